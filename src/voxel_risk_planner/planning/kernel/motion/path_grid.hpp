// The grid points at which a curve is timed, and the vehicle's states between them.
#pragma once

#include "motion/cubic.hpp"

namespace vrp {

// Returns values of u, of which every second one is a midpoint. From one of the others to the next,
// the curve turns by at most `most_turn` radians, the logarithm of its rate changes by at most
// `most_stretching`, and it spans at most one voxel. With `voxels_a_metre` of 0 it may span any.
std::vector<double> grid_places(const Cubic& cubic, double most_turn, double most_stretching,
                                Point voxels_a_metre);

// Raises values at such places where they bulge, so that interpolation gives an upper bound.
void raise_bulges(double* values, Index count);

struct PathGrid {
  const Cubic& cubic;
  const double *places, *arcs;
  Index count;

  struct State {
    double place;
    Point velocity, acceleration;
  };

  // The state so many metres from the start, at a speed that rises by `gain` m/s². It is quickest
  // if the metres rise from call to call.
  State state_at(double arc, double speed, double gain);

  Index before = 0;
};

}  // namespace vrp
