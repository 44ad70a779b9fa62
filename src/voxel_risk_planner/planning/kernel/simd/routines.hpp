// The routines that are compiled once for each instruction set. A .cpp file of this folder defines
// a few vector operations in a namespace of its own, those on floats in `floats`, and then includes
// routines.inc.
//
// Lanes are named by the bits of a word. `below(a, b, first)` sets the bits, from `first` on, of
// the lanes in which a < b. `lesser_in(lanes, a, b)` is the minimum in the named lanes and b in the
// others. `up(a, b)` is b moved up one lane with a's last lane first, and `down(a, b)` is its
// mirror image.
#pragma once

#include <type_traits>
#include <vector>

#include "core/rounding.hpp"
#include "field/field.hpp"
#include "field/heuristic.hpp"
#include "simd/platform.hpp"

namespace vrp {

// One move of spacetime/guide.hpp, made from each cell of a row.
struct Onward {
  const float *costs, *rates;  // The cost-to-go and the cost of a metre, where each move ends.
  float half_length, extra;
};

// `solve` and `solve_in_floats` solve one window: see sweep.inc. The others are in routines.inc.
struct Routines {
  const char* name;
  void (*solve)(const Lattice&, Field&, const Heuristic&, Box, const Changes&, ScratchOf<double>&,
                Outcome&);
  void (*solve_in_floats)(const Lattice&, LowerBounds&, const Heuristic&, Box, const Changes&,
                          ScratchOf<float>&, Outcome&);
  double (*least_key)(const Field&, const Heuristic&, Box, const Changes&);
  void (*relax)(float*, const float*, const std::vector<Onward>&, Index);
};

// For each choice among four lanes, NaN in the others and 0 in those.
alignas(32) constexpr auto kOthers = [] {
  std::array<std::array<std::int64_t, 4>, 16> masks{};
  for (int lanes = 0; lanes < 16; ++lanes)
    for (int c = 0; c < 4; ++c) masks[lanes][c] = (lanes >> c & 1) - 1;
  return masks;
}();

// Copy the first `count` of a column's lanes. `fetch` clears the others.
template <class T>
inline void fetch(T (&to)[kLanes], const T* from, int count) {
  std::memset(to, 0, sizeof to), std::memcpy(to, from, count * sizeof(T));
}
template <class T>
inline void deposit(T* to, const T (&from)[kLanes], int count) {
  std::memcpy(to, from, count * sizeof(T));
}

namespace avx512 {
extern const Routines kRoutines;
}
namespace avx2 {
extern const Routines kRoutines;
}
namespace baseline {
extern const Routines kRoutines;
}

// The routines that this processor can run, the fastest first.
inline std::vector<Routines> instruction_sets() {
  std::vector<Routines> sets;
#ifdef VRP_X86
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                        __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  if (has_avx2 && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vl"))
    sets.push_back(avx512::kRoutines);
  if (has_avx2) sets.push_back(avx2::kRoutines);
#endif
  sets.push_back(baseline::kRoutines);
  return sets;
}

}  // namespace vrp
