// The Python face of what prices and reshapes lines.
#pragma once

#include <optional>

#include "arrays.hpp"
#include "descent.hpp"
#include "lines_module.hpp"
#include "overlaps.hpp"

namespace vrp {

inline void require_fit(const Pace& pace, Voxel shape) {
  require(!pace.wind || pace.wind.size == shape, "the wind and the risk differ in shape");
}

inline std::vector<Bounds> bounds_of(const Array<double>& lows, const Array<double>& highs) {
  const Vectors low(lows), high(highs);
  require(low.count() == high.count(), "each box has two corners");
  std::vector<Bounds> bounds(low.count());
  for (Index i = 0; i < low.count(); ++i) bounds[i] = {low[i], high[i]};
  return bounds;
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
      .def("along", [](const Pace& pace, const Frame& frame, Lines lines) {
        require_fit(pace, frame.size);
        const Air air{nullptr, frame.size, frame.sides};
        const Segments segments(lines);
        return segments.measured<1>([&](Index i) {
          const auto [a, b] = segments.units(frame, i);
          return air.seconds(a, b, pace);
        });
      });
  py::class_<Weights>(m, "Weights")
      .def(py::init<double, double, double, double>())
      .def(py::init<double, double, double, double, double, Pace>(), py::keep_alive<1, 7>())
      .def("without_time", [](const Weights& weights, Lines lines, const Array<double>& risks) {
        const Segments segments(lines);
        require(risks.size() == segments.count, "each segment has a total risk");
        const double* total = risks.data();
        return segments.measured<1>([&](Index i) {
          const auto [a, b] = segments.metres(i);
          return weights.risk * total[i] +
                 std::max(weights.distance, weights.least) * norm(minus(b, a)) +
                 weights.of_rise(b[2] - a[2]);
        });
      });
}

inline void define_geometry(py::module_& m) {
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
