"""Motion primitives: the first manoeuvres that are tried, such as swerves, climbs and brakings."""

import itertools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres, Vehicle
from voxel_risk_planner.planning.geometry.polyline import norms, unit

_AROUND = unit(np.array([move for move in itertools.product((-1.0, 0, 1), repeat=3) if any(move)]))


@dataclass(frozen=True, eq=False)
class Fan:
    """Motion primitives, with the index of each one's bearing and size."""

    primitives: Manoeuvres
    bearings: Indices
    sizes: Indices


def fan(before: Manoeuvres, bearings: Floats, sizes: Floats) -> Fan:
    """Extend each of `before` with every given change of the horizontal velocity.

    `bearings` are degrees from the heading, and `sizes` are shares of the speed. Each change comes
    with four vertical ones: none, levelling off, a climb and a dive.
    """
    vehicle, velocities = before.vehicle, before.last_velocities
    shape = len(before), len(bearings), len(sizes), 4
    rows, bearing, size, vertical = np.indices(shape).reshape(4, -1)
    once = (sizes[size] > 0) | (bearing == 0)
    rows, bearing, size, vertical = rows[once], bearing[once], size[once], vertical[once]
    east, north, up = velocities[rows].T
    speeds = norms(velocities)[rows]
    angles, change = np.arctan2(north, east) + np.radians(bearings)[bearing], sizes[size] * speeds
    climbs = np.choose(vertical, [up, 0 * up, up + speeds / 2, up - speeds / 2])
    wanted = np.column_stack(
        [east + change * np.cos(angles), north + change * np.sin(angles), climbs]
    )
    return Fan(before[rows].then(_within_limits(wanted, vehicle)), bearing, size)


def in_all_directions(before: Manoeuvres, count: int, sizes: Floats) -> Manoeuvres:
    """Extend one manoeuvre with changes of velocity in `count` directions spread over the sphere.

    `sizes` are shares of the speed.
    """
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, radii = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    directions = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    velocity = before.last_velocities[0]
    wanted = velocity + (sizes[:, None, None] * norms(velocity) * directions).reshape(-1, 3)
    return before[np.zeros(len(wanted), np.int64)].then(_within_limits(wanted, before.vehicle))


def nudged(primitives: Manoeuvres, metres_a_second: float) -> Manoeuvres:
    """Return variants of each primitive, with the velocity after one blend slightly changed."""
    vehicle, blends = primitives.vehicle, primitives.durations.shape[1]
    turning = norms(np.diff(primitives.velocities, axis=1)) > 0
    owners, moved = np.nonzero(turning)
    rows, moved = owners.repeat(len(_AROUND)), moved.repeat(len(_AROUND))
    nudges = np.tile(_AROUND * metres_a_second, (len(owners), 1))
    result = Manoeuvres.none_yet(vehicle, primitives.start, primitives.velocities[0, 0])
    result = result[np.zeros(len(rows), np.int64)]
    for k in range(blends):
        wanted = primitives.velocities[rows, k + 1] + nudges * (moved == k)[:, None]
        wanted = _within_limits(wanted, vehicle)
        result = result.then(np.where(turning[rows, k, None], wanted, result.last_velocities))
    return result


def _within_limits(velocities: Floats, vehicle: Vehicle) -> Floats:
    """Return the velocities, cut down to the horizontal and the vertical speed limits."""
    level = 1 / vehicle.seconds_per_metre(velocities * (1, 1, 0)).clip(1)
    climbs = velocities[:, 2].clip(-vehicle.config.max_descent_rate, vehicle.config.max_climb_rate)
    return np.column_stack([velocities[:, :2] * level[:, None], climbs])
