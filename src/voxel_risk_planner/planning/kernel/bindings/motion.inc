// Bindings for motion/: curves, their timing, blends, and the appraisal of manoeuvres.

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

// Extends each chain of blends by each merge that has room. Returns the new chains' velocities and
// durations, and a row each of the chains that they extend and of their targets.
py::tuple merges(const Vehicle& vehicle, const Array<double>& velocities,
                 const Array<double>& durations, const Array<double>& ends,
                 const Array<double>& points, const Array<double>& arrivals,
                 const std::vector<double>& shares) {
  const Vectors velocity(velocities), end(ends), point(points), arrival(arrivals);
  const Index blends = end.count() ? durations.size() / end.count() : 0;
  require(velocity.count() == end.count() * (blends + 1) && arrival.count() == point.count(),
          "each blend has two velocities, and each point one");
  std::vector<Merge> found;
  std::vector<Index> chains, targets;
  {
    py::gil_scoped_release released;
    for (Index n = 0; n < end.count(); ++n) {
      for (Index k = 0; k < point.count(); ++k) {
        const Point before = velocity[n * (blends + 1) + blends];
        vehicle.add_merges(before, arrival[k], minus(point[k], end[n]), shares, found);
        chains.resize(found.size(), n), targets.resize(found.size(), k);
      }
    }
  }
  const Index count = found.size();
  Array<double> chained({count, blends + 4, Index{3}}), seconds({count, blends + 3});
  double *to = chained.mutable_data(), *to_seconds = seconds.mutable_data();
  const double *old = velocities.data(), *old_seconds = durations.data();
  for (Index i = 0; i < count; ++i) {
    to = std::copy_n(old + chains[i] * 3 * (blends + 1), 3 * (blends + 1), to);
    for (Point v : {found[i].velocity, found[i].velocity, arrival[targets[i]]})
      *to++ = v[0], *to++ = v[1], *to++ = v[2];
    to_seconds = std::copy_n(old_seconds + chains[i] * blends, blends, to_seconds);
    for (double each : found[i].seconds) *to_seconds++ = each;
  }
  chains.insert(chains.end(), targets.begin(), targets.end());
  return py::make_tuple(chained, seconds, Array<Index>({Index{2}, count}, chains.data()));
}

// Chains of blends as polylines, with cuts[k] points for blend k. Leading blends with none are
// flown but not drawn.
Array<double> outlines(const Vehicle& vehicle, Point start, const Array<double>& velocities,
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

void define_vehicle(py::module_& m) {
  py::class_<Vehicle>(m, "Vehicle")
      .def(py::init([](const TravelTime& limits, double acceleration, double jerk,
                       std::array<double, 2> wind) {
        return Vehicle{limits, acceleration, jerk, {wind[0], wind[1]}};
      }))
      .def("blend_times", elementwise(&Vehicle::blend_time))
      .def("seconds_per_metre",
           [](const Vehicle& vehicle, const Array<double>& directions) {
             const Vectors units(directions);
             Array<double> seconds{units.count()};
             double* to = seconds.mutable_data();
             for (Index i = 0; i < units.count(); ++i) to[i] = vehicle.seconds_per_metre(units[i]);
             return seconds;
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

using Map = std::tuple<Array<float>, Frame, float>;  // With the least risk of an obstacle.

Barrier barrier_of(const Map& map) {
  const auto& [risk, frame, max_risk] = map;
  return {volume_of(risk, frame).risk, frame, max_risk};
}

// Three arrays of numbers and three of flags, as in a `Violation`. It stops if the token is due.
py::tuple violations(const Map& all, const std::optional<Map>& worse, const Terrain& terrain,
                     std::array<double, 2> floors, std::array<double, 2> ceilings,
                     std::array<double, 4> tolerances, Point reach,
                     const std::optional<Bytes>& state, int closing, bool is_coarse,
                     Lines lines, const CancelToken& token) {
  const auto [required, contact, rounding, shaved] = tolerances;
  Recovery recovery{barrier_of(all),
                    worse ? std::optional(barrier_of(*worse)) : std::nullopt,
                    ground_of(std::get<0>(all), terrain),
                    floors,
                    ceilings,
                    required,
                    contact,
                    rounding,
                    shaved,
                    reach,
                    state ? state->data() : nullptr,
                    closing};
  require(lines.ndim() == 3 && lines.shape(1) > 1, "each line has a segment");
  require(!state || shape_of(*state) == recovery.all.frame.size, "the state does not fit the map");
  const Vectors points(lines);
  const Index count = lines.shape(0), each = lines.shape(1) - 1, all_of_them = count * each;
  Array<double> numbers({Index{3}, count, each});
  Array<bool> flags({Index{3}, count, each});
  double* number = numbers.mutable_data();
  bool* flag = flags.mutable_data();
  {
    py::gil_scoped_release released;
    std::vector<Point> line(each + 1);
    std::vector<Violation> found;
    for (Index n = 0; n < count && !token.due(); ++n) {
      for (Index i = 0; i <= each; ++i) line[i] = points[n * (each + 1) + i];
      recovery.judge(line, is_coarse, found);
      for (const Violation& v : found) {
        number[0] = v.gap, number[all_of_them] = v.margin, number[2 * all_of_them] = v.band;
        flag[0] = v.touches, flag[all_of_them] = v.collides, flag[2 * all_of_them] = v.escaping;
        ++number, ++flag;
      }
    }
  }
  return py::make_tuple(numbers, flags);
}

void define_appraisal(py::module_& m) {
  m.def("violations", violations);
  m.def("cost_terms",
        [](const Array<float>& risk, const Frame& frame, const Weights& weights, Lines lines) {
          require(lines.ndim() == 3 && lines.shape(2) == 3, "it takes many lines");
          require_fit(weights.travel_time, frame.size);
          const Volume volume = volume_of(risk, frame);
          const Index count = lines.shape(0), each = lines.shape(1);
          Array<double> result({Index{2}, count});
          double* to = result.mutable_data();
          for (Index n = 0; n < count; ++n) {
            const auto terms = cost_terms(volume, frame, weights, lines.data() + 3 * each * n, each);
            to[n] = terms[0], to[count + n] = terms[1];
          }
          return result;
        });
}
