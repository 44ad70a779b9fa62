"""Leading from where a vehicle is, or is heading, back onto a route."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.collision import CRUISE, ESCAPING, Checker
from voxel_risk_planner.planning.curve import Curve, Guide
from voxel_risk_planner.planning.metrics import evaluate
from voxel_risk_planner.planning.polyline import arc_lengths, project
from voxel_risk_planner.planning.route import Course, budget_for
from voxel_risk_planner.planning.smoothing import smooth

_ALMOST_ALL = 0.999  # Of a segment, so that what is left of it still has a direction.


def rejoin(
    checker: Checker, route: Course, position: Floats, near: float, stop: _kernel.Stop
) -> Course | None:
    """What is left of `route` for a vehicle within `near` of it. None if that is not clear."""
    curve: Curve | None = route.curve
    if not np.array_equal(position, route.path[0]):
        curve = _from(checker, route.curve, position, near, stop)
    if curve is None or not checker.is_clear(curve.points, curve.allowances):
        return None
    centres = route.voxel_path
    if len(centres):
        centres = centres[np.linalg.norm(centres - position, axis=1).argmin() :]
    centres = centres[checker.grid.contains(centres)]
    cost = checker.cost_of(centres) if len(centres) else route.cost
    metrics = evaluate(checker.risk_map, curve.points)
    return dataclasses.replace(route, voxel_path=centres, cost=cost, metrics=metrics, curve=curve)


def _from(
    checker: Checker, curve: Curve, position: Floats, near: float, stop: _kernel.Stop
) -> Curve | None:
    segment, distance = curve.nearest(position, near)
    if distance > near or not checker.grid.contains(position):
        return None
    unpassed = np.append(np.flatnonzero(curve.guide.waypoints), len(curve.guide.points))[0]
    rest = curve.guide.onward(min(curve.follows[segment], unpassed - 1))
    (share,), _ = project(rest.points[:2], position)
    abreast = rest.points[0] + min(share, _ALMOST_ALL) * (rest.points[1] - rest.points[0])
    rest = dataclasses.replace(rest, points=np.vstack([abreast, rest.points[1:]]))
    for guide in joins(checker, position, rest, 2 * min(checker.grid.voxel_size) + 4 * distance):
        if not checker.is_clear(guide.points, guide.allowances):
            return None
        if checker.config.smoothing == 'none':
            return Curve.unsmoothed(guide)
        if smoothed := smooth(checker, guide, stop, budget=budget_for(checker, guide)):
            return smoothed
    return None


def is_escaping(checker: Checker, point: Floats, guide: Guide) -> bool:
    return guide.allowances[0] == ESCAPING and checker.is_obstacle(checker.grid.index_of(point))


def joins(checker: Checker, point: Floats, guide: Guide, ahead: float) -> Iterator[Guide]:
    """Clear guides from `point` onto `guide`: `ahead` metres along it, and then ever sooner.

    A join skips no waypoint. It is no nearer to obstacles than `point` or the part that it skips.
    """
    if is_escaping(checker, point, guide):
        if math.dist(point, guide.points[1]) <= checker.config.escape_distance + max(
            checker.grid.voxel_size
        ):
            yield dataclasses.replace(guide, points=np.vstack([point, guide.points[1:]]))
        return
    if guide.allowances[0] == ESCAPING:
        guide = guide.onward(1)
    arcs = arc_lengths(guide.points)
    last = np.append(np.flatnonzero(guide.waypoints), len(arcs) - 1)[0]
    own = checker.allowance(point, point)
    for arc in dict.fromkeys(min(share * ahead, arcs[last]) for share in (1, 0.5, 0.25, 0)):
        after = min(int(np.searchsorted(arcs, arc, 'right')), len(arcs) - 1)
        target = np.array([np.interp(arc, arcs, axis) for axis in guide.points.T])
        allowance = checker.allowance(point, target)
        needed = min(own, guide.allowances[:after].min())
        if needed < CRUISE:
            needed = min(needed, checker.required) * (1 - 1e-5)
        if allowance >= needed and checker.is_clear(np.array([point, target]), allowance):
            line = np.array([point, target, guide.points[after]])
            marks = np.array([False, False, guide.waypoints[after]])
            marks[1] = guide.waypoints[after - 1] and arc == arcs[after - 1]
            onward = Guide(line, np.array([allowance, guide.allowances[after - 1]]), marks)
            yield Guide.joining([onward, guide.onward(after)])
