#include "geometry/margin.hpp"

#include "core/points.hpp"
#include "core/threads.hpp"

namespace vrp {

namespace {

// The lower envelope of parabolas of one width, as in Felzenszwalb and Huttenlocher's distance
// transform. They are added from left to right, and then it is read from left to right.
class Envelope {
 public:
  explicit Envelope(double side) : squared_side_(side * side) {}

  void clear() { parabolas_.clear(), current_ = 0; }

  void add(double vertex, double height) {
    double from = -kInf;
    for (; !parabolas_.empty(); parabolas_.pop_back()) {
      const Parabola& last = parabolas_.back();
      const double lean = (height - last.height) / (squared_side_ * (vertex - last.vertex));
      from = (vertex + last.vertex + lean) / 2;
      if (from > last.from) break;
    }
    parabolas_.push_back({vertex, height, from});
  }

  double at(double place) {
    if (parabolas_.empty()) return kInf;
    while (current_ + 1 < parabolas_.size() && parabolas_[current_ + 1].from < place) ++current_;
    const Parabola& lowest = parabolas_[current_];
    return lowest.height + squared_side_ * square(place - lowest.vertex);
  }

 private:
  struct Parabola {
    double vertex, height, from;  // It is the lowest from the place `from` on.
  };
  double squared_side_;
  std::vector<Parabola> parabolas_;
  std::size_t current_ = 0;
};

// The transform within one plane of y and z. What is left of the distance after that reaches some
// way along x. So its result for a voxel is a span: the number of planes, from its own on, in which
// its y and z are near. It is 0 if the voxel is not near an obstacle of its own plane.
//
// Along z it takes the envelope, or where that is quicker tries each layer within reach.
template <class Span>
class PlaneTransform {
 public:
  PlaneTransform(Voxel size, Point voxel_size, double distance, Voxel reach)
      : size_(size),
        reach_(reach),
        per_metre_(1 / voxel_size[0]),
        limit_(std::max(distance * distance, std::numeric_limits<double>::min())),
        along_y_(reach[1] + 2, kInf),
        rows_(size[1] * size[2]),
        own_spans_(rows_.size()),
        layers_(rows_.size()),
        envelope_(voxel_size[2]) {
    along_y_[0] = 0;
    for (Index rows = 1; rows <= reach[1]; ++rows)
      along_y_[rows] = square((rows - 0.5) * voxel_size[1]);
    for (Index layers = 0; layers <= std::min(reach[2], kShiftsAFace); ++layers)
      for (double squared : along_y_)
        table_.push_back(span(squared + square(std::max(layers - 0.5, 0.0) * voxel_size[2])));
    for (std::size_t i = 0; i < layers_.size(); ++i)
      layers_[i] = std::uint8_t(std::min<Index>(i % size[2], 255));
  }

  void write_spans(const std::uint8_t* obstacle, Span* spans) {
    count_rows(obstacle);
    const Index count = Index(rows_.size());
    std::fill_n(spans, count, 0);
    std::uint32_t faces = 0;
    for (Index i = 1; i < count; ++i) faces += rows_[i] != rows_[i - 1];
    if (reach_[2] * count <= kShiftsAFace * faces)
      for (Index layers = 0; layers <= reach_[2]; ++layers) write_shifted(layers, spans);
    else
      for (Index i = 0; i < count; i += size_[2]) write_column(&rows_[i], spans + i);
  }

 private:
  // The envelope takes as long as so many shifts, for each change of `rows_` along z.
  static constexpr Index kShiftsAFace = 40;

  Span span(double squared) const {
    if (!(squared < limit_)) return 0;
    return Span(1 +
                Index(std::min(std::sqrt(limit_ - squared) * per_metre_ + 0.5, 1.0 * reach_[0])));
  }

  // Raises each span to that from the obstacles which lie so many `layers` above or below.
  void write_shifted(Index layers, Span* __restrict spans) {
    const Span* table = &table_[layers * along_y_.size()];
    const std::int32_t* rows = rows_.data();
    const std::uint8_t *layer = layers_.data(), lowest = std::uint8_t(layers);
    Span* __restrict own = own_spans_.data();
    const Index count = Index(rows_.size());
    for (Index i = 0; i < count; ++i) own[i] = table[rows[i]];
    for (Index i = layers; i < count; ++i)
      spans[i] = std::max(spans[i], Span(own[i - layers] & -Span(layer[i] >= lowest)));
    for (Index i = layers; i < count; ++i)
      spans[i - layers] = std::max(spans[i - layers], Span(own[i] & -Span(layer[i] >= lowest)));
  }

