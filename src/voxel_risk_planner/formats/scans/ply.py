"""Stanford's .ply, as text or binary: points, and the faces between them if it is a mesh."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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

_TYPES = {
    'char': 'b',
    'uchar': 'B',
    'short': 'h',
    'ushort': 'H',
    'int': 'i',
    'uint': 'I',
    'float': 'f',
    'double': 'd',
    **{np.dtype(code).name: code for code in 'bBhHiIqQfd'},
}
_ORDERS = {'ascii': '', 'binary_little_endian': '<', 'binary_big_endian': '>'}
_CORNERS = ('vertex_indices', 'vertex_index')


@dataclass
class _Element:
    """Each property has the type of its values, and if it is a list that of its length."""

    name: str
    count: int
    properties: dict[str, tuple[str, str | None]] = field(default_factory=dict)


def read_ply(file: Path) -> Cloud:
    data = contents(file)
    end = re.search(rb'[\r\n]end_header[ \t]*(?:\r\n|\n|\r|$)', data[:1_000_000])
    if end is None:
        raise damaged(file, 'its header has no end')
    try:
        order, elements = _header(data[: end.start()])
        body = data[end.end() :]
        found = dict(_binary(body, elements, order) if order else _text(body, elements, file))
        if not {'x', 'y', 'z'} <= found.get('vertex', {}).keys():
            raise InputError(f'{file} has no vertices with x, y and z, which a map needs.')
        points = stacked(np.asarray(found['vertex'][name]) for name in 'xyz').reshape(-1, 3)
        faces = [found['face'][name] for name in _CORNERS if name in found.get('face', ())]
        if found.get('face') and not faces:
            raise ValueError('its faces have no vertex_indices')
        triangles = _triangles(points, faces[0]) if faces and len(faces[0]) else None
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, struct.error) as error:
        raise damaged(file, f'it is cut short or malformed ({error!s:.100})') from error
    return Cloud(lambda: [points], triangles)


def _header(text: bytes) -> tuple[str, list[_Element]]:
    order, elements = '', []
    for word, *rest in (line.decode('latin-1').split() or [''] for line in lines_of(text)):
        if word == 'format':
            order = _ORDERS[rest[0]]
        elif word == 'element':
            elements.append(_Element(rest[0], int(rest[1])))
        elif word == 'property':
            name, properties = rest[-1].lower(), elements[-1].properties
            name = f'{name} {len(properties)}' if name in properties else name
            properties[name] = _TYPES[rest[-2]], _TYPES[rest[1]] if rest[0] == 'list' else None
    if any(each.count < 0 for each in elements):
        raise ValueError('an element has a negative count')
    if any(each.name == 'tristrips' for each in elements):
        raise ValueError('it has triangle strips, which are not read: save it with faces')
    return order, [each for each in elements if each.properties]


def _text(body: bytes, elements: list[_Element], file: Path) -> Iterator[tuple[str, Any]]:
    lines = lines_of(body)
    for element in elements:
        own, lines = lines[: element.count], lines[element.count :]
        if len(own) < element.count:
            raise ValueError(f'it holds {len(own):,} of {element.count:,} {element.name} lines')
        names = list(element.properties)
        if any(length for _, length in element.properties.values()):
            rows = [_text_row(iter(line.split()), element) for line in own]
            yield element.name, dict(zip(names, zip(*rows, strict=True), strict=False))
        elif element.name == 'vertex':
            axes = [name for name in 'xyz' if name in names]
            table = table_of(own, [names.index(name) for name in axes] or [0], file)
            yield element.name, dict(zip(axes, table.T, strict=False))


def _text_row(words: Iterator[bytes], element: _Element) -> list[Any]:
    def take() -> float:
        return float(next(words, b'missing'))

    return [
        [take() for _ in range(int(take()))] if length else take()
        for _, length in element.properties.values()
    ]


def _binary(body: bytes, elements: list[_Element], order: str) -> Iterator[tuple[str, Any]]:
    at = 0
    for element in elements:
        if element.count == 0:
            continue
        # Lists are nearly always as long as those of the first row, and then rows are alike.
        first, _ = _binary_row(body, at, element, order)
        layout: list[Any] = []
        for (name, (kind, length)), value in zip(element.properties.items(), first, strict=True):
            if length:
                layout += [(f' {name}', order + length), (name, order + kind, (len(value),))]
            else:
                layout.append((name, order + kind))
        kind_of_row = np.dtype(layout)
        if element.count * kind_of_row.itemsize <= len(body) - at:
            table = np.frombuffer(body, kind_of_row, element.count, at)
            lengths = [table[name] for name, *_ in layout if name.startswith(' ')]
            if all((each == each[0]).all() for each in lengths):
                yield element.name, {name: table[name] for name in element.properties}
                at += table.nbytes
                continue
        rows = []
        for _ in range(element.count):
            row, at = _binary_row(body, at, element, order)
            rows.append(row)
        yield element.name, dict(zip(element.properties, zip(*rows, strict=True), strict=True))
    if body[at:].strip(b' \t\r\n\0'):  # PCL declares three bytes of some colours, and writes four.
        raise ValueError(f'it holds {len(body) - at:,} bytes more than its header says')


def _binary_row(body: bytes, at: int, element: _Element, order: str) -> tuple[list[Any], int]:
    row = []
    for kind, length in element.properties.values():
        count = 1
        if length:
            (count,) = struct.unpack_from(order + length, body, at)
            at += struct.calcsize(order + length)
        values = struct.unpack_from(f'{order}{count}{kind}', body, at)
        at += count * struct.calcsize(order + kind)
        row.append(values if length else values[0])
    return row, at


def _triangles(points: Floats, faces: Any) -> Floats:
    """Fans, which cover each face, and of a concave one a little more."""
    if isinstance(faces, np.ndarray):
        groups = [faces.astype(np.int64)]
    else:
        sizes = {len(face) for face in faces}
        groups = [np.array([f for f in faces if len(f) == size], np.int64) for size in sizes]
    fans = [each[:, [0, n, n + 1]] for each in groups for n in range(1, each.shape[1] - 1)]
    corners = np.concatenate(fans) if fans else np.empty((0, 3), np.int64)
    if (corners < 0).any():
        raise IndexError('a face has a negative corner')
    return points[corners]
