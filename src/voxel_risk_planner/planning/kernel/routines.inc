// What is the same in every instruction set, given the few operations of simd.hpp. The sweep is
// compiled twice: in doubles for the wavefront, and in floats for the scout.

#define VRP_EACH(k) _Pragma("GCC unroll 16") for (int k = 0; k < N; ++k)

// Each file needs those before it.
// clang-format off
using Real = double;
using Store = Field;
#include "vectors.inc"
#include "tolls.inc"
#include "transfer.inc"
#include "keys.inc"
#include "column.inc"
#include "sweep.inc"

namespace rough {
using Real = float;
using Store = Sketch;
#include "vectors.inc"
#include "rough.inc"
#include "column.inc"
#include "sweep.inc"
}  // namespace rough
// clang-format on

#undef VRP_EACH

// The inner loop of the distance transform in margin.hpp.
inline void lower(double* __restrict to, const double* __restrict from, double plus, Index count) {
  for (Index i = 0; i < count; ++i) to[i] = from[i] + plus < to[i] ? from[i] + plus : to[i];
}

constexpr Routines kRoutines{kName, solve, rough::solve, least_key, lower};
