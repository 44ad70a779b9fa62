"""The outlines of a zone in ED-269, ED-318 or plain GeoJSON."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyproj
import shapely

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.features.geojson import first_of, plain_keys, shapes_of
from voxel_risk_planner.sources.features.measures import SHARED_UNITS, as_unit, measure_of
from voxel_risk_planner.sources.outlines import enclosed, is_tangled
from voxel_risk_planner.sources.recipe import ZoneSource
from voxel_risk_planner.sources.site import LON_LAT, project
from voxel_risk_planner.sources.zones.radius import radius_of

_CIRCLE_EXCESS = 0.02  # metres by which a circle's polygon may stand outside it
_EARTH = pyproj.Geod(ellps='WGS84')


def volumes_of(
    geometry: Any, properties: Mapping[str, Any], crs: pyproj.CRS, source: ZoneSource
) -> Iterator[tuple[shapely.Geometry, Mapping[str, Any]]]:
    """Each outline, with the members that hold its floor and ceiling."""
    if isinstance(geometry, list) and geometry:  # ED-269
        for volume in map(plain_keys, geometry):
            # Its unit serves for the radius too. ED-318's radius is always in metres.
            unit = as_unit(first_of(volume, *SHARED_UNITS) or 'm')
            shapes = _outlines(volume['horizontalprojection'], {}, unit, crs, source)
            yield from ((shape, volume) for shape in shapes)
    elif not isinstance(geometry, dict):
        shapes_of(geometry)  # It says what is wrong.
    else:
        layer = properties
        if geometry.get('layer'):  # ED-318, whose default is metres.
            layer = plain_keys(geometry['layer'])
            layer = layer if layer.keys() & {'unit', 'units'} else {'uom': 'm'} | layer
        if geometry.get('geometries'):
            for member in _without_labels(geometry['geometries'], layer):
                yield from volumes_of(member, layer, crs, source)
        else:
            shapes = _outlines(
                geometry, properties, 1.0 if 'extent' in plain_keys(geometry) else None, crs, source
            )
            yield from ((shape, layer) for shape in shapes)


def _without_labels(members: list[Any], properties: Mapping[str, Any]) -> list[Any]:
    """Beside an outline, a bare point is where KML shows the zone's name."""
    if measure_of(properties, ('radius',)):
        return members
    is_bare = [m.get('type') == 'Point' and m.keys() == {'type', 'coordinates'} for m in members]
    return [member for member, bare in zip(members, is_bare, strict=True) if not bare] or members


def _outlines(
    geometry: Mapping[str, Any],
    properties: Mapping[str, Any],
    unit: float | None,
    crs: pyproj.CRS,
    source: ZoneSource,
) -> list[shapely.Geometry]:
    """`unit` is that of a radius, where the format prescribes one."""
    members = plain_keys(geometry)
    if str(members.get('type')).lower() == 'circle':
        geometry = {'type': 'Point', 'coordinates': first_of(members, 'center', 'coordinates')}
    fields = {**properties, **members, **plain_keys(members.get('extent', {}))}
    shapes = shapes_of(geometry)
    for index, shape in enumerate(shapes):
        if shape.geom_type == 'Point':
            shapes[index] = _circle(shape, radius_of(fields, unit, source), crs)
    return _joined(shapes)


def _joined(shapes: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """With each outline that comes as several lines made into an area."""
    lines = np.array([shape for shape in shapes if shape.geom_type == 'LineString'], dtype=object)
    if len(lines) < 2:
        return shapes
    if is_tangled(lines):  # As one polygon, it is reported where it is placed.
        others = [shape for shape in shapes if shape.geom_type != 'LineString']
        return [*others, shapely.polygons(shapely.get_coordinates(lines))]
    area = enclosed(lines)
    rest = [shape for shape in shapes if shape.geom_type != 'LineString' or not area.covers(shape)]
    return [*rest, *shapely.get_parts(area)]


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
