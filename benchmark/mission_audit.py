"""Judges an exported .plan against the files that its map was built from.

It imports nothing of the planner's, and never sees the map. The terrain's pixels are flat squares,
and a building is its footprint from its underside to its top.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import rasterio
import rasterio.features
import shapely
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import maximum_filter

STEP = 0.25  # The most metres between the points that are judged.
SLACK = 0.05  # Metres by which a limit may be missed, for rounding and the projections.
WIDEST = 20.0  # Metres. No clearance is greater.
_TAKEOFF, _LAND, _WAYPOINT, _CHANGE_SPEED, _ABOVE_HOME = 22, 21, 16, 178, 3
# PX4's defaults: MPC_XY_VEL_MAX, MPC_Z_V_AUTO_UP and _DN, MPC_TKO_SPEED, MPC_ACC_HOR, MPC_JERK_AUTO
_FASTEST, _UP, _DOWN, _TAKING_OFF, _ACCELERATION, _JERK = 12, 3, 1.5, 1.5, 3, 4
_ACCEPTANCE = 2.0  # Metres, as each waypoint gives it.


class Sources:
    """The files of a recipe, in metres east and north of its centre."""

    def __init__(self, recipe: dict) -> None:
        centre = recipe['area']['center']
        self._crs = f'+proj=aeqd +lat_0={centre["lat"]} +lon_0={centre["lon"]} +datum=WGS84'
        self.project = pyproj.Proj(self._crs)
        self._pixels = self._winds = None
        if terrain := recipe.get('terrain'):
            self._read_terrain(terrain['file'], terrain.get('missing', math.nan))
        self.footprints, self.spans, self.zones = [], [], []
        for shape, tags in self._features(recipe.get('buildings')):
            if shape.area and not tags.get('is_underground'):
                height = tags.get('height') or 3 * (tags.get('num_floors') or 0) or 20
                lowest, highest = self._ground_beneath(shape)
                underside = lowest + tags['min_height'] if tags.get('min_height') else -math.inf
                self.footprints.append(shape)
                self.spans.append((underside, highest + height))
        for shape, layer in self._features(recipe.get('zones')):
            assert (layer['lowerReference'], layer['upperReference']) == ('AGL', 'AGL')
            self.zones.append((shape, layer['lower'] or -math.inf, layer['upper']))
        self._tree, self.spans = shapely.STRtree(self.footprints), np.reshape(self.spans, (-1, 2))
        if wind := recipe.get('wind'):
            self._read_wind(wind['file'], datetime.fromisoformat(recipe['time'].rstrip('Z')))

    def ground(self, points: np.ndarray) -> np.ndarray:
        if self._pixels is None:
            return np.zeros(len(points))
        columns, rows = np.floor(self._among_pixels(points)).astype(int)
        return self._pixels[rows, columns].astype(float)

    def points_along(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """One for each STEP, and one 0.1 mm to either side of each edge of a pixel."""
        length = math.dist(start, end)
        shares = np.linspace(0, 1, 2 + int(length / STEP))
        found = [shares]
        if self._pixels is not None and length:
            assert self._side > STEP
            for places in self._among_pixels(start + np.outer(shares, end - start)):
                n = np.flatnonzero(np.diff(np.floor(places)))
                edges = np.floor(np.maximum(places[n], places[n + 1]))
                crossings = shares[n] + shares[1] * (edges - places[n]) / np.diff(places)[n]
                found += [crossings - 1e-4 / length, crossings + 1e-4 / length]
        return start + np.outer(np.sort(np.concatenate(found)).clip(0, 1), end - start)

    def surface(self, point: np.ndarray) -> float:
        """The highest roof at a place, or else the ground."""
        over = self._tree.query(shapely.Point(point[:2]), 'intersects')
        return float(max([self.ground(point[None])[0], *self.spans[over, 1]]))

    def gaps(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Metres to the nearest building or ground, up to `reach`."""
        gaps, dots = np.full(len(points), float(reach)), shapely.points(points[:, :2])
        own, near = self._tree.query(dots, 'dwithin', reach)
        z, (undersides, tops) = points[own, 2], self.spans[near].T
        up = np.maximum(undersides - z, z - tops).clip(0)
        own, near, up = own[up < reach], near[up < reach], up[up < reach]
        aside = shapely.distance(dots[own], self._tree.geometries[near])
        np.minimum.at(gaps, own, np.hypot(aside, up))
        if self._pixels is None:
            return np.minimum(gaps, points[:, 2].clip(0))
        places, count = self._among_pixels(points).T, math.ceil(reach / self._side)
        around, (columns, rows) = np.arange(-count, count + 1), places.astype(int).T
        for n in np.flatnonzero(points[:, 2] - self._highest_near[rows, columns] < reach):
            across, down = columns[n] + around, rows[n] + around[:, None]
            east = (np.abs(across + 0.5 - places[n, 0]) - 0.5).clip(0) * self._side
            south = (np.abs(down + 0.5 - places[n, 1]) - 0.5).clip(0) * self._side
            up = (points[n, 2] - self._pixels[down, across]).clip(0)
            gaps[n] = min(gaps[n], np.sqrt((east**2 + south**2 + up**2).min()))
        return gaps

    def in_a_zone(self, points: np.ndarray) -> np.ndarray:
        heights, inside = points[:, 2] - self.ground(points), np.zeros(len(points), bool)
        for shape, floor, ceiling in self.zones:
            is_over = shapely.contains_xy(shape, points[:, 0], points[:, 1])
            inside |= is_over & (heights > floor + SLACK) & (heights < ceiling - SLACK)
        return inside

    def wind(self, points: np.ndarray) -> np.ndarray:
        """East and north, linear between the file's nodes and levels."""
        if self._winds is None:
            return np.zeros((len(points), 2))
        lon, lat = self.project(points[:, 0], points[:, 1], inverse=True)
        columns = zip(points[:, 2], self._winds(np.c_[lat, lon]), strict=True)
        return np.array([[np.interp(z, at[:, 0], at[:, n]) for n in (1, 2)] for z, at in columns])

    def _read_terrain(self, file: Path, missing: float) -> None:
        with rasterio.open(file) as raster:
            self._side, rim = raster.res[0], round(1000 / raster.res[0])
            pixels = raster.read(1, masked=True).filled(missing)
            self._pixels = np.pad(pixels, rim, constant_values=missing)
            self._to_pixels = np.reshape(~raster.transform, (3, 3))[:2]
            self._to_pixels[:, 2] += rim
            self._to_raster = pyproj.Transformer.from_crs(4326, raster.crs, always_xy=True)
        width = 2 * math.ceil(WIDEST / self._side) + 1
        self._highest_near = maximum_filter(np.nan_to_num(self._pixels, nan=9000), width)

    def _among_pixels(self, points: np.ndarray) -> np.ndarray:
        degrees = self.project(points[:, 0], points[:, 1], inverse=True)
        x, y = self._to_raster.transform(*map(list, degrees))
        return self._to_pixels @ np.array([x, y, np.ones(len(points))])

    def _ground_beneath(self, shape: shapely.Geometry) -> tuple[float, float]:
        if self._pixels is None:
            return 0, 0
        shape = shapely.transform(shape, lambda xy: self._among_pixels(xy).T)
        left, top, right, bottom = np.clip(shape.bounds, 0, min(self._pixels.shape) - 1).astype(int)
        window = self._pixels[top : bottom + 1, left : right + 1]
        corner = rasterio.Affine.translation(left, top)
        own = rasterio.features.geometry_mask([shape], window.shape, corner, True, invert=True)
        return (window[own].min(), window[own].max()) if own.any() else (0, 0)

    def _features(self, source: dict | None) -> Iterator[tuple[shapely.Geometry, dict]]:
        document = json.loads(Path(source['file']).read_text('utf-8')) if source else []
        for feature in document if isinstance(document, list) else document['features']:
            shape = shapely.geometry.shape(feature['geometry'])
            shape = shapely.transform(shape, lambda xy: np.transpose(self.project(*xy.T)))
            yield shape, feature['geometry'].get('layer') or feature['properties']

    def _read_wind(self, file: Path, time: datetime) -> None:
        with netCDF4.Dataset(file) as era5:
            step = list(era5['time'][:]).index(netCDF4.date2num(time, era5['time'].units))
            fields = [era5['z'][step] / 9.80665, era5['u'][step], era5['v'][step]]
            axes = [np.array(era5[name][:], float) for name in ('latitude', 'longitude')]
        self._winds = RegularGridInterpolator(axes, np.transpose(fields, (2, 3, 1, 0))[:, :, ::-1])


