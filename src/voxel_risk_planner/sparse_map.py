"""A map that lists only the voxels which differ from its background, as a mapper sends it."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.grid import Grid, Indices, Mask, Volume
from voxel_risk_planner.risk_map import RiskMap

Listed: TypeAlias = tuple[Indices, Volume]  # Rising flat indices, and the risk of each.

_RISK_BITS = 30  # Floats from 0 to 1 have no more, and order like them.


@dataclass(frozen=True, eq=False)
class SparseMap:
    """`voxels` are rising flat indices, and each has its `risk`.

    `ground` is how many of each column's lowest layers are closed too, if any are. As a list, they
    would outnumber a mapper's hits a hundredfold.
    """

    grid: Grid
    voxels: Indices
    risk: Volume
    background: float
    ground: Indices | None = None

    def dense(self) -> RiskMap:
        values = np.zeros(self.grid.shape, np.float32)
        if self.background:
            values[:] = self.background
        values.reshape(-1)[self.voxels] = self.risk
        if self.ground is not None:
            close_beneath(values, self.ground)
        return RiskMap(values, self.grid.voxel_size, self.grid.origin)

    def changes_from(self, old: 'SparseMap') -> tuple[Indices, Volume] | None:
        """The voxels that differ and their new risk, unless it is another map altogether."""
        if (self.grid, self.background) != (old.grid, old.background):
            return None
        listed = self.voxels, self.risk
        changed, risk = changes((old.voxels, old.risk), listed, self.background)
        if self.ground is None and old.ground is None:
            return changed, risk
        flat = np.zeros(self.grid.shape[:2], np.int64)
        before, now = (flat if each.ground is None else each.ground for each in (old, self))
        changed = union([changed, layers_between(self.grid, before, now)])
        columns, layers = np.divmod(changed, self.grid.shape[2])
        risk = _risk_at(changed, listed, self.background)
        was = _risk_at(changed, (old.voxels, old.risk), self.background)
        risk[layers < now.ravel()[columns]] = 1
        was[layers < before.ravel()[columns]] = 1
        return changed[risk != was], risk[risk != was]


def close_beneath(risk: Volume, tops: Indices) -> None:
    """Make obstacles of so many of each column's lowest layers."""
    highest = tops.max()
    np.copyto(risk[:, :, :highest], 1, where=np.arange(highest) < tops[:, :, None])


def layers_between(grid: Grid, one: Indices, other: Indices) -> Indices:
    """Return the rising flat indices from the lower of two layers up to the higher, by column."""
    columns = np.flatnonzero(one != other)
    one, other = one.ravel()[columns], other.ravel()[columns]
    counts = np.abs(one - other)
    offsets = columns * grid.shape[2] + np.minimum(one, other) - (np.cumsum(counts) - counts)
    return np.asarray(np.arange(counts.sum()) + np.repeat(offsets, counts))


def changes(old: Listed, new: Listed, background: float) -> Listed:
    """The voxels whose risk differs, and their new one."""
    both = np.concatenate([_paired(*old), _paired(*new)])
    both.sort(kind='stable')  # It merges.
    is_alone = _is_last(both)
    is_alone[1:] &= is_alone[:-1].copy()
    changed = np.unique(both[is_alone] >> _RISK_BITS)
    return changed, _risk_at(changed, new, background)


def _risk_at(wanted: Indices, listed: Listed, background: float) -> Volume:
    voxels, risk = listed
    at = np.searchsorted(voxels, wanted)
    is_listed = at < len(voxels)
    is_listed[is_listed] = voxels[at[is_listed]] == wanted[is_listed]
    values = np.full(len(wanted), background, np.float32)
    values[is_listed] = risk[at[is_listed]]
    return values


def union(parts: list[Indices]) -> Indices:
    """Of distinct, rising numbers."""
    if len(parts) == 1:
        return parts[0]
    merged = np.sort(np.concatenate([np.empty(0, np.int64), *parts]), kind='stable')  # It merges.
    distinct: Indices = merged[_is_last(merged)]
    return distinct


def worst_of_each(voxels: Indices, risk: Volume) -> tuple[Indices, Volume]:
    """Distinct flat indices in rising order, each with the worst of its risks."""
    if len(risk) and risk.min() == risk.max():  # As in a scan.
        rising = np.sort(voxels.astype(np.uint32) if voxels.max() < 2**32 else voxels)
        distinct = rising[_is_last(rising)].astype(np.int64)
        return distinct, np.full(len(distinct), risk[0], np.float32)
    both = np.sort(_paired(voxels, risk))
    both = both[_is_last(both >> _RISK_BITS)]
    return both >> _RISK_BITS, (both & (1 << _RISK_BITS) - 1).astype(np.int32).view(np.float32)


def _is_last(rising: NDArray[Any]) -> Mask:
    """Among the numbers that equal it."""
    return np.append(rising[:-1] != rising[1:], True)[: len(rising)]


def _paired(voxels: Indices, risk: Volume) -> Indices:
    """One number for each, which sorts by the voxel and then by the risk."""
    both = voxels << _RISK_BITS
    both |= np.asarray(risk, np.float32).view(np.int32)
    return both
