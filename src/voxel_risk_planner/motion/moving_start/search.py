"""The flight of a vehicle that is already moving. It is planned, in up to three rounds.

1. Merge straight onto the route. If that loses next to nothing, it is taken.
2. Price a fan of openings by their own cost plus RD where they could stop. The best get routes of
   their own, and each good opening is offered onto each route. If the best is still dear, or the
   route itself halts often, that is done again with other openings.
3. If nothing yet keeps the clearance and the band, search hard for the opening that harms least.

A flight's score is its cost plus a price on its time, so a vehicle stops only if that pays.
"""

import math
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.moving_start.appraisal import COLLIDING
from voxel_risk_planner.motion.moving_start.candidates import Offers, Prices
from voxel_risk_planner.motion.moving_start.effort import Effort
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres, blend_times, limits_near
from voxel_risk_planner.motion.moving_start.primitives import every_way, fan, nudged
from voxel_risk_planner.motion.moving_start.reference_path import Lane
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

TIME_SHARE = 0.5  # A hundredth more time weighs as much as this many hundredths more cost.
_AVERSION = 3  # Risk beyond the route's counts this many times more, so that haste buys none.
_FAIR = 1.25  # Times the cost of the route.
_FORCED = 1.1  # Times the least that any opening costs, with RD where it could stop.
_HALTING = 0.3  # A route that loses more of its time at corners is a poor measure of a flight.
_FORESIGHT = 3  # Stopping distances.
_AHEAD = 0.7  # The cosine of the angle within which a route lies ahead.
_SAME_RISK = 1.02  # Times that of the route. A manoeuvre's own is only estimated.


