// A second search, out from the start, whose distances only bound the wavefront's. So floats will
// do, which fill half as many vectors and need no tags. Every sum is rounded down, so no move adds
// more here than it truly costs. That is all that a potential needs: see aim.hpp.
#pragma once

#include <memory>
#include <vector>

#include "rounding.hpp"
#include "simd.hpp"
#include "threads.hpp"
#include "tiles.hpp"

namespace vrp {

// Its voxels are on the kernel's axes.
class Scout {
 public:
  Scout(Voxel size, Routines routines, const Aim& aim, Voxel goal)
      : sketch(size), routines_(routines), tiles_(size, kSmallSide), aim_(aim), goal_(goal) {
    for (int axis = 0; axis < 3; ++axis) {
      const double slope = aim.ahead.steepest(axis) + aim.behind.steepest(axis);
      greatest_term_ += (slope + std::abs(aim.tilt[axis])) * double(size[axis]);
    }
    const Voxel start = aim.start;
    sketch.make_room(Box::around({start}));
    *sketch[start] = 0;
    tiles_.wake_at(start, aim.potential(start));
  }

  // Solves so many more windows of the wavefront's `lattice`, and looks out for its `field`.
  void spread(Index windows, const Lattice& lattice, const Field& field, const Stop& stop) {
    const Lattice outward = lattice.reversed();
    const auto scratch = std::make_unique<ScratchOf<float>>(outward, tiles_.side());
    Voxel t;
    for (Changes changes; windows-- && !stop.due() && tiles_.take(kInf, {}, t, changes);) {
      const Box window = tiles_.voxels(t, 1);
      sketch.make_room(window), visited.push_back(window.low);
      Outcome outcome;
      {
        const Rounding down(FE_TOWARDZERO);
        routines_.solve_roughly(outward, sketch, aim_, window, changes, *scratch, outcome);
      }
      tiles_.wake_around(t, outcome);
      // One column tells well enough whether the two have met.
      for (Voxel v = window.low; field.has(v) && v[2] < window.high[2]; ++v[2])
        met = std::min(met, sketch.distance(v) + field.distance(v));
    }
    met = std::min(met, sketch.distance(goal_));
  }

  // No key that waits is lower. They are found in floats too, so this allows for their rounding.
  double horizon() {
    const double key = tiles_.horizon();
    return key < kInf ? key - 0x1p-19 * (std::abs(key) + greatest_term_) - 0x1p-126 : kInf;
  }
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
