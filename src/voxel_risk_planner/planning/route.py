"""From the voxel path to the route that is flown. Whatever leaves here has passed the check."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.airspace import Airspace
from voxel_risk_planner.planning.collision import CRUISE, Checker
from voxel_risk_planner.planning.curve import Curve, Guide
from voxel_risk_planner.planning.ends import End
from voxel_risk_planner.planning.metrics import Metrics, evaluate
from voxel_risk_planner.planning.shortcuts import leave_the_grid, skip_end_centres
from voxel_risk_planner.planning.smoothing import smooth

_GIVE_BACK = 1.003  # Rounding the corners may raise a guide's cost by this factor.
_UNSMOOTHED = 'Smoothing failed: this is the checked voxel path, with sharp corners.'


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

    @property
    def path(self) -> Floats:
        return self.curve.points


def make_route(
    airspace: Airspace, origin: End, voxels: Indices, goal: End, cost: float, stop: _kernel.Stop
) -> Course:
    centres = airspace.grid.centre_of(voxels)
    on_grid = np.vstack([origin.way.points[-1], centres, goal.way.points[-1]])

    def guide_along(cruise: Floats) -> Guide:
        return Guide.joining([origin.way, Guide.of(cruise), goal.way.reversed()])

    plain = guide_along(skip_end_centres(airspace, on_grid))

    def guides() -> Iterator[Guide]:
        if airspace.config.smoothing == 'optimised':
            shorter = guide_along(leave_the_grid(airspace, on_grid, stop))
            if airspace.cost_of(shorter.points) <= 1.001 * airspace.cost_of(plain.points):
                yield shorter
        yield plain

    curve, notes = _finish(airspace, guides(), plain, stop)
    notes = (*origin.notes, *goal.notes, *notes)
    metrics = evaluate(airspace.risk_map, curve.points)
    return Course(centres, cost, goal.index, goal.moved, metrics, notes, curve)


def hop(airspace: Airspace, start: Floats, goal: Floats, stop: _kernel.Stop) -> Course | None:
    """The straight line between two points of one free voxel, unless it nears an obstacle."""
    grid = airspace.grid
    voxel = grid.index_of(start)
    if not grid.contains(start) or (voxel != grid.index_of(goal)).any():
        return None
    allowance = airspace.allowance(start, goal)
    at_the_ends = min(airspace.allowance(start, start), airspace.allowance(goal, goal))
    if airspace.is_obstacle(voxel) or allowance < at_the_ends * (1 - 1e-6):
        return None
    if allowance < CRUISE and math.dist(start[:2], goal[:2]) > airspace.required:
        return None  # Far enough to take off for.
    guide = Guide.of([start, goal], allowance)
    curve, notes = _finish(airspace, iter([guide]), guide, stop)
    metrics = evaluate(airspace.risk_map, curve.points)
    return Course(grid.centre_of([voxel]), 0.0, 0, 0.0, metrics, notes, curve)


def join_legs(checker: Checker, legs: Sequence[Course], stop: _kernel.Stop) -> Course:
    """One route through the point at which each leg ends."""
    guide = Guide.joining([leg.curve.guide for leg in legs], at_waypoints=True)
    curve, notes = _finish(checker, iter([guide]), guide, stop)
    centres = np.concatenate([leg.voxel_path for leg in legs])
    centres = centres[np.append(True, (centres[1:] != centres[:-1]).any(axis=1))]
    said = [f'Leg {n}: {note}' for n, leg in enumerate(legs, 1) for note in leg.notes]
    cost, metrics = sum(leg.cost for leg in legs), evaluate(checker.risk_map, curve.points)
    offset = legs[-1].goal_offset
    waypoints = tuple(leg.path[-1] for leg in legs[:-1])
    return Course(centres, cost, len(legs) - 1, offset, metrics, (*said, *notes), curve, waypoints)


def budget_for(checker: Checker, guide: Guide) -> float:
    return _GIVE_BACK * checker.cost_of(guide.points)


def require_clear(checker: Checker, line: Floats, allowances: Floats) -> None:
    if not checker.is_clear(line, allowances):
        raise PlanningError(
            ErrorCode.INTERNAL_ERROR,
            'The route failed the final collision check, and is withheld. If the risk array was '
            'changed in place, use Planner.update instead. Otherwise please report this.',
        )


def _finish(
    checker: Checker, guides: Iterator[Guide], fallback: Guide, stop: _kernel.Stop
) -> tuple[Curve, tuple[str, ...]]:
    """The spline on the first guide that has one, or else `fallback` as it is."""
    wanted = checker.config.smoothing != 'none'
    for guide in guides if wanted else ():
        if curve := smooth(checker, guide, stop, budget=budget_for(checker, guide)):
            return curve, ()
    require_clear(checker, fallback.points, fallback.allowances)
    return Curve.unsmoothed(fallback), (_UNSMOOTHED,) * wanted
