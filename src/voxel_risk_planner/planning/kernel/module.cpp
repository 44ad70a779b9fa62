// The Python face of the kernel. It checks shapes, lets go of the GIL, and decides nothing.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "descent.hpp"
#include "margin.hpp"
#include "wavefront.hpp"

namespace py = pybind11;
using namespace vrp;

namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using Bytes = Array<std::uint8_t>;

void require(bool holds, const char* what) {
  if (!holds) throw py::value_error(what);
}

Voxel shape_of(const py::array& volume) {
  require(volume.ndim() == 3 && volume.size() > 0, "a volume has three axes and some voxels");
  return {volume.shape(0), volume.shape(1), volume.shape(2)};
}

// Rows of three numbers, each from `slack` before the map to `slack` past its last index.
template <class T>
std::vector<std::array<T, 3>> rows_of(const Array<T>& rows, Voxel shape, T slack) {
  require(rows.ndim() == 2 && rows.shape(1) == 3, "points are rows of three numbers");
  std::vector<std::array<T, 3>> result(rows.shape(0));
  for (py::ssize_t i = 0; i < rows.size(); ++i) {
    const T value = result[i / 3][i % 3] = rows.data()[i];
    require(value >= -slack && value <= shape[i % 3] - 1 + slack, "a point lies outside the map");
  }
  return result;
}

template <class T>
Array<T> to_array(const std::vector<std::array<T, 3>>& rows) {
  Array<T> result({py::ssize_t(rows.size()), py::ssize_t(3)});
  for (py::ssize_t i = 0; i < result.size(); ++i) result.mutable_data()[i] = rows[i / 3][i % 3];
  return result;
}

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

void define_geometry(py::module_& m) {
  m.def("exposures", [](const Array<float>& risk, Point voxel_size, const Array<double>& line) {
    const Air air{risk.data(), shape_of(risk), voxel_size};
    const auto points = rows_of(line, air.size, 2.0);
    std::vector<Point> result;
    {
      py::gil_scoped_release released;
      for (std::size_t i = 1; i < points.size(); ++i)
        result.push_back(air.exposure(points[i - 1], points[i]));
    }
    return to_array(result);
  });
  m.def("gaps", [](const Array<float>& risk, Point voxel_size, float max_risk,
                   const Array<double>& line, const Array<double>& pads, double cap) {
    const Air air{risk.data(), shape_of(risk), voxel_size};
    const auto points = rows_of(line, air.size, 2.0), pad = rows_of(pads, air.size, 1e9);
    require(pad.size() + 1 == points.size(), "each segment has one pad");
    Array<double> result(py::ssize_t(pad.size()));
    double* to = result.mutable_data();
    {
      py::gil_scoped_release released;
      for (std::size_t i = 0; i < pad.size(); ++i)
        to[i] = air.gap(points[i], points[i + 1], pad[i], cap, max_risk);
    }
    return result;
  });
  const py::call_guard<py::gil_scoped_release> released;
  py::class_<Descent>(m, "Descent")
      .def(py::init([](const Array<float>& risk, const Bytes& state, Point voxel_size,
                       Weights weights, float max_risk, std::array<double, 2> gaps, Point low,
                       Point high, const Array<double>& line) {
             const Air air{risk.data(), shape_of(risk), voxel_size};
             require(shape_of(state) == air.size && line.size() >= 6,
                     "a descent needs a state and a line");
             return Descent(air, {state.data(), weights, max_risk, {gaps[0], gaps[1]}, low, high},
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
}
