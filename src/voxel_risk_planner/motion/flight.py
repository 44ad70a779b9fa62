"""Timing a route: from the vehicle's present velocity, within its limits, to rest."""

import dataclasses

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.moving_start.effort import Effort
from voxel_risk_planner.motion.moving_start.reference_path import ReferencePath
from voxel_risk_planner.motion.moving_start.search import MovingStart
from voxel_risk_planner.motion.timing.time_scaling import AT_REST, TICK
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints.lift import SETTLING, has_ground
from voxel_risk_planner.planning.geometry.polyline import norms, unit
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.safety.audit import faults, too_windy
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import Exemptions, unannounced
from voxel_risk_planner.planning.safety.recovery import escape_metres, grant, overruns
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve

_CLEARLY_ABOVE = 1.1  # Times the route's risk.


def fly(
    checker: Airspace,
    cost_to_go: CostToGo,
    route: Curve,
    velocity: Floats,
    yaw: float | None,
    token: CancelToken,
    effort: Effort,
) -> Flight:
    """Return the flight along `route` of a vehicle that is at its first point with `velocity`.

    Its notes say how far it must violate the clearance, a band or `escape_distance`. Raises
    NO_VALID_PATH if every manoeuvre collides.
    """
    # A vehicle on the ground seems to creep into it. What one tick can cancel is no jump.
    creep, start = checker.config.max_acceleration * TICK, route.points[0]
    is_landed = has_ground(checker, start, checker.contact)
    if is_landed and -creep <= velocity[2] < 0:
        velocity = velocity * (1, 1, 0)
    speed, flight = float(np.linalg.norm(velocity)), None
    is_moving = speed > (creep if is_landed else AT_REST)
    counts_as_rest = not is_moving or (speed <= creep and has_ground(checker, start, SETTLING))
    if is_moving:
        flight = MovingStart(checker, cost_to_go, route, velocity, yaw, token, effort).flight()
    if flight is None and counts_as_rest:
        path = ReferencePath(checker, route, np.empty(0), yaw, token)
        flight = path.fly(0, 0.0, [], ControlPolygon.of(start))
    if flight is None:
        raise_if_due(token)
        raise _no_trajectory(checker, route, 0 if counts_as_rest else speed)
    return _announced(checker, flight)


def with_notes(flight: Flight, notes: tuple[str, ...]) -> Flight:
    """Return the flight with more notes on its trajectory."""
    trajectory = dataclasses.replace(flight.trajectory, notes=(*flight.trajectory.notes, *notes))
    return dataclasses.replace(flight, trajectory=trajectory)


def risk_notes(checker: Checker, flown: float, planned: float) -> tuple[str, ...]:
    """Return a note if the total risk that is `flown` is clearly above what was `planned`."""
    trifle = min(*checker.grid.voxel_size, 10) / 10  # A tenth of a voxel at risk 1, or a metre.
    if flown <= _CLEARLY_ABOVE * planned + trifle:
        return ()
    return (f"The trajectory's total risk is {flown:.1f}, where the route's is {planned:.1f}.",)


def _no_trajectory(checker: Checker, route: Curve, speed: float) -> PlanningError:
    """Return the error that says why the route has no trajectory from this speed."""
    if (gales := checker.travel_time.gales(route.points)).any():
        return too_windy(checker, route.points[gales.argmax()], 'fly as slowly as it must')
    if speed:
        message = f'At {speed:.1f} m/s the vehicle can neither stop nor turn in time'
        cure = 'Brake as hard as it can.'
        return PlanningError(ErrorCode.NO_VALID_PATH, f'{message}, within its limits. {cure}')
    message = 'The trajectory failed the final check, and is withheld. Please report this.'
    return PlanningError(ErrorCode.INTERNAL_ERROR, message)


def _announced(checker: Checker, flight: Flight) -> Flight:
    """Return the flight with notes on its violations.

    They are measured on the finished trajectory, so that no step of the search can hide one.
    """
    line, silent = flight.trajectory.positions, unannounced(flight.polygon.exemptions)
    inside = escape_metres(checker, line)
    notes = _overrun_notes(checker, line, inside)
    noted = (inside > 0) & bool(notes)
    if len(silent) < len(flight.polygon.exemptions):
        notes += _margin_and_band_notes(checker, line, silent)
        noted |= faults(checker, line, silent)
    if not notes:
        return flight
    return dataclasses.replace(with_notes(flight, notes), noted_until=np.flatnonzero(noted)[-1] + 1)


def _overrun_notes(checker: Checker, line: Floats, inside: Floats) -> tuple[str, ...]:
    """Return a note if the metres of each segment `inside` add up to more than escape_distance."""
    if not overruns(checker, inside.sum()):
        return ()
    entered = inside > 0
    steps = unit(np.diff(line, axis=0)[entered]) * inside[entered, None]
    furthest = norms(line[:-1][entered] + steps - line[0]).max()
    limit = checker.config.escape_distance
    note = (
        f'The escape takes {max(inside.sum(), limit + 0.01):.2f} m inside the obstacle or zone, '
        f'and leads {furthest:.1f} m from the start. That is beyond escape_distance ({limit:g} m).'
    )
    return (note,)


def _margin_and_band_notes(checker: Checker, line: Floats, silent: Exemptions) -> tuple[str, ...]:
    granted = grant(checker, line, silent)
    margin, band = (granted.margin, granted.band) if granted else (checker.required, 0)
    losses = ' and '.join(
        f'{max(metres, 0.01):.2f} m {where}'
        for metres, where in ((margin, 'into the margin'), (band, 'out of the band'))
        if metres
    )
    return (f'The vehicle is too fast to turn: it goes {losses}.',) if losses else ()
