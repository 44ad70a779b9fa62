// What AVX2 and AVX-512 share.
#pragma once

#include <immintrin.h>

#include <cstdint>

// Code between these two is compiled for the given instruction set. A flag such as -mavx2 would
// also apply to the inline functions of shared headers, and the linker might then choose that copy
// for a processor that cannot run it.
#define VRP_PRAGMA(...) _Pragma(#__VA_ARGS__)
#ifdef __clang__
#define VRP_BEGIN(set) \
  VRP_PRAGMA(clang attribute push(__attribute__((target(set))), apply_to = function))
#define VRP_END VRP_PRAGMA(clang attribute pop)
#else
#define VRP_BEGIN(set) VRP_PRAGMA(GCC push_options) VRP_PRAGMA(GCC target(set))
#define VRP_END VRP_PRAGMA(GCC pop_options)
#endif

namespace vrp {
using Lanes = std::uint32_t;
inline std::uint32_t word(Lanes lanes) { return lanes; }
}  // namespace vrp
