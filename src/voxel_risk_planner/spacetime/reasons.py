"""Why a flight in time waits, and why there is none."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.clock import show_time
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.hazards import Hazards, forbidden_starts
from voxel_risk_planner.spacetime.motions import Motion, Samples, position_at
from voxel_risk_planner.spacetime.search import Trip
from voxel_risk_planner.spacetime.timetable import Scheduler, Timetable
from voxel_risk_planner.spacetime.traffic import Encounter

_NOTICEABLE = 0.5  # Seconds of a wait that is worth a word.


@dataclass(frozen=True, eq=False)
class Wait:
    """From `start` to `end` the vehicle has not left yet, or holds at a `place`."""

    start: float
    end: float
    place: Floats | None
    why: str  # It completes "It waits ...".
    aircraft: str = ''  # The name of the one that it waits for, if it does.

    def __str__(self) -> str:
        what = 'waits' if self.place is None else f'holds at {show_place(self.place.round())}'
        seconds = self.end - self.start
        length = f'{seconds:.0f} s' if seconds < 120 else f'{seconds / 60:.0f} min'
        return f'The vehicle {what} for {length}, until {show_time(self.end)}, {self.why}.'


def waits_of(scheduler: Scheduler, timetable: Timetable, earliest: float) -> tuple[Wait, ...]:
    """Return the wait before a timetable's departure, and its holds."""
    found: list[tuple[int, float, float, Floats | None]] = [
        (0, earliest, timetable.departure, None)
    ]
    ready = timetable.departure
    for number, stretch in enumerate(scheduler.stretches):
        start, own = timetable.starts[number], stretch.trajectory
        found.append((number, ready, start, own.positions[0]))
        ready = start + own.flight_time / timetable.rates[number]
    waits = []
    for number, start, end, place in found:
        if end - start >= _NOTICEABLE:
            last = scheduler.met_if_sooner(timetable, number, _NOTICEABLE)
            met = last or scheduler.met_if_sooner(timetable, number, end - start)
            causes = [f'to avoid {met.what}'] if met else []
            why = ', and then '.join(
                causes if last else [*causes, 'for less risk or a better wind']
            )
            waits.append(Wait(start, end, place, why, met.aircraft if met else ''))
    return tuple(waits)


def closed_start(hazards: Hazards, start: Floats, departure: Departure) -> PlanningError | None:
    """Return the error for a start that is closed, or too near a closure, for the whole window."""
    resting = Samples.at_rest(start, 0, 1e-3)
    if not _covers(
        forbidden_starts(hazards.conflicts(resting)), departure.earliest, departure.latest
    ):
        return None
    met = hazards.first_encounter(resting, departure.earliest)
    return PlanningError(
        ErrorCode.START_OCCUPIED,
        f'The start {show_place(start)} is in or too near {met.what if met else "closed air"}, '
        f'so the vehicle cannot leave {departure}. Leave later, or raise escape_distance.',
    )


def taken_start(hazards: Hazards, start: Floats, departure: Departure) -> PlanningError | None:
    """Return the error for a start that is too near to other aircraft for the whole window."""
    resting, traffic = Samples.at_rest(start), hazards.traffic
    if not _covers(traffic.forbidden_starts(resting), departure.earliest, departure.latest):
        return None
    met = traffic.first_encounter(resting, departure.earliest)
    return PlanningError(
        ErrorCode.START_OCCUPIED,
        f'The start {show_place(start)} is too near {met.what if met else "another aircraft"}, so '
        f'the vehicle cannot leave {departure}. Leave later, or lower separation.',
    )


def closed_goal(hazards: Hazards, trip: Trip) -> PlanningError | None:
    """Return the error for a goal or waypoint that never opens in time."""
    for leg in trip.legs:
        if all(_covers(each.closed, trip.earliest, trip.deadline) for each in leg.exits):
            own = leg.exits[0]
            name = 'goal' if leg is trip.legs[-1] else 'waypoint'
            place = own.line[-1 if leg is trip.legs[-1] else len(own.line) // 2]
            line = Samples.along(own.line, own.times + np.linspace(0, 1e-3, len(own.line)))
            if other := _who_stays_near(hazards, line):
                return PlanningError(
                    ErrorCode.GOAL_OCCUPIED,
                    f'The {name} {show_place(place)} is too near {other.what}, which stays there. '
                    'Move one of them, raise goal_tolerance, or lower separation.',
                )
            met = hazards.first_encounter(line, trip.earliest)
            met = met or hazards.traffic.first_encounter(line, trip.earliest, is_last=True)
            return PlanningError(
                ErrorCode.GOAL_OCCUPIED,
                f'The {name} {show_place(place)} is in or too near '
                f'{met.what if met else "closed air"}, and does not open in time. Move it, or '
                'plan for another time.',
            )
    return None


def no_route(hazards: Hazards, departure: Departure, direct: Trajectory | None) -> PlanningError:
    """Return the error for a search that has failed. `direct` ignores all that changes."""
    end = show_time(hazards.timeline.end)
    if direct and departure.earliest + direct.flight_time > hazards.deadline:
        margin = f', and time_margin is {hazards.margin:g} s' * bool(hazards.margin)
        return PlanningError(
            ErrorCode.NO_VALID_PATH,
            f'The forecast ends at {end}, before a flight that leaves {departure} could arrive: it '
            f'takes about {direct.flight_time:.0f} s{margin}. Leave earlier, or get a longer '
            'forecast.',
        )
    if direct and (other := _who_stays_near(hazards, direct)):
        return PlanningError(
            ErrorCode.NO_VALID_PATH,
            f'Near {show_place(position_at(direct, other.time).round())} the usual route meets '
            f'{other.what}, which stays there, and no other route is open for a departure '
            f'{departure}. Move that aircraft, or lower separation.',
        )
    words = f'No route is open for a departure {departure}'
    words += f', before the forecast ends at {end}.' if np.isfinite(hazards.deadline) else '.'
    met = direct and (
        hazards.first_encounter(direct, departure.earliest)
        or hazards.traffic.first_encounter(direct, departure.earliest, is_last=True)
    )
    if direct and met:
        place = position_at(direct, met.time)
        words += f' Near {show_place(place.round())} the usual route meets {met.what}.'
    cure = 'Try another departure' + ', or a lower time_margin' * bool(hazards.margin)
    cure += ', or a lower separation' * bool(met and met.aircraft)
    return PlanningError(ErrorCode.NO_VALID_PATH, f'{words} {cure}.')


def _who_stays_near(hazards: Hazards, motion: Motion) -> Encounter | None:
    """Return the aircraft that is in a motion's way after all have come to rest."""
    return hazards.traffic.first_encounter(motion, hazards.traffic.all_at_rest)


def _covers(periods: Floats, first: float, last: float) -> bool:
    return bool(((periods[:, 0] <= first) & (periods[:, 1] >= last)).any())
