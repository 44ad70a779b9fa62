"""Where on Earth a map's frame lies."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.grid import Floats, as_points


@dataclass(frozen=True)
class Georeference:
    """The map's x and y are metres in the projection `crs_wkt`; z = 0 is `altitude` above sea."""

    crs_wkt: str
    altitude: float = 0.0

    def to_map(self, positions: ArrayLike) -> Floats:
        """Rows of WGS 84 latitude, longitude and altitude above sea level, to x, y, z."""
        lat, lon, alt = as_points(positions, 'position').T
        x, y = self._project('EPSG:4326', self.crs_wkt, lon, lat)
        return np.column_stack([x, y, alt - self.altitude])

    def to_earth(self, points: ArrayLike) -> Floats:
        """Rows of x, y, z, to WGS 84 latitude, longitude and altitude above sea level."""
        x, y, z = as_points(points, 'point').T
        lon, lat = self._project(self.crs_wkt, 'EPSG:4326', x, y)
        return np.column_stack([lat, lon, z + self.altitude])

    @staticmethod
    def _project(source: str, target: str, east: Floats, north: Floats) -> Floats:
        require_extra('geo', 'Latitude and longitude', 'pyproj')
        import pyproj

        try:
            transformer = _transformer(source, target)
            return np.array(transformer.transform(east.tolist(), north.tolist(), errcheck=True))
        except pyproj.exceptions.ProjError as error:
            raise InputError(
                f"A position does not fit the map's projection ({error}). "
                'Give degrees, and check which is the latitude.'
            ) from error


@functools.lru_cache(8)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)
