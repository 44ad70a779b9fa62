"""How fast a mission's legs may be flown, and about how long they take on PX4's defaults."""

import math
from collections.abc import Sequence

import numpy as np

from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.operations.courses.course import Leg
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import (
    TINY,
    arc_lengths,
    divide,
    headings,
    points_at,
    unit,
)

# PX4's default limits, in m/s. The last two were fitted to flights on its simulator.
_TOP_SPEED, _CLIMB_RATE, _DESCENT_RATE, _TAKE_OFF_RATE = 12.0, 3.0, 1.5, 1.5
_ACCELERATION, _TAKE_OFF_SECONDS = 2.0, 1.0
# It lands at this rate from the lower height, having begun to slow down at the higher.
_LANDING_RATE, _LANDING_HEIGHTS = 0.7, (5.0, 10.0)
_SPARE = 1.25  # A mission's time is an estimate, so the air must stay clear for so much longer.


def allowed_speed(travel_time: TravelTime, start: Floats, end: Floats) -> float:
    """Return the ground speed that keeps within `max_airspeed` all along a straight leg."""
    level = (end - start) * (1, 1, 0)
    if travel_time.wind is None or not level.any():
        return travel_time.speed
    line = np.array([start, end])
    line = points_at(line, divide(1 + (2 * travel_time.voxels_between(line)).astype(np.int64)))
    slowness = travel_time.along_curve(line, np.tile(unit(level), (len(line), 1))).max()
    if slowness * travel_time.speed <= 1 + 1e-9:
        return travel_time.speed
    return max(math.floor(100 / slowness + 1e-6), 1) / 100


def seconds_in_motion(leg: Leg, speed: float) -> float:
    """`speed` serves if the mission orders none."""
    east, north, up = np.diff(leg.points, axis=0).T
    if leg.kind == 'climb':
        return _TAKE_OFF_SECONDS + float(up.sum()) / _TAKE_OFF_RATE
    if leg.kind == 'descent':
        heights = (np.arange(100) + 0.5) / 100 * -up.sum()
        rates = np.interp(heights, _LANDING_HEIGHTS, (_LANDING_RATE, _DESCENT_RATE))
        return float(-up.sum() * (1 / rates).mean())
    speed = min(leg.speed if leg.speed > 0 else speed, _TOP_SPEED)
    rates = np.where(up > 0, _CLIMB_RATE, _DESCENT_RATE)
    cruising = float(np.maximum(np.hypot(east, north) / speed, np.abs(up) / rates).sum())
    if not (cruising and leg.hold):
        return cruising
    length = float(arc_lengths(leg.points)[-1])
    lost = length / cruising / _ACCELERATION
    # A short leg never reaches its speed.
    return cruising + lost if cruising > lost else 2 * math.sqrt(length / _ACCELERATION)


def as_trajectory(legs: Sequence[Leg], speed: float) -> Trajectory:
    """Return the legs for a picture. Each is flown at its mean speed, and then comes its hold."""
    times, points, now = [], [], 0.0
    for leg in legs:
        arcs, seconds = arc_lengths(leg.points), seconds_in_motion(leg, speed)
        times.append(now + np.append(seconds * arcs / max(arcs[-1], TINY), seconds + leg.hold))
        points.append(np.vstack([leg.points, leg.points[-1]]))
        now += seconds + leg.hold
    # Each point comes twice, once with the velocity before it and once with that after.
    at, line = np.concatenate(times), np.concatenate(points)
    steps = (
        np.diff(line, axis=0) / np.maximum(np.diff(at), 1e-6)[:, None] * (np.diff(at) > 0)[:, None]
    )
    at, line, velocities = at.repeat(2)[1:-1], line.repeat(2, axis=0)[1:-1], steps.repeat(2, axis=0)
    return Trajectory(at, line, velocities, 0 * line, headings(line), 0 * at, ())


def mission_period(
    timeline: Timeline, leaves: float, seconds: float, margin: float
) -> tuple[float, float]:
    """Return from and until when the air must be clear for a mission, which keeps no timetable."""
    first, last = leaves - margin, leaves + _SPARE * seconds + margin
    return max(first, timeline.start), min(last, timeline.end)
