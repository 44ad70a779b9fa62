"""Leading from where a vehicle is back onto a route."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.audit import is_clear
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.curve import Curve, Guide
from voxel_risk_planner.planning.metrics import evaluate
from voxel_risk_planner.planning.polyline import arc_lengths, points_at, project
from voxel_risk_planner.planning.route import Course
from voxel_risk_planner.planning.shortfall import Grant, grant
from voxel_risk_planner.planning.smoothing import smooth

_ALMOST_ALL = 0.999  # Of a segment, so that what is left of it still has a direction.
_JOIN_CUTS = 12


def rejoin(
    checker: Checker, route: Course, position: Floats, near: float, stop: _kernel.Stop
) -> Course | None:
    """What is left of `route` for a vehicle within `near` of it. None if that is not clear."""
    curve: Curve | None = route.curve
    if not np.array_equal(position, route.path[0]):
        curve = _from(checker, route.curve, position, near, stop)
    if curve is None or not is_clear(checker, curve.points, curve.leeways):
        return None
    if checker.pace.unflyable(curve.points).any():
        return None
    nodes = route.voxel_path
    if len(nodes):
        nodes = nodes[np.linalg.norm(nodes - position, axis=1).argmin() :]
    nodes = nodes[checker.grid.contains(nodes)]
    cost = checker.cost_of(nodes) if len(nodes) else route.cost
    metrics = evaluate(checker.risk_map, curve.points)
    return dataclasses.replace(route, voxel_path=nodes, cost=cost, metrics=metrics, curve=curve)


def _from(
    checker: Checker, curve: Curve, position: Floats, near: float, stop: _kernel.Stop
) -> Curve | None:
    segment, distance = curve.nearest(position, near)
    if distance > near or not checker.grid.contains(position):
        return None
    rest = curve.guide.onward(min(curve.follows[segment], curve.guide.first_stop - 1))
    (share,), _ = project(rest.points[:2], position)
    abreast = points_at(rest.points[:2], np.array([min(share, _ALMOST_ALL)]))
    rest = dataclasses.replace(rest, points=np.vstack([abreast, rest.points[1:]]))
    for guide in _joins(checker, position, rest, 2 * min(checker.grid.voxel_size) + 4 * distance):
        if not is_clear(checker, guide.points, guide.leeways):
            return None
        if checker.config.smoothing == 'none':
            return Curve.unsmoothed(_less_spent_leeways(checker, guide))
        if smoothed := smooth(checker, _less_spent_leeways(checker, guide), stop):
            return smoothed
    return None


def _joins(checker: Checker, point: Floats, guide: Guide, ahead: float) -> Iterator[Guide]:
    """Guides from `point` onto `guide`: `ahead` metres along it, and then ever sooner.

    A join skips no waypoint. It has the leeway of a way out from `point`, and no other of its own.
    """
    if checker.enters(point[None], point[None])[0] and not _is_escape(guide):
        return
    arcs = arc_lengths(guide.points[: guide.first_stop + 1])
    places = np.interp(np.multiply(ahead, (1, 0.5, 0.25, 0)), arcs, np.arange(len(arcs)))
    for place in dict.fromkeys(places.tolist()):
        (target,) = points_at(guide.points, np.array([place]))
        line = np.linspace(point, target, _JOIN_CUTS + 1)
        granted = (
            Grant()
            if is_clear(checker, line, guide.leeways)
            else grant(checker, line, guide.leeways)
        )
        if granted and not granted.margin and not granted.band:
            rest = guide.onward(int(place))
            rest = dataclasses.replace(rest, points=np.vstack([target, rest.points[1:]]))
            join = Guide.of([point, target], granted.leeways)
            yield Guide.joining([join, rest], at_waypoints=place == guide.first_stop)


def _is_escape(guide: Guide) -> bool:
    """Whether the route knows that it starts inside an obstacle. Otherwise it is planned anew."""
    return any(leeway.terms.leaving.any() for leeway in guide.leeways)


def _less_spent_leeways(checker: Checker, guide: Guide) -> Guide:
    """Without those that it has left behind, so that they do not pile up from join to join."""
    leeways = guide.leeways
    for leeway in guide.leeways:
        others = tuple(other for other in leeways if other is not leeway)
        if is_clear(checker, guide.points, others):
            leeways = others
    return dataclasses.replace(guide, leeways=leeways)
