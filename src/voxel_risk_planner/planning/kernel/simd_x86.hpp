// The operations of simd.hpp for x86-64. The processor is asked at run time which set it can run.
#pragma once

#include <immintrin.h>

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

VRP_BEGIN("avx512f,avx512dq,avx512bw,avx512vl,fma")
namespace vrp::avx512 {
constexpr char kName[] = "avx512";
using Vec = __m512d;
using Bits = __m512i;
inline Vec tag(Vec rd, std::int64_t code) {
  return Vec(_mm512_ternarylogic_epi64(Bits(rd), Bits{} + ~kTag, Bits{} + code, 0xea));
}
inline Vec lesser(Vec a, Vec b) { return _mm512_maskz_min_pd(0xff, a, b); }
inline Vec greater(Vec a, Vec b) { return _mm512_maskz_max_pd(0xff, a, b); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) { return _mm512_mask_min_pd(b, lanes, a, b); }
inline Lanes below(Vec a, Vec b, int first) {
  return Lanes(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)) << first;
}
inline Vec up(Vec a, Vec b) { return Vec(_mm512_maskz_alignr_epi64(0xff, Bits(b), Bits(a), 7)); }
inline Vec down(Vec a, Vec b) { return Vec(_mm512_maskz_alignr_epi64(0xff, Bits(b), Bits(a), 1)); }
inline Vec root(Vec v) { return _mm512_maskz_sqrt_pd(0xff, v); }
inline Vec widen(const float* from) { return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from)); }
inline Bits widen(const std::uint8_t* from) {
  return _mm512_maskz_cvtepu8_epi64(0xff, _mm_loadu_si64(from));
}
inline void narrow(float* to, Vec v) { _mm256_storeu_ps(to, _mm512_maskz_cvtpd_ps(0xff, v)); }
// A load that is masked out still waits for its memory, so it goes where the first one went.
template <class T>
inline void fetch(T (&to)[kLanes], const T* from, int count) {
  if constexpr (sizeof(T) == 1)
    _mm256_storeu_epi8(to, _mm256_maskz_loadu_epi8(bits(0, count), from));
  else if constexpr (sizeof(T) == 4)
    for (int c = 0; c < kLanes; c += 16)
      _mm512_storeu_ps(to + c,
                       _mm512_maskz_loadu_ps(bits(0, count) >> c, from + (c < count ? c : 0)));
  else
    for (int c = 0; c < kLanes; c += 8)
      _mm512_storeu_pd(to + c,
                       _mm512_maskz_loadu_pd(bits(0, count) >> c, from + (c < count ? c : 0)));
}
template <class T>
inline void deposit(T* to, const T (&from)[kLanes], int count) {
  if constexpr (sizeof(T) == 1)
    _mm256_mask_storeu_epi8(to, bits(0, count), _mm256_loadu_epi8(from));
  else
    for (int c = 0; c < count; c += 8)
      _mm512_mask_storeu_pd(to + c, bits(0, count) >> c, _mm512_loadu_pd(from + c));
}
namespace rough {
using Vec = __m512;
inline Vec lesser(Vec a, Vec b) { return _mm512_maskz_min_ps(0xffff, a, b); }
inline Vec greater(Vec a, Vec b) { return _mm512_maskz_max_ps(0xffff, a, b); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) { return _mm512_mask_min_ps(b, lanes, a, b); }
inline Lanes below(Vec a, Vec b, int first) {
  return Lanes(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)) << first;
}
inline Vec up(Vec a, Vec b) { return Vec(_mm512_maskz_alignr_epi32(0xffff, Bits(b), Bits(a), 15)); }
inline Vec down(Vec a, Vec b) {
  return Vec(_mm512_maskz_alignr_epi32(0xffff, Bits(b), Bits(a), 1));
}
}  // namespace rough
#include "routines.inc"
}  // namespace vrp::avx512
VRP_END

