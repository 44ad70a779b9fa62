#include "motion/violations.hpp"

namespace vrp {

void Recovery::judge(std::vector<Point>& line, bool is_coarse, std::vector<Violation>& found) {
  found.assign(line.size() - 1, {required});
  units.resize(line.size());
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (move_into_map(line[i]) && i) found[i - 1].collides = true;
    units[i] = all.frame.units(line[i]);
  }
  measure(is_coarse && !worse, found);

  std::size_t exit = 0;
  while (worse && exit < found.size() && found[exit].gap < contact) found[exit++].escaping = true;
  const bool has_bands =
      std::max(floors[0], floors[1]) > -kInf || std::min(ceilings[0], ceilings[1]) < kInf;
  // A first segment that keeps the clearance shows that the start does.
  double best =
      found[0].gap < required ? all.obstacles.gap(units[0], units[0], {}, required) : required;
  double allowed = kInf;  // Beyond the bands.
  bool is_overdue = false;
  const auto judge_part = [&](Point from, Point to, double gap, Violation& violation) {
    approach(gap, is_overdue, best, violation);
    if (!has_bands) return;
    if (allowed > 0) allowed = is_overdue ? 0 : std::min(allowed, beyond_bands(from, from));
    if (const double band = beyond_bands(from, to) - allowed; band > rounding)
      violation.band = std::max(violation.band, band);
  };
  for (std::size_t i = 0; i < found.size(); ++i) {
    Point from = line[i];
    double gap = found[i].gap;
    const double share = is_overdue || i < exit ? 1 : share_in_reach(line[exit], from, line[i + 1]);
    if (share < 1 && is_coarse && (best < required || (has_bands && allowed > 0))) {
      from = between(from, line[i + 1], share);
      const Point cut = all.frame.units(from);
      const auto gap_of = [&](Point a, Point b) {
        return found[i].gap < required ? all.obstacles.gap(a, b, {}, required) : required;
      };
      judge_part(line[i], from, gap_of(units[i], cut), found[i]);
      gap = gap_of(cut, units[i + 1]);
    }
    is_overdue |= share < 1;
    judge_part(from, line[i + 1], gap, found[i]);
    if (is_coarse && !is_overdue && best < required && !found[i].escaping)
      best = std::max(best, all.obstacles.gap(units[i + 1], units[i + 1], {}, required));
  }
  if (worse) measure_worse(line, found);
}

double Recovery::share_in_reach(Point centre, Point from, Point to) const {
  double share = 1;
  for (int i = 0; i < 3; ++i) {
    if (const double off = to[i] - centre[i]; std::abs(off) > reach[i])
      share =
          std::min(share, (centre[i] + std::copysign(reach[i], off) - from[i]) / (to[i] - from[i]));
  }
  return share;
}

bool Recovery::move_into_map(Point& p) const {
  bool was_outside = false;
  for (int i = 0; i < 3; ++i) {
    const double low = all.frame.origin[i], high = low + all.frame.size[i] * all.frame.sides[i];
    was_outside |= !(p[i] >= low - rounding && p[i] <= high + rounding);
    p[i] = p[i] > low ? std::min(p[i], high) : low;
  }
  return was_outside;
}

void Recovery::measure(bool spare_colliding, std::vector<Violation>& found) {
  constexpr double kUnmeasured = -1;
  bool collides = false;
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Point a = units[i], b = units[i + 1];
    if (!(state && all.volume.among_open_centres(a, b, state, closing))) {
      const bool enters = all.is_entered(a, b);
      found[i].gap = enters ? 0 : kUnmeasured, found[i].collides |= enters && !worse;
    }
    collides |= found[i].collides;
  }
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (found[i].gap != kUnmeasured) continue;
    found[i].gap = collides && spare_colliding
                       ? required
                       : all.obstacles.gap(units[i], units[i + 1], {}, required);
  }
}

void Recovery::measure_worse(const std::vector<Point>& line, std::vector<Violation>& found) {
  Point a = worse->frame.units(line[0]);
  double best = worse->obstacles.gap(a, a, {}, required);
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Point b = worse->frame.units(line[i + 1]);
    const double gap = worse->obstacles.gap(a, b, {}, required);
    approach(gap, false, best, found[i]);
    found[i].collides |= gap < contact && worse->is_entered(a, b);
    a = b;
  }
}

void Recovery::approach(double gap, bool is_overdue, double& best, Violation& violation) const {
  const double asked = is_overdue || best >= required ? required : best * shaved;
  violation.margin = std::max(violation.margin, asked - gap);
  violation.touches |= gap < contact && best >= contact;
  best = std::max(best, gap);
}

double Recovery::beyond_bands(Point from, Point to) const {
  const auto [low, high] = std::minmax(from[2], to[2]);
  const double beyond = std::max({floors[0] - low, high - ceilings[0], 0.0});
  if (floors[1] == -kInf && ceilings[1] == kInf) return beyond;
  const auto [lowest, highest] = ground.heights(all.frame.units(from), all.frame.units(to), {});
  const double side = all.frame.sides[2];
  return std::max({beyond, floors[1] - lowest * side, highest * side - ceilings[1]});
}

std::array<double, 2> cost_terms(const Volume& volume, const Frame& frame, const Weights& weights,
                                 const double* line, Index points) {
  Weights charged = weights;
  charged.distance = std::max(weights.distance, weights.least);
  double cost = 0, total_risk = 0;
  Point a;
  for (Index i = 0; i < points; ++i, line += 3) {
    const Point b = frame.units({line[0], line[1], line[2]});
    if (!frame.holds(b, 1e-6)) return {kInf, kInf};
    if (i) {
      const double risk = volume.exposure(a, b)[0];
      const double seconds = weights.time > 0 ? volume.seconds(a, b, weights.travel_time) : 0;
      cost += charged.cost(risk, volume.length(a, b), line[2] - line[-1], seconds);
      total_risk += risk;
    }
    a = b;
  }
  return {cost, total_risk};
}

}  // namespace vrp
