"""What a built map remembers of its making: what closes which voxels, and what was guessed."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.grid import Grid, Indices, Mask
from voxel_risk_planner.map_details.roofs import Roofs

# By (box, corner, axis): each box's first voxel, and the one past its last.
Boxes: TypeAlias = NDArray[np.unsignedinteger[Any]]
CauseKind: TypeAlias = Literal['ground', 'building', 'zone', 'weather', 'population', 'obstacle']
GuessKind: TypeAlias = Literal[
    'height', 'obstacle', 'outline', 'terrain', 'zone', 'weather', 'population', 'unreadable'
]

_SLAB_VOXELS = 4_000_000


@dataclass(frozen=True)
class Cause:
    """Why air is closed. As text it completes "The goal lies in ...".

    `name` is a zone's name or a factor's. `detail` is a zone's floor and ceiling, the limit that a
    factor passes, or that data is missing. Either may be empty.
    """

    kind: CauseKind
    name: str = ''
    detail: str = ''

    def __str__(self) -> str:
        if self.kind in ('weather', 'population'):
            return f'air where {self.name or "the " + self.kind} {self.detail or "is too bad"}'
        nouns = {'ground': 'the ground', 'building': 'a building', 'zone': 'a no-fly zone'}
        noun = f'the zone "{self.name}"' if self.name else nouns.get(self.kind, 'an obstacle')
        return f'{noun}, {self.detail}' if self.detail else noun


@dataclass(frozen=True, eq=False)
class Region:
    """The voxels to which one cause gives at least `risk`. Boxes take far less room than a mask."""

    cause: Cause
    boxes: Boxes
    risk: float = 1.0

    def holds(self, voxel: ArrayLike) -> bool:
        index = np.asarray(voxel)
        inside = (self.boxes[:, 0] <= index) & (self.boxes[:, 1] > index)
        return bool(inside.all(axis=1).any())

    def columns(self, grid: Grid) -> Mask:
        """Return the (x, y) columns that it touches: its shape on a plan view."""
        (i0, j0, _), (i1, j1, _) = self.boxes.astype(np.int64).transpose(1, 2, 0)
        steps = np.zeros((grid.shape[0] + 1, grid.shape[1] + 1), np.int32)
        for i, j, sign in ((i0, j0, 1), (i0, j1, -1), (i1, j0, -1), (i1, j1, 1)):
            np.add.at(steps, (i, j), sign)
        return np.asarray(steps.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0)


@dataclass(frozen=True)
class Guess:
    """So many things in the file `source` were not known. `what` names them and their treatment."""

    kind: GuessKind
    source: str
    count: int
    what: str

    def __str__(self) -> str:
        return f'{self.source}: {self.count:,} {self.what}'


@dataclass(frozen=True)
class Provenance:
    """All are empty for a map that was not built from a recipe, or by an earlier release."""

    regions: tuple[Region, ...] = ()
    guesses: tuple[Guess, ...] = ()
    roofs: Roofs | None = None


def boxes_of_spans(grid: Grid, columns: Indices, first: Indices, stop: Indices) -> Boxes:
    """Join vertical spans into boxes. Each covers layers [first, stop) of column `i * ny + j`."""
    i, j = np.divmod(columns, grid.shape[1])
    boxes = np.empty((len(columns), 2, 3), np.min_scalar_type(max(grid.shape)))
    for place, values in enumerate((i, j, first, i + 1, j + 1, stop)):
        boxes[:, place // 3, place % 3] = values
    return _joined(_joined(boxes, axis=1), axis=0)


def boxes_of_mask(grid: Grid, mask: Mask) -> Boxes:
    """A mask that is one layer deep stands for whole columns."""
    (nx, ny, nz), depth = grid.shape, mask.shape[2]
    rows, slabs = max(1, _SLAB_VOXELS // (ny * depth)), []
    for i in range(0, nx, rows):
        changes = np.diff(mask[i : i + rows], axis=2, prepend=False, append=False)
        columns, layers = np.divmod(np.flatnonzero(changes), depth + 1)
        layers *= nz // depth
        slabs.append(boxes_of_spans(grid, columns[::2] + i * ny, layers[::2], layers[1::2]))
    return _joined(np.concatenate(slabs), axis=0)


def _joined(boxes: Boxes, axis: int) -> Boxes:
    """Merge the boxes that follow each other along an axis, and are alike along the others."""
    if not len(boxes):
        return boxes
    across = np.delete(boxes, axis, axis=2).reshape(-1, 4)
    order = np.lexsort((boxes[:, 0, axis], *across.T))
    boxes, across = boxes[order], across[order]
    apart = (across[1:] != across[:-1]).any(axis=1) | (boxes[1:, 0, axis] != boxes[:-1, 1, axis])
    merged: Boxes = boxes[np.r_[True, apart]]
    merged[:, 1, axis] = boxes[np.r_[apart, True], 1, axis]
    return merged
