"""Section 3.2.3: a cubic B-spline on a guide, drawn toward its corners until it is clear."""

import math

import numpy as np
from scipy.interpolate import BSpline

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.curve import Curve, Guide
from voxel_risk_planner.planning.polyline import segment_lengths
from voxel_risk_planner.planning.stop import raise_if_due

# How far from a corner its two inserted control points lie, as a share of their segments, at each
# level of tightness. Level 0 inserts none. At the last they meet, and the curve is the guide.
_SHARES = np.array([0, *(1 / 3 / 1.8**level for level in range(9)), 0])
_SHARP = len(_SHARES) - 1


def smooth(
    checker: Checker,
    guide: Guide,
    stop: _kernel.Stop,
    *,
    budget: float = math.inf,
    max_turn: float = 0.1,
    sharp: int | None = None,
) -> Curve | None:
    """Points on a spline that passes the exact check and costs at most `budget`, if there is one.

    The heading changes by about `max_turn` radians at most from one segment to the next.
    The corner numbered `sharp` is not rounded.
    """
    levels = guide.waypoints.astype(np.int64)
    if sharp is not None:
        levels[sharp] = _SHARP
    while True:
        raise_if_due(stop)
        controls, corners, sides = control_points(guide, levels)
        points, inner, spans = _sample(controls, _spacing(checker), max_turn)
        curve = Curve(points, corners[spans] - (sides[spans] < 0), guide)
        if len(blocked := spans[checker.violations(points, curve.allowances, inner)]):
            culprits = _culprits(np.unique(blocked), corners, sides, levels)
        elif budget < math.inf and (dear := _too_dear(checker, curve, budget, levels)) is not None:
            culprits = dear
        else:
            return curve
        if not culprits.any():
            return None
        levels += culprits


def control_points(guide: Guide, levels: Indices) -> tuple[Floats, Indices, Indices]:
    """The control points, the corner that each belongs to, and its side of it: -1, 0 or 1."""
    points = guide.points
    steps = np.concatenate([np.zeros((1, 3)), points[1:] - points[:-1], np.zeros((1, 3))])
    before, after = steps[:-1].copy(), steps[1:].copy()
    # Three control points evenly spaced on a line make the spline pass through the middle one.
    for i in np.flatnonzero(guide.waypoints):
        lengths = np.linalg.norm([before[i], after[i]], axis=1)
        before[i] = after[i] = (before[i] / lengths[0] + after[i] / lengths[1]) / 2 * lengths.min()
    shares = _SHARES[levels, None]
    triples = np.stack([points - shares * before, points, points + shares * after], axis=1)
    inserted = levels > 0
    inserted[[0, -1]] = False
    corners, slots = np.nonzero(np.column_stack([inserted, np.ones_like(inserted), inserted]))
    return triples[corners, slots], corners, slots - 1


def spline(controls: Floats) -> BSpline:
    """The uniform C2 cubic B-spline whose span j runs from beside control j to beside j + 1.

    A mirrored point beyond each end makes it start and end on the end points, with no curvature.
    """
    padded = np.vstack([2 * controls[0] - controls[1], controls, 2 * controls[-1] - controls[-2]])
    return BSpline(np.arange(-3.0, len(controls) + 3), padded, 3)


def _spacing(checker: Checker) -> float:
    sides = checker.grid.voxel_size
    finest = max(sides) / 20
    return max(checker.config.path_spacing or max(min(sides) / 2, finest), finest / 50)


def _sample(controls: Floats, spacing: float, max_turn: float) -> tuple[Floats, Floats, Indices]:
    """Points on the spline, the inner Bézier points between them, and each segment's span."""
    curve = spline(controls - controls[0])  # Near the origin, UTM-sized numbers lose no digits.
    ends, legs = curve(np.arange(len(controls)), 1), controls[1:] - controls[:-1]
    speeds = np.linalg.norm(ends, axis=1)
    top_speeds = np.maximum(np.maximum(speeds[:-1], speeds[1:]), segment_lengths(controls))
    turns = _angles(ends[:-1], legs) + _angles(legs, ends[1:])
    counts = np.ceil(np.maximum(top_speeds / spacing, turns / max_turn) - 1e-9).clip(1).astype(int)
    spans = np.repeat(np.arange(len(counts)), counts)
    widths = 1 / counts[spans]
    at = spans + (np.arange(len(spans)) - (np.cumsum(counts) - counts)[spans]) * widths
    at = np.append(at, len(counts))
    points = np.clip(curve(at) + controls[0], controls.min(axis=0), controls.max(axis=0))
    points[[0, -1]] = controls[[0, -1]]
    slopes, thirds = curve(at, 1), widths[:, None] / 3
    inner = np.stack([points[:-1] + thirds * slopes[:-1], points[1:] - thirds * slopes[1:]])
    return points, inner, spans


def _angles(a: Floats, b: Floats) -> Floats:
    scale = np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    cosines = np.where(scale > 1e-18, (a * b).sum(axis=1) / np.maximum(scale, 1e-18), 1)
    angles: Floats = np.arccos(np.clip(cosines, -1, 1))
    return angles


def _loose(levels: Indices) -> Mask:
    loose: Mask = levels < _SHARP
    loose[[0, -1]] = False
    return loose


def _culprits(spans: Indices, corners: Indices, sides: Indices, levels: Indices) -> Mask:
    """The corners to tighten: those that a span cuts or, if they are sharp already, their next."""
    shaping = np.clip(spans[:, None] + np.arange(-1, 3), 0, len(corners) - 1)
    loose = _loose(levels)[corners[shaping]]
    cut = loose & (sides[shaping] == 0) & [False, True, True, False]
    culprits = np.zeros(len(levels), bool)
    culprits[corners[shaping[np.where(cut.any(axis=1, keepdims=True), cut, loose)]]] = True
    return culprits


def _too_dear(checker: Checker, curve: Curve, budget: float, levels: Indices) -> Mask | None:
    """The corners to tighten because rounding them costs most. None if the budget is met."""
    costs = checker.costs(curve.points)
    if costs.sum() <= budget:
        return None
    guide = curve.guide.points
    # A span is only roughly beside its segment of the guide, so compare costs by the metre.
    metres = np.bincount(curve.follows, segment_lengths(curve.points))
    rates = np.bincount(curve.follows, costs) / np.maximum(metres, 1e-300)
    excess = rates * segment_lengths(guide) - checker.costs(guide)
    blame = np.convolve(np.maximum(excess, 0), [1, 1]) * _loose(levels)
    dearest: Mask = _loose(levels) & (blame >= blame.max() / 4)
    return dearest
