// The keys of aim.hpp for the columns of one window, and what its neighbours must be told.

inline double least(Vec v) {
  double lowest = v[0];
  for (int lane = 1; lane < kWidth; ++lane) lowest = std::min<double>(lowest, v[lane]);
  return lowest;
}
template <int N>
VRP_INLINE double least(const Vec (&column)[N]) {
  Vec lowest = column[0];
  VRP_EACH(k) lowest = lesser(column[k], lowest);
  return least(lowest);
}

// Vector k of a field's tagged distances, or of a sketch's.
inline Vec plain(const double* distances, int k) { return untag(get(distances, k)); }
inline Vec plain(const float* distances, int k) { return widen(distances + k * kWidth); }

// The heights of the lanes of vector k.
inline Vec heights(const Box& window, int k) {
  static constexpr double kSteps[] = {0, 1, 2, 3, 4, 5, 6, 7};
  return get(kSteps, 0) + double(window.low[2] + k * kWidth);
}

// Cone::at, with the term of each axis worked out once for the window.
template <int N>
struct ConeTerms {
  double level[2][kSide + 1][6];
  Vec upright[N][6];

  void set(const Cone& cone, const Box& window) {
    for (int axis : {0, 1})
      for (Index at = window.low[axis]; at < window.high[axis]; ++at)
        for (int i = 0; i < 6; ++i)
          level[axis][at - window.low[axis]][i] = cone.slopes[i][axis] * cone.apart(axis, at);
    VRP_EACH(k) {
      const Vec below = double(cone.tip.low[2]) - heights(window, k),
                above = heights(window, k) - double(cone.tip.high[2] - 1);
      for (int i = 0; i < 6; ++i)
        upright[k][i] = cone.slopes[i][2] * greater(greater(below, above), Vec{});
    }
  }
  VRP_INLINE Vec at(int a, int b, int k) const {
    Vec v[6];
    for (int i = 0; i < 6; ++i) v[i] = upright[k][i] + (level[0][a][i] + level[1][b][i]);
    return greater(greater(greater(v[0], v[1]), greater(v[2], v[3])), greater(v[4], v[5]));
  }
};

// For columns of so many lanes.
template <int kCount>
class Keys {
 public:
  static constexpr int N = kCount / kWidth;

  Keys(const Aim& aim, const Box& window) : aim_(aim), window_(window) {
    if (aim.is_set) ahead_.set(aim.ahead, window);
    if (aim.is_facing) behind_.set(aim.behind, window);
  }

  // Of some `lanes` of column (a, b). The others are far.
  template <class T>
  VRP_INLINE void find(int a, int b, const T* distances, std::uint32_t lanes, Vec (&keys)[N]) {
    const Strip strip(window_, a, b);
    VRP_EACH(k) {
      const unsigned these = lanes >> k * kWidth & bits(0, kWidth);
      keys[k] = all(kFar);
      if (these) keys[k] = lesser_in(these, own(strip, a, b, k, plain(distances, k)), keys[k]);
    }
    if (!aim_.scout || !aim_.scout->has(strip.first)) return;
    const float* rests = (*aim_.scout)[strip.first];
    VRP_EACH(k) {
      const Vec whole =
          lesser_in(lanes >> k * kWidth, plain(distances, k) + plain(rests, k), all(kFar));
      keys[k] = lesser(whole - aim_.its_horizon, keys[k]), met_ = lesser(whole, met_);
    }
  }

  // The cheapest whole way by any of the lanes so far.
  double met() const { return least(met_); }

 private:
  VRP_INLINE Vec own(const Strip& strip, int a, int b, int k, Vec rd) const {
    if (!aim_.is_set) return rd;
    const Vec rise = heights(window_, k) - double(window_.low[2]);
    Vec potential = ahead_.at(a, b, k) + aim_.tilt_at(strip.first) + aim_.tilt[2] * rise;
    if (aim_.is_facing) potential -= behind_.at(a, b, k);
    if (aim_.shadow.costs) potential = greater(potential, all(aim_.shadow.at(strip.first)));
    return rd + aim_.sign * potential;
  }

  const Aim& aim_;
  const Box window_;
  ConeTerms<N> ahead_, behind_;
  Vec met_ = all(kFar);
};

// Notes for the neighbouring windows what fell in column (a, b), in the layers that they share.
template <int kCount, class T>
VRP_INLINE void pass_on(Keys<kCount>& keys, const Strip& strip, int a, int b,
                        const ScratchOf<T>& scratch, Outcome& outcome) {
  constexpr int N = Keys<kCount>::N;
  const std::uint32_t lowered = scratch.lowered[Scratch::at(a, b)];
  outcome.lowered += __builtin_popcount(lowered);
  const int side_a = (a == scratch.side) - (a == 0 && strip.first[0] > 0);
  const int side_b = (b == scratch.side) - (b == 0 && strip.first[1] > 0);
  const std::uint32_t ends = (strip.first[2] > 0) | 1u << kTileHeight;
  const std::uint32_t shared = side_a || side_b ? lowered : lowered & ends;
  if (!shared) return;
  Vec found[N];
  keys.find(a, b, scratch.column[Scratch::at(a, b)].distance, shared, found);
  const double lowest[3] = {found[0][0], side_a || side_b ? least(found) : kFar,
                            shared >> kTileHeight ? found[N - 1][kWidth - 1] : kFar};
  for (int da = std::min(side_a, 0); da <= std::max(side_a, 0); ++da)
    for (int db = std::min(side_b, 0); db <= std::max(side_b, 0); ++db)
      for (int c = 0; c < 3; ++c)
        if (lowest[c] < kFar)
          outcome.around[da + 1][db + 1][c].add(a - da * scratch.side, b - db * scratch.side,
                                                lowest[c]);
}

// The least key in the columns that have changed.
inline double least_key(const Field& field, const Aim& aim, Box window, const Changes& changes) {
  constexpr int N = kLanes / kWidth;
  Keys<kLanes> keys(aim, window);
  double lowest = kFar;
  for (int a = 0; a < window.high[0] - window.low[0]; ++a) {
    for (int b : Ones{changes.columns[a] & bits(0, window.high[1] - window.low[1])}) {
      const Strip strip(window, a, b);
      alignas(64) double distances[kLanes];
      Vec found[N];
      read_distances<N>(field, strip, bits(0, strip.height), distances);
      keys.find(a, b, distances, bits(0, strip.height), found);
      lowest = std::min(lowest, least(found));
    }
  }
  return lowest < kFar / 2 ? lowest : kInf;
}
