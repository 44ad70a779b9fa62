// The Python face of the kernel. It checks shapes, lets go of the GIL, and decides nothing.
#include <optional>

#include "arrays.hpp"
#include "geometry_module.hpp"
#include "margin.hpp"
#include "motion_module.hpp"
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
    require_fit(weights.pace, shape);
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
                    const Array<Index>&>(),
           py::keep_alive<1, 8>())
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

}  // namespace

PYBIND11_MODULE(_kernel, m) {
  py::class_<Stop>(m, "Stop")
      .def(py::init())
      .def("request", &Stop::request)
      .def("requested", &Stop::requested)
      .def("allow", &Stop::allow)
      .def("due", &Stop::due);
  m.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const Routines& set : instruction_sets()) names.push_back(set.name);
    return names;
  });
  m.def("use_instruction_set", [](std::size_t number) { chosen = instruction_sets().at(number); });
  define_cost(m);
  define_ground(m);
  define_search(m);
  define_geometry(m);
  define_timing(m);
  define_cubic(m);
  define_vehicle(m);
}
