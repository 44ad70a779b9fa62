// Solving a window: it is swept to and fro, row by row, until no move inside it lowers a distance.

// Sets of the columns of one row, in which bit b + 1 stands for column b.
struct Row {
  std::uint32_t open, due, dirty;  // Has an open voxel; must be relaxed; must be written back.
  // What has fallen since the row was last relaxed: in the rows before and after it, and in itself
  // as seen from the right and from the left.
  std::uint32_t before, after, left, right;
  std::uint32_t foreign;  // What a neighbouring window changed.
  bool is_loaded;

  // Returns a bit for each of the nine columns around b that has changed, b itself included.
  unsigned changed(int b) const {
    const unsigned beside = (left >> b & 1) | (foreign >> b & 2) | (right >> b & 4);
    return (before >> b & 7) | beside << 3 | (after >> b & 7) << 6;
  }
};

inline std::uint32_t widened(std::uint32_t set) { return set << 1 | set | set >> 1; }

template <int N>
class Sweep {
 public:
  static void solve(const Lattice& lattice, Store& field, const Heuristic& heuristic,
                    const Box window, const Changes& changes, Scratch& scratch, Outcome& outcome) {
    Sweep sweep(lattice, field, window, changes, scratch);
    sweep.settle();
    sweep.write(heuristic, outcome);
  }

 private:
  Sweep(const Lattice& lattice, Store& field, const Box& window, const Changes& changes,
        Scratch& scratch)
      : lattice_(lattice),
        field_(field),
        scratch_(scratch),
        window_(window),
        rows_(int(window.high[0] - window.low[0])),
        columns_(int(window.high[1] - window.low[1])),
        forward_a_(2 * changes.a < rows_),
        forward_b_(2 * changes.b < columns_) {
    scratch.height = int(window.high[2] - window.low[2]);
    row(-1).is_loaded = row(rows_).is_loaded = true;
    for (int a = 0; a < rows_; ++a)
      row(a).foreign = row(a).due = (changes.columns[a] & bits(0, columns_)) << 1;
    VRP_EACH(k) put(middles_[0], k, all(kUnreached));
  }

  // Relaxes rows in alternating directions until none is due.
  VRP_INLINE void settle() {
    for (int pass = 0, is_busy = true; std::exchange(is_busy, false); ++pass) {
      for (int i = 0; i < rows_; ++i) {
        const int a = forward_a_ ? i : rows_ - 1 - i;
        if (!row(a).due) continue;
        for (int near : {a - ahead(), a, a + ahead()})
          if (!row(near).is_loaded) load_row(near);
        if (const std::uint32_t fell = relax_row(a)) schedule_neighbours(a, fell), is_busy = true;
      }
      forward_a_ = !forward_a_;
      if (pass % 2 == 0) forward_b_ = !forward_b_;
    }
  }

  // Rows are loaded when first needed: most visits after the first change only a few.
  VRP_NOINLINE void load_row(int a) {
    // Unless the row before it has asked for its memory, all of that is asked for at once.
    if (!row(a - ahead()).open)
      for (int b = 0; b < columns_; ++b) prefetch<N>(lattice_, field_, {window_, a, b});
    const bool is_next_absent = !row(a + ahead()).is_loaded;
    std::uint32_t open = 0;
    for (int b = 0; b < columns_; ++b) {
      if (is_next_absent) prefetch<N>(lattice_, field_, {window_, a + ahead(), b});
      load<N>(lattice_, field_, {window_, a, b}, scratch_, Scratch::at(a, b));
      open |= std::uint32_t(scratch_.open[Scratch::at(a, b)] != 0) << (b + 1);
    }
    row(a).open = open, row(a).is_loaded = true;
  }

  VRP_INLINE std::uint32_t relax_row(int a) {
    if (lattice_.wind) return relax_columns<Extras::kWindy>(a);
    return lattice_.plain ? relax_columns<Extras::kNone>(a) : relax_columns<Extras::kFixed>(a);
  }

