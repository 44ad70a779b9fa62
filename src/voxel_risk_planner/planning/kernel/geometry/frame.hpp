// A grid's position and size, for converting metres to voxel units as `Grid.to_voxel_units` does.
#pragma once

#include <optional>

#include "geometry/segments.hpp"

namespace vrp {

struct Frame {
  Voxel size;
  Point origin, sides;
  double rounding;  // In voxels. A point this near to a face is put on it.

  Point units(const Point& metres) const;
  // These two throw `std::invalid_argument` for a point far outside the map, or an infinite bulge.
  Point units_near_map(const Point& metres) const;
  Bulge units(const Point& pad, const Point& low, const Point& high) const;

  // Whether a point in voxel units is at most `slack` voxels outside the map.
  bool holds(Point p, double slack) const;

  // Nothing for a point outside the map.
  std::optional<Voxel> voxel_at(Point metres) const;
};

}  // namespace vrp
