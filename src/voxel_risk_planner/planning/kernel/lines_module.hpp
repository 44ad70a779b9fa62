// The Python face of what measures lines. They come in metres, with any leading axes.
#pragma once

#include <numeric>

#include "arrays.hpp"
#include "frame.hpp"
#include "ground.hpp"
#include "points.hpp"

namespace vrp {

using Lines = const Array<double>&;
using Curved = std::optional<Array<double>>;  // For each segment, the three rows of its Bulge.
using Tops = std::optional<Array<std::int32_t>>;
using Axes = std::vector<py::ssize_t>;

inline Axes leading(const py::array& vectors) {
  require(vectors.ndim() > 0, "vectors have an axis");
  return {vectors.shape(), vectors.shape() + vectors.ndim() - 1};
}

// Either loose ones, or those from each point of a polyline to the next.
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

  std::array<Point, 2> metres(Index i) const {
    if (!in_line_) return {starts_[i], ends_[i]};
    const Index first = count == in_line_ ? i : i + i / in_line_;
    return {starts_[first], starts_[first + 1]};
  }
  std::array<Point, 2> units(const Frame& frame, Index i) const {
    const auto [from, to] = metres(i);
    const Point a = frame.units(from), b = frame.units(to);
    require(frame.holds(a, 2) && frame.holds(b, 2), "a point lies outside the map");
    return {a, b};
  }
  Bulge bulge(const Frame& frame, Index i) const {
    if (!bulges_) return {};
    const Bulge bulge =
        frame.units({(*bulges_)[3 * i], (*bulges_)[3 * i + 1], (*bulges_)[3 * i + 2]});
    require(norm(bulge.pad) < 1e12, "a bulge is finite");
    return bulge;
  }

