// Other aircraft on their timed tracks, and when a flight would come too near to them.
#pragma once

#include <vector>

#include "geometry/overlaps.hpp"
#include "geometry/separation.hpp"

namespace vrp {

// Two or more points at rising times, joined by steady flight. If the last time is infinite, the
// last two points are the same. Runs of segments are halved again and again, and each has its box.
class Track {
 public:
  struct Run {
    Index node, first, end;  // Its place in the tree, and its segments.

    Index size() const { return end - first; }
    Run half(int which) const {
      const Index middle = (first + end) / 2;
      return {2 * node + which, which ? middle : first, which ? end : middle};
    }
  };

  Track(std::vector<double> times, std::vector<Point> points);

  Run whole() const { return {1, 0, Index(times_.size()) - 1}; }
  Period period(Run run) const { return {times_[run.first], times_[run.end]}; }
  Bounds bounds(Run run) const;
  SteadyFlight segment(Index n) const;

 private:
  Bounds build(Run run);

  std::vector<double> times_;
  std::vector<Point> points_;
  std::vector<Bounds> boxes_;  // By node, of all but short runs.
};

struct Aircraft {
  Track track;
  Separation separation;
  double early, late;  // Seconds by which it may be off its track's times.
};

// What a query adds to each aircraft's separation, and to the seconds that it may be off.
struct Allowance {
  Separation room;
  double seconds;
};

struct Loss {
  Index aircraft;  // It is negative if the separation is kept.
  double time;     // By the flight's own times.
};

// The segments that pass near one box. To ask them about a point in it is much quicker than to ask
// all of the traffic.
struct NearbyTraffic {
  struct Segment {
    SteadyFlight flight;
    double begins;
    const Aircraft* aircraft;
  };

  // Returns, in order, the periods in which a point is too near to an aircraft.
  std::vector<Period> closed(Point point, Allowance allowance) const;

  std::vector<Segment> segments;
};

class Traffic {
 public:
  // Returns, in order, the periods in which a flight must not begin. They are whole from
  // `wanted.from` to `wanted.until`. The flight's times count from its beginning.
  std::vector<Period> forbidden_starts(const Track& own, Allowance allowance, Period wanted) const;

  // Where a flight that begins at `departure` first comes too near, from its own time `since` on.
  Loss first_loss(const Track& own, Allowance allowance, double departure, double since) const;

  NearbyTraffic near(Bounds box, Allowance allowance, Period wanted) const;

  std::vector<Aircraft> aircraft;
};

}  // namespace vrp
