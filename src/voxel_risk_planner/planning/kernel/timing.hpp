// The steps of timing that each depend on the one before: speeds, distances and yaws.
#pragma once

#include <vector>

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

// The distance flown, as steps of even acceleration. Before and after them the speed is steady.
class Progress {
 public:
  using Derivatives = std::array<double, 4>;

  // There are `count` times, arcs and speeds, and a gain for each step from one to the next.
  Progress(const double* times, const double* arcs, const double* speeds, const double* gains,
           Index count) {
    steps_.push_back({times[0], 0, arcs[0], speeds[0], 0});
    for (Index i = 0; i < count; ++i) {
      const double integral = steps_.back().at(times[i])[0];
      steps_.push_back({times[i], integral, arcs[i], speeds[i], i + 1 < count ? gains[i] : 0});
    }
  }

  // The distance, speed, acceleration and jerk, each averaged over a window about this time.
  Derivatives averaged(double time, double window) {
    const Derivatives late = at(time + window / 2, late_);
    if (window == 0) return {late[1], late[2], late[3], 0};
    Derivatives mean = at(time - window / 2, early_);
    for (int order = 0; order < 4; ++order) mean[order] = (late[order] - mean[order]) / window;
    return mean;
  }

 private:
  struct Step {
    double begins, integral, arc, speed, gain;

    // The integral of the distance, and then three derivatives of that.
    Derivatives at(double time) const {
      const double t = time - begins;
      return {integral + t * (arc + t * (speed / 2 + t * gain / 6)),
              arc + t * (speed + t * gain / 2), speed + t * gain, gain};
    }
  };

  // Times mostly rise, so each edge of the window goes on from its last step.
  Derivatives at(double time, std::size_t& step) const {
    while (step > 0 && time < steps_[step].begins) --step;
    while (step + 1 < steps_.size() && time >= steps_[step + 1].begins) ++step;
    return steps_[step].at(time);
  }

  std::vector<Step> steps_;
  std::size_t early_ = 0, late_ = 0;
};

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