  // Relaxes the columns of row a that are due, and returns those that fell. One that falls makes
  // the next due without a test, so that the processor can predict where to go on.
  template <Extras kExtras>
  VRP_NOINLINE std::uint32_t relax_columns(int a) {
    Row now = row(a);
    std::uint32_t fell = 0;
    for (std::uint32_t due = now.due & now.open; due;) {
      const int b = (forward_b_ ? __builtin_ctz(due) : 31 - __builtin_clz(due)) - 1;
      const std::uint32_t bit = 2u << b;
      due &= ~bit;
      const Relaxed result =
          relax<N, kExtras>(lattice_, scratch_, Scratch::at(a, b), now.changed(b));
      if (result.is_changed) now.dirty |= bit;
      // A foreign change is passed on as if it had fallen here.
      const std::uint32_t lanes = now.foreign & bit ? ~0u : result.fell;
      if (!lanes) continue;
      fell |= bit;
      bound_midpoints<N>(lattice_, scratch_.column[Scratch::at(a, b)], lanes, middles_[b + 1]);
      if (forward_b_)
        now.left |= bit, due |= bit << 1 & now.open;
      else
        now.right |= bit, due |= bit >> 1 & now.open;
    }
    row(a) = {now.open, 0, now.dirty, 0, 0, forward_b_ ? 0 : fell, forward_b_ ? fell : 0, 0, true};
    return fell;
  }

  // Tells the other neighbours what fell in row a, and makes those due that it might lower.
  VRP_INLINE void schedule_neighbours(int a, std::uint32_t fell) {
    row(a + 1).before |= fell, row(a - 1).after |= fell;
    const auto middle = [&](int bit) { return middles_[fell >> bit & 1 ? bit : 0]; };
    for (int near : {a - 1, a + 1})
      for (int bit : Ones{widened(fell) & row(near).open & ~row(near).due})
        wake(near, bit, {middle(bit - 1), middle(bit), middle(bit + 1)});
    for (int bit : Ones{(forward_b_ ? fell >> 1 : fell << 1) & row(a).open})
      wake(a, bit, {middles_[forward_b_ ? bit + 1 : bit - 1]});
  }
  template <int kCount>
  VRP_INLINE void wake(int a, int bit, const Real* const (&middles)[kCount]) {
    const Column& column = scratch_.column[Scratch::at(a, bit - 1)];
    row(a).due |= std::uint32_t(might_fall<N>(lattice_, column, middles)) << bit;
  }

  // Copies the changed columns to the field, and notes the work that follows for other windows.
  VRP_NOINLINE void write(const Heuristic& heuristic, Outcome& outcome) {
    Keys<N> keys(heuristic, window_);
    for (int a = 0; a < rows_; ++a) {
      for (int b : Ones{row(a).dirty >> 1}) {
        const Strip strip(window_, a, b);
        store<N>(field_, strip, scratch_.column[Scratch::at(a, b)]);
        report_changes(keys, strip, a, b, scratch_, outcome);
      }
    }
    outcome.best_cost = keys.best_cost();
  }

  int ahead() const { return forward_a_ ? 1 : -1; }
  Row& row(int a) { return all_rows_[a + 1]; }

  const Lattice& lattice_;
  Store& field_;
  Scratch& scratch_;
  const Box window_;
  const int rows_, columns_;
  bool forward_a_, forward_b_;
  Row all_rows_[Scratch::kSpan] = {};
  alignas(64) Real middles_[Scratch::kSpan][kLanes];  // By bit. The first is unreached.
};

// Solves a window, given the columns that have changed. The last tile of a column is often short,
// and then fewer vectors are enough.
inline void solve(const Lattice& lattice, Store& field, const Heuristic& heuristic,
                  const Box window, const Changes& changes, Scratch& scratch, Outcome& outcome) {
  constexpr int kAll = kLanes / kWidth;
  const Index height = window.high[2] - window.low[2];
  auto run = height <= kLanes / 2 ? Sweep<kAll / 2>::solve : Sweep<kAll>::solve;
  if constexpr (std::is_same_v<Real, double>)  // In floats this gains nothing.
    if (height <= kLanes / 4) run = Sweep<kAll / 4>::solve;
  run(lattice, field, heuristic, window, changes, scratch, outcome);
}
