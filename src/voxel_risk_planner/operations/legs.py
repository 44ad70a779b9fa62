"""A route as few straight legs, for autopilots that fly from waypoint to waypoint."""

import dataclasses
import math

import numpy as np

from voxel_risk_planner.mission import ROUNDED
from voxel_risk_planner.operations.courses.timing import allowed_speed
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.audit import faults, is_clear
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import SHAVED
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve

_COST_SLACK = 0.02  # The legs together may cost about this share more than the route.
_TAKE_OFF = 2.5  # Metres above the ground.
_WORTH_A_STOP = 6.0  # Seconds. A leg is flown at the speed that its worst wind allows.


def take_off_climb(checker: Checker) -> float:
    """Return the least metres that a mission climbs straight up from a surface."""
    return max(_TAKE_OFF, checker.config.clearance + ROUNDED)


def straight_legs(checker: Checker, route: PlannedRoute) -> PlannedRoute:
    """Return the route with a `path` of a few straight legs, which cost little more."""
    polygon = route.curve.polygon
    points, count = polygon.points, len(polygon.points) - 1
    costs = np.append(0, np.cumsum(checker.costs(points)))
    seconds = np.append(0, np.cumsum(checker.travel_time.seconds(points)))
    on_a_connector = faults(checker, points)
    roomy = checker.required + ROUNDED

    gaps = checker.gaps(points, roomy)

    def can_replace(first: int, last: int) -> bool:
        leg, replaced = points[[first, last]], costs[last] - costs[first]
        spare = _COST_SLACK * (replaced + costs[-1] * (last - first) / count) / 2
        if polygon.waypoints[first + 1 : last].any() or checker.cost_of(leg) > replaced + spare:
            return False
        if checker.travel_time.unflyable(leg).any():
            return False
        if checker.travel_time.wind is not None:
            level = math.dist(leg[0, :2], leg[1, :2]) / allowed_speed(checker.travel_time, *leg)
            if level > (1 + _COST_SLACK) * (seconds[last] - seconds[first]) + _WORTH_A_STOP:
                return False
        # It has room for rounding, unless the route itself has none.
        room = SHAVED * np.where(on_a_connector, roomy, gaps)[first:last].min()
        has_room = on_a_connector[first:last].all() or checker.gaps(leg, roomy)[0] >= room
        return bool(has_room) and is_clear(checker, leg, polygon.exemptions)

    ends = [0]
    while (first := ends[-1]) < count:
        lasts = range(min(first + 200, count), first + 1, -1)
        ends.append(next((last for last in lasts if can_replace(first, last)), first + 1))
    legs = ControlPolygon(points[ends], polygon.waypoints[ends], polygon.exemptions)
    return dataclasses.replace(route, curve=Curve.unsmoothed(legs))
