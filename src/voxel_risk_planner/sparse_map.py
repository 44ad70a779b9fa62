"""A map that lists only the voxels which differ from its background, as a mapper sends it."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Grid, Indices, Volume
from voxel_risk_planner.risk_map import RiskMap

_RISK_BITS = 30  # Floats from 0 to 1 have no more, and order like them.


@dataclass(frozen=True, eq=False)
class SparseMap:
    """`voxels` are rising flat indices, and each has its `risk`."""

    grid: Grid
    voxels: Indices
    risk: Volume
    background: float

    def dense(self) -> RiskMap:
        values = np.zeros(self.grid.shape, np.float32)
        if self.background:
            values[:] = self.background
        values.reshape(-1)[self.voxels] = self.risk
        return RiskMap(values, self.grid.voxel_size, self.grid.origin)

    def changes_from(self, old: 'SparseMap') -> tuple[Indices, Volume] | None:
        """The voxels that differ and their new risk, unless it is another map altogether."""
        if (self.grid, self.background) != (old.grid, old.background):
            return None
        both = np.sort(
            np.append(_paired(old.voxels, old.risk), _paired(self.voxels, self.risk)), kind='stable'
        )
        differs = np.diff(both, prepend=-1, append=-1) != 0
        voxels = np.unique(both[differs[1:] & differs[:-1]] >> _RISK_BITS)
        at = np.searchsorted(self.voxels, voxels)
        is_listed = np.append(self.voxels, -1)[at] == voxels
        return voxels, np.where(
            is_listed, np.append(self.risk, np.float32(0))[at], np.float32(self.background)
        )


def union(parts: list[Indices]) -> Indices:
    """Of distinct, rising numbers."""
    if len(parts) == 1:
        return parts[0]
    merged = np.sort(np.concatenate([np.empty(0, np.int64), *parts]), kind='stable')  # It merges.
    distinct: Indices = merged[np.diff(merged, prepend=-1) != 0]
    return distinct


def worst_of_each(voxels: Indices, risk: Volume) -> tuple[Indices, Volume]:
    """Distinct flat indices in rising order, each with the worst of its risks."""
    both = np.sort(_paired(voxels, risk))
    both = both[np.diff(both >> _RISK_BITS, append=-1) != 0]
    return both >> _RISK_BITS, (both & (1 << _RISK_BITS) - 1).astype(np.int32).view(np.float32)


def _paired(voxels: Indices, risk: Volume) -> Indices:
    """One number for each, which sorts by the voxel and then by the risk."""
    return np.asarray(voxels << _RISK_BITS | np.asarray(risk, np.float32).view(np.int32))
