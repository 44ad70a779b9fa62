// Bindings for spacetime/traffic.hpp.

Track track_of(const Array<double>& times, const Array<double>& positions) {
  const Vectors given(positions);
  require(times.size() > 1 && times.size() == given.count(), "a track has a time for each point");
  std::vector<Point> points(given.count());
  for (Index n = 0; n < given.count(); ++n) points[n] = given[n];
  return {{times.data(), times.data() + times.size()}, std::move(points)};
}

// It is given as the room across, the room above and below, and the seconds.
Allowance allowance_of(Point given) { return {{given[0], given[1]}, given[2]}; }

// It is quickest if the points that share a period follow each other, as those of a column do.
Array<bool> are_taken(const Traffic& traffic, const Array<double>& given,
                      const Array<double>& periods, Point allowed) {
  const Vectors points(given);
  const std::vector<Period> whens = periods_of(periods);
  require(Index(whens.size()) == points.count(), "each point has a period");
  const Allowance allowance = allowance_of(allowed);
  Array<bool> taken(points.count());
  for (Index first = 0, end = 1; first < points.count(); first = end++) {
    const Period when = whens[first];
    Bounds box{points[first], points[first]};
    for (; end < points.count() && whens[end].from == when.from && whens[end].until == when.until;
         ++end)
      box.cover({points[end], points[end]});
    const NearbyTraffic nearby = traffic.near(box, allowance, when);
    for (Index n = first; n < end; ++n) {
      bool is_taken = false;
      for (const Period each : nearby.closed(points[n], allowance))
        is_taken |= each.from <= when.until && when.from <= each.until;
      taken.mutable_at(n) = is_taken;
    }
  }
  return taken;
}

void define_traffic(py::module_& m) {
  py::class_<Traffic>(m, "Traffic")
      .def(py::init())
      .def("add",
           [](Traffic& traffic, const Array<double>& times, const Array<double>& positions,
              double across, double vertical, double early, double late) {
             traffic.aircraft.push_back(
                 {track_of(times, positions), {across, vertical}, early, late});
           })
      .def("forbidden_starts",
           [](const Traffic& traffic, const Array<double>& times, const Array<double>& positions,
              Point allowance, double from) {
             const auto found = traffic.forbidden_starts(track_of(times, positions),
                                                         allowance_of(allowance), {from, kInf});
             Array<double> rows({py::ssize_t(found.size()), py::ssize_t(2)});
             double* to = rows.mutable_data();
             for (const Period& each : found) *to++ = each.from, *to++ = each.until;
             return rows;
           })
      .def("first_loss",
           [](const Traffic& traffic, const Array<double>& times, const Array<double>& positions,
              Point allowance, double departure, double since) {
             const Loss loss = traffic.first_loss(track_of(times, positions),
                                                  allowance_of(allowance), departure, since);
             return std::pair(loss.aircraft, loss.time);
           })
      .def("are_taken", &are_taken);
}
