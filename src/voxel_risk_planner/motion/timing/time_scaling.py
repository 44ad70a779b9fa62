"""Time scaling: the fastest speeds along a smooth stretch that the vehicle's limits allow.

One backward and one forward pass give speeds within every limit but that on jerk. For that one, the
distance flown is averaged over a window of time, which keeps the vehicle exactly on its curve.
"""

import functools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.path_grid import PathGrid, States
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import TINY, divide
from voxel_risk_planner.planning.geometry.spline import Spline

AT_REST = 0.01  # m/s
TICK = 0.1  # Seconds between a trajectory's points while it speeds up, slows down or turns.

_RESERVE = 0.98  # Of max_acceleration. The curvature is known only at grid points.
_JERK_ALONG, _JERK_ACROSS = 0.9, 0.6  # Shares of max_jerk that are first given to each.
_MOST_STEPS, _STEPS_TO_STOP = 20_000, 16
_MOST_SLOWINGS = 200


class Track(Protocol):
    """What a profile is laid along. It gives the states `arcs` along it, at these speeds."""

    def states(self, arcs: Floats, speeds: Floats, gains: Floats, /) -> States: ...


@dataclass(frozen=True, eq=False)
class SpeedProfile:
    """The `speeds` at `arcs` metres along a stretch, before averaging over `window` seconds."""

    track: Track
    arcs: Floats
    speeds: Floats
    window: float

    @functools.cached_property
    def times(self) -> Floats:
        """The seconds at which each of `arcs` is reached, before averaging."""
        seconds = 2 * np.diff(self.arcs) / np.maximum(self.speeds[:-1] + self.speeds[1:], TINY)
        return np.append(0, np.cumsum(seconds))

    @property
    def begins(self) -> float:
        """When the averaged motion starts among `times`: from rest, half a window early."""
        return 0.0 if self.speeds[0] else -self.window / 2

    @property
    def duration(self) -> float:
        return float(self.times[-1]) + self.window / 2 - self.begins

    def states(self, times: Floats) -> States:
        arcs, speeds, gains = _kernel.averaged(
            self.arcs, self.speeds, self.window, times + self.begins
        )
        return self.track.states(arcs.clip(0, self.arcs[-1]), speeds.clip(0), gains)


class TimeScaling:
    """Finds speed profiles for one smooth stretch of a spline. Each ends at rest."""

    def __init__(self, spline: Spline, config: PlannerConfig, travel_time: TravelTime) -> None:
        self._config = config
        grid = self.grid = PathGrid.along(spline, config, travel_time)
        length, jerk = float(grid.arcs[-1]), _JERK_ALONG * config.max_jerk
        self._limit = _RESERVE * config.max_acceleration
        self._along_limit, self.window = self._limit, 0.0
        if jerk:
            # The most that there is time to build up, before top speed and before the middle.
            top_speed = 1 / grid.slownesses.min()
            self._along_limit = min(
                self._limit, math.sqrt(jerk * top_speed), (jerk**2 * length / 2) ** (1 / 3)
            )
            self.window = max(self._along_limit / jerk, TICK / 10)

        slowest = min(config.max_speed, config.max_climb_rate, config.max_descent_rate)
        stride: Floats | float = max(slowest**2 / (4 * self._along_limit), length / _MOST_STEPS)
        if not jerk:  # Where it may be fast, it loses next to nothing in a longer step.
            slower = np.maximum(grid.slownesses[:-1], grid.slownesses[1:])
            stride = np.maximum(stride, 1 / (_STEPS_TO_STOP * 2 * self._limit * slower**2))
        counts = np.ceil(np.diff(grid.arcs) / stride).clip(1).astype(np.int64)
        places, each = divide(counts), np.arange(len(grid.arcs))
        self.arcs = np.interp(places, each, grid.arcs)
        slownesses = np.interp(places, each, grid.slownesses)
        self._curvatures = np.interp(places, each, grid.curvatures)
        self._twists = np.interp(places, each, grid.twists)

        self._lengths = self.arcs[1:] - self.arcs[:-1]
        # Of each step. Scaling the curvature with the limit leaves turning all of its own.
        self._bends = np.maximum(self._curvatures[:-1], self._curvatures[1:])
        self._bends *= self._along_limit / self._limit
        self._top_speeds = 1 / _with_neighbours(slownesses)
        self._caps = np.minimum(self._top_speeds, np.sqrt(self._limit / (self._curvatures + TINY)))
        if jerk:
            for_each_speed_cubed = np.hypot(self._curvatures**2, self._twists) + TINY
            steady = np.cbrt(_JERK_ACROSS * config.max_jerk / for_each_speed_cubed)
            self._caps = np.minimum(self._caps, steady)
        self._most = self._backward(self._caps)  # From which it can keep the caps that follow.

    def entry_speeds(self) -> Floats:
        """Return about the highest speed at which a vehicle could enter at each of `arcs`."""
        most = self._most
        if self.window:  # The speed is held for half a window.
            held = np.interp(self.arcs + most * self.window / 2, self.arcs, most)
            most = np.minimum(most, held)
        return most

    @functools.cached_property
    def estimate(self) -> SpeedProfile:
        """The profile that enters as fast as it can and ignores jerk. It is not for flying."""
        return SpeedProfile(self.grid, self.arcs, self._forward(self._most), 0.0)

    def lost_in_turns(self, metres: float) -> float:
        """Return the seconds that turns cost within the first `metres`."""
        straight = np.minimum(
            self._top_speeds, np.sqrt(2 * self._along_limit * (self.arcs[-1] - self.arcs))
        )
        lost = self.estimate.times - SpeedProfile(self.grid, self.arcs, straight, 0.0).times
        return float(np.interp(metres, self.arcs, lost))

    def profile(self, entry: float, token: CancelToken) -> SpeedProfile | None:
        """Return the profile from the speed `entry` to rest, or None if that speed is too high."""
        caps, most = self._caps.copy(), self._most.copy()
        held = np.searchsorted(self.arcs, entry * self.window / 2) + 1
        limiter = self._jerk_limiter() if self.window else None
        for _ in range(_MOST_SLOWINGS):
            raise_if_due(token)
            if most[:held].min() < entry * (1 - 1e-9):
                return None
            most[:held] = entry
            speeds = self._forward(most)
            if not (limiter and limiter.lower(speeds, caps)):
                return SpeedProfile(self.grid, self.arcs, speeds, self.window)
            most = self._backward(caps)
        return None

    def _jerk_limiter(self) -> _kernel.JerkLimiter:
        """Return what lowers the caps wherever an averaged profile exceeds a limit."""
        return _kernel.JerkLimiter(
            np.array([self.arcs, self._top_speeds, self._curvatures, self._twists]),
            self.grid.arcs,
            0.995 * self._config.max_acceleration,
            _RESERVE * self._config.max_jerk,
            self.window,
            min(TICK, self.window / 2) / 2,
            0.01 * self._along_limit,
        )

    def _backward(self, caps: Floats) -> Floats:
        """Return the highest speeds from which the vehicle can brake to each cap, and to rest."""
        return _kernel.accelerate(caps, self._lengths, self._bends, self._along_limit, True)

    def _forward(self, caps: Floats) -> Floats:
        """Return the highest speeds below `caps` that can be gained step by step."""
        return _kernel.accelerate(caps, self._lengths, self._bends, self._along_limit, False)


def _with_neighbours(values: Floats) -> Floats:
    """Return for each value the highest of itself and its two neighbours."""
    pairs = np.maximum(values[:-1], values[1:])
    return np.concatenate([pairs[:1], np.maximum(pairs[:-1], pairs[1:]), pairs[-1:]])