  // One array for each of the `kCount` numbers that `measure(i)` gives for segment i.
  template <std::size_t kCount, class Measure>
  Array<double> measured(Measure measure) const {
    Axes whole = shape;
    if (kCount > 1) whole.insert(whole.begin(), kCount);
    Array<double> result(whole);
    double* to = result.mutable_data();
    std::optional<py::gil_scoped_release> released;
    if (count > 1000) released.emplace();  // To get it back can take longer than a few do.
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
};

inline Air air_of(const Array<float>& risk, const Frame& frame) {
  require(shape_of(risk) == frame.size, "the risk does not fit its frame");
  return {risk.data(), frame.size, frame.sides};
}

inline Ground ground_of(const Array<float>& risk, const Tops& terrain) {
  const Voxel shape = shape_of(risk);
  require(!terrain || terrain->size() == shape[0] * shape[1], "terrain has a top for each column");
  return {risk.data(), terrain ? terrain->data() : nullptr, shape};
}

// The length, the total, least and greatest risk, and the least and greatest height of a polyline.
inline std::array<double, 6> metrics(const Array<float>& risk, const Tops& terrain,
                                     const Frame& frame, Lines line) {
  const Air air = air_of(risk, frame);
  const Ground ground = ground_of(risk, terrain);
  const Segments segments(line);
  double length = 0, total = 0, least = kInf, most = -kInf, lowest = kInf, highest = -kInf;
  for (Index i = 0; i < segments.count; ++i) {
    const auto [a, b] = segments.units(frame, i);
    const auto [sum, low, high] = air.exposure(a, b);
    const auto [bottom, top] = ground.heights(a, b, {});
    length += norm(minus(segments.metres(i)[1], segments.metres(i)[0])), total += sum;
    least = std::min(least, low), most = std::max(most, high);
    lowest = std::min(lowest, bottom), highest = std::max(highest, top);
  }
  return {length, total, least, most, lowest * frame.sides[2], highest * frame.sides[2]};
}

inline void define_frame(py::module_& m) {
  py::class_<Frame>(m, "Frame")
      .def(py::init<Voxel, Point, Point, double>())
      .def("units",
           [](const Frame& frame, Lines line) {
             auto points = rows_of(line, {}, kInf);
             for (Point& p : points) p = frame.units(p);
             return to_array(points);
           })
      .def("voxel_at",
           [](const Frame& frame, Lines point) -> py::object {
             require(point.size() == 3, "it takes one point");
             const auto v = frame.voxel_at(Vectors(point)[0]);
             return v ? py::make_tuple((*v)[0], (*v)[1], (*v)[2]) : py::object(py::none());
           })
      .def("first_outside",
           [](const Frame& frame, Lines line, double slack) -> std::optional<Index> {
             const Vectors points(line);
             for (Index i = 0; i < points.count(); ++i)
               if (!frame.holds(frame.units(points[i]), slack)) return i;
             return {};
           });
  m.def("in_box", [](Lines rows, Point low, Point high) {
    const Vectors points(rows);
    Array<bool> result(leading(rows));
    bool* to = result.mutable_data();
    for (Index i = 0; i < points.count(); ++i) {
      to[i] = true;
      for (int axis = 0; axis < 3; ++axis)
        to[i] &= points[i][axis] >= low[axis] && points[i][axis] <= high[axis];
    }
    return result;
  });
}

inline void define_lines(py::module_& m) {
  m.def("norms", [](Lines vectors) {
    Array<double> result(leading(vectors));
    const Index width = vectors.shape(vectors.ndim() - 1), count = result.size();
    const double* from = vectors.data();
    double* to = result.mutable_data();
    for (Index i = 0; i < count; ++i, from += width)
      to[i] = std::sqrt(std::inner_product(from, from + width, from, 0.0));
    return result;
  });
  m.def("turns", [](Lines line) {
    const Vectors p(line);
    Array<double> result{p.count()};
    double* to = result.mutable_data();
    for (Index i = 0; i < p.count(); ++i)
      to[i] = i && i + 1 < p.count() ? angle(minus(p[i], p[i - 1]), minus(p[i + 1], p[i])) : 0;
    return result;
  });
  m.def("exposures", [](const Array<float>& risk, const Frame& frame, Lines lines) {
    const Air air = air_of(risk, frame);
    const Segments segments(lines);
    return segments.measured<2>([&](Index i) {
      const auto [a, b] = segments.units(frame, i);
      const auto [total, lowest, highest] = air.exposure(a, b);
      return std::array{total, highest};
    });
  });
  m.def("gaps", [](const Array<float>& risk, const Frame& frame, float max_risk, Lines starts,
                   Lines ends, double cap, const Curved& curved) {
    const Air air = air_of(risk, frame);
    const Segments segments(starts, ends, curved);
    Array<double> result(segments.shape);
    double* to = result.mutable_data();
    {
      py::gil_scoped_release released;  // Even one can take long, under a wide clearance.
      for (Index i = 0; i < segments.count; ++i) {
        const auto [a, b] = segments.units(frame, i);
        to[i] = air.gap(a, b, segments.bulge(frame, i), cap, max_risk);
      }
    }
    return result;
  });
  m.def("among_open_centres", [](const Bytes& state, const Frame& frame, int closing, Lines lines) {
    require(shape_of(state) == frame.size, "the state does not fit its frame");
    const Air air{nullptr, frame.size, {}};
    const Segments segments(lines);
    return segments.measured<1>([&](Index i) {
      const auto [a, b] = segments.units(frame, i);
      return double(air.among_open_centres(a, b, state.data(), closing));
    });
  });
  m.def("ground_tops", [](const Array<float>& risk, const Array<Index>& voxels) {
    const Ground ground = ground_of(risk, {});
    Array<Index> tops{voxels.shape(0)};
    Index* to = tops.mutable_data();
    for (Voxel v : rows_of<Index>(voxels, ground.size, 0)) *to++ = ground.top(v[0], v[1]);
    return tops;
  });
  m.def("heights", [](const Array<float>& risk, const Tops& terrain, const Frame& frame,
                      Lines starts, Lines ends, const Curved& curved) {
    const Ground ground = ground_of(risk, terrain);
    require(ground.size == frame.size, "the risk does not fit its frame");
    const Segments segments(starts, ends, curved);
    return segments.measured<2>([&](Index i) {
      const auto [a, b] = segments.units(frame, i);
      const auto [lowest, highest] = ground.heights(a, b, segments.bulge(frame, i));
      return std::array{lowest * frame.sides[2], highest * frame.sides[2]};
    });
  });
  m.def("metrics", metrics);
}

}  // namespace vrp
