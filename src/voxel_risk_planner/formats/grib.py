"""What GDAL does not say of a GRIB file, or says wrongly: its grid, its periods, and its wholeness.

Octets are counted as in the WMO's Manual on Codes, FM 92, editions 1 and 2.
"""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from voxel_risk_planner.errors import InputError

Period = tuple[int, int]  # Seconds from the time of issue.

_ALONG_GRID = 0x08  # Of the resolution and component flags.
_WESTWARD, _NORTHWARD = 0x80, 0x40  # Of the scanning mode.
# In edition 2, by the grid's template: the octets of its first point, its flags and its scanning.
_OCTETS = {
    **dict.fromkeys((0, 1, 40, 41), (47, 55, 72)),
    **dict.fromkeys((20, 30, 31), (39, 47, 65)),
    10: (39, 47, 60),
}
_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 10800, 11: 21600, 12: 43200, 13: 900, 14: 1800, 254: 1}


@dataclass(frozen=True)
class GribGrid:
    """`first` is a longitude and a latitude, and so is `last` where the rows are parallels."""

    edition: int
    size: tuple[int, int]
    definition: bytes  # Without the flags.
    along_grid: bool | None = None
    first: tuple[float, float] | None = None
    last: tuple[float, float] | None = None
    scanning: int = 0

    @property
    def runs_west(self) -> bool:
        return bool(self.scanning & _WESTWARD)

    @property
    def runs_north(self) -> bool:
        return bool(self.scanning & _NORTHWARD)


def check_grib(file: Path) -> tuple[GribGrid | None, list[Period | None]]:
    """Its grid, and each field's period if of edition 1. Refuses a file that GDAL would misread."""
    with file.open('rb') as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as data:
        try:
            fields = list(_fields(data))
        except (IndexError, EOFError) as error:
            raise InputError('it is cut short or damaged. Download it again.') from error
    grids = list(dict.fromkeys(grid for grid, _ in fields if grid))
    places = {(grid.edition, grid.definition) for grid in grids}
    if len({grid.size for grid in grids}) > 1 or len(places) > len(dict(places)):
        raise InputError(
            'its fields lie on different grids. Take those of one out, with grib_copy or wgrib2.'
        )
    flags = {grid.along_grid for grid in grids}
    along_grid = True if True in flags else None if None in flags else False
    return replace(grids[0], along_grid=along_grid) if grids else None, [p for _, p in fields]


def _fields(data: mmap.mmap) -> Iterator[tuple[GribGrid | None, Period | None]]:
    end = 0
    while (start := data.find(b'GRIB', end)) >= 0:
        edition = data[start + 7]
        end = start + (_number(data, start, 9, 16) if edition == 2 else _number(data, start, 5, 7))
        if edition == 1 and data[start + 4] & 0x80 and data[end - 4 : end] != b'7777':
            # ECMWF counts a message of over 8 MB in units of 120 octets.
            most = start + 120 * (_number(data, start, 5, 7) & 0x7FFFFF)
            end = data.rfind(b'7777', max(most - 130, start), most + 10) + 4
        if edition not in (1, 2) or end < start + 12 or data[end - 4 : end] != b'7777':
            raise EOFError
        if edition == 1:
            yield _first_grid(data, start + 8), _period(data, start + 8)
        else:
            yield from ((grid, None) for grid in _second_grids(data, start + 16, end - 4))


def _period(data: mmap.mmap, at: int) -> Period | None:
    """GDAL takes a sum or a maximum for an instant, and knows no quarter of an hour."""
    unit, first, second, indicator = (data[at + octet - 1] for octet in (18, 19, 20, 21))
    if unit not in _SECONDS:
        return None
    if indicator == 10:
        first = second = 256 * first + second
    elif indicator in (0, 1):
        second = first
    elif indicator not in (2, 3, 4, 5):
        return None
    return min(first, second) * _SECONDS[unit], second * _SECONDS[unit]


def _first_grid(data: mmap.mmap, at: int) -> GribGrid | None:
    if not data[at + 7] & 0x80:  # No grid description follows the product definition.
        return None
    at += _number(data, at, 1, 3)
    kind, size = data[at + 5], (_number(data, at, 7, 8), _number(data, at, 9, 10))
    if kind == 5 and data[at + 26] & 0x80:
        raise InputError(
            'GDAL misplaces a grid around the South Pole in edition 1. Convert it with: grib_set '
            '-s edition=2'
        )
    first, last = (
        (_signed(data, at, n + 3, n + 5) / 1e3, _signed(data, at, n, n + 2) / 1e3) for n in (11, 18)
    )
    definition = data[at + 5 : at + 16] + data[at + 17 : at + 28]
    along_grid, has_last = bool(data[at + 16] & _ALONG_GRID), kind in (0, 4, 10, 14)
    return GribGrid(
        1, size, definition, along_grid, first, last if has_last else None, data[at + 27]
    )


def _second_grids(data: mmap.mmap, at: int, end: int) -> Iterator[GribGrid | None]:
    """That of each field, since a message can hold several."""
    grid = None
    while at < end:
        length = _number(data, at, 1, 4)
        if length < 5:
            raise EOFError
        if data[at + 4] == 3:
            grid = _second_grid(data, at, length)
        elif data[at + 4] == 7:
            yield grid
        at += length


def _second_grid(data: mmap.mmap, at: int, length: int) -> GribGrid:
    size = _number(data, at, 31, 34), _number(data, at, 35, 38)
    definition = bytearray(data[at : at + min(length, 100)])
    if (template := _number(data, at, 13, 14)) not in _OCTETS:
        return GribGrid(2, size, bytes(definition[30:]))
    start, flags, scanning = _OCTETS[template]
    along_grid, definition[flags - 1] = bool(definition[flags - 1] & _ALONG_GRID), 0
    has_last, unit = start == 47, 1e-6
    basic, parts = _number(data, at, 39, 42), _number(data, at, 43, 46)
    if has_last and not {basic, parts} & {0, 0xFFFFFFFF}:
        unit = basic / parts
    first, last = (
        (_signed(data, at, n + 4, n + 7) * unit, _signed(data, at, n, n + 3) * unit)
        for n in (start, 56)
    )
    ends = first, last if has_last else None
    return GribGrid(2, size, bytes(definition[30:]), along_grid, *ends, definition[scanning - 1])


def _number(data: mmap.mmap, section: int, first: int, last: int) -> int:
    return int.from_bytes(data[section + first - 1 : section + last], 'big')


def _signed(data: mmap.mmap, section: int, first: int, last: int) -> int:
    """The first bit is the sign."""
    sign, size = divmod(_number(data, section, first, last), 1 << 8 * (last - first) + 7)
    return -size if sign else size