class MovingStart:
    """One search, from the first point of `route`."""

    def __init__(
        self,
        checker: Airspace,
        onward: CostToGo,
        route: Curve,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort,
    ) -> None:
        self._checker, self._onward, self._effort = checker, onward, effort
        self._speed = float(norms(velocity))
        self._stop_time = float(blend_times(norms(velocity), checker.config))
        self._scale = max(self._speed * self._stop_time, min(checker.grid.voxel_size)) / 2
        limits = limits_near(checker, route.points[0], _FORESIGHT * self._scale)
        self._now = Manoeuvres.none_yet(limits, route.points[0], velocity)
        lane = self._lane(route)
        self._lanes = [lane]
        self._forced_cost = 0.0  # What its momentum costs in any case, once that is known.

        own_cost, own_risk = lane.tolls[:, 0]
        # A route that goes nowhere still needs prices, so each is taken with a stop added.
        free_air = checker.cost.of_free_air(self._scale, checker.config.max_speed)
        seconds = float(lane.times(np.array(self._speed))[0, 0])
        cost, metres = own_cost + free_air, segment_lengths(route.points).sum() + self._scale
        rate = cost / (seconds + self._stop_time)
        self._halts_often = lane.straightened_time < (1 - _HALTING) * seconds
        seconds -= lane.lost_in_turns(_FORESIGHT * self._scale)  # A wider line may spare them.
        self._prices = Prices(
            TIME_SHARE * rate,
            cost / metres,
            _AVERSION * checker.cost.risk,
            seconds,
            _SAME_RISK * own_risk,
        )
        losable = effort.good_enough * min(self._stop_time, seconds)
        self._good_score = own_cost + self._prices.second * losable
        self._offers = Offers(checker, route.exemptions, self._prices, yaw, token)

    def flight(self) -> Flight | None:
        """None if everything that it can do meets an obstacle or leaves the map."""
        offers = self._offers
        self._merge_densely(self._now, self._lanes)
        if not self._halts_often and (flight := offers.best(0, self._good_score)):
            return flight
        self._offer_openings()
        if second_look := self._effort.if_dear:
            flight = offers.best(0)
            if flight and not self._may_be_bettered(flight):
                return flight
            self._look_again(second_look)
        if (third_look := self._effort.if_halting) and self._halts_often:
            self._look_again(third_look)
        if flight := offers.best(0):
            return flight
        for openings in self._last_resorts():
            self._offer_stops(openings)
            if flight := offers.best(0):
                return flight
        return offers.best(math.inf)

    def _look_again(self, effort: Effort) -> None:
        self._effort = effort
        self._lanes = [self._lane(lane.curve) for lane in self._lanes]
        self._offer_openings()
        self._merge_densely(self._now, self._lanes[:1])
        self._add_lane(self._now.stopping())

    def _may_be_bettered(self, flight: Flight) -> bool:
        return self._halts_often or self._is_dear(flight) or self._brakes_for_nothing(flight)

    def _is_dear(self, flight: Flight) -> bool:
        """Whether it costs far more than it must, or adds risk that a straight stop would not."""
        checker, prices, line = self._checker, self._prices, flight.trajectory.positions
        own_cost, risks = self._lanes[0].tolls[0, 0], exposures(checker.risk_map, line)[0]
        cost = checker.cost.of_lines(line, risks).sum()
        if cost <= _FORCED * self._forced_cost:
            return False
        lost = max(flight.trajectory.flight_time - prices.free_seconds, 0)
        if cost + prices.second * (lost - self._stop_time) > _FAIR * own_cost:
            return True
        added = risks.sum() - prices.free_risk
        _, (braking,) = self._offers.appraiser.tolls(self._now.stopping())
        return bool(prices.added_risk * (added - 2 * braking) > prices.second * self._stop_time)

    def _brakes_for_nothing(self, flight: Flight) -> bool:
        """Whether it slows far below the pace of a route that lies ahead of it."""
        trajectory, line = flight.trajectory, self._lanes[0].curve.points
        metres, velocity = arc_lengths(line), self._now.last_velocities[0]
        ahead = line[np.searchsorted(metres, min(_FORESIGHT * self._scale, metres[-1]))] - line[0]
        if unit(ahead) @ unit(velocity) < _AHEAD or metres[-1] < _FORESIGHT * self._scale:
            return False
        pace = min(self._speed, metres[-1] / self._prices.free_seconds)
        return bool(
            norms(trajectory.velocities[trajectory.times <= self._stop_time]).min() < pace / 2
        )

    def _lane(self, curve: Curve) -> Lane:
        return Lane(self._checker, curve, np.multiply(self._effort.entries, self._scale))

    def _merge_densely(self, openings: Manoeuvres, lanes: list[Lane]) -> None:
        effort = self._effort
        self._offers.add_merges(
            openings, lanes, np.array(effort.first_shares), np.array(effort.first_legs)
        )

    def _merge(self, openings: Manoeuvres, lanes: list[Lane]) -> None:
        effort = self._effort
        self._offers.add_merges(
            openings, lanes, np.array(effort.shares), np.array(effort.legs), effort.stride
        )

    def _offer_openings(self) -> None:
        effort = self._effort
        spread = fan(self._now, np.array(effort.bearings), np.array(effort.sizes))
        order, harms = self._ranked(spread.openings)
        kept = np.union1d(
            _firsts(order, spread.bearings, effort.of_each_kind),
            _firsts(order, spread.sizes, effort.of_each_kind),
        )
        new_lanes = self._new_lanes(spread.openings[order[harms[order] == 0]].stopping())
        if new_lanes:
            self._merge_densely(self._now, new_lanes)
        openings = spread.openings[kept.repeat(len(effort.coasts))]
        seconds = np.tile(effort.coasts, len(kept)) * self._stop_time
        openings, appraiser = openings.coasting(seconds), self._offers.appraiser
        if harmless := openings[appraiser.harms(appraiser.appraise(openings)) == 0]:
            self._merge(harmless, self._lanes)

    def _ranked(self, openings: Manoeuvres) -> tuple[Indices, Floats]:
        """Their numbers from the best on, and the harm of each if a straight stop follows it."""
        appraiser, config, stops = self._offers.appraiser, self._checker.config, openings.stopping()
        harms = appraiser.harms(appraiser.appraise(stops))
        scores, rows = np.zeros(len(stops)), harms < COLLIDING
        if rows.any():
            # It will not really stop, but must regain its speed and fly what is left.
            speeds, stops = norms(openings.last_velocities[rows]), stops[rows]
            regain = (config.max_speed - speeds) ** 2 / (2 * config.max_acceleration)
            left = norms(self._onward.target - stops.ends)
            seconds = (stops.times + openings.times[rows]) / 2 + (regain + left) / config.max_speed
            scores[rows] = appraiser.tolls(stops)[0] + self._onward.costs_from(stops.ends)
            if len(costs := scores[(harms == 0) & np.isfinite(scores)]):
                self._forced_cost = costs.min()
            scores[rows] += self._prices.second * seconds
        return np.lexsort((scores, harms)), harms

    def _new_lanes(self, stops: Manoeuvres) -> list[Lane]:
        """Routes from the best of these stops that are not on one already."""
        known = len(self._lanes)
        rows = np.arange(len(stops))
        for _ in range(self._effort.lanes):
            row = next((n for n in rows[:30] if not self._is_on_a_lane(stops.ends[n])), None)
            if row is None:
                break
            self._add_lane(stops[row : row + 1])
            rows = rows[norms(stops.ends[rows] - stops.ends[row]) > self._scale / 2]
        return self._lanes[known:]

    def _is_on_a_lane(self, point: Floats) -> bool:
        near = min(self._checker.grid.voxel_size) / 2
        return any(distances_to(lane.curve.points, point).min() < near for lane in self._lanes)

    def _add_lane(self, stop: Manoeuvres) -> None:
        if curve := self._onward.curve_from(stop.ends[0]):
            self._lanes.append(self._lane(curve))
            self._offers.add_stop(stop, self._lanes[-1])

    def _offer_stops(self, openings: Manoeuvres) -> None:
        """Each with a route from where it would stop. From rest it can always fly back, too."""
        stops = openings.stopping()
        for row in range(len(stops)):
            self._add_lane(stops[row : row + 1])
        self._merge_densely(openings + stops, self._lanes[:1])
        self._merge(openings + stops, self._lanes)
        self._offers.add_stop(stops[:1].retraced(), self._lanes[0])

    def _last_resorts(self) -> Iterator[Manoeuvres]:
        """The least harmful openings of ever wider searches, as long as those do better."""
        appraiser, least = self._offers.appraiser, COLLIDING

        def best_of(openings: Manoeuvres, count: int) -> tuple[Manoeuvres, Floats]:
            harms = appraiser.harms(appraiser.appraise(openings.stopping()), coarse=False)
            rows = np.lexsort((openings.times, harms))[:count]
            return openings[rows], harms[rows]

        def searches() -> Iterator[tuple[Manoeuvres, Floats]]:
            yield best_of(self._now, 1)
            bearings, sizes = np.array(Effort.bearings), np.array(Effort.sizes)
            swerves = fan(self._now, bearings, sizes).openings
            openings = swerves + every_way(self._now, 60, np.array([0.1, 0.22, 0.4, 0.7, 1.2]))
            for seconds in (0.2, 0.6):
                openings += swerves.coasting(np.full(len(swerves), seconds * self._stop_time))
            best, harms = best_of(openings, 5)
            if harms[0] == 0:
                yield best, harms
            best, harms = best_of(best + fan(best[:3], bearings, sizes).openings, 3)
            for share in (0.12, 0.06, 0.03, 0.015):
                if harms[0] > 0 and (variants := nudged(best, share * self._speed)):
                    best, harms = best_of(best + variants, 3)
            yield best, harms

        for openings, harms in searches():
            if harms[0] < least or harms[0] == 0:
                least = harms[0]
                yield openings[:2][harms[:2] < COLLIDING]


def _firsts(order: Indices, kinds: Indices, count: int) -> Indices:
    """The first `count` of each kind."""
    return np.concatenate([order[kinds[order] == kind][:count] for kind in np.unique(kinds)])
