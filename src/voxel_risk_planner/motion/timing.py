"""The fastest speeds along a polyline that the vehicle's limits allow."""

import math
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.planning.polyline import segment_lengths

AT_REST = 0.01  # m/s
TICK = 0.1  # Seconds between a trajectory's points while it speeds up, slows down or turns.
_RESERVE = 0.98  # A polyline turns in small kicks, which ripple the acceleration by up to 2%.
_CORNER = 0.2  # Radians. The vehicle stops where the line turns by more.
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Profile:
    """A line in short steps, with the speed, time, direction and curvature at each point."""

    points: Floats
    segments: Indices  # The segment of the original line that each step lies on.
    speeds: Floats
    times: Floats
    tangents: Floats
    bends: Floats  # Curvature, as a vector toward the centre of the turn.

    def at(self, times: Floats) -> tuple[Floats, Floats, Floats, Indices]:
        """Position, velocity, acceleration and step at these times."""
        step = np.clip(np.searchsorted(self.times, times, 'right') - 1, 0, len(self.segments) - 1)
        span = np.maximum(self.times[step + 1] - self.times[step], 1e-300)
        before, after = self.speeds[step], self.speeds[step + 1]
        speed = before + (after - before) * np.clip((times - self.times[step]) / span, 0, 1)
        covered = (times - self.times[step]) * (before + speed)
        share = np.clip(covered / np.maximum(span * (before + after), 1e-300), 0, 1)[:, None]

        def between(values: Floats) -> Floats:
            return values[step] + share * (values[step + 1] - values[step])

        straight = _unit(self.points[step + 1] - self.points[step])
        at_a_stop = ((before == 0) | (after == 0))[:, None] & (times > 0)[:, None]
        tangent = np.where(at_a_stop, straight, _unit(between(self.tangents)))
        push = (
            tangent * ((after - before) / span)[:, None] + between(self.bends) * speed[:, None] ** 2
        )
        return between(self.points), tangent * speed[:, None], push, step


def fine_turn(config: PlannerConfig) -> float:
    """The turn between segments, in radians, that is too slight to slow the vehicle."""
    top = max(config.max_speed, config.max_climb_rate, config.max_descent_rate)
    return float(np.clip(config.max_acceleration * TICK / 8 / top, 2e-4, 0.05))


def braking_distance(config: PlannerConfig, speed: float) -> float:
    return speed**2 / (2 * _RESERVE * config.max_acceleration)


def fastest(line: Floats, config: PlannerConfig, initial_speed: float) -> Profile | None:
    """Speeds from `initial_speed` to rest. None if the line turns or ends too soon for that."""
    lengths = segment_lengths(line)
    limit = _RESERVE * config.max_acceleration
    directions = _unit(line[1:] - line[:-1])
    kicks = np.diff(directions, axis=0, prepend=directions[:1], append=directions[-1:])
    turns = np.linalg.norm(kicks, axis=1)
    bends = kicks / np.maximum(np.convolve(lengths, [0.5, 0.5]), 1e-300)[:, None]
    bends[turns > _CORNER] = 0
    tangents = _unit(np.vstack([directions[:1], directions]) + kicks / 2)
    at_corners = np.where(turns > _CORNER, 0, limit * TICK / 4 / np.maximum(turns, 1e-12))

    slowest = min(config.max_speed, config.max_climb_rate, config.max_descent_rate)
    stride = max(braking_distance(config, slowest) / 2, lengths.sum() / _MOST_STEPS)
    counts = np.maximum(np.ceil(lengths / stride), 1 + (at_corners[:-1] + at_corners[1:] == 0))
    counts[[0, -1]] = np.maximum(counts[[0, -1]], 2)
    firsts = np.append(0, np.cumsum(counts)).astype(np.int64)
    position = np.interp(np.arange(firsts[-1] + 1), firsts, np.arange(len(line)))
    segments = np.repeat(np.arange(len(lengths)), counts.astype(np.int64))
    points, bends = _interpolate(line, position), _interpolate(bends, position)
    steps = (lengths / counts)[segments]

    # On a straight stretch between corners, only the stretch's own direction applies.
    along = np.vstack([directions[segments], directions[-1:]])
    along[firsts] = tangents
    caps = _speed_limits(directions, config)[segments]
    caps = np.minimum(
        np.minimum(np.append(caps, np.inf), np.append(np.inf, caps)), _speed_limits(along, config)
    )
    # A vehicle that is too fast already gets the room to slow down.
    slowing = initial_speed**2 - limit * np.append(0, np.cumsum(steps))
    squares = np.clip(slowing, caps**2, caps**2 * max(initial_speed / caps[0], 1) ** 2)
    squares[firsts] = np.minimum(squares[firsts], at_corners**2)
    curvatures = np.linalg.norm(bends, axis=1)
    squares = np.minimum(squares, limit / np.maximum(curvatures, 1e-300))
    squares[-1] = 0
    worst = np.maximum(curvatures[:-1], curvatures[1:])
    squares = _accelerate(squares[::-1], steps[::-1], worst[::-1], limit)[::-1]
    if squares[0] < initial_speed**2 * (1 - 1e-9):
        return None
    squares[0] = initial_speed**2
    speeds = np.sqrt(_accelerate(squares, steps, worst, limit))
    times = np.append(0, np.cumsum(2 * steps / np.maximum(speeds[:-1] + speeds[1:], 1e-300)))
    return Profile(points, segments, speeds, times, along, bends)


def _speed_limits(directions: Floats, config: PlannerConfig) -> Floats:
    level, rise = np.hypot(directions[:, 0], directions[:, 1]), directions[:, 2]
    load = np.maximum(rise / config.max_climb_rate, -rise / config.max_descent_rate)
    limits: Floats = 1 / np.maximum(np.maximum(level / config.max_speed, load), 1e-9)
    return limits


def _accelerate(squares: Floats, steps: Floats, curvatures: Floats, limit: float) -> Floats:
    """Lower squared speeds to what can be gained with the acceleration that turning leaves over."""
    result = squares.tolist()
    for i, (step, curvature) in enumerate(zip(steps.tolist(), curvatures.tolist(), strict=True)):
        before = result[i]
        if result[i + 1] > before:
            # Solves ((v² - before) / (2 step))² + (curvature v²)² = limit² for v².
            k = (2 * step * curvature) ** 2
            spare = (2 * step * limit) ** 2 * (1 + k) - k * before**2
            reachable = (before + math.sqrt(spare)) / (1 + k) if spare > 0 else before
            result[i + 1] = min(result[i + 1], max(reachable, before))
    return np.array(result)


def _interpolate(rows: Floats, position: Floats) -> Floats:
    return np.column_stack([np.interp(position, np.arange(len(rows)), axis) for axis in rows.T])


def _unit(vectors: Floats) -> Floats:
    units: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    return units
