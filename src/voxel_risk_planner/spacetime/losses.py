"""Notes on the clearance that a flight in time loses.

A flight is made on a snapshot, in which closures are obstacles like any other. So its own notes
miss the closures of other moments, and what excuses it near a closure excuses it near a wall too.
"""

import dataclasses

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.flight import with_notes
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import SHAVED
from voxel_risk_planner.planning.safety.recovery import connector_reach
from voxel_risk_planner.spacetime.hazards import Hazards

_TO_A_CLOSURE = (
    'The vehicle is too fast to turn: it goes {:.2f} m into the margin of air that is closed for a '
    'while.'
)
_TO_A_WALL = (
    'Beside air that is closed for a while, it goes {:.2f} m into the margin of an obstacle.'
)


def announced(hazards: Hazards, flight: Flight, route: PlannedRoute, departure: float) -> Flight:
    """Return the flight with a note on what it loses to closures, and one on lasting obstacles."""
    trajectory, exemptions, still = flight.trajectory, flight.polygon.exemptions, hazards.still
    if not exemptions:
        return flight
    stops = [route.path[0], *route.waypoints, route.path[-1]]
    if not any(each.terms.leaving.any() for each in exemptions):  # An escape has its own note.
        lost = _losses(still, trajectory.positions, stops)
        lost[: flight.noted_until] = 0
        metres = max(
            lost.max(), 0 if flight.noted_until else _losses(still, route.path, stops).max()
        )
        flight = _noted(flight, _TO_A_WALL, metres, int(np.flatnonzero(lost).max(initial=0)) + 1)
    metres, until = hazards.lost_to_momentum(trajectory, departure, exemptions)
    return _noted(flight, _TO_A_CLOSURE, metres, int(np.searchsorted(trajectory.times, until)))


def _losses(still: Checker, line: Floats, stops: list[Floats]) -> Floats:
    """Return how much nearer to obstacles each segment is than the clearance, or a stop nearby."""
    asked = np.full(len(line) - 1, still.required)
    for stop in stops:
        if (gap := still.gap_at(stop)) < still.required:
            reach = (connector_reach(still, stop) + 1) * still.grid.voxel_size
            is_near = np.asarray((np.abs(line - stop) <= reach).all(axis=1))
            np.minimum(asked, gap * SHAVED**3, out=asked, where=is_near[:-1] | is_near[1:])
    lost = asked - still.gaps(line, still.required)
    return np.where(lost > still.contact, lost, 0)


def _noted(flight: Flight, note: str, metres: float, until: int) -> Flight:
    if not metres:
        return flight
    noted = with_notes(flight, (note.format(max(metres, 0.01)),))
    return dataclasses.replace(noted, noted_until=max(flight.noted_until, until))
