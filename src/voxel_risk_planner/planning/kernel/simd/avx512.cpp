// The vector operations of routines.hpp for x86-64 with AVX-512.
#include "simd/platform.hpp"

#ifdef VRP_X86
#include "simd/routines.hpp"
#include "simd/x86.hpp"

VRP_BEGIN("avx512f,avx512dq,avx512bw,avx512vl,fma,bmi,bmi2")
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
namespace floats {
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
}  // namespace floats
#include "simd/routines.inc"
}  // namespace vrp::avx512
VRP_END
#endif
