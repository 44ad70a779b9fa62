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
_MOST_STEPS = 20_000
_MOST_EASINGS = 200
_SLACK = 1 + 1e-4  # A speed may be too high by this factor.
_BLIP = 1e-4  # Seconds. A shorter interval is not checked by itself.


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

    @functools.cached_property
    def gains(self) -> Floats:
        """The acceleration along the curve in each step, and a 0 before and after them."""
        gains = np.diff(self.speeds**2) / np.maximum(2 * np.diff(self.arcs), TINY)
        return np.concatenate([[0], gains, [0]])

    @property
    def begins(self) -> float:
        """When the averaged motion starts among `times`: from rest, half a window early."""
        return 0.0 if self.speeds[0] else -self.window / 2

    @property
    def duration(self) -> float:
        return float(self.times[-1]) + self.window / 2 - self.begins

    def along(self, times: Floats) -> Floats:
        """Return rows of distance, speed, acceleration and jerk along the curve at these times."""
        steps = self.times, self.arcs, self.speeds, self.gains[1:-1]
        return _kernel.averaged(*steps, self.window, times + self.begins)

    def states(self, times: Floats) -> States:
        arcs, speeds, gains, _ = self.along(times)
        return self.track.states(arcs.clip(0, self.arcs[-1]), speeds.clip(0), gains)


