"""Sampling pieces of motion into a checked trajectory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.motion.timing.facing import target_yaws
from voxel_risk_planner.motion.timing.path_grid import States
from voxel_risk_planner.motion.timing.time_scaling import TICK
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import divide, norms, points_at
from voxel_risk_planner.planning.safety.audit import beyond_airspeed, broken_limits, faults
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

_MOST_TICKS = 200_000  # For each piece.
_SHORTEST = 0.002  # Seconds. A shorter piece gets no point of its own.
_STEADY_TICKS = 10  # In steady flight a point a second says as much, and the message stays small.
_MOST_HALVINGS = 7


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The vehicle's states at rising `times`, in seconds from 0.

    The polyline through `positions` has been checked against the map. If it was planned in time,
    `times` count from `departure`, in POSIX seconds, and it is valid only then.
    """

    times: Floats
    positions: Floats
    velocities: Floats
    accelerations: Floats
    yaws: Floats  # Continuous, so they may leave the range from -pi to pi.
    yaw_rates: Floats
    notes: tuple[str, ...]
    departure: float | None = None

    @property
    def flight_time(self) -> float:
        return float(self.times[-1])


class Piece(Protocol):
    """A part of a flight that gives its states at any time from 0 to its duration."""

    @property
    def duration(self) -> float: ...
    def states(self, times: Floats) -> States: ...


@dataclass(frozen=True, eq=False)
class Flight:
    """A trajectory, and a polygon along it that carries the exemptions which it needs."""

    trajectory: Trajectory
    polygon: ControlPolygon
    pieces: Sequence[Piece] = ()  # The motion that was sampled.
    noted_until: int = 0  # The first point after all that the notes on violations are about.


def tick_states(pieces: Sequence[Piece], token: CancelToken) -> States:
    """Return positions, velocities and accelerations along the pieces, at most 0.1 s apart."""
    return _states(pieces, _ticks(pieces), token)


def states_at(pieces: Sequence[Piece], times: Floats) -> States:
    """Return the same at any rising times."""
    return _states(pieces, times, CancelToken())


def too_fast_in_wind(travel_time: TravelTime, trajectory: Trajectory) -> Mask:
    """Return which segments need more than `max_airspeed`, judged at least every 0.1 s."""
    too_fast = np.zeros(len(trajectory.times) - 1, bool)
    if travel_time.airspeed:
        counts = np.ceil(np.diff(trajectory.times) / TICK - 1e-6).clip(1).astype(np.int64)
        places = divide(counts)
        states = points_at(trajectory.positions, places), points_at(trajectory.velocities, places)
        too_fast[places[:-1][beyond_airspeed(travel_time, *states)[1:]].astype(np.int64)] = True
    return too_fast


def assemble(
    checker: Checker,
    pieces: Sequence[Piece],
    polygon: ControlPolygon,
    yaw: float | None,
    token: CancelToken,
) -> Flight | None:
    """Sample the pieces, flown in turn from the polygon's first point to its last.

    Return None if the result is not clear, or exceeds a limit. Without a `yaw`, the vehicle starts
    out facing the direction of flight.
    """
    config, ticks = checker.config, _ticks(pieces)
    times, states = ticks, _states(pieces, ticks, token, polygon.points[0])
    positions, velocities, accelerations = states
    positions[[0, -1]], velocities[-1], accelerations[-1] = polygon.points[[0, -1]], 0, 0
    yaws = _rate_limited_yaws(target_yaws(checker, positions, yaw), yaw, ticks, config)
    yaw_rates = np.append(np.diff(yaws) / np.diff(ticks), 0)

    kept = _worth_keeping(ticks, velocities, yaw_rates, config)
    for _ in range(_MOST_HALVINGS + 2):
        raise_if_due(token)
        if beyond_airspeed(checker.travel_time, *states[:2]).any():
            return None
        turning = np.interp(times[kept], ticks, yaws), np.interp(times[kept], ticks, yaw_rates)
        positions, velocities, accelerations = (values[kept] for values in states)
        trajectory = Trajectory(times[kept], positions, velocities, accelerations, *turning, ())
        cutting = faults(checker, positions, polygon.exemptions)
        cutting = np.append(cutting | too_fast_in_wind(checker.travel_time, trajectory), False)
        if not cutting.any():
            is_flyable = not broken_limits(config, trajectory)
            return Flight(trajectory, polygon, pieces) if is_flyable else None
        # Where a chord cuts too close, put back the points that were left out, and then add more.
        in_chord = cutting[np.cumsum(kept) - 1]
        if (in_chord & ~kept).any():
            kept |= in_chord
            continue
        rows = np.flatnonzero(in_chord) + 1
        middles = (times[rows - 1] + times[rows]) / 2
        more = _states(pieces, middles, token, polygon.points[0])
        times, kept = np.insert(times, rows, middles), np.insert(kept, rows, True)
        first, second, third = (
            np.insert(old, rows, new, axis=0) for old, new in zip(states, more, strict=True)
        )
        states = first, second, third
    return None


def _ticks(pieces: Sequence[Piece]) -> Floats:
    """Return times from 0 that cut each piece into even steps of at most `TICK`."""
    times, begins = [np.zeros(1)], 0.0
    for piece in pieces:
        if piece.duration >= _SHORTEST:
            count = min(math.ceil(piece.duration / TICK), _MOST_TICKS)
            times.append(begins + piece.duration * np.arange(1, count + 1) / count)
        begins += piece.duration
    if len(times) == 1:
        times.append(np.array([max(begins, TICK)]))
    return np.concatenate(times)


def _states(
    pieces: Sequence[Piece], times: Floats, token: CancelToken, start: Floats | None = None
) -> States:
    """Return the states at rising times. Without any piece, the vehicle rests at `start`."""
    positions, velocities, accelerations = np.zeros((3, len(times), 3))
    if not pieces:
        positions[:] = start
    begins = np.cumsum([0, *(piece.duration for piece in pieces)])[:-1]
    firsts = [*np.searchsorted(times, begins), len(times)]
    for number, piece in enumerate(pieces):
        raise_if_due(token)
        rows = slice(firsts[number], firsts[number + 1])
        if rows.stop > rows.start:
            states = piece.states(times[rows] - begins[number])
            positions[rows], velocities[rows], accelerations[rows] = states
    return positions, velocities, accelerations


def _worth_keeping(
    times: Floats, velocities: Floats, yaw_rates: Floats, config: PlannerConfig
) -> Mask:
    """Return which samples to publish: those where velocity or yaw rate change, and each tenth."""
    change = norms(np.diff(velocities, axis=0)) / np.diff(times) / config.max_acceleration
    change += np.abs(np.diff(yaw_rates)) / config.max_yaw_rate
    kept: Mask = np.convolve(change > 0.1, [1, 1]) > 0
    kept[::_STEADY_TICKS] = kept[-1] = True
    return kept


def _rate_limited_yaws(
    targets: Floats, yaw: float | None, times: Floats, config: PlannerConfig
) -> Floats:
    """Return yaws that turn toward each target in turn, within `max_yaw_rate`."""
    first = float(targets[0]) if yaw is None else yaw
    return _kernel.chase(first, targets, config.max_yaw_rate * np.diff(times))
