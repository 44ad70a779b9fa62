// The reverse search runs from the start toward the goals, only to tighten the wavefront's
// heuristic. So floats will do, which fill half as many vectors and need no tags. Every sum is
// rounded down, which keeps the heuristic consistent.
#pragma once

#include <memory>
#include <vector>

#include "core/cancel_token.hpp"
#include "core/rounding.hpp"
#include "search/tiles.hpp"
#include "simd/routines.hpp"

namespace vrp {

// Voxels are on the kernel's axes.
class ReverseSearch {
 public:
  ReverseSearch(Voxel size, Routines routines, const Heuristic& heuristic, Voxel goal);

  // Solves up to `windows` more windows. `lattice` and `field` are the wavefront's.
  void spread(Index windows, const Lattice& lattice, const Field& field, const CancelToken& token);

  // A lower bound on the key of any waiting window, with a margin for the rounding of floats.
  double min_key();
  Index waiting() const { return tiles_.waiting; }

  LowerBounds bounds;
  std::vector<Voxel> visited;  // A corner of each window that it has solved.
  double best_cost = kInf;     // About the cost of the cheapest whole path that it has found.

 private:
  Routines routines_;
  Tiles tiles_;
  Heuristic heuristic_;
  Voxel goal_;
  double greatest_term_ = 0;  // Of the cones and the tilt, anywhere.
};

}  // namespace vrp
