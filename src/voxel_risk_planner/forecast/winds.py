"""A wind that changes in steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask, Volume
from voxel_risk_planner.risk_map import unrepeated

_BLOCKS = 16, 8, 4, 2


@dataclass(frozen=True, eq=False)
class WindField:
    """East and north in m/s, by x, y and z. Each value serves a square of `block` columns a side.

    An axis along which the wind does not vary has a length of 1.
    """

    values: Volume
    block: int = 1

    @classmethod
    def of(cls, wind: Volume | None) -> 'WindField':
        """Return the field of a map's wind. None is still air."""
        if wind is None:
            return cls(np.zeros((1, 1, 1, 2), np.float32))
        values = unrepeated(wind)
        for axis in range(3):
            if (values == (first := values.take([0], axis))).all():
                values = first
        return cls(np.array(np.broadcast_to(values, (*values.shape[:3], 2)), order='C'))

    def coarsened(self, is_air: Mask, tolerance: float) -> 'WindField':
        """Return it in the largest blocks that keep each component within `tolerance`."""
        values = self.values
        if values.shape[:3] == is_air.shape:
            values = np.where(is_air[..., None], values, np.float32(np.nan))
        lows, highs, best = values, values, self
        for block in reversed(_BLOCKS):
            lows, highs = _halved(lows, np.fmin), _halved(highs, np.fmax)
            if (highs - lows > 2 * tolerance).any():
                break
            best = WindField(np.nan_to_num((lows + highs) / 2), block)
        return best

    def at(self, voxels: Indices) -> Volume:
        cells = np.minimum(voxels // (self.block, self.block, 1), np.subtract(self._cells, 1))
        return np.asarray(self.values[tuple(cells.T)])

    def on(self, shape: Sequence[int]) -> Volume:
        """Return the wind of each voxel of a map, still unrepeated where it does not vary."""
        values = self.values
        for axis in (0, 1):
            if self.block > 1 and values.shape[axis] > 1:
                values = values.take(np.arange(shape[axis]) // self.block, axis)
        return values

    def is_same(self, other: 'WindField') -> bool:
        return self.block == other.block and np.array_equal(self.values, other.values)

    @property
    def _cells(self) -> tuple[int, ...]:
        return self.values.shape[:3]


@dataclass(frozen=True, eq=False)
class Winds:
    """Field n blows from `times[n]` until `times[n + 1]`. Steps that are alike share one field."""

    times: Floats
    fields: tuple[WindField, ...]

    @classmethod
    def of(cls, times: Floats, fields: Sequence[WindField]) -> 'Winds':
        """Join the steps between which nothing changes."""
        kept: list[WindField] = []
        starts = []
        for time, field in zip(times[:-1], fields, strict=True):
            shared = next((each for each in kept if each.is_same(field)), field)
            if not kept or shared is not kept[-1]:
                kept.append(shared)
                starts.append(time)
        return cls(np.append(starts, times[-1]), tuple(kept))

    def step_at(self, times: Floats) -> Indices:
        """Return the step that holds each time, or else the nearest step."""
        return np.searchsorted(self.times[1:-1], times, 'right')

    def at(self, voxels: Indices, times: Floats) -> Volume:
        """Return the wind in each voxel at its own time."""
        steps, winds = self.step_at(times), np.empty((len(voxels), 2), np.float32)
        for step in np.unique(steps):
            winds[steps == step] = self.fields[step].at(voxels[steps == step])
        return winds

    def each_at(self, voxels: Indices) -> Volume:
        """Return the wind in these voxels for each distinct field."""
        return np.stack([field.at(voxels) for field in dict.fromkeys(self.fields)])

    def strongest(self, shape: Sequence[int]) -> Volume:
        """Return for each voxel the wind of the step in which it is strongest."""
        if len(set(self.fields)) == 1:
            return self.fields[0].on(shape)
        block = min(field.block for field in self.fields)
        cells = [-(-shape[0] // block), -(-shape[1] // block)]
        best, most = np.zeros((1, 1, 1, 2), np.float32), np.float32(0)
        for field in dict.fromkeys(self.fields):
            values = WindField(field.values, field.block // block).on(cells)
            squares = values[..., :1] ** 2 + values[..., 1:] ** 2
            best, most = np.where(squares > most, values, best), np.maximum(squares, most)
        return WindField(best, block).on(shape)


def _halved(values: Volume, combine: np.ufunc) -> Volume:
    """Combine each square of four columns into one."""
    for axis in (0, 1):
        firsts = np.arange(0, values.shape[axis], 2)
        seconds = np.minimum(firsts + 1, values.shape[axis] - 1)
        values = combine(values.take(firsts, axis), values.take(seconds, axis))
    return values
