"""Fans of first manoeuvres: swerves, climbs, dives and brakings, from gentle to hard."""

import itertools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres, blend_times, vehicle
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.polyline import norms, unit

_AROUND = unit(np.array([move for move in itertools.product((-1.0, 0, 1), repeat=3) if any(move)]))


@dataclass(frozen=True, eq=False)
class Fan:
    """Openings, and for each the numbers of its `bearings` and `sizes`, by which to tell kinds."""

    openings: Manoeuvres
    bearings: Indices
    sizes: Indices


def fan(before: Manoeuvres, bearings: Floats, sizes: Floats) -> Fan:
    """Each of `before`, and then every change of the horizontal velocity with four vertical ones.

    `bearings` are degrees from the heading, and `sizes` shares of the speed.
    """
    config, velocities = before.config, before.last_velocities
    rows, bearing, size, vertical = np.indices((len(before), len(bearings), len(sizes), 4)).reshape(
        4, -1
    )
    once = (sizes[size] > 0) | (bearing == 0)
    rows, bearing, size, vertical = rows[once], bearing[once], size[once], vertical[once]
    east, north, up = velocities[rows].T
    speeds = norms(velocities)[rows]
    angles, change = np.arctan2(north, east) + np.radians(bearings)[bearing], sizes[size] * speeds
    climbs = np.choose(vertical, [up, 0 * up, up + speeds / 2, up - speeds / 2])
    wanted = np.column_stack(
        [east + change * np.cos(angles), north + change * np.sin(angles), climbs]
    )
    return Fan(before[rows].then(_within_limits(wanted, config)), bearing, size)


def every_way(before: Manoeuvres, count: int, sizes: Floats) -> Manoeuvres:
    """One manoeuvre, and then changes in `count` directions spread evenly over the sphere."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, radii = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    directions = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    velocity = before.last_velocities[0]
    wanted = velocity + (sizes[:, None, None] * norms(velocity) * directions).reshape(-1, 3)
    return before[np.zeros(len(wanted), np.int64)].then(_within_limits(wanted, before.config))


def nudged(openings: Manoeuvres, metres_a_second: float) -> Manoeuvres:
    """Variants of chains of blends and coasts, each with the end of one blend moved."""
    config, blends = openings.config, openings.durations.shape[1]
    turning = norms(np.diff(openings.velocities, axis=1)) > 0
    owners, moved = np.nonzero(turning)
    rows, moved = owners.repeat(len(_AROUND)), moved.repeat(len(_AROUND))
    nudges = np.tile(_AROUND * metres_a_second, (len(owners), 1))
    result = Manoeuvres.none_yet(config, openings.start, openings.velocities[0, 0])
    result = result[np.zeros(len(rows), np.int64)]
    for k in range(blends):
        wanted = _within_limits(
            openings.velocities[rows, k + 1] + nudges * (moved == k)[:, None], config
        )
        coasts = ~turning[rows, k]
        wanted[coasts] = result.last_velocities[coasts]
        seconds = blend_times(norms(wanted - result.last_velocities), config)
        result = result.then(wanted, np.where(coasts, openings.durations[rows, k], seconds))
    return result


def _within_limits(velocities: Floats, config: PlannerConfig) -> Floats:
    level = 1 / vehicle(config).paces(velocities * (1, 1, 0)).clip(1)
    climbs = velocities[:, 2].clip(-config.max_descent_rate, config.max_climb_rate)
    return np.column_stack([velocities[:, :2] * level[:, None], climbs])
