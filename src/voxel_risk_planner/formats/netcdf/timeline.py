"""What changes in a forecast, in its file: some tables, and flat arrays that they point into."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.forecast.changes import Change
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.forecast.winds import WindField, Winds
from voxel_risk_planner.formats import cf
from voxel_risk_planner.formats.netcdf.layout import Layout
from voxel_risk_planner.grid import Floats, Grid
from voxel_risk_planner.map_details.provenance import Cause

_ATTRIBUTE = 'voxel_risk_planner_forecast'
_STORES = {'change_masks': np.uint8, 'change_codes': np.uint16, 'change_floats': np.float32}
_SECONDS = 'seconds since 1970-01-01 00:00:00 UTC'
_CHUNK = 2**19
_STRONGEST_WIND = 200  # m/s


def write_timeline(dataset: cf.Dataset, timeline: Timeline, times: Floats, grid: Grid) -> None:
    changes, winds = timeline.changes, timeline.winds
    causes = list(dict.fromkeys(change.cause for change in changes))
    described = {'shape': grid.shape, 'causes': [cause and asdict(cause) for cause in causes]}
    dataset.setncattr(_ATTRIBUTE, json.dumps(described))
    _write(dataset, 'time', [times], np.float64).setncatts({'units': _SECONDS, 'axis': 'T'})

    numbers = {cause: number for number, cause in enumerate(causes)}
    rows = [
        (
            *each.low,
            *each.high,
            *each.stored.shape,
            each.stored.itemsize,
            numbers[each.cause],
            len(each.periods),
        )
        for each in changes
    ]
    _write(dataset, 'change_table', [np.array(rows)], np.int32)
    _write(dataset, 'change_periods', [timeline.periods], np.float64).units = _SECONDS
    for name, dtype in _STORES.items():
        own = [each.stored for each in changes if each.stored.itemsize == np.dtype(dtype).itemsize]
        _write(dataset, name, own, dtype)
    if winds:
        fields = list(dict.fromkeys(winds.fields))
        shapes = [(*field.values.shape[:3], field.block) for field in fields]
        _write(dataset, 'wind_times', [winds.times], np.float64).units = _SECONDS
        _write(dataset, 'wind_steps', [np.array(list(map(fields.index, winds.fields)))], np.int32)
        _write(dataset, 'wind_table', [np.array(shapes)], np.int32)
        _write(dataset, 'wind_values', [field.values for field in fields], np.float32)


def read_timeline(dataset: cf.Dataset, layout: Layout, max_voxels: int) -> tuple[Timeline, Floats]:
    """Return the timeline and the forecast's times. Nothing is passed over, since it holds risk."""
    try:
        described = json.loads(cf.text_attribute(dataset, _ATTRIBUTE))
        _require(layout.dimensions == ('x', 'y', 'z') and not any(layout.backward), 'it was turned')
        _require(tuple(described['shape']) == layout.grid.shape, 'it was cut or resampled')
        reader = _Reader(dataset, layout.grid, 8 * max_voxels)
        times = reader.flat('time', np.float64)
        _require(len(times) > 1 and _is_rising(times), 'its times do not rise')
        causes = [each and Cause(**each) for each in described['causes']]
        changes = tuple(reader.changes(causes))
        return Timeline(changes, reader.winds(times), times[0], times[-1]), times
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise InputError(
            f'the forecast is not as it was written ({error!s:.100}). Build or save it again.'
        ) from error


