"""The Point Cloud Library's .pcd, in its three encodings."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.scans.cloud import (
    Cloud,
    contents,
    damaged,
    lines_of,
    stacked,
    table_of,
)
from voxel_risk_planner.grid import Floats

_LZF_GAIN = 88  # Three bytes repeat at most 264.


@dataclass(frozen=True)
class _Layout:
    """Of x, y and z: the column in text, and the offset and type in a point of `size` bytes."""

    count: int
    size: int
    columns: list[int]
    offsets: list[int]
    types: list[str]


def read_pcd(file: Path) -> Cloud:
    """VIEWPOINT says where the sensor stood. As in PCL, it does not move the points."""
    data = contents(file)
    end = re.search(rb'(?:^|[\r\n])[ \t]*DATA[ \t]+(\w+)[ \t]*(?:\r\n|\n|\r|$)', data[:100_000])
    if end is None:
        raise InputError(
            f'{file} has no header of a PCD, PLY or LAS file. Save it as one of those.'
        )
    layout, body, encoding = _layout(data[: end.start()], file), data[end.end() :], end[1].lower()
    if encoding == b'ascii':
        points = table_of(lines_of(body), layout.columns, file)
        if len(points) < layout.count:
            raise damaged(file, f'it holds {len(points):,} of its {layout.count:,} points')
    elif layout.count == 0:
        points = np.empty((0, 3))
    elif encoding == b'binary':
        points = _binary(body, layout, file, by_field=False)
    elif encoding == b'binary_compressed':
        packed, size = (int.from_bytes(body[at : at + 4], 'little') for at in (0, 4))
        if size != layout.count * layout.size or not size / _LZF_GAIN <= packed <= len(body) - 8:
            raise damaged(file, 'it is cut short, or its header does not fit its data')
        points = _binary(_inflated(body[8 : 8 + packed], file), layout, file, by_field=True)
    else:
        raise damaged(file, f'its DATA is {end[1][:30].decode()}')
    return Cloud(lambda: [points])


def _layout(header: bytes, file: Path) -> _Layout:
    rows = [line.decode('ascii', 'replace').split() for line in lines_of(header)]
    entries = {row[0].upper(): row[1:] for row in rows if row}
    names = [name.lower() for name in entries.get('FIELDS', entries.get('COLUMNS', []))]
    if not {'x', 'y', 'z'} <= set(names):
        raise InputError(f'{file} has the fields {" ".join(names):.200}. A map needs x, y and z.')
    try:
        sizes = [int(size) for size in entries.get('SIZE', ['4'] * len(names))]
        counts = [int(count) for count in entries.get('COUNT', ['1'] * len(names))]
        kinds = entries.get('TYPE', ['F'] * len(names))
        lengths = [size * count for size, count, _ in zip(sizes, counts, kinds, strict=True)]
        area = int(entries.get('WIDTH', ['0'])[0]) * int(entries.get('HEIGHT', ['1'])[0])
        count = max(int(entries.get('POINTS', ['0'])[0]), area)
        places = [names.index(name) for name in 'xyz']
        if len(lengths) != len(names) or min(*sizes, *counts, count) < 0 or max(lengths) > 1e6:
            raise ValueError('its numbers contradict each other')
        if any(kinds[n].upper() not in 'FIU' or counts[n] < 1 for n in places):
            raise ValueError('x, y or z is no number')
        types = [np.dtype(f'<{kinds[n].lower()}{sizes[n]}').str for n in places]
    except (ValueError, TypeError, IndexError) as error:
        raise damaged(file, f'its header cannot be read ({error})') from error
    columns, offsets = ([sum(each[:n]) for n in places] for each in (counts, lengths))
    return _Layout(count, sum(lengths), columns, offsets, types)


def _binary(body: bytes, layout: _Layout, file: Path, *, by_field: bool) -> Floats:
    """Compressed data holds all of one field, and then all of the next."""
    if len(body) < layout.count * layout.size:
        raise damaged(file, f'it holds {len(body) // layout.size:,} of its {layout.count:,} points')
    return stacked(
        np.frombuffer(body, kind, layout.count, offset * layout.count)
        if by_field
        else np.ndarray(layout.count, kind, body, offset, layout.size)
        for kind, offset in zip(layout.types, layout.offsets, strict=True)
    )


def _inflated(packed: bytes, file: Path) -> bytes:
    """LZF: each control byte begins a run of new bytes, or a copy of earlier ones."""
    out, at = bytearray(), 0
    try:
        while at < len(packed):
            control = packed[at]
            if control < 32:
                out += packed[at + 1 : at + control + 2]
                at += control + 2
                continue
            length = (control >> 5) + 2
            if length == 9:
                at += 1
                length += packed[at]
            back = (control & 31) << 8 | packed[at + 1]
            at += 2
            start = len(out) - back - 1
            if start < 0:
                raise IndexError
            piece = out[start : start + length]
            out += piece if length <= back else (piece * (length // len(piece) + 1))[:length]
    except IndexError as error:
        raise damaged(file, 'its compressed data is broken') from error
    return bytes(out)
