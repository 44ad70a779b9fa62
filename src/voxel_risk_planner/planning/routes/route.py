"""Making the route that is flown from a voxel path: connectors, smoothing and notes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.ground import floor_notes
from voxel_risk_planner.planning.costs.metrics import Metrics, measure
from voxel_risk_planner.planning.endpoints.connector import Endpoint
from voxel_risk_planner.planning.safety.audit import too_windy
from voxel_risk_planner.planning.safety.blame import hop_notes
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import exemptions_along
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve
from voxel_risk_planner.planning.smoothing.shortcuts import leave_the_grid, skip_end_centres
from voxel_risk_planner.planning.smoothing.spline_fit import smooth

_UNSMOOTHED = 'Smoothing failed: this is the checked voxel path, with sharp corners.'
_COST_SLACK = 1.001  # Times the cost on the grid that a line may have off it.


@dataclass(frozen=True, eq=False)
class PlannedRoute:
    """A route as the package knows it. The public `Route` wraps it, and explains its fields."""

    voxel_path: Floats
    cost: float
    goal_index: int
    goal_offset: float
    metrics: Metrics
    notes: tuple[str, ...]
    curve: Curve
    waypoints: tuple[Floats, ...] = ()  # Where legs meet.
    skipped: tuple[str, ...] = ()  # A note on each of several goals that cannot be used.
    unfinished: PlanningError | None = None  # Why it ends before its last waypoint.
    time_price: float = 0.0  # What was added to the price of a second, to fit max_flight_time.
    seconds: float = math.nan  # What its trajectory took, when that was tried.
    legs: tuple['PlannedRoute', ...] = ()  # That it was first joined from.

    @property
    def path(self) -> Floats:
        return self.curve.points


def make_route(
    airspace: Airspace,
    origin: Endpoint,
    voxels: Indices,
    goal: Endpoint,
    cost: float,
    token: CancelToken,
) -> PlannedRoute:
    """Return the route from `origin` along `voxels` to `goal`. `cost` is that of the voxel path."""
    nodes = airspace.nodes(voxels)
    curve, notes = curve_on(airspace, polygons_along(airspace, origin, nodes, goal, token), token)
    metrics = measure(airspace.risk_map, curve.points)
    notes = (*origin.notes, *goal.notes, *notes, *_pilots_notes(airspace, curve.points))
    notes += hop_notes(airspace, curve.points, metrics.max_height)
    return PlannedRoute(nodes, cost, goal.index, goal.moved, metrics, notes, curve)


def _pilots_notes(checker: Checker, line: Floats) -> tuple[str, ...]:
    """Return notes if the line runs along the map's floor, or where the wind forbids a hover."""
    is_asked_for = max(checker.floors[0] - checker.grid.origin[2], checker.floors[1]) > 0
    notes = () if is_asked_for else floor_notes(checker.risk_map, line)
    if checker.travel_time.wind is not None and (gales := checker.travel_time.gales(line)).any():
        notes += (str(too_windy(checker, line[gales.argmax()], 'stop')),)
    return notes


def polygons_along(
    airspace: Airspace, origin: Endpoint, nodes: Floats, goal: Endpoint, token: CancelToken
) -> Iterator[ControlPolygon]:
    """Yield control polygons from `origin` along `nodes` to `goal`, the best first.

    The last one keeps to the nodes.
    """
    on_grid = np.concatenate([origin.connector.points[-1:], nodes, goal.connector.points[-1:]])

    def with_connectors(cruise: Floats) -> ControlPolygon:
        return ControlPolygon.joining(
            [origin.connector, ControlPolygon.of(cruise), goal.connector.reversed()]
        )

    if airspace.config.smoothing == 'optimised':
        shorter = leave_the_grid(airspace, on_grid, token)
        cost = airspace.cost_of(shorter) / _COST_SLACK
        # The inner nodes cost no more than the whole line, so most routes are spared the next test.
        is_cheap = len(nodes) > 4 and cost <= airspace.cost_of(nodes[1:-1])
        if is_cheap or cost <= airspace.cost_of(skip_end_centres(airspace, on_grid)):
            yield with_connectors(shorter)
    yield with_connectors(skip_end_centres(airspace, on_grid))


def hop(airspace: Airspace, start: Floats, goal: Floats, token: CancelToken) -> PlannedRoute | None:
    """Return the straight route between two points of one free voxel.

    Return None if they lie in different voxels, or the line is nearer to an obstacle than both are.
    """
    voxel = airspace.free_voxel_at(start)
    if voxel is None or voxel != airspace.free_voxel_at(goal):
        return None
    line, least_gap = np.array([start, goal]), min(airspace.gap_at(start), airspace.gap_at(goal))
    if airspace.gaps(line, airspace.required)[0] < least_gap:
        return None
    exemptions = exemptions_along(airspace, line)
    if exemptions and math.dist(start[:2], goal[:2]) > airspace.required:
        return None  # Far enough to take off for.
    curve, notes = curve_on(airspace, [ControlPolygon.of(line, exemptions)], token)
    metrics = measure(airspace.risk_map, curve.points)
    return PlannedRoute(airspace.nodes([voxel]), 0.0, 0, 0.0, metrics, notes, curve)


def join_legs(checker: Checker, legs: Sequence[PlannedRoute], token: CancelToken) -> PlannedRoute:
    """Return one smooth route along the legs, through the point at which each ends."""
    polygon = ControlPolygon.joining([leg.curve.polygon for leg in legs], at_waypoints=True)
    curve, notes = curve_on(checker, [polygon], token)
    centres = np.concatenate([leg.voxel_path for leg in legs])
    centres = centres[np.append(True, (centres[1:] != centres[:-1]).any(axis=1))]
    said = [f'Leg {n}: {note}' for n, leg in enumerate(legs, 1) for note in leg.notes]
    cost, metrics = sum(leg.cost for leg in legs), measure(checker.risk_map, curve.points)
    offset = legs[-1].goal_offset
    waypoints = tuple(leg.path[-1] for leg in legs[:-1])
    return PlannedRoute(
        centres,
        cost,
        len(legs) - 1,
        offset,
        metrics,
        (*said, *notes),
        curve,
        waypoints,
        legs=tuple(legs),
    )


def curve_on(
    checker: Checker, polygons: Iterable[ControlPolygon], token: CancelToken
) -> tuple[Curve, tuple[str, ...]]:
    """Return the spline on the first polygon that has a clear one, and any notes.

    If none has, or smoothing is off, the curve is the last polygon with its corners. Raises
    NO_VALID_PATH if the wind does not let the vehicle fly it.
    """
    notes: tuple[str, ...] = ()
    is_wanted = checker.config.smoothing != 'none'
    for polygon in polygons:
        if is_wanted and (curve := smooth(checker, polygon, token)):
            break
    else:
        curve, notes = Curve.unsmoothed(polygon), (_UNSMOOTHED,) * is_wanted
    if (stuck := checker.travel_time.unflyable(curve.points)).any():
        raise too_windy(checker, curve.points[stuck.argmax()], 'keep its course')
    return curve, notes
