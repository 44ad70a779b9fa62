// Reshapes a line where time has a cost: it widens turns and spreads out climbs, so that the
// vehicle need not slow down.
#pragma once

#include "core/cancel_token.hpp"
#include "core/points.hpp"
#include "motion/timing.hpp"
#include "smoothing/segment_cost.hpp"

namespace vrp {

// The line is the control polygon of a spline, in voxel units. Its score is its cost, plus the cost
// of the time that turning, braking and speeding up add. A local search bends stretches of every
// length, and keeps what lowers the score.
class Easing {
 public:
  Easing(const SegmentCosts& segment_costs, double acceleration, double jerk,
         std::vector<Point>& points)
      : segment_costs_(segment_costs), acceleration_(acceleration), jerk_(jerk), points_(points) {
    double metres = 0;
    for (Index i = 0; i < last(); ++i) {
      segments_.push_back(segment_costs.of(points[i], points[i + 1]));
      metres += segment_costs.volume.length(points[i], points[i + 1]);
    }
    const double speed = segment_costs.weights.travel_time.speed;
    braking_ =
        3 + Index(std::min(speed * speed / (2 * acceleration) * last() / (metres + 1e-9), 1e6));
  }

  // Bends by about `share` of a voxel or more. Returns the share of the score that it saves.
  double sweep(double share, const CancelToken& token) {
    const double before = score(0, last());
    for (Index half = std::min(last() / 2 + 1, kWidest); half >= 2; half = half * 2 / 3)
      for (Index middle = 1; middle < last() && !token.due(); middle += (half + 1) / 2)
        bend(std::max<Index>(middle - half, 0), middle, std::min(middle + half, last()), share);
    return 1 - score(0, last()) / before;
  }

 private:
  static constexpr Index kWidest = 64;
  static constexpr double kAcross = 0.6;  // The share of the jerk that turning may take.
  static constexpr double kTightened =
      4;  // A corner that its spline cannot cut is so much sharper.

  Index last() const { return Index(points_.size()) - 1; }
  Point in_metres(Point v) const {
    const Point& side = segment_costs_.volume.voxel_size;
    return {v[0] * side[0], v[1] * side[1], v[2] * side[2]};
  }
  Point step(Index i) const { return minus(points_[i + 1], points_[i]); }

  // Tries several reshapings of the points between `first` and `end`, and keeps those that pay.
  void bend(Index first, Index middle, Index end, double share) {
    const Index from = std::max<Index>(first - braking_, 0), to = std::min(end + braking_, last());
    double best = score(from, to);
    const auto attempt = [&](Point axes, double smoothing, double kept, Point push) {
      const std::vector<Point> old(points_.begin() + first, points_.begin() + end);
      const std::vector<SegmentCost> old_segments(segments_.begin() + first,
                                                  segments_.begin() + end);
      const bool is_open = reshape(first, middle, end, scaled(axes, smoothing), kept, push);
      const double now = is_open ? score(from, to) : kInf;
      if (now < best * (1 - 1e-6)) return best = now, true;
      std::copy(old.begin(), old.end(), points_.begin() + first);
      std::copy(old_segments.begin(), old_segments.end(), segments_.begin() + first);
      return false;
    };
    for (Point axes : {Point{1, 1, 0}, Point{0, 0, 1}})
      for (double smoothing : {1.0, 0.3})
        if (attempt(axes, smoothing, 0, {}) || attempt(axes, smoothing, 1, {})) break;
    const Point chord = minus(points_[end], points_[first]);
    const double level = std::hypot(chord[0], chord[1]), size = share * (0.1 + level / 16);
    const Point aside = level > 0 ? Point{chord[1] / level, -chord[0] / level, 0} : Point{1, 0, 0};
    for (Point direction : {aside, Point{0, 0, 1}})
      if (!attempt({}, 0, 0, scaled(direction, size))) attempt({}, 0, 0, scaled(direction, -size));
  }

