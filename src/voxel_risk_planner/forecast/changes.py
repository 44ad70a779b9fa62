"""Risk that lies over a box of voxels for a while, and how a map is cut into such boxes."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.grid import Floats, Indices, Mask, Volume
from voxel_risk_planner.map_details.provenance import Cause

Corner: TypeAlias = tuple[int, int, int]

_TILE = 32  # Columns along each side.
_FULL = np.float32(np.iinfo(np.uint16).max)  # The code that stands for a risk of 1.


@dataclass(frozen=True, eq=False)
class Change:
    """During its `periods`, the voxels from `low` to before `high` have at least this risk.

    `stored` holds it in the least room that loses nothing: as floats, as 16-bit codes or as a mask,
    and only once along an axis on which it does not vary.
    """

    low: Corner
    high: Corner
    stored: NDArray[Any]
    periods: Floats  # Rows of from and until, in POSIX seconds. A period ends just before until.
    cause: Cause | None = None

    @functools.cached_property
    def box(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.low, self.high))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(high - low for low, high in zip(self.low, self.high, strict=True))

    @property
    def values(self) -> Volume:
        """The risk, with a length of 1 on each axis along which it does not vary."""
        return _unpacked(self.stored)

    @property
    def risk(self) -> Volume:
        """A read-only array of the box's shape."""
        return np.broadcast_to(self.values, self.shape)

    @property
    def highest_risk(self) -> float:
        return float(_unpacked(np.asarray(self.stored.max())))


class Cutter:
    """Cuts risk into changes, a tile at a time. A tile that has come before gains a period."""

    def __init__(self) -> None:
        self._found: dict[object, tuple[Change, list[ArrayLike]]] = {}

    def add(
        self,
        risk: Volume | Mask,
        periods: ArrayLike,
        beneath: Volume | None = None,
        cause: Cause | None = None,
        corner: Corner = (0, 0, 0),
    ) -> None:
        """Add the risk of a box that begins at `corner`, where it exceeds the risk `beneath`."""
        for i, j in itertools.product(*(range(0, count, _TILE) for count in risk.shape[:2])):
            tile = np.s_[i : i + _TILE, j : j + _TILE]
            under = np.float32(0) if beneath is None else beneath[tile]
            if found := _cropped(risk[tile], np.broadcast_to(under, risk[tile].shape)):
                low, high, stored = found
                (i0, j0, k0), (i1, j1, k1) = (
                    np.add(corner, (i, j, 0)) + np.array([low, high])
                ).tolist()
                change = Change((i0, j0, k0), (i1, j1, k1), stored, np.empty((0, 2)), cause)
                digest = hashlib.blake2b(stored.data).digest()
                key = change.low, change.high, stored.shape, stored.dtype, cause, digest
                self._found.setdefault(key, (change, []))[1].append(periods)

    def add_voxels(
        self, voxels: Indices, risk: ArrayLike, periods: ArrayLike, cause: Cause | None = None
    ) -> None:
        """Add the risk of single voxels. Of several values for one voxel, the highest counts."""
        values = np.broadcast_to(np.asarray(risk, np.float32), len(voxels))
        tiles = voxels[:, 0] // _TILE * 2**32 + voxels[:, 1] // _TILE
        order = np.argsort(tiles, kind='stable')
        for rows in (
            np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(order) else ()
        ):
            low = voxels[rows].min(axis=0)
            part = np.zeros(voxels[rows].max(axis=0) - low + 1, np.float32)
            np.maximum.at(part, tuple((voxels[rows] - low).T), values[rows])
            self.add(part, periods, cause=cause, corner=tuple(low))

    def changes(self) -> tuple[Change, ...]:
        return tuple(
            dataclasses.replace(change, periods=merged(periods))
            for change, periods in self._found.values()
        )


def merged(periods: Iterable[ArrayLike]) -> Floats:
    """Return sorted rows of from and until, in which periods that overlap or touch are one."""
    rows = np.concatenate([(), *periods], axis=None).reshape(-1, 2)
    if len(rows) < 2:
        return rows
    rows = rows[rows[:, 0].argsort()]
    latest = np.maximum.accumulate(rows[:, 1])
    gaps = rows[1:, 0] > latest[:-1]
    return np.column_stack([rows[np.append(True, gaps), 0], latest[np.append(gaps, True)]])


def within(periods: Floats, times: Floats) -> Mask:
    """Return which times lie in some sorted periods that do not overlap."""
    return np.asarray(np.searchsorted(periods.ravel(), times) % 2 == 1)


def in_codes(risk: Volume) -> Volume:
    """Round risk up to the next 16-bit code, which halves its room. Open air stays open."""
    return _unpacked(np.minimum(np.ceil(risk * _FULL), _FULL - (risk < 1)).astype(np.uint16))


def _cropped(risk: Volume | Mask, beneath: Volume) -> tuple[Indices, Indices, NDArray[Any]] | None:
    """Return the corners of the box in which `risk` exceeds `beneath`, and what to store for it."""
    exceeds = risk > beneath
    used = [np.flatnonzero(exceeds.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not len(used[0]):
        return None
    low, high = np.array([(each[0], each[-1] + 1) for each in used]).T
    box = tuple(map(slice, low, high))
    values, limit = risk[box] * exceeds[box], risk[box]
    for axis in (2, 1, 0):  # A value may be repeated into voxels whose own risk hides it.
        highest, room = values.max(axis, keepdims=True), limit.min(axis, keepdims=True)
        if (highest <= room).all():
            values, limit = highest, room
    return low, high, np.ascontiguousarray(_packed(values))


def _packed(risk: Volume | Mask) -> NDArray[Any]:
    codes = np.rint(risk * _FULL).astype(np.uint16)
    for stored in (risk == 1, codes):
        if np.array_equal(_unpacked(stored), risk):
            return stored
    return risk


def _unpacked(stored: NDArray[Any]) -> Volume:
    risk = stored.astype(np.float32, copy=False)
    return np.asarray(risk / _FULL) if stored.dtype == np.uint16 else risk
