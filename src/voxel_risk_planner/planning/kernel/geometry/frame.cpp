#include "geometry/frame.hpp"

#include <stdexcept>

namespace vrp {

Point Frame::units(const Point& metres) const {
  const auto along = [&](int i) {
    constexpr double kWhole = 0x1.8p52;  // Doubles of this size have no fraction.
    const double exact = (metres[i] - origin[i]) / sides[i], face = exact + kWhole - kWhole;
    return std::abs(exact - face) <= rounding ? face : exact;
  };
  return {along(0), along(1), along(2)};
}

Point Frame::units_near_map(const Point& metres) const {
  const Point p = units(metres);
  if (!holds(p, 2)) throw std::invalid_argument("a point lies outside the map");
  return p;
}

Bulge Frame::units(const Point& pad, const Point& low, const Point& high) const {
  const Point scaled{pad[0] / sides[0], pad[1] / sides[1], pad[2] / sides[2]};
  if (!(norm(scaled) < 1e12)) throw std::invalid_argument("a bulge is finite");
  return {scaled, units(low), units(high)};
}

bool Frame::holds(Point p, double slack) const {
  bool is_inside = true;
  for (int i = 0; i < 3; ++i) is_inside &= p[i] >= -slack && p[i] <= size[i] + slack;
  return is_inside;
}

std::optional<Voxel> Frame::voxel_at(Point metres) const {
  const Point p = units(metres);
  for (int i = 0; i < 3; ++i)
    if (!(p[i] >= 0 && p[i] < size[i])) return {};
  return Voxel{Index(p[0]), Index(p[1]), Index(p[2])};
}

}  // namespace vrp
