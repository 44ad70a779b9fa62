"""The search over place and time: A* forward from the start, on the graph of the still search.

A *label* is one way to be in a voxel: a time and a cost. From it the vehicle may move to a
neighbour, or hold until something near it gets better. Safe-interval planning keeps only the
earliest label of each open period. With a cost that is not enough, so a label is dropped only if
another could hold until its time and still be cheaper.

Its estimate of the cost-to-go has two parts. One is the field on the least risk of all steps, which
knows every obstacle. The other is what the timeline adds to that. It comes from the *guide*, which
is dynamic programming over time on a coarser grid. A long search weighs the estimate more.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.forecast.winds import WindField
from voxel_risk_planner.grid import Floats, Indices, Mask, Triple, Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due

TIE = 0.002  # Costs within this share count as equal, and the earlier flight wins.

_FOUND, _EXHAUSTED, _PAUSED = range(3)
_ROUND = 1000  # Labels that are expanded before the search is steered again.
_LEAST_ROUNDS = 40  # After these, and a label for each voxel, it gives up.
_TICKS_IN_A_CELL = 5, 3, 2  # For a level move. With each, a diagonal one is nearly whole, too.
_GUIDE_STATES = 1_000_000  # Cells times ticks, on a map of up to a million voxels.
_FOR_A_WINDOW = 3  # Times as many, since the guide then also chooses the departure.
# If a path costs so many times its estimate, a guide with so many times the states has a try too.
_MISLED, _SECOND_GUIDE = 1.6, 2.2
_STEADY_TICKS = 100  # Of the guide, on a map that does not change.
_MOST_BYTES = 300_000_000


@dataclass(frozen=True, eq=False)
class TrafficAtNodes:
    """kernel/spacetime/histories.hpp explains the fields."""

    traffic: _kernel.Traffic
    room: tuple[float, float]
    first_node: Sequence[float]
    voxel_size: Triple
    heights: Floats
    ends: Sequence[tuple[Sequence[int], Sequence[float]]]


@dataclass(frozen=True, eq=False)
class ChangingMap:
    """What the kernel searches. kernel/spacetime/histories.hpp explains the fields."""

    risk: Volume
    state: NDArray[np.uint8]
    voxel_size: Triple
    weights: _kernel.Weights
    max_risk: float
    changes: _kernel.Timeline
    margins: _kernel.Timeline
    winds: Sequence[WindField]
    wind_periods: Floats
    time_margin: float
    hold_speed: float
    speed: float  # Of level flight.
    traffic: TrafficAtNodes


@dataclass(frozen=True, eq=False)
class Passage:
    """A line that the search does not choose: a take-off, a landing, or a visit to a waypoint.

    It leads from the voxel `first` to the voxel `last`, and must not be begun while it is `closed`.
    """

    first: Sequence[int]
    last: Sequence[int]
    line: Floats
    times: Floats
    closed: Floats

    @property
    def seconds(self) -> float:
        return float(self.times[-1])


@dataclass(frozen=True, eq=False)
class Leg:
    """The flight to any of some `exits`. `costs_to_go` and `cost_beyond` are lower bounds."""

    costs_to_go: Volume
    cost_beyond: float
    exits: Sequence[Passage]


@dataclass(frozen=True, eq=False)
class Trip:
    """What the kernel searches for. kernel/spacetime/trip.hpp explains the fields."""

    entry: Passage
    legs: Sequence[Leg]
    earliest: float
    latest: float
    edges: Floats
    deadline: float
    launch: float
    first_stop: float
    pace: float
    patience: float  # About the seconds that the trip takes in still air.
    is_earliest: bool = False

    @property
    def delay_cost(self) -> float:
        first = self.legs[0]
        return TIE * (float(first.costs_to_go[tuple(self.entry.last)]) + first.cost_beyond)


@dataclass(frozen=True, eq=False)
class TimedPath:
    """Voxels, each with its leg and the time at which it is reached. A repeated one is a hold."""

    voxels: Indices
    legs: Indices
    times: Floats
    cost: float
    departure: float
    goal: int  # Which exit of the last leg it takes.

    @property
    def is_hold(self) -> Mask:
        """For each row but the last, whether the next is the same voxel on the same leg."""
        is_same = (self.voxels[1:] == self.voxels[:-1]).all(axis=1)
        return np.asarray(is_same & (np.diff(self.legs) == 0))


def search(changing: ChangingMap, trip: Trip, token: CancelToken) -> TimedPath | None:
    """Return a cheap path, or None if there is no path."""
    states = _GUIDE_STATES * max(changing.risk.size / 1e6, 1)
    states *= _FOR_A_WINDOW if trip.earliest < trip.latest else 1
    path, estimate = _cheap_path(changing, trip, states, token)
    if path is None:  # The search for the earliest arrival drops no label that could matter.
        return _earliest_path(changing, trip, token)
    if path.cost > _MISLED * estimate and len(trip.edges):
        other, _ = _cheap_path(changing, trip, _SECOND_GUIDE * states, token)
        return other if other and other.cost < path.cost else path
    return path


def _cheap_path(
    changing: ChangingMap, trip: Trip, states: float, token: CancelToken
) -> tuple[TimedPath | None, float]:
    """Return a path, unless the labels or the memory run out, and the estimate of its cost."""
    cell, tick, ticks = _resolution(changing, trip, states)
    kernel = _kernel.TimedSearch(changing, trip, cell, tick, ticks)
    step = min(changing.voxel_size[:2]) / changing.speed
    doubt = min((max(cell) - 1) / 6, 1)  # From 0 for cells of one voxel to 1 for large ones.
    doubt *= bool(len(trip.edges))
    result, pull = kernel.run((1, 0, 0, 0, False), 1, token), 0.001 + 0.05 * doubt
    estimate = least = kernel.least_ahead()
    for _ in range(_LEAST_ROUNDS + changing.risk.size * len(trip.legs) // _ROUND):
        if result != _PAUSED or kernel.bytes() > _MOST_BYTES:
            break
        haste = min(max(doubt, pull), 1)
        greed = 1.0001 + 0.2 * haste, pull, step * (0.1 + 4 * haste), 0.05 * haste, haste > 0.3
        result = kernel.run(greed, _ROUND * (1 if doubt else 3), token)
        raise_if_due(token)
        # A search that gets no nearer is flooding a valley that the guide does not show.
        if kernel.least_ahead() < 0.9 * least:
            least = kernel.least_ahead()
        else:
            pull = min(2 * pull, 1e9)
    return _path_of(kernel) if result == _FOUND else None, estimate


def _earliest_path(changing: ChangingMap, trip: Trip, token: CancelToken) -> TimedPath | None:
    """Safe-interval planning. It needs no guide, so it is given one of a single cell."""
    earliest = replace(trip, is_earliest=True)
    kernel = _kernel.TimedSearch(changing, earliest, changing.risk.shape, trip.patience, 1)
    # Where a gale forbids a hold, no arrival dominates a later one. So near ones count as the same.
    result = kernel.run((1, 0, trip.patience / 10, 0, False), sys.maxsize, token)
    raise_if_due(token)
    return _path_of(kernel) if result == _FOUND else None


def _path_of(kernel: _kernel.TimedSearch) -> TimedPath:
    rows, departure, goal = kernel.result()
    voxels, legs = rows[:, :3].astype(np.int64), rows[:, 3].astype(np.int64)
    return TimedPath(voxels, legs, rows[:, 4], float(rows[-1, 5]), departure, goal)


def _resolution(changing: ChangingMap, trip: Trip, most: float) -> tuple[list[int], float, int]:
    """Return the finest guide within `most` states: a cell's voxels, a tick, and how many ticks."""
    shape, sides = np.array(changing.risk.shape), np.array(changing.voxel_size)
    openings = np.concatenate([trip.edges, *(each.closed[:, 1] for each in trip.legs[-1].exits)])
    last = openings[openings < np.inf].max(initial=trip.latest)
    seconds = max(min(trip.deadline, last + 2 * trip.patience) - trip.earliest, 1e-3)
    if not len(trip.edges):  # The guide does not see traffic, so it only tells what a delay costs.
        return shape.tolist(), seconds / _STEADY_TICKS, _STEADY_TICKS
    factor = 1
    while True:
        side = sides[:2].min() * factor
        cell = np.clip(np.rint(side / sides), 1, shape).astype(int)
        states = np.prod(-(-shape // cell)) * len(trip.legs)
        for count in _TICKS_IN_A_CELL if factor == 1 else _TICKS_IN_A_CELL[-1:]:
            ticks = math.ceil(seconds * changing.speed * count / side)
            if states * ticks <= most or ticks == 1:
                return cell.tolist(), side / changing.speed / count, ticks
        factor += 1 + factor // 16
