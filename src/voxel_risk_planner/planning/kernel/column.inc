// `step` of lattice.hpp for a whole column at a time, held in N vectors.

#define VRP_EACH(k) _Pragma("GCC unroll 16") for (int k = 0; k < N; ++k)
constexpr int kWidth = sizeof(Vec) / sizeof(double);

inline Vec all(double value) { return value - Vec{}; }
inline Vec get(const double* from, int k) {
  Vec value;
  std::memcpy(&value, from + k * kWidth, sizeof value);
  return value;
}
inline void put(double* to, int k, Vec v) { std::memcpy(to + k * kWidth, &v, sizeof v); }

// Vector k of a column that is moved by one lane, with `beyond` moving in.
template <int N>
inline Vec up(const Vec (&v)[N], int k, double beyond = kInf) {
  return up(k > 0 ? v[k - 1] : all(beyond), v[k]);
}
template <int N>
inline Vec down(const Vec (&v)[N], int k, double beyond = kInf) {
  return down(v[k], k + 1 < N ? v[k + 1] : all(beyond));
}

// The two halves of `step`: from v to the middle of the move, and on to u.
inline Vec leave(const Move& move, Vec rd_v, Vec half_v) {
  return Vec(Bits(rd_v + move.length * half_v) + move.nudge);
}
template <bool kClimbs>
inline Vec arrive(const Move& move, Vec middle, Vec half_u) {
  const Vec rd_u = middle + move.length * half_u;
  return kClimbs ? rd_u + move.climb : rd_u;
}

// Those of the `candidates` around a column from which some move might match or beat its RD.
// This rules out the columns that lie downstream, at a fifth of the cost of trying their moves.
template <int N>
inline unsigned upstream(const Lattice& lattice, const Column& column, unsigned candidates) {
  const double length = lattice.shortest_across;
  Vec own[N], bar[N];  // Negated, so that `lesser` picks the highest and passes over closed lanes.
  VRP_EACH(k) own[k] = length * get(column.half_cost, k) - get(column.distance, k) * (1 + 0x1p-48);
  VRP_EACH(k) bar[k] = -lesser(own[k], lesser(up(own, k), lesser(down(own, k), all(kInf))));
  unsigned useful = 0;
  for (int n : Ones{candidates}) {
    const Column& other = (&column)[Scratch::step_to(n)];
    Vec gap = all(kInf);
    VRP_EACH(k) gap = lesser(get(other.distance, k) + length * get(other.half_cost, k) - bar[k], gap);
    useful |= unsigned(below(gap, Vec{}) != 0) << n;
  }
  return useful;
}

// Lowers a column by moves to the neighbours named in `news`, then by moves along itself.
// Returns whether it changed.
template <int N, bool kClimbs>
inline bool relax(const Lattice& lattice, Scratch& scratch, int at, unsigned news) {
  Column& column = scratch.column[at];
  
#ifdef NOUP
  const unsigned useful = news & ~kSelf;
#else
  const unsigned useful = upstream<N>(lattice, column, news & ~kSelf);
#endif

  if (!useful && !(news & kSelf)) return false;
  // `rising` and `sinking` are indexed by the lane of v, and moved to the lane of u at the end.
  Vec half[N], half_below[N], half_above[N], best[N], rising[N], sinking[N];
  VRP_EACH(k) half[k] = get(column.half_cost, k), best[k] = get(column.distance, k);
  VRP_EACH(k) half_below[k] = up(half, k), half_above[k] = down(half, k);
  VRP_EACH(k) rising[k] = sinking[k] = all(kInf);
  for (int n : Ones{useful}) {
    VRP_STAT(4);
    const Column& other = scratch.column[at + Scratch::step_to(n)];
    const Move &sink = lattice.moves[n * 3], &level = (&sink)[1], &rise = (&sink)[2];
    const std::uint32_t lanes = scratch.passable(at, n), pairs = lanes & lanes >> 1;
    VRP_EACH(k) {
      const auto offer = [k](Vec& to, std::uint32_t where, Vec rd) {
        to = choose(where >> k * kWidth, lesser(rd, to), to);
      };
      const Vec rd_v = get(other.distance, k), half_v = get(other.half_cost, k);
      const Vec slant = leave(rise, rd_v, half_v);
      offer(best[k], lanes, arrive<kClimbs>(level, leave(level, rd_v, half_v), half[k]));
      offer(rising[k], pairs << 1, arrive<kClimbs>(rise, slant, half_below[k]));
      offer(sinking[k], pairs, arrive<kClimbs>(sink, slant, half_above[k]));
    }
  }
  unsigned changed = 0;
  VRP_EACH(k) {
    best[k] = lesser(lesser(down(rising, k), up(sinking, k)), best[k]);
    changed |= below(best[k], get(column.distance, k));
  }
  if (!changed && !(news & kSelf)) return false;

  const Move &sink = lattice.move(0, 0, -1), &rise = lattice.move(0, 0, 1);
  for (unsigned lowered = 1; lowered; changed |= lowered) {
    VRP_STAT(2);
    Vec middle[N];
    lowered = 0;
    VRP_EACH(k) middle[k] = leave(rise, best[k], half[k]);
    VRP_EACH(k) {
      const Vec next = lesser(arrive<kClimbs>(rise, down(middle, k), half[k]),
                              lesser(arrive<kClimbs>(sink, up(middle, k), half[k]), best[k]));
      lowered |= below(next, best[k]);
      best[k] = next;
    }
  }
  VRP_EACH(k) {
    scratch.lowered[at] |= below(best[k], get(column.distance, k)) << k * kWidth;
    put(column.distance, k, best[k]);
  }
  return changed;
}

// PD for a column: of the moves that give each voxel its distance, the last in a fixed order.
template <int N, bool kClimbs>
inline void point_column(const Lattice& lattice, const Scratch& scratch, int at, std::uint8_t* codes) {
  const Column& column = scratch.column[at];
  Vec half[N], bar[N], code[N];
  VRP_EACH(k) {
    half[k] = get(column.half_cost, k), code[k] = Vec{};
    bar[k] = Vec(Bits(get(column.distance, k)) + 1);  // Nothing is below it where RD is 0 or inf.
  }
  unsigned reachable = 0;
  for (int n = 0; n < 9; ++n) reachable |= unsigned(scratch.passable(at, n) != 0) << n;
  for (int n : Ones{upstream<N>(lattice, column, reachable & ~kSelf) | kSelf}) {
    VRP_STAT(5);
    const Column& other = scratch.column[at + Scratch::step_to(n)];
    const Move &sink = lattice.moves[n * 3], &level = (&sink)[1], &rise = (&sink)[2];
    const std::uint32_t lanes = scratch.passable(at, n), pairs = lanes & lanes >> 1;
    Vec slant[N];
    VRP_EACH(k) slant[k] = leave(rise, get(other.distance, k), get(other.half_cost, k));
    VRP_EACH(k) {
      const auto offer = [&](const Move& move, std::uint32_t where, Vec middle) {
        const unsigned gives = below(arrive<kClimbs>(move, middle, half[k]), bar[k]);
        code[k] = choose(gives & where >> k * kWidth, Vec(Bits{} + move.code), code[k]);
      };
      offer(sink, pairs << 1, up(slant, k));
      offer(rise, pairs, down(slant, k));
      offer(level, n == 4 ? 0 : lanes, leave(level, get(other.distance, k), get(other.half_cost, k)));
    }
  }
  VRP_EACH(k) low_bytes(codes + k * kWidth, Bits(code[k]));
}
