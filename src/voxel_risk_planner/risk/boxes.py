"""Boxes around points, and the voxels of a grid that they overlap."""

from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Indices, Volume
from voxel_risk_planner.risk.lattices import SLACK, in_blocks
from voxel_risk_planner.sparse_map import worst_of_each

_SMALL = 3  # Voxels a side. Such boxes are painted all at once, and larger ones one by one.


def place(centres: Floats, size: Floats, transform: Floats) -> tuple[Floats, Floats]:
    """Transformed boxes: their centres, and half the sides of their bounding box."""
    if np.array_equal(transform, np.eye(4)):
        return centres, size / 2
    # Column by column, NumPy is many times as quick on three coordinates.
    moved = (transform[:3, :3] @ centres.T).T + transform[:3, 3]
    return moved, size @ np.abs(transform[:3, :3]).T / 2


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
    """The voxels that boxes overlap, as rising flat indices, and the worst risk in each."""
    if half.ndim == 1 and (single := _single_voxels(grid, centres, half)) is not None:
        inside = single >= 0
        return worst_of_each(*((single, risk) if inside.all() else (single[inside], risk[inside])))
    low, high = (np.ascontiguousarray(each.T) for each in corner_voxels(grid, centres, half))
    np.maximum(low, 0, out=low)
    np.minimum(high, np.subtract(grid.shape, 1)[:, None], out=high)
    if not (meets := (low <= high).all(axis=0)).all():
        low, high, risk = low[:, meets], high[:, meets], risk[meets]
    spans = high - low
    if spans.max(initial=0) > 1:
        return _painted(grid, low.T, high.T, risk)
    firsts, parts = np.ravel_multi_index(tuple(low), grid.shape), []
    for offset in np.ndindex(*(spans.max(axis=1, initial=0) + 1)):
        rows = (spans >= np.array(offset)[:, None]).all(axis=0) if any(offset) else slice(None)
        parts.append((firsts[rows] + np.ravel_multi_index(offset, grid.shape), risk[rows]))
    return worst_of_each(*map(np.concatenate, zip(*parts, strict=True)))


def _single_voxels(grid: Grid, centres: Floats, half: Floats) -> Indices | None:
    """For a mapper's cloud, whose boxes overlap one voxel each: their flat indices, or -1."""
    room = 0.5 - _reach(grid, half)[:, None]
    shape, flat = np.array(grid.shape, float)[:, None], np.empty(len(centres), np.int64)
    for rows in in_blocks(len(centres)):
        units = grid.to_voxel_units(centres[rows]).T
        voxels = np.floor(units)
        if half.any() and (np.abs(units - voxels - 0.5) >= room).any():
            return None
        i, j, k = voxels
        is_inside = ((voxels >= 0) & (voxels < shape)).all(axis=0)
        flat[rows] = np.where(is_inside, (i * shape[1] + j) * shape[2] + k, -1)
    return flat


def _painted(grid: Grid, low: Indices, high: Indices, risk: Volume) -> tuple[Indices, Volume]:
    """The same for large boxes, which are quicker to paint than to list."""
    first = low.min(axis=0)
    values = np.full(high.max(axis=0) - first + 1, -1, np.float32)
    raise_in_boxes(values, low - first, high - first, risk)
    flat = np.flatnonzero(values >= 0)
    voxels = np.add(np.unravel_index(flat, values.shape), first[:, None])
    return np.ravel_multi_index(tuple(voxels), grid.shape), values.reshape(-1)[flat]


def corner_voxels(grid: Grid, centres: Floats, half: Floats) -> tuple[Indices, Indices]:
    units, reach = grid.to_voxel_units(centres), _reach(grid, half)
    corners = []
    for corner in (units - reach, units + reach):  # In place, since a cloud is large.
        np.clip(np.floor(corner, out=corner), -1, np.array(grid.shape, float), out=corner)
        corners.append(corner.astype(np.int64))
    return corners[0], corners[1]


def _reach(grid: Grid, half: Floats) -> Floats:
    """In voxel units. A box that only grazes a voxel does not overlap it."""
    metres = np.maximum(half - SLACK * np.minimum(grid.voxel_size, 2 * half), 0)
    return np.asarray(metres / grid.voxel_size)
