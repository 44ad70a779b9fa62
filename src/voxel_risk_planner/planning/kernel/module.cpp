// The Python face of the kernel. It checks shapes, lets go of the GIL, and decides nothing.
#include <optional>

#include "arrays.hpp"
#include "descent.hpp"
#include "margin.hpp"
#include "motion_module.hpp"
#include "overlaps.hpp"
#include "pockets.hpp"
#include "wavefront.hpp"

using namespace vrp;

namespace {

Routines chosen = instruction_sets().front();

// A wavefront, and the arrays that it points into.
struct Search {
  Search(Array<float> risk, Bytes state, Array<double> distance, Bytes direction, int closing,
         Point voxel_size, Weights weights, const Array<Index>& goals)
      : shape(shape_of(risk)),
        wavefront({nullptr, nullptr, std::uint8_t(closing), shape, voxel_size, weights}, chosen) {
    bind(risk, state, distance, direction);
    wavefront.seed(rows_of<Index>(goals, shape, 0));
  }

  void bind(Array<float> risk, Bytes state, Array<double> distance, Bytes direction) {
    for (const py::array& each :
         {py::array(risk), py::array(state), py::array(distance), py::array(direction)})
      require(shape_of(each) == shape, "the volumes differ in shape");
    wavefront.distance = distance.mutable_data(), wavefront.direction = direction.mutable_data();
    wavefront.lattice.risk = risk.data(), wavefront.lattice.state = state.data();
    arrays = py::make_tuple(risk, state, distance, direction);
  }

  Voxel shape;
  Wavefront wavefront;
  py::object arrays;
};

void define_search(py::module_& m) {
  py::class_<Search>(m, "Search")
      .def(py::init<Array<float>, Bytes, Array<double>, Bytes, int, Point, Weights,
                    const Array<Index>&>())
      .def("bind", &Search::bind)
      .def("spread",
           [](Search& s, std::optional<Voxel> start, int threads, const Stop& stop) {
             require(!start || Box{{}, s.shape}.holds(*start), "the start lies outside the map");
             py::gil_scoped_release released;
             return s.wavefront.spread(start ? &*start : nullptr, threads, stop);
           })
      .def("repair",
           [](Search& s, const Array<Index>& dearer, const Array<Index>& cheaper, Index most) {
             const auto lost = rows_of<Index>(dearer, s.shape, 0),
                        gained = rows_of<Index>(cheaper, s.shape, 0);
             py::gil_scoped_release released;
             s.wavefront.revisit(gained);
             return s.wavefront.forget(lost, most);
           })
      .def("recount", [](Search& s, Array<double> out) {
        require(shape_of(out) == s.shape, "the volumes differ in shape");
        double* to = out.mutable_data();
        py::gil_scoped_release released;
        s.wavefront.recount(to);
      });
  m.def("trace", [](const Bytes& direction, Voxel voxel) {
    const Voxel shape = shape_of(direction);
    std::vector<Voxel> path;
    for (int code = -1; code;) {
      require(Box{{}, shape}.holds(voxel) && py::ssize_t(path.size()) < direction.size(),
              "PD leads nowhere");
      path.push_back(voxel);
      code = *direction.data(voxel[0], voxel[1], voxel[2]);
      const int move = code - (code <= 13);
      voxel = {voxel[0] + move / 9 - 1, voxel[1] + move / 3 % 3 - 1, voxel[2] + move % 3 - 1};
    }
    return to_array(path);
  });
  m.def("cut_off", [](const Bytes& state, Bytes marks, Voxel home, const Array<Index>& voxels,
                      Index budget) {
    const Voxel shape = shape_of(state);
    require(shape_of(marks) == shape && Box{{}, shape}.holds(home), "home lies outside the map");
    const auto asked = rows_of<Index>(voxels, shape, 0);
    Pockets pockets(state.data(), marks.mutable_data(), shape, home, budget);
    std::vector<bool> answers;
    py::gil_scoped_release released;
    for (Voxel voxel : asked) answers.push_back(pockets.is_cut_off(voxel));
    return answers;
  });
  m.def("within", [](const Bytes& obstacle, Point voxel_size, double distance, int threads,
                     const Stop& stop) {
    const Voxel shape = shape_of(obstacle);
    Bytes near({shape[0], shape[1], shape[2]});
    std::uint8_t* to = near.mutable_data();
    {
      py::gil_scoped_release released;
      mark_within(obstacle.data(), shape, voxel_size, distance, to, chosen, threads, stop);
    }
    return near;
  });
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
std::vector<Bulge> bulges_of(const std::optional<Array<double>>& rows, std::size_t count) {
  std::vector<Bulge> bulges(rows ? count : 1);
  if (!rows) return bulges;
  const auto values = rows_of(*rows, {}, 1e12);
  require(values.size() == 3 * count, "each segment has one bulge");
  for (std::size_t i = 0; i < count; ++i)
    bulges[i] = {values[3 * i], values[3 * i + 1], values[3 * i + 2]};
  return bulges;
}

std::vector<Bounds> bounds_of(const Array<double>& lows, const Array<double>& highs) {
  const Vectors low(lows), high(highs);
  require(low.count() == high.count(), "each box has two corners");
  std::vector<Bounds> bounds(low.count());
  for (Index i = 0; i < low.count(); ++i) bounds[i] = {low[i], high[i]};
  return bounds;
}

void define_geometry(py::module_& m) {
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
      .def(py::init([](const Array<float>& risk, const Bytes& state, Point voxel_size,
                       Weights weights, float max_risk, std::vector<double> gaps, Point low,
                       Point high, const Array<double>& line) {
             const Air air{risk.data(), shape_of(risk), voxel_size};
             require(shape_of(state) == air.size && line.size() >= 6 && gaps.size() <= 2,
                     "a descent needs a state and a line");
             return Descent(air, {state.data(), weights, max_risk, gaps, low, high},
                            rows_of(line, air.size, 2.0));
           }),
           py::arg().noconvert(), py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(),
           py::arg(), py::arg(), py::arg(), py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("shortcut", &Descent::shortcut, released)
      .def("subdivide", &Descent::subdivide, released)
      .def("descend", &Descent::descend, released)
      .def("points", [](const Descent& descent) { return to_array(descent.points); });
}

}  // namespace

PYBIND11_MODULE(_kernel, m) {
  py::class_<Stop>(m, "Stop")
      .def(py::init())
      .def("request", &Stop::request)
      .def("requested", &Stop::requested)
      .def("allow", &Stop::allow)
      .def("due", &Stop::due);
  py::class_<Weights>(m, "Weights").def(py::init<double, double, double, double>());
  m.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const Routines& set : instruction_sets()) names.push_back(set.name);
    return names;
  });
  m.def("use_instruction_set", [](std::size_t number) { chosen = instruction_sets().at(number); });
  define_search(m);
  define_geometry(m);
  define_timing(m);
  define_cubic(m);
  define_vehicle(m);
}
