#include "motion/blends.hpp"

namespace vrp {

std::optional<Merge> Vehicle::merge(Point before, Point after, Point offset, double wanted) const {
  double into = 0, out_of = 0;
  for (int round = 0; round < kRounds; ++round) {
    // A blend ends where flying half of its time at each of its velocities would.
    const Point leg = minus(offset, plus(scaled(before, into / 2), scaled(after, out_of / 2)));
    const double length = norm(leg);
    if (!(length > 0 && wanted > 0)) break;
    const double cruise = std::min(wanted, 1 / seconds_per_metre(scaled(leg, 1 / length)));
    if (!(cruise > 0)) break;
    const Point velocity = scaled(leg, cruise / length);
    const double first = blend_time(norm(minus(velocity, before)));
    const double last = blend_time(norm(minus(after, velocity)));
    if (first <= into && last <= out_of) {
      const double coast = length / cruise - (into + out_of) / 2;
      if (coast < 0) break;
      return Merge{velocity, {into, coast, out_of}};
    }
    into = first * kSpare + kSlack;
    out_of = last * kSpare + kSlack;
  }
  return std::nullopt;
}

void Vehicle::add_merges(Point before, Point after, Point offset, const std::vector<double>& shares,
                         std::vector<Merge>& found) const {
  const double room = 0.9 * acceleration * norm(offset);
  const double peak = std::min(std::sqrt(room + (dot(before, before) + dot(after, after)) / 2),
                               norm({limits.speed, limits.climb_rate, 0}));
  const auto known = found.size();
  for (double share : shares) {
    const auto one = merge(before, after, offset, share > 0 ? share * peak : norm(before));
    const auto is_same = [&](const Merge& other) { return other.velocity == one->velocity; };
    if (one && std::none_of(found.begin() + known, found.end(), is_same)) found.push_back(*one);
  }
}

void Vehicle::outline(Point start, Point before, Point after, double seconds, int cuts,
                      Point* out) const {
  const Point change = minus(after, before);
  const Shape form = shape(norm(change));
  for (int i = 0; i < cuts; ++i) out[i][0] = (i + 1.0) / cuts;
  for (int axis = 0; axis < 3 && cuts > 1; ++axis) {
    if (before[axis] * after[axis] >= 0) continue;
    const double x = form.time_of(-before[axis] / change[axis]);
    out[std::min(int(x * cuts), cuts - 2)][0] = x;
  }
  for (int i = 0; i < cuts; ++i) {
    const double x = out[i][0];
    const Point moved = plus(scaled(before, x), scaled(change, form.at(x)[0]));
    out[i] = plus(start, scaled(moved, seconds));
  }
}

}  // namespace vrp
