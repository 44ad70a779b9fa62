"""Joining a route again from the vehicle's present position, without a new search."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.metrics import measure
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, points_at, project
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.recovery import Grant, grant
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve
from voxel_risk_planner.planning.smoothing.spline_fit import smooth

_ALMOST_ALL = 0.999  # Of a segment, so that what is left of it still has a direction.
_JOIN_CUTS = 12


def rejoin(
    checker: Checker, route: PlannedRoute, position: Floats, near: float, token: CancelToken
) -> PlannedRoute | None:
    """Return what is left of `route`, made to start at `position`.

    Return None if the position is more than `near` metres from the route, or if the result is not
    clear or cannot be flown in the wind.
    """
    curve: Curve | None = route.curve
    if not np.array_equal(position, route.path[0]):
        curve = _from(checker, route.curve, position, near, token)
    if curve is None or not is_clear(checker, curve.points, curve.exemptions):
        return None
    if checker.travel_time.unflyable(curve.points).any():
        return None
    nodes = route.voxel_path
    if len(nodes):
        nodes = nodes[np.linalg.norm(nodes - position, axis=1).argmin() :]
    nodes = nodes[checker.grid.contains(nodes)]
    cost = checker.cost_of(nodes) if len(nodes) else route.cost
    metrics = measure(checker.risk_map, curve.points)
    return dataclasses.replace(route, voxel_path=nodes, cost=cost, metrics=metrics, curve=curve)


def _from(
    checker: Checker, curve: Curve, position: Floats, near: float, token: CancelToken
) -> Curve | None:
    """Return a curve from `position` onto the rest of `curve`, or None."""
    segment, distance = curve.nearest(position, near)
    if distance > near or not checker.grid.contains(position):
        return None
    rest = curve.polygon.tail(min(curve.follows[segment], curve.polygon.next_waypoint - 1))
    (share,), _ = project(rest.points[:2], position)
    abreast = points_at(rest.points[:2], np.array([min(share, _ALMOST_ALL)]))
    rest = dataclasses.replace(rest, points=np.vstack([abreast, rest.points[1:]]))
    for polygon in _joins(checker, position, rest, 2 * min(checker.grid.voxel_size) + 4 * distance):
        if not is_clear(checker, polygon.points, polygon.exemptions):
            return None
        if checker.config.smoothing == 'none':
            return Curve.unsmoothed(_less_spent_exemptions(checker, polygon))
        if smoothed := smooth(checker, _less_spent_exemptions(checker, polygon), token):
            return smoothed
    return None


def _joins(
    checker: Checker, point: Floats, polygon: ControlPolygon, ahead: float
) -> Iterator[ControlPolygon]:
    """Yield polygons that go straight from `point` onto `polygon`, and then follow it.

    The first joins it `ahead` metres along, and the others ever sooner. None skips a waypoint or
    violates anything: the only exemptions that it adds are those of a recovery from `point`.
    """
    if checker.enters(point[None], point[None])[0] and not _is_escape(polygon):
        return
    arcs = arc_lengths(polygon.points[: polygon.next_waypoint + 1])
    places = np.interp(np.multiply(ahead, (1, 0.5, 0.25, 0)), arcs, np.arange(len(arcs)))
    for place in dict.fromkeys(places.tolist()):
        (target,) = points_at(polygon.points, np.array([place]))
        line = np.linspace(point, target, _JOIN_CUTS + 1)
        is_covered = is_clear(checker, line, polygon.exemptions)
        granted = Grant() if is_covered else grant(checker, line, polygon.exemptions)
        if granted and not (granted.margin or granted.band or granted.overrun):
            rest = polygon.tail(int(place))
            rest = dataclasses.replace(rest, points=np.vstack([target, rest.points[1:]]))
            join = ControlPolygon.of([point, target], granted.exemptions)
            yield ControlPolygon.joining([join, rest], at_waypoints=place == polygon.next_waypoint)


def _is_escape(polygon: ControlPolygon) -> bool:
    """Return whether the route was planned from inside an obstacle."""
    return any(exemption.terms.leaving.any() for exemption in polygon.exemptions)


def _less_spent_exemptions(checker: Checker, polygon: ControlPolygon) -> ControlPolygon:
    """Return the polygon without exemptions that it no longer needs, so that none pile up."""
    exemptions = polygon.exemptions
    for exemption in polygon.exemptions:
        others = tuple(other for other in exemptions if other is not exemption)
        if is_clear(checker, polygon.points, others):
            exemptions = others
    return dataclasses.replace(polygon, exemptions=exemptions)
