"""Altitudes for what is clicked in RViz, which gives every goal and pose z = 0."""

import dataclasses

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.values import Goal
from voxel_risk_planner.planning.endpoints.endpoints import settled
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.search.airspace import Airspace


def goal_at_altitude(airspace: Airspace, goal: Goal, altitude: float) -> Goal:
    """Each point at the vehicle's altitude, or in the first open voxel above that."""
    points = goal.points.copy()
    points[:, 2] = altitude
    points[:, 2] = [_open_height(airspace, point) for point in points]
    note = f"The goal has z = 0, so it keeps the vehicle's altitude, {altitude:.1f} m"
    if (heights := points[points[:, 2] != altitude, 2]).size:
        moved = 'raised' if heights.max() > altitude else 'lowered'
        note += f', {moved} to {heights.max():.1f} m because that is blocked'
    goal = dataclasses.replace(goal, points=points, notes=(f'{note}.',))
    return dataclasses.replace(goal, kind='in_order' if len(points) > 1 else 'cheapest')


def start_in_free_air(checker: Checker, click: Floats, altitude: float | None) -> Floats:
    """The click, if it is free. Otherwise at the last `altitude`, or on what stands there."""
    grid = checker.grid
    floor, top = grid.origin[2], grid.far_corner[2]
    is_known = altitude is not None and floor <= altitude < top
    point = np.array([*click[:2], altitude if is_known else floor])
    for each in (settled(checker, click), point):
        if checker.free_voxel_at(each):
            return point if each is point else click
    if grid.contains(point):
        i, j, k = grid.index_of(point)
        if len(free := np.flatnonzero(~checker.closes(checker.risk_map.risk[i, j, k:]))):
            point[2] = grid.edges(2)[k + free[0]]
            return point
    return click


def _open_height(airspace: Airspace, point: Floats) -> float:
    if airspace.grid.contains(point):
        i, j, k = airspace.grid.index_of(point)
        above = np.flatnonzero(airspace.state[i, j, k:] == 0) + k
        is_blocked = airspace.state[i, j, k] or not is_clear(airspace, np.array([point, point]))
        if is_blocked and len(above):
            return float(airspace.heights[above[0]])
    return float(point[2])
