// Copying a column from the map into a window and back, and finding its keys.

// The voxels of one column of a window. What lies beyond may belong to another thread.
struct Strip {
  Voxel first;
  int height;

  Strip(const Box& window, int a, int b)
      : first{window.low[0] + a, window.low[1] + b, window.low[2]},
        height(int(window.high[2] - window.low[2])) {}

  // All its lanes in a row: where they are, or else in `spare`.
  template <class T>
  VRP_INLINE const T* read(const T* from, Index stride, T (&spare)[kLanes]) const {
    if (stride == 1 && height == kLanes) return from;
    if (stride == 1) return fetch(spare, from, height), spare;
    for (int c = 0; c < kLanes; ++c) spare[c] = c < height ? from[c * stride] : 0;
    return spare;
  }
  template <class T>
  VRP_INLINE void write(T* to, Index stride, const T (&values)[kLanes]) const {
    if (stride == 1 && height == kLanes) return void(std::memcpy(to, values, sizeof values));
    if (stride == 1) return deposit(to, values, height);
    for (int c = 0; c < height; ++c) to[c * stride] = values[c];
  }
};

// Columns lie far apart in memory, and the processor cannot guess which comes next.
VRP_INLINE void prefetch(const Lattice& lattice, const Field& field, const Strip& strip) {
  const Index from = lattice.at(strip.first), last = strip.height - 1;
  const Field::Cell cell = field[strip.first];
  for (Index c : {Index{0}, last})
    __builtin_prefetch(lattice.state + from + c), __builtin_prefetch(cell.direction + c, 1);
  for (Index c : {Index{0}, last / 2, last}) __builtin_prefetch(lattice.risk + from + c);
  for (int part = 0; part <= 4; ++part) __builtin_prefetch(cell.distance + last * part / 4, 1);
}

// The tagged distances of these lanes. The others are far.
template <int N>
VRP_INLINE void read_distances(const Field& field, const Strip& strip, std::uint32_t lanes,
                               double (&to)[kLanes]) {
  std::uint8_t spare[kLanes];
  const std::uint8_t* codes = nullptr;
  const Field::Cell cell = field.has(strip.first) ? field[strip.first] : Field::Cell{};
  if (cell.direction) codes = strip.read(cell.direction, field.stride(), spare);
  if (!field.is_filled()) lanes &= codes ? ~zero_bytes(codes, kTag) : 0;
  if (!lanes) {
    VRP_EACH(k) put(to, k, all(kFar));
    return;
  }
  const double* distances = strip.read(cell.distance, field.stride(), to);
  VRP_EACH(k) {
    const Vec rd = Vec(Bits(get(distances, k)) | widen(codes + k * kWidth));
    put(to, k, lesser_in(lanes >> k * kWidth, rd, all(kFar)));
  }
}

template <int N>
inline void load(const Lattice& lattice, const Field& field, const Strip& strip, Scratch& scratch,
                 int at) {
  std::uint8_t spare_states[kLanes];
  const Index from = lattice.at(strip.first);
  const std::uint8_t* states = strip.read(lattice.state + from, lattice.stride[2], spare_states);
  const std::uint32_t open = bits(0, strip.height) & zero_bytes(states, lattice.closing);
  scratch.open[at] = open, scratch.lowered[at] = 0;
  if (!open) return;
  Column& column = scratch.column[at];
  read_distances<N>(field, strip, open, column.distance);
  if (lattice.wind) load_tolls<N>(lattice, strip.first, open, scratch.tolls[at]);
  float spare_risks[kLanes];
  const float* risks = strip.read(lattice.risk + from, lattice.stride[2], spare_risks);
  const struct {
    double risk, distance;
  } weights{lattice.half.risk, lattice.half.distance};
  const Vec floor = all(lattice.half.least);
  VRP_EACH(k) {
    const Vec half = greater(VRP_RATE(weights, widen(risks + k * kWidth)), floor);
    put(column.half_cost, k,
        lesser_in(open >> k * kWidth, Vec(Bits(half) & kCostDigits), all(kWall)));
  }
}

template <int N>
inline void store(Field& field, const Strip& strip, const Column& column) {
  alignas(64) double distances[kLanes];
  std::uint8_t codes[kLanes];
  VRP_EACH(k) {
    const Vec rd = get(column.distance, k);
    put(distances, k, rd < kFar ? untag(rd) : all(kInf));
  }
  for (int c = 0; c < N * kWidth; ++c) codes[c] = std::uint8_t(to_bits(column.distance[c]) & kTag);
  const Field::Cell cell = field[strip.first];
  strip.write(cell.distance, field.stride(), distances);
  strip.write(cell.direction, field.stride(), codes);
}

// Cone::at for vector k of a column.
VRP_INLINE Vec cone_at(const Cone& cone, const Voxel& first, Vec along) {
  const double a = cone.apart(0, first[0]), b = cone.apart(1, first[1]);
  const Vec c = greater(
      greater(double(cone.tip.low[2]) - along, along - double(cone.tip.high[2] - 1)), Vec{});
  Vec most{};
  for (const Point& s : cone.slopes) most = greater(most, s[0] * a + s[1] * b + s[2] * c);
  return most;
}

// The key of each of these lanes. The others are far. Returns the cheapest whole way by them.
template <int N>
inline double find_keys(const Aim& aim, const Strip& strip, const double* distances,
                        std::uint32_t lanes, double (&keys)[kLanes]) {
  static constexpr double kSteps[] = {0, 1, 2, 3, 4, 5, 6, 7};
  alignas(64) double rests[kLanes];
  if (aim.other) read_distances<N>(*aim.other, strip, lanes, rests);
  Vec met = all(kFar);
  for (int k = 0; k < N; ++k) {
    const unsigned these = lanes >> k * kWidth & bits(0, kWidth);
    Vec key = untag(get(distances, k));
    if (aim.is_set && these) {
      const Vec rd = key, steps = get(kSteps, 0) + double(k * kWidth);
      const Vec along = steps + double(strip.first[2]);
      key +=
          cone_at(aim.ahead, strip.first, along) + aim.tilt_at(strip.first) + aim.tilt[2] * steps;
      if (aim.shadow.costs) key = greater(key, rd + aim.shadow.at(strip.first));
      if (aim.other) {
        const Vec whole = rd + get(rests, k);
        key -= cone_at(aim.behind, strip.first, along);
        key = lesser(whole - aim.its_horizon, key), met = lesser(whole, met);
      }
    }
    put(keys, k, lesser_in(these, key, all(kFar)));
  }
  return least(met);
}

template <int N>
inline double least_of(const double (&values)[kLanes]) {
  Vec lowest = get(values, 0);
  VRP_EACH(k) lowest = lesser(get(values, k), lowest);
  return least(lowest);
}

// The least key in the columns that have changed.
inline double least_key(const Field& field, const Aim& aim, Box window, const Changes& changes) {
  constexpr int N = kLanes / kWidth;
  double lowest = kFar;
  for (int a = 0; a < window.high[0] - window.low[0]; ++a) {
    for (int b : Ones{changes.columns[a] & bits(0, window.high[1] - window.low[1])}) {
      const Strip strip(window, a, b);
      alignas(64) double distances[kLanes], keys[kLanes];
      read_distances<N>(field, strip, bits(0, strip.height), distances);
      find_keys<N>(aim, strip, distances, bits(0, strip.height), keys);
      lowest = std::min(lowest, least_of<N>(keys));
    }
  }
  return lowest < kFar / 2 ? lowest : kInf;
}
