// Bindings for measuring lines. Lines come in metres, with any leading axes.

Volume volume_of(const Array<float>& risk, const Frame& frame) {
  require(shape_of(risk) == frame.size, "the risk does not fit its frame");
  return {risk.data(), frame.size, frame.sides};
}

// The length, the total, least and greatest risk, and the least and greatest height of a polyline.
std::array<double, 6> metrics(const Array<float>& risk, const Terrain& terrain, const Frame& frame,
                              Lines line) {
  const Volume volume = volume_of(risk, frame);
  const Ground ground = ground_of(risk, terrain);
  const Segments segments(line);
  double length = 0, total = 0, least = kInf, most = -kInf, lowest = kInf, highest = -kInf;
  for (Index i = 0; i < segments.count; ++i) {
    const auto [a, b] = segments.units(frame, i);
    const auto [sum, low, high] = volume.worst_exposure(a, b);
    const auto [bottom, top] = ground.heights(a, b, {});
    length += norm(minus(segments.metres(i)[1], segments.metres(i)[0])), total += sum;
    least = std::min(least, low), most = std::max(most, high);
    lowest = std::min(lowest, bottom), highest = std::max(highest, top);
  }
  return {length, total, least, most, lowest * frame.sides[2], highest * frame.sides[2]};
}

std::vector<Bounds> bounds_of(const Array<double>& lows, const Array<double>& highs) {
  const Vectors low(lows), high(highs);
  require(low.count() == high.count(), "each box has two corners");
  std::vector<Bounds> bounds(low.count());
  for (Index i = 0; i < low.count(); ++i) bounds[i] = {low[i], high[i]};
  return bounds;
}

void define_frame(py::module_& m) {
  py::class_<Frame>(m, "Frame")
      .def(py::init<Voxel, Point, Point, double>())
      .def("units",
           [](const Frame& frame, Lines line) {
             auto points = rows_of(line, {}, kInf);
             for (Point& p : points) p = frame.units(p);
             return to_array(points);
           })
      .def("voxel_at",
           [](const Frame& frame, Lines point) -> py::object {
             require(point.size() == 3, "it takes one point");
             const auto v = frame.voxel_at(Vectors(point)[0]);
             return v ? py::make_tuple((*v)[0], (*v)[1], (*v)[2]) : py::object(py::none());
           })
      .def("first_outside",
           [](const Frame& frame, Lines line, double slack) -> std::optional<Index> {
             const Vectors points(line);
             for (Index i = 0; i < points.count(); ++i)
               if (!frame.holds(frame.units(points[i]), slack)) return i;
             return {};
           });
  m.def("in_box", [](Lines rows, Point low, Point high) {
    const Vectors points(rows);
    Array<bool> result(leading(rows));
    bool* to = result.mutable_data();
    for (Index i = 0; i < points.count(); ++i) to[i] = Bounds{low, high}.holds(points[i]);
    return result;
  });
}

void define_lines(py::module_& m) {
  m.def("norms", [](Lines vectors) {
    Array<double> result(leading(vectors));
    const Index width = vectors.shape(vectors.ndim() - 1), count = result.size();
    const double* from = vectors.data();
    double* to = result.mutable_data();
    for (Index i = 0; i < count; ++i, from += width)
      to[i] = std::sqrt(std::inner_product(from, from + width, from, 0.0));
    return result;
  });
  m.def("turns", [](Lines line) {
    const Vectors p(line);
    Array<double> result{p.count()};
    double* to = result.mutable_data();
    for (Index i = 0; i < p.count(); ++i)
      to[i] = i && i + 1 < p.count() ? angle(minus(p[i], p[i - 1]), minus(p[i + 1], p[i])) : 0;
    return result;
  });
  m.def("exposures", [](const Array<float>& risk, const Frame& frame, Lines lines) {
    const Volume volume = volume_of(risk, frame);
    const Segments segments(lines);
    return segments.measured<2>([&](Index i) {
      const auto [a, b] = segments.units(frame, i);
      const auto [total, lowest, highest] = volume.exposure(a, b);
      return std::array{total, highest};
    });
  });
  m.def("face_spreads",
        [](const Array<float>& risk, const Frame& frame, Lines lines, double metres) {
          const Volume volume = volume_of(risk, frame);
          const Segments segments(lines);
          return segments.measured<1>([&](Index i) {
            const auto [a, b] = segments.units(frame, i);
            return volume.face_spread(a, b, metres);
          });
        });
  m.def("gaps", [](const Array<float>& risk, const Frame& frame, float max_risk, Lines starts,
                   Lines ends, double cap, const Curved& curved) {
    Obstacles obstacles(volume_of(risk, frame), max_risk);
    const Segments segments(starts, ends, curved);
    Array<double> result(segments.shape);
    double* to = result.mutable_data();
    {
      py::gil_scoped_release released;  // Even one can take long, under a wide clearance.
      for (Index i = 0; i < segments.count; ++i) {
        const auto [a, b] = segments.units(frame, i);
        to[i] = obstacles.gap(a, b, segments.bulge(frame, i), cap);
      }
    }
    return result;
  });
  m.def("ground_tops", [](const Array<float>& risk, const Array<Index>& voxels) {
    const Ground ground = ground_of(risk, {});
    Array<Index> tops{voxels.shape(0)};
    Index* to = tops.mutable_data();
    for (Voxel v : rows_of<Index>(voxels, ground.size, 0))
      *to++ = Index(ground.levels(v[0], v[1])[1]);
    return tops;
  });
  m.def("heights", [](const Array<float>& risk, const Terrain& terrain, const Frame& frame,
                      Lines starts, Lines ends, const Curved& curved) {
    const Ground ground = ground_of(risk, terrain);
    require(ground.size == frame.size, "the risk does not fit its frame");
    const Segments segments(starts, ends, curved);
    return segments.measured<2>([&](Index i) {
      const auto [a, b] = segments.units(frame, i);
      const auto [lowest, highest] = ground.heights(a, b, segments.bulge(frame, i));
      return std::array{lowest * frame.sides[2], highest * frame.sides[2]};
    });
  });
  m.def("metrics", metrics);
  m.def("overlaps", [](const Array<double>& lows, const Array<double>& highs,
                       const Array<double>& other_lows, const Array<double>& other_highs) {
    const auto pairs = overlaps(bounds_of(lows, highs), bounds_of(other_lows, other_highs));
    const auto array = [](const std::vector<Index>& v) { return Array<Index>(v.size(), v.data()); };
    return py::make_tuple(array(pairs.first), array(pairs.second));
  });
}
