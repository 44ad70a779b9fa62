"""Candidate trajectories from a moving start, examined best first.

A candidate is a manoeuvre, and a reference path from the entry at which that ends. It is scored,
then appraised, then checked exactly, and last timed. Each step can only make it look worse, so most
candidates never reach the expensive steps.
"""

import functools
import heapq
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.moving_start.appraisal import COLLIDING, Appraiser
from voxel_risk_planner.motion.moving_start.effort import Merges
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres
from voxel_risk_planner.motion.moving_start.reference_path import ReferencePath
from voxel_risk_planner.motion.timing.trajectory import Flight, tick_states
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.audit import beyond_airspeed
from voxel_risk_planner.planning.safety.exemptions import Exemptions
from voxel_risk_planner.planning.safety.recovery import Grant, escape_metres, grant
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

_FIRST_BATCH = 12
_PATIENCE = 12  # Candidates of one batch that may prove worse than they were appraised.
_LINGERING = 2.0  # A metre deep in the margin counts as this many more metres of the route.


@dataclass(frozen=True)
class Prices:
    """What lost time and added risk cost, in the units of the route's own cost."""

    second: float  # Of each second beyond `free_seconds`.
    metre: float  # The route's mean cost.
    added_risk: float  # Of total risk beyond `free_risk`.
    free_seconds: float  # What the route takes anyway.
    free_risk: float  # The total risk that it runs anyway.

    def score(self, cost_terms: Floats, seconds: Floats) -> Floats:
        """Return the scores. `cost_terms` has a row of costs and a row of total risks."""
        costs, risks = cost_terms
        lost, added = (seconds - self.free_seconds).clip(0), (risks - self.free_risk).clip(0)
        return np.asarray(costs + self.second * lost + self.added_risk * added)


@dataclass(eq=False)
class _Batch:
    """Candidates that were added together. The arrays have an entry for each."""

    manoeuvres: Manoeuvres
    paths: list[ReferencePath]
    entries: Indices
    later_terms: Floats  # The cost and the total risk from the entry on.
    seconds: Floats  # Of the whole flight.
    disappointments: int = 0  # How many have proved worse than they were appraised.


