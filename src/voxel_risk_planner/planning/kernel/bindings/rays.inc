// The bindings for a scan's rays.

// Returns which points of a cloud are returns, and the direction and the range of each of those.
py::tuple returns(const Array<double>& cloud, double far) {
  const Vectors points(cloud);
  Array<bool> has_return(Axes(cloud.shape(), cloud.shape() + cloud.ndim() - 1));
  Array<double> directions({py::ssize_t(points.count()), py::ssize_t(3)}), ranges(points.count());
  const py::ssize_t count =
      find_returns(cloud.data(), points.count(), far, has_return.mutable_data(),
                   directions.mutable_data(), ranges.mutable_data());
  const py::slice found(0, count, 1);
  return py::make_tuple(has_return, directions[found], ranges[found]);
}

Array<double> turned(const Array<double>& vectors, const Array<double>& matrix) {
  const Vectors from(vectors), rows(matrix);
  require(rows.count() == 3, "a turn has three rows");
  Array<double> result({py::ssize_t(from.count()), py::ssize_t(3)});
  turn(vectors.data(), from.count(), {rows[0], rows[1], rows[2]}, result.mutable_data());
  return result;
}

// Returns the least range in each cell of directions, or infinity. It is given their inner edges.
Array<double> nearest_in_cells(const Array<double>& directions, const Array<double>& ranges,
                               const Array<double>& azimuths, const Array<double>& elevations) {
  require(Vectors(directions).count() == ranges.size(), "each ray has a direction and a range");
  Array<double> nearest({azimuths.size() + 1, elevations.size() + 1});
  std::fill_n(nearest.mutable_data(), nearest.size(), kInf);
  DirectionCells({azimuths.data(), azimuths.data() + azimuths.size()},
                 {elevations.data(), elevations.data() + elevations.size()})
      .lower(directions.data(), ranges.data(), ranges.size(), nearest.mutable_data());
  return nearest;
}

Array<Index> cast_rays(Bytes flags, Bytes hits, const Frame& frame, Point origin,
                       const Array<double>& directions, const Array<double>& ranges,
                       const Array<bool>& is_hit, Index first_empty, Index spared, double sink,
                       double beyond, double close, double too_near, int close_weight, int most) {
  const Vectors along(directions);
  require(shape_of(flags) == frame.size && hits.size() == flags.size() * Index(sizeof(Hit)),
          "the flags and the hits do not fit their frame");
  require(ranges.size() == along.count() && is_hit.size() == along.count(),
          "each ray has a direction, a range and a flag");
  const Point from = frame.units(origin);
  require(norm(from) < 1e15, "the origin is not finite");
  std::vector<Ray> rays;
  rays.reserve(along.count());
  const double* const range = ranges.data();
  const bool* const hit = is_hit.data();
  for (Index i = 0; i < along.count(); ++i) {
    const Point d = along[i], &sides = frame.sides;
    require(std::isfinite(dot(d, d) + range[i]), "a ray is not finite");
    rays.push_back(
        {{d[0] / sides[0], d[1] / sides[1], d[2] / sides[2]}, range[i], hit[i], i >= first_empty});
  }
  RayCaster caster(flags.mutable_data(), reinterpret_cast<Hit*>(hits.mutable_data()), frame.size,
                   {beyond, close, too_near, close_weight, most});
  std::vector<Index> changed;
  {
    const py::gil_scoped_release released;
    changed = caster.cast(from, rays, spared, sink);
  }
  return Array<Index>(py::ssize_t(changed.size()), changed.data());
}

void define_rays(py::module_& m) {
  m.def("returns", &returns);
  m.def("turned", &turned);
  m.def("nearest_in_cells", &nearest_in_cells);
  m.def("cast_rays", &cast_rays);
}
