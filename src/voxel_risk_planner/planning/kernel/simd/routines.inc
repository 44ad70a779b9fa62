// What is the same for every instruction set, given the operations that routines.hpp lists. The
// sweep is compiled twice: in doubles for the wavefront, and in floats for the reverse search.

#define VRP_EACH(k) _Pragma("GCC unroll 16") for (int k = 0; k < N; ++k)

// Each file needs those before it.
// clang-format off
using Real = double;
using Store = Field;
#include "simd/vectors.inc"
#include "simd/wind_costs.inc"
#include "simd/transfer.inc"
#include "simd/keys.inc"
#include "simd/column.inc"
#include "simd/sweep.inc"

namespace floats {
using Real = float;
using Store = LowerBounds;
#include "simd/vectors.inc"
#include "simd/float_transfer.inc"
#include "simd/keys.inc"
#include "simd/column.inc"
#include "simd/sweep.inc"
}  // namespace floats
// clang-format on

#undef VRP_EACH

// The least key in the columns of a window that have changed.
inline double least_key(const Field& field, const Heuristic& heuristic, Box window,
                        const Changes& changes) {
  constexpr int N = kLanes / kWidth;
  Keys<N> keys(heuristic, window);
  double lowest = kUnreached;
  for (int a = 0; a < window.high[0] - window.low[0]; ++a) {
    for (int b : Ones{changes.columns[a] & bits(0, window.high[1] - window.low[1])}) {
      const Strip strip(window, a, b);
      alignas(64) double distances[kLanes];
      read_distances<N>(field, strip, bits(0, strip.height), distances);
      lowest = std::min(lowest, keys.find(a, b, distances, bits(0, strip.height)).least);
    }
  }
  return lowest < kUnreached / 2 ? lowest : kInf;
}

// The inner loop of the distance transform in margin.hpp.
inline void lower(double* __restrict to, const double* __restrict from, double plus, Index count) {
  for (Index i = 0; i < count; ++i) to[i] = from[i] + plus < to[i] ? from[i] + plus : to[i];
}

const Routines kRoutines{kName, solve, floats::solve, least_key, lower};
