// The vector operations of routines.hpp for 64-bit ARM, which always has NEON.
#include "simd/platform.hpp"

#ifdef VRP_NEON
#include <arm_neon.h>

#include "simd/routines.hpp"

namespace vrp::baseline {
constexpr char kName[] = "baseline";
using Vec = float64x2_t;
using Bits = int64x2_t;
using Lanes = uint64x2_t;  // NEON gathers bits slowly, so it does that once for a whole column.
inline Vec tag(Vec rd, std::int64_t code) {
  return Vec(vbslq_s64(vdupq_n_u64(kTag), vdupq_n_s64(code), Bits(rd)));
}
inline Vec lesser(Vec a, Vec b) { return vminnmq_f64(a, b); }
inline Vec greater(Vec a, Vec b) { return vmaxnmq_f64(a, b); }
inline Lanes below(Vec a, Vec b, int first) {
  return vcltq_f64(a, b) & Lanes{1ul << first, 2ul << first};
}
inline std::uint32_t word(Lanes lanes) { return std::uint32_t(vaddvq_u64(lanes)); }
inline Vec up(Vec a, Vec b) { return vextq_f64(a, b, 1); }
inline Vec down(Vec a, Vec b) { return up(a, b); }
inline Vec root(Vec v) { return vsqrtq_f64(v); }
inline Vec widen(const float* from) { return vcvt_f64_f32(vld1_f32(from)); }
inline void narrow(float* to, Vec v) { vst1_f32(to, vcvt_f32_f64(v)); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  return lesser(Vec(Bits(a) | vld1q_s64(kOthers[lanes & 3].data())), b);
}
inline Bits widen(const std::uint8_t* from) { return Bits{from[0], from[1]}; }
namespace floats {
using Vec = float32x4_t;
using Lanes = uint32x4_t;
inline Vec lesser(Vec a, Vec b) { return vminnmq_f32(a, b); }
inline Vec greater(Vec a, Vec b) { return vmaxnmq_f32(a, b); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  return vbslq_f32(vtstq_u32(vdupq_n_u32(lanes), Lanes{1, 2, 4, 8}), lesser(a, b), b);
}
inline Lanes below(Vec a, Vec b, int first) { return vcltq_f32(a, b) & Lanes{1, 2, 4, 8} << first; }
inline std::uint32_t word(Lanes lanes) { return vaddvq_u32(lanes); }
inline Vec up(Vec a, Vec b) { return vextq_f32(a, b, 3); }
inline Vec down(Vec a, Vec b) { return vextq_f32(a, b, 1); }
}  // namespace floats
#include "simd/routines.inc"
}  // namespace vrp::baseline
#endif
