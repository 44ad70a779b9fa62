// A curve of cubic spans, each one unit of its parameter u long.
#pragma once

#include <vector>

#include "points.hpp"

namespace vrp {

struct Cubic {
  static constexpr double kTiny = 1e-100;

  std::vector<Point> coefficients;  // Four for each span, the highest power first.

  // The point, or a derivative. At a knot it is that of the span which begins there.
  Point at(double u, int order) const {
    const double last = double(coefficients.size() / 4 - 1);
    const Index span = Index(u > 0 ? std::min(u, last) : 0);
    const double x = u - double(span);
    const Point* c = &coefficients[4 * span];
    const auto step = [x](Point sum, Point next) { return plus(scaled(sum, x), next); };
    if (order == 0) return step(step(step(c[0], c[1]), c[2]), c[3]);
    if (order == 1) return step(step(scaled(c[0], 3), scaled(c[1], 2)), c[2]);
    if (order == 2) return step(scaled(c[0], 6), scaled(c[1], 2));
    return scaled(c[0], 6);
  }

  // Metres for each unit of u.
  double rate(double u) const { return std::max(norm(at(u, 1)), kTiny); }
  Point tangent(double u) const { return scaled(at(u, 1), 1 / rate(u)); }

  // The curvature as a vector: the acceleration at unit speed.
  Point turning(double u) const {
    return scaled(across(at(u, 2), tangent(u)), 1 / (rate(u) * rate(u)));
  }

  // How fast the curvature changes and turns, for each metre. At a knot, on the worse side.
  double twist(double u) const {
    const Point bend = at(u, 2), ahead = tangent(u);
    const double speed = rate(u);
    const Point steady = scaled(across(bend, ahead), 3 * dot(bend, ahead) / speed);
    const auto change = [&](double side) {
      return norm(minus(across(at(side, 3), ahead), steady));
    };
    return std::max(change(u), change(std::nextafter(u, 0.0))) / (speed * speed * speed);
  }

  // By Gauss's rule of three points, so only within a short piece of one span.
  double length(double from, double to) const {
    const double half = (to - from) / 2, middle = from + half, aside = half * std::sqrt(0.6);
    return half * (5 * rate(middle - aside) + 8 * rate(middle) + 5 * rate(middle + aside)) / 9;
  }

  // The u that lies so many metres past `from`, by Newton's method from a guess.
  double past(double from, double to, double metres, double u) const {
    for (int step = 0; step < 2; ++step)
      u = std::clamp(u + (metres - length(from, u)) / rate(u), from, to);
    return u;
  }
};

}  // namespace vrp
