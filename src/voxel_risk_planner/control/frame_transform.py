"""The transform between PX4's local frame and the map's.

PX4's frame is a projection of a sphere about wherever its estimator began. So it drifts from a
map by metres in each kilometre, even if both have one origin. Here its axes are east, north and up.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats

_RADIUS = 6_371_000.0  # Metres. It is PX4's.
_FLAT = 50.0  # Metres within which the transform is linear to a millimetre.


class GeographicFrame(Protocol):
    """A frame that has a place on Earth."""

    def to_map(self, positions: ArrayLike) -> Floats: ...


@dataclass(frozen=True)
class Origin:
    """The origin of PX4's local frame, in degrees and metres above sea level."""

    latitude: float
    longitude: float
    altitude: float

    def __post_init__(self) -> None:
        if not (
            abs(self.latitude) <= 90 and abs(self.longitude) <= 360 and abs(self.altitude) < 1e5
        ):
            raise InputError(f"The autopilot's origin is no place on Earth: {self}.")

    @classmethod
    def seen_from(cls, latitude: float, longitude: float, local: Floats) -> 'Origin':
        """Return the origin at sea level for a vehicle with this fix and `local` position."""
        origin = cls(latitude, longitude, 0)
        for _ in range(4):
            north, east, _ = (latitude, longitude, 0) - origin.to_earth(local)[0]
            origin = cls(origin.latitude + north, origin.longitude + math.remainder(east, 360), 0)
        return origin

    def to_earth(self, points: ArrayLike) -> Floats:
        """Return rows of latitude, longitude and altitude for rows of local east, north and up."""
        east, north, up = np.atleast_2d(points).T
        arcs = np.hypot(east, north) / _RADIUS
        along = np.column_stack([east, north]) * (np.sinc(arcs / np.pi) / _RADIUS)[:, None]
        x, y, z = (np.column_stack([along, np.cos(arcs)]) @ self._axes).T
        latitudes, longitudes = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return np.column_stack([latitudes, longitudes, up + self.altitude])

    def to_map(self, positions: ArrayLike) -> Floats:
        """Return rows of local east, north and up for rows of latitude, longitude and altitude."""
        latitudes, longitudes, altitudes = np.atleast_2d(positions).T
        east, north, up = self._axes @ _directions(latitudes, longitudes)
        metres = _RADIUS / np.sinc(np.arctan2(np.hypot(east, north), up) / np.pi)
        return np.column_stack([east * metres, north * metres, altitudes - self.altitude])

    @property
    def _axes(self) -> Floats:
        """Rows of east, north and up, in the Earth's own frame."""
        latitudes = np.array([0, self.latitude + 90, self.latitude])
        return _directions(latitudes, np.array([90, 0, 0]) + self.longitude).T


@dataclass(frozen=True, eq=False)
class FrameTransform:
    """The affine transform that holds near one `local` point, which lies at `placed` on the map."""

    local: Floats
    placed: Floats
    matrix: Floats  # Takes a local vector to the map.

    @classmethod
    def identity(cls) -> 'FrameTransform':
        return cls(np.zeros(3), np.zeros(3), np.eye(3))

    @classmethod
    def around(cls, local: Floats, origin: Origin, frame: GeographicFrame) -> 'FrameTransform':
        """Return the transform near `local`, from the frame of `origin` to the map's `frame`."""
        placed, *ends = frame.to_map(origin.to_earth([local, *(local + np.eye(3))]))
        return cls(local, placed, (ends - placed).T)

    def holds_at(self, local: Floats) -> bool:
        return math.dist(local, self.local) <= _FLAT

    def to_map(self, local: Floats) -> Floats:
        return self.placed + self.matrix @ (local - self.local)

    def to_local(self, point: Floats) -> Floats:
        return self.local + self.vector_to_local(point - self.placed)

    def vector_to_local(self, vector: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.matrix, vector))

    @property
    def turn(self) -> float:
        """The radians to add to a local yaw to get the yaw on the map."""
        (xx, xy), (yx, yy) = self.matrix[:2, :2]
        return math.atan2(yx - xy, xx + yy)


def _directions(latitudes: Floats, longitudes: Floats) -> Floats:
    """Return unit vectors from the Earth's centre, as columns."""
    north, east = np.radians([latitudes, longitudes])
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
