// RD and PD in memory. One route reaches little of a map, and touching fresh pages for all of it
// would take longer than the search. So a field begins as blocks that are allocated where needed.
// It becomes "whole" when it moves to arrays of the map's shape, and "filled" once those hold
// infinity for every voxel that is not reached.
#pragma once

#include <memory>
#include <vector>

#include "field/slabs.hpp"
#include "field/window.hpp"

namespace vrp {

class Field {
 public:
  struct Cell {
    double* distance;  // Until the field is filled, it is set only where there is a direction.
    std::uint8_t* direction;
  };

  explicit Field(const Lattice& lattice)
      : size_(lattice.size),
        in_map_(lattice.stride),
        across_((size_[1] + kSmallSide - 1) / kSmallSide),
        blocks_((size_[0] + kSmallSide - 1) / kSmallSide * across_),
        stride_{std::min<Index>(size_[1], kSmallSide) * size_[2], size_[2], 1},
        slabs_(block_size() + block_size() / Index(sizeof(double)) + 1) {}

  bool has(Voxel v) const { return is_whole_ || blocks_[block_of(v)]; }
  // Requires `has(v)`. The rest of the voxel's column follows at steps of `stride()`.
  VRP_INLINE Cell operator[](Voxel v) const {
    const Index along = v[2] * stride_[2];
    if (is_whole_) {
      const Index i = v[0] * stride_[0] + v[1] * stride_[1] + along;
      return {whole.distance + i, whole.direction + i};
    }
    double* block = blocks_[block_of(v)].get();
    const Index i =
        (v[0] & (kSmallSide - 1)) * stride_[0] + (v[1] & (kSmallSide - 1)) * stride_[1] + along;
    return {block + i, reinterpret_cast<std::uint8_t*>(block + block_size()) + i};
  }
  Index stride() const { return stride_[2]; }
  bool is_whole() const { return is_whole_; }
  bool is_filled() const { return is_filled_; }

  std::uint8_t direction(Voxel v) const { return has(v) ? *(*this)[v].direction : 0; }
  double distance(Voxel v) const {
    return is_filled_ || direction(v) ? *(*this)[v].distance : kInf;
  }

  // Allocates the blocks under a box of at most a window's size.
  void make_room(const Box& box) {
    for (Index a : {box.low[0], box.high[0] - 1}) {
      for (Index b : {box.low[1], box.high[1] - 1}) {
        if (has({a, b, 0})) continue;
        const Index number = made_.emplace_back(block_of({a, b, 0}));
        blocks_[number] = slabs_.take();
        std::memset(blocks_[number].get() + block_size(), 0, block_size());
      }
    }
  }

  // Moves the field from its blocks into the `whole` arrays.
  void make_whole();

  // Makes the field whole, with infinity wherever it is not reached, and a PD of 0 at the `seeds`.
  void fill(const std::vector<Voxel>& seeds);

  Cell whole{};  // Arrays like the map's. They need not be initialised.

 private:
  Index block_of(Voxel v) const { return (v[0] >> kSmallBits) * across_ + (v[1] >> kSmallBits); }
  Index block_size() const { return std::min<Index>(size_[0], kSmallSide) * stride_[0]; }

  Voxel size_, in_map_;
  Index across_;
  // Each holds the distances of the columns under one tile, and then their directions.
  std::vector<std::shared_ptr<double[]>> blocks_;
  std::vector<Index> made_;
  Voxel stride_;
  Slabs<double> slabs_;
  bool is_whole_ = false, is_filled_ = false;
};

}  // namespace vrp
