// Solving a window, and finding a tile's directions. simd.hpp includes this file and column.inc
// once for each instruction set.

#include "column.inc"

// Columns lie far apart in memory, and the processor cannot guess which comes next.
// (Unless it is inlined, GCC drops the call for having no effect.)
template <int N>
[[gnu::always_inline]] inline void prefetch(const Lattice& lattice, const double* field,
                                            Index from) {
  if (from < 0 || from + kLanes > lattice.count()) return;
  for (int c = 0; c <= N * kWidth; c += 8) __builtin_prefetch(field + from + c);
  for (int c = 0; c <= N * kWidth; c += 16) __builtin_prefetch(lattice.risk + from + c);
  __builtin_prefetch(lattice.state + from), __builtin_prefetch(lattice.state + from + kLanes);
}

// Copies `lanes` voxels from `first` on into a column. The others are closed.
template <int N>
inline void load(const Lattice& lattice, const double* field, Voxel first, std::uint32_t lanes,
                 Scratch& scratch, int at) {
  const Index from = lattice.at(first);
  const float* risk = lattice.risk + from;
  const std::uint8_t* state = lattice.state + from;
  const double* distance = field + from;
  Column& column = scratch.column[at];
  float risks[kLanes];
  std::uint8_t states[kLanes];
  if (lattice.stride[2] != 1 || from < 0 || from + kLanes > lattice.count()) {
    std::memset(risks, 0, sizeof risks), std::memset(states, 0, sizeof states);
    for (int c : Ones{lanes}) {
      const Index i = from + c * lattice.stride[2];
      risks[c] = lattice.risk[i], states[c] = lattice.state[i], column.distance[c] = field[i];
    }
    risk = risks, state = states, distance = column.distance;
  }
  const std::uint32_t open = scratch.open[at] = lanes & zero_bytes(state, lattice.closing);
  scratch.lowered[at] = 0;
  if (lattice.wind && open) load_tolls<N>(lattice, first, open, scratch.tolls[at]);
  const struct {
    double risk, distance, least;
  } weights{lattice.half.risk, lattice.half.distance, lattice.half.least};
  const Vec least = all(weights.least);
  VRP_EACH(k) {
    const Vec cost = VRP_RATE(weights, widen(risk + k * kWidth));
    const Vec half = Vec(Bits(cost > least ? cost : least) & kCostDigits);
    put(column.half_cost, k, choose(open >> k * kWidth, half, all(kInf)));
    put(column.distance, k, fetch(open >> k * kWidth, distance + k * kWidth));
  }
}

// Writes column (a, b) of a window back, and notes what changed in the layers that it shares.
template <int N>
[[gnu::always_inline]] inline void store(const Lattice& lattice, const Box& window, int a, int b,
                                         const Scratch& scratch, double* field, Outcome& outcome) {
  const double* fresh = scratch.column[Scratch::at(a, b)].distance;
  const std::uint32_t lowered = scratch.lowered[Scratch::at(a, b)];
  double* to = field + lattice.at({window.low[0] + a, window.low[1] + b, window.low[2]});
  if (lattice.stride[2] == 1) {
    VRP_EACH(k) deposit(lowered >> k * kWidth, to + k * kWidth, get(fresh, k));
  } else {
    for (int c : Ones{lowered}) to[c * lattice.stride[2]] = fresh[c];
  }
  outcome.lowered += __builtin_popcount(lowered);
  const int side_a = (a == kSide) - (a == 0), side_b = (b == kSide) - (b == 0);
  double least[3] = {lowered & 1 ? fresh[0] : kInf, kInf,
                     lowered >> kTile[2] ? fresh[kTile[2]] : kInf};
  if (side_a || side_b) {
    Vec lowest = all(kInf);
    VRP_EACH(k) lowest = lesser(choose(lowered >> k * kWidth, get(fresh, k), all(kInf)), lowest);
    for (int lane = 0; lane < kWidth; ++lane) least[1] = std::min<double>(least[1], lowest[lane]);
  }
  for (int da = std::min(side_a, 0); da <= std::max(side_a, 0); ++da)
    for (int db = std::min(side_b, 0); db <= std::max(side_b, 0); ++db)
      for (int c = 0; c < 3; ++c)
        if (least[c] < kInf)
          outcome.around[da + 1][db + 1][c].add(a - da * kSide, b - db * kSide, least[c]);
}

