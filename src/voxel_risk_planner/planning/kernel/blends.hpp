// Blends: changes of velocity along a straight line, within a vehicle's limits. All is in metres.
#pragma once

#include <optional>

#include "points.hpp"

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

  // When it has made this share of its change.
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
  Pace limits;
  double acceleration, jerk;  // A jerk of 0 is no limit.
  Breeze breeze;

  // The least seconds that a metre takes along a unit vector.
  double pace(Point way) const { return std::max(limits.seconds(way, breeze), 1e-9); }

  // The least seconds for a change of so many m/s.
  double blend_time(double change) const {
    const double ramp = ramp_time(change);
    return ramp > 0 ? ramp + change / (jerk * ramp) : change / acceleration;
  }

  Shape shape(double change) const {
    const double ramp = ramp_time(change);
    return {ramp > 0 ? ramp / blend_time(change) : 0};
  }

  // From one velocity to another, `offset` further on, by a leg flown at no more than `wanted`.
  std::optional<Merge> merge(Point before, Point after, Point offset, double wanted) const {
    double into = 0, out_of = 0;
    for (int round = 0; round < kRounds; ++round) {
      // A blend ends where flying half of its time at each of its velocities would.
      const Point leg = minus(offset, plus(scaled(before, into / 2), scaled(after, out_of / 2)));
      const double length = norm(leg);
      if (!(length > 0 && wanted > 0)) break;
      const double cruise = std::min(wanted, 1 / pace(scaled(leg, 1 / length)));
      if (!(cruise > 0)) break;
      const Point velocity = scaled(leg, cruise / length);
      const double first = blend_time(norm(minus(velocity, before)));
      const double last = blend_time(norm(minus(after, velocity)));
      if (first <= into && last <= out_of) {
        const double coast = length / cruise - (into + out_of) / 2;
        if (coast < 0) break;
        return Merge{velocity, {into, coast, out_of}};
      }
      into = first * kSpare + kSlack;
      out_of = last * kSpare + kSlack;
    }
    return std::nullopt;
  }

  // Writes `cuts` points of a blend. They are evenly spaced in time, but one moves to where the
  // blend turns back on each axis: there it comes nearest to a wall, the band's edge or the map's.
  void outline(Point start, Point before, Point after, double seconds, int cuts, Point* out) const {
    const Point change = minus(after, before);
    const Shape form = shape(norm(change));
    for (int i = 0; i < cuts; ++i) out[i][0] = (i + 1.0) / cuts;
    for (int axis = 0; axis < 3 && cuts > 1; ++axis) {
      if (before[axis] * after[axis] >= 0) continue;
      const double x = form.time_of(-before[axis] / change[axis]);
      out[std::min(int(x * cuts), cuts - 2)][0] = x;
    }
    for (int i = 0; i < cuts; ++i) {
      const double x = out[i][0];
      const Point moved = plus(scaled(before, x), scaled(change, form.at(x)[0]));
      out[i] = plus(start, scaled(moved, seconds));
    }
  }

 private:
  // A blend is given a little more time than it needs, so that the rounds settle.
  static constexpr int kRounds = 16;
  static constexpr double kSpare = 1.004, kSlack = 0.005;

  double ramp_time(double change) const {
    return jerk > 0 ? std::min(acceleration / jerk, std::sqrt(change / jerk)) : 0;
  }
};

}  // namespace vrp
