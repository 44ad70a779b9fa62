"""A route as few straight legs, for autopilots that fly from waypoint to waypoint."""

import dataclasses

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, show_point
from voxel_risk_planner.planning.endpoints.lift import has_ground
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.audit import faults, is_clear
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.recovery import grant
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve

_COST_SLACK = 0.02  # The legs together may cost about this share more than the route.
_LOW, _TAKE_OFF = 2.0, 2.5  # Metres above the ground.
_ROUNDED = 0.02  # Metres. MAVLink rounds latitude and longitude to 1e-7 degrees.


def take_off_point(checker: Checker, start: Floats) -> Floats:
    """Return the point to which a mission takes off: straight above a start on the ground.

    A start in the air is returned as it is. PX4 refuses a take-off that does not end above where it
    takes the ground to be. Raises `InputError` if the climb is not clear.
    """
    if not has_ground(checker, start, _LOW):
        return start
    top: Floats = start + np.array([0, 0, max(_TAKE_OFF, checker.config.clearance + _ROUNDED)])
    line = np.linspace(start, top, 20)
    granted = grant(checker, line, ()) if checker.in_map(top) else None
    if granted is None or granted.margin:
        raise InputError(
            f'A mission takes off straight up, to {show_point(top)}, and that way is not clear. '
            'Start under open sky, or give a start in the air.'
        )
    return top


def straight_legs(checker: Checker, route: PlannedRoute) -> PlannedRoute:
    """Return the route with a `path` of a few straight legs, which cost little more."""
    polygon = route.curve.polygon
    points, count = polygon.points, len(polygon.points) - 1
    costs = np.append(0, np.cumsum(checker.costs(points)))
    on_a_connector = faults(checker, points)
    roomy = checker.required + _ROUNDED

    def can_replace(first: int, last: int) -> bool:
        leg, replaced = points[[first, last]], costs[last] - costs[first]
        spare = _COST_SLACK * (replaced + costs[-1] * (last - first) / count) / 2
        if polygon.waypoints[first + 1 : last].any() or checker.cost_of(leg) > replaced + spare:
            return False
        if checker.travel_time.unflyable(leg).any():
            return False
        has_room = on_a_connector[first:last].all() or checker.gaps(leg, roomy)[0] >= roomy
        return bool(has_room) and is_clear(checker, leg, polygon.exemptions)

    ends = [0]
    while (first := ends[-1]) < count:
        lasts = range(min(first + 200, count), first + 1, -1)
        ends.append(next((last for last in lasts if can_replace(first, last)), first + 1))
    legs = ControlPolygon(points[ends], polygon.waypoints[ends], polygon.exemptions)
    return dataclasses.replace(route, curve=Curve.unsmoothed(legs))
