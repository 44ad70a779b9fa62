"""Roofs as the source files have them, which lie somewhere within the voxels that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Roofs:
    """Flat or sloping polygons in the map's metres. All but `corners` have a row for each roof.

    A roof has `counts` rows of `corners`: its closed rings, each followed by a row of NaN.
    """

    corners: Floats
    counts: Indices
    planes: Floats  # Rows of a, b, c, for z = a x + b y + c.
    margins: Floats  # Metres above its plane up to which a roof may have closed voxels.
    is_guessed: Mask  # Its height.

    @classmethod
    def joined(cls, parts: Sequence['Roofs']) -> 'Roofs':
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(each, name) for each in parts]) for name in names))

    def highest(self, places: Floats, ceiling: float = np.inf) -> tuple[Indices, Floats]:
        """Return the highest roof up to `ceiling` at each (x, y), and its z. None is -1 and -inf.

        The places should be near each other, as every roof between them is tried.
        """
        found, heights = np.full(len(places), -1), np.full(len(places), -np.inf)
        low, high = self._bounds
        is_near = (low <= places.max(axis=0)) & (high >= places.min(axis=0))
        for roof in np.flatnonzero(is_near.all(axis=1)).tolist():
            z = places @ self.planes[roof, :2] + self.planes[roof, 2]
            wins = self._holds(roof, places) & (z > heights) & (z <= ceiling)
            found[wins], heights[wins] = roof, z[wins]
        return found, heights

    def _holds(self, roof: int, places: Floats) -> Mask:
        """Return whether a ray to the east crosses the roof's rings an odd number of times."""
        corners = self.corners[self._firsts[roof] :][: self.counts[roof]]
        (x0, y0), (x1, y1), (x, y) = corners[:-1].T, corners[1:].T, places.T[:, :, None]
        with np.errstate(all='ignore'):
            crosses = ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return np.asarray(crosses.sum(axis=1) % 2 == 1)

    @cached_property
    def _firsts(self) -> Indices:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def _bounds(self) -> Floats:
        return np.array([end.reduceat(self.corners, self._firsts) for end in (np.fmin, np.fmax)])
