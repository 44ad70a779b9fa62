"""Plan the trips of a CSV file in order of priority, so that they keep clear of each other."""

import argparse
import dataclasses
import logging
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from voxel_risk_planner.cli.arguments.map_file import (
    above_a_bare_floor,
    add_map_arguments,
    open_map_for_flight,
)
from voxel_risk_planner.cli.arguments.trip import add_geo_argument, with_height_hint
from voxel_risk_planner.cli.arguments.trips_file import Row, read_trips
from voxel_risk_planner.cli.arguments.vehicle import add_vehicle_arguments, config_of, given_options
from voxel_risk_planner.cli.results.fleet_files import FleetFolder
from voxel_risk_planner.clock import show_time
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.forecast.forecast import still_part, timeline_of
from voxel_risk_planner.operations.fleet import Outcome, Planned, Refused, plan_fleet
from voxel_risk_planner.pictures.saving import check_picture
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router

_NOTICEABLE = 0.5  # Seconds of a delay.
_MOST_NAMED = 10

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_arguments(parser)
    columns = (
        'a row for each trip, with the columns name, start, goal and departure, and perhaps '
        'latest_departure and priority. The higher priority is planned first. A point is as for '
        'plan, such as 10 20 ground, and a time is like 2026-06-01T14:30Z.'
    )
    parser.add_argument('trips', metavar='TRIPS.csv', type=Path, help=columns)
    out = (
        'for the table, the trajectories and the page. It replaces an earlier run (default: fleet)'
    )
    parser.add_argument('--out', metavar='DIR', type=Path, default=Path('fleet'), help=out)
    parser.add_argument('--no-page', action='store_true', help='do not write fleet.html')
    add_geo_argument(parser)
    add_vehicle_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Return 1 if any trip is left without a trajectory."""
    config, folder = config_of(given_options(arguments)), FleetFolder(arguments.out)
    rows = read_trips(arguments.trips)
    arguments.plot = None if arguments.no_page else _page_in(folder)
    risk_map = open_map_for_flight(arguments, config, needs_surfaces=True)
    config = above_a_bare_floor(config, risk_map)
    folder.clear(arguments.trips)

    outcomes = []
    for outcome in _outcomes(rows, risk_map, config, is_geo=arguments.geo):
        outcomes.append(outcome)
        print(_told(outcome), flush=True)
    folder.write(outcomes)
    summary, notes = _summary(outcomes, config), _notes(outcomes, config)
    if arguments.plot:
        from voxel_risk_planner.pictures.web.fleet_page import write_fleet_page

        title = f'{arguments.trips.name} through {Path(arguments.map).name}'
        write_fleet_page(folder.page, risk_map, config, outcomes, title, summary, notes)
    for note in notes:
        _log.warning(note)
    files = filter(None, (folder.table, folder.trajectories, arguments.plot))
    print(f'\n{summary}\nwrote       {", ".join(map(str, files))}', flush=True)
    if names := [each.name for each in outcomes if isinstance(each, Refused)]:
        more = f' and {len(names) - _MOST_NAMED} more' * (len(names) > _MOST_NAMED)
        print(f'NOT PLANNED: {", ".join(names[:_MOST_NAMED])}{more}', file=sys.stderr)
    return 1 if names else 0


def _page_in(folder: FleetFolder) -> Path | None:
    try:
        check_picture(folder.page, or_page=True)
    except InputError as error:
        _log.warning('There will be no page. %s', error)
        return None
    return folder.page


def _outcomes(
    rows: Sequence[Row], risk_map: RiskMap, config: PlannerConfig, *, is_geo: bool
) -> Iterator[Outcome]:
    """Yield the rows that cannot be read, and then the others in the order of planning."""
    requests, by_name = [], {row.name: row for row in rows}
    for row in rows:
        try:
            requests.append(row.request(risk_map, is_geo=is_geo))
        except InputError as error:
            yield Refused(row.name, error)
    airspace = Airspace(still_part(risk_map), config, start_clock(None, 0))
    for outcome in plan_fleet(Router(airspace, timeline_of(risk_map)), requests):
        if isinstance(outcome, Refused) and (request := outcome.request):
            typed, points = by_name[outcome.name].points(), (request.start, request.goal)
            hinted = with_height_hint(outcome.error, typed, points, risk_map)
            yield dataclasses.replace(outcome, error=hinted)
        else:
            yield outcome


def _told(outcome: Outcome) -> str:
    if isinstance(outcome, Refused):
        return f'{outcome.name:<11} NOT PLANNED. {outcome.error.code.name}: {outcome.error}'
    parts = [f'leaves at {show_time(outcome.departure)}']
    if outcome.delay >= _NOTICEABLE:
        parts.append(f'{outcome.delay:.0f} s late')
    parts.append(f'flies for {outcome.trajectory.flight_time:.0f} s')
    if outcome.held:
        parts.append(f'holds for {outcome.held:.0f} s of them')
    if outcome.waits_for:
        parts.append(f'waits for {" and ".join(outcome.waits_for)}')
    return f'{outcome.name:<11} {", ".join(parts)}'


def _summary(outcomes: Sequence[Outcome], config: PlannerConfig) -> str:
    planned = [each for each in outcomes if isinstance(each, Planned)]
    delays = [each.delay for each in planned if each.delay >= _NOTICEABLE]
    late = f'{len(delays)}, by up to {max(delays):.0f} s' if delays else 'none'
    return (
        f'planned     {len(planned)} of {len(outcomes)} trips\n'
        f'delayed     {late}\n'
        f'separation  {config.separation:g} m across or {config.vertical_separation:g} m above and '
        f'below, with a time margin of {config.time_margin:g} s'
    )


def _notes(outcomes: Sequence[Outcome], config: PlannerConfig) -> list[str]:
    notes = []
    if not config.time_margin:
        notes.append(
            'The flights keep apart only if each is exactly on time. Set --time-margin to the '
            'seconds that a vehicle may be early or late.'
        )
    planned = [each for each in outcomes if isinstance(each, Planned)]
    if count := sum(bool(each.notes) for each in planned):
        notes.append(f'Read the notes on {count} of the planned trips, in the table of departures.')
    return notes
