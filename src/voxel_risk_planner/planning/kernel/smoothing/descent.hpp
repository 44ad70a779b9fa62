// Leaving the grid: dropping and moving the points of a polyline wherever that lowers its cost.
#pragma once

#include "core/threads.hpp"
#include "smoothing/segment_cost.hpp"

namespace vrp {

// Points are in voxel units. The first and the last never move.
class Descent {
 public:
  Descent(Pricing pricing, std::vector<Point> line);

  // Drops each point whose neighbours are joined as cheaply without it, every other one in a pass.
  void shortcut(const Stop& stop);

  // Divides each segment evenly into pieces that span at most `spacing` voxels.
  void subdivide(double spacing);

  // Moves points by `stride` voxels along the axes while that helps, for at most `passes` passes.
  void descend(double stride, int passes, const Stop& stop);

  // Sweeps with ever finer bends, and goes on while a sweep saves the share `enough`.
  void ease(double acceleration, double jerk, int sweeps, double enough, const Stop& stop);

  std::vector<Point> points;

 private:
  bool shift(std::size_t i, int axis, double by);

  double cost(Point a, Point b) const { return pricing_.of(a, b).cost; }

  Pricing pricing_;
  std::vector<double> costs_;
};

}  // namespace vrp
