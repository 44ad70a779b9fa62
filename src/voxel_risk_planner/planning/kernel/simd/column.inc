// `step` of lattice.hpp for a whole column at a time, held in N vectors.

// Vector k of a column that is moved by one lane.
template <int N>
VRP_INLINE Vec up(const Vec (&v)[N], int k) {
  return up(k > 0 ? v[k - 1] : all(kUnreached), v[k]);
}
template <int N>
VRP_INLINE Vec down(const Vec (&v)[N], int k) {
  return down(v[k], k + 1 < N ? v[k + 1] : all(kUnreached));
}

// The two halves of `step`: from v to the middle of the move, and on to u.
template <Extras kExtras>
VRP_INLINE Vec leave(const Move& move, Vec rd_v, Vec half_v) {
  const Vec middle = rd_v + length_of(move) * half_v;
  return kExtras == Extras::kNone ? middle : nudged(middle, move);
}

// What a column charges for its half of a move in the wind, `shift` lanes from those of vector k.
inline Vec wind_cost(const Move& move, const WindCosts& wind_costs, int k, int shift) {
  return greater(from_floats(wind_costs.of(move.heading) + k * kWidth + shift),
                 all(move.least_wind_cost));
}

// The second half of the moves from column `u` to column `v`. Each shift is in lanes from vector k.
template <Extras kExtras>
struct Arrival {
  const Scratch& scratch;
  int u, v;

  VRP_INLINE Vec operator()(const Move& move, Vec middle, Vec half_u, int k, int u_shift,
                            int v_shift) const {
    Vec rd_u = middle + length_of(move) * half_u;
    if (kExtras != Extras::kNone) rd_u += Real(move.extra);
    if (kExtras == Extras::kWindy)
      rd_u += wind_cost(move, scratch.wind_costs[v], k, v_shift) +
              wind_cost(move, scratch.wind_costs[u], k, u_shift);
    return tag(rd_u, move.code);
  }
};

// Lowers column `at` by runs of moves along itself, upward if `kSign` is 1, that begin in these
// `lanes`. Each voxel depends on the last, so this is not vectorised.
template <int kSign, Extras kExtras>
VRP_NOINLINE void follow(const Lattice& lattice, Scratch& scratch, int at, std::uint32_t lanes) {
  const Move& move = lattice.move(0, 0, -kSign);
  Real* rd = scratch.column[at].distance;
  const Real* half = scratch.column[at].half_cost;
  while (lanes) {
    int c = kSign > 0 ? __builtin_ctz(lanes) : 31 - __builtin_clz(lanes);
    Vec last = all(rd[c - kSign]);
    for (const int end = kSign > 0 ? scratch.height : -1; c != end; c += kSign) {
      Vec next =
          leave<kExtras>(move, untag(last), all(half[c - kSign])) + length_of(move) * half[c];
      if (kExtras != Extras::kNone) next += Real(move.extra);
      if (kExtras == Extras::kWindy) {
        const float* wind_costs = scratch.wind_costs[at].of(move.heading);
        next += std::max<Real>(wind_costs[c - kSign], move.least_wind_cost) +
                std::max<Real>(wind_costs[c], move.least_wind_cost);
      }
      last = tag(next, move.code);
      lanes &= ~(1u << c);
      if (!(last[0] < rd[c])) break;
      rd[c] = last[0];
    }
  }
}

// The best distances so far for a column, by level, rising and sinking moves to its neighbours. The
// last two are indexed by the lane of v, and so are the half costs that go with them.
template <int N>
struct Candidates {
  Vec level[N], rising[N], sinking[N];
  Vec half[N], half_below[N], half_above[N];
};

template <bool kMasked>
VRP_INLINE Vec keep_best(std::uint32_t lanes, Vec rd, Vec best) {
  return kMasked ? lesser_in(lanes, rd, best) : lesser(rd, best);
}

// Lowers the candidates by the moves to neighbour n. A level move cuts no corner in `lanes`.
template <int N, Extras kExtras, bool kMasked>
VRP_INLINE void relax_from(const Lattice& lattice, const Scratch& scratch, int at, int n,
                           std::uint32_t lanes, Candidates<N>& o) {
  const Column& other = scratch.column[at + Scratch::step_to(n)];
  const Move &sink = lattice.moves[n * 3], &level = (&sink)[1], &rise = (&sink)[2];
  const Arrival<kExtras> arrive{scratch, at, at + Scratch::step_to(n)};
  const std::uint32_t pairs = lanes & lanes >> 1;
  VRP_EACH(k) {
    const int first = k * kWidth;
    const Vec rd_v = untag(get(other.distance, k)), half_v = get(other.half_cost, k);
    const Vec flat = leave<kExtras>(level, rd_v, half_v),
              slant = leave<kExtras>(rise, rd_v, half_v);
    o.level[k] =
        keep_best<kMasked>(lanes >> first, arrive(level, flat, o.half[k], k, 0, 0), o.level[k]);
    o.rising[k] = keep_best<kMasked>(pairs << 1 >> first,
                                     arrive(rise, slant, o.half_below[k], k, -1, 0), o.rising[k]);
    o.sinking[k] = keep_best<kMasked>(pairs >> first, arrive(sink, slant, o.half_above[k], k, 1, 0),
                                      o.sinking[k]);
  }
}

