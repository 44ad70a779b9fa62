// The vector operations of routines.hpp for any other processor, left to the compiler.
#include "simd/platform.hpp"

#ifdef VRP_GENERIC

#include "simd/routines.hpp"

namespace vrp::baseline {
constexpr char kName[] = "baseline";
using Vec = double __attribute__((vector_size(16)));
using Bits = std::int64_t __attribute__((vector_size(16)));
using Lanes = std::uint32_t;
inline Vec tag(Vec rd, std::int64_t code) { return Vec((Bits(rd) & ~kTag) | code); }
inline Vec lesser(Vec a, Vec b) { return a < b ? a : b; }
inline Vec greater(Vec a, Vec b) { return a > b ? a : b; }
inline Lanes below(Vec a, Vec b, int first) {
  return Lanes((a[0] < b[0]) | (a[1] < b[1]) << 1) << first;
}
inline std::uint32_t word(Lanes lanes) { return lanes; }
inline Vec up(Vec a, Vec b) { return Vec{a[1], b[0]}; }
inline Vec down(Vec a, Vec b) { return up(a, b); }
inline Vec root(Vec v) { return Vec{std::sqrt(v[0]), std::sqrt(v[1])}; }
inline Vec widen(const float* from) { return Vec{from[0], from[1]}; }
inline void narrow(float* to, Vec v) { to[0] = float(v[0]), to[1] = float(v[1]); }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  return lesser(Vec(Bits(a) | Bits{kOthers[lanes & 3][0], kOthers[lanes & 3][1]}), b);
}
inline Bits widen(const std::uint8_t* from) { return Bits{from[0], from[1]}; }
namespace floats {
using Vec = float __attribute__((vector_size(16)));
using Bits = std::int32_t __attribute__((vector_size(16)));
inline Vec lesser(Vec a, Vec b) { return a < b ? a : b; }
inline Vec greater(Vec a, Vec b) { return a > b ? a : b; }
inline Vec lesser_in(unsigned lanes, Vec a, Vec b) {
  return Bits{1, 2, 4, 8} & std::int32_t(lanes) ? lesser(a, b) : b;
}
inline Lanes below(Vec a, Vec b, int first) {
  const Bits each = (a < b) & Bits{1, 2, 4, 8};
  return Lanes(each[0] | each[1] | each[2] | each[3]) << first;
}
inline Vec up(Vec a, Vec b) { return Vec{a[3], b[0], b[1], b[2]}; }
inline Vec down(Vec a, Vec b) { return Vec{a[1], a[2], a[3], b[0]}; }
}  // namespace floats
#include "simd/routines.inc"
}  // namespace vrp::baseline
#endif
