"""The airspace of a zone in ED-269, ED-318 or plain GeoJSON: outlines, floors and ceilings."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.cf import metres_per
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.sources.geojson import first_of, plain_keys, shapes_of
from voxel_risk_planner.sources.quantities import as_length, show
from voxel_risk_planner.sources.recipe import ZoneSource
from voxel_risk_planner.sources.site import LON_LAT, project

_NAMES = {
    'lower': ('lower', 'lowerlimit', 'floor', 'minaltitude'),
    'upper': ('upper', 'upperlimit', 'ceiling', 'maxaltitude'),
}
_REFERENCES = {
    **dict.fromkeys(('AGL', 'GND', 'SFC', 'GROUND'), 'AGL'),
    **dict.fromkeys(('AMSL', 'MSL', 'ASL'), 'AMSL'),
    'WGS84': 'WGS84',
}
_WITH_REFERENCE = re.compile(rf'(.*?) ?({"|".join(_REFERENCES)})')
_CIRCLE_EXCESS = 0.02  # metres by which a circle's polygon may stand outside it
_EARTH = pyproj.Geod(ellps='WGS84')


@dataclass(frozen=True)
class Limit:
    """A floor or a ceiling, in metres AGL or AMSL. Without a reference it could be either."""

    metres: float
    reference: str | None

    def over(self, ground: Floats, sea: float, worse: np.ufunc) -> Floats:
        """Its z in columns with that ground, where sea level is at z = `sea`."""
        if self.reference == 'AMSL':
            return np.full(ground.shape, sea + self.metres)
        return np.asarray((ground if self.reference else worse(ground, sea)) + self.metres)


UNLIMITED = (Limit(-math.inf, 'AMSL'), Limit(math.inf, 'AMSL'))


def volumes_of(
    geometry: Any, properties: Mapping[str, Any], crs: pyproj.CRS
) -> Iterator[tuple[shapely.Geometry, Mapping[str, Any]]]:
    """Each outline, with the members that hold its floor and ceiling."""
    if isinstance(geometry, list) and geometry:  # ED-269
        for volume in map(plain_keys, geometry):
            # Its unit serves for the radius too. ED-318's radius is always in metres.
            shapes = _outlines(volume['horizontalprojection'], {}, _unit(volume), crs)
            yield from ((shape, volume) for shape in shapes)
    elif not isinstance(geometry, dict):
        raise InputError('it has no geometry')
    else:
        layer = plain_keys(geometry['layer']) if geometry.get('layer') else properties
        if geometry.get('geometries'):
            for member in geometry['geometries']:
                yield from volumes_of(member, layer, crs)
        else:
            yield from ((shape, layer) for shape in _outlines(geometry, properties, 1.0, crs))


def limits_of(layer: Mapping[str, Any], source: ZoneSource) -> tuple[Limit, Limit]:
    floor = _limit(layer, 'lower', source) or UNLIMITED[0]
    ceiling = _limit(layer, 'upper', source) or UNLIMITED[1]
    if floor.reference == ceiling.reference and floor.metres >= ceiling.metres:
        raise InputError(f'its floor, {floor.metres:g} m, is not below its ceiling')
    return floor, ceiling


def _unit(layer: Mapping[str, Any]) -> float:
    name = first_of(layer, 'uom', 'uomdimensions', 'unit', 'units') or 'm'
    if (unit := metres_per(name)) is None:
        raise InputError(f'its unit {show(name)} is neither m nor ft')
    return unit


def _limit(layer: Mapping[str, Any], side: str, source: ZoneSource) -> Limit | None:
    value = first_of(layer, *_NAMES[side])
    names = (
        f'{side}verticalreference',
        *(f'{name}reference' for name in _NAMES[side]),
        'reference',
    )
    reference = first_of(layer, *names)
    if isinstance(value, str):
        value = value.strip().upper()[:100]
        if found := _WITH_REFERENCE.fullmatch(value):
            value, reference = found[1] or 0, found[2]
    if value in (None, 'UNL', 'UNLIMITED'):
        return None
    metres = as_length(value, _unit(layer))
    if reference is None:
        return Limit(metres, None)
    if (known := _REFERENCES.get(reference.strip().upper())) is None:
        raise InputError(f'its reference {show(reference)} is not AGL, AMSL or WGS84')
    if known != 'WGS84':
        return Limit(metres, known)
    if source.geoid_height is None:
        raise InputError(
            f'its limits are above the WGS84 ellipsoid, which needs {source.key}.geoid_height, '
            'the height of sea level above the ellipsoid there'
        )
    return Limit(metres - source.geoid_height, 'AMSL')


def _outlines(
    geometry: Mapping[str, Any], properties: Mapping[str, Any], unit: float, crs: pyproj.CRS
) -> list[shapely.Geometry]:
    members = plain_keys(geometry)
    if str(members.get('type')).lower() == 'circle':
        geometry = {'type': 'Point', 'coordinates': first_of(members, 'center', 'coordinates')}
    radius = {**properties, **members, **plain_keys(members.get('extent', {}))}.get('radius')
    shapes = shapes_of(geometry)
    for index, shape in enumerate(shapes):
        if shape.geom_type == 'Point':
            if radius is None:
                raise InputError('it is a point without a radius')
            shapes[index] = _circle(shape, as_length(radius, unit), crs)
    return shapes


def _circle(centre: shapely.Geometry, radius: float, crs: pyproj.CRS) -> shapely.Geometry:
    """A polygon around the circle, never inside it."""
    if not 0 < radius < 2e6:
        raise InputError(f'its radius, {radius:g} m, is not between 0 and 2,000 km')
    lon, lat = project(crs, LON_LAT, centre.x, centre.y)
    if not abs(lat) + radius / 110_000 < 90:
        raise InputError('its circle reaches a pole, or its centre is not in the CRS given')
    sides = int(np.clip(math.pi * math.sqrt(radius / _CIRCLE_EXCESS), 32, 2000))
    reach = radius / math.cos(math.pi / sides) + _CIRCLE_EXCESS / 2
    bearings = np.linspace(0, 360, sides, endpoint=False)
    lons, lats, _ = _EARTH.fwd(*np.array(np.broadcast_arrays(lon, lat, bearings, reach)))
    x, y = project(LON_LAT, crs, lons, lats)
    if crs.is_geographic:
        x += 360 * np.round((centre.x - x) / 360)
    return shapely.polygons(np.column_stack([x, y]))
