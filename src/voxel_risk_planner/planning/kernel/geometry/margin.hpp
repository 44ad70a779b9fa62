// Which voxel centres lie within a distance of some obstacle's box.
#pragma once

#include "core/cancel_token.hpp"
#include "simd/routines.hpp"

namespace vrp {

// Sets `near` to 1 for the centres within `distance`, and to 0 for the others. The squared distance
// to a box is a sum of one term for each axis, so the nearest obstacle is found one axis at a time.
// (SciPy's transform measures to centres, and takes many times longer.)
void mark_within(const std::uint8_t* obstacle, Voxel size, Point voxel_size, double distance,
                 std::uint8_t* near, Routines routines, int threads, const CancelToken& token);

}  // namespace vrp
