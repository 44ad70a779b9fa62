"""The place being built: its grid, its projection, and the way from any CRS to it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike
from tqdm import tqdm

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.cf import horizontal
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.risk.footprints import Shapes
from voxel_risk_planner.sources.outlines import TANGLED, cut
from voxel_risk_planner.sources.record import Record

T = TypeVar('T')

LON_LAT = pyproj.CRS('EPSG:4326')

_STRAIGHT_METRES = 200  # an edge this long bends by about a millimetre between projections


def parse_crs(name: object, origin: str) -> pyproj.CRS:
    """A CRS that places things on the Earth. `origin` says where its name was found."""
    try:
        crs = pyproj.CRS(f'EPSG:{name}' if str(name).isdecimal() else name)
    except (pyproj.exceptions.CRSError, ValueError, TypeError) as error:
        raise InputError(f'{origin} is not a known CRS such as EPSG:2056.') from error
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f'{origin} is neither a projection nor latitude and longitude.')
    return crs


@lru_cache(maxsize=16)
def transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(horizontal(source), horizontal(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f'Cannot convert from {source.name} to {target.name}: {error}') from error


def project(source: pyproj.CRS, target: pyproj.CRS, x: ArrayLike, y: ArrayLike) -> Floats:
    """East and north in `target`, stacked on a new first axis. inf where it has no such point."""
    east, north = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    # pyproj takes an array of one element for a scalar, so there is always one more.
    points = transformer(source, target).transform(np.append(east, 0), np.append(north, 0))
    return np.array(points)[:, :-1].reshape(2, *east.shape)


@dataclass(frozen=True)
class Site:
    """The map's frame is a transverse Mercator projection, true to scale at its (0, 0, 0)."""

    grid: Grid
    crs: pyproj.CRS
    altitude: float
    progress: bool
    record: Record = field(default_factory=Record)

    @classmethod
    def around(cls, center: tuple[float, float, float], grid: Grid, *, progress: bool) -> 'Site':
        lat, lon, alt = center
        if abs(lat) + grid.far_corner[1] / 110_000 > 89:
            raise InputError('The area comes within a degree of a pole. Move area.center.')
        lon = lon - 360 if lon > 180 else lon
        crs = pyproj.CRS(proj='tmerc', lat_0=lat, lon_0=lon, datum='WGS84', units='m')
        return cls(grid, crs, alt, progress)

    @property
    def georeference(self) -> Georeference:
        return Georeference(self.crs.to_wkt(), self.altitude)

    def track(self, items: Iterable[T], label: str) -> Iterator[T]:
        """`items`, with a progress bar once they have taken a second."""
        yield from tqdm(items, label, leave=False, delay=1, disable=not self.progress)

    def to_source(self, crs: pyproj.CRS, x: ArrayLike, y: ArrayLike, near: float = 0) -> Floats:
        """Map metres in another CRS. Longitudes have no seam, and lie around `near` degrees."""
        points = project(self.crs, crs, x, y)
        if not np.isfinite(points).all():
            raise InputError(
                f'The area lies outside the projection {crs.name}. Check area.center and the crs.'
            )
        if crs.is_geographic:
            middle = project(self.crs, crs, 0, 0)[0]
            middle += 360 * np.round((near - middle) / 360)
            points[0] += 360 * np.round((middle - points[0]) / 360)
        return points

    def bearing_of_x(self, crs: pyproj.CRS) -> Floats:
        """Radians from the map's x to that of `crs`, at each column. They change very slowly."""
        picks = [np.linspace(0, count - 1, min(count, 32)) for count in self.grid.shape[:2]]
        x, y, _ = self.grid.centre_of(np.stack(np.meshgrid(*picks, 0, indexing='ij'), -1)).T[:, 0]
        # Its x runs along the lines on which its y does not change.
        here, east, north = (self.to_source(crs, x + dx, y + dy)[1] for dx, dy in np.eye(3)[:, 1:])
        coarse = np.arctan2(here - east, north - here).T
        counts = zip(picks, self.grid.shape, strict=False)
        nearest = [np.rint(np.linspace(0, len(each) - 1, n)).astype(int) for each, n in counts]
        return np.asarray(coarse[np.ix_(*nearest)])

    def window(self, crs: pyproj.CRS, reach: float = 0) -> Floats:
        """West, south, east and north of a box in `crs` around all within `reach` of the area."""
        x, y = (
            np.linspace(1.05 * edges[0] - 50 - reach, 1.05 * edges[-1] + 50 + reach, 21)
            for edges in map(self.grid.edges, range(2))
        )
        points = self.to_source(crs, x[:, None], y).reshape(2, -1)
        return np.concatenate([points.min(axis=1), points.max(axis=1)])

    def place(
        self, shapes: Shapes, crs: pyproj.CRS, file: Path, reach: float = 0
    ) -> tuple[Indices, Shapes]:
        """Owners' indices, and the valid single parts within `reach` of the area, in map metres."""
        window = self.window(crs, reach)
        turns = (0, -360, 360) if crs.is_geographic else (0,)
        # Far points have no place in the map's projection, so shapes are cut down before it.
        cuts = [cut(shapes, window + np.array([turn, 0, turn, 0])) for turn in turns]
        owners, parts, tangled = (np.concatenate(arrays) for arrays in zip(*cuts, strict=True))
        metres = 2.1 * math.hypot(*self.grid.far_corner[:2]) + 140 + 3 * reach  # across the window
        step = math.dist(window[:2], window[2:]) / metres * _STRAIGHT_METRES
        long = shapely.length(parts) > 2 * step
        parts[long] = shapely.segmentize(parts[long], step)
        parts = shapely.transform(parts, lambda xy: project(crs, self.crs, *xy.T).T)
        inside = np.flatnonzero(self.holds(parts, reach))
        inside = inside[np.argsort(owners[inside], kind='stable')]
        self.record.add_doubt('outline', file.name, np.isin(tangled, owners[inside]).sum(), TANGLED)
        return owners[inside], parts[inside]

    def holds(self, shapes: Shapes, reach: float = 0) -> Mask:
        """Which shapes, in map metres, come within `reach` of the area."""
        area = self.area(reach)
        shapely.prepare(area)
        return np.asarray(shapely.intersects(area, shapes), bool)

    def area(self, reach: float = 0) -> shapely.Geometry:
        low, high = np.subtract(self.grid.origin, reach), self.grid.far_corner + reach
        return shapely.box(*low[:2], *high[:2])
