"""The ground, and heights above it.

It is the top of the map's terrain. Without one, it is the top of the obstacles that stand on the
map's floor, or that floor. It is found for each column when asked, so patches cannot outdate it.
"""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.frame import frame_of
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.risk_map import RiskMap, terrain_tops

_SKIMMING_VOXELS, _SKIMMING_SHARE = 5, 0.1  # A route must do both to run along the floor.
_SKIMS = 'The route runs along the floor of the map, which has no ground there. Set min_height.'


def ground_layers(risk_map: RiskMap, voxels: Indices) -> Indices:
    """Return the first layer above the ground, in the column of each voxel."""
    if (tops := terrain_tops(risk_map)) is not None:
        return tops[voxels[:, 0], voxels[:, 1]].astype(np.int64)
    return _kernel.ground_tops(risk_map.risk, voxels)


def ground_under(risk_map: RiskMap, points: Floats) -> Floats:
    """Return the z of the ground beneath each point."""
    grid = risk_map.grid
    return grid.edges(2)[ground_layers(risk_map, grid.nearest_index(points))]


def heights(
    risk_map: RiskMap, starts: Floats, ends: Floats, bulges: Floats | None = None
) -> Floats:
    """Return two rows: the least and the greatest metres above the ground of each segment."""
    tops, frame = terrain_tops(risk_map), frame_of(risk_map.grid)
    return _kernel.heights(risk_map.risk, tops, frame, starts, ends, bulges)


def floor_notes(risk_map: RiskMap, line: Floats) -> tuple[str, ...]:
    """Return a note if the line runs far through the lowest layer, where that has no ground."""
    grid = risk_map.grid
    is_low = np.maximum(line[:-1, 2], line[1:, 2]) < grid.origin[2] + grid.voxel_size[2]
    if grid.shape[2] == 1 or not is_low.any():
        return ()
    level = norms(np.diff(line[:, :2], axis=0))
    is_low[is_low] = ground_under(risk_map, line[:-1][is_low]) == grid.origin[2]
    metres = float(level[is_low].sum())
    if metres <= max(_SKIMMING_VOXELS * max(grid.voxel_size[:2]), _SKIMMING_SHARE * level.sum()):
        return ()
    return (_SKIMS,)
