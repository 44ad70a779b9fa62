#include "motion/jerk.hpp"

namespace vrp {

bool JerkLimiter::lower(const double* speeds, double* caps) {
  const Index count = size();
  speeds_.resize(count, -1), was_too_fast_.resize(count);
  std::vector<double> arcs(count);
  std::vector<char> is_due(count);
  for (Index i = 0; i < count; ++i) {
    arcs[i] = stations_[i].arc, is_due[i] = was_too_fast_[i] || speeds[i] != speeds_[i];
    speeds_[i] = speeds[i], was_too_fast_[i] = false;
  }
  caps_ = caps;
  Progress progress(arcs.data(), speeds, count);

  const double half = limits_.window / 2;
  edges_.clear();
  for (double side : {-half, half}) {
    const auto known = edges_.size();
    for (Index i = 0; i < count; ++i)
      if (std::abs(progress.change_of_gain(i)) > limits_.least_change)
        edges_.push_back(progress.time(i) + side);
    std::inplace_merge(edges_.begin(), edges_.begin() + known, edges_.end());
  }

  // From rest, the averaged motion begins half a window early.
  double checked = speeds[0] > 0 ? 0 : -half;
  for (Index i = 0; i < count; ++i) {
    if (!is_due[i]) continue;
    const double from = std::max(progress.time(std::max<Index>(i - 1, 0)) - half, checked);
    while (i + 1 < count && is_due[i + 1]) ++i;
    checked = progress.time(std::min(i + 1, count - 1)) + half;
    check_between(progress, from, checked);
  }
  return std::count(was_too_fast_.begin(), was_too_fast_.end(), true) > 0;
}

void JerkLimiter::check_between(Progress& progress, double from, double to) {
  constexpr double kBlip = 1e-4;  // Seconds. A shorter interval is not checked by itself.
  constexpr double kMostSteps = 20'000;
  const double longest = std::max(limits_.step, progress.time(size() - 1) / kMostSteps);
  const double steps = std::ceil((to - from) / longest), step = (to - from) / steps;
  double arc = check(progress, from);
  auto mark = std::upper_bound(marks_.begin(), marks_.end(), arc);
  for (double n = 1; n <= steps; ++n) {
    const double time = from + n * step, next = check(progress, time);
    for (; mark != marks_.end() && *mark < next; ++mark)
      check(progress, time - step * (next - *mark) / (next - arc));
    arc = next;
  }
  // Between two edges, the jerk along the curve is steady.
  auto edge = std::lower_bound(edges_.begin(), edges_.end(), from);
  for (double before = from; before < to; ++edge) {
    const double after = edge == edges_.end() ? to : std::min(*edge, to);
    if (after - before > kBlip) check(progress, (before + after) / 2);
    if (edge == edges_.end()) break;
    before = after;
  }
}

double JerkLimiter::check(Progress& progress, double time) {
  constexpr double kSlack = 1 + 1e-4;  // A speed may be too high by this factor.
  constexpr double kSquared = kSlack * kSlack;
  const auto [arc, speed, gain, jerk] = progress.averaged(time, limits_.window);
  while (station_ > 0 && arc < stations_[station_].arc) --station_;
  while (station_ + 2 < stations_.size() && arc >= stations_[station_ + 1].arc) ++station_;
  const Station &a = stations_[station_], &b = stations_[station_ + 1];
  const double share = b.arc > a.arc ? std::clamp((arc - a.arc) / (b.arc - a.arc), 0.0, 1.0) : 0;
  const auto here = [&](double Station::* of) { return a.*of + share * (b.*of - a.*of); };
  const double top = here(&Station::top_speed), curvature = here(&Station::curvature);

  const double turning = curvature * speed * speed;
  const double across =
      3 * curvature * speed * std::abs(gain) + here(&Station::twist) * speed * speed * speed;
  // Squared shares of each limit. Roots are slow, so they are taken only of the few above it.
  const double jerks =
      (square(jerk - curvature * speed * turning) + square(across)) / square(limits_.jerk);
  const double accelerations = (square(gain) + square(turning)) / square(limits_.acceleration);
  if (jerks <= kSquared * square(kSquared) && accelerations <= square(kSquared) &&
      speed <= kSlack * top)
    return arc;

  const double excess =
      std::max({std::cbrt(std::sqrt(jerks)), std::sqrt(std::sqrt(accelerations)), speed / top});
  const auto [first, last] = progress.averaged_points();
  // The fastest part of a window goes first, so that no slow moment sets a crawl.
  const double fastest = *std::max_element(&speeds_[first], &speeds_[last] + 1);
  const double cap = std::max(0.98 * speed / excess, 0.85 * fastest);
  for (Index i = first; i <= last; ++i) caps_[i] = std::min(caps_[i], cap), was_too_fast_[i] = true;
  return arc;
}

}  // namespace vrp
