// A box of voxels.
#pragma once

#include <algorithm>
#include <vector>

#include "core/types.hpp"

namespace vrp {

struct Box {
  Voxel low, high;  // Half-open.

  static Box of(Voxel v) { return {v, {v[0] + 1, v[1] + 1, v[2] + 1}}; }
  static Box around(const std::vector<Voxel>& voxels) {
    Box box{};
    for (Voxel v : voxels) box = box.joined(of(v));
    return box;
  }

  Index count() const { return (high[0] - low[0]) * (high[1] - low[1]) * (high[2] - low[2]); }
  bool holds(Voxel v) const {
    return v[0] >= low[0] && v[0] < high[0] && v[1] >= low[1] && v[1] < high[1] && v[2] >= low[2] &&
           v[2] < high[2];
  }

  // The least box that holds both.
  Box joined(Box other) const {
    if (!other.count()) return *this;
    for (int i = 0; i < 3 && count(); ++i)
      other.low[i] = std::min(other.low[i], low[i]),
      other.high[i] = std::max(other.high[i], high[i]);
    return other;
  }
};

template <class Visit>
void for_each(Box box, Visit visit) {
  for (Index a = box.low[0]; a < box.high[0]; ++a)
    for (Index b = box.low[1]; b < box.high[1]; ++b)
      for (Index c = box.low[2]; c < box.high[2]; ++c) visit(Voxel{a, b, c});
}

}  // namespace vrp
