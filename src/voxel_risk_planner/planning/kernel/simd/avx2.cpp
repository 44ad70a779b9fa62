// The vector operations of routines.hpp for x86-64 with AVX2.
#include "simd/platform.hpp"

#ifdef VRP_X86
#include "simd/routines.hpp"
#include "simd/x86.hpp"

VRP_BEGIN("avx2,fma,bmi,bmi2")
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
namespace floats {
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
}  // namespace floats
#include "simd/routines.inc"
}  // namespace vrp::avx2
VRP_END
#endif
