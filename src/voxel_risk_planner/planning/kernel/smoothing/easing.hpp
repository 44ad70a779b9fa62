// Reshapes a line where time has a cost: it widens turns and spreads out climbs, so that the
// vehicle need not slow down.
#pragma once

#include <utility>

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
      segments_.push_back({segment_costs.of(points[i], points[i + 1])});
      metres += segment_costs.volume.length(points[i], points[i + 1]);
    }
    survey(0, last());
    const double speed = segment_costs.weights.travel_time.speed;
    braking_ =
        3 + Index(std::min(speed * speed / (2 * acceleration) * last() / (metres + 1e-9), 1e6));
  }

  // Returns the share of the score that it saves. A `fine` sweep bends by about a quarter of a
  // voxel rather than a whole one, and midway between the places of the other kind.
  double sweep(bool fine, const CancelToken& token) {
    const double before = score(0, last()), share = fine ? 0.25 : 1;
    for (Index half = std::min(last() / 2 + 1, kWidest); half >= 2; half = half == 3 ? 2 : half / 2)
      for (Index middle = 1 + fine * half / 2; middle < last() && !token.due(); middle += half)
        bend(std::max<Index>(middle - half, 0), middle, std::min(middle + half, last()), share);
    return 1 - score(0, last()) / before;
  }

 private:
  static constexpr Index kWidest = 64;
  static constexpr double kLeastMove = 1e-3;  // In voxels.
  static constexpr double kAcross = 0.6;      // The share of the jerk that turning may take.
  static constexpr double kTightened =
      4;  // A corner that its spline cannot cut is so much sharper.

  struct Segment : SegmentCost {
    Point turning{};  // Beside its first point.
    double length = 0, curvature = 0;
    double most = 0, most_at_first = 0;  // Squared speeds.
    double dash = 0;                     // However slow its ends are, it takes no more seconds.
  };

  Index last() const { return Index(points_.size()) - 1; }
  Point in_metres(Point v) const {
    const Point& side = segment_costs_.volume.voxel_size;
    return {v[0] * side[0], v[1] * side[1], v[2] * side[2]};
  }
  Point step(Index i) const { return minus(points_[i + 1], points_[i]); }

  // Tries several reshapings of the points between `first` and `end`, and keeps those that pay.
  void bend(Index first, Index middle, Index end, double share) {
    const Index from = std::max<Index>(first - braking_, 0), to = std::min(end + braking_, last());
    const Index before = std::max<Index>(first - 1, 0), after = std::min(end + 1, last());
    double best = score(from, to);
    const auto keep = [&] {
      old_points_.assign(points_.begin() + first, points_.begin() + end);
      old_segments_.assign(segments_.begin() + before, segments_.begin() + after);
    };
    const auto attempt = [&](Point axes, double smoothing, double kept, Point push) {
      const double wanted = best * (1 - 1e-6);
      // Lost time only adds to the cost, so most reshapings fail before it is counted.
      if (reshape(first, middle, end, scaled(axes, smoothing), kept, push) &&
          cost(from, to) < wanted) {
        survey(first, end);
        if (const double now = score(from, to); now < wanted) return best = now, keep(), true;
      }
      std::copy(old_points_.begin(), old_points_.end(), points_.begin() + first);
      std::copy(old_segments_.begin(), old_segments_.end(), segments_.begin() + before);
      return false;
    };
    keep();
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
  // them. If the middle is `kept`, the cubic is drawn to it. `push` moves the middle. Returns
  // whether any has moved, and the line is still open.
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
    double furthest = 0;
    for (Index i = first + 1; i < end; ++i) {
      const double x = double(i - middle) / (i < middle ? middle - first : end - middle);
      const Point move = plus(toward_cubic(i), scaled(push, (1 - x * x) * (1 - x * x)));
      points_[i] = plus(points_[i], move), furthest = std::max(furthest, dot(move, move));
      if (!segment_costs_.holds(points_[i])) return false;
    }
    if (furthest < square(kLeastMove)) return false;
    for (Index i = first; i < end; ++i) {
      SegmentCost& segment = segments_[i];
      if ((segment = segment_costs_.of(points_[i], points_[i + 1])).cost == kInf) return false;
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
    const double sharper = segment_costs_.is_open(cut) ? 1 : kTightened;
    return scaled(turn, sharper / (mean * mean * mean));
  }

  // Measures the turns at the points from `first` to `end`, and the speeds that they allow.
  void survey(Index first, Index end) {
    for (Index i = first; i <= end && i < last(); ++i) segments_[i].turning = turning(i);
    for (Index i = std::max<Index>(first - 1, 0); i <= end && i < last(); ++i) {
      Segment& segment = segments_[i];
      const Point before = segment.turning,
                  after = i + 1 < last() ? segments_[i + 1].turning : Point{};
      const double length = segment.length = norm(in_metres(step(i))) + 1e-9;
      segment.curvature = std::sqrt(std::max(dot(before, before), dot(after, after)));
      double most = length / (segment.seconds + 1e-12);
      if (jerk_ > 0) {
        const double twist = norm(minus(after, before)) / length;
        if (twist * most * most * most > kAcross * jerk_) most = std::cbrt(kAcross * jerk_ / twist);
      }
      segment.most = most * most;
      segment.most_at_first = std::min(segment.most, acceleration_ / norm(before));
      segment.dash = segment.seconds + 2 * std::sqrt(length / acceleration_);
    }
  }

  double cost(Index from, Index to) const {
    double sum = 0;
    for (Index i = from; i < to; ++i) sum += segments_[i].cost;
    return sum;
  }

  // The score of the points from `from` to `to`.
  double score(Index from, Index to) {
    const Index count = to - from;
    squares_.resize(count + 1), lengths_.resize(count), curvatures_.resize(count);
    squares_[0] = kInf;
    for (Index n = 0; n < count; ++n) {
      const Segment& segment = segments_[from + n];
      lengths_[n] = segment.length, curvatures_[n] = segment.curvature;
      squares_[n] = std::min(squares_[n], segment.most_at_first), squares_[n + 1] = segment.most;
    }
    if (from == 0) squares_.front() = 0;
    if (to == last()) squares_.back() = 0;
    for (bool backward : {false, true})
      accelerate(squares_.data(), lengths_.data(), curvatures_.data(), count, acceleration_,
                 backward);
    double lost = 0, speed = std::sqrt(squares_[0]);
    for (Index n = 0; n < count; ++n) {
      const double before = std::exchange(speed, std::sqrt(squares_[n + 1]));
      const Segment& segment = segments_[from + n];
      lost += std::min(2 * segment.length / (before + speed), segment.dash) - segment.seconds;
    }
    return cost(from, to) + segment_costs_.weights.of_time(lost);
  }

  const SegmentCosts& segment_costs_;
  double acceleration_, jerk_;
  Index braking_;  // Points within which a change of speed is felt.
  std::vector<Point>& points_;
  std::vector<Segment> segments_, old_segments_;
  std::vector<Point> old_points_;
  std::vector<double> squares_, lengths_, curvatures_;
};

}  // namespace vrp
