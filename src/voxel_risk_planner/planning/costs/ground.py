"""The ground, and heights above it.

It is the map's terrain: that of the terrain file if the map was built from one, and else the top
of its voxels. Without terrain, it is the top of the obstacles that stand on the map's floor, or
that floor. That is found for each column when asked, so patches cannot outdate it.
"""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.frame import frame_of
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.risk_map import RiskMap, elevation_of, ground_levels

_SKIMMING_VOXELS, _SKIMMING_SHARE = 5, 0.1  # A route must do both to run along the floor.
_SKIMS = 'The route runs along the floor of the map, which has no ground there. Set min_height.'


def ground_range(risk_map: RiskMap, voxels: Indices) -> Floats:
    """Return two rows: the lowest and the highest z of the ground, in the column of each voxel."""
    if (levels := ground_levels(risk_map)) is None:
        units = np.tile(_kernel.ground_tops(risk_map.risk, voxels).astype(np.float64), (2, 1))
    else:
        units = levels[voxels[:, 0], voxels[:, 1]].T
    return np.asarray(risk_map.origin[2] + units * risk_map.voxel_size[2])


def ground_under(risk_map: RiskMap, points: Floats) -> Floats:
    """Return the z of the ground beneath each point, as exactly as the map knows it."""
    lowest, highest = ground_range(risk_map, risk_map.grid.nearest_index(points))
    if (elevation := elevation_of(risk_map)) and elevation.pixels:
        exact = elevation.pixels.under(risk_map.grid, points)
        return np.where(np.isnan(exact), highest, exact.clip(lowest, highest))
    return np.asarray(highest)


def heights(
    risk_map: RiskMap, starts: Floats, ends: Floats, bulges: Floats | None = None
) -> Floats:
    """Return two rows: bounds on each segment's least and greatest metres above the ground.

    They hold above all the ground in each column that it crosses. Planning goes by these.
    """
    levels, frame = ground_levels(risk_map), frame_of(risk_map.grid)
    return _kernel.heights(risk_map.risk, levels, frame, starts, ends, bulges)


def true_heights(risk_map: RiskMap, starts: Floats, ends: Floats) -> Floats:
    """Return the same rows above the very ground beneath each segment, where the map knows that."""
    bounds = heights(risk_map, starts, ends)
    if (elevation := elevation_of(risk_map)) and elevation.pixels and len(starts):
        exact = elevation.pixels.heights(risk_map.grid, starts, ends)
        return np.asarray(np.where(np.isnan(exact), bounds, exact).clip(*bounds))
    return bounds


def floor_notes(risk_map: RiskMap, line: Floats) -> tuple[str, ...]:
    """Return a note if the line runs far through the lowest layer, where that has no ground."""
    grid = risk_map.grid
    is_low = np.maximum(line[:-1, 2], line[1:, 2]) < grid.origin[2] + grid.voxel_size[2]
    if grid.shape[2] == 1 or not is_low.any():
        return ()
    level = norms(np.diff(line[:, :2], axis=0))
    is_low[is_low] = ground_under(risk_map, line[:-1][is_low]) <= grid.origin[2]
    metres = float(level[is_low].sum())
    if metres <= max(_SKIMMING_VOXELS * max(grid.voxel_size[:2]), _SKIMMING_SHARE * level.sum()):
        return ()
    return (_SKIMS,)
