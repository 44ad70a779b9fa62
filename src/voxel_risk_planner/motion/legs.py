"""A route as few straight legs, for autopilots that fly from waypoint to waypoint."""

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.collision import CRUISE, ESCAPING, Checker
from voxel_risk_planner.planning.route import Course, require_clear

_DEARER = 0.02  # The legs together may cost about this share more than the route.
_ROUNDED = 0.02  # Metres. MAVLink rounds latitude and longitude to 1e-7 degrees.


def straight_legs(checker: Checker, route: Course) -> Floats:
    """The legs' ends. Each leg passes the strictest check of the segments that it replaces."""
    guide = route.curve.guide
    points, allowances = guide.points, guide.allowances
    costs = np.append(0, np.cumsum(checker.costs(points)))

    roomy = checker.required + _ROUNDED

    def serves(first: int, last: int) -> bool:
        leg, replaced = points[[first, last]], costs[last] - costs[first]
        spare = _DEARER * (replaced + costs[-1] * (last - first) / len(allowances)) / 2
        asked = allowances[first:last]
        return (
            not guide.waypoints[first + 1 : last].any()
            and ESCAPING not in asked
            and checker.cost_of(leg) <= replaced + spare
            and checker.is_clear(leg, asked.max())
            and (asked.max() < CRUISE or checker.gaps(leg, roomy)[0] >= roomy)
        )

    ends = [0]
    while (first := ends[-1]) < len(allowances):
        lasts = range(min(first + 200, len(allowances)), first + 1, -1)
        ends.append(next((last for last in lasts if serves(first, last)), first + 1))
    require_clear(checker, points[ends], np.maximum.reduceat(allowances, ends[:-1]))
    return points[ends]
