"""From a path in time to smooth stretches, each of which ends at rest."""

import copy
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.endpoints.connector import Endpoint
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.routes.route import PlannedRoute, join_legs, make_route
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve
from voxel_risk_planner.spacetime.search import TimedPath, Trip

_SHORT = 0.03  # Of the time that the vehicle moves.


def line_of(airspace: Airspace, trip: Trip, path: TimedPath) -> tuple[Floats, Floats]:
    """Return the points of the whole flight, with its passages, and the time at each."""
    nodes, entry = airspace.nodes(path.voxels), trip.entry
    lines, times = [entry.line], [path.times[0] - entry.seconds + entry.times]
    for number, leg in enumerate(trip.legs):
        rows, passage = path.legs == number, leg.exits[path.goal if leg is trip.legs[-1] else 0]
        lines += [nodes[rows], passage.line]
        times += [path.times[rows], path.times[rows][-1] + passage.times]
    return np.vstack(lines), np.maximum.accumulate(np.concatenate(times))


def choices_of_stops(airspace: Airspace, path: TimedPath) -> Iterator[Indices]:
    """Yield the rows of the path at which the vehicle might stop, the likeliest first.

    A hold in the first voxel is best done at the start itself, and a short one by flying slowly.
    An earlier hold leaves a run-up.
    """
    is_hold, config = path.is_hold, airspace.config
    holds, ends = np.flatnonzero(np.diff(is_hold, prepend=False, append=False)).reshape(-1, 2).T
    is_long = path.times[ends] - path.times[holds] > _SHORT * np.diff(path.times)[~is_hold].sum()
    arcs, run_up = (
        arc_lengths(airspace.nodes(path.voxels)),
        config.max_speed**2 / config.max_acceleration,
    )
    earlier = np.unique(np.searchsorted(arcs, arcs[holds] - run_up))
    choices = holds[is_long & (holds > 0)], holds[holds > 0], holds, earlier, holds[:0]
    for rows in dict.fromkeys(tuple(each.tolist()) for each in choices):
        yield np.array(rows, np.int64)


def smoothings(snapshot: Airspace) -> list[Airspace]:
    """Return the snapshot, and perhaps a view of it in which a route keeps to its voxels.

    A short cut changes when the vehicle is where, and the snapshot does not show that.
    """
    if snapshot.config.smoothing != 'optimised':
        return [snapshot]
    faithful = copy.copy(snapshot)
    faithful.config = dataclasses.replace(snapshot.config, smoothing='paper')
    return [snapshot, faithful]


def shaped(
    airspace: Airspace,
    path: TimedPath,
    ends: Sequence[tuple[Endpoint, Endpoint]],
    stops: Indices,
    token: CancelToken,
) -> list[PlannedRoute]:
    """Return a route for each stretch between `stops`. `ends` has each leg's two endpoints."""
    stretches: list[list[PlannedRoute]] = [[]]
    for number, (origin, destination) in enumerate(ends):
        rows = np.flatnonzero(path.legs == number)
        own = stops[(stops >= rows[0]) & (stops <= rows[-1])]
        pauses = [Endpoint(ControlPolygon.of(airspace.nodes(v)), v) for v in path.voxels[own]]
        marks = zip([rows[0], *own, rows[-1]], [origin, *pauses, destination], strict=True)
        for (first, one), (last, other) in itertools.pairwise(marks):
            voxels = without_repeats(path.voxels[first : last + 1])
            stretches[-1].append(make_route(airspace, one, voxels, other, 0.0, token))
            stretches += [] if other is destination else [[]]
    return [each[0] if len(each) == 1 else join_legs(airspace, each, token) for each in stretches]


def whole_route(
    airspace: Airspace, path: TimedPath, stretches: Sequence[PlannedRoute], still: PlannedRoute
) -> PlannedRoute:
    """Return the stretches as one route. What is not about its shape is the `still` route's."""
    return dataclasses.replace(
        still,
        voxel_path=airspace.nodes(without_repeats(path.voxels)),
        cost=path.cost,
        notes=tuple(dict.fromkeys(note for each in stretches for note in each.notes)),
        curve=functools.reduce(Curve.then, [each.curve for each in stretches]),
    )


def without_repeats(voxels: Indices) -> Indices:
    return np.asarray(voxels[np.append(True, (voxels[1:] != voxels[:-1]).any(axis=1))])