@dataclass
class Audit:
    """The limits that a mission breaks, and its figures."""

    broken: set[str] = field(default_factory=set)
    length: float = 0.0
    seconds: float = 0.0
    lowest: float = math.inf
    lowest_after_take_off: float = math.inf
    highest: float = -math.inf
    pad_error: float = 0.0  # Metres between the file's home or landings and the real surface.


def audit(file: Path, sources: Sources, limits: dict[str, float], spots: np.ndarray) -> Audit:
    """`spots` are the start and the goal. Only a leg straight up or down over one is excused.

    It may be within the clearance and beneath min_height. It may never be inside a building, the
    ground or a zone, or above max_height.
    """
    mission, found = json.loads(file.read_text())['mission'], Audit()
    lat, lon, stated = mission['plannedHomePosition']
    here, speed = np.array([*sources.project(lon, lat), stated]), math.nan
    # Altitudes above home count from where the vehicle really stands, whatever the file says.
    home = sources.surface(here)
    found.pad_error = abs(home - stated)
    for number, item in enumerate(mission['items']):
        command, (hold, ordered, _, _, lat, lon, z) = item['command'], item['params']
        if command == _CHANGE_SPEED:
            speed = ordered
            continue
        assert command in (_TAKEOFF, _LAND, _WAYPOINT)
        there = np.array([*sources.project(lon, lat), z + home * (item['frame'] == _ABOVE_HOME)])
        if number == 0 and item['frame'] == _ABOVE_HOME:
            here[2] = home
        is_vertical = math.dist(here[:2], there[:2]) < SLACK
        if command != _WAYPOINT and not is_vertical:
            found.broken.add('slanted take-off or landing')
        if command == _LAND:
            found.pad_error = max(found.pad_error, abs(sources.surface(there) - there[2]))
        points = sources.points_along(here, there)
        is_excused = is_vertical and np.hypot(*(spots - there[:2]).T).min() < SLACK
        heights = points[:, 2] - sources.ground(points)
        found.broken |= _broken(sources, points, heights, limits, speed, is_excused=is_excused)
        found.lowest = min(found.lowest, heights.min())
        found.highest = max(found.highest, heights.max())
        if number:
            found.lowest_after_take_off = min(found.lowest_after_take_off, heights.min())
        found.length += math.dist(here, there)
        # The time must hold for the .waypoints too, which leaves each pad by a take-off item.
        has_landed = number > 0 and mission['items'][number - 1]['command'] == _LAND
        found.seconds += _seconds(_TAKEOFF if has_landed else command, there - here, speed) + hold
        here = there
    return found


