// The binding for casting a scan's rays.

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
  std::vector<Ray> rays(along.count());
  for (Index i = 0; i < along.count(); ++i) {
    const Point d = along[i], &sides = frame.sides;
    rays[i] = {{d[0] / sides[0], d[1] / sides[1], d[2] / sides[2]},
               ranges.data()[i],
               is_hit.data()[i],
               i >= first_empty};
    require(std::isfinite(dot(d, d) + rays[i].range), "a ray is not finite");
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

void define_rays(py::module_& m) { m.def("cast_rays", &cast_rays); }
