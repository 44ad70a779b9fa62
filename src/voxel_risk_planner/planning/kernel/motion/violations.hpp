// What the segments of a line violate, for a vehicle that may have begun too near an obstacle or
// outside a band. planning/safety/recovery.py gives the rules.
#pragma once

#include <optional>

#include "core/cost.hpp"
#include "geometry/frame.hpp"
#include "geometry/ground.hpp"
#include "geometry/obstacles.hpp"

namespace vrp {

// The fields of recovery.py's `SegmentViolations`, for one segment.
struct Violation {
  double gap, margin = 0, band = 0;
  bool touches = false, collides = false, escaping = false;
};

// The obstacles of a map, or of a part of one.
struct Barrier {
  Barrier(const float* risk, const Frame& frame, float max_risk)
      : frame(frame),
        volume{risk, frame.size, frame.sides},
        max_risk(max_risk),
        obstacles(volume, max_risk) {}

  // Points are in voxel units.
  bool is_entered(Point a, Point b) const { return volume.exposure(a, b)[2] >= max_risk; }

  Frame frame;
  Volume volume;
  float max_risk;
  Obstacles obstacles;
};

// Judges lines that share their start. All is in metres.
struct Recovery {
  Barrier all;
  std::optional<Barrier>
      worse;  // If the start is inside an obstacle, only what is worse than that.
  Ground ground;
  std::array<double, 2> floors, ceilings;  // Of the altitude, and of the height above the ground.
  double required, contact, rounding, shaved;
  Point reach;  // Within this of the start, or of an escape's end, it must have recovered.

  // If there is a state, segments among centres without the `closing` bits are not measured.
  const std::uint8_t* state;
  int closing;

  // Writes a violation for each segment. Points beyond the map are moved into it. If the line
  // `is_coarse`, its points count toward what it has gained, the segment that leaves the reach is
  // judged in two parts, and a line that collides is not measured any further.
  void judge(std::vector<Point>& line, bool is_coarse, std::vector<Violation>& found);

  std::vector<Point> units{};

 private:
  bool move_into_map(Point& p) const;
  double share_in_reach(Point centre, Point from, Point to) const;
  void measure(bool spare_colliding, std::vector<Violation>& found);
  void measure_worse(const std::vector<Point>& line, std::vector<Violation>& found);

  // Notes how far a gap falls below the `best` so far, and then raises that.
  void approach(double gap, bool is_overdue, double& best, Violation& violation) const;

  double beyond_bands(Point from, Point to) const;
};

// The cost and the total risk of a line in metres. Both are infinite if it leaves the map.
std::array<double, 2> cost_terms(const Volume& volume, const Frame& frame, const Weights& weights,
                                 const double* line, Index points);

}  // namespace vrp
