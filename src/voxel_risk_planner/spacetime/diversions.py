"""The seconds to the quickest landing site, from any place at any time.

The time line is cut into *intervals*, within which nothing closes or opens and the wind is steady.
A diversion that ends in the interval in which it begins is exact. A longer one must avoid all that
is closed in any interval that it touches, and flies each step in the worst of their winds. It never
waits, and must end before the forecast does.
"""

import collections
import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Volume
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.endpoints.endpoints import into_open_air
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.routes.site_field import SiteField
from voxel_risk_planner.planning.safety.site_range import Cells, Nodes, SiteRange
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.spacetime.ends import airspace_during
from voxel_risk_planner.spacetime.hazards import Hazards, RangeDuring
from voxel_risk_planner.spacetime.motions import Motion, Samples, with_points_at

_MOST_VOXELS = 60_000_000  # In all of the fields that are kept, and in all ranges of one trip.
_MOST_PIECES = 8  # Into which the last `limit` seconds before a change are cut.
_MOST_SETS = 3
_SAMPLES = 500
_CHANGES_BEYOND = 4
_ROOM = 1.25  # Times the limit. Times up to there are needed, to tell where between nodes it lies.
_NEVER = np.float32(np.inf)


class Diversions:
    """The diversions to some `sites` on one map, under the `hazards` that change, if any do.

    `takers` names for each site the aircraft that has taken it, or is empty. Each field is spread
    when it is first needed.
    """

    def __init__(
        self, still: Airspace, hazards: Hazards | None, sites: Floats, takers: Sequence[str]
    ) -> None:
        self.sites, self.nodes = sites, Nodes(still.grid, still.heights, still.travel_time)
        self._still, self._hazards, self._takers = still, hazards, takers
        self._fields: collections.OrderedDict[object, SiteField] = collections.OrderedDict()
        self._most_fields = max(_MOST_VOXELS // still.state.size, 3)
        # Interval n ends at `_ends[n]`, and holds the moment `_middles[n]`.
        self._ends = _ends_of_intervals(hazards) if hazards else np.array([math.inf])
        bounds = np.append(self._ends[0] - 2, self._ends) if self._ends[0] < math.inf else [0, 2]
        bounds = np.nan_to_num(bounds, posinf=bounds[-2] + 2)
        self._middles = (bounds[:-1] + bounds[1:]) / 2

    @functools.cached_property
    def _without_hazards(self) -> 'Diversions':
        return Diversions(self._still, None, self.sites, self._takers)

    @property
    def on_the_still_map(self) -> 'Diversions':
        """The same without all that changes. No diversion is quicker than those."""
        return self._without_hazards if self._hazards else self

    @property
    def is_steady(self) -> bool:
        """Whether the times are the same at every moment."""
        return self._hazards is None

    def at(
        self, points: Floats, times: Floats | float, token: CancelToken, *, strictly: bool = True
    ) -> Floats:
        """Return the seconds from each point at its time, or NaN if it is not near open air."""
        cells, times = Cells(self.nodes, points), np.broadcast_to(times, len(points))
        corners, finals = np.full((len(points), 8), np.nan), np.full(len(points), np.inf)
        firsts = self._interval_at(times)
        for first in np.unique(firsts).tolist():
            rows = np.flatnonzero(firsts == first)
            for field, end in self._longer_and_longer(first, token):
                own, left = cells.corners(field.seconds)[rows], end - times[rows]
                final = field.on_final(self._still, points[rows])
                is_late = own > left[:, None]
                corners[rows] = np.fmin(corners[rows], np.where(is_late, np.inf, own))
                finals[rows] = np.fmin(finals[rows], np.where(final > left, np.inf, final))
                if not len(rows := rows[(is_late & np.isfinite(own)).any(axis=1)]):
                    break
        seconds = cells.blend(corners, strictly=strictly)
        return np.where(finals < np.inf, np.fmin(seconds, finals), seconds)

    def during(
        self, motion: Motion, departure: float, token: CancelToken
    ) -> tuple[Samples, Floats]:
        """Return a flight, with more samples in its holds, and the seconds from each sample."""
        moments = np.linspace(motion.times[0], motion.times[-1], 2 if self.is_steady else _SAMPLES)
        fine = with_points_at(motion, moments)
        seconds = self.at(fine.positions, departure + fine.times, token, strictly=False)
        return fine, _or_later(seconds, fine.times)

    def along(self, line: Floats, times: Floats | None, token: CancelToken) -> Floats:
        """Return the seconds from each point of a line that can be flown, at these times.

        From a point that is not near open air, such as a pad, the diversion begins along the line.
        """
        seconds = self.at(line, 0.0 if times is None else times, token)
        seconds = seconds if times is None else _or_later(seconds, times)
        if np.isnan(seconds).all():
            seconds[0] = self.seconds_from(line[0], 0.0 if times is None else times[0], token)
        if (is_unknown := np.isnan(seconds)).any():
            travel_time = self._still.travel_time
            onward = _going_on(seconds, travel_time.seconds(line))
            back = _going_on(seconds[::-1], travel_time.seconds(line[::-1]))[::-1]
            seconds = np.where(is_unknown, np.minimum(onward, back), seconds)
        return seconds

    def seconds_from(self, point: Floats, time: float, token: CancelToken) -> float:
        """Return the seconds from one point, which may be on the ground or in a margin."""
        if not np.isnan(seconds := self.at(point[None], time, token)[0]):
            return float(seconds)
        if (line := self._into_open_air(point, token)) is None:
            return math.inf
        if (first := float(self._still.travel_time.seconds(line).sum())) == math.inf:
            return math.inf
        return float(np.fmin(first + self.at(line[-1:], time + first, token)[0], math.inf))

    def quickest_site(self, point: Floats, time: float, token: CancelToken) -> int | None:
        """Return the index of the site that `seconds_from` counts on, if there is one."""
        if (line := self._into_open_air(point, token)) is None:
            return None
        voxel = self._still.grid.nearest_index(line[-1])
        for field, end in self._longer_and_longer(int(self._interval_at(time)), token):
            if not np.isfinite(seconds := field.seconds[tuple(voxel)]):
                break
            if seconds <= end - time:
                return field.site_from(voxel)
        return None

    def skipped(self, time: float, token: CancelToken) -> dict[int, str]:
        """Return why each site that is closed or taken at this time cannot be used."""
        field, _ = next(self._longer_and_longer(int(self._interval_at(time)), token))
        taken = {
            n: f'The site {show_place(self.sites[n])} is taken by {who}.'
            for n, who in enumerate(self._takers)
            if who
        }
        return field.skipped | taken

    def field_at(self, time: float, token: CancelToken) -> Volume:
        """Return the seconds from every node at this time."""
        return self._field_until(int(self._interval_at(time)), time, math.inf, token)

    def ranges(
        self, limit: float, first: float, last: float, token: CancelToken
    ) -> list[RangeDuring]:
        """Return the air within `limit` seconds of a site, for each period from `first` on.

        Some changes after `last`, it counts on nothing but what stays open until the end.
        """
        ends = self._ends[self._ends > first]
        ends = ends[: np.searchsorted(ends, last) + _CHANGES_BEYOND]
        pieces = int(np.clip(self._most_fields // max(len(ends), 1) - 1, 1, _MOST_PIECES))
        moments = np.unique(np.subtract.outer(ends, np.linspace(0, limit, pieces + 1)))
        cuts = [first, *moments[moments > first].tolist()]
        fields = [
            self._field_until(int(self._interval_at(start)), end, limit, token)
            for start, end in itertools.pairwise(cuts)
        ]
        if cuts[-1] < self._ends[-1] - limit:
            rest = self._field(int(self._interval_at(cuts[-1])), len(self._ends) - 1, token).seconds
            fields.append(np.where((rest <= limit) | (self._still.state != 0), rest, _NEVER))
            cuts.append(self._ends[-1] - limit)
        fields.append(np.broadcast_to(_NEVER, self._still.grid.shape))
        periods = itertools.pairwise([-math.inf, *cuts[1:], math.inf])
        return [
            RangeDuring(np.array([period]), SiteRange(self.nodes, field, limit))
            for period, field in zip(periods, fields, strict=True)
            if period[0] < period[1]
        ]

    def _interval_at(self, times: Floats | float) -> Indices:
        return np.asarray(np.searchsorted(self._ends[:-1], times, 'right'))

    def _field_until(self, first: int, time: float, limit: float, token: CancelToken) -> Volume:
        """Return the seconds for a diversion that begins in interval `first`, by this time."""
        seconds = np.broadcast_to(np.float32(np.nan), self._still.grid.shape)
        for field, end in self._longer_and_longer(first, token):
            if end == math.inf and end == self._ends[first]:
                return field.seconds
            is_late = field.seconds > end - time if end < math.inf else np.False_
            seconds = np.fmin(seconds, np.where(is_late, _NEVER, field.seconds))
            if end - time >= _ROOM * limit or not (is_late & np.isfinite(field.seconds)).any():
                break
        return seconds

    def _longer_and_longer(
        self, first: int, token: CancelToken
    ) -> Iterator[tuple[SiteField, float]]:
        """Yield the field for one interval, for two and so on, and until when each holds."""
        for last in range(first, len(self._ends)):
            yield self._field(first, last, token), float(self._ends[last])

    def _field(self, first: int, last: int, token: CancelToken) -> SiteField:
        """Return the field on the worst air of these intervals. Those that are alike share one."""
        hazards, period = self._hazards, self._middles[[first, last]].tolist()
        key = _what_hinders(hazards, *period) if hazards else None
        if key not in self._fields:
            air = self._still
            if hazards and key:
                air = airspace_during(air, hazards, period[0], period[1], token)
            free = {n: site for n, site in enumerate(self.sites) if not self._takers[n]}
            self._fields[key] = SiteField(air, free, token)
            while len(self._fields) > self._most_fields:
                self._fields.popitem(last=False)
        self._fields.move_to_end(key)
        return self._fields[key]

    def _into_open_air(self, point: Floats, token: CancelToken) -> Floats | None:
        """Return a line from the point to an open node."""
        still, escape = self._still, self._still.config.escape_distance
        end = next(into_open_air(still, lifted(still, point), token, escape=escape), None)
        return np.vstack([end.connector.points, still.nodes(end.voxel)]) if end else None


class SiteFields:
    """Keeps the `Diversions` to the latest few sets of sites on one map."""

    def __init__(self, still: Airspace) -> None:
        self._still = still
        self._kept: collections.OrderedDict[object, Diversions] = collections.OrderedDict()

    def toward(self, sites: Floats, hazards: Hazards | None) -> Diversions:
        """Return the diversions to those sites that no other aircraft has taken for good."""
        takers = [_who_stays_at(site, hazards) for site in sites]
        timeline = hazards.timeline if hazards else None
        if not (timeline and (timeline.changes or timeline.winds or timeline.end < math.inf)):
            timeline = hazards = None
        key = sites.tobytes(), tuple(takers), timeline
        if key not in self._kept:
            self._kept[key] = Diversions(self._still, hazards, sites, takers)
            while len(self._kept) > _MOST_SETS:
                self._kept.popitem(last=False)
        self._kept.move_to_end(key)
        return self._kept[key]

    def forget(self) -> None:
        """Call this when the map changes."""
        self._kept.clear()


def _who_stays_at(site: Floats, hazards: Hazards | None) -> str:
    if not (hazards and hazards.traffic.tracks):
        return ''
    met = hazards.traffic.first_encounter(Samples.at_rest(site), hazards.traffic.all_at_rest)
    return met.what if met else ''


def _ends_of_intervals(hazards: Hazards) -> Floats:
    """Return when anything closes or opens, or a wind begins or ends, and the forecast's end."""
    moments = [np.empty(0), *(each.periods.ravel() for each in hazards.closures.all)]
    if hazards.winds:
        moments += [hazards.winds.times[1:-1] + side * hazards.margin for side in (-1, 1)]
    edges = np.unique(np.concatenate(moments))
    return np.append(edges[np.isfinite(edges) & (edges < hazards.deadline)], hazards.deadline)


def _what_hinders(hazards: Hazards, first: float, last: float) -> frozenset[object] | None:
    """Return the closures and the winds between two times, or None if there are none."""
    found: set[object] = {each for each in hazards.closures.all if each.holds_between(first, last)}
    if winds := hazards.winds:
        one, other = winds.step_at(np.array([first - hazards.margin, last + hazards.margin]))
        found.update(winds.fields[one : other + 1])
    return frozenset(found) or None


def _or_later(seconds: Floats, times: Floats) -> Floats:
    """Where a flight has no diversion, it may first fly on."""
    if not np.isinf(seconds).any():
        return seconds
    return np.where(np.isinf(seconds), _going_on(seconds, np.diff(times)), seconds)


def _going_on(seconds: Floats, steps: Floats) -> Floats:
    """Return for each point of a line the least seconds by way of the points from there on."""
    least = np.fmin(seconds, np.inf).tolist()
    for row, step in reversed(list(enumerate(steps.tolist()))):
        least[row] = min(least[row], least[row + 1] + step)
    return np.array(least)
