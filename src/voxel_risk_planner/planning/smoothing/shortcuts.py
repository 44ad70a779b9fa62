"""Leaving the grid: shortcuts, then control points moved downhill in risk."""

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import ground_levels

# Few points move a route far and cheaply; more of them then fit it to the risk's finer shape.
# Each stage gives the most voxels between points, and the strides in voxels by which they move.
_STAGES = ((16, (2, 1, 0.5)), (8, (0.5, 0.25)), (4, (0.25, 0.125)))
_TIMED_STAGES = ((64, (4, 2, 1)), (16, (2, 1, 0.5)))
_PASSES, _SWEEPS, _MOST_POINTS = 6, 12, 150
_WORTH_A_SWEEP = 0.002  # The share of the cost that the last one must have saved.


def leave_the_grid(airspace: Airspace, line: Floats, token: CancelToken) -> Floats:
    """Return a cheaper clear polyline with the same ends, which need not keep to voxel centres."""
    if airspace.thin_layers:
        return skip_end_centres(airspace, _within_thin_band(airspace, line, token))
    grid, config = airspace.grid, airspace.config
    units = airspace.frame.units(line)
    units[1:-1] = np.floor(units[1:-1]) + 0.5  # Centres, without the rounding of large coordinates.
    first, last = units[0].tolist(), units[-1].tolist()
    low = list(map(min, first, last, (0.5, 0.5, 0.5)))
    high = list(map(max, first, last, (count - 0.5 for count in grid.shape)))
    if airspace.has_band[0]:
        band = [[0, 0, config.min_altitude], [0, 0, config.max_altitude]]
        floor, ceiling = grid.to_voxel_units(band)[:, 2]
        low[2], high[2] = max(low[2], floor), min(high[2], ceiling)
    roomy = airspace.required + min(grid.voxel_size) / 2
    ends = line[[0, -1]]
    kept_gaps = [
        max(0.99 * gap, airspace.required) for gap in airspace.gaps_between(ends, ends, roomy)
    ]
    points = grid.to_metres(_descend(airspace, units, (low, high), kept_gaps, token))
    points[[0, -1]] = ends
    return points


def _within_thin_band(airspace: Airspace, line: Floats, token: CancelToken) -> Floats:
    """Do the same in a thin band. The kernel is shown each node as the centre of its voxel."""
    grid, layers = airspace.grid, np.array(airspace.thin_layers)
    units = grid.index_of(line[1:-1]).astype(np.float64) + 0.5
    if len(units) < 3:
        return line
    low = [0.5, 0.5, layers[0] + 0.5]
    high = [grid.shape[0] - 0.5, grid.shape[1] - 0.5, layers[-1] + 0.5]
    units = _descend(airspace, units, (low, high), [], token)
    points = grid.to_metres(units)
    points[:, 2] = np.interp(units[:, 2], layers + 0.5, airspace.heights[layers])
    return np.vstack([line[0], points, line[-1]])


def _descend(
    airspace: Airspace,
    units: Floats,
    box: tuple[list[float], list[float]],
    end_gaps: list[float],
    token: CancelToken,
) -> Floats:
    """Return a line in voxel units after the kernel's descent, which keeps it inside `box`.

    `end_gaps` has the metres to keep from obstacles near each end, if those are off the grid.
    """
    graph, config, (low, high) = airspace.graph, airspace.config, box
    descent = _kernel.Descent(
        graph.risk,
        graph.state,
        ground_levels(airspace.risk_map),
        graph.weights,
        graph.voxel_size,
        graph.least_risk,
        config.max_risk,
        end_gaps,
        low,
        high,
        [bound / graph.voxel_size[2] for bound in (config.min_height, config.max_height)],
        units,
    )
    # Where time counts, the risk's finer shape is left to the easing, which knows what turns cost.
    for spacing, strides in _TIMED_STAGES if airspace.cost.time else _STAGES:
        descent.shortcut(token)
        descent.subdivide(spacing)
        for stride in strides:
            descent.descend(stride, _PASSES, token)
    if airspace.cost.time:
        turn_radius = config.max_speed**2 / config.max_acceleration
        finest = np.ptp(units, axis=0).max() / _MOST_POINTS
        descent.subdivide(max(min(turn_radius / 8 / min(graph.voxel_size[:2]), 4), 1, finest))
        descent.ease(config.max_acceleration, config.max_jerk, _SWEEPS, _WORTH_A_SWEEP, token)
    raise_if_due(token)
    return descent.points()


def skip_end_centres(airspace: Airspace, line: Floats) -> Floats:
    """Return `line` without its first and last voxel centres, where that is clear and no dearer."""
    for first in (True, False):
        corner = line[:3] if first else line[-3:]
        if len(corner) < 3:
            break
        there, on, _, direct = airspace.costs(corner.take((0, 1, 2, 0, 2), axis=0)).tolist()
        if direct <= (there + on) * (1 + 1e-9) and is_clear(airspace, corner[::2]):
            line = np.concatenate([line[:1], line[2:]] if first else [line[:-2], line[-1:]])
    return line
