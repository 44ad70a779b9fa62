"""A route as GeoJSON (RFC 7946), for QGIS and web maps."""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.missions.reading import assumed, joined, number, read_json
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.mission import Datum, Mission

_REFERENCE = 'altitude_reference'
_REFERENCES: dict[Datum, str] = {'sea': 'mean sea level', 'home': 'home', 'terrain': 'terrain'}
_WGS_84 = 'CRS84', '4326', '4979'


def read(path: Path, datum: Datum | None) -> Mission:
    """Its lines or, if it has none, its points in order."""
    document = read_json(path)
    try:
        if (crs := document.get('crs')) and not any(name in str(crs) for name in _WGS_84):
            raise InputError(f'{path} is in another projection. Export it in WGS 84 (EPSG:4326).')
        shapes = list(_shapes(document))
        lines = [points for kind, points, _ in shapes if kind == 'LineString']
        dots = [points for kind, points, _ in shapes if kind == 'Point']
        points, notes = joined(lines or [dots])
        rows = [[*map(number, point), math.nan] for point in points]
        positions = [(row[1], row[0], row[2]) for row in rows]
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f'{path} is not GeoJSON ({error!s:.80}). Export it again.') from error
    said = [properties.get(_REFERENCE) for *_, properties in shapes]
    datum, guess = assumed(next((own for own, name in _REFERENCES.items() if name in said), datum))
    return Mission.along(positions, datum, notes + guess)


def _shapes(
    member: Mapping[str, Any], properties: Mapping[str, Any] | None = None
) -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
    """Yield the type, the coordinates and the properties of each single shape."""
    kind, properties = member['type'], dict(member.get('properties') or properties or {})
    if kind in ('FeatureCollection', 'GeometryCollection', 'Feature'):
        parts = member.get('features') or member.get('geometries') or [member.get('geometry')]
        for part in filter(None, parts):
            yield from _shapes(part, properties)
    else:
        parts = member['coordinates'] if kind.startswith('Multi') else [member['coordinates']]
        for part in parts:
            yield kind.removeprefix('Multi'), part, properties


def text(positions: ArrayLike, properties: Mapping[str, float | str], datum: Datum = 'sea') -> str:
    """One line through rows of latitude, longitude and altitude above `datum`."""
    parts = _split_at_antimeridian(line_coordinates(positions))
    geometry = (
        {'type': 'LineString', 'coordinates': parts[0]}
        if len(parts) == 1
        else {'type': 'MultiLineString', 'coordinates': parts}
    )
    values = {name: _json_value(value) for name, value in properties.items()}
    # GeoJSON's own heights are above the ellipsoid, up to 100 m from sea level.
    values.setdefault(_REFERENCE, _REFERENCES[datum])
    feature = {'type': 'Feature', 'properties': values, 'geometry': geometry}
    return json.dumps({'type': 'FeatureCollection', 'features': [feature]}) + '\n'


def line_coordinates(positions: ArrayLike) -> Floats:
    """At least two rows of longitude, latitude and altitude, to a tenth of a millimetre."""
    lat, lon, alt = as_points(positions, 'route').T
    if not len(lat) or np.abs(lat).max() > 90 or np.abs(lon).max() > 180:
        raise InputError('A route must be rows of latitude, longitude and altitude, in that order.')
    rows = np.column_stack([lon.round(9), lat.round(9), alt.round(4)])
    return rows if len(rows) > 1 else rows.repeat(2, axis=0)


def _json_value(value: float | str) -> float | str | None:
    plain = value.item() if isinstance(value, np.generic) else value
    return plain if not isinstance(plain, float) or math.isfinite(plain) else None


def _split_at_antimeridian(rows: Floats) -> list[list[list[float]]]:
    parts = [[rows[0].tolist()]]
    for before, after in pairwise(rows):
        if abs(after[0] - before[0]) > 180:
            side = math.copysign(180, before[0])
            share = (side - before[0]) / (after[0] + 2 * side - before[0] or 1)
            crossing = (before + share * (after - before))[1:].tolist()
            parts[-1].append([side, *crossing])
            parts.append([[-side, *crossing]])
        parts[-1].append(after.tolist())
    return parts
