// The few vector operations that differ between instruction sets. Each set compiles sweep.inc in
// a namespace of its own, and the processor is asked at run time which of them it can run.
#pragma once

#include <utility>
#include <vector>

#include "window.hpp"

#define VRP_PRAGMA(...) _Pragma(#__VA_ARGS__)
#ifdef __clang__
#define VRP_BEGIN(set) \
  VRP_PRAGMA(clang attribute push(__attribute__((target(set))), apply_to = function))
#define VRP_END VRP_PRAGMA(clang attribute pop)
#else
#define VRP_BEGIN(set) VRP_PRAGMA(GCC push_options) VRP_PRAGMA(GCC target(set))
#define VRP_END VRP_PRAGMA(GCC pop_options)
#endif

// `lesser(a, b)` is b where a is NaN. `below` and `choose` speak of lanes by the bits of a word.
// `up(a, b)` is b moved up one lane with a's last lane first; `down(a, b)` is its mirror image.
// `fetch` and `deposit` touch only the lanes named, since the others may belong to another thread.

#if defined(__x86_64__)
#include <immintrin.h>

VRP_BEGIN("avx512f,avx512dq,avx512bw,avx512vl,fma")
namespace vrp::avx512 {
constexpr char kName[] = "avx512";
using Vec = __m512d;
using Bits = __m512i;
inline Vec lesser(Vec a, Vec b) { return _mm512_maskz_min_pd(0xff, a, b); }
inline unsigned below(Vec a, Vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
inline Vec choose(unsigned lanes, Vec a, Vec b) { return _mm512_mask_mov_pd(b, lanes, a); }
inline Vec up(Vec a, Vec b) { return Vec(_mm512_maskz_alignr_epi64(0xff, Bits(b), Bits(a), 7)); }
inline Vec down(Vec a, Vec b) { return Vec(_mm512_maskz_alignr_epi64(0xff, Bits(b), Bits(a), 1)); }
inline Vec fetch(unsigned lanes, const double* from) {
  return _mm512_mask_loadu_pd(_mm512_set1_pd(kInf), lanes, from);
}
inline void deposit(unsigned lanes, double* to, Vec v) { _mm512_mask_storeu_pd(to, lanes, v); }
inline Vec widen(const float* from) { return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from)); }
inline void narrow(float* to, Vec v) { _mm256_storeu_ps(to, _mm512_maskz_cvtpd_ps(0xff, v)); }
inline Vec root(Vec v) { return _mm512_maskz_sqrt_pd(0xff, v); }
inline void low_bytes(std::uint8_t* to, Bits v) { _mm512_mask_cvtepi64_storeu_epi8(to, 0xff, v); }
#include "sweep.inc"
}  // namespace vrp::avx512
VRP_END

VRP_BEGIN("avx2,fma")
namespace vrp::avx2 {
constexpr char kName[] = "avx2";
using Vec = __m256d;
using Bits = __m256i;
inline Vec lesser(Vec a, Vec b) { return _mm256_min_pd(a, b); }
inline unsigned below(Vec a, Vec b) { return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)); }
inline Vec choose(unsigned lanes, Vec a, Vec b) {
  return _mm256_blendv_pd(b, a, Vec(_mm256_sllv_epi64(Bits{} + lanes, Bits{63, 62, 61, 60})));
}
inline Vec up(Vec a, Vec b) { return _mm256_shuffle_pd(_mm256_permute2f128_pd(a, b, 0x21), b, 5); }
inline Vec down(Vec a, Vec b) {
  return _mm256_shuffle_pd(a, _mm256_permute2f128_pd(a, b, 0x21), 5);
}
inline Vec fetch(unsigned lanes, const double* from) {
  const Bits mask = _mm256_sllv_epi64(Bits{} + lanes, Bits{63, 62, 61, 60});
  return choose(lanes, _mm256_maskload_pd(from, mask), _mm256_set1_pd(kInf));
}
inline void deposit(unsigned lanes, double* to, Vec v) {
  for (int i = 0; i < 4; ++i)
    if (lanes >> i & 1) to[i] = v[i];
}
inline Vec widen(const float* from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }
inline void narrow(float* to, Vec v) { _mm_storeu_ps(to, _mm256_cvtpd_ps(v)); }
inline Vec root(Vec v) { return _mm256_sqrt_pd(v); }
inline void low_bytes(std::uint8_t* to, Bits v) {
  for (int i = 0; i < 4; ++i) to[i] = std::uint8_t(v[i]);
}
#include "sweep.inc"
}  // namespace vrp::avx2
VRP_END
#endif

namespace vrp::baseline {  // SSE2 on x86-64, NEON on ARM.
constexpr char kName[] = "baseline";
using Vec = double __attribute__((vector_size(16)));
using Bits = std::int64_t __attribute__((vector_size(16)));
inline Vec lesser(Vec a, Vec b) { return a < b ? a : b; }
inline unsigned below(Vec a, Vec b) {
  const Bits lanes = Bits(a < b) & Bits{1, 2};
  return unsigned(lanes[0] | lanes[1]);
}
inline Vec choose(unsigned lanes, Vec a, Vec b) {
  static constexpr Bits kMasks[] = {{0, 0}, {-1, 0}, {0, -1}, {-1, -1}};
  return Vec((Bits(a) & kMasks[lanes & 3]) | (Bits(b) & ~kMasks[lanes & 3]));
}
inline Vec up(Vec a, Vec b) { return Vec{a[1], b[0]}; }
inline Vec down(Vec a, Vec b) { return Vec{a[1], b[0]}; }
inline Vec fetch(unsigned lanes, const double* from) {
  return Vec{lanes & 1 ? from[0] : kInf, lanes & 2 ? from[1] : kInf};
}
inline void deposit(unsigned lanes, double* to, Vec v) {
  if (lanes & 1) to[0] = v[0];
  if (lanes & 2) to[1] = v[1];
}
inline Vec widen(const float* from) { return Vec{from[0], from[1]}; }
inline void narrow(float* to, Vec v) { to[0] = float(v[0]), to[1] = float(v[1]); }
inline Vec root(Vec v) { return Vec{std::sqrt(v[0]), std::sqrt(v[1])}; }
inline void low_bytes(std::uint8_t* to, Bits v) { to[0] = v[0], to[1] = v[1]; }
#include "sweep.inc"
}  // namespace vrp::baseline

namespace vrp {

// What this processor can run, the fastest first.
inline std::vector<Routines> instruction_sets() {
  std::vector<Routines> sets;
#if defined(__x86_64__)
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
