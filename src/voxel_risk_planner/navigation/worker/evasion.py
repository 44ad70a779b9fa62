"""A short, straight flight out of another aircraft's way, for a vehicle that has no other plan.

To prove that no route keeps the separation takes a long search, and there may be no time for that.
So all such flights are first compared on a rough model, which takes a few milliseconds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.separation.conflicts import Conflict
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.spacetime.motions import least_seconds
from voxel_risk_planner.spacetime.traffic import shares_kept

ENOUGH = 1.25  # Times the separation. More room is worth no longer flight.
_HEADINGS = np.linspace(0, math.tau, 16, endpoint=False)
_ACROSS, _UP = (0.4, 0.8, 1.4, 2.2), (0.0, 0.7, 1.4, -0.7, -1.4)  # Times the separation.
_AROUND = np.linspace(-3, 6, 180)  # Seconds from the conflict, at which it is sampled finely.
_LATER = np.linspace(0, 60, 120)
_SETTLED = 2.0  # Seconds that it loses by speeding up and stopping.
_NO_NEARER = 0.97
_TRIES = 4


@dataclass(frozen=True, eq=False)
class Evasion:
    """Where it ends, and about what share of the separation it keeps."""

    end: Floats
    kept: float


def evasions(
    checker: Checker, start: Floats, pose: Pose, conflict: Conflict, now: float
) -> Iterator[Evasion]:
    """Yield a few that keep more room than the vehicle would as it is, the best first."""
    config, speed = checker.config, math.hypot(*pose.velocity)
    ways = _ways(conflict)
    braking = speed / config.max_acceleration
    ends = start + pose.velocity * braking / 2 + ways
    starts = np.broadcast_to(start, ends.shape)
    is_open = checker.in_map(ends)
    starts, ends, ways = starts[is_open], ends[is_open], ways[is_open]
    # A vehicle that is within its clearance, or beyond a band, must at least get no worse.
    is_open = checker.gaps_between(starts, ends, checker.required) >= checker.gap_at(start)
    is_open &= checker.beyond_bands(ends, ends) <= 0
    ends, ways = ends[is_open], ways[is_open]

    # It brakes, and meanwhile speeds up along its way. Each stands at its end for the last moment.
    times = np.concatenate([(conflict.seconds + _AROUND).clip(0), _LATER, [1e6]])
    slowing = np.minimum(times, braking)
    coast = np.outer(slowing - slowing**2 / max(2 * braking, 1e-9), pose.velocity)
    at_speed = np.array([least_seconds(np.array([0 * way, way]), config)[0] for way in ways])
    by_thrust = 0.4 * config.max_acceleration * times**2 / norms(ways)[:, None]
    done = np.minimum(by_thrust, times / at_speed[:, None]).clip(max=1)
    flights = start + coast + done[..., None] * ways[:, None]
    kept = shares_kept(conflict.tracks, now + times, flights)
    if conflict.seconds == 0:  # It is too near already, so a way counts by where it leads.
        is_late = times > at_speed.max(initial=0) + braking + _SETTLED
        kept = shares_kept(conflict.tracks, now + times[is_late], flights[:, is_late])
        for track in conflict.tracks:  # To get clear of one, it must come no nearer to any.
            as_it_is = min(float(shares_kept([track], now + times, start + coast)), 1.0)
            kept[shares_kept([track], now + times, flights) < _NO_NEARER * as_it_is] = 0
    for row in np.lexsort((at_speed, -np.minimum(kept, ENOUGH)))[:_TRIES].tolist():
        if kept[row] > min(1.2 * conflict.kept, 1.05):
            yield Evasion(ends[row], float(kept[row]))


def _ways(conflict: Conflict) -> Floats:
    own = next(each.separation for each in conflict.tracks if each.name == conflict.aircraft)
    assert own
    ring = np.column_stack([np.cos(_HEADINGS), np.sin(_HEADINGS)])
    across = [(0.0, 0.0), *(tuple(each) for share in _ACROSS for each in share * own.across * ring)]
    return np.array([(*each, share * own.vertical) for each in across for share in _UP])[1:]
