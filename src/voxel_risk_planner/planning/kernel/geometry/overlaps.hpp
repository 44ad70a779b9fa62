// Axis-aligned boxes, and which of them overlap.
#pragma once

#include <utility>
#include <vector>

#include "core/points.hpp"

namespace vrp {

struct Bounds {
  Point low, high;

  bool meets(const Bounds& other) const {
    return low[0] <= other.high[0] && high[0] >= other.low[0] && low[1] <= other.high[1] &&
           high[1] >= other.low[1] && low[2] <= other.high[2] && high[2] >= other.low[2];
  }
  bool holds(Point p) const { return meets({p, p}); }
  void cover(const Bounds& other) {
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], other.low[axis]);
      high[axis] = std::max(high[axis], other.high[axis]);
    }
  }
};

// Returns, for each overlapping pair, the index in `boxes` and that in `chain`. The chain follows a
// line, so runs of it are compact, and most runs are ruled out at once.
std::pair<std::vector<Index>, std::vector<Index>> overlaps(const std::vector<Bounds>& boxes,
                                                           const std::vector<Bounds>& chain);

}  // namespace vrp
