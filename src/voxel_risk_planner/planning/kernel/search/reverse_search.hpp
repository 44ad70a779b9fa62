// A second search, out from the start, whose distances only bound the wavefront's. So floats will
// do, which fill half as many vectors and need no tags. Every sum is rounded down, so no move adds
// more here than it truly costs. That is all that a potential needs: see aim.hpp.
#pragma once

#include <memory>
#include <vector>

#include "core/rounding.hpp"
#include "core/threads.hpp"
#include "search/tiles.hpp"
#include "simd/routines.hpp"

namespace vrp {

// Its voxels are on the kernel's axes.
class Scout {
 public:
  Scout(Voxel size, Routines routines, const Aim& aim, Voxel goal);

  // Solves so many more windows of the wavefront's `lattice`, and looks out for its `field`.
  void spread(Index windows, const Lattice& lattice, const Field& field, const Stop& stop);

  // No key that waits is lower. They are found in floats too, so this allows for their rounding.
  double horizon();
  Index waiting() const { return tiles_.waiting; }

  Sketch sketch;
  std::vector<Voxel> visited;  // A corner of each window that it has solved.
  double met = kInf;           // About the cost of the cheapest whole way that it has found.

 private:
  Routines routines_;
  Tiles tiles_;
  Aim aim_;
  Voxel goal_;
  double greatest_term_ = 0;  // Of the cones and the tilt, anywhere.
};

}  // namespace vrp
