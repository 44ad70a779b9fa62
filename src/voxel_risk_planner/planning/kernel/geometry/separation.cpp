#include "geometry/separation.hpp"

#include <utility>

namespace vrp {

Period near_moments(Point point, const SteadyFlight& flight, Separation separation) {
  const Point to = minus(point, flight.start), v = flight.velocity;
  Period found{0, flight.seconds};
  const auto keep_within = [&](double radius, Point offset, Point velocity) {
    const double speed = dot(velocity, velocity),
                 nearest = speed ? dot(offset, velocity) / speed : 0;
    const Point least = minus(offset, scaled(velocity, nearest));
    const double room = radius * radius - dot(least, least);
    const double half = room <= 0 ? -kInf : speed ? std::sqrt(room / speed) : kInf;
    found = {std::max(found.from, nearest - half), std::min(found.until, nearest + half)};
    return found.from <= found.until;
  };
  if (keep_within(separation.vertical, {0, 0, to[2]}, {0, 0, v[2]}))
    keep_within(separation.across, {to[0], to[1], 0}, {v[0], v[1], 0});
  return found;
}

NearMoments::NearMoments(const SteadyFlight& own, const SteadyFlight& other, Separation separation)
    : own_(own),
      other_(other),
      across_(separation.across),
      corners_{{{0, 0}, {own.seconds, 0}, {own.seconds, other.seconds}, {0, other.seconds}}} {
  const double above = own.start[2] - other.start[2];
  keep(own.velocity[2], -other.velocity[2], separation.vertical - above);
  keep(-own.velocity[2], other.velocity[2], separation.vertical + above);
}

// The clipping of Sutherland and Hodgman.
void NearMoments::keep(double of_u, double of_w, double most) {
  const Limit limit = limits_[limit_count_++] = {of_u, of_w, most};
  const auto old = corners_;
  const std::size_t count = std::exchange(corner_count_, 0);
  for (std::size_t n = 0; n < count && corner_count_ + 2 <= corners_.size(); ++n) {
    const Pair p = old[n], q = old[(n + 1) % count];
    const double at_p = limit.excess(p), at_q = limit.excess(q);
    if (at_p <= 0) corners_[corner_count_++] = p;
    if ((at_p <= 0) == (at_q <= 0)) continue;
    // An edge may be years long, so it is measured from the end that is nearer to the cut.
    const bool is_at_p = std::abs(at_p) < std::abs(at_q);
    const Pair near = is_at_p ? p : q, far = is_at_p ? q : p;
    const double share = std::abs((is_at_p ? at_p : at_q) / (at_p - at_q));
    corners_[corner_count_++] = {near.u + share * (far.u - near.u),
                                 near.w + share * (far.w - near.w)};
  }
}

Period NearMoments::range(double of_u, double of_w) const {
  Period found{kInf, -kInf};
  const auto add = [&](Pair p) {
    const double value = of_u * p.u + of_w * p.w;
    found = {std::min(found.from, value), std::max(found.until, value)};
  };
  // An extreme lies at an end of the part of an edge that is inside the ellipse...
  for (std::size_t n = 0; n < corner_count_; ++n) {
    const Pair p = corners_[n], q = corners_[(n + 1) % corner_count_];
    const Point first = apart(p), step = minus(apart(q), first);
    const double length = dot(step, step), nearest = length ? -dot(first, step) / length : 0;
    const Point least = plus(first, scaled(step, nearest));
    const double room = across_ * across_ - dot(least, least);
    if (room <= 0) continue;
    const double half = length ? std::sqrt(room / length) : 1;
    if (nearest + half <= 0 || nearest - half >= 1) continue;
    for (const double share : {std::max(nearest - half, 0.0), std::min(nearest + half, 1.0)})
      add({p.u + share * (q.u - p.u), p.w + share * (q.w - p.w)});
  }
  // ...or where a level line touches the ellipse, if that is inside the polygon.
  const Point a = own_.velocity, b = other_.velocity, origin = apart({0, 0});
  const double turn = b[0] * a[1] - a[0] * b[1];
  if (!corner_count_ || !turn) return found;
  const Point normal{-b[1] * of_u - a[1] * of_w, b[0] * of_u + a[0] * of_w, 0};
  for (const double side : {-across_, across_}) {
    const Point way = minus(scaled(normal, side / norm(normal)), origin);
    const Pair p{(b[0] * way[1] - b[1] * way[0]) / turn, (a[0] * way[1] - a[1] * way[0]) / turn};
    bool is_inside = 0 <= p.u && p.u <= own_.seconds && 0 <= p.w && p.w <= other_.seconds &&
                     norm(apart(p)) <= across_ * (1 + 1e-6);
    for (std::size_t n = 0; n < limit_count_; ++n) is_inside &= limits_[n].excess(p) <= 0;
    if (is_inside) add(p);
  }
  return found;
}

Point NearMoments::apart(Pair p) const {
  const Point moved = minus(scaled(own_.velocity, p.u), scaled(other_.velocity, p.w));
  const Point between = plus(minus(own_.start, other_.start), moved);
  return {between[0], between[1], 0};
}

}  // namespace vrp
