"""All that changes, as one vehicle must heed it: with its clearance, limits and time margin.

All is measured on the changes themselves, so the gate can rely on it.
"""

import copy
import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.clock import show_period
from voxel_risk_planner.forecast.changes import Change, Cutter, merged, within
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.timing.time_scaling import TICK
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.audit import is_still_falling
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import Cause, Exemptions, unannounced
from voxel_risk_planner.planning.safety.site_range import SiteRange
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.spacetime.closures import Closure, Closures
from voxel_risk_planner.spacetime.motions import Motion, Samples, subdivided, with_points_at
from voxel_risk_planner.spacetime.traffic import Encounter, Traffic

_AIRSPEED_TOLERANCE = 1.001
_STEADY = Timeline()
_OUT_OF_RANGE = 'air with no landing site within max_diversion_time'


@dataclass(frozen=True, eq=False)
class Conflict:
    """The `spans` of a motion, as rows of its own from and until, must avoid these `periods`.

    The periods include the time margin. `what` completes "The trajectory meets ...".
    """

    spans: Floats
    periods: Floats
    what: str


@dataclass(frozen=True, eq=False)
class RangeDuring:
    """During these `periods` a flight must stay in this range of the landing sites."""

    periods: Floats
    site_range: SiteRange


class Hazards:
    """A `timeline` and some `traffic` over the `still` map of a checker.

    Make a new one when the options change.
    """

    def __init__(self, timeline: Timeline, still: Checker) -> None:
        self.timeline, self.still, self.margin = timeline, still, still.config.time_margin
        self.traffic = Traffic((), still)
        self.ranges: Sequence[RangeDuring] = ()
        self.deadline = timeline.end - self.margin
        self.winds = timeline.winds if still.config.max_airspeed else None
        self.edges = np.unique([timeline.edges - self.margin, timeline.edges + self.margin])
        # A hold pays for the risk that the timeline adds, as if it flew through at this speed.
        # At a higher one it would be cheaper to pass the time by climbing and descending.
        config = still.config
        self.hold_speed = min(config.max_speed, config.max_climb_rate, config.max_descent_rate)
        # A motion's conflicts are known to within so many seconds.
        self._moment = max(TICK, min(still.grid.voxel_size) / config.max_speed / 6)
        self._margins: _kernel.Timeline | None = None

    @classmethod
    def of(
        cls,
        timeline: Timeline | None,
        traffic: Traffic | None,
        still: Checker,
        before: 'Hazards | None' = None,
    ) -> 'Hazards | None':
        """Return None if nothing changes. What is known of the same timeline `before` is kept."""
        if not (timeline or traffic):
            return None
        timeline = timeline or _STEADY
        is_known = before and before.timeline is timeline
        hazards = copy.copy(before) if before and is_known else cls(timeline, still)
        hazards.traffic = traffic or Traffic((), still)
        return hazards

    def within(self, ranges: Sequence[RangeDuring]) -> 'Hazards':
        """Return the hazards for a flight that must stay in range of the landing sites."""
        other = copy.copy(self)
        other.ranges, other._margins = ranges, None  # noqa: SLF001 (its own class)
        return other

    @property
    def search_edges(self) -> Floats:
        """The moments at which anything changes for the search, without the time margin."""
        moments = np.concatenate([self.timeline.edges, *(e.periods.ravel() for e in self.ranges)])
        return np.unique(moments[np.isfinite(moments)])

    @functools.cached_property
    def closures(self) -> Closures:
        return Closures(self.timeline, self.still)

    @functools.cached_property
    def kernel(self) -> _kernel.Timeline:
        return _indexed(self.still, self.timeline)

    def margins(self, airspace: Airspace, token: CancelToken) -> _kernel.Timeline:
        """Return where and when the search's nodes lie too near to a closure, or out of range."""
        if self._margins is None:
            beyond = Cutter()
            for during in self.ranges:
                beyond.add(during.site_range.nodes_beyond & (airspace.state == 0), during.periods)
            changes = list(beyond.changes())
            for each in self.closures.all:
                if (near := airspace.margin_around(each.closed, each.low[2], token)) is not None:
                    changes.append(
                        Change(tuple(each.low), tuple(each.high), near, each.change.periods)
                    )
                raise_if_due(token)
            self._margins = _indexed(self.still, Timeline(tuple(changes)))
        return self._margins

    def changes_between(self, first: float, last: float) -> bool:
        """Return whether anything begins or ends after `first` and by `last`."""
        moments = np.append(self.edges, self.timeline.start)
        return bool(((moments > first) & (moments <= last)).any())

    def risk_at(self, point: Floats, time: float) -> float:
        """Return the risk of the voxel that holds a point, at that very moment."""
        voxels, edges = self.still.grid.nearest_index(point[None]), np.array([time, time + 1e-6])
        return float(self.kernel.risks(self.still.risk_map.risk, voxels, edges, 0)[0, 0])

    def conflicts(
        self, motion: Motion, exemptions: Exemptions = (), departure: float = math.nan
    ) -> list[Conflict]:
        """Return the closures that a motion comes too near to, and the ranges that it leaves.

        An exemption excuses only the way out of a closure that is too near at the `departure`,
        unless it is put down to momentum.
        """
        fine = subdivided(motion, self.still.grid, self._moment)
        found = (
            _conflict(fine, *near, exemptions, departure)
            for near in self.closures.near(fine.positions)
        )
        conflicts = list(filter(None, found))
        for each in self.ranges:
            is_beyond = each.site_range.segments_beyond(fine.positions, strictly=False)
            if is_beyond.any():
                spans = _spans(fine.times, np.flatnonzero(is_beyond))
                conflicts.append(Conflict(spans, each.periods, _OUT_OF_RANGE))
        return conflicts

    def wind_conflicts(self, motion: Motion) -> list[Conflict]:
        """Return the same for the steps of the wind in which it needs more than `max_airspeed`."""
        if not self.winds:
            return []
        fine = subdivided(motion, self.still.grid, 2 * TICK)
        limit, found = self.still.config.max_airspeed, []
        voxels, over_ground = self.still.grid.nearest_index(fine.positions), fine.velocities[:, :2]
        is_slowing = is_still_falling(norms(over_ground)) & over_ground[0].any()
        periods = np.column_stack([self.winds.times[:-1], self.winds.times[1:]])
        periods += (-self.margin, self.margin)
        for field, period in zip(self.winds.fields, periods, strict=True):
            wind = field.at(voxels).astype(np.float64)
            airspeeds = norms(over_ground - wind)
            is_excused = is_slowing | (is_still_falling(airspeeds) & over_ground[0].any())
            is_excused &= norms(wind) <= limit
            is_fast = (airspeeds > _AIRSPEED_TOLERANCE * limit) & ~is_excused
            if is_fast.any():
                spans = _spans(fine.times, np.flatnonzero(is_fast[:-1] | is_fast[1:]))
                found.append(Conflict(spans, period[None], 'too much wind for max_airspeed'))
        return found

    def forbidden_starts(self, motion: Motion) -> Floats:
        """Return the sorted periods in which a motion must not begin, for any reason."""
        closed = forbidden_starts(self.conflicts(motion) + self.wind_conflicts(motion))
        return merged([closed, self.traffic.forbidden_starts(motion)])

    def first_encounter(
        self, motion: Motion, departure: float, exemptions: Exemptions = (), since: float = 0.0
    ) -> Encounter | None:
        """Return where a motion that begins at `departure` first meets the timeline's hazards."""
        # No segment then lies partly in a period, so the answer is exact.
        cut = with_points_at(motion, np.append(self.edges - departure, since))
        fine, conflicts = subdivided(cut, self.still.grid, math.inf), self.wind_conflicts(cut)
        for closure, rows in self.closures.near(fine.positions):
            if closure.holds_between(*departure + fine.times[[rows[0], rows[-1] + 1]]):
                conflicts += filter(None, [_conflict(fine, closure, rows, exemptions, departure)])
        return self.first_of(conflicts, departure, since)

    def lost_to_momentum(
        self, motion: Motion, departure: float, exemptions: Exemptions
    ) -> tuple[float, float]:
        """Return the most metres of a closure's clearance that only momentum excuses.

        Returns the motion's time too, at which the last such loss ends.
        """
        metres, until, silent = 0.0, 0.0, unannounced(exemptions)
        if len(silent) == len(exemptions):
            return metres, until
        fine = subdivided(with_points_at(motion, self.edges - departure), self.still.grid, math.inf)
        line, middles = fine.positions, (fine.times[:-1] + fine.times[1:]) / 2
        for closure, rows in self.closures.near(line):
            if conflict := _conflict(fine, closure, rows, silent, departure):
                is_met = within(conflict.periods, departure + middles)
                if len(met := np.flatnonzero(is_met & within(conflict.spans, middles))):
                    metres = max(metres, closure.depths(line[met], line[met + 1]).max())
                    until = max(until, fine.times[met[-1] + 1])
        return metres, until

    def first_of(
        self, conflicts: Iterable[Conflict], departure: float, since: float
    ) -> Encounter | None:
        """Return the same from a motion's conflicts. It may be a segment too cautious."""
        best, first = None, math.inf
        for conflict in conflicts:
            for (start, end), period in itertools.product(
                conflict.spans.tolist(), conflict.periods.tolist()
            ):
                time = max(start, period[0] - departure, since)
                if time < min(end - 1e-6, period[1] - departure - 1e-6, first):
                    best, first = (conflict.what, period), time
        if best is None:
            return None
        what, (start, end) = best
        return Encounter(first, f'{what} ({show_period(start + self.margin, end - self.margin)})')


