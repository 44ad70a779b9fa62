"""What a route lets one expect of a flight from a moving start, and whether a flight meets that.

A flight's score is its cost plus a price on its time, so a vehicle stops only if that pays.
"""

import functools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.moving_start.candidates import Prices
from voxel_risk_planner.motion.moving_start.manoeuvres import Vehicle
from voxel_risk_planner.motion.moving_start.reference_path import ReferencePath
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, norms, unit
from voxel_risk_planner.planning.safety.collision import Checker

_TIME_SHARE = 0.5  # A hundredth more time weighs as much as this many hundredths more cost.
_AVERSION = 3  # Risk beyond the route's counts this many times more, so that speed buys none.
_SAME_RISK = 1.02  # Times that of the route. A manoeuvre's own is only estimated.
_FAIR = 1.5  # Times the cost of the route. A flight that scores more is expensive.
_SLOW = 1.15  # Times the seconds of the route. A flight that takes more, and a turn, is slow.
_STOPS_OFTEN = 0.3  # A route that loses more of its time at corners is a poor measure of a flight.
_AHEAD = 0.7  # The cosine of the angle within which a route lies ahead.
_FORESIGHT = 3  # Stopping distances.


@dataclass(frozen=True)
class StraightStop:
    """The time and the distance of a straight stop, which are the search's units."""

    seconds: float
    metres: float  # At least half a voxel.

    @classmethod
    def of(cls, checker: Checker, velocity: Floats) -> 'StraightStop':
        seconds = float(Vehicle(checker.config).blend_times(norms(velocity)))
        return cls(seconds, max(float(norms(velocity)) * seconds, min(checker.grid.voxel_size)) / 2)

    @property
    def foresight(self) -> float:
        """The metres within which a manoeuvre may do better than the route."""
        return _FORESIGHT * self.metres


class Expectations:
    """For a vehicle that is at the start of `route` with `velocity`, and could make this `stop`."""

    def __init__(
        self, checker: Checker, route: ReferencePath, velocity: Floats, stop: StraightStop
    ) -> None:
        self._checker, self._line, self._velocity = checker, route.curve.points, velocity
        self._stop, self._metres = stop, arc_lengths(self._line)
        self._route_cost, risk = route.cost_terms[:, 0]
        seconds = float(route.times(norms(velocity))[0, 0])
        self.stops_often = route.straightened_time < (1 - _STOPS_OFTEN) * seconds
        # Whether another route may well be much better than this one.
        self.is_rough = self.stops_often or checker.config.smoothing != 'optimised'
        # A route that goes nowhere still needs prices, so each is taken with a stop added.
        cost = self._route_cost + checker.cost.of_free_air(stop.metres, checker.config.max_speed)
        self.prices = Prices(
            second=_TIME_SHARE * (cost / (seconds + stop.seconds)),
            metre=cost / (self._metres[-1] + stop.metres),
            added_risk=_AVERSION * checker.cost.risk,
            # A wider line may avoid the first turns, so their time is not free.
            free_seconds=seconds - route.lost_in_turns(stop.foresight),
            free_risk=_SAME_RISK * risk,
        )

    def score_after_losing(self, share: float) -> float:
        """Return the score of a flight along the route that loses this share of a stop's time."""
        seconds = share * min(self._stop.seconds, self.prices.free_seconds)
        return float(self._route_cost + self.prices.second * seconds)

    def is_poor(self, flight: Trajectory, risk_of_a_stop: float) -> bool:
        """Return whether a further search is likely to find a better flight."""
        if self.is_rough or self.is_slow(flight):
            return True
        return self._is_expensive(flight, risk_of_a_stop) or self._brakes_needlessly(flight)

    def is_slow(self, flight: Trajectory) -> bool:
        turning = self._stop.seconds * min(1 - self._alignment, 1)
        return flight.flight_time > _SLOW * self.prices.free_seconds + turning

    def _is_expensive(self, flight: Trajectory, risk_of_a_stop: float) -> bool:
        """Return whether it costs far more than the route, or adds risk that a stop would not."""
        prices, line, stop = self.prices, flight.positions, self._stop.seconds
        risks, _ = exposures(self._checker.risk_map, line)
        cost = self._checker.cost.of_lines(line, risks).sum()
        lost = max(flight.flight_time - prices.free_seconds, 0)
        if cost + prices.second * (lost - stop) > _FAIR * self._route_cost:
            return True
        avoidable_risk = risks.sum() - prices.free_risk - 2 * risk_of_a_stop  # There and back.
        return bool(prices.added_risk * avoidable_risk > prices.second * stop)

    def _brakes_needlessly(self, flight: Trajectory) -> bool:
        """Return whether it soon slows to half of the mean speed of a route that lies ahead."""
        if self._metres[-1] < self._stop.foresight or self._alignment < _AHEAD:
            return False
        slowest = norms(flight.velocities[flight.times <= self._stop.seconds]).min()
        mean_speed = self._metres[-1] / self.prices.free_seconds
        return bool(slowest < min(float(norms(self._velocity)), mean_speed) / 2)

    @functools.cached_property
    def _alignment(self) -> float:
        """The cosine of the angle between the velocity and the way that the route leads."""
        ahead = self._line[np.searchsorted(self._metres[:-1], self._stop.foresight)]
        return float(unit(ahead - self._line[0]) @ unit(self._velocity))
