// The types that the whole kernel shares: indices, voxels and points.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <limits>

#ifndef VRP_INLINE  // Under the sanitisers it takes minutes to compile.
#define VRP_INLINE [[gnu::always_inline]] inline
#endif
// The time and memory that a function takes to compile grow faster than its size.
#define VRP_NOINLINE [[gnu::noinline]]

namespace vrp {

using Index = std::int64_t;
using Voxel = std::array<Index, 3>;
using Point = std::array<double, 3>;

constexpr double kInf = std::numeric_limits<double>::infinity();

inline std::int64_t to_bits(double value) {
  std::int64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}
inline double from_bits(std::int64_t bits) {
  double value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

}  // namespace vrp
