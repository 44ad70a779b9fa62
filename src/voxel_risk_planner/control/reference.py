"""What the follower steers towards: a trajectory, and a setpoint that moves along it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, interpolated
from voxel_risk_planner.planning.geometry.polyline import first_pass, project

LARGEST = 1e9  # No flight has such numbers, and below them no arithmetic overflows.
CRAWL = 0.5  # m/s. Slower, a velocity says little about progress, and a trajectory may end on it.
EQUALLY_NEAR = 0.3  # m


@dataclass(frozen=True, eq=False)
class Reference:
    """Samples of a flight in `frame`, joined by straight lines. `times` count from `stamp`."""

    times: Floats
    positions: Floats
    velocities: Floats
    yaws: Floats
    frame: str = ''
    stamp: float = 0.0

    def __post_init__(self) -> None:
        count = np.size(self.times)
        shapes = {'times': (), 'positions': (3,), 'velocities': (3,), 'yaws': ()}
        for name, shape in shapes.items():
            # Column order lets np.interp read each axis without copying it.
            values = np.array(getattr(self, name), dtype=float, order='F')
            if not count or values.shape != (count, *shape):
                raise InputError('Each point needs a time, a position, a velocity and a yaw.')
            if not np.all(np.abs(values) < LARGEST):
                raise InputError(f'Its {name} must be finite and below {LARGEST:g}.')
            vars(self)[name] = np.unwrap(values) if name == 'yaws' else values
        if self.times[0] < 0 or np.any(np.diff(self.times) <= 0):
            raise InputError('Its times must rise from zero or later.')
        if np.linalg.norm(self.velocities[-1]) > CRAWL:
            raise InputError('It must end at rest.')
        self.velocities[-1] = 0

    @classmethod
    def braking(
        cls, position: Floats, velocity: Floats, yaw: float, deceleration: float
    ) -> 'Reference':
        """Return the reference for a stop in a straight line."""
        duration = max(float(np.linalg.norm(velocity)) / deceleration, 0.01)
        part = np.linspace(0, 1, 33)
        positions = position + np.outer(part - part**2 / 2, velocity) * duration
        return cls(part * duration, positions, np.outer(1 - part, velocity), np.full(33, yaw))

    def position(self, time: float) -> Floats:
        return interpolated(time, self.times, self.positions)

    def velocity(self, time: float) -> Floats:
        return interpolated(time, self.times, self.velocities)

    def yaw(self, time: float) -> float:
        return float(np.interp(time, self.times, self.yaws))

    def hold_at(self, time: float) -> tuple[float, float] | None:
        """Return the first and last moment of the hold at this time. The last rest is none."""
        rows = np.flatnonzero((self._holds[:, 0] <= time) & (time < self._holds[:, 1]))
        return tuple(self._holds[rows[0]]) if len(rows) else None

    @functools.cached_property
    def _holds(self) -> Floats:
        is_held = ~np.diff(self.positions, axis=0).any(axis=1) & (np.abs(np.diff(self.yaws)) < 1e-9)
        holds = self.times[np.flatnonzero(np.diff(is_held, prepend=False, append=False))]
        return np.asarray(holds.reshape(-1, 2)[: -1 if is_held[-1:].any() else None])

    def nearest(self, point: Floats, earliest: float, latest: float) -> float:
        """Return the time, from `earliest` to `latest`, at which it is nearest to `point`.

        Of several passes that are about equally near, the first counts.
        """
        between = self.times[(self.times > earliest) & (self.times < latest)]
        times = np.clip([earliest, *between, max(earliest, latest)], 0, self.times[-1])
        corners = interpolated(times, self.times, self.positions)
        parts, offsets = project(corners, point)
        distances = np.linalg.norm(offsets, axis=1)
        best = first_pass(distances, distances.min() + EQUALLY_NEAR)
        return float(times[best] + parts[best] * (times[best + 1] - times[best]))


@dataclass
class Cursor:
    """A setpoint that never leaves its reference, though it may slow down or stop on it.

    `time_scale` is the reference's seconds per second: 1 as planned, 0 at a standstill.
    `placement` is the 4×4 transform into the odometry's frame, in which all results are given.
    """

    reference: Reference
    placement: Floats
    time: float = 0.0
    time_scale: float = 1.0

    @classmethod
    def beside(
        cls,
        reference: Reference,
        placement: Floats,
        position: Floats,
        velocity: Floats,
        window: tuple[float, float],
    ) -> 'Cursor':
        """Return the cursor nearest to a vehicle within a `window` of time, at its speed."""
        local = (position - placement[:3, 3]) @ placement[:3, :3]
        cursor = cls(reference, placement, reference.nearest(local, *window))
        planned = cursor.planned_velocity()
        if np.linalg.norm(planned) > CRAWL:
            cursor.time_scale = float(np.clip(velocity @ planned / (planned @ planned), 0, 1))
        return cursor

    @property
    def finished(self) -> bool:
        return bool(self.time >= self.reference.times[-1])

    def position(self) -> Floats:
        return self.placement[:3, :3] @ self.reference.position(self.time) + self.placement[:3, 3]

    def planned_velocity(self) -> Floats:
        return self.placement[:3, :3] @ self.reference.velocity(self.time)

    def velocity(self) -> Floats:
        return self.time_scale * self.planned_velocity()

    def yaw(self) -> float:
        yaw = self.reference.yaw(self.time)
        x, y = self.placement[:2, :2] @ [math.cos(yaw), math.sin(yaw)]
        return math.atan2(y, x)

    def after(self, seconds: float, time_scale: float, acceleration: float) -> 'Cursor':
        """Return the cursor `seconds` later, as near to `time_scale` as `acceleration` allows."""
        time = min(self.time + self.time_scale * seconds, float(self.reference.times[-1]))
        speed, change = float(np.linalg.norm(self.velocity())), acceleration * seconds
        planned = max(float(np.linalg.norm(self.reference.velocity(time))), 1e-9)
        slowest = min(self.time_scale, (speed - change) / planned)
        fastest = max(self.time_scale, (speed + change) / planned)
        return Cursor(self.reference, self.placement, time, min(max(time_scale, slowest), fastest))
