// transfer.inc for the reverse search. Its floats carry no tags, and live in `LowerBounds`.

inline float length_of(const Move& move) { return move.float_length; }
inline Vec tag(Vec rd, std::int64_t) { return rd; }
inline Vec untag(Vec rd) { return rd; }
inline Vec nudged(Vec rd, const Move&) { return rd; }
inline Vec from_floats(const float* values) { return get(values, 0); }

template <int N>
VRP_INLINE void prefetch(const Lattice& lattice, const LowerBounds& bounds, const Strip& strip) {
  const Index from = lattice.at(strip.first);
  const float* distances = bounds[strip.first];
  for (int c : {0, kLanes - 1}) __builtin_prefetch(lattice.state + from + c);
  for (int c : {0, N * kWidth / 2, N * kWidth - 1})
    __builtin_prefetch(lattice.risk + from + c), __builtin_prefetch(distances + c, 1);
}

template <int N>
VRP_INLINE void load(const Lattice& lattice, const LowerBounds& bounds, const Strip& strip,
                     Scratch& scratch, int at) {
  const std::uint32_t open = scratch.open[at] = strip.open(lattice);
  scratch.lowered[at] = 0;
  if (!open) return;
  if (lattice.wind) {
    const Rounding as_the_wavefront(FE_TONEAREST);
    load_wind_costs<N * kWidth>(lattice, strip.first, open, scratch.wind_costs[at]);
  }
  float spare[kLanes];
  const float *risks = strip.read(lattice, lattice.risk, spare), *distances = bounds[strip.first];
  const Weights weights = lattice.half;
  const Vec wall = all(float(kInf));
  Column& column = scratch.column[at];
  VRP_EACH(k) {
    const Vec half = rate(weights, get(risks, k));
    put(column.half_cost, k, lesser_in(open >> k * kWidth, half, wall));
    put(column.distance, k, get(distances, k));
  }
}

template <int N>
VRP_INLINE void store(LowerBounds& bounds, const Strip& strip, const Column& column) {
  std::memcpy(bounds[strip.first], column.distance, N * sizeof(Vec));
}
