// Solving a window.

// Notes for the neighbouring windows what fell in column (a, b), in the layers that they share.
template <int N>
inline void pass_on(const Aim& aim, const Strip& strip, int a, int b, const Scratch& scratch,
                    Outcome& outcome) {
  const std::uint32_t lowered = scratch.lowered[Scratch::at(a, b)];
  outcome.lowered += __builtin_popcount(lowered);
  const int side_a = (a == scratch.side) - (a == 0 && strip.first[0] > 0);
  const int side_b = (b == scratch.side) - (b == 0 && strip.first[1] > 0);
  const std::uint32_t ends = (strip.first[2] > 0) | 1u << kTileHeight;
  const std::uint32_t shared = side_a || side_b ? lowered : lowered & ends;
  if (!shared) return;
  alignas(64) double keys[kLanes];
  const double* distances = scratch.column[Scratch::at(a, b)].distance;
  outcome.met = std::min(outcome.met, find_keys<N>(aim, strip, distances, shared, keys));
  const double lowest[3] = {keys[0], side_a || side_b ? least_of<N>(keys) : kFar,
                            shared >> kTileHeight ? keys[kTileHeight] : kFar};
  for (int da = std::min(side_a, 0); da <= std::max(side_a, 0); ++da)
    for (int db = std::min(side_b, 0); db <= std::max(side_b, 0); ++db)
      for (int c = 0; c < 3; ++c)
        if (lowest[c] < kFar)
          outcome.around[da + 1][db + 1][c].add(a - da * scratch.side, b - db * scratch.side,
                                                lowest[c]);
}

// Which columns of a window have something to do. In `due`, bit b + 1 of word a + 1 is for (a, b).
struct Agenda {
  std::uint32_t due[Scratch::kSpan] = {};
  std::uint16_t news[Scratch::kSpan * Scratch::kSpan] = {};  // Which of its neighbours changed.
  int rows;
  std::uint32_t inside;

  Agenda(int rows, int columns) : rows(rows), inside(bits(1, columns + 1)) {}

  // Tells these neighbours that column (a, b) has changed.
  VRP_INLINE void announce(int a, int b, unsigned neighbours) {
    for (int n = 0; n < 9; ++n)
      news[Scratch::at(a, b) + Scratch::step_to(n)] |= (neighbours >> n & 1) << (8 - n);
    for (int row = 0; row < 3; ++row) due[a + row] |= (neighbours >> 3 * row & 7) << b;
  }

  // The neighbours of column (a, b) that are in the window and not due.
  VRP_INLINE unsigned idle_around(int a, int b) const {
    unsigned idle = 0;
    for (int row = a == 0; row < 3 - (a + 1 == rows); ++row)
      idle |= ((inside & ~due[a + row]) >> b & 7) << 3 * row;
    return idle & kAround;
  }
};

// Sweeps a window to and fro until no move inside it lowers any distance.
template <int N, Extras kExtras>
inline void sweep(const Lattice& lattice, Field& field, const Aim& aim, const Box window,
                  const Changes& changes, Scratch& scratch, Outcome& outcome) {
  const int rows = int(window.high[0] - window.low[0]),
            columns = int(window.high[1] - window.low[1]);
  scratch.height = int(window.high[2] - window.low[2]);
  Agenda agenda(rows, columns);
  std::uint32_t absent[Scratch::kSpan] = {}, dirty[Scratch::kSpan] = {};  // Laid out as `due` is.
  for (int a = 0; a < rows; ++a) {
    absent[a + 1] = agenda.inside;
    for (int b : Ones{changes.columns[a] & agenda.inside >> 1})
      agenda.announce(a, b, kAround | kSelf);
  }
  bool forward_a = 2 * changes.a < rows, forward_b = 2 * changes.b < columns;
  for (int pass = 0, busy = 1; busy; ++pass) {
    busy = 0;
    for (int row = 0; row < rows; ++row) {
      const int a = forward_a ? row : rows - 1 - row;
      for (std::uint32_t ahead = agenda.inside, next; (next = agenda.due[a + 1] & ahead);
           busy = 1) {
        const int b = (forward_b ? __builtin_ctz(next) : 31 - __builtin_clz(next)) - 1;
        ahead &= forward_b ? ~3u << b : (2u << b) - 1;
        agenda.due[a + 1] &= ~(2u << b);
        // Columns are loaded when first needed: most visits after the first change only a few.
        for (int near = a - 1; near <= a + 1; ++near) {
          for (int beside : Ones{(absent[near + 1] & 7u << b) >> 1}) {
            const int later = near + (forward_a ? 1 : -1);
            if (later >= 0 && later < rows) prefetch(lattice, field, {window, later, beside});
            load<N>(lattice, field, {window, near, beside}, scratch, Scratch::at(near, beside));
          }
          absent[near + 1] &= ~(7u << b);
        }
        const int at = Scratch::at(a, b);
        const unsigned news = std::exchange(agenda.news[at], 0);
        const Relaxed result =
            scratch.open[at] ? relax<N, kExtras>(lattice, scratch, at, news) : Relaxed::kSame;
        if (result != Relaxed::kSame) dirty[a + 1] |= 2u << b;
        if (result != Relaxed::kLower) continue;
        const unsigned idle = agenda.idle_around(a, b);
        agenda.announce(a, b, (kAround & ~idle) | might_lower<N>(lattice, scratch, at, idle));
      }
    }
    forward_a = !forward_a;
    if (pass % 2 == 0) forward_b = !forward_b;
  }
  for (int a = 0; a < rows; ++a) {
    for (int b : Ones{dirty[a + 1] >> 1}) {
      const Strip strip(window, a, b);
      store<N>(field, strip, scratch.column[Scratch::at(a, b)]);
      pass_on<N>(aim, strip, a, b, scratch, outcome);
    }
  }
}

inline void solve(const Lattice& lattice, Field& field, const Aim& aim, const Box window,
                  const Changes& changes, Scratch& scratch, Outcome& outcome) {
  // The last tile of a column is often short, and then half the lanes are enough.
  constexpr int kAll = kLanes / kWidth, kHalf = kAll / 2;
  const bool low = window.high[2] - window.low[2] <= kLanes / 2;
  const auto run = lattice.wind ? (low ? sweep<kHalf, Extras::kWindy> : sweep<kAll, Extras::kWindy>)
                   : lattice.plain
                       ? (low ? sweep<kHalf, Extras::kNone> : sweep<kAll, Extras::kNone>)
                       : (low ? sweep<kHalf, Extras::kFixed> : sweep<kAll, Extras::kFixed>);
  run(lattice, field, aim, window, changes, scratch, outcome);
}
