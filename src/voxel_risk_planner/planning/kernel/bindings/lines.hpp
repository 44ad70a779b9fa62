// NumPy's lines and segments as the kernel's own types.
#pragma once

#include <optional>

#include "bindings/arrays.hpp"
#include "geometry/frame.hpp"
#include "geometry/ground.hpp"

namespace vrp {

using Lines = const Array<double>&;
using Curved = std::optional<Array<double>>;  // For each segment, the three rows of its Bulge.
using Terrain = std::optional<Array<double>>;

inline Axes leading(const py::array& vectors) {
  require(vectors.ndim() > 0, "vectors have an axis");
  return {vectors.shape(), vectors.shape() + vectors.ndim() - 1};
}

// A list of segments: either from each start to its end, or from each point of a polyline to the
// next.
class Segments {
 public:
  Segments(Lines starts, Lines ends, const Curved& curved = {})
      : shape(leading(starts)), count(starts.size() / 3), starts_(starts), ends_(ends) {
    require(starts.size() == ends.size(), "each segment has two ends");
    require(!curved || curved->size() == 9 * count, "each segment has one bulge");
    if (curved) bulges_.emplace(*curved);
  }
  explicit Segments(Lines lines) : shape(leading(lines)), starts_(lines), ends_(lines) {
    require(!shape.empty() && shape.back() > 0, "a line has a point");
    in_line_ = --shape.back(), count = starts_.count() / (in_line_ + 1) * in_line_;
  }

  VRP_INLINE std::array<Point, 2> metres(Index i) const {
    if (!in_line_) return {starts_[i], ends_[i]};
    const Index first = count == in_line_ ? i : i + i / in_line_;
    return {starts_[first], starts_[first + 1]};
  }
  VRP_INLINE std::array<Point, 2> units(const Frame& frame, Index i) const {
    const auto [from, to] = metres(i);
    // Most segments begin where the last one ended.
    const Point a = from == last_metres_ ? last_units_ : frame.units_near_map(from);
    last_metres_ = to;
    return {a, last_units_ = frame.units_near_map(to)};
  }
  Bulge bulge(const Frame& frame, Index i) const {
    if (!bulges_) return {};
    return frame.units((*bulges_)[3 * i], (*bulges_)[3 * i + 1], (*bulges_)[3 * i + 2]);
  }

  // One array for each of the `kCount` numbers that `measure(i)` gives for segment i.
  template <std::size_t kCount, class Measure>
  Array<double> measured(Measure measure) const {
    Axes whole = shape;
    if (kCount > 1) whole.insert(whole.begin(), kCount);
    Array<double> result(whole);
    double* to = result.mutable_data();
    std::optional<py::gil_scoped_release> released;
    if (count > 1000) released.emplace();  // For fewer, taking it back costs more.
    for (Index i = 0; i < count; ++i) {
      const std::array<double, kCount> values{measure(i)};
      for (std::size_t k = 0; k < kCount; ++k) to[k * count + i] = values[k];
    }
    return result;
  }

  Axes shape;
  Index count = 0;

 private:
  Vectors starts_, ends_;
  std::optional<Vectors> bulges_;
  Index in_line_ = 0;
  mutable Point last_metres_{NAN, NAN, NAN}, last_units_{};
};

inline Ground ground_of(const Array<float>& risk, const Terrain& terrain) {
  const Voxel shape = shape_of(risk);
  require(!terrain || terrain->size() == 2 * shape[0] * shape[1],
          "terrain has two levels a column");
  return {risk.data(), terrain ? terrain->data() : nullptr, shape};
}

}  // namespace vrp
