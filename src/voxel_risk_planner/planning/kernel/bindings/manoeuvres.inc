// Bindings for blends, and for the appraisal of manoeuvres.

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
                     const std::optional<Bytes>& state, int closing, bool is_coarse, Lines lines,
                     const CancelToken& token) {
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
  m.def("cost_terms", [](const Array<float>& risk, const Frame& frame, const Weights& weights,
                         Lines lines) {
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