// Lowers the distances `best` of a column by moves along itself.
template <int N, Extras kExtras>
VRP_INLINE void relax_along(const Lattice& lattice, Scratch& scratch, int at, const Vec (&half)[N],
                            Vec (&best)[N]) {
  const Move &sink = lattice.move(0, 0, -1), &rise = lattice.move(0, 0, 1);
  const Arrival<kExtras> arrive{scratch, at, at};
  Vec middle[N], rising[N], sinking[N];
  for (bool is_first : {true, false}) {  // Most runs are one voxel long.
    VRP_EACH(k) middle[k] = leave<kExtras>(rise, untag(best[k]), half[k]);
    VRP_EACH(k) {
      rising[k] = arrive(rise, down(middle, k), half[k], k, 0, 1);
      sinking[k] = arrive(sink, up(middle, k), half[k], k, 0, -1);
    }
    const std::uint32_t from_above = lanes_below(rising, best),
                        from_below = lanes_below(sinking, best);
    if (!(from_above | from_below)) return;
    if (is_first) {
      VRP_EACH(k) best[k] = lesser(rising[k], lesser(sinking[k], best[k]));
    } else {
      VRP_EACH(k) put(scratch.column[at].distance, k, best[k]);
      follow<1, kExtras>(lattice, scratch, at, from_below);
      follow<-1, kExtras>(lattice, scratch, at, from_above);
      VRP_EACH(k) best[k] = get(scratch.column[at].distance, k);
    }
  }
}

struct Relaxed {
  bool is_changed;     // Even if only a tag changed.
  std::uint32_t fell;  // The lanes whose distance fell.
};

// Lowers a column by moves to the neighbours named in `changed`, then by moves along itself.
template <int N, Extras kExtras>
VRP_INLINE Relaxed relax(const Lattice& lattice, Scratch& scratch, int at, unsigned changed) {
  Column& column = scratch.column[at];
  Candidates<N> o;
  VRP_EACH(k) o.half[k] = get(column.half_cost, k), o.level[k] = get(column.distance, k);
  VRP_EACH(k) o.half_below[k] = up(o.half, k), o.half_above[k] = down(o.half, k);
  VRP_EACH(k) o.rising[k] = o.sinking[k] = all(kUnreached);
  for (int n : Ones{changed & kAround}) {
    const std::uint32_t lanes = scratch.passable(at, n);
    // Where the columns are alike no corner can be cut, and closed voxels bar themselves.
    if (lanes == (scratch.open[at] | scratch.open[at + Scratch::step_to(n)]))
      relax_from<N, kExtras, false>(lattice, scratch, at, n, lanes, o);
    else if (lanes)
      relax_from<N, kExtras, true>(lattice, scratch, at, n, lanes, o);
  }
  Vec best[N], old[N];
  VRP_EACH(k) {
    best[k] = lesser(lesser(down(o.rising, k), up(o.sinking, k)), o.level[k]);
    old[k] = get(column.distance, k);
  }
  const bool is_improved = any_below(best, old);
  if (is_improved || changed & kSelf) relax_along<N, kExtras>(lattice, scratch, at, o.half, best);
  if (!is_improved && !(changed & kSelf && any_below(best, old))) return {};
  VRP_EACH(k) put(column.distance, k, best[k]), old[k] = untag(old[k]);
  const std::uint32_t fell = lanes_below(best, old);
  scratch.lowered[at] |= fell;
  return {true, fell};
}

// This and `might_fall` are a test, far cheaper than `relax`, that rules out most of the columns
// which the wave has come from. It writes a lower bound on RD in the middle of any move to these
// `lanes` of a column.
template <int N>
VRP_INLINE void bound_midpoints(const Lattice& lattice, const Column& column, std::uint32_t lanes,
                                Real* middles) {
  Vec level[N], slanted[N];
  VRP_EACH(k) {
    const Vec rd = lesser_in(lanes >> k * kWidth, untag(get(column.distance, k)), all(kUnreached));
    const Vec half = get(column.half_cost, k);
    level[k] = rd + Real(lattice.least_level) * half,
    slanted[k] = rd + Real(lattice.least_slant) * half;
  }
  VRP_EACH(k) put(middles, k, lesser(level[k], lesser(up(slanted, k), down(slanted, k))));
}

// Returns whether a column might fall, given the `middles` of some of its neighbours.
template <int N, int kCount>
VRP_INLINE bool might_fall(const Lattice& lattice, const Column& column,
                           const Real* const (&middles)[kCount]) {
  Vec bound[N], rd[N];
  VRP_EACH(k) {
    Vec middle = get(middles[0], k);
    for (int i = 1; i < kCount; ++i) middle = lesser(get(middles[i], k), middle);
    bound[k] = untag(middle + Real(lattice.least_level) * get(column.half_cost, k));
    rd[k] = get(column.distance, k);
  }
  return any_below(bound, rd);
}
