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

}  // namespace vrp