class _Reader:
    def __init__(self, dataset: cf.Dataset, grid: Grid, most_values: int) -> None:
        self._dataset, self._shape, self._most = dataset, np.array(grid.shape), most_values

    def flat(self, name: str, dtype: DTypeLike) -> NDArray[Any]:
        variable = self._dataset.variables[name]
        _require(variable.ndim == 1 and variable.dtype == dtype, f'{name} has another type')
        if variable.size > self._most:
            raise InputError(f'its {name} are too large to load. Raise max_voxels.')
        variable.set_auto_maskandscale(False)
        values = np.empty(variable.size, dtype)
        for first in range(0, len(values), 8 * _CHUNK):  # The library would make a second copy.
            values[first : first + 8 * _CHUNK] = variable[first : first + 8 * _CHUNK]
        values.flags.writeable = False
        return values

    def changes(self, causes: Sequence[Cause | None]) -> Iterator[Change]:
        table = self.flat('change_table', np.int32).reshape(-1, 12).astype(np.int64)
        lows, highs, shapes, sizes, numbers, counts = np.split(table, [3, 6, 9, 10, 11], axis=1)
        fits = (lows >= 0) & (lows < highs) & (highs <= self._shape)
        _require((fits & ((shapes == 1) | (shapes == highs - lows))).all(), 'a box is off the map')
        periods = self.flat('change_periods', np.float64).reshape(-1, 2)
        _require((periods[:, 0] < periods[:, 1]).all(), 'a period ends before it begins')
        stores = {}
        for name, dtype in _STORES.items():
            values = self.flat(name, dtype)
            most = np.iinfo(np.uint16).max if dtype == np.uint16 else 1
            _require(0 <= values.min(initial=0) <= values.max(initial=0) <= most, 'a risk is wrong')
            own = shapes[sizes[:, 0] == values.itemsize]
            stores[values.itemsize] = _parts(
                values.view(bool) if values.itemsize == 1 else values, own.tolist()
            )
        rows = zip(
            lows.tolist(),
            highs.tolist(),
            _parts(periods.ravel(), [(n, 2) for n in counts[:, 0]]),
            strict=True,
        )
        for (low, high, own), size, number in zip(rows, sizes[:, 0], numbers[:, 0], strict=True):
            yield Change(tuple(low), tuple(high), next(stores[size]), own, causes[number])

    def winds(self, forecast_times: Floats) -> Winds | None:
        if not any(
            name.startswith('wind_') and v.ndim == 1 for name, v in self._dataset.variables.items()
        ):
            return None
        times, steps = self.flat('wind_times', np.float64), self.flat('wind_steps', np.int32)
        is_whole = (
            len(times) == len(steps) + 1 and (times[[0, -1]] == forecast_times[[0, -1]]).all()
        )
        _require(is_whole and _is_rising(times), 'its wind has gaps')
        table = self.flat('wind_table', np.int32).reshape(-1, 4).tolist()
        values = self.flat('wind_values', np.float32)
        _require(max(values.max(), -values.min()) <= _STRONGEST_WIND, 'a wind is wrong')
        fields = []
        for (*cells, block), part in zip(
            table, _parts(values, [(*row[:3], 2) for row in table]), strict=True
        ):
            needed = -(-self._shape // (max(block, 1), max(block, 1), 1))
            _require(
                block > 0 and all(n in (1, m) for n, m in zip(cells, needed, strict=True)),
                'a wind does not fit',
            )
            fields.append(WindField(part, block))
        return Winds(times, tuple(fields[step] for step in steps))


def _parts(values: NDArray[Any], shapes: Sequence[Sequence[int]]) -> Iterator[NDArray[Any]]:
    """Cut a flat array into views of these shapes."""
    ends = np.cumsum([0, *(math.prod(shape) for shape in shapes)])
    _require(ends[-1] == len(values), 'a table is not whole')
    return (values[a:b].reshape(s) for a, b, s in zip(ends[:-1], ends[1:], shapes, strict=True))


def _is_rising(times: Floats) -> bool:
    return bool(np.isfinite(times).all() and (np.diff(times) > 0).all())


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _write(
    dataset: cf.Dataset, name: str, parts: Sequence[NDArray[Any]], dtype: DTypeLike
) -> cf.Variable:
    """Write arrays end to end as one flat variable, a few at a time."""
    size = sum(part.size for part in parts)
    dimension = dataset.createDimension(name if name == 'time' else f'{name}_index', size or None)
    storage = {'zlib': True, 'complevel': 1, 'chunksizes': [min(size, _CHUNK) or 1]}
    variable = dataset.createVariable(name, dtype, (dimension.name,), fill_value=False, **storage)
    first, waiting, count = 0, [], 0
    for number, part in enumerate(parts, 1):
        waiting.append(part.ravel())
        count += part.size
        if count and (count >= 4 * _CHUNK or number == len(parts)):
            variable[first : first + count] = np.concatenate(waiting).astype(dtype, copy=False)
            first, waiting, count = first + count, [], 0
    return variable
