// The steps of timing that each depend on the one before: speeds, and yaws.
#pragma once

#include "lattice.hpp"

namespace vrp {

// Lowers each squared speed to what the step before it can gain, with the acceleration that
// turning leaves of `limit`. There is one more speed than there are steps.
inline void accelerate(double* squares, const double* lengths, const double* curvatures,
                       Index steps, double limit) {
  for (Index i = 0; i < steps; ++i) {
    const double before = squares[i];
    if (squares[i + 1] <= before) continue;
    // Solves ((v² - before) / (2 length))² + (curvature v²)² = limit² for v².
    const double turn = 2 * lengths[i] * curvatures[i];
    const double gain = 2 * lengths[i] * limit;
    const double k = turn * turn;
    const double spare = gain * gain * (1 + k) - k * before * before;
    const double reachable = spare > 0 ? (before + std::sqrt(spare)) / (1 + k) : before;
    squares[i + 1] = std::min(squares[i + 1], std::max(reachable, before));
  }
}

// Angles that turn toward each target in turn, the shorter way, by at most that step's limit.
inline void chase(double first, const double* targets, const double* limits, Index steps,
                  double* angles) {
  angles[0] = first;
  for (Index i = 0; i < steps; ++i) {
    const double wanted = std::remainder(targets[i] - angles[i], 2 * M_PI);
    angles[i + 1] = angles[i] + std::clamp(wanted, -limits[i], limits[i]);
  }
}

}  // namespace vrp
