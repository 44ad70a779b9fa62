// Bindings for the cost and time of flight, for smoothing/ and for timing and blends.

void define_weights(py::module_& m) {
  py::class_<TravelTime>(m, "TravelTime")
      .def(py::init([](double speed, double climb_rate, double descent_rate, double airspeed,
                       const std::optional<py::array_t<float, 0>>& wind) {
             TravelTime travel_time{speed, climb_rate, descent_rate, airspeed, {}};
             if (!wind) return travel_time;
             require(wind->ndim() == 4 && wind->shape(3) == 2, "wind has two numbers a voxel");
             const auto stride = [&](int axis) { return Index(wind->strides(axis)) / 4; };
             travel_time.wind = {wind->data(),
                                 {wind->shape(0), wind->shape(1), wind->shape(2)},
                                 {stride(0), stride(1), stride(2)},
                                 stride(3)};
             return travel_time;
           }),
           py::arg(), py::arg(), py::arg(), py::arg(), py::arg().noconvert(),
           py::keep_alive<1, 6>())
      .def("of_steps",
           [](const TravelTime& travel_time, const Array<double>& steps,
              const Array<double>& winds) {
             const Vectors step(steps);
             require(winds.size() == 2 * step.count(), "each step has a wind");
             Array<double> result{step.count()};
             const double* wind = winds.data();
             double* to = result.mutable_data();
             for (Index i = 0; i < step.count(); ++i)
               to[i] = travel_time.seconds(step[i], {wind[2 * i], wind[2 * i + 1]});
             return result;
           })
      .def("along", [](const TravelTime& travel_time, const Frame& frame, Lines lines) {
        require_fit(travel_time, frame.size);
        const Volume volume{nullptr, frame.size, frame.sides};
        const Segments segments(lines);
        return segments.measured<1>([&](Index i) {
          const auto [a, b] = segments.units(frame, i);
          return volume.seconds(a, b, travel_time);
        });
      });
  py::class_<Weights>(m, "Weights")
      .def(py::init<double, double, double, double>())
      .def(py::init<double, double, double, double, double, TravelTime>(), py::keep_alive<1, 7>())
      .def("cost", &Weights::cost)
      .def("of_lines", [](const Weights& weights, Lines lines, const Array<double>& total_risks,
                          const std::optional<Array<double>>& times) {
        const Segments segments(lines);
        require(total_risks.size() == segments.count && (!times || times->size() == segments.count),
                "each segment has a total risk and a time");
        const double *total = total_risks.data(), *seconds = times ? times->data() : nullptr;
        return segments.measured<1>([&](Index i) {
          const auto [a, b] = segments.metres(i);
          return weights.cost(total[i], norm(minus(b, a)), b[2] - a[2], seconds ? seconds[i] : 0);
        });
      });
}

void define_descent(py::module_& m) {
  const py::call_guard<py::gil_scoped_release> released;
  py::class_<Descent>(m, "Descent")
      .def(py::init([](const Array<float>& risk, const Bytes& state, const Terrain& terrain,
                       const Weights& weights, Point voxel_size, float least_risk, float max_risk,
                       std::vector<double> gaps, Point low, Point high,
                       std::array<double, 2> heights, const Array<double>& line) {
             const Ground ground = ground_of(risk, terrain);
             const Volume volume{risk.data(), ground.size, voxel_size};
             require(shape_of(state) == volume.size && line.size() >= 6 && gaps.size() <= 2,
                     "a descent needs a state and a line");
             require_fit(weights.travel_time, volume.size);
             return Descent({volume,
                             state.data(),
                             weights,
                             {volume, max_risk},
                             gaps,
                             low,
                             high,
                             {},
                             ground,
                             heights[0],
                             heights[1],
                             least_risk},
                            rows_of(line, volume.size, 2.0));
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

void define_timing(py::module_& m) {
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

// For each row: the leg's velocity, and the three durations. These are negative where it fails.
py::tuple merges(const Vehicle& vehicle, const Array<double>& befores, const Array<double>& afters,
                 const Array<double>& offsets, const Array<double>& speeds) {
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
