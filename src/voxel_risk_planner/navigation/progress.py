"""How far a vehicle has come along a curve."""

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.curve import Curve
from voxel_risk_planner.planning.polyline import arc_lengths, distances_to


class Progress:
    """It moves only forward, and only about as far as the vehicle has.

    A vehicle that jumps to beside a later stretch has not flown the stretches between, so they
    are still checked.
    """

    def __init__(self, curve: Curve) -> None:
        self.is_on_track = True
        self._curve, self._segment, self._seen_at = curve, 0, curve.points[0]
        self._arcs = arc_lengths(curve.points)

    def advance(self, position: Floats, near: float) -> None:
        first, moved = self._segment, np.abs(position - self._seen_at).sum()
        end = np.searchsorted(self._arcs, self._arcs[first + 1] + 2 * moved + near, 'right')
        distances = distances_to(self._curve.points[first : end + 1], position)
        self.is_on_track = bool(distances.min() <= near)
        if self.is_on_track:
            self._segment, self._seen_at = first + int(distances.argmin()), position

    def is_clear_ahead(self, checker: Checker) -> bool:
        curve, first = self._curve, self._segment
        return checker.is_clear(curve.points[first:], curve.allowances[first:])