  std::int32_t out_of_reach() const { return std::int32_t(reach_[1] + 1); }

  // Sets `rows_` to the number of steps along y to the nearest obstacle.
  void count_rows(const std::uint8_t* __restrict obstacle) {
    const Index step = size_[2], count = size_[1] * step;
    const std::int32_t far = out_of_reach();
    std::int32_t* rows = rows_.data();
    for (Index i = 0; i < step; ++i) rows[i] = obstacle[i] ? 0 : far;
    for (Index i = step; i < count; ++i)
      rows[i] = (rows[i - step] + (rows[i - step] < far)) & -std::int32_t(!obstacle[i]);
    for (Index row = count - 2 * step; row >= 0; row -= step)
      for (Index i = row; i < row + step; ++i) rows[i] = std::min(rows[i], rows[i + step] + 1);
  }

  void write_column(const std::int32_t* rows, Span* spans) {
    const std::int32_t far = out_of_reach();
    Index first = 0, end = size_[2];
    while (end >= 4 && (rows[end - 1] & rows[end - 2] & rows[end - 3] & rows[end - 4]) == far)
      end -= 4;  // No count is above `far`, so this holds only if all four are.
    while (first < end && rows[first] == far) ++first;
    if (first == end) return;
    first = std::max<Index>(first - reach_[2], 0), end = std::min(end + reach_[2], size_[2]);
    // The nearest point of a box above or below lies in a face at which the count changes.
    envelope_.clear();
    for (Index face = first + 1; face < end; ++face)
      if (rows[face - 1] != rows[face])
        envelope_.add(double(face), along_y_[std::min(rows[face - 1], rows[face])]);
    const Span inside = span(0);
    for (Index z = first; z < end; ++z)
      spans[z] = rows[z] ? span(std::min(along_y_[rows[z]], envelope_.at(z + 0.5))) : inside;
  }

  Voxel size_, reach_;
  double per_metre_, limit_;
  std::vector<double> along_y_;  // The squared metres for each count of `rows_`.
  std::vector<std::int32_t> rows_;
  std::vector<Span> table_, own_spans_;  // The table is by layers apart, and then by `rows_`.
  std::vector<std::uint8_t> layers_;     // Each voxel's z, up to 255.
  Envelope envelope_;
};

// Lets the spans of one plane reach into the next.
template <class Span>
void carry(const Span* __restrict from, Span* __restrict to, Index count) {
  for (Index i = 0; i < count; ++i) to[i] = std::max(to[i], Span(from[i] - (from[i] > 0)));
}

}  // namespace

void mark_within(const std::uint8_t* obstacle, Voxel size, Point voxel_size, double distance,
                 std::uint8_t* near, int threads, const CancelToken& token) {
  Voxel reach;
  for (int axis = 0; axis < 3; ++axis)
    reach[axis] = Index(std::min(distance / voxel_size[axis] + 0.5, size[axis] - 1.0));
  const Index plane = size[1] * size[2], count = size[0] * plane;
  const auto mark_with = [&, plane, count](auto* spans) {
    std::atomic<Index> next{0};
    together(std::min<Index>(threads, 1 + count / 200'000), [&] {
      PlaneTransform<std::decay_t<decltype(*spans)>> transform(size, voxel_size, distance, reach);
      for (Index x; !token.due() && (x = next++) < size[0];)
        transform.write_spans(obstacle + x * plane, spans + x * plane);
    });
    if (token.due()) return;
    for (Index i = plane; i < count; i += plane) carry(spans + i - plane, spans + i, plane);
    for (Index i = count - plane; i > 0; i -= plane) carry(spans + i, spans + i - plane, plane);
    std::transform(spans, spans + count, near, [](auto span) { return span > 0; });
  };
  if (reach[0] < 255)  // The spans fit in the result, which saves memory.
    mark_with(near);
  else
    mark_with(std::vector<std::uint32_t>(count).data());
}

}  // namespace vrp
