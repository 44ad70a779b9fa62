// Arithmetic on points and vectors.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/types.hpp"

namespace vrp {

inline double square(double x) { return x * x; }

inline double dot(Point a, Point b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline double norm(Point v) { return std::sqrt(dot(v, v)); }
inline Point scaled(Point v, double by) { return {v[0] * by, v[1] * by, v[2] * by}; }
inline Point plus(Point a, Point b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }
inline Point minus(Point a, Point b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }

// The part of a vector that is at right angles to a unit tangent.
inline Point across(Point v, Point tangent) { return minus(v, scaled(tangent, dot(v, tangent))); }

// Unlike the arc cosine, this keeps the digits of a small angle.
inline double angle(Point a, Point b) {
  const auto unit = [](Point p) { return scaled(p, 1 / std::max(norm(p), 1e-300)); };
  return 2 * std::asin(std::min(norm(minus(unit(a), unit(b))) / 2, 1.0));
}

}  // namespace vrp
