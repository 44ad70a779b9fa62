// Bindings for search/, spacetime/, the clearance margin, the cancel token and the choice of
// instruction set.
#include <optional>

#include "bindings/arrays.hpp"
#include "geometry/margin.hpp"
#include "search/a_star.hpp"
#include "search/pockets.hpp"
#include "search/wavefront.hpp"
#include "spacetime/search.hpp"

using namespace vrp;

namespace {

Routines chosen = instruction_sets().front();

// A wavefront, and the arrays that it points into.
struct Search {
  Search(Array<float> risk, Bytes state, int closing, Point voxel_size, Weights weights,
         const Array<Index>& goals)
      : shape(shape_of(risk)),
        wavefront({nullptr, nullptr, std::uint8_t(closing), shape, voxel_size, weights}, chosen) {
    require_fit(weights.travel_time, shape);
    require(goals.size() > 0, "a search needs a goal");
    read(risk, state);
    wavefront.seed(rows_of<Index>(goals, shape, 0));
  }

  void read(Array<float> risk, Bytes state) {
    require(shape_of(risk) == shape && shape_of(state) == shape, "the volumes differ in shape");
    wavefront.lattice.risk = risk.data(), wavefront.lattice.state = state.data();
    inputs = py::make_tuple(risk, state);
  }

  void write(Array<double> distance, Bytes direction) {
    require(shape_of(distance) == shape && shape_of(direction) == shape,
            "the volumes differ in shape");
    wavefront.field.whole = {distance.mutable_data(), direction.mutable_data()};
    outputs = py::make_tuple(distance, direction);
  }

  Voxel inside(Voxel voxel) const {
    require(Box{{}, shape}.holds(voxel), "a voxel lies outside the map");
    return voxel;
  }

