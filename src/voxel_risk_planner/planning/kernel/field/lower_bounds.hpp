// The distances of a reverse search: floats without PD, each a lower bound on the cost from the
// start. As in a `Field`, blocks are allocated where needed. Columns are padded, so that whole
// vectors can be read and written.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "field/slabs.hpp"
#include "field/window.hpp"

namespace vrp {

class LowerBounds {
 public:
  explicit LowerBounds(Voxel size)
      : across_((size[1] + kSmallSide - 1) / kSmallSide),
        column_(size[2] + kLanes / 2),
        row_(std::min<Index>(size[1], kSmallSide) * column_),
        block_size_(std::min<Index>(size[0], kSmallSide) * row_ + kLanes / 2),
        blocks_((size[0] + kSmallSide - 1) / kSmallSide * across_),
        slabs_(block_size_) {}

  bool has(Voxel v) const { return blocks_[block_of(v)] != nullptr; }
  // Requires `has(v)`. The rest of the voxel's column follows it in memory.
  VRP_INLINE float* operator[](Voxel v) const {
    return blocks_[block_of(v)].get() + (v[0] & (kSmallSide - 1)) * row_ +
           (v[1] & (kSmallSide - 1)) * column_ + v[2];
  }
  double distance(Voxel v) const { return has(v) && *(*this)[v] < kUnreached ? *(*this)[v] : kInf; }

  void make_room(const Box& box) {
    for (Index a = box.low[0] / kSmallSide; a * kSmallSide < box.high[0]; ++a)
      for (Index b = box.low[1] / kSmallSide; b * kSmallSide < box.high[1]; ++b)
        if (auto& block = blocks_[a * across_ + b]; !block)
          block = slabs_.take(), std::fill_n(block.get(), block_size_, float(kUnreached));
  }

 private:
  Index block_of(Voxel v) const { return (v[0] >> kSmallBits) * across_ + (v[1] >> kSmallBits); }

  Index across_, column_, row_, block_size_;
  std::vector<std::shared_ptr<float[]>> blocks_;
  Slabs<float> slabs_;
};

}  // namespace vrp
