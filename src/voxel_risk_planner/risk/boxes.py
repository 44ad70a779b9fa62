"""Boxes of one size around points, and the voxels of a grid that they overlap."""

from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Indices, Volume
from voxel_risk_planner.risk.lattices import SLACK


def place(centres: Floats, size: Floats, transform: Floats) -> tuple[Floats, Floats]:
    """Transformed boxes: their centres, and half the sides of their bounding box."""
    return centres @ transform[:3, :3].T + transform[:3, 3], np.abs(transform[:3, :3]) @ size / 2


def overlaps(
    grid: Grid, centres: Floats, half: Floats, *, beyond: bool = False
) -> Iterator[tuple[Indices, Indices]]:
    """In batches, the voxels that these boxes overlap, and the box that overlaps each."""
    low, high = _corner_voxels(grid, centres, half)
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


def covered(grid: Grid, centres: Floats, half: Floats, risk: Volume) -> tuple[Indices, Volume]:
    """The voxels that boxes of some risk overlap, as rising flat indices, and the worst in each."""
    low, high = _corner_voxels(grid, centres, half)
    meets = ((high >= 0) & (low < grid.shape)).all(axis=1) & (risk > 0)
    if not meets.any():
        return np.empty(0, np.int64), np.empty(0, np.float32)
    last = np.subtract(grid.shape, 1)
    low, high, risk = low[meets].clip(0), np.minimum(high[meets], last), risk[meets]
    first = low.min(axis=0)
    low, high = low - first, high - first
    values, sides = np.zeros(high.max(axis=0) + 1, np.float32), (high - low).max(axis=0) + 1
    if sides.prod() <= 8:
        for offset in np.ndindex(*sides):
            raise_to(values, np.minimum(low + offset, high), risk)
    else:
        for row in np.argsort(risk):
            values[tuple(map(slice, low[row], high[row] + 1))] = risk[row]
    flat = np.flatnonzero(values > 0)
    voxels = np.add(np.unravel_index(flat, values.shape), first[:, None])
    return np.ravel_multi_index(tuple(voxels), grid.shape), values.reshape(-1)[flat]


def _corner_voxels(grid: Grid, centres: Floats, half: Floats) -> tuple[Indices, Indices]:
    """A box that only grazes a voxel does not overlap it."""
    half = np.maximum(half - SLACK * np.minimum(grid.voxel_size, 2 * half), 0)
    return grid.index_of(centres - half), grid.index_of(centres + half)
