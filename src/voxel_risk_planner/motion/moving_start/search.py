"""The search for the trajectory of a vehicle that is already moving. It has up to three stages.

1. Merge straight onto the route. If that loses next to nothing, take it.
2. Rank a fan of motion primitives by their own cost plus the cost-to-go from where they could stop,
   and merge the best onto the route. If the result is poor, repeat this with other primitives. The
   best of those also get a route of their own, as another reference path to merge onto.
3. If each candidate violates the clearance, a band or `escape_distance`, look for the stop that
   harms least.
"""

import math

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.moving_start.appraisal import COLLIDING, OVERRUNNING
from voxel_risk_planner.motion.moving_start.candidates import Candidates
from voxel_risk_planner.motion.moving_start.effort import Effort
from voxel_risk_planner.motion.moving_start.expectations import Expectations, StraightStop
from voxel_risk_planner.motion.moving_start.last_resort import least_harmful
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres, vehicle_near
from voxel_risk_planner.motion.moving_start.primitives import fan
from voxel_risk_planner.motion.moving_start.reference_path import ReferencePath
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.geometry.polyline import (
    distances_to,
    norms,
)
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import Curve

_ENTRY_STRIDE = 4  # Every so many entries of the route serve to estimate the cost-to-go.
_KEPT_PATHS = 2  # Beside the route, from one pass to the next.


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
        self._yaw, self._token, self._stop = yaw, token, StraightStop.of(airspace, velocity)
        vehicle = vehicle_near(airspace, route.points[0], self._stop.foresight)
        self._now = Manoeuvres.none_yet(vehicle, route.points[0], velocity)
        self._paths = [self._path(route)]  # The route's own stays the first.
        self._promises: dict[ReferencePath, float] = {}  # The score of a stop and each other path.
        self._expected = Expectations(airspace, self._paths[0], velocity, self._stop)
        self._candidates = Candidates(airspace, route, self._expected.prices, token)

    def flight(self) -> Flight | None:
        """Return the best flight found, or None if each meets an obstacle or leaves the map."""
        candidates, effort, expected = self._candidates, self._effort, self._expected
        candidates.add_merges(self._now, self._paths, effort.direct)
        good_score = expected.score_after_losing(effort.good_enough)
        if not expected.is_rough and (flight := candidates.best(0, good_score)):
            return flight

        self._add_primitives()
        flight = candidates.best(0)
        if effort.second_pass:
            _, (risk_of_a_stop,) = candidates.appraiser.cost_terms(self._now.stopping())
            if flight and not expected.is_poor(flight.trajectory, risk_of_a_stop):
                return flight
            flight = self._search_again(effort.second_pass)
        is_slow = flight and expected.is_slow(flight.trajectory)
        if effort.third_pass and (is_slow or expected.stops_often):
            flight = self._search_again(effort.third_pass)
        return flight or self._least_harmful_flight()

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

    def _search_again(self, effort: Effort) -> Flight | None:
        """Add a pass with other entries and primitives, and return the best harmless flight."""
        self._effort = effort
        best = sorted(self._paths[1:], key=self._promises.__getitem__)[:_KEPT_PATHS]
        self._paths = [self._path(path.curve) for path in [self._paths[0], *best]]
        self._candidates.add_merges(self._now, self._paths, effort.direct)
        self._add_primitives()
        self._add_path(self._now.stopping())
        return self._candidates.best(0)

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
        seconds = np.tile(effort.coasts, len(kept)) * self._stop.seconds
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
            scores[rows] += self._expected.prices.second * seconds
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
            rows = rows[norms(stops.ends[rows] - stops.ends[row]) > self._stop.metres / 2]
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
        distances = np.multiply(self._effort.entries, self._stop.metres)
        return ReferencePath(self._airspace, curve, distances, self._yaw, self._token)


def _firsts(order: Indices, kinds: Indices, count: int) -> Indices:
    """Return the first `count` rows of each kind in this order."""
    return np.concatenate([order[kinds[order] == kind][:count] for kind in np.unique(kinds)])
