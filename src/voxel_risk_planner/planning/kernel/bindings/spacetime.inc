// Bindings for spacetime/.

std::vector<Period> periods_of(const Array<double>& rows) {
  require(rows.ndim() == 2 && rows.shape(1) == 2, "periods are rows of from and until");
  std::vector<Period> periods(rows.shape(0));
  for (std::size_t n = 0; n < periods.size(); ++n) periods[n] = {rows.at(n, 0), rows.at(n, 1)};
  return periods;
}

Voxel voxel_in(Voxel shape, py::handle given) {
  const auto voxel = given.cast<Voxel>();
  require(Box{{}, shape}.holds(voxel), "a voxel lies outside the map");
  return voxel;
}

// The caller keeps the array alive.
void add_change(Timeline& timeline, Voxel low, Voxel high, const py::array& values, double from,
                double until) {
  const Voxel shape = shape_of(values);
  Change change{low, high, {}, values.data(), int(values.itemsize())};
  require(change.bytes == 1 || change.bytes == 2 || change.bytes == 4, "a change has a wrong type");
  for (int axis = 0; axis < 3; ++axis) {
    require(0 <= low[axis] && low[axis] < high[axis] && high[axis] <= timeline.shape[axis] &&
                (shape[axis] == 1 || shape[axis] == high[axis] - low[axis]),
            "a change does not fit its box");
    change.stride[axis] = shape[axis] == 1 ? 0 : values.strides(axis) / change.bytes;
  }
  timeline.add(change, {from, until});
}

Array<float> risks_over_time(const Timeline& timeline, const Array<float>& still,
                             const Array<Index>& voxels, const Array<double>& edges,
                             double margin) {
  require(shape_of(still) == timeline.shape && edges.size() > 1, "the map or the edges do not fit");
  const auto rows = rows_of<Index>(voxels, timeline.shape, 0);
  const std::vector<Voxel> all(rows.begin(), rows.end());
  // In Fortran's order, the voxels of one step lie side by side. It is returned in C's.
  py::array_t<float, py::array::f_style> result({py::ssize_t(all.size()), edges.size() - 1});
  float* to = result.mutable_data();
  for (py::ssize_t step = 0; step + 1 < edges.size(); ++step) {
    for (const Voxel v : all) *to++ = still.at(v[0], v[1], v[2]);
  }
  timeline.raise(all, edges.data(), edges.size(), margin, result.mutable_data());
  return result;
}

// An attribute that is an array of exactly this type, so that no copy is made which would dangle.
template <class T>
Array<T> array_in(py::handle owner, const char* name) {
  const py::object value = owner.attr(name);
  require(Array<T>::check_(value), "an array has the wrong type or order");
  return value.cast<Array<T>>();
}

WindStep wind_step_of(py::handle step, Voxel shape) {
  const auto values = array_in<float>(step, "values");
  const auto block = step.attr("block").cast<Index>();
  require(values.ndim() == 4 && values.shape(3) == 2 && block > 0, "wind has two numbers a voxel");
  Wind wind{values.data(), shape, {}, 1};
  for (int axis = 0; axis < 3; ++axis) {
    const Index cells = values.shape(axis), covered = cells * (axis < 2 ? block : 1);
    require(cells == 1 || covered >= shape[axis], "the wind does not cover the map");
    wind.stride[axis] = cells == 1 ? 0 : values.strides(axis) / 4;
  }
  return {{}, wind, block};
}

TrafficAtNodes traffic_of(py::handle given, Voxel shape) {
  const auto heights = array_in<double>(given, "heights");
  require(heights.size() == shape[2], "each layer has a height");
  const auto room = given.attr("room").cast<std::array<double, 2>>();
  TrafficAtNodes traffic{given.attr("traffic").cast<const Traffic*>(),
                         {room[0], room[1]},
                         given.attr("first_node").cast<Point>(),
                         given.attr("voxel_size").cast<Point>(),
                         {heights.data(), heights.data() + heights.size()},
                         {}};
  for (py::handle end : given.attr("ends"))
    traffic.ends.push_back(end.cast<std::pair<Voxel, Point>>());
  return traffic;
}

