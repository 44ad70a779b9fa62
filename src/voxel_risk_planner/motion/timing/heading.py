"""Arriving with a given heading."""

import dataclasses
import math

import numpy as np

from voxel_risk_planner.motion.timing.time_scaling import TICK
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planning.costs.config import PlannerConfig

_MOST_HOVERING_POINTS = 100


def ending_with(trajectory: Trajectory, heading: float, config: PlannerConfig) -> Trajectory:
    """Return the trajectory with its yaw turned to `heading` as late as the yaw rate allows.

    If the flight is too short for the turn, a hover is added at its end.
    """
    rate, last = config.max_yaw_rate, trajectory.yaws[-1]
    final = last + math.remainder(heading - last, math.tau)
    lacking = abs(final - trajectory.yaws[0]) / rate - trajectory.flight_time
    if lacking > 0:
        trajectory = _hovering(trajectory, max(lacking, TICK))
    turnable = rate * (trajectory.flight_time - trajectory.times)
    yaws = np.clip(trajectory.yaws, final - turnable, final + turnable)
    yaw_rates = np.append(np.diff(yaws) / np.diff(trajectory.times), 0)
    return dataclasses.replace(trajectory, yaws=yaws, yaw_rates=yaw_rates)


def _hovering(trajectory: Trajectory, seconds: float) -> Trajectory:
    """Return the trajectory with `seconds` of rest added."""
    count = min(math.ceil(seconds / TICK), _MOST_HOVERING_POINTS)
    later = trajectory.flight_time + seconds * np.arange(1, count + 1) / count
    rows = np.arange(len(trajectory.times) + count).clip(max=len(trajectory.times) - 1)
    states = ('positions', 'velocities', 'accelerations', 'yaws', 'yaw_rates')
    held = {name: getattr(trajectory, name)[rows] for name in states}
    return dataclasses.replace(trajectory, times=np.append(trajectory.times, later), **held)
