"""Moving a point straight up, out of the ground or an obstacle."""

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.collision import SOLID, Checker
from voxel_risk_planner.planning.search.airspace import Airspace

SETTLING = 0.1  # Metres by which legs, soft ground and noise may put a vehicle below a surface.


def lifted(
    checker: Checker, point: Floats, metres: float = SETTLING, *, out_of_zones: bool = True
) -> Floats:
    """Return the first free point at most `metres` straight above `point`.

    If none is free, return the lowest of those with the least severity, such as the ground's
    surface under a storm. The point itself is returned if nothing above it is better. Without
    `out_of_zones`, only a point in something solid or below the map is moved.

    Scans show where in its voxel a surface lies. A point on that may rise to the voxel's top.
    """
    if checker.free_voxel_at(point):
        return point
    grid = checker.grid
    i, j, k = grid.index_of(point)
    if (sensed := checker.solids.sensed) and grid.contains(point):
        surface = sensed.surface_in((i, j, k))
        if surface is not None and surface <= point[2]:
            metres = max(metres, grid.voxel_size[2])
    faces = grid.edges(2)[k + 1 : -1]
    faces = faces[faces <= point[2] + metres]
    if len(faces) == 0 or not grid.contains([*point[:2], faces[0]]):
        return point
    own = checker.severity_at(point) if k >= 0 else SOLID
    if own < SOLID and not out_of_zones:
        return point
    above = checker.severities(np.s_[i, j, k + 1 : k + 1 + len(faces)])
    best = np.where(checker.closes(above), above, 0).argmin()
    return np.array([*point[:2], faces[best]]) if above[best] < own else point


def open_altitude(airspace: Airspace, point: Floats) -> float:
    """Return the point's z if it keeps the clearance and the bands, or else the next that does.

    That is the z of the first open node in or above its voxel. Without one, it is the point's z.
    """
    if not airspace.grid.contains(point):
        return float(point[2])
    i, j, k = airspace.grid.index_of(point)
    is_open = airspace.state[i, j, k:] == 0
    if not is_open.any() or (is_open[0] and is_clear(airspace, np.array([point, point]))):
        return float(point[2])
    return float(airspace.heights[k + is_open.argmax()])


def has_ground(checker: Checker, point: Floats, metres: float) -> bool:
    """Return whether an obstacle's top or the map's floor lies within `metres` below the point."""
    below = point[None] - (0, 0, metres)
    return bool(not checker.in_map(below)[0] or checker.enters(below, point[None])[0])


def are_landed(checker: Checker, points: Floats, metres: float = SETTLING) -> Mask:
    """Return which points have something solid, or the map's floor, so many metres below them.

    The top of a zone bears nothing, and beyond the map nothing is known.
    """
    grid, below = checker.grid, points.reshape(-1, 3) - (0, 0, metres)
    is_sunk = below[:, 2] < grid.origin[2]
    below[is_sunk, 2] = grid.origin[2]
    is_solid = checker.severities(tuple(grid.nearest_index(below).T)) == SOLID
    return np.asarray(checker.in_map(below) & (is_sunk | is_solid))
