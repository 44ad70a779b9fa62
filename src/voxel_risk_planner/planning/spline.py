"""The uniform cubic B-spline of a control polygon."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning import _kernel

# From the four control points of a span to its coefficients, the highest power first.
_BASIS = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6


@dataclass(frozen=True, eq=False)
class Spline:
    """Span j runs from beside control j to beside j + 1, as the parameter goes from j to j + 1.

    It is C2, but for `sharp` controls. At those and at both ends a mirrored neighbour takes the
    place of the true one, so that the curve meets the control point, with no curvature.
    """

    controls: Floats
    sharp: Mask

    def points(self, at: Floats) -> Floats:
        points = self.cubic.at(at, 0) + self.controls[0]
        points = np.clip(points, self.controls.min(axis=0), self.controls.max(axis=0))
        points[at <= 0] = self.controls[0]
        points[at >= len(self.controls) - 1] = self.controls[-1]
        return np.asarray(points)

    def onward(self, place: float) -> 'Spline':
        """The spline on what is left of the polygon. It sets out along that, with no curvature."""
        first, share = int(place), place % 1
        controls = self.controls[first:].copy()
        if share:
            controls[0] += share * (controls[1] - controls[0])
        return Spline(controls, self.sharp[first:])

    def stretches(self) -> list['Spline']:
        """The smooth parts, from one sharp control to the next."""
        breaks = [0, *(np.flatnonzero(self.sharp[1:-1]) + 1), len(self.controls) - 1]
        return [
            Spline(self.controls[first : last + 1], self.sharp[first : last + 1])
            for first, last in itertools.pairwise(breaks)
            if last > first
        ]

    @functools.cached_property
    def cubic(self) -> _kernel.Cubic:
        """Its spans, moved to start at 0. There UTM-sized numbers lose no digits."""
        controls = self.controls - self.controls[0]
        firsts, seconds = controls[:-1], controls[1:]
        befores, afters = 2 * firsts - seconds, 2 * seconds - firsts
        rounded = np.flatnonzero(~self.sharp[1:-1]) + 1
        befores[rounded], afters[rounded - 1] = controls[rounded - 1], controls[rounded + 1]
        return _kernel.Cubic(_BASIS @ np.stack([befores, firsts, seconds, afters], axis=1))
