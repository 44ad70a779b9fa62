"""Altitudes for what is clicked in RViz, which gives every goal and pose z = 0."""

import dataclasses
import math

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.endpoints.lift import lifted, open_altitude
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.search.airspace import Airspace


def goal_at_altitude(airspace: Airspace, goal: Goal, altitude: float) -> Goal:
    """Return a clicked goal with each point at `altitude`, or in the first open voxel above."""
    points = goal.points.copy()
    points[:, 2] = altitude
    points[:, 2] = [open_altitude(airspace, point) for point in points]
    note = f"The goal has z = 0, so it keeps the vehicle's altitude, {altitude:.1f} m"
    if (heights := points[points[:, 2] != altitude, 2]).size:
        moved = 'raised' if heights.max() > altitude else 'lowered'
        note += f', {moved} to {heights.max():.1f} m because that is blocked'
    goal = dataclasses.replace(goal, points=points, notes=(f'{note}.',))
    return dataclasses.replace(goal, kind='in_order' if len(points) > 1 else 'cheapest')


def start_in_free_air(checker: Checker, click: Floats, altitude: float | None) -> Floats:
    """Return the start for a clicked pose: the click itself, if that is in free air.

    Otherwise it is the first free point from the vehicle's last `altitude` upward, or from the
    map's floor if that altitude is unknown or beyond the map. If there is none, it is the click.
    """
    if checker.free_voxel_at(lifted(checker, click)):
        return click
    floor, top = checker.grid.origin[2], checker.grid.far_corner[2]
    is_known = altitude is not None and floor <= altitude < top
    start = lifted(checker, np.array([*click[:2], altitude if is_known else floor]), math.inf)
    return start if checker.free_voxel_at(start) else click
