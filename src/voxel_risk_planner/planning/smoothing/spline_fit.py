"""Section 3.2.3: a cubic B-spline on a polygon, drawn toward its corners until it is clear."""

import dataclasses

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.geometry.polyline import TINY, norms, segment_lengths, unit
from voxel_risk_planner.planning.geometry.spline import Spline
from voxel_risk_planner.planning.safety.audit import faults
from voxel_risk_planner.planning.safety.collision import Bulges, Checker
from voxel_risk_planner.planning.smoothing.curve import STRAIGHT, ControlPolygon, Curve
from voxel_risk_planner.planning.smoothing.faces import depends_on_side, out_of_faces
from voxel_risk_planner.planning.smoothing.stairs import Stairs, fillets, loosest_first

# How far from a corner its first inserted control points lie, as a share of its longer leg, at each
# level of tightness. Level 0 inserts none. At the last the corner is not rounded at all.
_SHARES = np.array([0, *(1 / 3 / 1.8**level for level in range(9)), 1 / 3])
_SHARP = len(_SHARES) - 1
_TURNING_BACK = np.radians(172)  # A spline would only come to a point there.
_MOST_COST_RISE = 1.003  # Rounding the corners may raise a polygon's cost by this factor.


def smooth(
    checker: Checker, polygon: ControlPolygon, token: CancelToken, *, max_turn: float = 0.1
) -> Curve | None:
    """Return a spline that passes the audit and costs hardly more than the polygon, or None.

    The heading changes by about `max_turn` radians at most from one segment to the next.
    """
    curve = _fit(checker, polygon, token, max_turn)
    if curve and depends_on_side(checker, curve.points):
        return _fit(checker, out_of_faces(checker, polygon), token, max_turn) or curve
    return curve


def _fit(
    checker: Checker, polygon: ControlPolygon, token: CancelToken, max_turn: float
) -> Curve | None:
    """Tighten the spline's corners, a level at a time, until it is clear and cheap enough."""
    turns = polygon.turns
    stairs = Stairs.of(checker, polygon, turns)
    loosest = polygon.waypoints + stairs.loosest_levels if stairs else polygon.waypoints
    levels = np.where(turns > _TURNING_BACK, _SHARP, loosest)
    polygon_costs = checker.costs(polygon.points)
    while True:
        raise_if_due(token)
        spline, places = (
            _spline_on_stairs(polygon, stairs, levels) if stairs else _spline_on(polygon, levels)
        )
        at = spline.cubic.samples(
            spline.controls[1:] - spline.controls[:-1], _spacing(checker), max_turn
        )
        curve = Curve(polygon, spline, places, at, spline.points(at))
        bulges = Bulges(spline.cubic.bulges(at, curve.points).reshape(-1, 3, 3))
        blocked = faults(checker, curve.points, polygon.exemptions, bulges)
        blocked |= checker.travel_time.unflyable(curve.points)
        if blocked.any():
            culprits = _cutting(np.unique(at[:-1][blocked].astype(np.int64)), places, levels)
        elif (costs := checker.costs(curve.points)).sum() > _MOST_COST_RISE * polygon_costs.sum():
            culprits = _dearest(curve, costs, polygon_costs, levels)
        else:
            return curve
        if not culprits.any():
            return None
        levels += loosest_first(culprits, levels) if stairs else culprits


