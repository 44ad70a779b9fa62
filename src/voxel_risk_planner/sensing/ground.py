"""The ground, where a scan has not shown it yet.

A scan shows only rings and patches of a thin surface. So unseen voxels are presumed solid beneath
each surface that was seen from above, and everywhere beneath the lowest one. That can only close
air, and a ray that crosses such a voxel opens it again.
"""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.endpoints.lift import has_ground, lifted
from voxel_risk_planner.planning.safety.collision import Checker

_LEAST_COLUMNS = 4  # Fewer may be noise.
_LEAST_VARIANCE = 0.3  # Voxels². That of a strip two wide is 0.25.
_AROUND = np.array([(0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])


def is_standing(checker: Checker, point: Floats, metres: float) -> bool:
    """Return whether a free point has a surface within so many metres beneath it, and around it.

    A low sensor's rays graze the ground's own voxels, so some of those may seem free.
    """

    def is_on_ground(probe: Floats) -> bool:
        probe = lifted(checker, probe, checker.grid.voxel_size[2])
        return bool(checker.free_voxel_at(probe)) and has_ground(checker, probe, metres)

    probes = point + _AROUND * (metres + max(checker.grid.voxel_size[:2]))
    return bool(checker.free_voxel_at(point)) and sum(map(is_on_ground, probes)) > len(probes) / 2


class PresumedGround:
    """For each column, the first layer above the presumed ground. Columns are flat indices."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        columns, self._width, layers = shape[0] * shape[1], *shape[1:]
        self.level = 0  # The first layer above the lowest ground that was seen, or 0.
        self.tops = np.zeros(columns, np.int32)
        self.ceiling = layers  # No top is higher.
        self._lowest = np.full(columns, layers, np.int32)  # The lowest layer that was seen.
        self._is_surface = np.zeros(columns, bool)  # Whether that is a hit, with free air above.
        self._layers, self._bottom, self._rule = layers, layers, (0, layers)
        # For each layer, sums over its surfaces: of 1, x, y, x², y² and xy.
        self._surfaces = np.zeros((6, layers + 1))

    def update(self, columns: Indices, is_seen: Mask, is_hit: Mask) -> tuple[Indices, Indices]:
        """Take the voxels of distinct columns. Returns the columns whose top moved, and its old."""
        rows, last = np.arange(len(columns)), self._layers - 1
        lowest = np.where(is_seen.any(axis=1), is_seen.argmax(axis=1), self._layers)
        own, above = (rows, lowest.clip(max=last)), (rows, (lowest + 1).clip(max=last))
        self._surfaces -= self._count(columns)
        self._lowest[columns] = lowest
        self._is_surface[columns] = is_hit[own] & is_seen[above] & ~is_hit[above]
        self._surfaces += self._count(columns)
        self._bottom = int(lowest.min(initial=self._bottom))

        # Noise may put a few hits of the ground one layer lower.
        near_bottom = np.flatnonzero(_are_ground(self._surfaces[:, : self._bottom + 2]))
        level = self.level = int(near_bottom[0]) + 1 if len(near_bottom) else 0
        if (level, self.ceiling) != self._rule:
            self._rule, columns = (level, self.ceiling), np.arange(len(self.tops))
        lowest, old = self._lowest[columns], self.tops[columns]
        tops = np.where(self._is_surface[columns], lowest, np.minimum(lowest, level))
        self.tops[columns] = tops = np.minimum(tops, self.ceiling)
        return columns[tops != old], old[tops != old].astype(np.int64)

    def _count(self, columns: Indices) -> Floats:
        columns = columns[self._is_surface[columns]]
        x, y = np.divmod(columns, self._width)
        terms = np.ones(len(x)), x, y, x * x, y * y, x * y
        return np.array(
            [np.bincount(self._lowest[columns], each, self._layers + 1) for each in terms]
        )


def _are_ground(sums: Floats) -> Mask:
    """Return which layers' surfaces spread out both ways. Noise on a wall makes a row of them."""
    _, x, y, xx, yy, xy = sums / np.maximum(sums[0], 1)
    xx, yy, xy = xx - x * x, yy - y * y, xy - x * y
    least_variance = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return np.asarray((sums[0] >= _LEAST_COLUMNS) & (least_variance >= _LEAST_VARIANCE))
