"""Fewer holds for a path in time.

The search holds as late as it can, and often in many places. Most of that waiting costs no more if
it is done at once and earlier, best of all before the departure.
"""

import dataclasses

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.spacetime.search import TIE, ChangingMap, TimedPath, Trip
from voxel_risk_planner.spacetime.traffic import Traffic

_WORTH_A_STOP = 0.005  # The share of the cost that a hold of its own must save.


def with_fewer_holds(
    changing: ChangingMap, airspace: Airspace, traffic: Traffic, trip: Trip, path: TimedPath
) -> TimedPath:
    """Return the path with each hold joined to the one before or after it, if that is as good."""
    is_new = np.append(True, ~path.is_hold)
    rows, ends = np.flatnonzero(is_new), np.flatnonzero(np.append(is_new[1:], True))
    holds = path.times[ends] - path.times[rows]
    if not holds[1:].any():
        return path
    steps = dataclasses.replace(path, voxels=path.voxels[rows], legs=path.legs[rows])
    seconds = path.times[rows[1:]] - path.times[ends[:-1]]
    judge = _Judge(changing, airspace, traffic, trip, steps, seconds)
    best = judge.cost_of(holds)
    for node in np.flatnonzero(holds)[::-1]:
        others = np.flatnonzero(holds)
        before, after = others[others < node].max(initial=0), others[others > node][:1]
        for target in (before, *after) if node else ():
            moved = holds.copy()
            moved[target], moved[node] = holds[target] + holds[node], 0
            if (price := judge.cost_of(moved)) <= best + (
                _WORTH_A_STOP + TIE
            ) * path.cost and price < np.inf:
                holds = moved
                break

    arrivals, later = judge.arrivals(holds), judge.later_departure(holds)
    arrivals[0], holds[0] = arrivals[0] + later, holds[0] - later
    nodes = np.repeat(np.arange(len(holds)), 1 + (holds > 0))
    times = arrivals[nodes] + np.append(False, np.diff(nodes) == 0) * holds[nodes]
    return dataclasses.replace(
        path,
        voxels=steps.voxels[nodes],
        legs=steps.legs[nodes],
        times=times,
        departure=path.departure + later,
    )


class _Judge:
    """Prices any holds in a path's voxels, which are so many `seconds` apart."""

    def __init__(
        self,
        changing: ChangingMap,
        airspace: Airspace,
        traffic: Traffic,
        trip: Trip,
        path: TimedPath,
        seconds: Floats,
    ) -> None:
        self._cost, self._trip, self._path, self._seconds = airspace.cost, trip, path, seconds
        self._traffic, self._nodes = traffic, airspace.nodes(path.voxels)
        self._edges = edges = np.concatenate(
            [[trip.earliest], trip.edges[trip.edges > trip.earliest], [np.inf]]
        )
        question = changing.risk, path.voxels, edges, changing.time_margin
        self._risks = changing.changes.risks(*question)
        is_near = changing.margins.risks(*question) == 1
        is_closed = is_near | (self._risks >= np.float32(changing.max_risk))
        self._closed_before = np.cumsum(np.pad(is_closed, ((0, 0), (1, 0))), axis=1)
        self._excess = (
            self._risks - changing.risk[tuple(path.voxels.T)][:, None]
        ) * changing.hold_speed
        halves = norms(np.diff(path.voxels, axis=0) * changing.voxel_size) / 2
        self._metres = np.append(0, halves), np.append(halves, 0)  # Into each voxel, and out.

    def arrivals(self, holds: Floats) -> Floats:
        return np.cumsum(np.append(self._path.times[0], holds[:-1] + self._seconds))

    def later_departure(self, holds: Floats) -> float:
        """Return how much of a hold in the first voxel can be spent before the departure."""
        return float(min(holds[0], self._trip.latest - self._path.departure))

    def cost_of(self, holds: Floats) -> float:
        """Return the part of the cost that depends on the holds. It is infinite in closed air."""
        arrivals, later = self.arrivals(holds), self.later_departure(holds)
        leavings, rows = arrivals + holds, np.arange(len(holds))
        arrivals[0] += later
        before, after = np.append(0, self._seconds), np.append(self._seconds, 0)
        moments = arrivals - before, arrivals - before / 4, leavings + after / 4, leavings + after
        first, into, out, last = np.searchsorted(self._edges[1:-1], moments, 'right')
        if (self._closed_before[rows, last + 1] > self._closed_before[rows, first]).any():
            return np.inf
        if self._traffic.are_taken(self._nodes, np.column_stack(moments[::3])).any():
            return np.inf
        if holds[0] > 0 > self._trip.earliest - self._trip.first_stop:  # It cannot stop there.
            return np.inf
        risk = self._metres[0] @ self._risks[rows, into] + self._metres[1] @ self._risks[rows, out]
        for node in np.flatnonzero(holds):
            risk += np.diff(self._edges.clip(arrivals[node], leavings[node])) @ self._excess[node]
        return float(self._cost.risk * risk - self._cost.time * later)
