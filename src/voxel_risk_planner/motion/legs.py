"""A route as few straight legs, for autopilots that fly from waypoint to waypoint."""

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.audit import faults, is_clear, require_clear
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.route import Course

_DEARER = 0.02  # The legs together may cost about this share more than the route.
_ROUNDED = 0.02  # Metres. MAVLink rounds latitude and longitude to 1e-7 degrees.


def straight_legs(checker: Checker, route: Course) -> Floats:
    """The legs' ends."""
    guide = route.curve.guide
    points, count = guide.points, len(guide.points) - 1
    costs = np.append(0, np.cumsum(checker.costs(points)))
    on_a_way = faults(checker, points)
    roomy = checker.required + _ROUNDED

    def serves(first: int, last: int) -> bool:
        leg, replaced = points[[first, last]], costs[last] - costs[first]
        spare = _DEARER * (replaced + costs[-1] * (last - first) / count) / 2
        return (
            not guide.waypoints[first + 1 : last].any()
            and checker.cost_of(leg) <= replaced + spare
            and (on_a_way[first:last].all() or checker.gaps(leg, roomy)[0] >= roomy)
            and is_clear(checker, leg, guide.leeways)
        )

    ends = [0]
    while (first := ends[-1]) < count:
        lasts = range(min(first + 200, count), first + 1, -1)
        ends.append(next((last for last in lasts if serves(first, last)), first + 1))
    require_clear(checker, points[ends], guide.leeways)
    return points[ends]
