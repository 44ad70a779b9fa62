// The keys of heuristic.hpp for the columns of one window, and the work that follows for its
// neighbours.

// The least lane, found by halving. In a plain loop the lanes would be taken out one by one.
template <int kCount = kWidth>
VRP_INLINE Real least(const Real* lanes) {
  using Half [[gnu::vector_size(kCount / 2 * sizeof(Real))]] = Real;
  Half halves[2];
  std::memcpy(halves, lanes, sizeof halves);
  const Half lower = halves[0] < halves[1] ? halves[0] : halves[1];
  Real left[kCount / 2];
  std::memcpy(left, &lower, sizeof left);
  return least<kCount / 2>(left);
}
template <>
VRP_INLINE Real least<2>(const Real* lanes) {
  return std::min(lanes[0], lanes[1]);
}
VRP_INLINE Real least(Vec v) {
  Real lanes[kWidth];
  return put(lanes, 0, v), least(lanes);
}

// A cone and a tilt, as planes whose term for each axis is worked out once for the window.
template <int N>
class Planes {
 public:
  VRP_NOINLINE void set(const Cone& cone, Point tilt, Voxel origin, const Box& window) {
    Point slopes[6];
    int count = 0;
    for (int i : Ones{cone.slopes_within(window)}) slopes[count++] = cone.slopes[i];
    count_ = count;
    for (int axis = 0; axis < 2; ++axis) {
      for (Index at = window.low[axis]; at < window.high[axis]; ++at) {
        const double apart = cone.apart(axis, at), tilted = tilt[axis] * double(at - origin[axis]);
        Real* terms = level_[axis][at - window.low[axis]];
        for (int i = 0; i < count; ++i) terms[i] = Real(slopes[i][axis] * apart + tilted);
      }
    }
    for (int k = 0; k < N; ++k) {
      const auto above = [&](Index height) {
        static constexpr Real kSteps[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
        return get(kSteps, 0) + Real(window.low[2] + k * kWidth - height);
      };
      const Vec apart =
          greater(greater(-above(cone.tip.low[2]), above(cone.tip.high[2] - 1)), Vec{});
      const Vec tilted = Real(tilt[2]) * above(origin[2]);
      for (int i = 0; i < count; ++i) upright_[k][i] = Real(slopes[i][2]) * apart + tilted;
    }
  }

  // Writes the greatest plane for column (a, b), in every kEach-th vector.
  template <int kEach>
  VRP_INLINE void at(int a, int b, Vec (&most)[N]) const {
    VRP_EACH(k) most[k] = all(-kUnreached);
    for (int i = 0; i < count_; ++i) {
      const Real level = level_[0][a][i] + level_[1][b][i];
      VRP_EACH(k)
        if (k % kEach == 0) most[k] = greater(most[k], upright_[k][i] + level);
    }
  }

 private:
  int count_ = 0;
  Real level_[2][kSide + 1][6];
  Vec upright_[N][6];
};

template <int N>
class Keys {
 public:
  Keys(const Heuristic& heuristic, const Box& window) : heuristic_(heuristic), window_(window) {
    if (heuristic.is_set) ahead_.set(heuristic.ahead, heuristic.tilt, heuristic.origin, window);
    if (heuristic.is_balanced) behind_.set(heuristic.behind, {}, {}, window);
  }

  // The keys of a column's first and last lane, and its least key.
  struct Found {
    Real first, least, last;
  };

  // Only these `lanes` of every kEach-th vector count. The others give `kUnreached`.
  template <int kEach = 1>
  VRP_INLINE Found find(int a, int b, const Real* distances, std::uint32_t lanes) {
    const Voxel foot = Strip(window_, a, b).first;
    Vec rd[N], keys[N] = {};
    if (heuristic_.is_set) potentials<kEach>(a, b, foot, keys);
    VRP_EACH(k) rd[k] = untag(get(distances, k)), keys[k] += rd[k];
    if (heuristic_.reverse && heuristic_.reverse->has(foot)) {
      const float* bounds = (*heuristic_.reverse)[foot];
      VRP_EACH(k)
        if (k % kEach == 0) {
          const Vec whole = rd[k] + from_floats(bounds + k * kWidth);
          keys[k] = lesser(whole - Real(heuristic_.reverse_min_key), keys[k]),
          best_cost_ = lesser(whole, best_cost_);
        }
    }
    Vec lowest = all(kUnreached);
    VRP_EACH(k)
      if (k % kEach == 0) {
        keys[k] = lesser_in(lanes >> k * kWidth, keys[k], all(kUnreached));
        lowest = lesser(keys[k], lowest);
      }
    return {keys[0][0], least(lowest), keys[N - 1][kWidth - 1]};
  }

  // The cost of the cheapest whole path through any column that `find` has seen.
  double best_cost() const { return least(best_cost_); }

 private:
  template <int kEach>
  VRP_INLINE void potentials(int a, int b, Voxel foot, Vec (&out)[N]) const {
    ahead_.template at<kEach>(a, b, out);
    if (heuristic_.is_balanced) {
      Vec behind[N];
      behind_.template at<kEach>(a, b, behind);
      VRP_EACH(k) out[k] -= behind[k];
    }
    const Vec relaxation = all(Real(heuristic_.relaxation.at(foot)));
    VRP_EACH(k) out[k] = Real(heuristic_.sign) * greater(out[k], relaxation);
  }

  const Heuristic& heuristic_;
  const Box window_;
  Planes<N> ahead_, behind_;
  Vec best_cost_ = all(kUnreached);
};

// Notes for the neighbouring windows what fell in column (a, b), in the layers that they share.
template <int N>
VRP_INLINE void report_changes(Keys<N>& keys, const Strip& strip, int a, int b,
                               const Scratch& scratch, Outcome& outcome) {
  const std::uint32_t lowered = scratch.lowered[Scratch::at(a, b)];
  const Real* distances = scratch.column[Scratch::at(a, b)].distance;
  outcome.lowered += __builtin_popcount(lowered);
  const int side_a = (a == scratch.side) - (a == 0 && strip.first[0] > 0);
  const int side_b = (b == scratch.side) - (b == 0 && strip.first[1] > 0);
  const std::uint32_t ends = lowered & ((strip.first[2] > 0) | 1u << kTileHeight);
  // Tells the windows at (da, db): the one below, the one at this level and the one above.
  const auto tell = [&](const auto& found, int da, int db) __attribute__((always_inline)) {
    Changes* changes = outcome.around[da + 1][db + 1];
    const int its_a = a - da * scratch.side, its_b = b - db * scratch.side;
    if (ends & 1) changes[0].add(its_a, its_b, found.first);
    if (da || db) changes[1].add(its_a, its_b, found.least);
    if (ends >> kTileHeight) changes[2].add(its_a, its_b, found.last);
  };
  if (lowered && (side_a || side_b)) {
    const auto found = keys.find(a, b, distances, lowered);
    tell(found, 0, 0);
    if (side_a) tell(found, side_a, 0);
    if (side_b) tell(found, 0, side_b);
    if (side_a && side_b) tell(found, side_a, side_b);
  } else if (ends) {
    tell(keys.template find<std::max(N - 1, 1)>(a, b, distances, ends), 0, 0);
  }
}
