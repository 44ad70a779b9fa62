"""Where the vehicle may fly, given what has been seen.

It needs known air on every side, to half of the clearance. Level flight needs no more, since a
narrow sensor never sees what is just above and below. To climb it needs known air overhead too, and
to descend, beneath.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.geometry.polyline import divide, norms, points_at, segment_lengths
from voxel_risk_planner.sensing.scan_map import ScanMap

_CHUNK = 256  # Points of a line that are looked at together. Most lines soon meet unseen air.
_STEP, _FINE_STEP = 0.45, 0.125  # Voxels between those points.


@dataclass(frozen=True, eq=False)
class Unseen:
    """Where a line leaves known air. Place 2.5 is half way from its point 2 to 3."""

    place: float  # The last from which all is known.
    first: Indices  # The unseen voxels that it needs next, as rows of i, j, k.
    further: Indices  # Those, and the ones that it needs in the metres after them.
    ahead: Floats  # The line's point at the end of those metres.


@dataclass(frozen=True, eq=False)
class KnownAir:
    """The scans' map, and what the vehicle needs of it."""

    scans: ScanMap
    clearance: float
    level: float  # The altitude around which it may fly without knowing what is above or below.
    pads: Floats  # Points above which it may fly blind,
    blind_height: float  # for so many metres.

    @property
    def radius(self) -> float:
        """The metres around the vehicle that must be known."""
        return max(self.clearance, *self.scans.grid.voxel_size[:2]) / 2

    @property
    def headroom(self) -> float:
        """Metres above a climb or below a descent. A ray may have crossed only a voxel's rim."""
        return self.clearance / 2 + self.scans.grid.voxel_size[2]

    def first_unseen_segment(self, line: Floats) -> int | None:
        """Return the first segment that passes through an unseen voxel, and not over a pad."""
        places = self._places(line, _FINE_STEP)
        points = points_at(line, places)
        is_known = self.scans.is_known(self.scans.grid.index_of(points))
        is_known |= self._is_over_a_pad(points, max(self.scans.grid.voxel_size))
        return None if is_known.all() else int(places[max(int(is_known.argmin()) - 1, 0)])

    def unseen_along(self, line: Floats, further_metres: float = 0.0) -> Unseen | None:
        """Return where a vehicle on this line would first lack the known air that it needs."""
        places = self._places(line, _STEP)
        points = points_at(line, places)
        heights, sway = points[:, 2], self.scans.grid.voxel_size[2] / 2
        climbs = heights > np.minimum(np.minimum.accumulate(heights), self.level) + sway
        descends = heights < np.maximum(np.maximum.accumulate(heights), self.level) - sway

        def lacking(start: int, count: int) -> tuple[Indices, Indices]:
            rows = slice(start, start + count)
            return self.lacking(points[rows], climbs[rows], descends[rows])

        for start in range(0, len(points), _CHUNK):
            rows, voxels = lacking(start, _CHUNK)
            if len(rows):
                first = start + int(rows.min())
                metres = np.cumsum(segment_lengths(points[first:]))
                count = int(np.searchsorted(metres, further_metres)) + 1
                return Unseen(
                    float(places[max(first - 1, 0)]),
                    voxels[rows == rows.min()],
                    lacking(first, count)[1],
                    points[first + count - 1],
                )
        return None

    def lacking(self, points: Floats, climbs: Mask, descends: Mask) -> tuple[Indices, Indices]:
        """Return the unseen voxels that a vehicle at these points needs, after the row of each."""
        is_bound, found = ~self._is_over_a_pad(points), []
        for voxels, is_needed in self._needs(points, climbs, descends):
            lacks = is_needed & is_bound[:, None] & ~self.scans.is_known(voxels)
            found.append((np.nonzero(lacks)[0], voxels[lacks]))
        rows, voxels = map(np.concatenate, zip(*found, strict=True))
        grid = self.scans.grid
        is_unseen = ~self._is_over_a_pad(grid.centre_of(voxels), min(grid.voxel_size) / 4)
        return rows[is_unseen], voxels[is_unseen]

    def level_at(self, position: Floats) -> float:
        """Return the level for a vehicle at this position.

        It follows only where the vehicle has headroom, so that no series of small steps adds up to
        a blind climb. It follows too if someone else has flown the vehicle up or down.
        """
        rise = np.array([position[2] - self.level])
        if not abs(rise[0]) <= self.scans.grid.voxel_size[2]:
            return float(position[2])
        rows, _ = self.lacking(position[None], rise > 0, rise < 0)
        return self.level if len(rows) else float(position[2])

    def _needs(
        self, points: Floats, climbs: Mask, descends: Mask
    ) -> Iterator[tuple[Indices, Mask]]:
        """Yield a row of voxels for each point, and which it needs: around, above and below."""
        grid = self.scans.grid
        own, sides = grid.index_of(points)[:, None], np.array(grid.voxel_size)

        def with_gaps(offsets: Indices) -> tuple[Indices, Floats]:
            voxels = own + offsets
            apart = np.abs(grid.centre_of(voxels) - points[:, None]) - sides / 2
            return voxels, norms(apart.clip(0))

        reach = np.ceil(self.radius / sides).astype(np.int64) * (1, 1, 0)
        voxels, gaps = with_gaps(np.argwhere(np.ones(2 * reach + 1)) - reach)
        yield voxels, gaps < self.radius
        column = np.outer(np.arange(1, math.ceil(self.headroom / sides[2]) + 1), (0, 0, 1))
        for offsets, applies in ((column, climbs), (-column, descends)):
            voxels, gaps = with_gaps(offsets)
            is_behind_a_solid = np.logical_or.accumulate(self.scans.is_solid(voxels), axis=1)
            yield voxels, (gaps < self.headroom) & applies[:, None] & ~is_behind_a_solid

    def _is_over_a_pad(self, points: Floats, slack: float = 0.0) -> Mask:
        offsets = points[:, None] - self.pads
        # The way up from a pad may lead by the centre of its voxel.
        reach = max(self.radius, math.hypot(*self.scans.grid.voxel_size[:2]) / 2)
        is_near = norms(offsets[..., :2]) <= reach + slack
        is_low = (offsets[..., 2] >= -self.radius - slack) & (
            offsets[..., 2] <= self.blind_height + slack
        )
        return np.asarray((is_near & is_low).any(axis=1))

    def _places(self, line: Floats, step: float) -> Floats:
        counts = np.ceil(segment_lengths(line) / (step * min(self.scans.grid.voxel_size)))
        return divide(counts.clip(1).astype(np.int64))