  // Moves the points by `shares`, on each axis, toward the cubic that joins the stretches beyond
  // them. If the middle is `kept`, the cubic is drawn to it. `push` moves the middle.
  bool reshape(Index first, Index middle, Index end, Point shares, double kept, Point push) {
    const double count = double(end - first);
    const Point a = points_[first], b = points_[end], chord = minus(b, a);
    const double stride = norm(in_metres(chord));
    // How the steps before and after differ from the chord. A free end has no curvature.
    const auto slant = [&](Index i) {
      return minus(scaled(step(i), stride / std::max(norm(in_metres(step(i))), 1e-9)), chord);
    };
    Point in = first > 0 ? slant(first - 1) : Point{}, out = end < last() ? slant(end) : Point{};
    if (first == 0) in = scaled(out, -0.5);
    if (end == last()) out = scaled(in, -0.5);
    const auto toward_cubic = [&](Index i) {
      const double t = (i - first) / count;
      const Point bow = minus(scaled(in, t * (1 - t) * (1 - t)), scaled(out, t * t * (1 - t)));
      const Point gap = minus(plus(between(a, b, t), bow), points_[i]);
      return Point{gap[0] * shares[0], gap[1] * shares[1], gap[2] * shares[2]};
    };
    push = minus(push, scaled(toward_cubic(middle), kept));
    for (Index i = first + 1; i <= end; ++i) {
      if (i < end) {
        const double x = double(i - middle) / (i < middle ? middle - first : end - middle);
        const double bump = (1 - x * x) * (1 - x * x);
        points_[i] = plus(points_[i], plus(toward_cubic(i), scaled(push, bump)));
        if (!segment_costs_.holds(points_[i])) return false;
      }
      if ((segments_[i - 1] = segment_costs_.of(points_[i - 1], points_[i])).cost == kInf)
        return false;
    }
    return true;
  }

  // The curvature of the spline beside point i, as a vector.
  Point turning(Index i) const {
    if (i == 0 || i == last()) return {};
    const Point in = in_metres(step(i - 1)), out = in_metres(step(i));
    const double before = norm(in), after = norm(out), mean = norm(plus(in, out)) / 2 + 1e-9;
    const Point turn = minus(scaled(out, before), scaled(in, after));
    const Point cut = plus(points_[i], scaled(minus(step(i), step(i - 1)), 0.2));
    const double sharper = segment_costs_.mean_risk(cut, cut) < kInf ? 1 : kTightened;
    return scaled(turn, sharper / (mean * mean * mean));
  }

  // The score of the points from `from` to `to`.
  double score(Index from, Index to) {
    const Index count = to - from;
    squares_.assign(count + 1, kInf), lengths_.resize(count), curvatures_.resize(count);
    double cost = 0, lost = 0;
    Point before = turning(from);
    for (Index n = 0; n < count; ++n) {
      const SegmentCost& segment = segments_[from + n];
      const Point after = turning(from + n + 1);
      const double length = lengths_[n] = norm(in_metres(step(from + n))) + 1e-9;
      curvatures_[n] = std::max(norm(before), norm(after));
      double most = length / (segment.seconds + 1e-12);
      const double twist = norm(minus(after, before)) / length;
      if (jerk_ > 0 && twist * most * most * most > kAcross * jerk_)
        most = std::cbrt(kAcross * jerk_ / twist);
      squares_[n] = std::min({squares_[n], most * most, acceleration_ / norm(before)});
      squares_[n + 1] = most * most;
      cost += segment.cost, lost -= segment.seconds, before = after;
    }
    if (from == 0) squares_.front() = 0;
    if (to == last()) squares_.back() = 0;
    for (bool backward : {false, true})
      accelerate(squares_.data(), lengths_.data(), curvatures_.data(), count, acceleration_,
                 backward);
    for (Index n = 0; n < count; ++n) {
      // However slow its ends are, it speeds up between them.
      const double ends = (std::sqrt(squares_[n]) + std::sqrt(squares_[n + 1])) / 2;
      const double cruise = segments_[from + n].seconds;
      const double dash = cruise + 2 * std::sqrt(lengths_[n] / acceleration_);
      lost += std::min(lengths_[n] / ends, dash);
    }
    return cost + segment_costs_.weights.of_time(lost);
  }

  const SegmentCosts& segment_costs_;
  double acceleration_, jerk_;
  Index braking_;  // Points within which a change of speed is felt.
  std::vector<Point>& points_;
  std::vector<SegmentCost> segments_;
  std::vector<double> squares_, lengths_, curvatures_;
};

}  // namespace vrp
