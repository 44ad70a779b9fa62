#include "smoothing/descent.hpp"

#include <utility>

#include "smoothing/easing.hpp"

namespace vrp {

Descent::Descent(SegmentCosts segment_costs, std::vector<Point> line)
    : points(std::move(line)), segment_costs_(std::move(segment_costs)) {
  segment_costs_.ends[0] = points.front(), segment_costs_.ends[1] = points.back();
  for (std::size_t i = 1; i < points.size(); ++i) costs_.push_back(cost(points[i - 1], points[i]));
}

void Descent::shortcut(const CancelToken& token) {
  for (std::size_t before = 0; before != points.size() && !token.due();) {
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

void Descent::subdivide(double spacing) {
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

void Descent::descend(double stride, int passes, const CancelToken& token) {
  std::vector<char> is_unsettled(points.size(), true);
  for (int pass = 0; pass < passes; ++pass) {
    for (std::size_t i = 1; i + 1 < points.size(); ++i) {
      if (!std::exchange(is_unsettled[i], false) || (i % 256 == 1 && token.due())) continue;
      for (int axis = 0; axis < 3; ++axis)
        if (shift(i, axis, stride) || shift(i, axis, -stride))
          is_unsettled[i - 1] = is_unsettled[i] = is_unsettled[i + 1] = true;
    }
    if (token.due()) return;
  }
}

void Descent::ease(double acceleration, double jerk, int sweeps, double enough,
                   const CancelToken& token) {
  Easing easing(segment_costs_, acceleration, jerk, points);
  for (int sweep = 0; sweep < sweeps; ++sweep)
    if (!(easing.sweep(sweep % 2, token) >= enough) && sweep > 0) break;
  for (std::size_t i = 1; i < points.size(); ++i) costs_[i - 1] = cost(points[i - 1], points[i]);
}

bool Descent::shift(std::size_t i, int axis, double by) {
  Point moved = points[i];
  moved[axis] += by;
  if (moved[axis] < segment_costs_.low[axis] || moved[axis] > segment_costs_.high[axis])
    return false;
  const double now = (costs_[i - 1] + costs_[i]) * (1 - 1e-5);
  const double least_out = segment_costs_.at_least(moved, points[i + 1]);
  if (!(segment_costs_.at_least(points[i - 1], moved) + least_out < now)) return false;
  const double in = cost(points[i - 1], moved);
  if (!(in + least_out < now)) return false;
  const double out = cost(moved, points[i + 1]);
  if (!(in + out < now)) return false;
  points[i] = moved, costs_[i - 1] = in, costs_[i] = out;
  return true;
}

}  // namespace vrp
