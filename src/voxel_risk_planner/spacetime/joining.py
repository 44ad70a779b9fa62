"""One flight from its stretches and their timetable: with holds between them, and slowed."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.path_grid import States
from voxel_risk_planner.motion.timing.time_scaling import TICK
from voxel_risk_planner.motion.timing.trajectory import Flight, Piece, Trajectory
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon
from voxel_risk_planner.spacetime.timetable import Timetable

_SHORTEST_HOLD = 2e-4  # Seconds. A shorter one is rounding.


@dataclass(frozen=True, eq=False)
class _Hold:
    point: Floats
    duration: float

    def states(self, times: Floats) -> States:
        rest = np.zeros((len(times), 3))
        return rest + self.point, rest, rest


@dataclass(frozen=True, eq=False)
class _Slowed:
    piece: Piece
    rate: float

    @property
    def duration(self) -> float:
        return self.piece.duration / self.rate

    def states(self, times: Floats) -> States:
        positions, velocities, accelerations = self.piece.states(times * self.rate)
        return positions, velocities * self.rate, accelerations * self.rate**2


def joined(stretches: Sequence[Flight], timetable: Timetable) -> Flight:
    """Return the flight that keeps this timetable. Its times count from the departure."""
    blocks: list[Floats] = []  # Rows of time, position, velocity, acceleration, yaw and yaw rate.
    pieces: list[Piece] = []
    now, noted_until = 0.0, 0
    for flight, start, rate in zip(stretches, timetable.starts, timetable.rates, strict=True):
        own, begins = flight.trajectory, start - timetable.departure
        states = own.positions, own.velocities * rate, own.accelerations * rate**2
        rows = np.column_stack([own.times / rate, *states, own.yaws, own.yaw_rates * rate])
        if blocks:
            blocks[-1] = blocks[-1][:-1]  # This stretch, or the hold before it, has that point.
        if (seconds := begins - now) > _SHORTEST_HOLD:
            rest = [*own.positions[0], *np.zeros(6), own.yaws[0], 0]
            blocks.append(np.array([[time, *rest] for time in _moments_of_hold(now, begins)]))
            pieces.append(_Hold(own.positions[0], seconds))
            now = begins
        if flight.noted_until:
            noted_until = sum(map(len, blocks)) + flight.noted_until
        rows[:, 0] += now
        blocks.append(rows)
        pieces += [piece if rate == 1 else _Slowed(piece, rate) for piece in flight.pieces]
        if (turning := own.flight_time - sum(piece.duration for piece in flight.pieces)) > 1e-6:
            pieces.append(_Hold(own.positions[-1], turning / rate))
        now = float(rows[-1, 0])

    times, positions, velocities, accelerations, yaws, yaw_rates = (
        np.ascontiguousarray(each.squeeze(axis=1) if each.shape[1] == 1 else each)
        for each in np.split(np.vstack(blocks), [1, 4, 7, 10, 11], axis=1)
    )
    trajectory = dataclasses.replace(
        stretches[0].trajectory,
        times=times,
        positions=positions,
        velocities=velocities,
        accelerations=accelerations,
        yaws=yaws,
        yaw_rates=yaw_rates,
        notes=tuple(note for each in stretches for note in each.trajectory.notes),
        departure=timetable.departure,
    )
    polygon = ControlPolygon.joining([each.polygon for each in stretches])
    return Flight(trajectory, polygon, pieces, noted_until)


def waiting_from(trajectory: Trajectory, time: float) -> Trajectory:
    """Return a trajectory that begins at `time`, at rest, and flies this one at its departure."""
    if trajectory.departure is None or (seconds := trajectory.departure - time) <= _SHORTEST_HOLD:
        return trajectory
    moments = _moments_of_hold(0.0, seconds)
    rows = np.append(np.zeros(len(moments), int), np.arange(len(trajectory.times)))
    moving = np.arange(len(rows)) >= len(moments)
    return dataclasses.replace(
        trajectory,
        times=np.append(moments, trajectory.times + seconds),
        positions=trajectory.positions[rows],
        velocities=trajectory.velocities[rows],
        accelerations=trajectory.accelerations[rows] * moving[:, None],
        yaws=trajectory.yaws[rows],
        yaw_rates=trajectory.yaw_rates[rows] * moving,
        departure=time,
    )


def _moments_of_hold(start: float, end: float) -> list[float]:
    """A second point keeps a reader from easing into the acceleration that follows the hold."""
    return [start, end - TICK] if end - start > 2 * TICK else [start]
