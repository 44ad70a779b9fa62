"""Arriving with a given heading."""

import dataclasses
import math

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.time_scaling import TICK
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.safety.audit import broken_limits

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
    trajectory = dataclasses.replace(trajectory, yaws=yaws, yaw_rates=yaw_rates)
    if broken_limits(config, trajectory):
        raise PlanningError(
            ErrorCode.INTERNAL_ERROR,
            "The turn to the goal's heading failed the final check. Please report this.",
        )
    return trajectory


def _hovering(trajectory: Trajectory, seconds: float) -> Trajectory:
    """Return the trajectory with `seconds` of rest added."""
    count = min(math.ceil(seconds / TICK), _MOST_HOVERING_POINTS)

    def held(values: Floats) -> Floats:
        return np.concatenate([values, values[-1:].repeat(count, axis=0)])

    later = trajectory.flight_time + seconds * np.arange(1, count + 1) / count
    return Trajectory(
        np.append(trajectory.times, later),
        held(trajectory.positions),
        held(trajectory.velocities),
        held(trajectory.accelerations),
        held(trajectory.yaws),
        held(trajectory.yaw_rates),
        trajectory.notes,
    )