  Voxel shape;
  Wavefront wavefront;
  py::object inputs, outputs, relaxation, reverse;
};

void define_wavefront(py::module_& m) {
  py::class_<ReverseSearch>(m, "ReverseSearch")
      .def("min_key", &ReverseSearch::min_key)
      .def("best_cost", [](ReverseSearch& reverse) { return reverse.best_cost; })
      .def("solved", [](ReverseSearch& reverse) { return reverse.visited.size(); })
      .def("waiting", &ReverseSearch::waiting);
  py::class_<Search>(m, "Search")
      .def(py::init<Array<float>, Bytes, int, Point, Weights, const Array<Index>&>(),
           py::keep_alive<1, 6>())
      .def("set_goal_costs",
           [](Search& s, const std::vector<double>& costs) { s.wavefront.set_goal_costs(costs); })
      .def("read", &Search::read)
      .def("write", &Search::write)
      .def("spread",
           [](Search& s, std::optional<Voxel> start, std::optional<Index> most, int threads,
              const CancelToken& token, double below) {
             if (start) s.inside(*start);
             require(s.outputs || start, "the field has nowhere to go");
             py::gil_scoped_release released;
             return s.wavefront.spread(start ? &*start : nullptr, most.value_or(kAnyNumber),
                                       threads, token, below);
           })
      .def("distance",
           [](Search& s, Voxel voxel) {
             return s.wavefront.field.distance(s.wavefront.lattice.from_map(s.inside(voxel)));
           })
      .def("trace",
           [](Search& s, Voxel voxel) { return to_array(s.wavefront.trace(s.inside(voxel))); })
      .def("a_star",
           [](Search& s, Voxel start, Voxel goal, float least_risk, Index most) -> py::object {
             s.inside(start), s.inside(goal);
             std::optional<VoxelPath> path;
             {
               py::gil_scoped_release released;
               path = a_star(s.wavefront.lattice, start, goal, least_risk, most);
             }
             if (!path) return py::none();
             return py::make_tuple(to_array(path->voxels), path->cost);
           })
      .def("guide_to",
           [](Search& s, std::optional<Voxel> start, float least_risk) {
             start ? s.wavefront.guide_to(s.inside(*start), least_risk)
                   : s.wavefront.clear_heuristic();
             s.relaxation = s.reverse = py::object();
           })
      .def("guide_by_relaxation",
           [](Search& s, Voxel start, float least_risk, Array<double> costs) {
             require(shape_of(costs) == Voxel{s.shape[0], s.shape[1], 1},
                     "the relaxation does not fit");
             s.wavefront.guide_by_relaxation(s.inside(start), least_risk, costs.data());
             s.relaxation = costs, s.reverse = py::object();
           })
      .def("guide_both_ways",
           [](Search& s, Voxel start, float least_risk) {
             s.wavefront.guide_both_ways(s.inside(start), least_risk);
             s.relaxation = s.reverse = py::object();
           })
      .def("begin_reverse_search",
           [](Search& s) {
             require(!s.reverse, "this heuristic has had its reverse search");
             return s.reverse = py::cast(s.wavefront.begin_reverse_search());
           })
      .def("spread_reverse",
           [](Search& s, ReverseSearch& reverse, Index windows, const CancelToken& token) {
             require(s.reverse.is(py::cast(&reverse)), "the reverse search belongs to another");
             py::gil_scoped_release released;
             reverse.spread(windows, s.wavefront.lattice, s.wavefront.field, token);
           })
      .def("tighten_heuristic",
           [](Search& s) {
             require(bool(s.reverse), "there is no reverse search");
             s.wavefront.tighten_heuristic(s.reverse.cast<ReverseSearch&>());
           })
      .def("min_key", [](Search& s) { return s.wavefront.min_key(); })
      .def("best_cost", [](Search& s) { return s.wavefront.best_cost; })
      .def("solved", [](Search& s) { return s.wavefront.solved; })
      .def("waiting", [](Search& s) { return s.wavefront.waiting(); })
      .def("find_outdated",
           [](Search& s, const Array<Index>& dearer, Index most) {
             const auto voxels = rows_of<Index>(dearer, s.shape, 0);
             py::gil_scoped_release released;
             return s.wavefront.find_outdated(voxels, most);
           })
      .def("repair",
           [](Search& s, const Array<Index>& cheaper) {
             const auto voxels = rows_of<Index>(cheaper, s.shape, 0);
             py::gil_scoped_release released;
             s.wavefront.clear_outdated(), s.wavefront.revisit(voxels);
           })
      .def("recount", [](Search& s, Array<double> out) {
        require(shape_of(out) == s.shape && s.wavefront.field.is_filled(),
                "the field is not whole");
        double* to = out.mutable_data();
        py::gil_scoped_release released;
        s.wavefront.recount(to);
      });
  m.def("least_by_column", [](const Array<float>& risk, const Bytes& state) {
    const Voxel shape = shape_of(risk);
    require(shape_of(state) == shape, "the volumes differ in shape");
    Array<float> least({shape[0], shape[1], Index{1}});
    float* to = least.mutable_data();
    {
      py::gil_scoped_release released;
      least_by_column(risk.data(), state.data(), shape, to);
    }
    return least;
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
                     const CancelToken& token) {
    const Voxel shape = shape_of(obstacle);
    Bytes near({shape[0], shape[1], shape[2]});
    std::uint8_t* to = near.mutable_data();
    {
      py::gil_scoped_release released;
      mark_within(obstacle.data(), shape, voxel_size, distance, to, threads, token);
    }
    return near;
  });
}

#include "bindings/spacetime.inc"
#include "bindings/traffic.inc"

}  // namespace

void vrp::define_search(py::module_& m) {
  py::class_<CancelToken>(m, "CancelToken")
      .def(py::init())
      .def("request", &CancelToken::request)
      .def("requested", &CancelToken::requested)
      .def("with_timeout", &CancelToken::with_timeout)
      .def("due", &CancelToken::due);
  m.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const Routines& set : instruction_sets()) names.push_back(set.name);
    return names;
  });
  m.def("instruction_set", [] { return chosen.name; });
  m.def("use_instruction_set", [](std::size_t number) { chosen = instruction_sets().at(number); });
  define_wavefront(m);
  define_traffic(m);
  define_spacetime(m);
}
