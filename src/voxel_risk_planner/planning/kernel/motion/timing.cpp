#include "motion/timing.hpp"

namespace vrp {

void accelerate(double* squares, const double* lengths, const double* curvatures, Index steps,
                double limit) {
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

void chase(double first, const double* targets, const double* limits, Index steps, double* angles) {
  angles[0] = first;
  for (Index i = 0; i < steps; ++i) {
    const double wanted = std::remainder(targets[i] - angles[i], 2 * M_PI);
    angles[i + 1] = angles[i] + std::clamp(wanted, -limits[i], limits[i]);
  }
}

Progress::Progress(const double* times, const double* arcs, const double* speeds,
                   const double* gains, Index count) {
  steps_.push_back({times[0], 0, arcs[0], speeds[0], 0});
  for (Index i = 0; i < count; ++i) {
    const double integral = steps_.back().at(times[i])[0];
    steps_.push_back({times[i], integral, arcs[i], speeds[i], i + 1 < count ? gains[i] : 0});
  }
}

Progress::Derivatives Progress::averaged(double time, double window) {
  const Derivatives late = at(time + window / 2, late_);
  if (window == 0) return {late[1], late[2], late[3], 0};
  Derivatives mean = at(time - window / 2, early_);
  for (int order = 0; order < 4; ++order) mean[order] = (late[order] - mean[order]) / window;
  return mean;
}

}  // namespace vrp
