"""The uniform cubic B-spline of a control polygon."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning import _kernel


@dataclass(frozen=True, eq=False)
class Spline:
    """Span j runs from beside control j to beside j + 1, as the parameter goes from j to j + 1.

    It is C2, but for `sharp` controls. At those and at both ends a mirrored neighbour takes the
    place of the true one, so that the curve meets the control point, with no curvature.
    """

    controls: Floats
    sharp: Mask

    def points(self, at: Floats) -> Floats:
        """Return the points at these parameters: exact at both ends, within the controls' box."""
        return self.cubic.points(at, self.controls)

    def tail(self, place: float) -> 'Spline':
        """Return the spline on the polygon from `place` on. It starts there with no curvature."""
        first, share = int(place), place % 1
        controls = self.controls[first:].copy()
        if share:
            controls[0] += share * (controls[1] - controls[0])
        return Spline(controls, self.sharp[first:])

    def stretches(self) -> list['Spline']:
        """Return the smooth parts, from each sharp control to the next."""
        breaks = [0, *(np.flatnonzero(self.sharp[1:-1]) + 1), len(self.controls) - 1]
        return [
            Spline(self.controls[first : last + 1], self.sharp[first : last + 1])
            for first, last in itertools.pairwise(breaks)
            if last > first
        ]

    @functools.cached_property
    def cubic(self) -> _kernel.Cubic:
        """The polynomials of its spans, relative to the first control."""
        return _kernel.Cubic.on(self.controls, self.sharp)
