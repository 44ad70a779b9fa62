// A curve of cubic spans, each one unit of its parameter u long.
#pragma once

#include <vector>

#include "core/points.hpp"

namespace vrp {

struct Cubic {
  static constexpr double kTiny = 1e-100;

  std::vector<Point> coefficients;  // Four for each span, the highest power first.

  // The uniform B-spline of spline.py, moved to start at 0 so that UTM coordinates lose no digits.
  static Cubic on(const std::vector<Point>& controls, const bool* sharp);

  // The point at u, or its derivative of this order. At a knot it is that of the span which begins
  // there.
  VRP_INLINE Point at(double u, int order) const {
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

  // The points at `count` values of u, moved back to the `controls` that it was made on. They are
  // exact at both ends, and never outside the bounding box of the controls.
  std::vector<Point> points(const double* places, Index count,
                            const std::vector<Point>& controls) const;

  // Metres of curve for each unit of u.
  double rate(double u) const;
  Point tangent(double u) const;

  // The curvature as a vector: the acceleration at unit speed.
  Point turning(double u) const;

  // The size of the curvature vector's change for each metre. At a knot, the greater of both sides.
  double twist(double u) const;

  // Returns values of u, every knot among them, between which the curve runs at most `spacing`
  // metres and turns by about `max_turn` radians. `legs` are those of its control polygon.
  std::vector<double> samples(const std::vector<Point>& legs, double spacing,
                              double max_turn) const;

  // Returns the pad, low and high of a `Bulge` for the curve from point a at `from` to b at `to`,
  // which lies in the hull of its Bézier points.
  std::array<Point, 3> bulge(double from, double to, Point a, Point b) const;

  // Metres between two values of u, by three-point Gauss quadrature. They must lie near each other
  // in one span.
  double length(double from, double to) const;
};

}  // namespace vrp
