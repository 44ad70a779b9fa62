#include "search/reverse_search.hpp"

namespace vrp {

ReverseSearch::ReverseSearch(Voxel size, Routines routines, const Heuristic& heuristic, Voxel goal)
    : bounds(size),
      routines_(routines),
      tiles_(size, kSmallSide),
      heuristic_(heuristic),
      goal_(goal) {
  for (int axis = 0; axis < 3; ++axis) {
    const double slope = heuristic.ahead.steepest(axis) + heuristic.behind.steepest(axis);
    greatest_term_ += (slope + std::abs(heuristic.tilt[axis])) * double(size[axis]);
  }
  const Voxel start = heuristic.start;
  bounds.make_room(Box::around({start}));
  *bounds[start] = 0;
  tiles_.wake_at(start, heuristic.potential(start));
}

void ReverseSearch::spread(Index windows, const Lattice& lattice, const Field& field,
                           const CancelToken& token) {
  const Lattice outward = lattice.reversed();
  const auto scratch = std::make_unique<ScratchOf<float>>(outward, tiles_.side());
  Voxel t;
  for (Changes changes; windows-- && !token.due() && tiles_.take(kInf, {}, t, changes);) {
    const Box window = tiles_.voxels(t, 1);
    bounds.make_room(window), visited.push_back(window.low);
    Outcome outcome;
    {
      const Rounding down(FE_TOWARDZERO);
      routines_.solve_in_floats(outward, bounds, heuristic_, window, changes, *scratch, outcome);
    }
    tiles_.wake_around(t, outcome);
    // One column tells well enough whether the two have met.
    for (Voxel v = window.low; field.has(v) && v[2] < window.high[2]; ++v[2])
      best_cost = std::min(best_cost, bounds.distance(v) + field.distance(v));
  }
  best_cost = std::min(best_cost, bounds.distance(goal_));
}

double ReverseSearch::min_key() {
  const double key = tiles_.min_key();
  return key < kInf ? key - 0x1p-19 * (std::abs(key) + greatest_term_) - 0x1p-126 : kInf;
}

}  // namespace vrp
