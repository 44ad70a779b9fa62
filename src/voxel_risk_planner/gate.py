"""The one check that every route and trajectory passes before it is returned or published.

It measures against the map itself, every time. It trusts no cache, no version and no builder. Only
`max_diversion_time` needs a search, so that is measured on the world's own `diversions`.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.clock import show_period
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory, too_fast_in_wind
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.plan import Plan, World
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.endpoints.lift import SETTLING, has_ground
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.audit import (
    broken_limits,
    faults,
    is_clear,
)
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import Cause, Exemptions
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.motions import Motion, Samples, at_pace, position_at, rest_of

_NOT_CLEAR = 'is not clear of obstacles, or leaves the map or a band'


@dataclass(frozen=True, eq=False)
class Violation:
    """Why a plan must not be flown, and the point up to which it is still valid."""

    code: ErrorCode
    message: str
    position: Floats
    time: float | None = None  # Seconds into the trajectory. None if only the route is at fault.

    @property
    def error(self) -> PlanningError:
        return PlanningError(self.code, self.message)


def validate(
    plan: Plan | PlannedRoute,
    world: World,
    from_time: float = 0.0,
    from_metres: float = 0.0,
    now: float | None = None,
    pace: float = 1.0,
) -> Violation | None:
    """Return the first violation of a plan, or of a bare route, in this world. None means valid.

    The trajectory's first `from_time` seconds and the route's first `from_metres` have been flown,
    and are left out. In a world that changes, the trajectory is checked at its own times. If the
    clock says `now`, it is also checked for a vehicle that goes on from there, early or late,
    and for one that goes on at this `pace`, which is a share of its speed limits.
    """
    route = plan.route if isinstance(plan, Plan) else plan
    if world.hold:
        return Violation(world.hold.code, str(world.hold), route.path[0], from_time)
    if isinstance(plan, Plan) and plan.trajectory:
        ahead = _rest_of(plan.trajectory, from_time)
        found = [_of_trajectory(world.checker, ahead, plan.exemptions), _of_unseen(world, ahead)]
        found += _in_time(world, ahead, plan.exemptions, from_time, now, pace)
        found.append(beyond_the_sites(world, plan, from_time, now, CancelToken()))
        if violation := min(filter(None, found), key=lambda each: each.time or 0, default=None):
            return violation
    first = _segment_at(arc_lengths(route.path), from_metres) if from_metres else 0
    violation = _of_route(world.checker, route.path[first:], route.curve.exemptions)
    if violation is None and isinstance(plan, Plan) and not plan.trajectory:
        return beyond_the_sites(world, plan, from_time, now, CancelToken())
    return violation


def require_valid(plan: Plan | PlannedRoute, world: World) -> None:
    """Raise if something that was just made for this world is not valid in it."""
    if violation := validate(plan, world):
        raise PlanningError(
            ErrorCode.INTERNAL_ERROR,
            f'{violation.message} It failed the final check, and is withheld. If the risk array '
            'was changed in place, use Planner.update instead. Otherwise please report this.',
        )


def lag_of(trajectory: Trajectory, seconds_flown: float, now: float) -> float:
    """Return the seconds by which a vehicle is late. Without a departure, that is infinite."""
    if trajectory.departure is None:
        return np.inf
    lag = now - seconds_flown - trajectory.departure
    return lag if seconds_flown else max(lag, 0.0)  # It is not early, but has not left yet.


def without_blocked_voxel_path(plan: Plan, world: World) -> Plan:
    """Return the plan, with an empty voxel path if that is no longer clear.

    Nobody flies the voxel path, so the route beside it may stay valid when it does not.
    """
    centres = plan.route.voxel_path
    if len(centres) == 0 or is_clear(world.checker, np.vstack([centres, centres[-1]])):
        return plan
    return dataclasses.replace(plan, route=dataclasses.replace(plan.route, voxel_path=centres[:0]))


def _of_route(checker: Checker, line: Floats, exemptions: Exemptions) -> Violation | None:
    if (blocked := faults(checker, line, exemptions)).any():
        return _violation(f'the route {_NOT_CLEAR}', line[blocked.argmax()])
    if (stuck := checker.travel_time.unflyable(line)).any():
        return _violation('the wind on the route is above max_airspeed', line[stuck.argmax()])
    return None


def _of_trajectory(
    checker: Checker, trajectory: Trajectory, exemptions: Exemptions
) -> Violation | None:
    times, line = trajectory.times, trajectory.positions
    if broken := broken_limits(checker.config, trajectory):
        return _violation(f'the trajectory breaks {" and ".join(broken)}', line[0], times[0])
    blocked = faults(checker, line, exemptions)
    too_fast = too_fast_in_wind(checker.travel_time, trajectory)
    if not (blocked | too_fast).any():
        return None
    first = int((blocked | too_fast).argmax())
    fault = _NOT_CLEAR if blocked[first] else 'needs more than max_airspeed'
    return _violation(f'the trajectory {fault}', line[first], times[first])


def _in_time(
    world: World,
    ahead: Trajectory,
    exemptions: Exemptions,
    from_time: float,
    now: float | None,
    pace: float,
) -> Iterator[Violation]:
    """Yield what the trajectory meets of all that changes, at each time that it may be flown."""
    if (hazards := world.hazards) is None:
        return
    planned, start = ahead.departure, ahead.positions[0]
    departures = [] if planned is None else [planned]
    if now is not None and abs(lag_of(ahead, from_time, now)) > hazards.margin + 1e-3:
        departures.append(now - from_time)
    if not departures:
        yield _violation('the trajectory has no departure, but the map changes', start, from_time)
    elif now is not None and now < departures[0]:
        yield from _of_the_wait(hazards, start, now, departures[0])
    for departure in departures:
        yield from _of_the_motion(hazards, ahead, departure, exemptions, from_time)
    if now is not None and pace < 1:
        slow, own = at_pace(ahead, world.config, pace, from_time), rest_of(ahead, from_time).times
        for found in _of_the_motion(hazards, slow, now, exemptions, 0.0):
            time = float(np.interp(found.time or 0, slow.times, own))
            yield dataclasses.replace(found, time=time)


def _of_the_wait(hazards: Hazards, start: Floats, now: float, until: float) -> Iterator[Violation]:
    waiting, traffic = Samples.at_rest(start, 0, until - now), hazards.traffic
    for met in (
        not has_ground(hazards.still, start, SETTLING) and hazards.first_encounter(waiting, now),
        traffic.counts_at(start) and traffic.first_encounter(waiting, now),
    ):
        if met:
            yield _violation(f'the waiting vehicle meets {met.what}', start, 0.0)


def _of_the_motion(
    hazards: Hazards, motion: Motion, departure: float, exemptions: Exemptions, since: float
) -> Iterator[Violation]:
    for met in (
        hazards.first_encounter(motion, departure, exemptions, since),
        hazards.traffic.first_encounter(motion, departure, since, is_last=True),
    ):
        if met:
            fault = f'the trajectory meets {met.what}'
            yield _violation(fault, position_at(motion, met.time), met.time)
    first, last = hazards.timeline.start - departure, hazards.deadline - departure + 1e-6
    if since < first - 1e-6 or last < motion.times[-1]:
        time = since if since < first else max(last, since)
        hours = show_period(hazards.timeline.start, hazards.timeline.end)
        fault = f'the trajectory leaves the forecast, which runs {hours}'
        yield _violation(fault, position_at(motion, time), time)


def beyond_the_sites(
    world: World, plan: Plan, from_time: float, now: float | None, token: CancelToken
) -> Violation | None:
    """Return the first point that breaks `max_diversion_time`, unless momentum has been noted."""
    limit, diversions, path = world.config.max_diversion_time, world.diversions, plan.route.path
    if not (limit and diversions and plan.goal.keeps_range):
        return None
    if trajectory := plan.trajectory:
        departure = trajectory.departure or 0.0
        if now is not None and lag_of(trajectory, from_time, now) > world.config.time_margin:
            departure = now - from_time
        fine, seconds = diversions.during(rest_of(trajectory, from_time), departure, token)
    else:  # Without times, it is held against the still map.
        line = Samples.along(path, np.arange(len(path), dtype=float))
        fine, seconds = diversions.on_the_still_map.during(line, 0.0, token)
    points, is_beyond = fine.positions, seconds > limit + diversions.nodes.slack
    for exemption in plan.exemptions:
        if exemption.cause is Cause.MOMENTUM:
            is_beyond[exemption.meets(points, points)[0]] = False
    if not is_beyond.any():
        return None
    first, fault = is_beyond.argmax(), 'no landing site is within max_diversion_time'
    return _violation(fault, points[first], fine.times[first] if plan.trajectory else None)


def _of_unseen(world: World, trajectory: Trajectory) -> Violation | None:
    first = world.known_air.first_unseen_segment(trajectory.positions) if world.known_air else None
    if first is None:
        return None
    found = _violation(
        'the trajectory enters unseen air', trajectory.positions[first], trajectory.times[first]
    )
    return dataclasses.replace(found, code=ErrorCode.UNSEEN_AIR)


def _violation(fault: str, position: Floats, time: float | None = None) -> Violation:
    message = f'Near {show_place(position.round())} {fault}.'
    return Violation(ErrorCode.NO_VALID_PATH, message, position, time)


def _rest_of(trajectory: Trajectory, time: float) -> Trajectory:
    """The trajectory from the last point at or before this time."""
    rows, t = slice(_segment_at(trajectory.times, time), None), trajectory
    columns = t.times, t.positions, t.velocities, t.accelerations, t.yaws, t.yaw_rates
    times, positions, velocities, accelerations, yaws, yaw_rates = (each[rows] for each in columns)
    return Trajectory(
        times, positions, velocities, accelerations, yaws, yaw_rates, t.notes, t.departure
    )


def _segment_at(marks: Floats, value: float) -> int:
    """The segment that holds `value`, given a rising mark at each point of a line."""
    return int(np.searchsorted(marks[1:-1], value, 'right'))
