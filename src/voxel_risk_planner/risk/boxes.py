"""Boxes around points, and the voxels of a grid that they overlap."""

from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Indices, Volume
from voxel_risk_planner.risk.lattices import SLACK

_SMALL = 3  # Voxels a side. Such boxes are painted all at once, and larger ones one by one.


def place(centres: Floats, size: Floats, transform: Floats) -> tuple[Floats, Floats]:
    """Transformed boxes: their centres, and half the sides of their bounding box."""
    return centres @ transform[:3, :3].T + transform[:3, 3], size @ np.abs(transform[:3, :3]).T / 2


def overlaps(
    grid: Grid, centres: Floats, half: Floats, *, beyond: bool = False
) -> Iterator[tuple[Indices, Indices]]:
    """In batches, the voxels that these boxes overlap, and the box that overlaps each."""
    low, high = corner_voxels(grid, centres, half)
    for offset in np.ndindex(*((high - low).max(axis=0, initial=0) + 1)):
        voxels = np.minimum(low + offset, high)
        which = np.flatnonzero(((voxels >= 0) & (voxels < grid.shape)).all(axis=1) | beyond)
        yield voxels[which], which


def raise_to(values: Volume, voxels: Indices, risk: Volume) -> None:
    """`np.maximum.at`, which before NumPy 1.25 is slow, for only the points that repeat."""
    flat, at = values.reshape(-1), np.ravel_multi_index(tuple(voxels.T), values.shape)
    flat[at] = np.maximum(flat[at], risk)
    lost = flat[at] < risk
    np.maximum.at(flat, at[lost], risk[lost])


def raise_in_boxes(values: Volume, low: Indices, high: Indices, risk: Volume) -> None:
    """From each voxel `low` to its `high` inclusive, as far as they lie in the volume."""
    low, high = low.clip(0), np.minimum(high, np.subtract(values.shape, 1))
    spans = high - low
    meets, is_small = spans.min(axis=1) >= 0, spans.max(axis=1) < _SMALL
    rows = np.flatnonzero(meets & is_small)
    for offset in np.ndindex(*(spans[rows].max(axis=0, initial=0) + 1)):
        raise_to(values, np.minimum(low[rows] + offset, high[rows]), risk[rows])
    for row in np.flatnonzero(meets & ~is_small):
        box = values[tuple(map(slice, low[row], high[row] + 1))]
        np.maximum(box, risk[row], out=box)


def covered(grid: Grid, centres: Floats, half: Floats, risk: Volume) -> tuple[Indices, Volume]:
    """The voxels that boxes of some risk overlap, as rising flat indices, and the worst in each."""
    low, high = corner_voxels(grid, centres, half)
    meets = ((high >= 0) & (low < grid.shape)).all(axis=1) & (risk > 0)
    if not meets.any():
        return np.empty(0, np.int64), np.empty(0, np.float32)
    low, high = low[meets].clip(0), np.minimum(high[meets], np.subtract(grid.shape, 1))
    first = low.min(axis=0)
    values = np.zeros(high.max(axis=0) - first + 1, np.float32)
    raise_in_boxes(values, low - first, high - first, risk[meets])
    flat = np.flatnonzero(values > 0)
    voxels = np.add(np.unravel_index(flat, values.shape), first[:, None])
    return np.ravel_multi_index(tuple(voxels), grid.shape), values.reshape(-1)[flat]


def corner_voxels(grid: Grid, centres: Floats, half: Floats) -> tuple[Indices, Indices]:
    """A box that only grazes a voxel does not overlap it."""
    half = np.maximum(half - SLACK * np.minimum(grid.voxel_size, 2 * half), 0)
    return grid.index_of(centres - half), grid.index_of(centres + half)