def _conflict(
    motion: Samples, closure: Closure, rows: Indices, exemptions: Exemptions, departure: float
) -> Conflict | None:
    """Return which of these segments of a finely cut motion are too near to a closure."""
    line, begins = motion.positions, departure + motion.times[0]
    near = rows[closure.is_too_near(line[rows], line[rows + 1])]
    if len(near) and exemptions:
        forced = tuple(each for each in exemptions if each.cause is Cause.MOMENTUM)
        is_fault = closure.faults(line, forced)[near] if forced else np.ones(len(near), bool)
        is_way_out = near == np.arange(len(near))
        is_held = is_way_out[0] and closure.holds_between(begins, begins)
        if is_held and closure.is_too_near(line[:1], line[:1])[0]:
            is_fault &= ~is_way_out | closure.faults(line, exemptions)[near]
        near = near[is_fault]
    if not len(near):
        return None
    what = str(closure.change.cause or 'closed air')
    return Conflict(_spans(motion.times, near), closure.periods, what)


def _indexed(still: Checker, timeline: Timeline) -> _kernel.Timeline:
    """Return the timeline's changes as the kernel reads them."""
    kernel = _kernel.Timeline(still.grid.shape)
    order = timeline.periods[:, 0].argsort(kind='stable')
    for owner, period in zip(timeline.owners[order], timeline.periods[order].tolist(), strict=True):
        change = timeline.changes[owner]
        kernel.add(change.low, change.high, change.stored, *period)
    return kernel


def forbidden_starts(conflicts: Iterable[Conflict], pad: float = 0.0) -> Floats:
    """Return the sorted periods in which a motion with these conflicts must not begin.

    Each is `pad` seconds longer at both ends.
    """
    rows = [
        (start - last - pad, end - first + pad)
        for each in conflicts
        for first, last in each.spans.tolist()
        for start, end in each.periods.tolist()
    ]
    return merged([rows])


def _spans(times: Floats, segments: Indices) -> Floats:
    """Return when each run of these segments begins and ends."""
    if segments[-1] - segments[0] == len(segments) - 1:  # Most are one run.
        return np.array([[times[segments[0]], times[segments[-1] + 1]]])
    is_gap = np.diff(segments) > 1
    firsts, lasts = segments[np.append(True, is_gap)], segments[np.append(is_gap, True)]
    return np.column_stack([times[firsts], times[lasts + 1]])
