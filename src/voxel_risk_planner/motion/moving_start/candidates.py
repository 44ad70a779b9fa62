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
from voxel_risk_planner.motion.moving_start.appraisal import COLLIDING, Appraiser
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres
from voxel_risk_planner.motion.moving_start.reference_path import Lane
from voxel_risk_planner.motion.timing.trajectory import Flight, tick_states
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.audit import beyond_airspeed
from voxel_risk_planner.planning.safety.exemptions import Exemptions
from voxel_risk_planner.planning.safety.recovery import grant
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

_FIRST_BATCH = 12
_PATIENCE = 12  # Offers of one batch that may prove worse than they were appraised.
_LINGERING = 2.0  # A metre deep in the margin counts as this many more metres of the route.


@dataclass(frozen=True)
class Prices:
    """In the route's own cost. Only time that is lost, and risk that is added, have a price."""

    second: float
    metre: float
    added_risk: float
    free_seconds: float  # What the route takes anyway,
    free_risk: float  # and the risk that it runs.

    def score(self, tolls: Floats, seconds: Floats) -> Floats:
        """`tolls` has a row of costs and a row of total risks."""
        costs, risks = tolls
        lost, added = (seconds - self.free_seconds).clip(0), (risks - self.free_risk).clip(0)
        return np.asarray(costs + self.second * lost + self.added_risk * added)


@dataclass(eq=False)
class _Batch:
    """For each offer its manoeuvre, lane and entry, the tolls from there, and its whole time."""

    manoeuvres: Manoeuvres
    lanes: list[Lane]
    entries: Indices
    later_tolls: Floats
    seconds: Floats
    disappointments: int = 0


@dataclass(frozen=True, order=True)
class _Step:
    """What to do next about some offers, and the best that they can still turn out to be."""

    harm: float
    score: float
    number: int
    take: Callable[[], Flight | None] = field(compare=False)


class Offers:
    """`exemptions` are those of the route."""

    def __init__(
        self,
        checker: Airspace,
        exemptions: Exemptions,
        prices: Prices,
        yaw: float | None,
        token: CancelToken,
    ) -> None:
        self.appraiser = Appraiser(checker, exemptions)
        self._checker, self._exemptions, self._prices = checker, exemptions, prices
        self._yaw, self._token = yaw, token
        self._steps: list[_Step] = []
        self._numbers = itertools.count()

    def add_merges(
        self,
        openings: Manoeuvres,
        lanes: Sequence[Lane],
        shares: Floats,
        leg_shares: Floats,
        stride: int = 1,
    ) -> None:
        """Every opening onto every `stride`-th entry, at `shares` of the speed that it allows."""
        config = self._checker.config
        owners = [lane for lane in lanes for _ in lane.places]
        entries = np.concatenate([np.arange(len(lane.places)) for lane in lanes])
        points = np.concatenate([lane.points for lane in lanes])
        directions = np.concatenate([lane.directions for lane in lanes])
        speeds = np.concatenate([lane.speeds[:, None] * shares for lane in lanes])
        later_tolls = np.hstack([lane.tolls for lane in lanes])
        later_times = np.concatenate([lane.times(lane.speeds[:, None] * shares) for lane in lanes])

        shape = len(openings), len(points), len(shares), len(leg_shares)
        opening, place, share, leg = np.indices(shape).reshape(4, -1)
        to_last = np.concatenate([np.arange(len(lane.places))[::-1] for lane in lanes])
        wanted = ((speeds[place, share] > 0) | (share == 0)) & (to_last[place] % stride == 0)
        opening, place, share, leg = (each[wanted] for each in (opening, place, share, leg))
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
            tolls = self.appraiser.tolls(merged, first=openings.durations.shape[1])
            if openings.durations.size:
                tolls += self.appraiser.tolls(openings)[:, opening[rows]]
            seconds = merged.times + later_times[place, share]
            self._queue(
                _Batch(
                    merged,
                    [owners[n] for n in place],
                    entries[place],
                    later_tolls[:, place],
                    seconds,
                ),
                tolls,
            )

    def add_stop(self, stop: Manoeuvres, lane: Lane) -> None:
        """A manoeuvre that ends at rest where the lane begins."""
        seconds = stop.times + lane.times(np.zeros((1, 1)))[0]
        batch = _Batch(stop, [lane], np.zeros(1, np.int64), lane.tolls[:, :1], seconds)
        self._queue(batch, self.appraiser.tolls(stop))

    def best(self, harm: float, score: float = np.inf) -> Flight | None:
        """The best flight, unless it is worse than this."""
        while self._steps and (self._steps[0].harm, self._steps[0].score) <= (harm, score):
            raise_if_due(self._token)
            step = heapq.heappop(self._steps)
            if flight := step.take():
                self._push(step.harm, step.score, lambda found: found, flight)  # It stays on offer.
                return flight
        return None

    def _push(
        self, harm: float, score: float, take: Callable[..., Flight | None], *arguments: object
    ) -> None:
        step = _Step(harm, score, next(self._numbers), functools.partial(take, *arguments))
        heapq.heappush(self._steps, step)

    def _queue(self, batch: _Batch, tolls: Floats) -> None:
        scores = self._prices.score(tolls + batch.later_tolls, batch.seconds)
        rows = np.argsort(scores, kind='stable')
        self._push(0, scores[rows[0]], self._appraise, batch, rows, scores[rows], _FIRST_BATCH)

    def _appraise(self, batch: _Batch, rows: Indices, rough: Floats, count: int) -> None:
        """The first `count` of these rows, whose `rough` scores rise."""
        if len(rows) > count:
            self._push(
                0, rough[count], self._appraise, batch, rows[count:], rough[count:], 3 * count
            )
        rows = rows[:count]
        appraisal = self.appraiser.appraise(batch.manoeuvres[rows])
        harms = self.appraiser.harms(appraisal)
        possible = harms < COLLIDING
        if possible.any():
            rows, harms, lingering = rows[possible], harms[possible], appraisal.lingering[possible]
            # The rough chords may have cut past the corner of a storm that the curve meets.
            tolls = self.appraiser.tolls(batch.manoeuvres[rows], finely=True)
            scores = self._prices.score(tolls + batch.later_tolls[:, rows], batch.seconds[rows])
            scores += _LINGERING * self._prices.metre * lingering
            for row, harm, score in zip(
                rows.tolist(), harms.tolist(), scores.tolist(), strict=True
            ):
                self._push(harm, score, self._check, batch, row, harm, score)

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
        line, velocities, _ = tick_states(blends)
        if beyond_airspeed(self._checker.travel_time, line, velocities).any():
            return
        line[-1] = lane.points[entry]
        granted = grant(self._checker, line, self._exemptions)
        harm = self.appraiser.harm_of(granted.margin, granted.band) if granted else COLLIDING
        batch.disappointments += harm > thought
        if granted:
            first = ControlPolygon.of(line, granted.exemptions)
            self._push(harm, score, lane.fly, entry, speed, blends, first, self._yaw)
