// Leaving the grid: dropping and moving the points of a polyline wherever that lowers its cost.
#pragma once

#include "segments.hpp"
#include "threads.hpp"

namespace vrp {

// Points are in voxel units. The first and the last never move.
class Descent {
 public:
  struct Rules {
    const std::uint8_t* state;  // Not zero where closed.
    Weights weights;
    float max_risk;
    std::vector<double> end_gaps;  // What to keep from obstacles near each end, if off the grid.
    Point low, high;               // No point moves out of this box.
  };

  Descent(Air air, Rules rules, std::vector<Point> line)
      : points(std::move(line)), air_(air), rules_(rules), ends_{points.front(), points.back()} {
    for (std::size_t i = 1; i < points.size(); ++i)
      costs_.push_back(cost(points[i - 1], points[i]));
  }

  // Drops each point whose neighbours are joined as cheaply without it, every other one in a pass.
  void shortcut(const Stop& stop) {
    for (std::size_t before = 0; before != points.size() && !stop.due();) {
      before = points.size();
      std::size_t kept = 0;
      for (std::size_t i = 0; i + 1 < before; ++i) {
        double joined = costs_[i];
        if (i + 2 < before) {
          const double direct = cost(points[i], points[i + 2]);
          if (direct < kInf && direct <= (costs_[i] + costs_[i + 1]) * (1 + 1e-9))
            joined = direct, ++i;
        }
        costs_[kept] = joined, points[++kept] = points[i + 1];
      }
      points.resize(kept + 1), costs_.resize(kept);
    }
  }

  // Divides each segment evenly into pieces that span at most `spacing` voxels.
  void subdivide(double spacing) {
    std::vector<Point> finer{points[0]};
    costs_.clear();
    for (std::size_t i = 1; i < points.size(); ++i) {
      const double pieces = std::max(1.0, std::ceil(span(points[i - 1], points[i]) / spacing));
      for (double piece = 1; piece <= pieces; ++piece) {
        const Point next =
            piece < pieces ? between(points[i - 1], points[i], piece / pieces) : points[i];
        costs_.push_back(cost(finer.back(), next)), finer.push_back(next);
      }
    }
    points = std::move(finer);
  }

  // Moves points by `stride` voxels along the axes while that helps, for at most `passes` passes.
  void descend(double stride, int passes, const Stop& stop) {
    std::vector<char> restless(points.size(), true);
    for (int pass = 0; pass < passes; ++pass) {
      for (std::size_t i = 1; i + 1 < points.size(); ++i) {
        if (!std::exchange(restless[i], false) || (i % 256 == 1 && stop.due())) continue;
        for (int axis = 0; axis < 3; ++axis)
          if (shift(i, axis, stride) || shift(i, axis, -stride))
            restless[i - 1] = restless[i] = restless[i + 1] = true;
      }
      if (stop.due()) return;
    }
  }

  std::vector<Point> points;

 private:
  static double span(Point a, Point b) {
    return std::max({std::abs(b[0] - a[0]), std::abs(b[1] - a[1]), std::abs(b[2] - a[2])});
  }

  bool shift(std::size_t i, int axis, double by) {
    Point moved = points[i];
    moved[axis] += by;
    if (moved[axis] < rules_.low[axis] || moved[axis] > rules_.high[axis]) return false;
    const double now = (costs_[i - 1] + costs_[i]) * (1 - 1e-5), in = cost(points[i - 1], moved);
    if (!(in < now)) return false;
    const double out = cost(moved, points[i + 1]);
    if (!(in + out < now)) return false;
    points[i] = moved, costs_[i - 1] = in, costs_[i] = out;
    return true;
  }

  // The cost of a segment, with risk interpolated between voxel centres so that it has a slope.
  // It is infinite unless all the centres around the segment are open. That is enough for the
  // clearance, since between eight centres the distance to an obstacle is least at one of them.
  double cost(Point a, Point b) const {
    const Point from_centre{a[0] - 0.5, a[1] - 0.5, a[2] - 0.5},
        to_centre{b[0] - 0.5, b[1] - 0.5, b[2] - 0.5};
    const Voxel stride{air_.size[1] * air_.size[2], air_.size[2], 1};
    double mean = 0;
    const bool open = traverse(from_centre, to_centre, [&](Voxel cell, double from, double to) {
      const Point middle = between(from_centre, to_centre, (from + to) / 2);
      Index at = 0, next[3];
      double share[3];
      for (int i = 0; i < 3; ++i) {
        share[i] = middle[i] - cell[i];
        const Index low = std::max<Index>(cell[i] + (share[i] > 1 - 1e-8), 0),
                    high = cell[i] + (share[i] > 1e-8);
        at += std::min(low, air_.size[i] - 1) * stride[i];
        next[i] = high > low && high < air_.size[i] ? stride[i] : 0;
      }
      const Index rows[4] = {at, at + next[1], at + next[0], at + next[0] + next[1]};
      double risk[4];
      unsigned closed = 0;
      for (int r = 0; r < 4; ++r) {
        closed |= rules_.state[rows[r]] | rules_.state[rows[r] + next[2]];
        risk[r] =
            air_.risk[rows[r]] + share[2] * (air_.risk[rows[r] + next[2]] - air_.risk[rows[r]]);
      }
      if (closed) return excused(between(a, b, from), between(a, b, to), to - from, mean);
      const double west = risk[0] + share[1] * (risk[1] - risk[0]),
                   east = risk[2] + share[1] * (risk[3] - risk[2]);
      mean += (west + share[0] * (east - west)) * (to - from);
      return true;
    });
    if (!open) return kInf;
    const double rise = (b[2] - a[2]) * air_.voxel_size[2];
    return air_.length(a, b) * rules_.weights.rate(mean) + rules_.weights.of_rise(rise);
  }

  // A piece beside an end may pass closed centres if it is in fact clear. Adds its risk to `mean`.
  bool excused(Point a, Point b, double share, double& mean) const {
    for (std::size_t end = 0; end < rules_.end_gaps.size(); ++end) {
      const double gap = rules_.end_gaps[end];
      if (span(a, ends_[end]) > 2 || span(b, ends_[end]) > 2 ||
          air_.gap(a, b, {}, gap, rules_.max_risk) < gap)
        continue;
      mean += air_.exposure(a, b)[2] * share;
      return true;
    }
    return false;
  }

  Air air_;
  Rules rules_;
  Point ends_[2];
  std::vector<double> costs_;
};

}  // namespace vrp
