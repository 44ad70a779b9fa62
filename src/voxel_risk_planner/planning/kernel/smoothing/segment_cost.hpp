// The cost of a straight segment between any two points, not only voxel centres. Points are in
// voxel units.
#pragma once

#include <optional>
#include <vector>

#include "core/cost.hpp"
#include "geometry/ground.hpp"
#include "geometry/obstacles.hpp"

namespace vrp {

struct SegmentCost {
  double cost = kInf;
  double seconds = 0;  // Only if time or wind counts.
};

// The map, the weights and the limits for the segments of one line.
struct SegmentCosts {
  Volume volume;
  const std::uint8_t* state;  // Not zero where closed.
  Weights weights;
  mutable Obstacles obstacles;
  std::vector<double> end_gaps;  // Metres to keep from obstacles near each end. May be empty.
  Point low, high;               // No point moves out of this box.
  Point ends[2];
  Ground ground;
  double lowest = -kInf, highest = kInf;  // Above the ground.

  double least_risk = 0;

  // A lower bound on the cost of any segment of this length.
  double at_least(double metres) const { return metres * weights.rate(least_risk); }

  bool holds(Point p) const {
    for (int i = 0; i < 3; ++i)
      if (!(p[i] >= low[i] && p[i] <= high[i])) return false;
    return true;
  }

  // The cost is infinite if the segment is closed or unflyable.
  SegmentCost of(Point a, Point b) const {
    const double mean = mean_risk(a, b);
    if (mean == kInf) return {};
    const double seconds = weights.counts_time() ? volume.seconds(a, b, weights.travel_time) : 0;
    if (seconds == kInf) return {};
    const double rise = (b[2] - a[2]) * volume.voxel_size[2];
    return {volume.length(a, b) * weights.rate(mean) + weights.extra(rise, seconds), seconds};
  }

  // The mean risk along a segment, interpolated between voxel centres so that it has a slope. It is
  // infinite unless all the centres around the segment are open. That is enough for the clearance
  // and the bands, since between eight centres the distance to an obstacle is least at one of them.
  double mean_risk(Point a, Point b) const {
    const Point from_centre{a[0] - 0.5, a[1] - 0.5, a[2] - 0.5},
        to_centre{b[0] - 0.5, b[1] - 0.5, b[2] - 0.5};
    if (const auto mean = mean_in_open_air(from_centre, to_centre)) return *mean;
    double mean = 0;
    const bool open = traverse(from_centre, to_centre, [&](Voxel cell, double from, double to) {
      const Point middle = between(from_centre, to_centre, (from + to) / 2);
      Index at = 0;
      Voxel next;
      Point share;
      for (int i = 0; i < 3; ++i) {
        share[i] = middle[i] - cell[i];
        const Index low = std::max<Index>(cell[i] + (share[i] > 1 - 1e-8), 0),
                    high = cell[i] + (share[i] > 1e-8);
        at += std::min(low, volume.size[i] - 1) * stride(i);
        next[i] = high > low && high < volume.size[i] ? stride(i) : 0;
      }
      const auto [risk, is_closed] = among_centres(at, next, share);
      if (is_closed) return is_exempt(between(a, b, from), between(a, b, to), to - from, mean);
      mean += risk * (to - from);
      return true;
    });
    return open ? mean : kInf;
  }

  // Whether `mean_risk` is finite at a point. Among open centres, that is quick to tell.
  bool is_open(Point p) const {
    Index at = 0;
    for (int i = 0; i < 3; ++i) {
      if (!(p[i] >= 0.5 && p[i] < volume.size[i] - 0.5)) return mean_risk(p, p) < kInf;
      at += Index(p[i] - 0.5) * stride(i);
    }
    return !among_centres(at, {stride(0), stride(1), 1}, {}).second || mean_risk(p, p) < kInf;
  }

 private:
  Index stride(int axis) const {
    return axis == 2 ? 1 : volume.size[2] * (axis ? 1 : volume.size[1]);
  }

