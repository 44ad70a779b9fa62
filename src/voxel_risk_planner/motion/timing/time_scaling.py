"""The fastest speeds along a smooth stretch that the vehicle's limits allow.

One backward and one forward pass give speeds within every limit but that on jerk. For that one,
the distance flown is averaged over a window of time. The vehicle so stays exactly on its curve.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.path_grid import States, Stations
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import TINY, divide
from voxel_risk_planner.planning.geometry.spline import Spline

AT_REST = 0.01  # m/s
TICK = 0.1  # Seconds between a trajectory's points while it speeds up, slows down or turns.

_RESERVE = 0.98  # Of max_acceleration. The curvature is known only at stations.
_JERK_ALONG, _JERK_ACROSS = 0.9, 0.6  # Shares of max_jerk that are first offered to each.
_MOST_STEPS = 20_000
_MOST_EASINGS = 200
_SLACK = 1 + 1e-4  # A speed may be too high by this factor.
_BLIP = 1e-4  # Seconds.


@dataclass(frozen=True, eq=False)
class Passage:
    """A stretch in time: the speeds and times at `arcs`, before averaging over `window` seconds."""

    stations: Stations
    arcs: Floats
    speeds: Floats
    window: float

    @functools.cached_property
    def times(self) -> Floats:
        seconds = 2 * np.diff(self.arcs) / np.maximum(self.speeds[:-1] + self.speeds[1:], TINY)
        return np.append(0, np.cumsum(seconds))

    @functools.cached_property
    def gains(self) -> Floats:
        """The acceleration along the curve: none before it, that of each step, and none after."""
        gains = np.diff(self.speeds**2) / np.maximum(2 * np.diff(self.arcs), TINY)
        return np.concatenate([[0], gains, [0]])

    @property
    def begins(self) -> float:
        """From rest, the average starts to move half a window before the first of `times`."""
        return 0.0 if self.speeds[0] else -self.window / 2

    @property
    def duration(self) -> float:
        return float(self.times[-1]) + self.window / 2 - self.begins

    def along(self, times: Floats) -> Floats:
        """Rows of the distance, speed, gain and jerk, at these seconds from the beginning."""
        steps = self.times, self.arcs, self.speeds, self.gains[1:-1]
        return _kernel.averaged(*steps, self.window, times + self.begins)

    def states(self, times: Floats) -> States:
        arcs, speeds, gains, _ = self.along(times)
        return self.stations.states(arcs.clip(0, self.arcs[-1]), speeds.clip(0), gains)


class Pacer:
    """Times one smooth stretch, which ends at rest."""

    def __init__(self, spline: Spline, config: PlannerConfig, pace: TravelTime) -> None:
        self._config = config
        stations = self.stations = Stations.along(spline, config, pace)
        length, jerk = float(stations.arcs[-1]), _JERK_ALONG * config.max_jerk
        self._limit = _RESERVE * config.max_acceleration
        self._push, self._window = self._limit, 0.0
        if jerk:
            # The most that there is time to build up, before top speed and before half way.
            top_speed = 1 / stations.paces.min()
            self._push = min(
                self._limit, math.sqrt(jerk * top_speed), (jerk**2 * length / 2) ** (1 / 3)
            )
            self._window = max(self._push / jerk, TICK / 10)

        slowest = min(config.max_speed, config.max_climb_rate, config.max_descent_rate)
        stride = max(slowest**2 / (4 * self._push), length / _MOST_STEPS)
        counts = np.ceil(np.diff(stations.arcs) / stride).clip(1).astype(np.int64)
        places, each = divide(counts), np.arange(len(stations.arcs))
        self.arcs = np.interp(places, each, stations.arcs)
        paces = np.interp(places, each, stations.paces)
        self._curvatures = np.interp(places, each, stations.curvatures)
        self._twists = np.interp(places, each, stations.twists)

        self._top_speeds = 1 / _with_neighbours(paces)
        self._caps = np.minimum(self._top_speeds, np.sqrt(self._limit / (self._curvatures + TINY)))
        if jerk:
            for_each_speed_cubed = np.hypot(self._curvatures**2, self._twists) + TINY
            steady = np.cbrt(_JERK_ACROSS * config.max_jerk / for_each_speed_cubed)
            self._caps = np.minimum(self._caps, steady)

    def entry_speeds(self) -> Floats:
        """About the most at which a vehicle could enter at each of `arcs`."""
        most = self._backward(self._caps)
        if self._window:  # The speed is held for half a window.
            held = np.interp(self.arcs + most * self._window / 2, self.arcs, most)
            most = np.minimum(most, held)
        return most

    @functools.cached_property
    def unhurried(self) -> Passage:
        """Entering as fast as can be, and without averaging. It is for estimates."""
        return Passage(self.stations, self.arcs, self._forward(self._backward(self._caps)), 0.0)

    def lost_in_turns(self, metres: float) -> float:
        """The seconds that turns cost within so many metres of the start."""
        straight = np.minimum(
            self._top_speeds, np.sqrt(2 * self._push * (self.arcs[-1] - self.arcs))
        )
        lost = self.unhurried.times - Passage(self.stations, self.arcs, straight, 0.0).times
        return float(np.interp(metres, self.arcs, lost))

    def passage(self, entry: float) -> Passage | None:
        """From this speed to rest. None if the stretch turns or ends too soon for that."""
        caps = self._caps.copy()
        held = np.searchsorted(self.arcs, entry * self._window / 2) + 1
        for _ in range(_MOST_EASINGS):
            most = self._backward(caps)
            if most[:held].min() < entry * (1 - 1e-9):
                return None
            most[:held] = entry
            passage = Passage(self.stations, self.arcs, self._forward(most), self._window)
            if not (self._window and self._ease(passage, caps)):
                return passage
        return None

    def _backward(self, caps: Floats) -> Floats:
        return self._gain(np.append(caps[:-1], 0), slice(None, None, -1))

    def _forward(self, caps: Floats) -> Floats:
        return self._gain(caps, slice(None))

    def _gain(self, caps: Floats, order: slice) -> Floats:
        # Scaling the curvature with the limit leaves turning all of its own.
        curvatures = np.maximum(self._curvatures[:-1], self._curvatures[1:])
        curvatures *= self._push / self._limit
        lengths = np.diff(self.arcs)
        squares = _kernel.accelerate(
            caps[order] ** 2, lengths[order], curvatures[order], self._push
        )
        return np.sqrt(squares[order])

    def _ease(self, passage: Passage, caps: Floats) -> bool:
        """Lower `caps` wherever the averaged passage exceeds a limit. Returns whether it does."""
        config, half = self._config, self._window / 2
        count = min(math.ceil(passage.duration / min(TICK, half) * 2), _MOST_STEPS)
        times = np.linspace(0, passage.duration, count + 2)
        at_stations = np.interp(self.stations.arcs, passage.along(times)[0], times)
        # The jerk along the curve changes only when a change of gain enters or leaves the window.
        changes = passage.times[np.abs(np.diff(passage.gains)) > 0.01 * self._push] - passage.begins
        edges = np.sort(np.concatenate([changes - half, changes + half])).clip(0, passage.duration)
        between = (edges[:-1] + edges[1:])[np.diff(edges) > _BLIP] / 2
        times = np.sort(np.concatenate([times, at_stations, between]), kind='stable')
        arcs, speeds, gains, jerks = passage.along(times)
        top, curvatures, twists = (
            np.interp(arcs, self.arcs, values)
            for values in (self._top_speeds, self._curvatures, self._twists)
        )
        turning = curvatures * speeds * speeds
        across = 3 * curvatures * speeds * np.abs(gains) + twists * speeds * speeds * speeds
        along = jerks - curvatures * speeds * turning
        # Squared shares of each limit. Roots are dear, so they are taken only of the few above it.
        jerks = (along**2 + across**2) / (_RESERVE * config.max_jerk) ** 2
        pushes = (gains**2 + turning**2) / (0.995 * config.max_acceleration) ** 2
        over = (jerks > _SLACK**6) | (pushes > _SLACK**4) | (speeds > _SLACK * top)
        if not over.any():
            return False
        excess = np.max([jerks[over] ** (1 / 6), pushes[over] ** (1 / 4), (speeds / top)[over]], 0)
        middles = times[over] + passage.begins
        firsts = (np.searchsorted(passage.times, middles - half, 'right') - 1).clip(0)
        ends = np.searchsorted(passage.times, middles + half) + 1
        wanted = 0.98 * speeds[over] / excess
        # The fastest part of a window goes first, so that no slow moment sets a crawl.
        ends = np.minimum(ends, len(caps))
        bounds = np.column_stack([firsts, ends]).ravel()
        fastest = np.maximum.reduceat(np.append(passage.speeds, 0), bounds)[::2]
        wanted = np.maximum(wanted, 0.85 * fastest)
        for first, end, cap in zip(firsts.tolist(), ends.tolist(), wanted.tolist(), strict=True):
            np.minimum(caps[first:end], cap, out=caps[first:end])
        return True


def _with_neighbours(values: Floats) -> Floats:
    """The highest of each and those beside it."""
    pairs = np.maximum(values[:-1], values[1:])
    highest: Floats = np.maximum(np.append(pairs, 0), np.append(0, pairs))
    return highest
