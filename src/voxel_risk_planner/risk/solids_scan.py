"""Which voxels a convex body reaches into, found row by row and column by column.

All is in voxel units. A voxel misses a convex body only if some plane separates them, so each
plane that touches the body bounds the voxel centres from one side. Too few planes block too
much, never too little.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask

Voxels: TypeAlias = tuple[Indices, Indices, Indices]

_BATCH = 1 << 20


def spread(first: Indices, stop: Indices, batch: int = _BATCH) -> Iterator[tuple[Indices, Indices]]:
    """Every n with every value in range(first[n], stop[n]), a bounded number at a time."""
    counts = np.maximum(stop - first, 0)
    ends = np.cumsum(counts)
    done = 0
    while done < len(counts):
        before = ends[done] - counts[done]
        upto = max(int(np.searchsorted(ends, before + batch, side='right')), done + 1)
        owners = np.repeat(np.arange(done, upto), counts[done:upto])
        yield owners, np.arange(before, ends[upto - 1]) - ends[owners] + stop[owners]
        done = upto


def index_range(
    low: Floats, high: Floats, shape: tuple[int, ...], graze: float
) -> tuple[Indices, Indices]:
    """First and stop indices of the voxels that boxes enter by more than `graze`."""
    first = np.clip(np.floor(low + graze), 0, shape).astype(np.int64)
    return first, np.clip(np.ceil(high - graze), 0, shape).astype(np.int64)


def block_boxes(blocked: Mask, first: Indices, stop: Indices) -> None:
    """Block many index ranges, given as (n, 3) arrays."""
    for box, i in spread(first[:, 0], stop[:, 0]):
        for row, j in spread(first[box, 1], stop[box, 1]):
            for column, k in spread(first[box[row], 2], stop[box[row], 2]):
                blocked[i[row[column]], j[column], k] = True


def as_normals(directions: Floats) -> Floats:
    """Directions and their opposites, scaled so that a voxel reaches 0.5 along each."""
    lengths = np.abs(directions).sum(axis=-1, keepdims=True)
    normals = directions / np.where(lengths > 0, lengths, 1)
    return np.concatenate([normals, -normals], axis=-2)


def scan(
    normals: Floats, reach: Floats, first: Indices, stop: Indices, graze: float
) -> Iterator[Voxels]:
    """The voxels of m bodies, each of which lies where `normals @ point <= reach`.

    `normals` is (m, n, 3) from `as_normals`, and `first` and `stop` are (m, 3).
    """
    nx, ny, nz = np.moveaxis(normals, -1, 0)
    room = reach + (0.5 - graze) - normals.sum(axis=-1) / 2
    batch = max(_BATCH // 4 // normals.shape[1], 1)
    for body, i in spread(first[:, 0], stop[:, 0], batch):
        in_row = room[body] - nx[body] * i[:, None]
        # Only upright planes bound a whole column.
        upright = np.where(nz[body] == 0, in_row, np.inf)
        for row, j in spread(*_solve(ny[body], upright, first[body, 1], stop[body, 1]), batch):
            owner = body[row]
            in_column = in_row[row] - ny[owner] * j[:, None]
            for column, k in spread(*_solve(nz[owner], in_column, first[owner, 2], stop[owner, 2])):
                yield i[row[column]], j[column], k


def _solve(slope: Floats, room: Floats, first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """The part of each range(first, stop) in which `slope * index <= room` holds throughout."""
    with np.errstate(all='ignore'):
        limit = room / slope
    low = np.where(slope < 0, limit, -np.inf).max(axis=1)
    high = np.where(slope > 0, limit, np.inf).min(axis=1)
    high[((slope == 0) & (room < 0)).any(axis=1)] = -np.inf
    return (
        np.clip(np.ceil(low), first, stop).astype(np.int64),
        np.clip(np.floor(high) + 1, first, stop).astype(np.int64),
    )
