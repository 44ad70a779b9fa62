"""Which of a vehicle's limits a mission can be held to, and whether it fits the battery."""

import math
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import Command, Mission
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.operations.courses.timing import seconds_in_motion
from voxel_risk_planner.planning.safety.collision import Checker

_BANDS = 'min_height', 'max_height', 'min_altitude', 'max_altitude'


def judged_limits(
    checker: Checker, course: Course, *, limits_speed: bool, has_wind: bool
) -> dict[str, str]:
    """Return each limit that is set and can be judged, as in {'clearance': '5 m'}."""
    config = checker.config
    orders_speed = any(leg.speed > 0 for leg in course.legs)
    rows = [
        ('max_risk', '', config.max_risk < 1),
        ('clearance', ' m', config.clearance > 0),
        *((name, ' m', math.isfinite(getattr(config, name))) for name in _BANDS),
        ('max_speed', ' m/s', limits_speed and orders_speed),
        ('max_airspeed', ' m/s', config.max_airspeed > 0 and has_wind),
        ('max_flight_time', ' s', config.max_flight_time > 0),
    ]
    return {name: f'{getattr(config, name):g}{unit}' for name, unit, counts in rows if counts}


def arrivals(checker: Checker, course: Course) -> Floats:
    """Return the seconds after which each leg is done. All delays are counted at the start."""
    speed = checker.travel_time.speed
    seconds = [seconds_in_motion(leg, speed) + leg.hold for leg in course.legs]
    return np.asarray(course.delay + np.cumsum(seconds))


def time_doubts(checker: Checker, mission: Mission) -> Iterator[str]:
    """Yield why `max_flight_time` cannot be judged, if it is set."""
    if not checker.config.max_flight_time:
        return
    for count, item in enumerate(mission.items, 1):
        repeats = item.command == Command.JUMP and item.params[1] != 0
        if repeats or item.command == Command.LOITER_UNLIMITED:
            what = 'repeats a part of the mission' if repeats else 'loiters without end'
            yield f'Item {item.number or count} {what}, so max_flight_time cannot be judged.'


def speed_notes(checker: Checker, course: Course) -> Iterator[str]:
    """Say which limits hold only if the vehicle's own speed is what we take it to be."""
    config = checker.config
    is_free = any(
        not leg.speed > 0 and np.ptp(leg.points[:, :2], axis=0).max() > 1e-3 for leg in course.legs
    )
    if is_free and config.max_flight_time:
        yield (
            f'Where it orders no speed, it is taken to fly at max_speed, {config.max_speed:g} m/s. '
            'If it is slower, it may pass max_flight_time.'
        )
    if is_free and checker.travel_time.airspeed:
        yield 'Where it orders no speed, the vehicle must itself keep within max_airspeed.'
