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

// The comparison changes no value. It keeps the product from being fused with the sum, so that
// every instruction set gives the same bits.
inline float cost_by(const Onward& way, float rate, Index i) {
  const float flown = way.half_length * (rate + way.rates[i]), never = float(kInf);
  return way.costs[i] + (flown < never ? flown : never) + way.extra;
}

// The inner loop of spacetime/guide.hpp: it lowers each cost to that of the best move. Three moves
// at a time fit in the registers. The last may be made twice, which does no harm.
inline void relax(float* __restrict costs, const float* rates, const std::vector<Onward>& ways,
                  Index count) {
  for (std::size_t first = 0; first < ways.size(); first += 3) {
    const std::size_t last = ways.size() - 1;
    const Onward a = ways[first], b = ways[std::min(first + 1, last)],
                 c = ways[std::min(first + 2, last)];
    for (Index i = 0; i < count; ++i) {
      const float by_a = cost_by(a, rates[i], i), by_b = cost_by(b, rates[i], i),
                  by_c = cost_by(c, rates[i], i);
      float least = costs[i];
      least = by_a < least ? by_a : least;
      least = by_b < least ? by_b : least;
      costs[i] = by_c < least ? by_c : least;
    }
  }
}

const Routines kRoutines{kName, solve, floats::solve, least_key, relax};
