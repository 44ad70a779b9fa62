// From metres to voxel units. Its twin in Python is Grid.to_voxel_units.
#pragma once

#include <optional>

#include "segments.hpp"

namespace vrp {

struct Frame {
  Voxel size;
  Point origin, sides;
  double rounding;  // What is no further from a face is put on it.

  Point units(Point p) const {
    constexpr double kWhole = 0x1.8p52;  // Doubles of this size have no fraction.
    for (int i = 0; i < 3; ++i) {
      const double exact = (p[i] - origin[i]) / sides[i], face = exact + kWhole - kWhole;
      p[i] = std::abs(exact - face) <= rounding ? face : exact;
    }
    return p;
  }

  Bulge units(Bulge bulge) const {
    for (int i = 0; i < 3; ++i) bulge.pad[i] /= sides[i];
    return {bulge.pad, units(bulge.low), units(bulge.high)};
  }

  // For a point in voxel units. The far faces count too.
  bool holds(Point p, double slack) const {
    bool is_inside = true;
    for (int i = 0; i < 3; ++i) is_inside &= p[i] >= -slack && p[i] <= size[i] + slack;
    return is_inside;
  }

  std::optional<Voxel> voxel_at(Point metres) const {
    const Point p = units(metres);
    for (int i = 0; i < 3; ++i)
      if (!(p[i] >= 0 && p[i] < size[i])) return {};
    return Voxel{Index(p[0]), Index(p[1]), Index(p[2])};
  }
};

}  // namespace vrp