class Candidates:
    """A priority queue of candidates, by harm and then by score. `exemptions` are the route's."""

    def __init__(
        self, checker: Airspace, exemptions: Exemptions, prices: Prices, token: CancelToken
    ) -> None:
        self.appraiser = Appraiser(checker, exemptions, token)
        self._checker, self._exemptions, self._prices = checker, exemptions, prices
        self._token = token
        # A heap of the next steps, by the least harm and score that their candidates can have.
        self._steps: list[tuple[float, float, int, Callable[[], Flight | None]]] = []
        self._numbers = itertools.count()

    def add_merges(
        self, primitives: Manoeuvres, paths: Sequence[ReferencePath], merges: Merges
    ) -> None:
        """Add candidates that fly each primitive, and then merge onto each of the paths."""
        config = self._checker.config
        shares, leg_shares = np.array(merges.entry_speeds), np.array(merges.leg_speeds)
        owners = [path for path in paths for _ in path.places]
        entries = np.concatenate([np.arange(len(path.places)) for path in paths])
        points = np.concatenate([path.points for path in paths])
        directions = np.concatenate([path.directions for path in paths])
        speeds = np.concatenate([path.speeds[:, None] * shares for path in paths])
        later_terms = np.hstack([path.cost_terms for path in paths])
        later_times = np.concatenate([path.times(path.speeds[:, None] * shares) for path in paths])

        shape = len(primitives), len(points), len(shares), len(leg_shares)
        primitive, place, share, leg = np.indices(shape).reshape(4, -1)
        to_last = np.concatenate([np.arange(len(path.places))[::-1] for path in paths])
        is_distinct = (speeds[place, share] > 0) | (share == 0)  # All shares of 0 m/s are the same.
        wanted = is_distinct & (to_last[place] % merges.stride == 0)
        primitive, place, share, leg = (each[wanted] for each in (primitive, place, share, leg))
        before, arrival = primitives[primitive], speeds[place, share]
        # The most that it could reach on a straight line, or else what it has already.
        own = norms(before.last_velocities)
        room = 0.9 * config.max_acceleration * norms(points[place] - before.ends)
        peak = np.sqrt(room + (own**2 + arrival**2) / 2)
        peak = np.minimum(peak, np.hypot(config.max_speed, config.max_climb_rate))
        leg_speeds = np.where(leg_shares[leg] > 0, leg_shares[leg] * peak, own)
        velocities = directions[place] * arrival[:, None]
        merged, rows = before.merging(points[place], velocities, leg_speeds)
        if len(rows):
            place, share = place[rows], share[rows]
            cost_terms = self.appraiser.cost_terms(merged, first=primitives.durations.shape[1])
            if primitives.durations.size:
                cost_terms += self.appraiser.cost_terms(primitives)[:, primitive[rows]]
            seconds = merged.times + later_times[place, share]
            onto = [owners[n] for n in place]
            batch = _Batch(merged, onto, entries[place], later_terms[:, place], seconds)
            self._queue(batch, cost_terms)

    def add_stop(self, stop: Manoeuvres, path: ReferencePath) -> None:
        """Add a manoeuvre that ends at rest where the path begins."""
        seconds = stop.times + path.times(np.zeros((1, 1)))[0]
        batch = _Batch(stop, [path], np.zeros(1, np.int64), path.cost_terms[:, :1], seconds)
        self._queue(batch, self.appraiser.cost_terms(stop))

    def best(self, harm: float, score: float = np.inf) -> Flight | None:
        """Return the best flight, or None if none is at least as good as `harm` and `score`."""
        while self._steps and self._steps[0][:2] <= (harm, score):
            raise_if_due(self._token)
            step = heapq.heappop(self._steps)
            if flight := step[-1]():
                heapq.heappush(self._steps, step)  # It stays a candidate.
                return flight
        return None

    def _push(
        self, harm: float, score: float, take: Callable[..., Flight | None], *arguments: object
    ) -> None:
        heapq.heappush(self._steps, (harm, score, next(self._numbers), lambda: take(*arguments)))

    def _queue(self, batch: _Batch, cost_terms: Floats) -> None:
        scores = self._prices.score(cost_terms + batch.later_terms, batch.seconds)
        rows = np.argsort(scores, kind='stable')
        self._push(0, scores[rows[0]], self._appraise, batch, rows, scores[rows], _FIRST_BATCH)

    def _appraise(self, batch: _Batch, rows: Indices, rough: Floats, count: int) -> None:
        """Appraise the first `count` of these rows, and queue the rest by their `rough` scores."""
        if len(rows) > count:
            rest = batch, rows[count:], rough[count:]
            self._push(0, rough[count], self._appraise, *rest, 3 * count)
        rows = rows[:count]
        later = np.array([batch.paths[row].escapes[batch.entries[row]] for row in rows])
        harms, lingering = self.appraiser.appraise(batch.manoeuvres[rows], later)
        possible = harms < COLLIDING
        if possible.any():
            rows, harms, lingering = rows[possible], harms[possible], lingering[possible]
            # The rough chords may have cut past the corner of a storm that the curve meets.
            cost_terms = self.appraiser.cost_terms(batch.manoeuvres[rows], finely=True)
            cost_terms += batch.later_terms[:, rows]
            scores = self._prices.score(cost_terms, batch.seconds[rows])
            scores += _LINGERING * self._prices.metre * lingering
            for row, harm, score in zip(rows, harms, scores, strict=True):
                self._push(harm, score, self._check, batch, row, harm, score)

    def _check(self, batch: _Batch, row: int, expected_harm: float, score: float) -> None:
        """Check one manoeuvre exactly, and queue its timing unless it collides."""
        path, entry = batch.paths[row], batch.entries[row]
        manoeuvre = batch.manoeuvres[row : row + 1]
        speed = float(norms(manoeuvre.last_velocities[0]))
        if speed > path.speeds[entry] * (1 + 1e-9) or batch.disappointments >= _PATIENCE:
            return
        blends = manoeuvre.blends(0)
        line, velocities, _ = tick_states(blends, self._token)
        if beyond_airspeed(self._checker.travel_time, line, velocities).any():
            return
        line[-1] = path.points[entry]
        granted = grant(self._checker, line, self._exemptions)
        harm = self._harm(granted, line, path.escapes[entry]) if granted else COLLIDING
        batch.disappointments += harm > expected_harm
        if granted:
            first = ControlPolygon.of(line, granted.exemptions)
            fly = functools.partial(path.fly, entry, speed, blends, first)
            self._push(harm, score, self._time, fly, granted, score)

    def _time(self, fly: Callable[[], Flight | None], granted: Grant, score: float) -> None:
        """Time one candidate, and queue its flight by the escape that it has when finished."""
        if flight := fly():
            harm = self._harm(granted, flight.trajectory.positions)
            self._push(harm, score, lambda: flight)

    def _harm(self, granted: Grant, line: Floats, later: float = 0.0) -> float:
        escape = escape_metres(self._checker, line).sum() + later
        return float(self.appraiser.harms(np.array([escape, granted.margin, granted.band])))
