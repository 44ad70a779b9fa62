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

#include "tolls.inc"

// Vector k of a column that is moved by one lane.
template <int N>
inline Vec up(const Vec (&v)[N], int k) {
  return up(k > 0 ? v[k - 1] : all(kInf), v[k]);
}
template <int N>
inline Vec down(const Vec (&v)[N], int k) {
  return down(v[k], k + 1 < N ? v[k + 1] : all(kInf));
}

// The two halves of `step`: from v to the middle of the move, and on to u.
template <Extras kExtras>
inline Vec leave(const Move& move, Vec rd_v, Vec half_v) {
  const Vec middle = rd_v + move.length * half_v;
  return kExtras == Extras::kNone ? middle : Vec(Bits(middle) + move.nudge);
}

// Ends the moves from column `u` to column `v`. Their lanes are so far from those of vector k.
template <Extras kExtras>
struct Arrival {
  const Scratch& scratch;
  int u, v;

  Vec operator()(const Move& move, Vec middle, Vec half_u, int k, int u_shift, int v_shift) const {
    const Vec rd_u = middle + move.length * half_u;
    if (kExtras == Extras::kNone) return rd_u;
    if (kExtras == Extras::kFixed) return rd_u + move.extra;
    return with_tolls(move, rd_u + move.extra, scratch.tolls[v], v_shift, scratch.tolls[u], u_shift,
                      k);
  }
};

// Lowers a column by moves to the neighbours named in `news`, then by moves along itself.
// Returns whether it changed.
template <int N, Extras kExtras>
inline bool relax(const Lattice& lattice, Scratch& scratch, int at, unsigned news) {
  Column& column = scratch.column[at];
  // `rising` and `sinking` are indexed by the lane of v, and moved to the lane of u at the end.
  Vec half[N], half_below[N], half_above[N], best[N], rising[N], sinking[N];
  VRP_EACH(k) half[k] = get(column.half_cost, k), best[k] = get(column.distance, k);
  VRP_EACH(k) half_below[k] = up(half, k), half_above[k] = down(half, k);
  VRP_EACH(k) rising[k] = sinking[k] = all(kInf);
  for (int n : Ones{news & ~kSelf}) {
    const Column& other = scratch.column[at + Scratch::step_to(n)];
    const Move &sink = lattice.moves[n * 3], &level = (&sink)[1], &rise = (&sink)[2];
    const std::uint32_t lanes = scratch.passable(at, n), pairs = lanes & lanes >> 1;
    if (!lanes) continue;
    const Arrival<kExtras> arrive{scratch, at, at + Scratch::step_to(n)};
    VRP_EACH(k) {
      const auto offer = [k](Vec& to, std::uint32_t where, Vec rd) {
        to = choose(where >> k * kWidth, lesser(rd, to), to);
      };
      const Vec rd_v = get(other.distance, k), half_v = get(other.half_cost, k);
      const Vec slant = leave<kExtras>(rise, rd_v, half_v);
      offer(best[k], lanes, arrive(level, leave<kExtras>(level, rd_v, half_v), half[k], k, 0, 0));
      offer(rising[k], pairs << 1, arrive(rise, slant, half_below[k], k, -1, 0));
      offer(sinking[k], pairs, arrive(sink, slant, half_above[k], k, 1, 0));
    }
  }
  unsigned changed = 0;
  VRP_EACH(k) {
    best[k] = lesser(lesser(down(rising, k), up(sinking, k)), best[k]);
    changed |= below(best[k], get(column.distance, k));
  }
  if (!changed && !(news & kSelf)) return false;

  const Move &sink = lattice.move(0, 0, -1), &rise = lattice.move(0, 0, 1);
  const Arrival<kExtras> arrive{scratch, at, at};
  for (unsigned lowered = 1; lowered; changed |= lowered) {
    Vec middle[N];
    lowered = 0;
    VRP_EACH(k) middle[k] = leave<kExtras>(rise, best[k], half[k]);
    VRP_EACH(k) {
      const Vec next = lesser(arrive(rise, down(middle, k), half[k], k, 0, 1),
                              lesser(arrive(sink, up(middle, k), half[k], k, 0, -1), best[k]));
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

// PD for a column: of the moves that give each voxel its distance, the first in `lattice.moves`.
template <int N, Extras kExtras>
inline void point_column(const Lattice& lattice, const Scratch& scratch, int at,
                         std::uint8_t* codes) {
  const Column& column = scratch.column[at];
  Vec half[N], bar[N], code[N];  // A move counts if it comes in below the bar, which then drops.
  VRP_EACH(k) {
    const Vec rd = get(column.distance, k);
    half[k] = get(column.half_cost, k), code[k] = Vec{};
    bar[k] = choose(below(Vec{}, rd) & below(rd, all(kInf)), Vec(Bits(rd) + 1), Vec{});
  }
  for (int n = 0; n < 9; ++n) {
    const Column& other = scratch.column[at + Scratch::step_to(n)];
    const Move &sink = lattice.moves[n * 3], &level = (&sink)[1], &rise = (&sink)[2];
    const std::uint32_t lanes = scratch.passable(at, n), pairs = lanes & lanes >> 1;
    if (!lanes) continue;
    const Arrival<kExtras> arrive{scratch, at, at + Scratch::step_to(n)};
    Vec slant[N];
    unsigned left = 0;
    VRP_EACH(k) slant[k] = leave<kExtras>(rise, get(other.distance, k), get(other.half_cost, k));
    VRP_EACH(k) {
      const auto offer = [&](const Move& move, std::uint32_t where, Vec middle) {
        const unsigned gives = below(arrive(move, middle, half[k], k, 0, move.by[2]), bar[k]);
        code[k] = choose(gives & where >> k * kWidth, all(0x1p52 + move.code),
                         code[k]);  // In its low byte.
      };
      offer(rise, pairs, down(slant, k));
      if (n != 4)
        offer(level, lanes, leave<kExtras>(level, get(other.distance, k), get(other.half_cost, k)));
      offer(sink, pairs << 1, up(slant, k));
      bar[k] = choose(below(Vec{}, code[k]), Vec{}, bar[k]);
      left |= below(Vec{}, bar[k]);
    }
    if (!left) break;
  }
  VRP_EACH(k) low_bytes(codes + k * kWidth, Bits(code[k]));
}