  // The risk between the centre `at` and the `next` along each axis, and whether one is closed.
  VRP_INLINE std::pair<double, bool> among_centres(Index at, Voxel next, Point share) const {
    const Index rows[4] = {at, at + next[1], at + next[0], at + next[0] + next[1]};
    double risk[4];
    unsigned closed = 0;
    for (int r = 0; r < 4; ++r) {
      closed |= state[rows[r]] | state[rows[r] + next[2]];
      risk[r] =
          volume.risk[rows[r]] + share[2] * (volume.risk[rows[r] + next[2]] - volume.risk[rows[r]]);
    }
    const double west = risk[0] + share[1] * (risk[1] - risk[0]),
                 east = risk[2] + share[1] * (risk[3] - risk[2]);
    return {west + share[0] * (east - west), closed};
  }

  // A fast path for `mean_risk`, in less than half the time. Returns nothing where it is in doubt,
  // and beyond the outermost centres. Here centres lie at whole numbers.
  std::optional<double> mean_in_open_air(Point a, Point b) const {
    constexpr double kSliver = 1e-12;  // Far more than rounding, so it never steps off the map.
    Index at = 0;
    Voxel next, jump;
    Point step, sign, rate, offset, ahead, crossing;
    for (int i = 0; i < 3; ++i) {
      if (std::min(a[i], b[i]) < 0 || std::max(a[i], b[i]) > double(volume.size[i] - 1)) return {};
      step[i] = b[i] - a[i], sign[i] = step[i] < 0 ? -1 : 1, rate[i] = 1 / std::abs(step[i]);
      const bool is_on_plane = a[i] == double(Index(a[i]));
      const Index cell = Index(a[i]) - (is_on_plane && step[i] < 0);
      at += cell * stride(i), jump[i] = step[i] < 0 ? -stride(i) : stride(i);
      next[i] = is_on_plane && step[i] == 0 ? 0 : stride(i);
      offset[i] = a[i] - double(cell), ahead[i] = step[i] < 0 ? offset[i] : 1 - offset[i];
      crossing[i] = ahead[i] * rate[i];
    }
    for (double from = 0, to, mean = 0;; from = to) {
      to = std::min(std::min(crossing[0], crossing[1]), std::min(crossing[2], 1.0));
      const Point share = plus(offset, scaled(step, (from + to) / 2));
      const auto [risk, is_closed] = among_centres(at, next, share);
      if (is_closed)
        return is_surely_closed(a, b, from, to, share, next) ? std::optional(kInf) : std::nullopt;
      if (to > 1 - kSliver) return mean + risk * (1 - from);
      mean += risk * (to - from);
      for (int i = 0; i < 3; ++i)
        if (crossing[i] <= to + kSliver / 2)
          at += jump[i], offset[i] -= sign[i], crossing[i] = ++ahead[i] * rate[i];
    }
  }

  // Whether a piece among closed centres lies well between them, and too far from the ends to be
  // exempt. Its middle lies `share` of the way to the `next` centres.
  bool is_surely_closed(Point a, Point b, double from, double to, Point share, Voxel next) const {
    for (int i = 0; i < 3; ++i)
      if (next[i] && std::abs(share[i] - 0.5) > 0.5 - 1e-6) return false;
    const Point middle = plus(between(a, b, (from + to) / 2), {0.5, 0.5, 0.5});
    return std::min(span(middle, ends[0]), span(middle, ends[1])) > 2 + 1e-6;
  }

  // A piece near an end may pass closed centres if it is in fact clear. Returns whether it is, and
  // if so adds its `share` of the risk to `mean`.
  bool is_exempt(Point a, Point b, double share, double& mean) const {
    for (std::size_t end = 0; end < end_gaps.size(); ++end) {
      const double gap = end_gaps[end];
      if (span(a, ends[end]) > 2 || span(b, ends[end]) > 2 || obstacles.gap(a, b, {}, gap) < gap)
        continue;
      const auto [least, most] = ground.heights(a, b, {});
      if (least < lowest || most > highest) return false;
      mean += volume.exposure(a, b)[2] * share;
      return true;
    }
    return false;
  }
};

}  // namespace vrp
