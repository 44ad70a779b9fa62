"""States at rising times, joined by straight lines, and ways to cut them finer."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, interpolated
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.polyline import divide, points_at


@dataclass(frozen=True, eq=False)
class Samples:
    """As much of a trajectory as says where the vehicle is when, and how fast."""

    times: Floats
    positions: Floats
    velocities: Floats

    @classmethod
    def at_rest(cls, point: Floats, start: float = 0.0, end: float = 0.0) -> 'Samples':
        return cls(np.array([start, end]), np.array([point, point]), np.zeros((2, 3)))

    @classmethod
    def along(cls, line: Floats, times: Floats) -> 'Samples':
        """Return a line with times, whose velocities do not matter."""
        return cls(times, line, np.zeros_like(line))


Motion: TypeAlias = Samples | Trajectory


def subdivided(motion: Motion, grid: Grid, longest: float) -> Samples:
    """Return a motion in segments of at most half a voxel and, but for holds, `longest` seconds."""
    voxels = np.abs(np.diff(motion.positions, axis=0) / grid.voxel_size).max(axis=1)
    moments = np.diff(motion.times) / longest * (voxels > 0)
    places = divide(np.ceil(np.maximum(2 * voxels, moments)).clip(1).astype(np.int64))
    return _at(motion, places, np.interp(places, np.arange(len(motion.times)), motion.times))


def with_points_at(motion: Motion, moments: Floats) -> Samples:
    old = motion.times
    times = np.union1d(old, moments[(moments > old[0]) & (moments < old[-1])])
    return _at(motion, np.interp(times, old, np.arange(len(old))), times)


def rest_of(motion: Motion, since: float) -> Samples:
    """Return a motion from this time on. It keeps at least one segment."""
    cut = with_points_at(motion, np.array([since]))
    rows = slice(min(np.searchsorted(cut.times, since), len(cut.times) - 2), None)
    return Samples(cut.times[rows], cut.positions[rows], cut.velocities[rows])


def position_at(motion: Motion, time: float) -> Floats:
    return interpolated(time, motion.times, motion.positions)


def _at(motion: Motion, places: Floats, times: Floats) -> Samples:
    return Samples(times, points_at(motion.positions, places), points_at(motion.velocities, places))


def least_seconds(line: Floats, config: PlannerConfig) -> Floats:
    """Return the time of each segment at the vehicle's speed limits, in still air."""
    east, north, up = np.diff(line, axis=0).T
    across = np.hypot(east, north) / config.max_speed
    return np.asarray(
        np.max([across, up / config.max_climb_rate, -up / config.max_descent_rate], 0)
    )


def at_pace(motion: Motion, config: PlannerConfig, pace: float, since: float) -> Samples:
    """Return a motion from a time on, for a vehicle that reaches only a share of its limits.

    Its times count from there. It has the points of `rest_of`.
    """
    rest = rest_of(motion, since)
    planned = np.diff(rest.times)
    seconds = np.maximum(planned, least_seconds(rest.positions, config) / pace)
    rates = np.append(planned / seconds, 1.0)[:, None]
    return Samples(np.append(0, np.cumsum(seconds)), rest.positions, rest.velocities * rates)
