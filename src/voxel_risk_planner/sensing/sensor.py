"""One lidar or depth camera: its clouds as rays, and the directions in which it can look."""

import math
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.sensing.config import FieldOfView, SensorConfig
from voxel_risk_planner.sensing.sky import angles, empty_directions, ray_pattern

_OPTICAL = np.array([[0.0, -1, 0], [0, 0, -1], [1, 0, 0]])  # From x forward to z forward.
_SECTORS = 72  # Of a full turn.
_EDGE = 2  # Sectors. What lies so near the side of the view is not counted on.
_STRIDE = 7  # Every seventh ray shows the view well enough.
_FAR = 1e9  # Metres. Some drivers write the largest number that they have for no return.


@dataclass(frozen=True, eq=False)
class Scan:
    """One cloud, and the 4×4 poses in the map of the sensor and the vehicle when it was taken.

    `points` has rows and columns, in the sensor's frame. A ray without a return is left out, or is
    a point that is zero or not finite.
    """

    points: Floats
    sensor_pose: Floats
    vehicle_pose: Floats
    is_optical: bool = False  # The sensor looks along z, and y points down.


@dataclass(frozen=True, eq=False)
class Rays:
    """In the map's frame. The air along each is free up to its range, where it may have hit."""

    origin: Floats
    directions: Floats
    ranges: Floats
    is_hit: Mask
    returns: int  # So many had a return. They come first, and the others are empty.


@dataclass(frozen=True, eq=False)
class View:
    """Where a sensor's rays have pointed so far, as seen from the vehicle."""

    lowest: float  # Elevations, in radians.
    highest: float
    sectors: Mask  # Counted from straight ahead.

    def with_rays(self, directions: Floats) -> 'View':
        azimuths, elevations = angles(*directions.T)
        sectors = self.sectors.copy()
        sectors[_sector(azimuths)] = True
        lowest, highest = elevations.min(initial=self.lowest), elevations.max(initial=self.highest)
        return View(float(lowest), float(highest), sectors)

    def turn_to(self, azimuth: float) -> float:
        """Return the radians by which the vehicle must turn to see what lies at this azimuth."""
        around = _sector(np.array(azimuth)) + np.arange(-_EDGE, _EDGE + 1)
        if self.sectors[around % _SECTORS].all():
            return 0.0
        middle = np.angle(np.exp(1j * math.tau * np.flatnonzero(self.sectors) / _SECTORS).sum())
        return math.remainder(azimuth - float(middle), math.tau)


class Sensor:
    """Learns from its clouds how its rays are arranged, and where they point."""

    def __init__(self, stated: FieldOfView | None) -> None:
        self.view = View(math.inf, -math.inf, np.zeros(_SECTORS, bool))
        self._stated = stated
        self._pattern: Floats | None = None

    @property
    def sees_sky(self) -> bool:
        """Whether the directions of the rays that hit nothing are known."""
        return self._stated is not None or self._pattern is not None

    def rays(self, scan: Scan, config: SensorConfig) -> Rays:
        """Return the rays of a scan, without those that end on the vehicle itself."""
        has_return, directions, ranges = _kernel.returns(scan.points, _FAR)
        sky, sky_ranges = self._sky(scan, has_return, directions, ranges, config.scan_range)

        turn, origin = scan.sensor_pose[:3, :3], scan.sensor_pose[:3, 3]
        centre = (scan.vehicle_pose[:3, 3] - origin) @ turn
        near = np.flatnonzero(ranges <= config.vehicle_radius + math.hypot(*centre))
        own = near[norms(directions[near] * ranges[near, None] - centre) <= config.vehicle_radius]
        if len(own):
            directions, ranges = np.delete(directions, own, axis=0), np.delete(ranges, own)
        directions = _kernel.turned(np.concatenate([directions, sky]), turn)
        self.view = self.view.with_rays(
            _kernel.turned(directions[::_STRIDE], scan.vehicle_pose[:3, :3].T)
        )
        is_hit = np.append(ranges <= config.scan_range, np.zeros(len(sky), bool))
        reaches = np.append(np.minimum(ranges, config.scan_range), sky_ranges)
        return Rays(origin, directions, reaches, is_hit, len(ranges))

    def _sky(
        self, scan: Scan, has_return: Mask, directions: Floats, ranges: Floats, reach: float
    ) -> tuple[Floats, Floats]:
        """Return the directions and the ranges of the rays without a return."""
        if self._stated:
            if not scan.is_optical:
                return empty_directions(self._stated, directions, ranges, reach)
            sky, ranges = empty_directions(
                self._stated, _kernel.turned(directions, _OPTICAL.T), ranges, reach
            )
            return _kernel.turned(sky, _OPTICAL), ranges
        if min(has_return.shape) > 1:
            self._pattern = ray_pattern(scan.points, has_return, self._pattern)
        if self._pattern is None or self._pattern.shape != scan.points.shape:
            return np.empty((0, 3)), np.empty(0)
        sky, given = _rows(self._pattern, ~has_return), _rows(scan.points, ~has_return)
        # A range of minus infinity means that something is too near to be measured (REP 117).
        toward = np.einsum('ij,ij->i', np.where(np.isinf(given), np.sign(given), 0), sky)
        sky = _rows(sky, toward >= 0)
        return sky, np.full(len(sky), reach)


def _rows(vectors: Floats, chosen: Mask) -> Floats:
    """Return `vectors[chosen]`, several times as quickly."""
    return vectors.reshape(-1, 3).compress(chosen.ravel(), axis=0)


def _sector(azimuths: Floats) -> Indices:
    return np.rint(azimuths / math.tau * _SECTORS).astype(np.int64) % _SECTORS
