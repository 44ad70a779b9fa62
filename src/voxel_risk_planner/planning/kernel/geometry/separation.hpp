// When two aircraft in steady flight are too near to each other, by formula.
//
// Let u and w be the seconds that each has flown of its segment. The pairs (u, w) at which they are
// too near form a convex set: a rectangle, cut by a strip for the height and by an ellipse for the
// distance across. So whatever is linear in u and w takes its values from one interval.
#pragma once

#include "core/points.hpp"

namespace vrp {

struct Period {
  double from, until;
};

// Two aircraft are too near if they are within both of these.
struct Separation {
  double across, vertical;
};

struct SteadyFlight {
  Point start, velocity;
  double seconds;
};

// The seconds of a flight for which it is too near to a point. `from` exceeds `until` if never.
Period near_moments(Point point, const SteadyFlight& flight, Separation separation);

// The same for two flights.
class NearMoments {
 public:
  NearMoments(const SteadyFlight& own, const SteadyFlight& other, Separation separation);

  // Keeps the pairs for which `of_u * u + of_w * w <= most`. It may be called four times.
  void keep(double of_u, double of_w, double most);

  // The least and the greatest `of_u * u + of_w * w`. `from` exceeds `until` if the set is empty.
  Period range(double of_u, double of_w) const;

 private:
  struct Pair {
    double u, w;
  };
  struct Limit {
    double of_u, of_w, most;
    double excess(Pair p) const { return of_u * p.u + of_w * p.w - most; }
  };

  Point apart(Pair p) const;  // Across, so its z is 0.

  const SteadyFlight own_, other_;
  const double across_;
  std::array<Pair, 16> corners_;  // Of the polygon, without the ellipse.
  std::array<Limit, 6> limits_;
  std::size_t corner_count_ = 4, limit_count_ = 0;
};

}  // namespace vrp
