// The Python module. Bindings check shapes and release the GIL. _kernel.pyi lists them all.
// They are in two units: one would need too much memory, and a third would repeat much work.
#include <numeric>

#include "bindings/lines.hpp"
#include "geometry/overlaps.hpp"
#include "geometry/rays.hpp"
#include "motion/blends.hpp"
#include "motion/jerk.hpp"
#include "motion/path_grid.hpp"
#include "motion/violations.hpp"
#include "smoothing/descent.hpp"

using namespace vrp;

namespace {
#include "bindings/curves.inc"
#include "bindings/flight.inc"
#include "bindings/geometry.inc"
#include "bindings/manoeuvres.inc"
#include "bindings/rays.inc"
}  // namespace

PYBIND11_MODULE(_kernel, m) {
  define_frame(m);
  define_lines(m);
  define_rays(m);
  define_cubic(m);
  define_weights(m);
  define_search(m);
  define_descent(m);
  define_timing(m);
  define_vehicle(m);
  define_appraisal(m);
}
