"""The search for the trajectory of a vehicle that is already moving. It has up to three stages.

1. Merge straight onto the route. If that loses next to nothing, take it.
2. Rank a fan of motion primitives by their own cost plus the cost-to-go from where they could stop,
   and merge the best onto the route. If the result is poor, repeat this with other primitives. The
   best of those also get a route of their own, as another reference path to merge onto.
3. If each candidate violates the clearance, a band or `escape_distance`, look for the stop that
   harms least.

A flight's score is its cost plus a price on its time, so a vehicle stops only if that pays.
"""

import functools
import math

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.moving_start.appraisal import COLLIDING, OVERRUNNING
from voxel_risk_planner.motion.moving_start.candidates import Candidates, Prices
from voxel_risk_planner.motion.moving_start.effort import Effort
from voxel_risk_planner.motion.moving_start.last_resort import least_harmful
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres, Vehicle, vehicle_near
from voxel_risk_planner.motion.moving_start.primitives import fan
from voxel_risk_planner.motion.moving_start.reference_path import ReferencePath
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.geometry.polyline import (
    arc_lengths,
    distances_to,
    norms,
    segment_lengths,
    unit,
)
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import Curve

_TIME_SHARE = 0.5  # A hundredth more time weighs as much as this many hundredths more cost.
_AVERSION = 3  # Risk beyond the route's counts this many times more, so that speed buys none.
_FAIR = 1.5  # Times the cost of the route. A flight that scores more is expensive.
_SLOW = 1.15  # Times the seconds of the route. A flight that takes more, and a turn, is slow.
_STOPS_OFTEN = 0.3  # A route that loses more of its time at corners is a poor measure of a flight.
_FORESIGHT = 3  # Stopping distances.
_ENTRY_STRIDE = 4
_KEPT_PATHS = 2  # Beside the route, from one pass to the next.
_AHEAD = 0.7  # The cosine of the angle within which a route lies ahead.
_SAME_RISK = 1.02  # Times that of the route. A manoeuvre's own is only estimated.


