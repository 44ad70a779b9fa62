// Bindings for the cost and time of flight, and for smoothing/.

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
