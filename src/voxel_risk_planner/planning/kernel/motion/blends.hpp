// Blends: changes from one velocity to another with an acceleration of fixed direction, within a
// vehicle's limits. All is in metres and seconds.
#pragma once

#include <optional>
#include <vector>

#include "core/points.hpp"
#include "core/travel_time.hpp"

namespace vrp {

// A blend of unit time and change, whose acceleration is a trapezoid with sides `ramp` wide.
struct Shape {
  double ramp;

  // The distance and the velocity that it has gained at time x, and its acceleration then.
  Point at(double x) const {
    const double early = std::min(x, 1 - x);  // The second half mirrors the first.
    const double built = std::min(early, ramp);
    const double held = early - built;
    const double push = (ramp > 0 ? built / ramp : 1) / (1 - ramp);
    const double velocity = push * (built / 2 + held);
    const double distance = push * (built * built / 6 + built * held / 2 + held * held / 2);
    if (x <= 0.5) return {distance, velocity, push};
    return {distance + x - 0.5, 1 - velocity, push};
  }

  // The time at which it has made this share of its change.
  double time_of(double share) const {
    const double early = std::min(share, 1 - share) * (1 - ramp);
    const double x = early < ramp / 2 ? std::sqrt(2 * ramp * early) : early + ramp / 2;
    return share <= 0.5 ? x : 1 - x;
  }
};

// A blend, a straight leg at `velocity`, and another blend.
struct Merge {
  Point velocity;
  Point seconds;
};

struct Vehicle {
  TravelTime limits;
  double acceleration, jerk;  // A jerk of 0 is no limit.
  WindVelocity wind;

  // The least seconds that a metre takes along a unit vector.
  double seconds_per_metre(Point direction) const {
    return std::max(limits.seconds(direction, wind), 1e-9);
  }

  // The least seconds for a change of so many m/s.
  double blend_time(double change) const {
    const double ramp = ramp_time(change);
    return ramp > 0 ? ramp + change / (jerk * ramp) : change / acceleration;
  }

  Shape shape(double change) const {
    const double ramp = ramp_time(change);
    return {ramp > 0 ? ramp / blend_time(change) : 0};
  }

  // Finds the merge from velocity `before` to velocity `after`, `offset` further on, whose leg is
  // flown at no more than `wanted` m/s. Returns nothing if there is no room.
  std::optional<Merge> merge(Point before, Point after, Point offset, double wanted) const;

  // Adds those merges whose legs are flown at these `shares` of the most that a straight line would
  // allow, or with a share of 0 at the speed that the vehicle has. None is added twice.
  void add_merges(Point before, Point after, Point offset, const std::vector<double>& shares,
                  std::vector<Merge>& found) const;

  // Writes `cuts` points of a blend. They are evenly spaced in time, but one moves to where the
  // blend turns back on each axis: there it comes nearest to a wall, the band's edge or the map's.
  void outline(Point start, Point before, Point after, double seconds, int cuts, Point* out) const;

 private:
  // A blend is given a little more time than it needs, so that the rounds settle.
  static constexpr int kRounds = 16;
  static constexpr double kSpare = 1.004, kSlack = 0.005;

  double ramp_time(double change) const {
    return jerk > 0 ? std::min(acceleration / jerk, std::sqrt(change / jerk)) : 0;
  }
};

}  // namespace vrp