class TimeScaling:
    """Finds speed profiles for one smooth stretch of a spline. Each ends at rest."""

    def __init__(self, spline: Spline, config: PlannerConfig, travel_time: TravelTime) -> None:
        self._config = config
        grid = self.grid = PathGrid.along(spline, config, travel_time)
        length, jerk = float(grid.arcs[-1]), _JERK_ALONG * config.max_jerk
        self._limit = _RESERVE * config.max_acceleration
        self._along_limit, self._window = self._limit, 0.0
        if jerk:
            # The most that there is time to build up, before top speed and before the middle.
            top_speed = 1 / grid.slownesses.min()
            self._along_limit = min(
                self._limit, math.sqrt(jerk * top_speed), (jerk**2 * length / 2) ** (1 / 3)
            )
            self._window = max(self._along_limit / jerk, TICK / 10)

        slowest = min(config.max_speed, config.max_climb_rate, config.max_descent_rate)
        stride = max(slowest**2 / (4 * self._along_limit), length / _MOST_STEPS)
        counts = np.ceil(np.diff(grid.arcs) / stride).clip(1).astype(np.int64)
        places, each = divide(counts), np.arange(len(grid.arcs))
        self.arcs = np.interp(places, each, grid.arcs)
        slownesses = np.interp(places, each, grid.slownesses)
        self._curvatures = np.interp(places, each, grid.curvatures)
        self._twists = np.interp(places, each, grid.twists)

        self._top_speeds = 1 / _with_neighbours(slownesses)
        self._caps = np.minimum(self._top_speeds, np.sqrt(self._limit / (self._curvatures + TINY)))
        if jerk:
            for_each_speed_cubed = np.hypot(self._curvatures**2, self._twists) + TINY
            steady = np.cbrt(_JERK_ACROSS * config.max_jerk / for_each_speed_cubed)
            self._caps = np.minimum(self._caps, steady)

    def entry_speeds(self) -> Floats:
        """Return about the highest speed at which a vehicle could enter at each of `arcs`."""
        most = self._backward(self._caps)
        if self._window:  # The speed is held for half a window.
            held = np.interp(self.arcs + most * self._window / 2, self.arcs, most)
            most = np.minimum(most, held)
        return most

    @functools.cached_property
    def estimate(self) -> SpeedProfile:
        """The profile that enters as fast as it can and ignores jerk. It is not for flying."""
        return SpeedProfile(self.grid, self.arcs, self._forward(self._backward(self._caps)), 0.0)

    def lost_in_turns(self, metres: float) -> float:
        """Return the seconds that turns cost within the first `metres`."""
        straight = np.minimum(
            self._top_speeds, np.sqrt(2 * self._along_limit * (self.arcs[-1] - self.arcs))
        )
        lost = self.estimate.times - SpeedProfile(self.grid, self.arcs, straight, 0.0).times
        return float(np.interp(metres, self.arcs, lost))

    def profile(self, entry: float, token: CancelToken) -> SpeedProfile | None:
        """Return the profile from the speed `entry` to rest, or None if that speed is too high."""
        caps = self._caps.copy()
        held = np.searchsorted(self.arcs, entry * self._window / 2) + 1
        for _ in range(_MOST_EASINGS):
            raise_if_due(token)
            most = self._backward(caps)
            if most[:held].min() < entry * (1 - 1e-9):
                return None
            most[:held] = entry
            profile = SpeedProfile(self.grid, self.arcs, self._forward(most), self._window)
            if not (self._window and self._ease(profile, caps, token)):
                return profile
        return None

    def _backward(self, caps: Floats) -> Floats:
        return self._gain(np.append(caps[:-1], 0), slice(None, None, -1))

    def _forward(self, caps: Floats) -> Floats:
        return self._gain(caps, slice(None))

    def _gain(self, caps: Floats, order: slice) -> Floats:
        """Return the highest speeds below `caps` that can be gained step by step in this order."""
        # Scaling the curvature with the limit leaves turning all of its own.
        curvatures = np.maximum(self._curvatures[:-1], self._curvatures[1:])
        curvatures *= self._along_limit / self._limit
        lengths = np.diff(self.arcs)
        squares = _kernel.accelerate(
            caps[order] ** 2, lengths[order], curvatures[order], self._along_limit
        )
        return np.sqrt(squares[order])

    def _ease(self, profile: SpeedProfile, caps: Floats, token: CancelToken) -> bool:
        """Lower `caps` wherever the averaged profile exceeds a limit. Return whether it did."""
        config, half = self._config, self._window / 2
        count = min(math.ceil(profile.duration / min(TICK, half) * 2), _MOST_STEPS)
        times = np.linspace(0, profile.duration, count + 2)
        at_grid_points = np.interp(self.grid.arcs, profile.along(times)[0], times)
        # The jerk along the curve changes only when a change of gain enters or leaves the window.
        changes = (
            profile.times[np.abs(np.diff(profile.gains)) > 0.01 * self._along_limit]
            - profile.begins
        )
        edges = np.sort(np.concatenate([changes - half, changes + half])).clip(0, profile.duration)
        between = (edges[:-1] + edges[1:])[np.diff(edges) > _BLIP] / 2
        times = np.sort(np.concatenate([times, at_grid_points, between]), kind='stable')
        raise_if_due(token)
        arcs, speeds, gains, jerks = profile.along(times)
        top, curvatures, twists = (
            np.interp(arcs, self.arcs, values)
            for values in (self._top_speeds, self._curvatures, self._twists)
        )
        turning = curvatures * speeds * speeds
        across = 3 * curvatures * speeds * np.abs(gains) + twists * speeds * speeds * speeds
        along = jerks - curvatures * speeds * turning
        # Squared shares of each limit. Roots are slow, so they are taken only of the few above it.
        jerks = (along**2 + across**2) / (_RESERVE * config.max_jerk) ** 2
        accelerations = (gains**2 + turning**2) / (0.995 * config.max_acceleration) ** 2
        over = (jerks > _SLACK**6) | (accelerations > _SLACK**4) | (speeds > _SLACK * top)
        if not over.any():
            return False
        excess = np.max(
            [jerks[over] ** (1 / 6), accelerations[over] ** (1 / 4), (speeds / top)[over]], 0
        )
        middles = times[over] + profile.begins
        firsts = (np.searchsorted(profile.times, middles - half, 'right') - 1).clip(0)
        ends = np.searchsorted(profile.times, middles + half) + 1
        wanted = 0.98 * speeds[over] / excess
        # The fastest part of a window goes first, so that no slow moment sets a crawl.
        ends = np.minimum(ends, len(caps))
        bounds = np.column_stack([firsts, ends]).ravel()
        fastest = np.maximum.reduceat(np.append(profile.speeds, 0), bounds)[::2]
        wanted = np.maximum(wanted, 0.85 * fastest)
        for first, end, cap in zip(firsts.tolist(), ends.tolist(), wanted.tolist(), strict=True):
            raise_if_due(token)
            np.minimum(caps[first:end], cap, out=caps[first:end])
        return True


def _with_neighbours(values: Floats) -> Floats:
    """Return for each value the highest of itself and its two neighbours."""
    pairs = np.maximum(values[:-1], values[1:])
    highest: Floats = np.maximum(np.append(pairs, 0), np.append(0, pairs))
    return highest