def _broken(
    sources: Sources,
    points: np.ndarray,
    heights: np.ndarray,
    limits: dict[str, float],
    speed: float,
    *,
    is_excused: bool,
) -> set[str]:
    clearance, level = limits.get('clearance', 0), (points[-1] - points[0])[:2]
    velocity = level / np.hypot(*level) * speed if np.hypot(*level) > SLACK else np.zeros(2)
    airspeeds = np.hypot(*(velocity - sources.wind(points[::20])).T)
    is_inside = sources.gaps(points + np.array([0, 0, SLACK]), 1).min() == 0
    fails = {
        'collision': is_inside,
        'zone': sources.in_a_zone(points).any(),
        'clearance': not is_excused and sources.gaps(points, clearance).min() < clearance - SLACK,
        'min_height': not is_excused and heights.min() < limits.get('min_height', 0) - SLACK,
        'max_height': heights.max() > limits.get('max_height', math.inf) + SLACK,
        'max_airspeed': airspeeds.max() > 1.01 * limits.get('max_airspeed', math.inf),
    }
    return {name for name, has_failed in fails.items() if has_failed}


def _seconds(command: int, step: np.ndarray, speed: float) -> float:
    """From rest to rest."""
    length, level = math.hypot(*step), math.hypot(*step[:2])
    if length < SLACK:
        return 0.0
    if command == _LAND:  # MPC_LAND_SPEED from MPC_LAND_ALT2 down, and slowing from MPC_LAND_ALT1.
        parts = pairwise(np.linspace(0, length, 200))
        return sum((b - a) / np.interp((a + b) / 2, (5, 10), (0.7, _DOWN)) for a, b in parts)
    rate = _TAKING_OFF if command == _TAKEOFF else _UP if step[2] > 0 else _DOWN
    top = length / max(level / min(speed, _FASTEST) if level > SLACK else 0, abs(step[2]) / rate)
    if level > _ACCEPTANCE:
        # PX4 brakes by computeMaxSpeedFromDistance, and its hold begins within the acceptance.
        flown, lag = np.linspace(0, length - _ACCEPTANCE, 2001), 2 * _ACCELERATION**2 / _JERK
        braking = np.sqrt(lag**2 + 2 * _ACCELERATION * (length - flown)) - lag
        speeds = np.minimum(np.sqrt(2 * _ACCELERATION * flown), braking).clip(0, top)
        return (2 * flown[1] / (speeds[1:] + speeds[:-1])).sum() + _ACCELERATION / _JERK / 2
    top = min(top, math.sqrt(length * _ACCELERATION))
    return length / top + top / _ACCELERATION + min(_ACCELERATION / _JERK, math.sqrt(top / _JERK))
