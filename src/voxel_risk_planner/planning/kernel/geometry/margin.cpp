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
class PlaneTransform {
 public:
  PlaneTransform(Voxel size, Point voxel_size, double distance, Voxel reach)
      : size_(size),
        reach_(reach),
        per_metre_(1 / voxel_size[0]),
        limit_(std::max(distance * distance, std::numeric_limits<double>::min())),
        along_y_(reach[1] + 2, kInf),
        rows_(size[1] * size[2]),
        envelope_(voxel_size[2]) {
    along_y_[0] = 0;
    for (Index rows = 1; rows <= reach[1]; ++rows)
      along_y_[rows] = square((rows - 0.5) * voxel_size[1]);
  }

  template <class Span>
  void write_spans(const std::uint8_t* obstacle, Span* spans) {
    count_rows(obstacle);
    std::fill_n(spans, rows_.size(), 0);
    for (Index y = 0; y < size_[1]; ++y) write_column(&rows_[y * size_[2]], spans + y * size_[2]);
  }

 private:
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

  template <class Span>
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
    const double most = double(reach_[0]);
    const auto span = [&](double squared) -> Span {
      if (!(squared < limit_)) return 0;
      return Span(1 + Index(std::min(std::sqrt(limit_ - squared) * per_metre_ + 0.5, most)));
    };
    const Span inside = span(0);
    for (Index z = first; z < end; ++z)
      spans[z] = rows[z] ? span(std::min(along_y_[rows[z]], envelope_.at(z + 0.5))) : inside;
  }

  Voxel size_, reach_;
  double per_metre_, limit_;
  std::vector<double> along_y_;  // The squared metres for each count of `rows_`.
  std::vector<std::int32_t> rows_;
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
      PlaneTransform transform(size, voxel_size, distance, reach);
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
