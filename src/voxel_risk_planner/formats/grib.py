"""What GDAL does not say of a GRIB file: whether it is whole, on one grid, and how winds run.

Octets are counted as in the WMO's Manual on Codes, FM 92, editions 1 and 2.
"""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from voxel_risk_planner.errors import InputError

_ALONG_GRID = 0x08  # Of the resolution and component flags.
# The octet of those flags in edition 2, by the number of the grid's template.
_FLAG_OCTETS = {0: 55, 1: 55, 10: 47, 12: 47, 20: 47, 30: 47, 31: 47, 40: 55, 41: 55}


@dataclass(frozen=True)
class _Grid:
    edition: int
    size: tuple[int, int]
    definition: bytes  # Without the flags.
    along_grid: bool | None
    gaussian: tuple[float, float] | None


@dataclass(frozen=True)
class GribGrid:
    """Whether vectors run along it, if it says, and a Gaussian one's first and last latitude."""

    along_grid: bool | None
    gaussian: tuple[float, float] | None


def check_grib(file: Path) -> GribGrid:
    """Refuses a file that GDAL would misread."""
    with file.open('rb') as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as data:
        try:
            grids = set(_grids(data))
        except (IndexError, EOFError) as error:
            raise InputError('it is cut short or damaged. Download it again.') from error
    places = {(grid.edition, grid.definition) for grid in grids}
    if len({grid.size for grid in grids}) > 1 or len(places) > len(dict(places)):
        raise InputError(
            'its fields lie on different grids. Take those of one out, with grib_copy or wgrib2.'
        )
    flags = {grid.along_grid for grid in grids}
    along_grid = True if True in flags else None if None in flags else False
    return GribGrid(along_grid, next((grid.gaussian for grid in grids), None))


def _grids(data: mmap.mmap) -> Iterator[_Grid]:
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
        yield from _second(data, start + 16, end - 4) if edition == 2 else _first(data, start + 8)


def _first(data: mmap.mmap, at: int) -> Iterator[_Grid]:
    if data[at + 7] & 0x80:  # A grid description follows the product definition.
        at += _number(data, at, 1, 3)
        size = _number(data, at, 7, 8), _number(data, at, 9, 10)
        definition = data[at + 5 : at + 16] + data[at + 17 : at + 28]
        ends = _signed(data, at, 11, 13) / 1e3, _signed(data, at, 18, 20) / 1e3
        gaussian = ends if data[at + 5] == 4 else None
        yield _Grid(1, size, definition, bool(data[at + 16] & _ALONG_GRID), gaussian)


def _second(data: mmap.mmap, at: int, end: int) -> Iterator[_Grid]:
    while at < end:
        length = _number(data, at, 1, 4)
        if length < 5:
            raise EOFError
        if data[at + 4] == 3:
            size = _number(data, at, 31, 34), _number(data, at, 35, 38)
            definition, along_grid = bytearray(data[at : at + min(length, 100)]), None
            if octet := _FLAG_OCTETS.get(_number(data, at, 13, 14)):
                along_grid, definition[octet - 1] = bool(definition[octet - 1] & _ALONG_GRID), 0
            ends = _signed(data, at, 47, 50) / 1e6, _signed(data, at, 56, 59) / 1e6
            gaussian = ends if _number(data, at, 13, 14) == 40 else None
            yield _Grid(2, size, bytes(definition[30:]), along_grid, gaussian)
        at += length


def _number(data: mmap.mmap, section: int, first: int, last: int) -> int:
    return int.from_bytes(data[section + first - 1 : section + last], 'big')


def _signed(data: mmap.mmap, section: int, first: int, last: int) -> int:
    """The first bit is the sign."""
    sign, size = divmod(_number(data, section, first, last), 1 << 8 * (last - first) + 7)
    return -size if sign else size
