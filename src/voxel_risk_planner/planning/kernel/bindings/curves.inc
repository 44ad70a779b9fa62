// Bindings for curves and their timing.

// A vector for each value of a curve's parameter.
template <class Function>
Array<double> vectors_at(const Array<double>& places, Function function) {
  std::vector<Point> rows(places.size());
  std::transform(places.data(), places.data() + places.size(), rows.begin(), function);
  return to_array(rows);
}

// Five rows: the metres to each place, the curvature and the twist there, and the rise and the
// level part of a metre.
Array<double> survey(const Cubic& cubic, const Array<double>& places, bool with_twists) {
  const Index count = places.size();
  Array<double> result({Index{5}, count});
  const double* u = places.data();
  double* to = result.mutable_data();
  for (Index i = 0; i < count; ++i) {
    const Point tangent = cubic.tangent(u[i]);
    to[i] = i ? to[i - 1] + cubic.length(u[i - 1], u[i]) : 0;
    to[count + i] = norm(cubic.turning(u[i]));
    to[2 * count + i] = with_twists ? cubic.twist(u[i]) : 0;
    to[3 * count + i] = tangent[2], to[4 * count + i] = norm({tangent[0], tangent[1], 0});
  }
  return result;
}

// The place, the velocity and the acceleration of a vehicle at each of `arcs` along a grid.
py::tuple states(const Cubic& cubic, const Array<double>& grid_places,
                 const Array<double>& grid_arcs, const Array<double>& arcs,
                 const Array<double>& speeds, const Array<double>& gains) {
  const Index count = arcs.size();
  require(grid_places.size() > 1 && grid_arcs.size() == grid_places.size() &&
              speeds.size() == count && gains.size() == count,
          "each place has an arc, and each state a speed and a gain");
  PathGrid grid{cubic, grid_places.data(), grid_arcs.data(), grid_arcs.size()};
  Array<double> places{count};
  std::vector<Point> velocities(count), accelerations(count);
  const double *arc = arcs.data(), *speed = speeds.data(), *gain = gains.data();
  double* u = places.mutable_data();
  for (Index i = 0; i < count; ++i) {
    const auto state = grid.state_at(arc[i], speed[i], gain[i]);
    u[i] = state.place, velocities[i] = state.velocity, accelerations[i] = state.acceleration;
  }
  return py::make_tuple(places, to_array(velocities), to_array(accelerations));
}

void define_cubic(py::module_& m) {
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
             return to_array(cubic.points(places.data(), places.size(), controls));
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
      .def("grid_places",
           [](const Cubic& cubic, double most_turn, double most_stretching, Point voxels_a_metre) {
             const auto all = grid_places(cubic, most_turn, most_stretching, voxels_a_metre);
             return Array<double>(all.size(), all.data());
           })
      .def("survey", survey)
      .def("states", states);
}

void define_timing(py::module_& m) {
  m.def("accelerate", [](const Array<double>& caps, const Array<double>& lengths,
                         const Array<double>& curvatures, double limit, bool from_the_end) {
    const Index steps = lengths.size();
    require(caps.size() == steps + 1 && curvatures.size() == steps,
            "each step has a length, a curvature and two speeds");
    Array<double> result(caps.size(), caps.data());
    highest_speeds(result.mutable_data(), lengths.data(), curvatures.data(), steps, limit,
                   from_the_end);
    return result;
  });
  m.def("averaged", [](const Array<double>& arcs, const Array<double>& speeds, double window,
                       const Array<double>& moments) {
    require(arcs.size() > 0 && speeds.size() == arcs.size(), "each arc has a speed");
    Progress progress(arcs.data(), speeds.data(), arcs.size());
    const Index count = moments.size();
    Array<double> result({Index{3}, count});
    const double* from = moments.data();
    double* to = result.mutable_data();
    for (Index i = 0; i < count; ++i) {
      const auto mean = progress.averaged(from[i], window);
      for (int order = 0; order < 3; ++order) to[order * count + i] = mean[order];
    }
    return result;
  });
  m.def("raised_bulges", [](const Array<double>& rows) {
    require(rows.ndim() == 2 && rows.shape(1) % 2, "each row has ends and midpoints");
    Array<double> result({rows.shape(0), rows.shape(1)}, rows.data());
    for (Index row = 0; row < rows.shape(0); ++row)
      raise_bulges(result.mutable_data() + row * rows.shape(1), rows.shape(1));
    return result;
  });
  py::class_<JerkLimiter>(m, "JerkLimiter")
      .def(py::init([](const Array<double>& rows, const Array<double>& marks, double acceleration,
                       double jerk, double window, double step, double least_change) {
        require(rows.ndim() == 2 && rows.shape(0) == 4 && rows.shape(1) > 1 && window > 0,
                "it takes four rows and a window");
        const Index count = rows.shape(1);
        std::vector<JerkLimiter::Station> stations;
        for (const double* at = rows.data(); at < rows.data() + count; ++at)
          stations.push_back({at[0], at[count], at[2 * count], at[3 * count]});
        return JerkLimiter(std::move(stations), {marks.data(), marks.data() + marks.size()},
                           {acceleration, jerk, window, step, least_change});
      }))
      .def(
          "lower",
          [](JerkLimiter& limiter, const Array<double>& speeds, Array<double>& caps) {
            require(speeds.size() == limiter.size() && caps.size() == limiter.size(),
                    "each station has a speed and a cap");
            double* lowered = caps.mutable_data();
            py::gil_scoped_release released;
            return limiter.lower(speeds.data(), lowered);
          },
          py::arg(), py::arg().noconvert());
  m.def("chase", [](double first, const Array<double>& targets, const Array<double>& limits) {
    require(targets.size() == limits.size(), "each step has a target and a limit");
    Array<double> result{targets.size() + 1};
    chase(first, targets.data(), limits.data(), targets.size(), result.mutable_data());
    return result;
  });
}
