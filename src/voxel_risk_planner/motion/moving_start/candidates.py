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
from voxel_risk_planner.planning.safety.recovery import Grant, escape_metres, grant
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve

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
    """Candidates that were added together. The arrays have a row for each."""

    manoeuvres: Manoeuvres
    paths: Sequence[ReferencePath]
    onto: Indices  # The number of its path.
    entries: Indices
    later_escapes: Floats  # The metres inside obstacles from the entry on.
    later_terms: Floats  # The cost and the total risk from the entry on.
    seconds: Floats  # Of the whole flight.
    disappointments: int = 0  # How many have proved worse than they were appraised.


class Candidates:
    """A priority queue of candidates, by harm and then by score."""

    def __init__(self, checker: Airspace, route: Curve, prices: Prices, token: CancelToken) -> None:
        exemptions = route.exemptions
        self.appraiser = Appraiser(checker, route.points[0], exemptions, token)
        self._checker, self._exemptions, self._prices = checker, exemptions, prices
        self._token = token
        # A heap of the next steps, by the least harm and score that their candidates can have.
        self._steps: list[tuple[float, float, int, Callable[[], Flight | None]]] = []
        self._numbers = itertools.count(0, -1)  # Of equals, the one that is furthest on is next.

    def add_merges(
        self, primitives: Manoeuvres, paths: Sequence[ReferencePath], merges: Merges
    ) -> None:
        """Add candidates that fly each primitive, and then merge onto each of the paths."""
        paths = tuple(paths)
        shares = np.array(merges.entry_speeds)
        counts = [len(path.places) for path in paths]
        owners, entries = (
            np.arange(len(paths)).repeat(counts),
            np.concatenate(list(map(np.arange, counts))),
        )
        points = np.concatenate([path.points for path in paths])
        directions = np.concatenate([path.directions for path in paths])
        speeds = np.concatenate([path.speeds[:, None] * shares for path in paths])
        later_terms = np.hstack([path.cost_terms for path in paths])
        later_times = np.concatenate([path.times(path.speeds[:, None] * shares) for path in paths])

        # All shares of 0 m/s are the same.
        is_wanted = (speeds > 0) | (np.arange(len(shares)) == 0)
        is_wanted[(np.take(counts, owners) - 1 - entries) % merges.stride > 0] = False
        places, share = is_wanted.nonzero()
        arrivals = speeds[places, share]
        merged, primitive, target = primitives.merging(
            points[places], directions[places] * arrivals[:, None], merges.leg_speeds
        )
        if len(merged):
            place, share = places[target], share[target]
            cost_terms = self.appraiser.cost_terms(merged, first=primitives.durations.shape[1])
            if primitives.durations.size:
                cost_terms += self.appraiser.cost_terms(primitives)[:, primitive]
            seconds = merged.times + later_times[place, share]
            escapes = np.concatenate([path.escapes for path in paths])[place]
            later = escapes, later_terms[:, place], seconds
            self._queue(_Batch(merged, paths, owners[place], entries[place], *later), cost_terms)

    def add_stop(self, stop: Manoeuvres, path: ReferencePath) -> float:
        """Add a manoeuvre that ends at rest where the path begins, and return its rough score."""
        first, seconds = np.zeros(1, np.int64), stop.times + path.times(np.zeros((1, 1)))[0]
        batch = _Batch(
            stop, [path], first, first, path.escapes[:1], path.cost_terms[:, :1], seconds
        )
        return self._queue(batch, self.appraiser.cost_terms(stop))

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

    def _queue(self, batch: _Batch, cost_terms: Floats) -> float:
        scores = self._prices.score(cost_terms + batch.later_terms, batch.seconds)
        rows = np.argsort(scores, kind='stable')[: np.count_nonzero(scores < np.inf)]
        if len(rows):
            self._push(0, scores[rows[0]], self._appraise, batch, rows, scores[rows], _FIRST_BATCH)
        return float(scores.min())

    def _appraise(self, batch: _Batch, rows: Indices, rough: Floats, count: int) -> None:
        """Appraise the first `count` of these rows, and queue the rest by their `rough` scores."""
        if len(rows) > count:
            rest = batch, rows[count:], rough[count:]
            self._push(0, rough[count], self._appraise, *rest, 3 * count)
        rows = rows[:count]
        harms, lingering = self.appraiser.appraise(
            batch.manoeuvres[rows], batch.later_escapes[rows]
        )
        for harm in np.unique(harms[harms < COLLIDING]).tolist():
            alike = harms == harm
            least = rough[:count][alike.argmax()]
            self._push(harm, least, self._score, batch, rows[alike], harm, lingering[alike])

    def _score(self, batch: _Batch, rows: Indices, harm: float, lingering: Floats) -> None:
        """Score some rows of equal harm finely, and queue their checks."""
        if batch.disappointments >= _PATIENCE:
            return
        # The rough chords may have cut past the corner of a storm that the curve meets.
        cost_terms = self.appraiser.cost_terms(batch.manoeuvres[rows], finely=True)
        scores = self._prices.score(cost_terms + batch.later_terms[:, rows], batch.seconds[rows])
        scores += _LINGERING * self._prices.metre * lingering
        order = np.argsort(scores, kind='stable')
        self._push(
            harm, scores[order[0]], self._check_first, batch, rows[order], harm, scores[order]
        )

    def _check_first(self, batch: _Batch, rows: Indices, harm: float, scores: Floats) -> None:
        """Check the first of these rows, and queue the rest."""
        if batch.disappointments < _PATIENCE:
            if len(rows) > 1:
                self._push(harm, scores[1], self._check_first, batch, rows[1:], harm, scores[1:])
            row, closer = rows[:1], harm
            if batch.disappointments:  # The next may well be another, and this is quicker to show.
                later = batch.later_escapes[row]
                (closer,), _ = self.appraiser.appraise(batch.manoeuvres[row], later, finely=True)
            batch.disappointments += closer > harm
            if closer < COLLIDING:
                harm = max(harm, closer)
                self._push(harm, scores[0], self._check, batch, rows[0], harm, scores[0])

    def _check(self, batch: _Batch, row: int, expected_harm: float, score: float) -> None:
        """Check one manoeuvre exactly, and queue its timing unless it collides."""
        path, entry = batch.paths[batch.onto[row]], batch.entries[row]
        manoeuvre = batch.manoeuvres[row : row + 1]
        speed = float(norms(manoeuvre.last_velocities[0]))
        if speed > path.speeds[entry] * (1 + 1e-9):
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