ChangingMap changing_map_of(py::handle given) {
  const auto risk = array_in<float>(given, "risk");
  const auto state = array_in<std::uint8_t>(given, "state");
  ChangingMap map{risk.data(),
                  state.data(),
                  shape_of(risk),
                  given.attr("voxel_size").cast<Point>(),
                  given.attr("weights").cast<Weights>(),
                  given.attr("max_risk").cast<float>(),
                  given.attr("changes").cast<const Timeline*>(),
                  given.attr("margins").cast<const Timeline*>(),
                  {},
                  given.attr("time_margin").cast<double>(),
                  given.attr("hold_speed").cast<double>(),
                  traffic_of(given.attr("traffic"), shape_of(risk))};
  require(shape_of(state) == map.shape && map.changes->shape == map.shape &&
              map.margins->shape == map.shape && risk.size() < Index{1} << 31,
          "the volumes differ in shape, or are too large");
  for (py::handle step : given.attr("winds")) map.winds.push_back(wind_step_of(step, map.shape));
  const auto periods = periods_of(array_in<double>(given, "wind_periods"));
  require(periods.size() == map.winds.size(), "each wind has a period");
  for (std::size_t n = 0; n < periods.size(); ++n) map.winds[n].period = periods[n];
  return map;
}

Passage passage_of(py::handle given, Voxel shape) {
  return {voxel_in(shape, given.attr("first")), voxel_in(shape, given.attr("last")),
          given.attr("seconds").cast<double>(), periods_of(array_in<double>(given, "closed"))};
}

Trip trip_of(py::handle given, Voxel shape) {
  const auto number = [&](const char* name) { return given.attr(name).cast<double>(); };
  const auto edges = array_in<double>(given, "edges");
  Trip trip{passage_of(given.attr("entry"), shape),
            {},
            {number("earliest"), number("latest")},
            {edges.data(), edges.data() + edges.size()},
            number("deadline"),
            number("launch"),
            number("first_stop"),
            number("pace"),
            number("delay_cost"),
            number("patience"),
            given.attr("is_earliest").cast<bool>()};
  for (py::handle each : given.attr("legs")) {
    const auto costs = array_in<float>(each, "costs_to_go");
    require(shape_of(costs) == shape, "the volumes differ in shape");
    Leg& leg =
        trip.legs.emplace_back(Leg{costs.data(), each.attr("cost_beyond").cast<double>(), {}});
    for (py::handle exit : each.attr("exits")) leg.exits.push_back(passage_of(exit, shape));
  }
  for (const Leg& leg : trip.legs) require(!leg.exits.empty(), "a leg has no end");
  require(!trip.legs.empty() && trip.legs.size() < 32767, "a trip has no legs, or too many");
  return trip;
}

void define_spacetime(py::module_& m) {
  py::class_<Timeline>(m, "Timeline")
      .def(py::init<Voxel>())
      .def("add", &add_change, py::keep_alive<1, 4>())
      .def("risks", &risks_over_time);
  py::class_<TimedSearch>(m, "TimedSearch")
      .def(py::init(
               [](py::handle changing_map, py::handle trip, Voxel cell, double tick, Index ticks) {
                 require(std::min({cell[0], cell[1], cell[2], ticks}) > 0 && tick > 0,
                         "the guide has no cells or no ticks");
                 ChangingMap map = changing_map_of(changing_map);
                 const Voxel shape = map.shape;
                 return std::make_unique<TimedSearch>(std::move(map), trip_of(trip, shape),
                                                      Resolution{cell, tick, ticks}, chosen);
               }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("run",
           [](TimedSearch& search, std::array<double, 5> greed, Index most,
              const CancelToken& token) {
             py::gil_scoped_release released;
             return int(
                 search.run({greed[0], greed[1], greed[2], greed[3], greed[4] > 0}, most, token));
           })
      .def("least_ahead", &TimedSearch::least_ahead)
      .def("bytes", &TimedSearch::bytes)
      .def("result", [](const TimedSearch& search) {
        require(search.has_found(), "the search has found no path");
        const std::vector<Visit> visits = search.path();
        Array<double> rows({py::ssize_t(visits.size()), py::ssize_t(6)});
        double* to = rows.mutable_data();
        for (const Visit& each : visits) {
          to = std::copy(each.voxel.begin(), each.voxel.end(), to);
          *to++ = each.leg, *to++ = each.time, *to++ = each.cost;
        }
        return py::make_tuple(rows, search.departure(), search.goal());
      });
}
