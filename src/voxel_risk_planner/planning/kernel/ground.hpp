// The ground, and heights above it. All is in voxel units.
#pragma once

#include "segments.hpp"

namespace vrp {

struct Ground {
  const float* risk;
  const std::int32_t* terrain;  // The top of each column, if the map has terrain.
  Voxel size;

  // Without terrain it is the top of the obstacles that stand on the map's floor.
  Index top(Index x, Index y) const {
    const Index column = x * size[1] + y;
    if (terrain) return terrain[column];
    const float* first = risk + column * size[2];
    return std::find_if(first, first + size[2], [](float each) { return each < 1; }) - first;
  }

  // The least and the greatest height of a segment, over each column that it crosses. With a
  // `bulge`, those of any curve which keeps to it.
  std::array<double, 2> heights(Point a, Point b, const Bulge& bulge) const {
    std::array<double, 2> range{kInf, -kInf};
    columns(0, a, b, bulge, 0, 1, [&](Index x, double early, double late) {
      columns(1, a, b, bulge, early, late, [&](Index y, double from, double to) {
        const double first = between(a, b, from)[2], last = between(a, b, to)[2];
        const double low = std::max(std::min(first, last) - bulge.pad[2], bulge.low[2]);
        const double high = std::min(std::max(first, last) + bulge.pad[2], bulge.high[2]);
        const double ground = double(top(x, y));
        range = {std::min(range[0], low - ground), std::max(range[1], high - ground)};
      });
    });
    return range;
  }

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