// Sweeps a window to and fro until no move inside it lowers any distance.
template <int N, Extras kExtras>
inline void sweep(const Lattice& lattice, const Box window, const Changes& changes, double* field,
                  Scratch& scratch, Outcome& outcome) {
  const int rows = int(window.high[0] - window.low[0]),
            columns = int(window.high[1] - window.low[1]);
  const std::uint32_t lanes = bits(0, window.high[2] - window.low[2]),
                      inside = bits(1, columns + 1);
  // Sets of columns, with bit b + 1 of word a + 1 for column (a, b).
  std::uint32_t due[Scratch::kSpan] = {}, absent[Scratch::kSpan] = {}, touched[Scratch::kSpan] = {};
  std::uint16_t news[Scratch::kSpan * Scratch::kSpan] = {};  // Which of its neighbours changed.
  const auto announce = [&](int a, int b) {
    for (int n = 0; n < 9; ++n)
      if (n != 4) news[Scratch::at(a, b) - Scratch::step_to(n)] |= 1u << n;
    due[a] |= 7u << b, due[a + 1] |= 5u << b, due[a + 2] |= 7u << b;
  };
  for (int a = 0; a < rows; ++a) {
    absent[a + 1] = inside;
    for (int b : Ones{changes.columns[a] & inside >> 1}) {
      announce(a, b), news[Scratch::at(a, b)] |= kSelf, due[a + 1] |= 2u << b;
    }
  }
  bool forward_a = 2 * changes.a < rows, forward_b = 2 * changes.b < columns;
  for (int pass = 0, busy = 1; busy; ++pass) {
    busy = 0;
    for (int row = 0; row < rows; ++row) {
      const int a = forward_a ? row : rows - 1 - row;
      for (std::uint32_t ahead = inside, next; (next = due[a + 1] & ahead); busy = 1) {
        const int b = (forward_b ? __builtin_ctz(next) : 31 - __builtin_clz(next)) - 1;
        ahead &= forward_b ? ~3u << b : (2u << b) - 1;
        due[a + 1] &= ~(2u << b);
        // Columns are loaded when first needed: most visits after the first change only a few.
        for (int near = a - 1; near <= a + 1; ++near) {
          for (int beside : Ones{(absent[near + 1] & 7u << b) >> 1}) {
            const Voxel first{window.low[0] + near, window.low[1] + beside, window.low[2]};
            prefetch<N>(lattice, field,
                        lattice.at(first) + (forward_a ? 1 : -1) * lattice.stride[0]);
            load<N>(lattice, field, first, lanes, scratch, Scratch::at(near, beside));
          }
          absent[near + 1] &= ~(7u << b);
        }
        const int at = Scratch::at(a, b);
        const unsigned these = std::exchange(news[at], 0);
        if (!scratch.open[at]) continue;
        if (relax<N, kExtras>(lattice, scratch, at, these))
          announce(a, b), touched[a + 1] |= 2u << b;
      }
    }
    forward_a = !forward_a;
    if (pass % 2 == 0) forward_b = !forward_b;
  }
  for (int a = 0; a < rows; ++a)
    for (int b : Ones{touched[a + 1] >> 1})
      store<N>(lattice, window, a, b, scratch, field, outcome);
}

template <int N, Extras kExtras>
inline void point_tile(const Lattice& lattice, Box tile, const double* field,
                       std::uint8_t* direction, Scratch& scratch) {
  const int rows = int(tile.high[0] - tile.low[0]), columns = int(tile.high[1] - tile.low[1]);
  const Index height = tile.high[2] - tile.low[2];  // Lane 0 is the voxel before the tile.
  const std::uint32_t lanes = bits(tile.low[2] == 0, height + 1 + (tile.high[2] < lattice.size[2]));
  for (int a = -1; a <= rows; ++a) {
    for (int b = -1; b <= columns; ++b) {
      const Voxel v{tile.low[0] + a, tile.low[1] + b, tile.low[2]};
      prefetch<N>(lattice, field, lattice.at(v) + lattice.stride[0]);
      if (a >= 0 && a < rows && b >= 0 && b < columns)
        __builtin_prefetch(direction + lattice.at(v), 1),
            __builtin_prefetch(direction + lattice.at(v) + height, 1);
      if (Box{{}, lattice.size}.holds(v))
        load<N>(lattice, field, {v[0], v[1], v[2] - 1}, lanes, scratch, Scratch::at(a, b));
      else
        scratch.open[Scratch::at(a, b)] = 0;
    }
    for (int b = 0; a > 0 && b < columns; ++b) {
      std::uint8_t codes[kLanes] = {};
      if (scratch.open[Scratch::at(a - 1, b)])
        point_column<N, kExtras>(lattice, scratch, Scratch::at(a - 1, b), codes);
      std::uint8_t* to =
          direction + lattice.at({tile.low[0] + a - 1, tile.low[1] + b, tile.low[2]});
      if (lattice.stride[2] == 1 && height == kTile[2])
        std::memcpy(to, codes + 1, kTile[2]);
      else
        for (Index c = 0; c < height; ++c) to[c * lattice.stride[2]] = codes[c + 1];
    }
  }
}

// The last tile of a column is often short, and then half the lanes are enough.
constexpr int kAll = kLanes / kWidth, kHalf = kAll / 2;

inline void solve(const Lattice& lattice, const Box window, const Changes& changes, double* field,
                  Scratch& scratch, Outcome& outcome) {
  const bool low = window.high[2] - window.low[2] <= kLanes / 2;
  const auto run = lattice.wind     ? sweep<kAll, Extras::kWindy>
                   : !lattice.plain ? sweep<kAll, Extras::kFixed>
                   : low            ? sweep<kHalf, Extras::kNone>
                                    : sweep<kAll, Extras::kNone>;
  run(lattice, window, changes, field, scratch, outcome);
}

inline void point(const Lattice& lattice, Box tile, const double* field, std::uint8_t* direction,
                  Scratch& scratch) {
  const bool low = tile.high[2] - tile.low[2] < kLanes / 2;
  const auto run = lattice.wind     ? point_tile<kAll, Extras::kWindy>
                   : !lattice.plain ? point_tile<kAll, Extras::kFixed>
                   : low            ? point_tile<kHalf, Extras::kNone>
                                    : point_tile<kAll, Extras::kNone>;
  run(lattice, tile, field, direction, scratch);
}

// The inner loop of the distance transform in margin.hpp.
inline void lower(double* __restrict to, const double* __restrict from, double plus, Index count) {
  for (Index i = 0; i < count; ++i) to[i] = from[i] + plus < to[i] ? from[i] + plus : to[i];
}

constexpr Routines kRoutines{kName, solve, point, lower};
#undef VRP_EACH
