// RD and PD in memory. One route reaches little of a map, and to touch fresh pages for all of it
// would take longer than the search. So the field begins as blocks, which are made where needed.
#pragma once

#include <memory>
#include <vector>

#include "slabs.hpp"
#include "window.hpp"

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
  // It must have the voxel. The rest of its column follows at steps of `stride`.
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

  // For a box of at most a window's size.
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

  // Moves it from its blocks into the `whole` arrays.
  void make_whole() {
    if (is_whole_) return;
    std::memset(whole.direction, 0, size_[0] * size_[1] * size_[2]);
    slabs_ = Slabs<double>(0);
    for (Index number : made_) {  // In this order each slab is freed before the next is copied.
      const Index a = number / across_ * kSmallSide, b = number % across_ * kSmallSide;
      const Voxel end{std::min(a + kSmallSide, size_[0]), std::min(b + kSmallSide, size_[1]),
                      size_[2]};
      for_each({{a, b, 0}, end}, [&](Voxel v) {
        const Cell cell = (*this)[v];
        const Index i = v[0] * in_map_[0] + v[1] * in_map_[1] + v[2] * in_map_[2];
        if (*cell.direction)
          whole.distance[i] = *cell.distance, whole.direction[i] = *cell.direction;
      });
      blocks_[number].reset();
    }
    is_whole_ = true, stride_ = in_map_;
  }

  // Makes it whole, with infinity wherever there is no way, and a PD of 0 at the `seeds`.
  void fill(const std::vector<Voxel>& seeds) {
    make_whole();
    if (std::exchange(is_filled_, true)) return;
    const Index count = size_[0] * size_[1] * size_[2];
    Index i = 0;
    for (; i + kLanes <= count; i += kLanes) {
      const std::uint32_t unset = zero_bytes(whole.direction + i, kTag);
      if (unset == ~0u)
        std::fill_n(whole.distance + i, kLanes, kInf);
      else
        for (int c : Ones{unset}) whole.distance[i + c] = kInf;
    }
    for (; i < count; ++i)
      if (!whole.direction[i]) whole.distance[i] = kInf;
    for (Voxel v : seeds) *(*this)[v].direction = 0;
  }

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
