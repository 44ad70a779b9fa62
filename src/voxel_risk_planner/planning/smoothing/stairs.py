"""Staircases: the right angles that a polygon keeps in a diagonal alley one voxel wide.

The descent stays among open voxel centres, so it cannot remove them. The spline is measured
exactly, so it can. It begins on averaged control points, which run straight along the alley. Where
the clearance leaves no room for that, it rounds each corner with a fillet.
"""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, norms, segment_lengths
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

_STEEP = np.radians(55)
_LONGEST_STEP = 2.5  # Voxels between two steep corners that belong to one staircase.
_PASSES = 1, 2, 6  # Of averaging, at the levels of tightness -1, -2 and so on.
_PULL = 1 / 8  # Of each neighbour on a point, in one pass.
# A fillet's control points, in lengths of its corner's shorter leg. The middle one lies `_INSET`
# along both legs, and the others on a leg. They give nearly the least curvature with which a spline
# can turn in a passage that is exactly twice the clearance wide: 1.4 times that of the best arc.
_INSET, _ON_LEGS = 0.105, np.array([0.31, 0.46, 0.485])


@dataclass(frozen=True, eq=False)
class Stairs:
    """Which points of a polygon are `corners` of a staircase, and which are `on` one at all."""

    corners: Mask
    on: Mask

    @classmethod
    def of(cls, checker: Checker, polygon: ControlPolygon, turns: Floats) -> 'Stairs | None':
        """Return the staircases of a polygon that has these `turns`, or None if it has none."""
        (steep,) = (turns > _STEEP).nonzero()
        if len(steep) < 2 or checker.config.smoothing != 'optimised':
            return None
        units = polygon.points / checker.grid.voxel_size
        if segment_lengths(units[steep]).min() > _LONGEST_STEP:  # As on most routes.
            return None
        is_free = ~polygon.waypoints
        is_free[[0, -1]] = False
        for exemption in polygon.exemptions:  # A take-off or an escape keeps its shape.
            is_free[exemption.meets(polygon.points, polygon.points)[0]] = False
        along, steep = arc_lengths(units), steep[is_free[steep]]
        steps = np.flatnonzero(np.diff(along[steep]) <= _LONGEST_STEP)
        if len(steps) == 0:
            return None
        corners = np.zeros(len(turns), bool)
        corners[steep[[steps, steps + 1]]] = True
        to_corner = np.abs(along[:, None] - along[corners]).min(axis=1)
        return cls(corners, is_free & (to_corner <= _LONGEST_STEP))

    @property
    def loosest_levels(self) -> Indices:
        return -len(_PASSES) * self.on

    def averaged(self, points: Floats, levels: Indices) -> Floats:
        """Return the points, with each whose level is below 0 drawn toward its neighbours."""
        passes, points = np.array([0, *_PASSES])[np.maximum(-levels, 0)], points.copy()
        inner = points[1:-1]
        for pull in _PULL * (passes[1:-1, None] > np.arange(passes.max())[:, None, None]):
            inner += pull * ((points[:-2] - inner) + (points[2:] - inner))
        return points


def loosest_first(culprits: Mask, levels: Indices) -> Mask:
    """Return the points to tighten. An averaged neighbour that is looser goes before a culprit."""
    rows = np.flatnonzero(culprits)
    near = np.clip(rows[:, None] + np.arange(-2, 3), 0, len(levels) - 1)
    is_looser = levels[near] < np.minimum(levels[rows, None], 0)
    return np.isin(np.arange(len(levels)), [*near[is_looser], *rows[~is_looser.any(axis=1)]])


def fillets(points: Floats, corners: Indices, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the controls that round these corners, and their places on the polygon.

    `sizes` are shares of the full size, at which the fillets of neighbouring corners almost meet.
    """
    middles = points[corners]
    legs = points[[corners - 1, corners + 1]] - middles  # Before and after each.
    lengths = norms(legs)
    shares = sizes * lengths.min(axis=0) / lengths
    legs *= shares[..., None]
    on_legs = (middles + np.multiply.outer(_ON_LEGS, legs)).reshape(-1, 3)
    places = corners + np.multiply.outer(_ON_LEGS, shares * [[-1], [1]])
    return np.concatenate([middles + _INSET * legs.sum(axis=0), on_legs]), np.append(
        corners, places
    )
