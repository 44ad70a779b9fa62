"""What a departure means for a refusal, for a planned mission, and for files."""

import argparse
import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from voxel_risk_planner.cli.results import outputs
from voxel_risk_planner.clock import show_period, show_time
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.forecast.forecast import Forecast, map_during, still_part, timeline_of
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.operations.courses.timing import mission_period
from voxel_risk_planner.operations.hours import timed_zones
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.spacetime.departure import Departure

T = TypeVar('T')

NO_FORECAST = 'The map is no forecast, so every departure is as good. Build it with time_step.'
_LATER_STEPS = 6
_MAY_PASS = {  # The refusals that time may lift, and which of the points each is about.
    ErrorCode.START_OCCUPIED: slice(1),
    ErrorCode.GOAL_OCCUPIED: slice(1, None),
    ErrorCode.NO_VALID_PATH: slice(0),
}


def forecast_notes(risk_map: RiskMap, departure: Departure | None) -> list[str]:
    if isinstance(risk_map, Forecast) and not departure:
        period = show_period(risk_map.times[0], risk_map.times[-1])
        return [f'This is the worst of a forecast {period}. To plan in time, add --departure.']
    if departure and not isinstance(risk_map, Forecast):
        return [NO_FORECAST]
    return []


@contextlib.contextmanager
def suggesting_a_departure(
    risk_map: RiskMap, departure: Departure | None, points: Sequence[Floats], max_risk: float
) -> Iterator[None]:
    """Add to a refusal on the worst of a forecast that another time may do.

    `points` are the start and the goals. One that is always closed needs no such advice.
    """
    try:
        yield
    except PlanningError as error:
        if departure or not isinstance(risk_map, Forecast) or error.code not in _MAY_PASS:
            raise
        voxels = risk_map.grid.nearest_index(np.array(points))[_MAY_PASS[error.code]]
        if len(voxels) and (still_part(risk_map).risk[tuple(voxels.T)] >= max_risk).all():
            raise
        hours = [
            f'The zone "{zone.region.cause.name}" is in force {zone.hours()}.'
            for zone in timed_zones(risk_map)
            if any(map(zone.region.holds, voxels))
        ]
        words = [str(error), *dict.fromkeys(hours), *forecast_notes(risk_map, None)]
        raise PlanningError(error.code, ' '.join(words)) from error


def values(departure: float | None) -> dict[str, float]:
    return {} if departure is None else {'departure': departure}


def properties(departure: float | None, seconds: float) -> dict[str, str]:
    """Return the times of a flight, for the formats that keep properties with a line."""
    if departure is None:
        return {}
    return {'departure': show_time(departure), 'arrival': show_time(departure + seconds)}


def file_notes(arguments: argparse.Namespace, departure: float | None) -> list[str]:
    """Return warnings of the files that do not hold all the times on which their safety rests."""
    if departure is None:
        return []
    notes, leaves = [], show_time(departure)
    if lines := [str(path) for path in arguments.out if not outputs.holds_commands(path)]:
        notes.append(
            f'The line in {" and ".join(lines)} has no timetable. It is safe only if it is flown '
            f'from {leaves} on, at the times that --trajectory writes.'
        )
    if arguments.trajectory:
        notes.append(f'In {arguments.trajectory}, t counts from {leaves}. It is safe only then.')
    return notes


def told(departure: float | None, seconds: float) -> str:
    """Return a line on when a flight in time leaves and arrives, or nothing for any other."""
    if departure is None:
        return ''
    return f'\ndeparture   {show_time(departure)}, to arrive at {show_time(departure + seconds)}'


def for_a_mission(
    forecast: RiskMap, plan: Plan, time_margin: float, make: Callable[[RiskMap], tuple[T, float]]
) -> tuple[T, float, tuple[float, float]]:
    """Return a mission for a plan in time, its departure, and the period that it is clear in.

    An autopilot keeps no timetable. So `make` is given the worst air of the whole flight, and
    returns its mission and the seconds that this takes. If it fails, later steps of the window are
    tried, since the plan may leave before all its way is open.
    """
    timeline, trajectory, window = timeline_of(forecast), plan.trajectory, plan.departure
    assert timeline
    assert trajectory
    assert window
    assert trajectory.departure is not None
    later = np.ceil(timeline.edges + time_margin)
    later = later[(later > trajectory.departure) & (later <= window.latest)]
    errors = []
    # To the second, as it is printed, so that `check` can be given the very same.
    for leaves in [float(np.ceil(round(trajectory.departure, 6))), *later[:_LATER_STEPS].tolist()]:
        try:
            mission, first, last = _leaving_at(
                forecast, leaves, trajectory.flight_time, time_margin, make
            )
        except PlanningError as error:
            if error.code in (ErrorCode.INVALID_INPUT, ErrorCode.TIMEOUT):
                raise
            errors.append(error)
        else:
            return mission, leaves, (first, last)
    raise errors[0]


def mission_note(leaves: float, period: tuple[float, float]) -> str:
    return (
        f'Start the mission at {show_time(leaves)}. It is checked against the worst air '
        f'{show_period(*period)}, and no other. To check it again, give check that --departure.'
    )


def _leaving_at(
    forecast: RiskMap,
    leaves: float,
    seconds: float,
    margin: float,
    make: Callable[[RiskMap], tuple[T, float]],
) -> tuple[T, float, float]:
    """Return a mission and the period that it is clear in. It takes about so many `seconds`."""
    timeline = timeline_of(forecast)
    assert timeline
    while leaves + seconds + margin <= timeline.end:
        first, last = mission_period(timeline, leaves, seconds, margin)
        try:
            mission, needed = make(map_during(still_part(forecast), timeline, first, last))
        except PlanningError as error:
            raise PlanningError(
                error.code,
                f'A mission keeps no timetable, so it must avoid all that closes '
                f'{show_period(first, last)}. {error} For a flight that holds, use --trajectory.',
            ) from error
        if needed <= seconds:
            return mission, first, last
        seconds = 1.05 * needed
    raise PlanningError(
        ErrorCode.NO_VALID_PATH,
        f'As a mission the flight would not end before {show_time(timeline.end)}, when the '
        'forecast does. Leave earlier, or get a longer forecast.',
    )
