"""Ending a flight early: it keeps to its own line, and brakes as late as the limits allow.

The flight's own time is treated as a distance, along which a second profile of speeds is laid. That
speed is a rate: 1 is as planned, and 0 is at rest.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.path_grid import States
from voxel_risk_planner.motion.timing.time_scaling import TICK, SpeedProfile
from voxel_risk_planner.motion.timing.trajectory import Flight, Piece, assemble, states_at
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

# Each try has a share of max_acceleration, and a multiple of the time that max_jerk takes to it.
_TRIES = (0.98, 1.1), (0.85, 1.6), (0.6, 2.5), (0.35, 4.0), (0.2, 8.0), (0.1, 20.0)
_SOONER = 0, 0.4, 0.8, 1.2, 1.6, 2, 2.5, 3, 4  # Seconds.
_STEP = TICK / 2
_MOST_STEPS = 2000  # Before these, nothing is sampled: no vehicle brakes for so long.
_JOLT = 0.05  # m/s by which the first velocity may fall short of the flight's.


@dataclass(frozen=True, eq=False)
class _Replay:
    """A flight from one of its moments on, played at any rate."""

    pieces: Sequence[Piece]
    begins: float

    def states(self, seconds: Floats, rates: Floats, gains: Floats) -> States:
        positions, velocities, accelerations = states_at(self.pieces, self.begins + seconds)
        rates, gains = rates[:, None], gains[:, None]
        return positions, velocities * rates, accelerations * rates**2 + velocities * gains


def stopping_early(
    checker: Checker, flight: Flight, from_time: float, by_time: float
) -> Flight | None:
    """Return the flight from `from_time` on, brought to rest by the place that it has `by_time`.

    Its times count from 0 again. Return None if the vehicle cannot stop there within its limits.
    """
    # Where the flight itself uses up max_jerk, none is left for braking. Earlier there may be.
    for sooner in _SOONER if checker.config.max_jerk else (0,):
        if stopped := _stopping_at(checker, flight, from_time, by_time - sooner):
            if (departure := flight.trajectory.departure) is None:
                return stopped
            timed = dataclasses.replace(stopped.trajectory, departure=departure + from_time)
            return dataclasses.replace(stopped, trajectory=timed)
    return None


def _stopping_at(
    checker: Checker, flight: Flight, from_time: float, by_time: float
) -> Flight | None:
    config, old = checker.config, flight.trajectory
    seconds = min(by_time, sum(piece.duration for piece in flight.pieces)) - from_time
    if seconds < _STEP:
        return None
    replay, steps = _Replay(flight.pieces, from_time), min(math.ceil(seconds / _STEP), _MOST_STEPS)
    marks = np.unique([0, *np.linspace(max(seconds - steps * _STEP, 0), seconds, steps + 1)])
    positions, velocities, accelerations = states_at(flight.pieces, from_time + marks)
    polygon = ControlPolygon.of(positions[[0, -1]], flight.polygon.exemptions)
    yaw = float(np.interp(from_time, old.times, old.yaws))

    for share, easing in _TRIES:
        limit = share * config.max_acceleration
        window = easing * limit / config.max_jerk if config.max_jerk else 0.0
        rates = _braking_rates(marks, velocities, accelerations, limit)
        # An averaged profile needs a steady rate for its first half window.
        held = min(int(np.searchsorted(marks, window / 2)), len(marks) - 2)
        rates = np.minimum(rates, rates[held])
        if (1 - rates[0]) * norms(velocities[0]) > _JOLT:
            return None
        profile = SpeedProfile(replay, marks, rates, window)
        if stopped := assemble(checker, [profile], polygon, yaw, CancelToken()):
            return _with_notes_of(flight, stopped, from_time)
    return None


def _braking_rates(
    marks: Floats, velocities: Floats, accelerations: Floats, limit: float
) -> Floats:
    """Return the highest rate at each mark, up to 1, from which the last is reached at rest.

    At rate r, falling by b each second, the acceleration is r² a - b v. It is held within `limit`
    at both ends of each step, from the last step backward.
    """
    squares = np.ones(len(marks))
    squares[-1] = square = 0.0
    for row in range(len(marks) - 1, 0, -1):
        step, earlier = marks[row] - marks[row - 1], accelerations[row - 1]
        square += (2 * step) * min(
            _most_braking(square * accelerations[row], velocities[row], limit),
            _most_braking(square * earlier, velocities[row - 1] - 2 * step * earlier, limit),
        )
        if square >= 1:
            break
        squares[row - 1] = square
    return np.sqrt(squares)


def _most_braking(acceleration: Floats, velocity: Floats, limit: float) -> float:
    """Return the greatest b for which `acceleration - b * velocity` is within `limit`.

    An acceleration that is above the limit already may stay as it is.
    """
    along, speed_squared = float(acceleration @ velocity), float(velocity @ velocity)
    if speed_squared < 1e-12:
        return math.inf
    spare = max(limit**2 - float(acceleration @ acceleration), 0)
    return (along + math.sqrt(along**2 + speed_squared * spare)) / speed_squared


def _with_notes_of(whole: Flight, part: Flight, from_time: float) -> Flight:
    """Carry over the notes on violations, if those have not been flown yet."""
    old, new = whole.trajectory, part.trajectory
    seconds = old.times[min(whole.noted_until, len(old.times) - 1)] - from_time
    if seconds <= 0:
        return part
    return dataclasses.replace(
        part,
        trajectory=dataclasses.replace(new, notes=old.notes),
        noted_until=int(np.searchsorted(new.times, seconds)),
    )
