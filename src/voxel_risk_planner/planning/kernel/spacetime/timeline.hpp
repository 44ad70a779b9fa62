// Risk that lies over boxes of voxels for a while, indexed so that a voxel finds its own quickly.
#pragma once

#include <vector>

#include "geometry/separation.hpp"

namespace vrp {

// A view of the array of one `Change` of forecast/changes.py.
struct Change {
  Voxel low, high, stride;  // The stride is 0 along an axis on which the risk does not vary.
  const void* values;
  int bytes;  // Of each value: 1 for a mask, 2 for a code, 4 for a float.

  // It is 0 outside the box.
  float risk_at(Voxel v) const {
    Index at = 0;
    for (int axis = 0; axis < 3; ++axis) {
      if (v[axis] < low[axis] || v[axis] >= high[axis]) return 0;
      at += (v[axis] - low[axis]) * stride[axis];
    }
    if (bytes == 4) return static_cast<const float*>(values)[at];
    if (bytes == 2) return static_cast<const std::uint16_t*>(values)[at] / 65535.0f;
    return static_cast<const std::uint8_t*>(values)[at];
  }

  // Begins to load a voxel's value, so that many reads wait for memory together. Any voxel will do.
  void prefetch(Voxel v) const {
    Index at = 0;
    for (int axis = 0; axis < 3; ++axis) at += (v[axis] - low[axis]) * stride[axis];
    __builtin_prefetch(reinterpret_cast<const void*>(std::uintptr_t(values) + at * bytes));
  }
};

class Timeline {
 public:
  explicit Timeline(Voxel shape);

  // Add the periods in the order in which they begin.
  void add(const Change& change, Period period);

  // Calls `visit(period, risk)` for each change that gives the voxel a risk above `least`.
  template <class Visit>
  void over(Voxel v, float least, Visit visit) const {
    const auto& numbers = tiles_[v[0] / kTile * tiles_across_ + v[1] / kTile];
    for (const std::uint32_t number : numbers) entries_[number].first.prefetch(v);
    for (const std::uint32_t number : numbers) {
      const auto& [change, period] = entries_[number];
      if (const float risk = change.risk_at(v); risk > least) visit(period, risk);
    }
  }

  // A step lasts from one of `count` rising edges to the next. `risks` has a row for each step, and
  // a column for each voxel. This raises each to the highest risk within `margin` of its step.
  // It reads one change at a time, so it is quickest for voxels that lie together.
  void raise(const std::vector<Voxel>& voxels, const double* edges, Index count, double margin,
             float* risks) const;

  const Voxel shape;

 private:
  static constexpr Index kTile = 8;  // Columns along each side.
  const Index tiles_across_;
  std::vector<std::pair<Change, Period>> entries_;
  std::vector<std::vector<std::uint32_t>> tiles_;
};

}  // namespace vrp