VRP_BEGIN("avx2,fma")
namespace vrp::avx2 {
constexpr char kName[] = "avx2";
using Vec = __m256d;
using Bits = __m256i;
inline Vec tag(Vec rd, std::int64_t code) { return Vec((Bits(rd) & ~kTag) | code); }
inline Vec lesser(Vec a, Vec b) { return _mm256_min_pd(a, b); }
inline Vec greater(Vec a, Vec b) { return _mm256_max_pd(a, b); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  return lesser(Vec(Bits(a) | _mm256_load_si256((const Bits*)kOthers[lanes & 15].data())), b);
}
inline Lanes below(Vec a, Vec b, int first) {
  return Lanes(_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ))) << first;
}
inline Vec up(Vec a, Vec b) { return _mm256_shuffle_pd(_mm256_permute2f128_pd(a, b, 0x21), b, 5); }
inline Vec down(Vec a, Vec b) {
  return _mm256_shuffle_pd(a, _mm256_permute2f128_pd(a, b, 0x21), 5);
}
inline Vec root(Vec v) { return _mm256_sqrt_pd(v); }
inline Vec widen(const float* from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }
inline Bits widen(const std::uint8_t* from) {
  int four;  // GCC 11.2 has a faulty _mm_loadu_si32.
  std::memcpy(&four, from, sizeof four);
  return _mm256_cvtepu8_epi64(_mm_cvtsi32_si128(four));
}
inline void narrow(float* to, Vec v) { _mm_storeu_ps(to, _mm256_cvtpd_ps(v)); }
namespace rough {
using Vec = __m256;
inline Vec lesser(Vec a, Vec b) { return _mm256_min_ps(a, b); }
inline Vec greater(Vec a, Vec b) { return _mm256_max_ps(a, b); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  const Bits named = _mm256_set1_epi32(lanes) & _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
  return lesser(Vec(Bits(a) | _mm256_cmpeq_epi32(named, Bits{})), b);
}
inline Lanes below(Vec a, Vec b, int first) {
  return Lanes(_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ))) << first;
}
inline Bits between(Vec a, Vec b) { return Bits(_mm256_permute2f128_ps(a, b, 0x21)); }
inline Vec up(Vec a, Vec b) { return Vec(_mm256_alignr_epi8(Bits(b), between(a, b), 12)); }
inline Vec down(Vec a, Vec b) { return Vec(_mm256_alignr_epi8(between(a, b), Bits(a), 4)); }
}  // namespace rough
#include "routines.inc"
}  // namespace vrp::avx2
VRP_END

namespace vrp::baseline {
constexpr char kName[] = "baseline";
using Vec = __m128d;
using Bits = __m128i;
inline Vec tag(Vec rd, std::int64_t code) { return Vec((Bits(rd) & ~kTag) | code); }
inline Vec lesser(Vec a, Vec b) { return _mm_min_pd(a, b); }
inline Vec greater(Vec a, Vec b) { return _mm_max_pd(a, b); }
inline Lanes below(Vec a, Vec b, int first) {
  return Lanes(_mm_movemask_pd(_mm_cmplt_pd(a, b))) << first;
}
inline Vec up(Vec a, Vec b) { return _mm_shuffle_pd(a, b, 1); }
inline Vec down(Vec a, Vec b) { return up(a, b); }
inline Vec root(Vec v) { return _mm_sqrt_pd(v); }
inline Vec widen(const float* from) { return _mm_cvtps_pd(_mm_castsi128_ps(_mm_loadu_si64(from))); }
inline void narrow(float* to, Vec v) { _mm_storeu_si64(to, _mm_castps_si128(_mm_cvtpd_ps(v))); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  return lesser(Vec(Bits(a) | Bits{kOthers[lanes & 3][0], kOthers[lanes & 3][1]}), b);
}
inline Bits widen(const std::uint8_t* from) { return Bits{from[0], from[1]}; }
namespace rough {
using Vec = __m128;
inline Vec lesser(Vec a, Vec b) { return _mm_min_ps(a, b); }
inline Vec greater(Vec a, Vec b) { return _mm_max_ps(a, b); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  const Bits named = _mm_set1_epi32(lanes) & _mm_setr_epi32(1, 2, 4, 8);
  return lesser(Vec(Bits(a) | _mm_cmpeq_epi32(named, Bits{})), b);
}
inline Lanes below(Vec a, Vec b, int first) {
  return Lanes(_mm_movemask_ps(_mm_cmplt_ps(a, b))) << first;
}
inline Vec up(Vec a, Vec b) { return _mm_shuffle_ps(_mm_shuffle_ps(a, b, 0x0f), b, 0x98); }
inline Vec down(Vec a, Vec b) { return _mm_shuffle_ps(a, _mm_shuffle_ps(a, b, 0x0f), 0x89); }
}  // namespace rough
#include "routines.inc"
}  // namespace vrp::baseline

namespace vrp {
inline std::vector<Routines> instruction_sets() {
  std::vector<Routines> sets;
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vl"))
    sets.push_back(avx512::kRoutines);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    sets.push_back(avx2::kRoutines);
  sets.push_back(baseline::kRoutines);
  return sets;
}
}  // namespace vrp
