// Each instruction set defines a few vector operations, and compiles routines.inc with them in a
// namespace of its own. Those in `rough` are for floats. `instruction_sets()` lists the sets that
// can run here, the fastest first.
//
// Lanes are named by the bits of a word. `below(a, b, first)` puts those of a vector from bit
// `first` on. `lesser_in(lanes, a, b)` is b in the lanes not named. `up(a, b)` is b moved up one
// lane with a's last lane first, and `down(a, b)` is its mirror image.
#pragma once

#include <type_traits>
#include <vector>

#include "core/rounding.hpp"
#include "field/field.hpp"
#include "field/heuristic.hpp"
#include "simd/platform.hpp"

namespace vrp {

// One of these is compiled for each instruction set.
struct Routines {
  const char* name;
  void (*solve)(const Lattice&, Field&, const Aim&, Box, const Changes&, ScratchOf<double>&,
                Outcome&);
  void (*solve_roughly)(const Lattice&, Sketch&, const Aim&, Box, const Changes&, ScratchOf<float>&,
                        Outcome&);
  double (*least_key)(const Field&, const Aim&, Box, const Changes&);
  void (*lower)(double*, const double*, double, Index);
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
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vl"))
    sets.push_back(avx512::kRoutines);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    sets.push_back(avx2::kRoutines);
#endif
  sets.push_back(baseline::kRoutines);
  return sets;
}

}  // namespace vrp
