"""Well-known binary as GeoJSON. GEOS refuses 3D surfaces, and rings that an extract has cut."""

import struct
from typing import Any

import numpy as np

from voxel_risk_planner.sources.features.geojson import Unusable

_NAMES = {1: 'Point', 2: 'LineString', 3: 'Polygon', 17: 'Polygon'}  # The others hold geometries.
_CURVES = range(8, 13)


def geometry_of(data: bytes) -> dict[str, Any] | Unusable:
    """As GDAL writes it: with Z in either the ISO's way or the older one, and few curves."""
    try:
        return _read(data, 0)[0]
    except NotImplementedError:
        return Unusable('it is a collection of curves, which ogr2ogr -explodecollections splits')


def _read(data: bytes, at: int) -> tuple[dict[str, Any], int]:
    order = '<' if data[at] else '>'
    (code,) = struct.unpack_from(f'{order}I', data, at + 1)
    extra, kind = divmod(code & 0xFFFF, 1000)
    has_z, has_m = bool(code >> 31 or extra & 1), bool(code >> 30 & 1 or extra & 2)
    at += 5
    if kind in _CURVES:
        raise NotImplementedError

    def count() -> int:
        nonlocal at
        at += 4
        return int(struct.unpack_from(f'{order}I', data, at - 4)[0])

    def positions(length: int) -> Any:
        nonlocal at
        values = np.frombuffer(data, f'{order}f8', length * (2 + has_z + has_m), at)
        at += values.nbytes
        return values.reshape(length, 2 + has_z + has_m)[:, : 2 + has_z].tolist()

    if kind not in _NAMES:
        members = []
        for _ in range(count()):
            member, at = _read(data, at)
            members.append(member)
        return {'type': 'GeometryCollection', 'geometries': members}, at
    if kind == 1:
        coordinates = positions(1)[0]
    else:
        coordinates = (
            positions(count()) if kind == 2 else [positions(count()) for _ in range(count())]
        )
    return {'type': _NAMES[kind], 'coordinates': coordinates}, at
