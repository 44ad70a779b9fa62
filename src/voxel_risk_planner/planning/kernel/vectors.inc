// What is the same in every instruction set, given the few operations of simd.hpp.

#define VRP_EACH(k) _Pragma("GCC unroll 16") for (int k = 0; k < N; ++k)
constexpr int kWidth = sizeof(Vec) / sizeof(double);

inline Vec all(double value) { return value - Vec{}; }
inline Vec get(const double* from, int k) {
  Vec value;
  std::memcpy(&value, from + k * kWidth, sizeof value);
  return value;
}
inline void put(double* to, int k, Vec v) { std::memcpy(to + k * kWidth, &v, sizeof v); }
inline Vec untag(Vec rd) { return Vec(Bits(rd) & ~kTag); }
inline double least(Vec v) {
  double lowest = v[0];
  for (int lane = 1; lane < kWidth; ++lane) lowest = std::min<double>(lowest, v[lane]);
  return lowest;
}
template <int N>
VRP_INLINE double least(const Vec (&column)[N]) {
  Vec lowest = column[0];
  VRP_EACH(k) lowest = lesser(column[k], lowest);
  return least(lowest);
}

// A bit for each lane of a column in which a is below b.
template <int N>
VRP_INLINE std::uint32_t lanes_below(const Vec (&a)[N], const Vec (&b)[N]) {
  Lanes lanes{};
  VRP_EACH(k) lanes |= below(a[k], b[k], k * kWidth);
  return word(lanes);
}
template <int N>
VRP_INLINE bool any_below(const Vec (&a)[N], const Vec (&b)[N]) {
  Lanes lanes{};
  VRP_EACH(k) lanes |= below(a[k], b[k], 0);
  return word(lanes);
}

// The inner loop of the distance transform in margin.hpp.
inline void lower(double* __restrict to, const double* __restrict from, double plus, Index count) {
  for (Index i = 0; i < count; ++i) to[i] = from[i] + plus < to[i] ? from[i] + plus : to[i];
}

// Each needs those before it.
// clang-format off
#include "tolls.inc"
#include "column.inc"
#include "transfer.inc"
#include "keys.inc"
#include "sweep.inc"
// clang-format on

constexpr Routines kRoutines{kName, solve, least_key, lower};
#undef VRP_EACH
