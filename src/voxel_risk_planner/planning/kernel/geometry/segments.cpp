#include "geometry/segments.hpp"

namespace vrp {

namespace {

// Equation (5) for a segment of so many `metres`, then the lowest and the highest `risk_at` on it.
template <class RiskAt>
Point integrate(Point a, Point b, double metres, RiskAt risk_at) {
  const double voxels = span(a, b);
  double sum = 0, low = kInf, high = -kInf;
  traverse(a, b, [&](Voxel v, double from, double to) {
    const double value = risk_at(v);
    sum += value * (to - from);
    // A diagonal through a corner may, by rounding alone, clip the voxels beside it.
    if ((to - from) * voxels > 1e-7 || to - from > 0.1)
      low = std::min(low, value), high = std::max(high, value);
    return true;
  });
  return {sum * metres, low, high};
}

}  // namespace

Point Volume::exposure(Point a, Point b) const {
  return integrate(a, b, length(a, b), [&](Voxel v) { return risk[at(v)]; });
}

Point Volume::worst_exposure(Point a, Point b) const {
  const Voxel faces = snap_to_faces(a, b, 0);
  if (faces == Voxel{}) return exposure(a, b);
  return integrate(a, b, length(a, b), [&](Voxel v) { return risks_beside(v, faces)[1]; });
}

double Volume::face_spread(Point a, Point b, double metres) const {
  const Voxel faces = snap_to_faces(a, b, metres);
  if (faces == Voxel{}) return 0;
  return integrate(a, b, length(a, b), [&](Voxel v) {
    const auto [least, most] = risks_beside(v, faces);
    return most - least;
  })[0];
}

Voxel Volume::snap_to_faces(Point& a, Point& b, double metres) const {
  Voxel faces{};
  if (a == b) return faces;
  for (int i = 0; i < 3; ++i) {
    const double face = double(Index(a[i] + 0.5));
    faces[i] = std::max(std::abs(a[i] - face), std::abs(b[i] - face)) * voxel_size[i] <= metres;
    if (faces[i]) a[i] = b[i] = face;
  }
  return faces;
}

std::array<float, 2> Volume::risks_beside(Voxel v, Voxel faces) const {
  float least = risk[at(v)], most = least;
  for (Index x = v[0] - faces[0]; x <= v[0]; ++x)
    for (Index y = v[1] - faces[1]; y <= v[1]; ++y)
      for (Index z = v[2] - faces[2]; z <= v[2]; ++z)
        if (const float other = risk[at({x, y, z})]; other < 1)
          least = std::min(least, other), most = std::max(most, other);
  return {least, most};
}

double Volume::seconds(Point a, Point b, const TravelTime& travel_time) const {
  Point step;
  for (int i = 0; i < 3; ++i) step[i] = (b[i] - a[i]) * voxel_size[i];
  if (!travel_time.wind) return travel_time.seconds(step);
  double sum = 0;
  traverse(a, b, [&](Voxel v, double from, double to) {
    if (to - from > 1e-7)
      sum += (to - from) * travel_time.seconds(step, travel_time.wind.at(nearest(v)));
    return true;
  });
  return sum;
}

bool Volume::among_open_centres(Point a, Point b, const std::uint8_t* state, int closing) const {
  for (int i = 0; i < 3; ++i) {
    a[i] -= 0.5;
    b[i] -= 0.5;
  }
  return traverse(a, b, [&](Voxel v, double, double) {
    const Index low = at(v);
    const Index east = at({v[0] + 1, v[1], v[2]}) - low;
    const Index north = at({v[0], v[1] + 1, v[2]}) - low;
    const Index up = at({v[0], v[1], v[2] + 1}) - low;
    int reasons = 0;
    for (Index row : {low, low + east, low + north, low + east + north})
      reasons |= state[row] | state[row + up];
    return !(reasons & closing);
  });
}

double Volume::gap(Point a, Point b, const Bulge& bulge, double cap, float max_risk) const {
  const Point& pad = bulge.pad;
  double best = cap * cap, pieces = 1;
  for (int i = 0; i < 3; ++i)
    pieces = std::max(pieces, std::ceil(std::abs(b[i] - a[i]) / (2 + cap / voxel_size[i])));
  for (double piece = 0; piece < pieces && best > 0; ++piece) {
    const Point from = between(a, b, piece / pieces), to = between(a, b, (piece + 1) / pieces);
    Point low, high;
    for (int i = 0; i < 3; ++i) {
      low[i] = std::max(std::min(from[i], to[i]) - pad[i], bulge.low[i]);
      high[i] = std::min(std::max(from[i], to[i]) + pad[i], bulge.high[i]);
    }
    if (!has_obstacle(low, high, std::sqrt(best), max_risk)) continue;
    // Only voxels that lie nearer than `best` to the piece's bounding box can matter.
    const auto scan = [&](int i, double used, auto visit) {
      if (used >= best) return;
      const double reach = std::sqrt(best - used) / voxel_size[i];
      const Index last = Index(std::min(std::floor(high[i] + reach), size[i] - 1.0));
      for (Index v = Index(std::max(std::ceil(low[i] - reach - 1), 0.0)); v <= last; ++v) visit(v);
    };
    const auto apart = [&](int i, Index v) {
      return square(std::max({v - high[i], low[i] - v - 1, 0.0}) * voxel_size[i]);
    };
    scan(0, 0, [&](Index x) {
      scan(1, apart(0, x), [&](Index y) {
        const float* column = risk + (x * size[1] + y) * size[2];
        scan(2, apart(0, x) + apart(1, y), [&](Index z) {
          if (column[z] < max_risk) return;
          // Both are lower bounds. The first is exact for a curve that peels away from a wall.
          const double from_box = apart(0, x) + apart(1, y) + apart(2, z);
          if (from_box >= best) return;
          best = std::min(best, std::max(from_box, squared_gap(from, to, {x, y, z}, pad)));
        });
      });
    });
  }
  return best < cap * cap ? std::sqrt(best) : cap;
}

bool Volume::has_obstacle(Point low, Point high, double metres, float max_risk) const {
  Voxel first, last;
  for (int i = 0; i < 3; ++i) {
    first[i] = Index(std::max(low[i] - metres / voxel_size[i] - 1e-6, 0.0));
    last[i] = Index(std::min(high[i] + metres / voxel_size[i] + 1e-6, size[i] - 1.0));
  }
  for (Index x = first[0]; x <= last[0]; ++x) {
    int found = 0;
    for (Index y = first[1]; y <= last[1]; ++y) {
      const float* column = risk + (x * size[1] + y) * size[2];
      for (Index z = first[2]; z <= last[2]; ++z) found |= !(column[z] < max_risk);
    }
    if (found) return true;
  }
  return false;
}

double Volume::squared_gap(Point a, Point b, Voxel v, Point pad) const {
  const auto outside = [&](int i, double t) {
    const double x = a[i] + t * (b[i] - a[i]) - v[i];
    return (x - std::clamp(x, -pad[i], 1 + pad[i])) * voxel_size[i];
  };
  double best = kInf;
  for (double from = 0, to; from < 1; from = to) {
    to = 1;
    for (int i = 0; i < 3; ++i) {
      for (double face : {v[i] - pad[i], v[i] + 1 + pad[i]}) {
        const double t = a[i] == b[i] ? 1 : (face - a[i]) / (b[i] - a[i]);
        if (t > from && t < to) to = t;
      }
    }
    double middle = (from + to) / 2, slope = 0, bend = 0;
    for (int i = 0; i < 3; ++i) {
      const double speed = (b[i] - a[i]) * voxel_size[i];
      if (outside(i, middle) != 0) slope += outside(i, middle) * speed, bend += speed * speed;
    }
    const double t = bend > 0 ? std::clamp(middle - slope / bend, from, to) : middle;
    best = std::min(best, square(outside(0, t)) + square(outside(1, t)) + square(outside(2, t)));
  }
  return best;
}

}  // namespace vrp
