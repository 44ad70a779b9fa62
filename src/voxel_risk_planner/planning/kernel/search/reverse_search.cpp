#include "search/reverse_search.hpp"

namespace vrp {

Scout::Scout(Voxel size, Routines routines, const Aim& aim, Voxel goal)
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

void Scout::spread(Index windows, const Lattice& lattice, const Field& field, const Stop& stop) {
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

double Scout::horizon() {
  const double key = tiles_.horizon();
  return key < kInf ? key - 0x1p-19 * (std::abs(key) + greatest_term_) - 0x1p-126 : kInf;
}

}  // namespace vrp
