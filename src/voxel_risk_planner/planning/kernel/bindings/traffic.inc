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
      .def("are_taken", [](const Traffic& traffic, const Array<double>& given,
                           const Array<double>& periods, Point allowance) {
        const Vectors points(given);
        require(periods.size() == 2 * points.count(), "each point has a period");
        Array<bool> taken(points.count());
        for (Index n = 0; n < points.count(); ++n) {
          const double from = periods.data()[2 * n], until = periods.data()[2 * n + 1];
          const Track own({0, until - from}, {points[n], points[n]});
          taken.mutable_at(n) =
              traffic.first_loss(own, allowance_of(allowance), from, 0).aircraft >= 0;
        }
        return taken;
      });
}
