"""Obstacles as vertical spans in the grid's columns. What touches a voxel's inside blocks it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.cells import count_off, cuts
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.map_details.elevation import Elevation
from voxel_risk_planner.map_details.provenance import Boxes, boxes_of_spans

# Coordinates are rounded to a millionth of a cell, so that the noise of a projection does not
# push a wall that stands on a voxel's face into the next voxel.
DECIMALS = 6


class Ground(Elevation):
    """The terrain, as the readers of a recipe's other sources see it."""

    def voxels(self, grid: Grid) -> Mask:
        """The voxels that hold ground, and all those of an unknown column."""
        top = np.nan_to_num(_levels(grid, self.high), nan=np.inf)
        return np.asarray(np.arange(grid.shape[2]) < top[:, :, None])


class Spans:
    """Blocked voxels, kept as runs of flat indices: overlapping shapes then cost no more."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._starts = self._ends = np.empty(0, np.int64)

    def add(self, columns: Indices, bottom: ArrayLike, top: ArrayLike) -> bool:
        """Block each column (`i * ny + j`) between two heights. NaN is without limit.

        Returns whether any of that lies within the grid.
        """
        depth = self._grid.shape[2]
        first = np.floor(np.nan_to_num(_levels(self._grid, bottom), nan=-np.inf))
        last = np.ceil(np.nan_to_num(_levels(self._grid, top), nan=np.inf))
        last = np.maximum(last, first + 1)  # a sheet that lies on a face is in the voxel above
        starts, ends = (columns * depth + k.clip(0, depth).astype(np.int64) for k in (first, last))
        return self._add_runs(starts, ends)

    def update(self, other: 'Spans') -> bool:
        """Block all that another blocks. Returns whether that is anything."""
        return self._add_runs(other._starts, other._ends)  # noqa: SLF001

    def _add_runs(self, starts: Indices, ends: Indices) -> bool:
        real = ends > starts
        if not real.any():
            return False
        starts = np.concatenate([self._starts, starts[real]])
        order = np.argsort(starts, kind='stable')
        starts = starts[order]
        reach = np.maximum.accumulate(np.concatenate([self._ends, ends[real]])[order])
        gap = starts[1:] > reach[:-1]
        self._starts, self._ends = starts[np.r_[True, gap]], reach[np.r_[gap, True]]
        return True

    def voxels(self) -> Mask:
        borders = np.column_stack([self._starts, self._ends]).ravel()
        lengths = np.diff(borders, prepend=0, append=np.prod(self._grid.shape))
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(self._grid.shape)

    def boxes(self) -> Boxes:
        depth = self._grid.shape[2]
        # A run that reaches the top of one column may go on at the bottom of the next.
        run, number = count_off((self._ends - 1) // depth - self._starts // depth + 1)
        columns = self._starts[run] // depth + number
        first, stop = (each[run] - columns * depth for each in (self._starts, self._ends))
        return boxes_of_spans(self._grid, columns, first.clip(0), stop.clip(0, depth))


def _levels(grid: Grid, z: ArrayLike) -> Floats:
    heights = np.clip(np.asarray(z, dtype=np.float64), -1e9, 1e9)
    return np.asarray(((heights - grid.origin[2]) / grid.voxel_size[2]).round(DECIMALS))


def batches(costs: Floats, budget: float) -> Iterator[slice]:
    """Consecutive items that together cost about `budget`, to bound the memory in use."""
    group = (np.cumsum(costs) - costs) // budget
    starts = np.flatnonzero(np.diff(group, prepend=-1)).tolist()
    return map(slice, starts, [*starts[1:], len(costs)])


def cells_crossed(starts: Floats, ends: Floats) -> tuple[Indices, Indices, Mask]:
    """For each of the `pieces`: its segment, its cell, and whether it is off that cell's edges."""
    segment, middle, _ = pieces(starts, ends)
    cells = np.floor(middle)
    return segment, cells.astype(np.int64), np.asarray((middle != cells).all(axis=1))


def pieces(starts: Floats, ends: Floats) -> tuple[Indices, Floats, Floats]:
    """2D segments cut at the unit lattice: each piece's segment, middle and share of the length."""
    segment, early, late = cuts(starts, ends)
    middle = starts[segment] + (ends - starts)[segment] * ((early + late) / 2)[:, None]
    return segment, middle, late - early