class MovingStart:
    """One search, for a vehicle that is at the first point of `route` with `velocity`."""

    def __init__(
        self,
        airspace: Airspace,
        cost_to_go: CostToGo,
        route: Curve,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort,
    ) -> None:
        self._airspace, self._cost_to_go, self._effort = airspace, cost_to_go, effort
        self._speed, self._yaw, self._token = float(norms(velocity)), yaw, token
        self._stop_time = float(Vehicle(airspace.config).blend_times(norms(velocity)))
        self._stop_distance = max(self._speed * self._stop_time, min(airspace.grid.voxel_size)) / 2
        self._foresight = _FORESIGHT * self._stop_distance
        vehicle = vehicle_near(airspace, route.points[0], self._foresight)
        self._now = Manoeuvres.none_yet(vehicle, route.points[0], velocity)
        self._paths = [self._path(route)]  # The route's own stays the first.
        self._route_cost, route_risk = self._paths[0].cost_terms[:, 0]
        self._promises: dict[ReferencePath, float] = {}  # The score of a stop and each other path.

        seconds = float(self._paths[0].times(np.array(self._speed))[0, 0])
        self._stops_often = self._paths[0].straightened_time < (1 - _STOPS_OFTEN) * seconds
        self._is_rough = self._stops_often or airspace.config.smoothing != 'optimised'
        self._prices = self._prices_for(route, route_risk, seconds)
        self._candidates = Candidates(airspace, route, self._prices, token)

    def flight(self) -> Flight | None:
        """Return the best flight found, or None if each meets an obstacle or leaves the map."""
        candidates, effort, prices = self._candidates, self._effort, self._prices
        candidates.add_merges(self._now, self._paths, effort.direct)
        losable = effort.good_enough * min(self._stop_time, prices.free_seconds)
        good_score = self._route_cost + prices.second * losable
        if not self._is_rough and (flight := candidates.best(0, good_score)):
            return flight

        self._add_primitives()
        if effort.second_pass:
            if (flight := candidates.best(0)) and not self._is_poor(flight):
                return flight
            self._search_again(effort.second_pass)
        if effort.third_pass and (flight := candidates.best(0)) and self._needs_more(flight):
            self._search_again(effort.third_pass)
        if flight := candidates.best(0):
            return flight
        return self._least_harmful_flight()

    def _least_harmful_flight(self) -> Flight | None:
        """Stage 3. A stop inside a zone is tried only if all else overruns `escape_distance`."""
        candidates, tried = self._candidates, []
        for primitives in least_harmful(self._now, candidates.appraiser):
            tried.append(primitives)
            self._add_stops(primitives)
            if flight := candidates.best(0):
                return flight
        if flight := candidates.best(OVERRUNNING - 1):
            return flight
        for primitives in tried:
            self._add_stops(primitives, may_escape=True)
        return candidates.best(math.inf)

    def _prices_for(self, route: Curve, risk: float, seconds: float) -> Prices:
        """Return the prices for a route with this total risk and flight time."""
        cost_model, stop = self._airspace.cost, self._stop_distance
        # A route that goes nowhere still needs prices, so each is taken with a stop added.
        cost = self._route_cost + cost_model.of_free_air(stop, self._airspace.config.max_speed)
        return Prices(
            second=_TIME_SHARE * (cost / (seconds + self._stop_time)),
            metre=cost / (arc_lengths(route.points)[-1] + stop),
            added_risk=_AVERSION * cost_model.risk,
            # A wider line may avoid the first turns, so their time is not free.
            free_seconds=seconds - self._paths[0].lost_in_turns(self._foresight),
            free_risk=_SAME_RISK * risk,
        )

    def _is_poor(self, flight: Flight) -> bool:
        """Return whether another pass is likely to find a better flight."""
        if self._is_rough or self._is_slow(flight):
            return True
        return self._is_expensive(flight) or self._brakes_needlessly(flight)

    def _needs_more(self, flight: Flight) -> bool:
        return self._stops_often or self._is_slow(flight)

    def _is_slow(self, flight: Flight) -> bool:
        turning = self._stop_time * min(1 - self._alignment, 1)
        return flight.trajectory.flight_time > _SLOW * self._prices.free_seconds + turning

    def _is_expensive(self, flight: Flight) -> bool:
        """Return whether it costs far more than it must, or adds risk that a stop would not."""
        prices, line = self._prices, flight.trajectory.positions
        risks, _ = exposures(self._airspace.risk_map, line)
        cost = self._airspace.cost.of_lines(line, risks).sum()
        lost = max(flight.trajectory.flight_time - prices.free_seconds, 0)
        if cost + prices.second * (lost - self._stop_time) > _FAIR * self._route_cost:
            return True
        _, (risk_of_a_stop,) = self._candidates.appraiser.cost_terms(self._now.stopping())
        avoidable_risk = risks.sum() - prices.free_risk - 2 * risk_of_a_stop  # There and back.
        return bool(prices.added_risk * avoidable_risk > prices.second * self._stop_time)

    def _brakes_needlessly(self, flight: Flight) -> bool:
        """Return whether it soon slows to half of the mean speed of a route that lies ahead."""
        trajectory, metres = flight.trajectory, segment_lengths(self._paths[0].curve.points).sum()
        if metres < self._foresight or self._alignment < _AHEAD:
            return False
        slowest = norms(trajectory.velocities[trajectory.times <= self._stop_time]).min()
        return bool(slowest < min(self._speed, metres / self._prices.free_seconds) / 2)

    @functools.cached_property
    def _alignment(self) -> float:
        """The cosine of the angle between the velocity and the way that the route leads."""
        line = self._paths[0].curve.points
        ahead = line[np.searchsorted(arc_lengths(line)[:-1], self._foresight)] - line[0]
        return float(unit(ahead) @ unit(self._now.last_velocities[0]))

    def _search_again(self, effort: Effort) -> None:
        """Add the candidates of another pass, which has other entries and primitives."""
        self._effort = effort
        best = sorted(self._paths[1:], key=self._promises.__getitem__)[:_KEPT_PATHS]
        self._paths = [self._path(path.curve) for path in [self._paths[0], *best]]
        self._candidates.add_merges(self._now, self._paths, effort.direct)
        self._add_primitives()
        self._add_path(self._now.stopping())

    def _add_primitives(self) -> None:
        """Add the best primitives of each bearing and size, merged onto every reference path."""
        effort, candidates = self._effort, self._candidates
        spread = fan(self._now, np.array(effort.bearings), np.array(effort.sizes))
        order, harms = self._ranked(spread.primitives)
        if new_paths := self._new_paths(spread.primitives, order[harms[order] == 0]):
            candidates.add_merges(self._now, new_paths, effort.direct)
        kept = np.union1d(
            _firsts(order, spread.bearings, effort.of_each_kind),
            _firsts(order, spread.sizes, effort.of_each_kind),
        )
        seconds = np.tile(effort.coasts, len(kept)) * self._stop_time
        primitives = spread.primitives[kept.repeat(len(effort.coasts))].coasting(seconds)
        harms, _ = candidates.appraiser.appraise(primitives)
        if harmless := primitives[harms == 0]:
            candidates.add_merges(harmless, self._paths, effort.after_primitive)

    def _ranked(self, primitives: Manoeuvres) -> tuple[Indices, Floats]:
        """Return their rows from the best on, and the harm of each if a straight stop follows."""
        appraiser, config = self._candidates.appraiser, self._airspace.config
        stops = primitives.stopping()
        harms, _ = appraiser.appraise(stops)
        scores, rows = np.zeros(len(stops)), harms < COLLIDING
        if rows.any():
            speeds, stops = norms(primitives.last_velocities[rows]), stops[rows]
            to_go = self._cost_to_go.costs_from if self._effort.paths else self._costs_by_the_route
            scores[rows] = appraiser.cost_terms(stops)[0] + to_go(stops.ends)
            # It will not really stop, but must regain its speed and fly what is left.
            regain = (config.max_speed - speeds) ** 2 / (2 * config.max_acceleration)
            metres = regain + norms(self._cost_to_go.target - stops.ends)
            seconds = (stops.times + primitives.times[rows]) / 2 + metres / config.max_speed
            scores[rows] += self._prices.second * seconds
        return np.lexsort((scores, harms)), harms

    def _costs_by_the_route(self, points: Floats) -> Floats:
        """Estimate the cost-to-go without the field, by a straight line onto the route."""
        path, every = self._paths[0], slice(None, None, -_ENTRY_STRIDE)
        lines = np.stack(np.broadcast_arrays(points[:, None], path.points[every]), axis=2)
        costs = self._candidates.appraiser.of_lines(lines.reshape(-1, 2, 3))[0]
        return np.asarray((costs.reshape(len(points), -1) + path.cost_terms[0, every]).min(axis=1))

    def _add_stops(self, primitives: Manoeuvres, *, may_escape: bool = False) -> None:
        """Add each primitive with a stop after it, and with a reference path from that stop."""
        candidates, stops = self._candidates, primitives.stopping()
        for row in range(len(stops)):
            # At worst, an escape from the stop leads back past the start.
            escape = math.dist(stops.start, stops.ends[row]) + self._airspace.config.escape_distance
            self._add_path(stops[row : row + 1], escape if may_escape else 0.0)
        candidates.add_merges(primitives + stops, self._paths[:1], self._effort.direct)
        candidates.add_merges(primitives + stops, self._paths, self._effort.after_primitive)
        candidates.add_stop(stops[:1].retraced(), self._paths[0])  # It can always fly back.

    def _new_paths(self, primitives: Manoeuvres, order: Indices) -> list[ReferencePath]:
        """Add and return reference paths from the first few stops that are not on one already."""
        if not self._effort.paths:
            return []
        stops = primitives[order].stopping()
        known, rows = len(self._paths), np.arange(len(stops))
        for _ in range(self._effort.paths):
            row = next((n for n in rows[:30] if not self._is_on_a_path(stops.ends[n])), None)
            if row is None:
                break
            self._add_path(stops[row : row + 1])
            rows = rows[norms(stops.ends[rows] - stops.ends[row]) > self._stop_distance / 2]
        return self._paths[known:]

    def _is_on_a_path(self, point: Floats) -> bool:
        near = min(self._airspace.grid.voxel_size) / 2
        return any(distances_to(path.curve.points, point).min() < near for path in self._paths)

    def _add_path(self, stop: Manoeuvres, escape: float = 0.0) -> None:
        """Add a reference path from where this stop ends, and the candidate that flies both."""
        if curve := self._cost_to_go.curve_from(stop.ends[0], escape):
            self._paths.append(self._path(curve))
            self._promises[self._paths[-1]] = self._candidates.add_stop(stop, self._paths[-1])

    def _path(self, curve: Curve) -> ReferencePath:
        distances = np.multiply(self._effort.entries, self._stop_distance)
        return ReferencePath(self._airspace, curve, distances, self._yaw, self._token)


def _firsts(order: Indices, kinds: Indices, count: int) -> Indices:
    """Return the first `count` rows of each kind in this order."""
    return np.concatenate([order[kinds[order] == kind][:count] for kind in np.unique(kinds)])
