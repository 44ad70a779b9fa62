#include "motion/cubic.hpp"

namespace vrp {

Cubic Cubic::on(const std::vector<Point>& controls, const bool* sharp) {
  const std::size_t last = controls.size() - 1;
  const auto moved = [&](std::size_t i) { return minus(controls[i], controls[0]); };
  const auto past = [&](std::size_t i, std::size_t from) {
    const bool is_mirrored = i == 0 || i == last || sharp[i];
    return is_mirrored ? minus(scaled(moved(i), 2), moved(from)) : moved(2 * i - from);
  };
  Cubic cubic{std::vector<Point>(4 * last)};
  for (std::size_t span = 0; span < last; ++span) {
    const Point p = past(span, span + 1), q = moved(span), r = moved(span + 1),
                s = past(span + 1, span);
    Point* c = &cubic.coefficients[4 * span];
    for (int i = 0; i < 3; ++i) {
      const double bend = (p[i] - q[i]) + (r[i] - q[i]);
      c[0][i] = ((s[i] - p[i]) - 3 * (r[i] - q[i])) / 6;
      c[1][i] = bend / 2, c[2][i] = (r[i] - p[i]) / 2, c[3][i] = q[i] + bend / 6;
    }
  }
  return cubic;
}

std::vector<Point> Cubic::points(const double* places, Index count,
                                 const std::vector<Point>& controls) const {
  Point low = controls[0], high = low;
  for (Point p : controls)
    for (int i = 0; i < 3; ++i) low[i] = std::min(low[i], p[i]), high[i] = std::max(high[i], p[i]);
  std::vector<Point> result(count);
  std::transform(places, places + count, result.begin(), [&](double u) {
    if (u <= 0) return controls.front();
    if (u >= double(controls.size() - 1)) return controls.back();
    Point p = plus(at(u, 0), controls[0]);
    for (int i = 0; i < 3; ++i) p[i] = std::clamp(p[i], low[i], high[i]);
    return p;
  });
  return result;
}

double Cubic::rate(double u) const { return std::max(norm(at(u, 1)), kTiny); }

Point Cubic::tangent(double u) const { return scaled(at(u, 1), 1 / rate(u)); }

Point Cubic::turning(double u) const {
  return scaled(across(at(u, 2), tangent(u)), 1 / (rate(u) * rate(u)));
}

double Cubic::twist(double u) const {
  const Point bend = at(u, 2), ahead = tangent(u);
  const double speed = rate(u);
  const Point steady = scaled(across(bend, ahead), 3 * dot(bend, ahead) / speed);
  const auto change = [&](double side) { return norm(minus(across(at(side, 3), ahead), steady)); };
  return std::max(change(u), change(std::nextafter(u, 0.0))) / (speed * speed * speed);
}

std::vector<double> Cubic::samples(const std::vector<Point>& legs, double spacing,
                                   double max_turn) const {
  std::vector<double> all{0};
  for (std::size_t span = 0; span < legs.size(); ++span) {
    const Point first = at(double(span), 1), last = at(std::nextafter(span + 1.0, 0.0), 1);
    const Point& leg = legs[span];
    const double top_speed = std::max({norm(first), norm(leg), norm(last)});
    const double turn = angle(first, leg) + angle(leg, last);
    const double count =
        std::max(std::ceil(std::max(top_speed / spacing, turn / max_turn) - 1e-9), 1.0);
    for (double i = 1; i <= count; ++i) all.push_back(double(span) + i / count);
  }
  return all;
}

std::array<Point, 3> Cubic::bulge(double from, double to, Point a, Point b) const {
  const double third = (to - from) / 3;
  const Point chord = minus(b, a);
  Point pad{}, low, high;
  for (int i = 0; i < 3; ++i) low[i] = std::min(a[i], b[i]), high[i] = std::max(a[i], b[i]);
  for (Point inner : {plus(a, scaled(at(from, 1), third)),
                      minus(b, scaled(at(std::nextafter(to, 0.0), 1), third))}) {
    const double share = dot(minus(inner, a), chord) / std::max(dot(chord, chord), 1e-300);
    const Point offset = minus(minus(inner, a), scaled(chord, std::clamp(share, 0.0, 1.0)));
    for (int i = 0; i < 3; ++i) {
      pad[i] = std::max(pad[i], std::abs(offset[i]));
      low[i] = std::min(low[i], inner[i]), high[i] = std::max(high[i], inner[i]);
    }
  }
  return {pad, low, high};
}

double Cubic::length(double from, double to) const {
  const double half = (to - from) / 2, middle = from + half, aside = half * std::sqrt(0.6);
  return half * (5 * rate(middle - aside) + 8 * rate(middle) + 5 * rate(middle + aside)) / 9;
}

}  // namespace vrp
