"""The part of a weather model's grid that lies around the map, so that only it is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyproj
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import cf
from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.risk.weather_levels import Field
from voxel_risk_planner.sources.site import LON_LAT, Site, project

_MAX_VALUES = 100_000_000


@dataclass(frozen=True)
class Window:
    """The file's `rows` and `columns` to read, and where among them each map column lies."""

    rows: Indices
    columns: Indices
    position: Floats
    outside: Mask
    bearing: Floats

    def field(self, values: Floats, heights: Floats | None, *, above_ground: bool) -> Field:
        return Field(values, heights, above_ground, self.position, self.outside, self.bearing)

    def runs(self) -> list[Indices]:
        """Its columns, in two pieces where it lies across the seam of a global grid."""
        return np.split(self.columns, np.flatnonzero(np.diff(self.columns) != 1) + 1)

    def read(
        self, variable: cf.Variable, north: str, east: str, fixed: Mapping[str, int]
    ) -> Floats:
        """Values by (level, row, column), at the `fixed` index of the other dimensions."""
        free = [name for name in variable.dimensions if name not in fixed]
        order = [
            free.index(name) for name in (*(n for n in free if n not in (north, east)), north, east)
        ]
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        sizes |= {north: len(self.rows), east: len(self.columns)}
        check_count(variable, math.prod(sizes[name] for name in free))
        pieces = []
        for run in self.runs():
            where = {
                **fixed,
                north: slice(int(self.rows[0]), int(self.rows[-1]) + 1),
                east: slice(int(run[0]), int(run[-1]) + 1),
            }
            index = tuple(where.get(name, slice(None)) for name in variable.dimensions)
            pieces.append(cf.read_floats(variable, index).transpose(order))
        values = np.concatenate(pieces, axis=-1).reshape(-1, len(self.rows), len(self.columns))
        return np.where(np.abs(values) < 1e30, values, np.nan)  # the rest are undeclared fills


def check_count(variable: cf.Variable, count: int) -> None:
    if count > _MAX_VALUES:
        raise InputError(f'{count:,} values of {variable.name} are too many. Cut the file down.')


def on_axes(site: Site, crs: pyproj.CRS, east: Floats, north: Floats) -> Window:
    """For a grid whose rows and columns run along the axes of `crs`, in either direction."""
    count = len(east)
    if crs.is_geographic:
        east = np.degrees(np.unwrap(np.radians(east)))
    middle = float(east[0] + east[-1]) / 2
    x, y = site.to_source(crs, site.grid.centres(0)[:, None], site.grid.centres(1), middle)
    if crs.is_geographic and count > 2:
        step = float(east[-1] - east[0]) / (count - 1)
        if abs(step) * count > 360 - abs(step) / 2:  # around the globe: lay it out three times
            count = min(count, round(360 / abs(step)))
            east = np.concatenate([east[:count] + math.copysign(360, step) * n for n in (-1, 0, 1)])
    (row, off_rows), (column, off_columns) = _along(north, y), _along(east, x)
    rows, columns = (np.arange(math.floor(p.min()), math.ceil(p.max()) + 1) for p in (row, column))
    position = np.array([row - rows[0], column - columns[0]])
    return Window(rows, columns % count, position, off_rows | off_columns, site.bearing_of_x(crs))


def _along(axis: Floats, wanted: Floats) -> tuple[Floats, Mask]:
    """Fractional indices, and which lie beyond the outermost cells."""
    if axis[0] > axis[-1]:
        axis, wanted = -axis, -wanted
    steps = np.diff(axis)
    if not (np.isfinite(axis).all() and (steps > 0).all()):
        raise InputError('its coordinates neither rise nor fall steadily. Sort them.')
    before, after = steps[[0, -1]] / 2 if len(steps) else (0, 0)
    outside = (wanted < axis[0] - before) | (wanted > axis[-1] + after)
    return np.interp(wanted, axis, np.arange(len(axis))), outside


def on_mesh(site: Site, lon: Floats, lat: Floats) -> Window:
    """For a curved grid that gives the longitude and latitude of each (row, column)."""
    if min(lon.shape) < 2 or not np.isfinite(lon + lat).any():
        raise InputError('its grid of latitudes and longitudes is less than 2 × 2. Cut it wider.')
    centre_lon, centre_lat = np.radians(project(site.crs, LON_LAT, 0, 0))
    phi, turn = np.radians(lat), np.radians(lon) - centre_lon
    cosine = np.sin(phi) * np.sin(centre_lat) + np.cos(phi) * np.cos(centre_lat) * np.cos(turn)
    distance = np.nan_to_num(np.arccos(cosine.clip(-1, 1)) * 6.371e6, nan=np.inf)
    near = distance <= distance.min() + 1.1 * math.hypot(*site.grid.far_corner[:2])
    rows, columns = (
        np.arange(max(found.min() - 3, 0), min(found.max() + 4, size))
        for found, size in zip(np.nonzero(near), lon.shape, strict=True)
    )
    part = np.ix_(rows, columns)
    nodes = project(LON_LAT, site.crs, lon[part], lat[part]).reshape(2, -1).T
    indices = np.indices((len(rows), len(columns)), dtype=np.float64).reshape(2, -1).T
    known = np.isfinite(nodes).all(axis=1)
    x, y = np.meshgrid(site.grid.centres(0), site.grid.centres(1), indexing='ij')
    if known.sum() < 4:  # on the far side of the Earth
        return Window(
            rows, columns, np.zeros((2, *x.shape)), np.ones(x.shape, bool), np.zeros(x.shape)
        )
    position = LinearNDInterpolator(nodes[known], indices[known])(x, y)
    outside = np.isnan(position[..., 0])
    if outside.any():
        nearest = NearestNDInterpolator(nodes[known], indices[known])
        position[outside] = nearest(x[outside], y[outside])
    position = position.clip(0, indices[-1])
    east, north = np.gradient(np.nan_to_num(nodes.T.reshape(2, len(rows), -1), posinf=0), axis=2)
    row, column = np.rint(position).astype(int).transpose(2, 0, 1)
    bearing = np.arctan2(north, east)[row, column]
    return Window(rows, columns, np.moveaxis(position, -1, 0), outside, bearing)
