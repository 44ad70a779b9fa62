#include "field/field.hpp"

namespace vrp {

void Field::make_whole() {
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
      if (*cell.direction) whole.distance[i] = *cell.distance, whole.direction[i] = *cell.direction;
    });
    blocks_[number].reset();
  }
  is_whole_ = true, stride_ = in_map_;
}

void Field::fill(const std::vector<Voxel>& seeds) {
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
  for (Voxel v : seeds)
    if (direction(v) == kSeed) *(*this)[v].direction = 0;
}

}  // namespace vrp
