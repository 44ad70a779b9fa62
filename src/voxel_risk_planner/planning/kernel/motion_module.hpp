// The Python face of timing.hpp, cubic.hpp and blends.hpp.
#pragma once

#include "arrays.hpp"
#include "blends.hpp"
#include "cubic.hpp"
#include "timing.hpp"

namespace vrp {

inline void define_timing(py::module_& m) {
  m.def("accelerate", [](const Array<double>& squares, const Array<double>& lengths,
                         const Array<double>& curvatures, double limit) {
    require(squares.size() == lengths.size() + 1 && curvatures.size() == lengths.size(),
            "each step has a length, a curvature and two speeds");
    Array<double> result(squares.size(), squares.data());
    accelerate(result.mutable_data(), lengths.data(), curvatures.data(), lengths.size(), limit);
    return result;
  });
  m.def("averaged",
        [](const Array<double>& times, const Array<double>& arcs, const Array<double>& speeds,
           const Array<double>& gains, double window, const Array<double>& moments) {
          require(times.size() == gains.size() + 1 && arcs.size() == times.size() &&
                      speeds.size() == times.size(),
                  "each step has a gain, and two times, arcs and speeds");
          Progress progress(times.data(), arcs.data(), speeds.data(), gains.data(), times.size());
          const Index count = moments.size();
          Array<double> result({Index{4}, count});
          const double* from = moments.data();
          double* to = result.mutable_data();
          for (Index i = 0; i < count; ++i) {
            const auto mean = progress.averaged(from[i], window);
            for (int order = 0; order < 4; ++order) to[order * count + i] = mean[order];
          }
          return result;
        });
  m.def("chase", [](double first, const Array<double>& targets, const Array<double>& limits) {
    require(targets.size() == limits.size(), "each step has a target and a limit");
    Array<double> result{targets.size() + 1};
    chase(first, targets.data(), limits.data(), targets.size(), result.mutable_data());
    return result;
  });
}

// A vector for each value of a curve's parameter.
template <class Function>
Array<double> vectors_at(const Array<double>& places, Function function) {
  std::vector<Point> rows(places.size());
  std::transform(places.data(), places.data() + places.size(), rows.begin(), function);
  return to_array(rows);
}

inline void define_cubic(py::module_& m) {
  using Places = const Array<double>&;
  py::class_<Cubic>(m, "Cubic")
      .def(py::init([](const Array<double>& coefficients) {
        const Vectors rows(coefficients);
        require(rows.count() > 0 && rows.count() % 4 == 0, "each span has four coefficients");
        Cubic cubic;
        for (Index i = 0; i < rows.count(); ++i) cubic.coefficients.push_back(rows[i]);
        return cubic;
      }))
      .def_static("on",
                  [](const Array<double>& controls, const Array<bool>& sharp) {
                    require(sharp.size() > 1 && controls.size() == 3 * sharp.size(),
                            "a spline has two controls");
                    return Cubic::on(rows_of(controls, {}, 1e300), sharp.data());
                  })
      .def("points",
           [](const Cubic& cubic, Places places, const Array<double>& polygon) {
             const auto controls = rows_of(polygon, {}, 1e300);
             require(4 * controls.size() == cubic.coefficients.size() + 4,
                     "the controls are its own");
             Point low = controls[0], high = low;
             for (Point p : controls)
               for (int i = 0; i < 3; ++i)
                 low[i] = std::min(low[i], p[i]), high[i] = std::max(high[i], p[i]);
             return vectors_at(places, [&](double u) {
               if (u <= 0 || u >= double(controls.size() - 1))
                 return u <= 0 ? controls[0] : controls.back();
               Point p = plus(cubic.at(u, 0), controls[0]);
               for (int i = 0; i < 3; ++i) p[i] = std::clamp(p[i], low[i], high[i]);
               return p;
             });
           })
      .def("at",
           [](const Cubic& cubic, Places places, int order) {
             return vectors_at(places, [&](double u) { return cubic.at(u, order); });
           })
      .def("samples",
           [](const Cubic& cubic, const Array<double>& legs, double spacing, double max_turn) {
             const auto all = cubic.samples(rows_of(legs, {}, 1e12), spacing, max_turn);
             return Array<double>(all.size(), all.data());
           })
      .def("bulges",
           [](const Cubic& cubic, const Array<double>& places, const Array<double>& line) {
             const Vectors points(line);
             require(points.count() == places.size() && places.size() > 0,
                     "each point has a place");
             std::vector<Point> rows;
             for (Index i = 0; i + 1 < points.count(); ++i)
               for (Point row :
                    cubic.bulge(places.data()[i], places.data()[i + 1], points[i], points[i + 1]))
                 rows.push_back(row);
             return to_array(rows);
           })
      .def("tangents",
           [](const Cubic& cubic, Places places) {
             return vectors_at(places, [&](double u) { return cubic.tangent(u); });
           })
      .def("turnings",
           [](const Cubic& cubic, Places places) {
             return vectors_at(places, [&](double u) { return cubic.turning(u); });
           })
      .def("rates", py::vectorize(&Cubic::rate))
      .def("twists", py::vectorize(&Cubic::twist))
      .def("lengths", py::vectorize(&Cubic::length))
      .def("past", py::vectorize(&Cubic::past));
}

// For each row: the leg's velocity, and the three durations. These are negative where it fails.
inline py::tuple merges(const Vehicle& vehicle, const Array<double>& befores,
                        const Array<double>& afters, const Array<double>& offsets,
                        const Array<double>& speeds) {
  const Vectors before(befores), after(afters), offset(offsets);
  const Index count = speeds.size();
  require(before.count() == count && after.count() == count && offset.count() == count,
          "each merge has two velocities, an offset and a speed");
  std::vector<Point> velocities(count), seconds(count, Point{-1, -1, -1});
  const double* wanted = speeds.data();
  {
    py::gil_scoped_release released;
    for (Index i = 0; i < count; ++i) {
      if (const auto found = vehicle.merge(before[i], after[i], offset[i], wanted[i])) {
        velocities[i] = found->velocity;
        seconds[i] = found->seconds;
      }
    }
  }
  return py::make_tuple(to_array(velocities), to_array(seconds));
}

// Chains of blends as polylines, with cuts[k] points for blend k. Leading blends with none are
// flown but not drawn.
inline Array<double> outlines(const Vehicle& vehicle, Point start, const Array<double>& velocities,
                              const Array<double>& durations, const std::vector<int>& cuts) {
  const Vectors velocity(velocities);
  const Index blends = cuts.size(), chains = velocity.count() / (blends + 1);
  require(velocity.count() == chains * (blends + 1) && durations.size() == chains * blends,
          "each blend has two velocities and a duration");
  Index each = 1;
  for (int count : cuts) {
    require(count >= 0, "cuts cannot be negative");
    each += count;
  }
  std::vector<Point> points(chains * each);
  const double* seconds = durations.data();
  {
    py::gil_scoped_release released;
    for (Index n = 0; n < chains; ++n) {
      Point* last = &points[n * each];
      *last = start;
      for (Index k = 0; k < blends; ++k) {
        const Index from = n * (blends + 1) + k;
        Point* const out = cuts[k] ? last + 1 : last;
        vehicle.outline(*last, velocity[from], velocity[from + 1], seconds[n * blends + k],
                        std::max(cuts[k], 1), out);
        last += cuts[k];
      }
    }
  }
  return to_array(points).reshape({chains, each, Index{3}});
}

inline void define_vehicle(py::module_& m) {
  py::class_<Vehicle>(m, "Vehicle")
      .def(py::init(
          [](const Pace& limits, double acceleration, double jerk, std::array<double, 2> wind) {
            return Vehicle{limits, acceleration, jerk, {wind[0], wind[1]}};
          }))
      .def("blend_times", py::vectorize(&Vehicle::blend_time))
      .def("paces",
           [](const Vehicle& vehicle, const Array<double>& directions) {
             const Vectors ways(directions);
             Array<double> paces{ways.count()};
             double* to = paces.mutable_data();
             for (Index i = 0; i < ways.count(); ++i) to[i] = vehicle.pace(ways[i]);
             return paces;
           })
      .def("shapes",
           [](const Vehicle& vehicle, double change, const Array<double>& times) {
             const Shape shape = vehicle.shape(change);
             std::vector<Point> rows(times.size());
             for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = shape.at(times.data()[i]);
             return to_array(rows);
           })
      .def("merges", &merges)
      .def("outlines", &outlines);
}

}  // namespace vrp
