"""From the voxel path to the route that is flown. Whatever leaves here has passed the audit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.airspace import Airspace
from voxel_risk_planner.planning.audit import require_clear, require_made_good, too_windy
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.curve import Curve, Guide
from voxel_risk_planner.planning.ends import End
from voxel_risk_planner.planning.ground import floor_notes
from voxel_risk_planner.planning.leeway import leeway_along
from voxel_risk_planner.planning.metrics import Metrics, measure
from voxel_risk_planner.planning.shortcuts import leave_the_grid, skip_end_centres
from voxel_risk_planner.planning.smoothing import smooth

_UNSMOOTHED = 'Smoothing failed: this is the checked voxel path, with sharp corners.'
_DEARER = 1.001  # Times the cost on the grid that a line may have off it.


@dataclass(frozen=True, eq=False)
class Course:
    """A checked route as the package knows it. `Route` is its public face, and has the meanings."""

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
    haste: float = 0.0  # What was added to the price of a second, to fit max_flight_time.
    seconds: float = math.nan  # What its trajectory took, when that was tried.

    @property
    def path(self) -> Floats:
        return self.curve.points


def make_route(
    airspace: Airspace, origin: End, voxels: Indices, goal: End, cost: float, stop: _kernel.Stop
) -> Course:
    nodes = airspace.nodes(voxels)
    curve, notes = curve_on(airspace, guides_along(airspace, origin, nodes, goal, stop), stop)
    notes = (*origin.notes, *goal.notes, *notes, *_pilots_notes(airspace, curve.points))
    metrics = measure(airspace.risk_map, curve.points)
    return Course(nodes, cost, goal.index, goal.moved, metrics, notes, curve)


def _pilots_notes(checker: Checker, line: Floats) -> tuple[str, ...]:
    is_asked_for = max(checker.floors[0] - checker.grid.origin[2], checker.floors[1]) > 0
    notes = () if is_asked_for else floor_notes(checker.risk_map, line)
    if checker.pace.wind is not None and (gales := checker.pace.gales(line)).any():
        notes += (str(too_windy(checker, line[gales.argmax()], 'stop')),)
    return notes


def guides_along(
    airspace: Airspace, origin: End, nodes: Floats, goal: End, stop: _kernel.Stop
) -> Iterator[Guide]:
    """Guides from the start by the voxel path to the goal. The last one keeps to the nodes."""
    on_grid = np.concatenate([origin.way.points[-1:], nodes, goal.way.points[-1:]])

    def with_ways(cruise: Floats) -> Guide:
        return Guide.joining([origin.way, Guide.of(cruise), goal.way.reversed()])

    if airspace.config.smoothing == 'optimised':
        shorter = leave_the_grid(airspace, on_grid, stop)
        cost = airspace.cost_of(shorter) / _DEARER
        # The first test spares most routes the second: no skip changes what lies between the ends.
        if (len(nodes) > 4 and cost <= airspace.cost_of(nodes[1:-1])) or cost <= airspace.cost_of(
            skip_end_centres(airspace, on_grid)
        ):
            yield with_ways(shorter)
    yield with_ways(skip_end_centres(airspace, on_grid))


def hop(airspace: Airspace, start: Floats, goal: Floats, stop: _kernel.Stop) -> Course | None:
    """The straight line between two points of one free voxel, unless it nears an obstacle."""
    voxel = airspace.free_voxel_at(start)
    if voxel is None or voxel != airspace.free_voxel_at(goal):
        return None
    line, at_the_ends = np.array([start, goal]), min(airspace.gap_at(start), airspace.gap_at(goal))
    if airspace.gaps(line, airspace.required)[0] < at_the_ends:
        return None
    leeways = leeway_along(airspace, line)
    if leeways and math.dist(start[:2], goal[:2]) > airspace.required:
        return None  # Far enough to take off for.
    curve, notes = curve_on(airspace, [Guide.of(line, leeways)], stop)
    metrics = measure(airspace.risk_map, curve.points)
    return Course(airspace.nodes([voxel]), 0.0, 0, 0.0, metrics, notes, curve)


def join_legs(checker: Checker, legs: Sequence[Course], stop: _kernel.Stop) -> Course:
    """One route through the point at which each leg ends."""
    guide = Guide.joining([leg.curve.guide for leg in legs], at_waypoints=True)
    curve, notes = curve_on(checker, [guide], stop)
    centres = np.concatenate([leg.voxel_path for leg in legs])
    centres = centres[np.append(True, (centres[1:] != centres[:-1]).any(axis=1))]
    said = [f'Leg {n}: {note}' for n, leg in enumerate(legs, 1) for note in leg.notes]
    cost, metrics = sum(leg.cost for leg in legs), measure(checker.risk_map, curve.points)
    offset = legs[-1].goal_offset
    waypoints = tuple(leg.path[-1] for leg in legs[:-1])
    return Course(centres, cost, len(legs) - 1, offset, metrics, (*said, *notes), curve, waypoints)


def curve_on(
    checker: Checker, guides: Iterable[Guide], stop: _kernel.Stop
) -> tuple[Curve, tuple[str, ...]]:
    """The spline on the first guide that has one, or else the last guide as it is. And notes."""
    notes: tuple[str, ...] = ()
    is_wanted = checker.config.smoothing != 'none'
    for guide in guides:
        if is_wanted and (curve := smooth(checker, guide, stop)):
            break
    else:
        curve, notes = Curve.unsmoothed(guide), (_UNSMOOTHED,) * is_wanted
    require_clear(checker, curve.points, curve.leeways)
    require_made_good(checker, curve.points)
    return curve, notes
