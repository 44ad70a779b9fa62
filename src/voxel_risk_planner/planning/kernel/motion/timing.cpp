#include "motion/timing.hpp"

namespace vrp {

void accelerate(double* squares, const double* lengths, const double* curvatures, Index steps,
                double limit, bool backward) {
  for (Index n = 0; n < steps; ++n) {
    const Index i = backward ? steps - 1 - n : n;
    const double before = squares[i + backward];
    double& after = squares[i + !backward];
    if (after <= before) continue;
    // Solves ((v² - before) / (2 length))² + (curvature v²)² = limit² for v².
    const double turn = 2 * lengths[i] * curvatures[i];
    const double gain = 2 * lengths[i] * limit;
    const double k = turn * turn;
    if (square(after - before) + k * after * after <= gain * gain) continue;
    const double spare = gain * gain * (1 + k) - k * before * before;
    const double reachable = spare > 0 ? (before + std::sqrt(spare)) / (1 + k) : before;
    after = std::min(after, std::max(reachable, before));
  }
}

void highest_speeds(double* speeds, const double* lengths, const double* curvatures, Index steps,
                    double limit, bool from_the_end) {
  if (from_the_end) speeds[steps] = 0;
  for (Index i = 0; i <= steps; ++i) speeds[i] *= speeds[i];
  accelerate(speeds, lengths, curvatures, steps, limit, from_the_end);
  for (Index i = 0; i <= steps; ++i) speeds[i] = std::sqrt(speeds[i]);
}

void chase(double first, const double* targets, const double* limits, Index steps, double* angles) {
  angles[0] = first;
  for (Index i = 0; i < steps; ++i) {
    const double wanted = std::remainder(targets[i] - angles[i], 2 * M_PI);
    angles[i + 1] = angles[i] + std::clamp(wanted, -limits[i], limits[i]);
  }
}

Progress::Progress(const double* arcs, const double* speeds, Index count) {
  constexpr double kTiny = 1e-300;
  steps_.reserve(count + 1);
  steps_.push_back({0, 0, arcs[0], speeds[0], 0});
  double time = 0;
  for (Index i = 0; i < count; ++i) {
    const Index next = std::min(i + 1, count - 1);
    const double twice = 2 * (arcs[next] - arcs[i]);
    const double gain = (square(speeds[next]) - square(speeds[i])) / std::max(twice, kTiny);
    steps_.push_back({time, steps_.back().at(time)[0], arcs[i], speeds[i], gain});
    time += twice / std::max(speeds[i] + speeds[next], kTiny);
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
