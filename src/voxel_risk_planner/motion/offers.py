"""Whole flights from a moving start, each a manoeuvre and a lane, examined best first.

An offer is scored, then appraised, then checked exactly, and last timed and audited. Each step can
only make it worse, so most offers never reach the dear steps.
"""

import functools
import heapq
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.appraisal import COLLIDING, Appraiser
from voxel_risk_planner.motion.lanes import Lane
from voxel_risk_planner.motion.manoeuvres import Manoeuvres
from voxel_risk_planner.motion.trajectory import Flight, tick_positions
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.airspace import Airspace
from voxel_risk_planner.planning.curve import Guide
from voxel_risk_planner.planning.leeway import Leeways
from voxel_risk_planner.planning.polyline import norms
from voxel_risk_planner.planning.shortfall import grant
from voxel_risk_planner.planning.stop import raise_if_due

_FIRST_BATCH = 12
_PATIENCE = 12  # Offers of one batch that may prove worse than they were appraised.
_LINGERING = 2.0  # A metre deep in the margin counts as this many more metres of the route.


@dataclass(frozen=True)
class Prices:
    """In the route's own cost. Only time that is lost has a price, so haste buys no risk."""

    second: float
    metre: float
    free_seconds: float  # What the route takes anyway.

    def score(self, costs: Floats, seconds: Floats) -> Floats:
        return costs + self.second * np.maximum(seconds - self.free_seconds, 0)


@dataclass(eq=False)
class _Batch:
    """For each offer its manoeuvre, its lane, its entry to that, and its score."""

    manoeuvres: Manoeuvres
    lanes: list[Lane]
    entries: Indices
    scores: Floats
    disappointments: int = 0


@dataclass(frozen=True, order=True)
class _Step:
    """What to do next about some offers, and the best that they can still turn out to be."""

    harm: float
    score: float
    number: int
    take: Callable[[], Flight | None] = field(compare=False)


class Offers:
    """`leeways` are those of the route."""

    def __init__(
        self,
        checker: Airspace,
        leeways: Leeways,
        prices: Prices,
        yaw: float | None,
        stop: _kernel.Stop,
    ) -> None:
        self.appraiser = Appraiser(checker, leeways)
        self._checker, self._leeways, self._prices = checker, leeways, prices
        self._yaw, self._stop = yaw, stop
        self._steps: list[_Step] = []
        self._numbers = itertools.count()

    def add_merges(
        self, openings: Manoeuvres, lanes: Sequence[Lane], shares: Floats, leg_shares: Floats
    ) -> None:
        """Every opening onto every entry, at `shares` of the speed that the entry allows."""
        config = self._checker.config
        owners = [lane for lane in lanes for _ in lane.places]
        entries = np.concatenate([np.arange(len(lane.places)) for lane in lanes])
        points = np.concatenate([lane.points for lane in lanes])
        directions = np.concatenate([lane.directions for lane in lanes])
        speeds = np.concatenate([lane.speeds[:, None] * shares for lane in lanes])
        later_costs = np.concatenate([lane.costs for lane in lanes])
        later_times = np.concatenate([lane.times(lane.speeds[:, None] * shares) for lane in lanes])

        shape = len(openings), len(points), len(shares), len(leg_shares)
        opening, place, share, leg = np.indices(shape).reshape(4, -1)
        distinct = (speeds[place, share] > 0) | (share == 0)
        opening, place, share, leg = (each[distinct] for each in (opening, place, share, leg))
        before, arrival = openings[opening], speeds[place, share]
        # The most that it could reach on a straight way, or else what it has already.
        own = norms(before.last_velocities)
        room = 0.9 * config.max_acceleration * norms(points[place] - before.ends)
        peak = np.sqrt(room + (own**2 + arrival**2) / 2)
        peak = np.minimum(peak, np.hypot(config.max_speed, config.max_climb_rate))
        leg_speeds = np.where(leg_shares[leg] > 0, leg_shares[leg] * peak, own)
        merged, rows = before.merging(
            points[place], directions[place] * arrival[:, None], leg_speeds
        )
        if len(rows):
            place, share = place[rows], share[rows]
            costs = self.appraiser.costs(merged, first=openings.durations.shape[1])
            if openings.durations.size:
                costs += self.appraiser.costs(openings)[opening[rows]]
            scores = self._prices.score(
                costs + later_costs[place], merged.times + later_times[place, share]
            )
            self._queue(_Batch(merged, [owners[n] for n in place], entries[place], scores))

    def add_stop(self, stop: Manoeuvres, lane: Lane) -> None:
        """A manoeuvre that ends at rest where the lane begins."""
        seconds = stop.times + lane.times(np.zeros((1, 1)))[0]
        scores = self._prices.score(self.appraiser.costs(stop) + lane.costs[0], seconds)
        self._queue(_Batch(stop, [lane], np.zeros(1, np.int64), scores))

    def best(self, harm: float, score: float = np.inf) -> Flight | None:
        """The best flight, unless it is worse than this."""
        while self._steps and (self._steps[0].harm, self._steps[0].score) <= (harm, score):
            raise_if_due(self._stop)
            if flight := heapq.heappop(self._steps).take():
                return flight
        return None

    def _push(
        self, harm: float, score: float, take: Callable[..., Flight | None], *arguments: object
    ) -> None:
        step = _Step(harm, score, next(self._numbers), functools.partial(take, *arguments))
        heapq.heappush(self._steps, step)

    def _queue(self, batch: _Batch) -> None:
        rows = np.argsort(batch.scores, kind='stable')
        self._push(0, batch.scores[rows[0]], self._appraise, batch, rows, _FIRST_BATCH)

    def _appraise(self, batch: _Batch, rows: Indices, count: int) -> None:
        rows, later = rows[:count], rows[count:]
        if len(later):
            self._push(0, batch.scores[later[0]], self._appraise, batch, later, 3 * count)
        appraisal = self.appraiser.appraise(batch.manoeuvres[rows])
        harms = self.appraiser.harms(appraisal)
        scores = batch.scores[rows] + _LINGERING * self._prices.metre * appraisal.lingering
        for n in np.flatnonzero(harms < COLLIDING).tolist():
            self._push(harms[n], scores[n], self._check, batch, rows[n], harms[n], scores[n])

    def _check(self, batch: _Batch, row: int, thought: float, score: float) -> None:
        lane, entry, manoeuvre = (
            batch.lanes[row],
            batch.entries[row],
            batch.manoeuvres[row : row + 1],
        )
        speed = float(norms(manoeuvre.last_velocities[0]))
        if speed > lane.speeds[entry] * (1 + 1e-9) or batch.disappointments >= _PATIENCE:
            return
        blends = manoeuvre.blends(0)
        line = tick_positions(blends)
        line[-1] = lane.points[entry]
        granted = grant(self._checker, line, self._leeways)
        harm = self.appraiser.harm_of(granted.margin, granted.band) if granted else COLLIDING
        batch.disappointments += harm > thought
        if granted:
            first = Guide.of(line, granted.leeways)
            self._push(harm, score, lane.fly, entry, speed, blends, first, self._yaw)
