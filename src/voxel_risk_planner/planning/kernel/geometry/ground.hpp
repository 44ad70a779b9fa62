// The ground, and heights above it. All is in voxel units.
#pragma once

#include "geometry/segments.hpp"

namespace vrp {

struct Ground {
  const float* risk;
  const double* terrain;  // The lowest and highest ground of each column, if the map has terrain.
  Voxel size;

  // The lowest and the highest ground in a column. Without terrain, both are the top of the
  // obstacles that stand on the map's floor.
  std::array<double, 2> levels(Index x, Index y) const;

  // The least and the greatest height of a segment, over each column that it crosses. With a
  // `bulge`, those of any curve which keeps to it.
  std::array<double, 2> heights(Point a, Point b, const Bulge& bulge) const;

 private:
  // Calls visit(index, from, to) for each slab along one axis that this part of the segment meets.
  template <class Visit>
  void columns(int axis, Point a, Point b, const Bulge& bulge, double from, double to,
               Visit visit) const {
    const double step = b[axis] - a[axis], pad = bulge.pad[axis];
    const double one = between(a, b, from)[axis],
                 other = to < 1 ? between(a, b, to)[axis] : b[axis];
    const auto slab = [&](double at) { return std::clamp(Index(at), Index{0}, size[axis] - 1); };
    const Index first = slab(std::max(std::min(one, other) - pad, bulge.low[axis]));
    const Index last = slab(std::min(std::max(one, other) + pad, bulge.high[axis]));
    for (Index i = first; i <= last; ++i) {
      const double low = i == first ? -kInf : i - pad, high = i == last ? kInf : i + 1 + pad;
      const double enters = ((step < 0 ? high : low) - a[axis]) / step;
      const double leaves = ((step < 0 ? low : high) - a[axis]) / step;
      if (step == 0)
        visit(i, from, to);
      else
        visit(i, std::clamp(enters, from, to), std::clamp(leaves, from, to));
    }
  }
};

}  // namespace vrp
