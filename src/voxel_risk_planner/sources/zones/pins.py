"""Points without a radius. Published zone files use them to show an outline's name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj
import shapely

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.risk.footprints import Shapes
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.site import LON_LAT, Site, project

_SIZE = re.compile('radius|diameter|buffer|extent|center')
_BESIDE = 3000.0  # Metres from its outline at which a label may stand.
_NEAR = 10_000.0  # Metres from which a zone that has lost its radius would likely reach the area.
_METRES_A_DEGREE = 111_000


def is_pin(geometry: Any, properties: Mapping[str, Any]) -> bool:
    """Whether it has only points, and nothing that speaks of a size."""
    if not isinstance(geometry, dict) or any(map(_SIZE.search, geojson.plain_keys(geometry))):
        return False
    if members := geometry.get('geometries'):
        return all(is_pin(member, properties) for member in members)
    is_point = str(geometry.get('type')).lower() in ('point', 'multipoint')
    return is_point and not any(map(_SIZE.search, properties))


@dataclass(frozen=True)
class _Pin:
    called: str
    name: str
    lon_lat: tuple[float, float]


@dataclass
class Pins:
    """The pins of a source and its outlines, which may be in different layers or files."""

    _pins: list[_Pin] = field(default_factory=list)
    _layers: list[tuple[pyproj.CRS, Shapes, list[str]]] = field(default_factory=list)

    def add_pin(self, number: int, name: str, geometry: Any, crs: pyproj.CRS) -> None:
        for point in geojson.shapes_of(geometry):
            lon, lat = project(crs, LON_LAT, point.x, point.y).tolist()
            if not abs(lat) <= 90:
                raise InputError('it is a point without a radius, and not in the CRS given')
            self._pins.append(_Pin(f'zone {name or number!s:.60}', _words(name), (lon, lat)))

    def add_outlines(self, shapes: Shapes, names: list[str], crs: pyproj.CRS) -> None:
        self._layers.append((crs, shapes, names))

    def settle(self, site: Site, unreadable: geojson.Unreadable) -> str:
        """Refuse a pin near the area that belongs to no outline. Returns words for the sources."""
        if not self._pins:
            return ''
        lon, lat = np.array([pin.lon_lat for pin in self._pins]).T
        is_label, is_inside = np.zeros((2, len(lon)), bool)
        for crs, shapes, names in self._layers:
            points, tree = (
                shapely.points(project(LON_LAT, crs, lon, lat).T),
                shapely.STRtree(shapes),
            )
            is_inside[tree.query(points, 'intersects')[0]] = True
            reach = _BESIDE / (_METRES_A_DEGREE if crs.is_geographic else 1)
            for pin, outline in tree.query(
                shapely.buffer(points, reach, quad_segs=2), 'intersects'
            ).T:
                own, other = self._pins[pin].name, _words(names[outline])
                is_label[pin] |= bool(own and other and (own in other or other in own))
        is_near = _metres_from(site, lon, lat) < _NEAR
        for index in np.flatnonzero(is_near & ~is_label & ~is_inside):
            with unreadable.guard(self._pins[index].called, 'left out'):
                raise InputError('it is a point without a radius, and the label of no outline')
        is_named = np.array([bool(pin.name) for pin in self._pins])
        doubtful = np.flatnonzero(~is_label & np.where(is_near, is_inside & is_named, ~is_inside))
        if len(doubtful):
            site.record.add_doubt(
                'zone',
                unreadable.path.name,
                len(doubtful),
                'points without a radius are taken as labels, though no outline has their name. If '
                f'{self._pins[doubtful[0]].called} is a zone of its own, give it a radius',
            )
        labels = np.count_nonzero(is_label | is_inside | ~is_near)
        return f'; {labels:,} label pins left out' if labels else ''


def _words(name: str) -> str:
    """With a space at each end, so that "R1" is part of "R1 label" and not of "R12"."""
    words = re.findall(r'[^\W_]+', name.casefold())
    return f' {" ".join(words)} ' if words else ''


def _metres_from(site: Site, lon: Any, lat: Any) -> Any:
    """From the circle around the area."""
    middle = np.broadcast_arrays(*project(site.crs, LON_LAT, 0, 0), lon)[:2]
    distances = pyproj.Geod(ellps='WGS84').inv(*(each.tolist() for each in (*middle, lon, lat)))[2]
    return np.array(distances) - np.hypot(*site.grid.far_corner[:2])
