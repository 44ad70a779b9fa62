"""What can still be flown of a plan that the gate has refused."""

import dataclasses

import numpy as np

from voxel_risk_planner.gate import Violation, validate
from voxel_risk_planner.motion.timing.stopping import stopping_early
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.plan import EarlyStop, World
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve
from voxel_risk_planner.spacetime.motions import Samples, position_at

_PLACES = 16  # That are tried for a stop.


def valid_part(progress: Progress, violation: Violation, world: World) -> Progress | None:
    """Return the plan cut off at rest before the violation, or None if it is too late to stop.

    Its route is the line of its trajectory. It keeps its waypoints, so that those which it passes
    are ticked off.
    """
    plan, flight, place = progress.plan, progress.plan.flight, progress.on_trajectory
    if not (flight and place and place.is_on_track) or progress.seconds_to_wait:
        return None
    if violation.time is None:  # Only the route is blocked, beyond the trajectory or beside it.
        line, from_time = place.line_ahead, progress.seconds_flown
    elif flight := _stopped(world, flight, progress.seconds_flown, violation.time, progress.now):
        line, from_time = flight.trajectory.positions, 0.0
        if world.hazards:  # It is flown from now on, however late that is.
            timed = dataclasses.replace(flight.trajectory, departure=progress.now)
            flight = dataclasses.replace(flight, trajectory=timed)
    else:
        return None

    route = dataclasses.replace(
        plan.route,
        curve=Curve.unsmoothed(ControlPolygon.of(line, flight.polygon.exemptions)),
        voxel_path=plan.route.voxel_path[:0],
    )
    early_stop = EarlyStop(
        'blocked',
        max(progress.metres_ahead - arc_lengths(line)[-1], 0),
        max(progress.seconds_ahead - (flight.trajectory.flight_time - from_time), 0),
    )
    part = dataclasses.replace(plan, route=route, flight=flight, early_stop=early_stop, waits=())
    return (
        None if validate(part, world, from_time, now=progress.now) else Progress.of(part, progress)
    )


def _stopped(
    world: World, flight: Flight, flown: float, by_time: float, now: float | None
) -> Flight | None:
    """Return the flight, brought to rest as late as it can be at a place that stays open.

    Without such a place it stops as late as it can.
    """
    if (hazards := world.hazards) and now is not None:
        last = min(by_time, flight.trajectory.flight_time)
        for time in np.linspace(last, flown, _PLACES, endpoint=False).tolist():
            closed = hazards.forbidden_starts(Samples.at_rest(position_at(flight.trajectory, time)))
            if not (closed[:, 1] > now + time - flown).any():
                if stopped := stopping_early(world.checker, flight, flown, time):
                    return stopped
                break
    return stopping_early(world.checker, flight, flown, by_time)
