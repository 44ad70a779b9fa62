"""Manoeuvres: chains of blends. A blend takes the velocity straight from one value to another.

The speed limits bound a convex set of velocities, so a blend between two that keep the limits keeps
them too. It takes as long as the limits on acceleration and jerk ask. So every manoeuvre can be
flown.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.motion.timing.path_grid import States
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.polyline import TINY, norms, unit
from voxel_risk_planner.planning.safety.collision import Checker

_AROUND = np.mgrid[-1:1:5j, -1:1:5j, -1:1:3j].reshape(3, -1).T


class Vehicle(_kernel.Vehicle):
    """The kernel's model of a vehicle with the limits of `config`, in a uniform wind.

    An `airspeed` of 0 ignores the wind.
    """

    def __init__(
        self, config: PlannerConfig, airspeed: float = 0, wind: Sequence[float] = (0, 0)
    ) -> None:
        speeds = config.max_speed, config.max_climb_rate, config.max_descent_rate, airspeed
        limits = _kernel.TravelTime(*speeds, None)
        super().__init__(limits, config.max_acceleration, config.max_jerk, wind)
        self.config = config


def vehicle_near(checker: Checker, point: Floats, metres: float) -> Vehicle:
    """Return the vehicle for manoeuvres within `metres` of `point`.

    It assumes the wind at that point, with the airspeed lowered to allow for other winds nearby.
    """
    config, travel_time, most = checker.config, checker.travel_time, checker.config.max_airspeed
    if not most:
        return Vehicle(config)
    (wind,) = travel_time.winds_at(point[None])
    around = point + metres * _AROUND * (1, 1, config.max_climb_rate / config.max_speed)
    spread, strength = norms(travel_time.winds_at(around) - wind).max(), float(norms(wind))
    return Vehicle(config, max(most - spread, (most + strength) / 2, strength + 0.1), tuple(wind))


@dataclass(frozen=True, eq=False)
class Blend:
    """One `change` of `velocity`, from the position `start`. The kernel gives its shape."""

    vehicle: Vehicle
    start: Floats
    velocity: Floats
    change: Floats
    duration: float

    def states(self, times: Floats) -> States:
        x = np.clip(times / self.duration, 0, 1)
        shapes = self.vehicle.shapes(float(norms(self.change)), x)
        gained, sped, push = np.multiply.outer(shapes.T, self.change)
        positions = self.start + self.duration * (np.outer(x, self.velocity) + gained)
        return positions, self.velocity + sped, push / self.duration


@dataclass(frozen=True, eq=False)
class Manoeuvres:
    """Many manoeuvres from one `start`, held as arrays.

    Blend k of manoeuvre n takes `durations[n, k]` seconds from `velocities[n, k]` to `velocities[n,
    k + 1]`.
    """

    vehicle: Vehicle
    start: Floats
    velocities: Floats
    durations: Floats

    @classmethod
    def none_yet(cls, vehicle: Vehicle, start: Floats, velocity: Floats) -> 'Manoeuvres':
        """Return one manoeuvre without blends, on which others can be built."""
        return cls(vehicle, start, velocity[None, None], np.zeros((1, 0)))

    def __len__(self) -> int:
        return len(self.durations)

    def __getitem__(self, rows: Indices | Mask | slice) -> 'Manoeuvres':
        return Manoeuvres(self.vehicle, self.start, self.velocities[rows], self.durations[rows])

    def __add__(self, other: 'Manoeuvres') -> 'Manoeuvres':
        """Return those of both. Shorter chains are filled up with blends that take no time."""
        if other.durations.shape[1] > self.durations.shape[1]:
            return self.coasting(np.zeros(len(self))) + other
        if other.durations.shape[1] < self.durations.shape[1]:
            return self + other.coasting(np.zeros(len(other)))
        velocities = np.concatenate([self.velocities, other.velocities])
        durations = np.concatenate([self.durations, other.durations])
        return Manoeuvres(self.vehicle, self.start, velocities, durations)

    @property
    def last_velocities(self) -> Floats:
        return self.velocities[:, -1]

    @property
    def times(self) -> Floats:
        return np.asarray(self.durations.sum(axis=1))

    @functools.cached_property
    def corners(self) -> Floats:
        """The positions at which each blend begins, and at which the last one ends."""
        return self._outlines([1] * self.durations.shape[1])

    @property
    def ends(self) -> Floats:
        return self.corners[:, -1]

    def then(self, velocities: Floats, durations: Floats | None = None) -> 'Manoeuvres':
        """Return each with one more blend to its row of `velocities`, by default the quickest."""
        if durations is None:
            durations = self.vehicle.blend_times(norms(velocities - self.last_velocities))
        chained = np.concatenate([self.velocities, velocities[:, None]], axis=1)
        durations = np.column_stack([self.durations, durations])
        return Manoeuvres(self.vehicle, self.start, chained, durations)

    def coasting(self, seconds: Floats) -> 'Manoeuvres':
        return self.then(self.last_velocities, seconds)

    def stopping(self) -> 'Manoeuvres':
        return self.then(np.zeros((len(self), 3)))

    def retraced(self) -> 'Manoeuvres':
        """Return these manoeuvres, which end at rest, each followed by a flight back to the start.

        That follows the straight lines between its corners, and stops at each.
        """
        result, vehicle = self, self.vehicle
        for k in reversed(range(self.durations.shape[1])):
            legs = self.corners[:, k] - self.corners[:, k + 1]
            lengths, directions = norms(legs), unit(legs)
            reachable = np.sqrt(vehicle.config.max_acceleration * lengths)
            speeds = np.minimum(1 / vehicle.seconds_per_metre(directions), reachable)
            # A limit on jerk makes the blends longer, and then the leg is flown more slowly.
            speeds = np.minimum(speeds, lengths / np.maximum(vehicle.blend_times(speeds), TINY))
            coasts = lengths / np.maximum(speeds, TINY) - vehicle.blend_times(speeds)
            result = result.then(directions * speeds[:, None]).coasting(coasts.clip(0)).stopping()
        return result

    def merging(
        self, points: Floats, velocities: Floats, shares: Sequence[float]
    ) -> tuple['Manoeuvres', Indices, Indices]:
        """Extend each to arrive at each of `points`, with its row of `velocities`.

        That takes a blend, a straight leg and another blend. The leg is flown at each of the
        `shares` of the most that it could reach, or with 0 at the speed that it has already.
        Return the manoeuvres that have room for this, the row that each extends, and its point's.
        """
        chained, durations, (rows, targets) = self.vehicle.merges(
            self.velocities, self.durations, self.ends, points, velocities, shares
        )
        return Manoeuvres(self.vehicle, self.start, chained, durations), rows, targets

    def lines(self, cuts: int, straight_cuts: int, first: int = 0) -> Floats:
        """Return each as a polyline from its blend number `first` on.

        A blend that turns has `cuts` segments, and a coast or a stop has `straight_cuts`.
        """
        counts, after = [0] * first, self.velocities[:, first + 1 :]
        last = np.any(self.durations[:, first:], axis=0)
        changes, moves = np.any(after != self.velocities[:, first:-1], 0), np.any(after, 0)
        for lasts, turns in zip(last, changes.any(axis=1) & moves.any(axis=1), strict=True):
            if lasts:
                counts.append(cuts if turns else straight_cuts)
            else:
                counts.append(0 if any(counts) else 1)
        return self._outlines(counts)

    def blends(self, row: int) -> list[Blend]:
        """Return the blends of one manoeuvre, without those that take no time."""
        corners, velocities = self.corners[row], self.velocities[row]
        changes = np.diff(velocities, axis=0)
        return [
            Blend(self.vehicle, corners[k], velocities[k], changes[k], seconds)
            for k, seconds in enumerate(self.durations[row].tolist())
            if seconds > 0
        ]

    def _outlines(self, cuts: list[int]) -> Floats:
        return self.vehicle.outlines(self.start.tolist(), self.velocities, self.durations, cuts)