def _spline_on(polygon: ControlPolygon, levels: Indices) -> tuple[Spline, Floats]:
    """Return the spline with these levels of tightness, and its controls' places on the polygon."""
    points = polygon.points
    if not levels.any():
        return Spline(points, np.zeros(len(points), bool)), np.arange(len(points), dtype=float)
    steps = np.concatenate([np.zeros((1, 3)), points[1:] - points[:-1], np.zeros((1, 3))])
    before, after = steps[:-1].copy(), steps[1:].copy()
    # Three control points evenly spaced on a line make the spline pass through the middle one.
    for i in np.flatnonzero(polygon.waypoints & (levels < _SHARP)):
        both = np.array([before[i], after[i]])
        before[i] = after[i] = unit(both).mean(axis=0) * norms(both).min()
    # A curve feels a corner for a sixth of the next leg. A second pair ends that, so that it can
    # lie exactly on a leg which has no room to spare.
    pairs = np.where(polygon.waypoints | (levels == _SHARP), 1, np.minimum(levels, 2))
    pairs[[0, -1]] = 0
    corners, slots = np.nonzero(np.abs(np.arange(-2, 3)) <= pairs[:, None])
    # The longer leg gives way first, so that a tight corner ends up even on both sides.
    legs = np.where(slots[:, None] < 2, before[corners], after[corners])
    longest = np.maximum(norms(before), norms(after))[corners]
    wanted = _SHARES[levels[corners]] * longest / np.maximum(norms(legs), TINY)
    most = _SHARES[pairs[corners]]  # So many pairs first fit at that level.
    shares = (slots - 2) * np.minimum(wanted, most)
    sharp = ((levels == _SHARP) & (polygon.turns > STRAIGHT))[corners] & (shares == 0)
    return Spline(points[corners] + shares[:, None] * legs, sharp), corners + shares


def _spline_on_stairs(
    polygon: ControlPolygon, stairs: Stairs, levels: Indices
) -> tuple[Spline, Floats]:
    """Return the same for a polygon with staircases, whose levels may be below 0."""
    averaged = dataclasses.replace(polygon, points=stairs.averaged(polygon.points, levels))
    has_fillet = stairs.corners & (levels > 0) & (levels < _SHARP)
    spline, places = _spline_on(averaged, np.where(has_fillet, 0, np.maximum(levels, 0)))
    if len(corners := np.flatnonzero(has_fillet)) == 0:
        return spline, places
    added, at = fillets(averaged.points, corners, _SHARES[levels[corners]] / _SHARES[1])
    # A fillet's middle control takes the place of the corner's.
    places, order = np.unique(np.append(at, places), return_index=True)
    controls, sharp = (
        np.vstack([added, spline.controls]),
        np.append(np.zeros(len(at), bool), spline.sharp),
    )
    return Spline(controls[order], sharp[order]), places


def _spacing(checker: Checker) -> float:
    """Return the most metres between two points of a curve."""
    sides = checker.grid.voxel_size
    finest = max(sides) / 20
    return max(checker.config.path_spacing or max(min(sides) / 2, finest), finest / 50)


def _loose(levels: Indices) -> Mask:
    """Return which corners can still be tightened."""
    loose: Mask = levels < _SHARP
    loose[[0, -1]] = False
    return loose


def _cutting(spans: Indices, places: Floats, levels: Indices) -> Mask:
    """Return the corners that these spans cut or, if those are sharp already, the next ones."""
    shaping = places[np.clip(spans[:, None] + np.arange(-1, 3), 0, len(places) - 1)]
    corners = np.rint(shaping).astype(np.int64)
    loose = _loose(levels)[corners]
    cut = loose & (shaping == corners) & [False, True, True, False]
    culprits = np.zeros(len(levels), bool)
    culprits[corners[np.where(cut.any(axis=1, keepdims=True), cut, loose)]] = True
    return culprits


def _dearest(curve: Curve, costs: Floats, polygon_costs: Floats, levels: Indices) -> Mask:
    """Return the corners whose rounding adds most to the cost."""
    # A span is only roughly beside its segment of the polygon, so compare costs by the metre.
    metres = np.bincount(curve.follows, segment_lengths(curve.points))
    rates = np.bincount(curve.follows, costs) / np.maximum(metres, TINY)
    excess = rates * segment_lengths(curve.polygon.points) - polygon_costs
    blame = np.convolve(np.maximum(excess, 0), [1, 1]) * _loose(levels)
    dearest: Mask = _loose(levels) & (blame >= blame.max() / 4)
    return dearest
