// Which voxel centres lie within a distance of some obstacle's box.
#pragma once

#include "core/cancel_token.hpp"

namespace vrp {

// Sets `near` to 1 for the centres within `distance`, and to 0 for the others. The squared distance
// to a box is a sum of one term for each axis, so this is a distance transform, one axis at a time.
// Its time does not grow with `distance`. (SciPy's measures to centres, and takes many times
// longer.)
void mark_within(const std::uint8_t* obstacle, Voxel size, Point voxel_size, double distance,
                 std::uint8_t* near, int threads, const CancelToken& token);

}  // namespace vrp
