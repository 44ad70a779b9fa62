"""PX4's origin, from what MAVROS passes on.

MAVROS gives its origin and its fixes above the ellipsoid, tens of metres from sea level, so only
their latitudes and longitudes are used. The origin itself is sent only when it changes, and may be
missed, late, or latched from before PX4 restarted. A fix and the local position of the same moment
tell it at any time, and PX4 sends fixes only while it has an origin.
"""

import dataclasses
import math
from collections import deque

import numpy as np

from voxel_risk_planner.control.frame_transform import Origin
from voxel_risk_planner.grid import Floats

_PAIRED = 0.2  # Seconds that a fix and a position may lie apart.
_STALE = 2.5  # Seconds. Over a slow link, altitudes come once a second.
_JUMP = 1.0  # Metres.
_NOISE = 0.02  # Metres. Fixes are rounded to a centimetre.
_BLEND = 0.05  # The share of a small difference that each fix takes away.


class MavrosOrigin:
    """Estimates the origin from MAVROS's messages. Times are their stamps, in seconds."""

    def __init__(self) -> None:
        self._track: deque[tuple[float, Floats, Floats]] = deque(maxlen=20)
        self._place: Origin | None = None
        self._altitude: float | None = None
        self._fixed_at = self._levelled_at = self._jumped_at = -math.inf

    def see_position(self, time: float, position: Floats, velocity: Floats) -> None:
        """Record a local position and velocity, and notice if the position has jumped."""
        if self._track:
            before, was_at, had = self._track[-1]
            expected = was_at + (had + velocity) / 2 * (time - before)
            if math.dist(position, expected) > _JUMP or time < before:
                self._jumped_at = time
                self._track.clear()
        self._track.append((time, position, velocity))

    def see_origin(self, latitude: float, longitude: float) -> None:
        """Take the origin that MAVROS reports, unless the fixes put it over a metre away."""
        told, old = Origin(latitude, longitude, 0), self._place
        if old is None or np.linalg.norm(old.to_map(dataclasses.astuple(told))) <= _JUMP:
            self._place = told

    def see_fix(self, time: float, latitude: float, longitude: float) -> None:
        """Update the origin from a satellite fix and the local position of the same moment."""
        nearest = min(self._track, key=lambda each: abs(each[0] - time), default=None)
        if nearest is None or abs(nearest[0] - time) > _PAIRED or time < self._jumped_at:
            return
        then, position, velocity = nearest
        seen, old = (
            Origin.seen_from(latitude, longitude, position + velocity * (time - then)),
            self._place,
        )
        if old is None or self._fixed_at < self._jumped_at:
            self._place = seen
        elif np.linalg.norm(moved := old.to_map(dataclasses.astuple(seen))[0]) > _NOISE:
            share = 1 if np.linalg.norm(moved) > _JUMP else _BLEND
            self._place = Origin(*old.to_earth(share * moved)[0].tolist())
        self._fixed_at = time

    def see_altitude(self, time: float, above_sea: float, local: float) -> None:
        """Update the origin's altitude from one height, given above sea level and locally."""
        altitude = above_sea - local
        if not abs(altitude) < 1e5:
            self._altitude = None
        elif self._altitude is None or abs(altitude - self._altitude) > _NOISE:
            self._altitude = altitude
        self._levelled_at = time

    def is_settled(self, time: float) -> bool:
        """Return False after a jump in position, until messages show if the origin has moved."""
        is_updated = min(self._fixed_at, self._levelled_at) >= self._jumped_at
        return is_updated or self._place is None or time - self._jumped_at > _STALE

    def origin(self, time: float) -> Origin | None:
        """Return the origin. Without fresh fixes it is None: the altitude may be barometric."""
        age = max(abs(time - self._fixed_at), abs(time - self._levelled_at))
        if self._place is None or self._altitude is None or age > _STALE:
            return None
        return dataclasses.replace(self._place, altitude=self._altitude)
