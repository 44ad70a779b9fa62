// Coordinate descent on a polyline: dropping and moving its points wherever that lowers its cost.
#pragma once

#include "core/cancel_token.hpp"
#include "smoothing/segment_cost.hpp"

namespace vrp {

// Points are in voxel units. The first and the last never move.
class Descent {
 public:
  Descent(SegmentCosts segment_costs, std::vector<Point> line);

  // Drops each point whose neighbours are joined as cheaply without it, every other one in a pass.
  void shortcut(const CancelToken& token);

  // Divides each segment evenly into pieces that span at most `spacing` voxels.
  void subdivide(double spacing);

  // Moves points by `stride` voxels along the axes while that helps, for at most `passes` passes.
  void descend(double stride, int passes, const CancelToken& token);

  // Runs up to `sweeps` sweeps of easing.hpp, while each saves the share `enough` of the score.
  void ease(double acceleration, double jerk, int sweeps, double enough, const CancelToken& token);

  std::vector<Point> points;

 private:
  bool shift_either_way(std::size_t i, int axis, double stride);

  double cost(Point a, Point b) const { return segment_costs_.of(a, b).cost; }

  SegmentCosts segment_costs_;
  std::vector<double> costs_;
};

}  // namespace vrp
