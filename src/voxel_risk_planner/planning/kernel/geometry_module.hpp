// The Python face of what measures and reshapes lines.
#pragma once

#include <optional>

#include "arrays.hpp"
#include "descent.hpp"
#include "overlaps.hpp"

namespace vrp {

inline void require_fit(const Pace& pace, Voxel shape) {
  require(!pace.wind || pace.wind.size == shape, "the wind and the risk differ in shape");
}

// Segments from each row of `starts` to that of `ends`.
struct Segments {
  Segments(const Array<double>& starts, const Array<double>& ends, Voxel shape)
      : from(rows_of(starts, shape, 2.0)), to(rows_of(ends, shape, 2.0)) {
    require(from.size() == to.size(), "each segment has two ends");
  }
  std::vector<Point> from, to;
};

// Three rows for each segment: its pad, and the corners of its box.
inline std::vector<Bulge> bulges_of(const std::optional<Array<double>>& rows, std::size_t count) {
  std::vector<Bulge> bulges(rows ? count : 1);
  if (!rows) return bulges;
  const auto values = rows_of(*rows, {}, 1e12);
  require(values.size() == 3 * count, "each segment has one bulge");
  for (std::size_t i = 0; i < count; ++i)
    bulges[i] = {values[3 * i], values[3 * i + 1], values[3 * i + 2]};
  return bulges;
}

inline std::vector<Bounds> bounds_of(const Array<double>& lows, const Array<double>& highs) {
  const Vectors low(lows), high(highs);
  require(low.count() == high.count(), "each box has two corners");
  std::vector<Bounds> bounds(low.count());
  for (Index i = 0; i < low.count(); ++i) bounds[i] = {low[i], high[i]};
  return bounds;
}

using Tops = std::optional<Array<std::int32_t>>;

inline Ground ground_of(const Array<float>& risk, const Tops& terrain) {
  const Voxel shape = shape_of(risk);
  require(!terrain || terrain->size() == shape[0] * shape[1], "terrain has a top for each column");
  return {risk.data(), terrain ? terrain->data() : nullptr, shape};
}

inline void define_ground(py::module_& m) {
  m.def("ground_tops", [](const Array<float>& risk, const Array<Index>& voxels) {
    const Ground ground = ground_of(risk, {});
    Array<Index> tops{voxels.shape(0)};
    Index* to = tops.mutable_data();
    for (Voxel v : rows_of<Index>(voxels, ground.size, 0)) *to++ = ground.top(v[0], v[1]);
    return tops;
  });
  m.def("heights", [](const Array<float>& risk, const Tops& terrain, const Array<double>& starts,
                      const Array<double>& ends, const std::optional<Array<double>>& curved) {
    const Ground ground = ground_of(risk, terrain);
    const Segments segments(starts, ends, ground.size);
    const std::size_t count = segments.from.size();
    const auto bulges = bulges_of(curved, count);
    Array<double> result({py::ssize_t(2), py::ssize_t(count)});
    double* to = result.mutable_data();
    for (std::size_t i = 0; i < count; ++i) {
      const auto range = ground.heights(segments.from[i], segments.to[i], bulges[curved ? i : 0]);
      to[i] = range[0], to[count + i] = range[1];
    }
    return result;
  });
}

inline void define_cost(py::module_& m) {
  py::class_<Pace>(m, "Pace")
      .def(py::init([](double speed, double climb_rate, double descent_rate, double airspeed,
                       const std::optional<py::array_t<float, 0>>& wind) {
             Pace pace{speed, climb_rate, descent_rate, airspeed, {}};
             if (!wind) return pace;
             require(wind->ndim() == 4 && wind->shape(3) == 2, "wind has two numbers a voxel");
             const auto stride = [&](int axis) { return Index(wind->strides(axis)) / 4; };
             pace.wind = {wind->data(),
                          {wind->shape(0), wind->shape(1), wind->shape(2)},
                          {stride(0), stride(1), stride(2)},
                          stride(3)};
             return pace;
           }),
           py::arg(), py::arg(), py::arg(), py::arg(), py::arg().noconvert(),
           py::keep_alive<1, 6>())
      .def("of_steps",
           [](const Pace& pace, const Array<double>& steps, const Array<double>& winds) {
             const Vectors step(steps);
             require(winds.size() == 2 * step.count(), "each step has a wind");
             Array<double> result{step.count()};
             const double* wind = winds.data();
             double* to = result.mutable_data();
             for (Index i = 0; i < step.count(); ++i)
               to[i] = pace.seconds(step[i], {wind[2 * i], wind[2 * i + 1]});
             return result;
           })
      .def("along", [](const Pace& pace, Voxel shape, Point voxel_size, const Array<double>& starts,
                       const Array<double>& ends) {
        require_fit(pace, shape);
        const Air air{nullptr, shape, voxel_size};
        const Segments segments(starts, ends, shape);
        Array<double> result{py::ssize_t(segments.from.size())};
        double* to = result.mutable_data();
        for (std::size_t i = 0; i < segments.from.size(); ++i)
          to[i] = air.seconds(segments.from[i], segments.to[i], pace);
        return result;
      });
  py::class_<Weights>(m, "Weights")
      .def(py::init<double, double, double, double>())
      .def(py::init<double, double, double, double, double, Pace>(), py::keep_alive<1, 7>());
}

inline void define_geometry(py::module_& m) {
  m.def("exposures", [](const Array<float>& risk, Point voxel_size, const Array<double>& starts,
                        const Array<double>& ends) {
    const Air air{risk.data(), shape_of(risk), voxel_size};
    const Segments segments(starts, ends, air.size);
    std::vector<Point> result(segments.from.size());
    {
      py::gil_scoped_release released;
      for (std::size_t i = 0; i < result.size(); ++i)
        result[i] = air.exposure(segments.from[i], segments.to[i]);
    }
    return to_array(result);
  });
  m.def("gaps", [](const Array<float>& risk, Point voxel_size, float max_risk,
                   const Array<double>& starts, const Array<double>& ends, double cap,
                   const std::optional<Array<double>>& curved) {
    const Air air{risk.data(), shape_of(risk), voxel_size};
    const Segments segments(starts, ends, air.size);
    const std::size_t count = segments.from.size();
    const auto bulges = bulges_of(curved, count);
    Array<double> result{py::ssize_t(count)};
    double* to = result.mutable_data();
    {
      py::gil_scoped_release released;
      for (std::size_t i = 0; i < count; ++i)
        to[i] = air.gap(segments.from[i], segments.to[i], bulges[curved ? i : 0], cap, max_risk);
    }
    return result;
  });
  m.def("among_open_centres", [](const Bytes& state, int closing, const Array<double>& starts,
                                 const Array<double>& ends) {
    const Air air{nullptr, shape_of(state), {}};
    const Segments segments(starts, ends, air.size);
    Array<bool> result{py::ssize_t(segments.from.size())};
    bool* to = result.mutable_data();
    {
      py::gil_scoped_release released;
      for (std::size_t i = 0; i < segments.from.size(); ++i)
        to[i] = air.among_open_centres(segments.from[i], segments.to[i], state.data(), closing);
    }
    return result;
  });
  m.def("overlaps", [](const Array<double>& lows, const Array<double>& highs,
                       const Array<double>& other_lows, const Array<double>& other_highs) {
    const auto pairs = overlaps(bounds_of(lows, highs), bounds_of(other_lows, other_highs));
    const auto array = [](const std::vector<Index>& v) { return Array<Index>(v.size(), v.data()); };
    return py::make_tuple(array(pairs.first), array(pairs.second));
  });
  const py::call_guard<py::gil_scoped_release> released;
  py::class_<Descent>(m, "Descent")
      .def(py::init([](const Array<float>& risk, const Bytes& state, const Tops& terrain,
                       const Weights& weights, Point voxel_size, float least_risk, float max_risk,
                       std::vector<double> gaps, Point low, Point high,
                       std::array<double, 2> heights, const Array<double>& line) {
             const Ground ground = ground_of(risk, terrain);
             const Air air{risk.data(), ground.size, voxel_size};
             require(shape_of(state) == air.size && line.size() >= 6 && gaps.size() <= 2,
                     "a descent needs a state and a line");
             require_fit(weights.pace, air.size);
             return Descent({air,
                             state.data(),
                             weights,
                             max_risk,
                             gaps,
                             low,
                             high,
                             {},
                             ground,
                             heights[0],
                             heights[1],
                             least_risk},
                            rows_of(line, air.size, 2.0));
           }),
           py::arg().noconvert(), py::arg().noconvert(), py::arg().noconvert(), py::arg(),
           py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>(),
           py::keep_alive<1, 5>())
      .def("ease", &Descent::ease, released)
      .def("shortcut", &Descent::shortcut, released)
      .def("subdivide", &Descent::subdivide, released)
      .def("descend", &Descent::descend, released)
      .def("points", [](const Descent& descent) { return to_array(descent.points); });
}

}  // namespace vrp
