// Copying a column from the map into a window and back.

inline double length_of(const Move& move) { return move.length; }
inline Vec untag(Vec rd) { return Vec(Bits(rd) & ~kTag); }
inline Vec nudged(Vec rd, const Move& move) { return Vec(Bits(rd) + move.nudge); }

// The voxels of one column of a window. What lies beyond may belong to another thread.
struct Strip {
  Voxel first;
  int height;

  Strip(const Box& window, int a, int b)
      : first{window.low[0] + a, window.low[1] + b, window.low[2]},
        height(int(window.high[2] - window.low[2])) {}

  // Returns the strip's values as a contiguous array: in place if they are one, or else copied to
  // `spare`.
  template <class T>
  VRP_INLINE const T* read(const T* from, Index stride, T (&spare)[kLanes]) const {
    if (stride == 1 && height == kLanes) return from;
    if (stride == 1) return fetch(spare, from, height), spare;
    for (int c = 0; c < kLanes; ++c) spare[c] = c < height ? from[c * stride] : 0;
    return spare;
  }
  // The same from the map. No thread writes to that, so the lanes beyond the strip may be its own.
  template <class T>
  VRP_INLINE const T* read(const Lattice& lattice, const T* map, T (&spare)[kLanes]) const {
    const Index from = lattice.at(first);
    if (lattice.stride[2] == 1 && from + kLanes <= lattice.count()) return map + from;
    return read(map + from, lattice.stride[2], spare);
  }
  VRP_INLINE std::uint32_t open(const Lattice& lattice) const {
    std::uint8_t spare[kLanes];
    return bits(0, height) & zero_bytes(read(lattice, lattice.state, spare), lattice.closing);
  }
  template <class T>
  VRP_INLINE void write(T* to, Index stride, const T (&values)[kLanes]) const {
    if (stride == 1 && height == kLanes) return void(std::memcpy(to, values, sizeof values));
    if (stride == 1) return deposit(to, values, height);
    for (int c = 0; c < height; ++c) to[c * stride] = values[c];
  }
};

// Columns lie far apart in memory, and the processor cannot guess which comes next. Lanes beyond
// the strip are included, since a load waits for those that it masks out.
template <int N>
VRP_INLINE void prefetch(const Lattice& lattice, const Field& field, const Strip& strip) {
  constexpr int kLast = N * kWidth - 1;
  const Index from = lattice.at(strip.first);
  const Field::Cell cell = field[strip.first];
  for (int c : {0, kLanes - 1})
    __builtin_prefetch(lattice.state + from + c), __builtin_prefetch(cell.direction + c, 1);
  for (int c = 0; c < kLast; c += 16) __builtin_prefetch(lattice.risk + from + c);
  for (int c = 0; c < kLast; c += 8) __builtin_prefetch(cell.distance + c, 1);
  __builtin_prefetch(lattice.risk + from + kLast), __builtin_prefetch(cell.distance + kLast, 1);
}

// Writes the tagged distances of these lanes, and `kUnreached` in the others.
template <int N>
VRP_INLINE void read_distances(const Field& field, const Strip& strip, std::uint32_t lanes,
                               double (&to)[kLanes]) {
  std::uint8_t spare[kLanes];
  const std::uint8_t* codes = nullptr;
  const Field::Cell cell = field.has(strip.first) ? field[strip.first] : Field::Cell{};
  if (cell.direction) codes = strip.read(cell.direction, field.stride(), spare);
  if (!field.is_filled()) lanes &= codes ? ~zero_bytes(codes, kTag) : 0;
  if (!lanes) {
    VRP_EACH(k) put(to, k, all(kUnreached));
    return;
  }
  const double* distances = strip.read(cell.distance, field.stride(), to);
  VRP_EACH(k) {
    const Vec rd = Vec(Bits(get(distances, k)) | widen(codes + k * kWidth));
    put(to, k, lesser_in(lanes >> k * kWidth, rd, all(kUnreached)));
  }
}

// Copies a strip's open voxels, distances and costs into column `at` of the scratch.
template <int N>
VRP_INLINE void load(const Lattice& lattice, const Field& field, const Strip& strip,
                     Scratch& scratch, int at) {
  const std::uint32_t open = scratch.open[at] = strip.open(lattice);
  scratch.lowered[at] = 0;
  if (!open) return;
  Column& column = scratch.column[at];
  read_distances<N>(field, strip, open, column.distance);
  if (lattice.wind) load_wind_costs<N * kWidth>(lattice, strip.first, open, scratch.wind_costs[at]);
  float spare_risks[kLanes];
  const float* risks = strip.read(lattice, lattice.risk, spare_risks);
  const Weights weights = lattice.half;
  VRP_EACH(k) {
    const Vec half = rate(weights, widen(risks + k * kWidth));
    put(column.half_cost, k,
        lesser_in(open >> k * kWidth, Vec(Bits(half) & kCostDigits), all(kClosedCost)));
  }
}

// Copies a solved column back into the field, as RD and PD.
template <int N>
inline void store(Field& field, const Strip& strip, const Column& column) {
  alignas(64) double distances[kLanes];
  std::uint8_t codes[kLanes];
  VRP_EACH(k) {
    const Vec rd = get(column.distance, k);
    put(distances, k, rd < kUnreached ? untag(rd) : all(kInf));
  }
  for (int c = 0; c < N * kWidth; ++c) codes[c] = std::uint8_t(to_bits(column.distance[c]) & kTag);
  const Field::Cell cell = field[strip.first];
  strip.write(cell.distance, field.stride(), distances);
  strip.write(cell.direction, field.stride(), codes);
}
