"""A route as GeoJSON (RFC 7946), for QGIS and web maps."""

import json
import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.grid import Floats, as_points


def write_route(
    path: PathLike, positions: ArrayLike, properties: Mapping[str, float | str]
) -> None:
    """One line through rows of latitude, longitude and altitude above sea level."""
    parts = _split_at_antimeridian(line_coordinates(positions))
    geometry = (
        {'type': 'LineString', 'coordinates': parts[0]}
        if len(parts) == 1
        else {'type': 'MultiLineString', 'coordinates': parts}
    )
    values = {name: _json_value(value) for name, value in properties.items()}
    # GeoJSON's own heights are above the ellipsoid, up to 100 m from sea level.
    values.setdefault('altitude_reference', 'mean sea level')
    feature = {'type': 'Feature', 'properties': values, 'geometry': geometry}
    write_text(path, json.dumps({'type': 'FeatureCollection', 'features': [feature]}) + '\n')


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
