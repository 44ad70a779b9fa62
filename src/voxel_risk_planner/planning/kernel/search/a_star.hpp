// A* on single voxels, for a trip through air of one risk, as on a map of only free and blocked.
// There a great many paths cost the same. The wavefront settles them all, and this follows one.
//
// A* has much to do if an obstacle stands near the end that it heads for, and little if near the
// end that it leaves. So two searches race, one from each end, and the first to arrive wins.
#pragma once

#include <optional>
#include <vector>

#include "field/lattice.hpp"

namespace vrp {

struct VoxelPath {
  std::vector<Voxel> voxels;
  double cost;
};

// Returns an optimal path, on the map's own axes. No voxel may have less than `least_risk`.
// It gives up, and returns nothing, if a step costs more than its length at that risk, if there is
// no path, or when it has expanded `most` voxels.
std::optional<VoxelPath> a_star(const Lattice& lattice, Voxel start, Voxel goal, float least_risk,
                                Index most);

}  // namespace vrp
