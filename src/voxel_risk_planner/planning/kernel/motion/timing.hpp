// The sequential loops of timing a route: speeds, distances and yaws that each depend on the one
// before.
#pragma once

#include <vector>

#include "core/points.hpp"

namespace vrp {

// One pass of a speed profile. Lowers each squared speed to what can be reached from the one
// before, or `backward` from the one after, with the acceleration that turning leaves of `limit`.
// There is one more speed than there are steps.
void accelerate(double* squares, const double* lengths, const double* curvatures, Index steps,
                double limit, bool backward);

// The same for plain speeds. A pass `from_the_end` also brings the last to rest.
void highest_speeds(double* speeds, const double* lengths, const double* curvatures, Index steps,
                    double limit, bool from_the_end);

// The distance flown, as steps of even acceleration. Before and after them the speed is steady.
class Progress {
 public:
  using Derivatives = std::array<double, 4>;

  // Takes the speeds at `count` points, which lie so many `arcs` along.
  Progress(const double* arcs, const double* speeds, Index count);

  double time(Index point) const { return steps_[point + 1].begins; }
  double change_of_gain(Index point) const { return steps_[point + 1].gain - steps_[point].gain; }

  // The distance, speed, acceleration and jerk, each averaged over a window about this time.
  Derivatives averaged(double time, double window);

  // The first and the last point whose speed had a part in the last average.
  std::array<Index, 2> averaged_points() const {
    return {std::max<Index>(Index(early_) - 1, 0), Index(std::min(late_, steps_.size() - 2))};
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

// Writes `steps` + 1 angles that begin at `first`, and turn toward each target by at most that
// step's limit.
void chase(double first, const double* targets, const double* limits, Index steps, double* angles);

}  // namespace vrp
