#include "smoothing/descent.hpp"

#include <utility>

#include "smoothing/easing.hpp"

namespace vrp {

namespace {

// Whether b lies on the segment from a to c, but for rounding.
bool lies_between(Point a, Point b, Point c) {
  const Point in = minus(b, a), out = minus(c, b);
  const Point aside = minus(scaled(in, dot(in, out)), scaled(out, dot(in, in)));
  return dot(in, out) > 0 && dot(aside, aside) <= 1e-24 * square(dot(in, in)) * dot(out, out);
}

}  // namespace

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
        const bool is_straight = lies_between(points[i], points[i + 1], points[i + 2]);
        const double direct =
            is_straight ? costs_[i] + costs_[i + 1] : cost(points[i], points[i + 2]);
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
        if (shift_either_way(i, axis, stride))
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

bool Descent::shift_either_way(std::size_t i, int axis, double stride) {
  const Point before = points[i - 1], after = points[i + 1];
  const Volume& volume = segment_costs_.volume;
  const double now = costs_[i - 1] + costs_[i], wanted = now * (1 - 1e-5);
  double rise = kInf;  // Of the cost, on the first side.
  for (double by : {stride, -stride}) {
    Point moved = points[i];
    moved[axis] += by;
    if (moved[axis] < segment_costs_.low[axis] || moved[axis] > segment_costs_.high[axis]) continue;
    const double to = volume.length(before, moved), from = volume.length(moved, after);
    const double least_out = segment_costs_.at_least(from);
    if (!(segment_costs_.at_least(to) + least_out < wanted)) continue;
    if (rise < kInf) {
      // Where the risk changes evenly, the two sides together cost what their detours do.
      Point other = points[i];
      other[axis] -= by;
      const double metres = volume.length(before, points[i]) + volume.length(points[i], after);
      const double both = to + from + volume.length(before, other) + volume.length(other, after);
      if (rise < now * (both / metres - 2)) return false;
    }
    const double in = cost(before, moved);
    if (!(in + least_out < wanted)) continue;
    const double out = cost(moved, after);
    if (in + out < wanted) return points[i] = moved, costs_[i - 1] = in, costs_[i] = out, true;
    rise = in + out - now;
  }
  return false;
}

}  // namespace vrp
