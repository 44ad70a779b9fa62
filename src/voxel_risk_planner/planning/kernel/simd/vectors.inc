// Columns of `Real`s, as vectors.

using Column = ColumnOf<Real>;
using Scratch = ScratchOf<Real>;
constexpr int kWidth = sizeof(Vec) / sizeof(Real);

inline Vec all(Real value) { return value - Vec{}; }
inline Vec get(const Real* from, int k) {
  Vec value;
  std::memcpy(&value, from + k * kWidth, sizeof value);
  return value;
}
inline void put(Real* to, int k, Vec v) { std::memcpy(to + k * kWidth, &v, sizeof v); }

// `Weights::rate` for a vector of risks.
VRP_INLINE Vec rate(const Weights& weights, Vec risks) {
  weights.weigh<Real>(risks, 1);
  return greater(risks, all(Real(weights.least)));
}

// A bit for each lane of a column in which a is below b.
template <int N>
VRP_INLINE std::uint32_t lanes_below(const Vec (&a)[N], const Vec (&b)[N]) {
  Lanes lanes{};
  VRP_EACH(k) lanes |= below(a[k], b[k], k * kWidth);
  return word(lanes);
}
template <int N>
VRP_INLINE bool any_below(const Vec (&a)[N], const Vec (&b)[N]) {
  Lanes lanes{};
  VRP_EACH(k) lanes |= below(a[k], b[k], 0);
  return word(lanes);
}
