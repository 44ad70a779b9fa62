"""The obstacles in the way of straight returns, and the levels at which each is too near.

A return climbs to a level if it is lower, flies straight to its pad, and descends. Seen from above,
the returns from a segment fill a triangle. The obstacles are taken as pillars: runs of closed
voxels in one column. A pillar d metres from the triangle is within the clearance c of all that
flies less than sqrt(c² - d²) above or beneath it. So no point of the route is left out by sampling.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.mission import ROUNDED
from voxel_risk_planner.operations.returns.paths import Returns, seen_from_above
from voxel_risk_planner.planning.safety.collision import Checker

_LEVEL = ROUNDED / 4  # Metres. A segment that rises less is taken to be at all its levels at once.


@dataclass(frozen=True, eq=False)
class Hazard:
    """If told to climb to a z between `low` and `high`, a return from `segment` meets a pillar."""

    low: float
    high: float
    segment: Floats
    pillar: Floats  # The middles of its lowest and its highest voxel.


class Pillars:
    """The obstacles around some points."""

    def __init__(self, checker: Checker, around: Floats) -> None:
        self._grid = grid = checker.grid
        self._clearance = max(checker.required - ROUNDED, checker.contact)  # As `check` has it.
        voxels, spare = grid.nearest_index(around), checker.reach(checker.required) + 1
        box, first = checker.box(voxels.min(axis=0) - spare, voxels.max(axis=0) + spare)
        closed = checker.closes(checker.risk_map.risk[box[:2]])
        faces = np.argwhere(np.diff(closed, axis=2, prepend=False, append=False))
        faces[:, :2] += first[:2]
        self._lows = grid.to_metres(faces[::2])
        self._highs = grid.to_metres(faces[1::2] + np.array([1, 1, 0]))
        self._too_low = -math.inf

    def hazards(self, returns: Returns) -> list[Hazard]:
        """Return enough hazards to cover every level at which one of the returns is not clear."""
        self._too_low = -math.inf  # Beneath this, a hazard has been found at every level.
        found: list[Hazard] = []
        pad, every = returns.pad.top, np.arange(len(self._lows))
        floating = every[self._lows[:, 2] > self._grid.origin[2]]
        for segment in sorted(returns.segments, key=lambda each: each[:, 2].min()):
            found += self._across(segment, pad, every)
            found += self._overhead(segment, floating)
        if returns.segments:
            highest = max(returns.segments, key=lambda each: each[:, 2].max())
            for each in self._overhead(np.array([pad, pad]), floating):  # The descent.
                low = -math.inf if highest[:, 2].max() > each.low else each.low
                found.append(Hazard(low, math.inf, highest, each.pillar))
        return found

    def _across(self, segment: Floats, pad: Floats, rows: Indices) -> Iterator[Hazard]:
        """Yield the hazards of the level flight, which is never lower than where it began."""
        lowest, highest = np.sort(segment[:, 2])
        least = max(lowest, self._too_low)
        rows = rows[self._highs[rows, 2] + self._clearance > least]
        rows, lows, highs = self._near(rows, *segment, pad)
        counts = highs > least
        # Where a pillar matters to only a part of a slope, each half is judged on its own.
        is_open = (highs <= highest) | ((lowest <= lows) & (lows < highest))
        is_open &= counts & (highest - lowest > _LEVEL)
        lows[lows < highest] = -math.inf
        settled = counts & ~is_open
        self._too_low = highs[settled & np.isinf(lows)].max(initial=self._too_low)
        yield from self._widest(segment, rows[settled], lows[settled], highs[settled])
        for half in _halves(segment) if is_open.any() else ():
            yield from self._across(half, pad, rows[is_open])

    def _overhead(self, segment: Floats, rows: Indices) -> Iterator[Hazard]:
        """Yield the hazards of the climb. It comes nearer only to pillars that begin above it."""
        lowest, highest = np.sort(segment[:, 2])
        rows, lows, _ = self._near(rows[self._lows[rows, 2] > lowest], *segment)
        is_open = (self._lows[rows, 2] <= highest) & (highest - lowest > _LEVEL)
        lows = lows[~is_open]
        yield from self._widest(segment, rows[~is_open], lows, np.full_like(lows, math.inf))
        for half in _halves(segment) if is_open.any() else ():
            yield from self._overhead(half, rows[is_open])

    def _near(self, rows: Indices, *corners: Floats) -> tuple[Indices, Floats, Floats]:
        """Return the pillars near the corners' hull, and between which z each is too near."""
        import shapely

        hull = seen_from_above(*corners)
        # A buffer's arcs are chords, which fall short by less than 1%.
        reach = hull.buffer(1.01 * (self._clearance + math.hypot(*self._grid.voxel_size[:2])))
        rows = rows[shapely.contains_xy(reach, *self._lows[rows, :2].T)]
        squares = shapely.box(*self._lows[rows, :2].T, *self._highs[rows, :2].T)
        left = self._clearance**2 - shapely.distance(hull, squares) ** 2
        rows, margins = rows[left > 0], np.sqrt(left[left > 0])
        return rows, self._lows[rows, 2] - margins, self._highs[rows, 2] + margins

    def _widest(
        self, segment: Floats, rows: Indices, lows: Floats, highs: Floats
    ) -> Iterator[Hazard]:
        """Leave out each hazard whose levels lie within another's."""
        order = np.lexsort((-highs, lows))
        reached = np.maximum.accumulate(np.append(-math.inf, highs[order]))[:-1]
        half = np.divide(self._grid.voxel_size, 2)
        for n in order[highs[order] > reached]:
            pillar = np.array([self._lows[rows[n]] + half, self._highs[rows[n]] - half])
            yield Hazard(float(lows[n]), float(highs[n]), segment, pillar)


def _halves(segment: Floats) -> tuple[Floats, Floats]:
    """Return the lower half first, since what it meets often makes the other's hazards no news."""
    low, high = segment[segment[:, 2].argsort()]
    middle = (low + high) / 2
    return np.array([low, middle]), np.array([middle, high])
