// The vector operations of routines.hpp for any x86-64, which always has SSE2.
#include "simd/platform.hpp"

#ifdef VRP_X86
#include <emmintrin.h>

#include "simd/routines.hpp"

namespace vrp::baseline {
constexpr char kName[] = "baseline";
using Vec = __m128d;
using Bits = __m128i;
using Lanes = std::uint32_t;
inline std::uint32_t word(Lanes lanes) { return lanes; }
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
namespace floats {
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
}  // namespace floats
#include "simd/routines.inc"
}  // namespace vrp::baseline
#endif
