"""Check anyone's mission. The exit status is 0 if clear, 1 if not, 2 if it cannot be judged."""

import argparse
import dataclasses
import json
import logging
import math
import sys
from pathlib import Path

from voxel_risk_planner.cli.arguments.departure import add_departure_argument, departure_from
from voxel_risk_planner.cli.arguments.map_file import add_map_arguments, open_map_for_flight
from voxel_risk_planner.cli.arguments.vehicle import add_vehicle_arguments, config_of, given_options
from voxel_risk_planner.cli.results import in_time, outputs
from voxel_risk_planner.cli.results.mended_files import MendedFiles
from voxel_risk_planner.clock import show_period
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.missions.files import read_mission
from voxel_risk_planner.mission import FRAMES, Mission
from voxel_risk_planner.notation import Notation, written_in
from voxel_risk_planner.operations.checking.check import check_in_time
from voxel_risk_planner.operations.checking.verdict import Verdict
from voxel_risk_planner.operations.fence import fence_notes
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router

_CLEAR, _NOT_CLEAR, _NOT_JUDGED = 0, 1, 2
_OUTLASTS = 'The mended mission outlasts the air that was judged. Check it with its --departure.'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    add_map_arguments(parser)
    flag(
        'mission', metavar='MISSION', type=Path, help='.plan, .waypoints, GPX, KML, GeoJSON or CSV'
    )
    datum = 'what its altitudes are measured from, if the file does not say (default: sea)'
    flag('--altitudes', choices=FRAMES, help=datum)
    pad = "the pad's true metres above sea level, for altitudes above home (default: the map's)"
    flag('--home-altitude', metavar='M', type=float, help=pad)
    add_departure_argument(
        parser, 'judge only the air of a flight that starts at this time, such as 2026-06-01T14:30Z'
    )
    mended = 'write the mission with the legs that break a limit planned anew'
    flag('--out', metavar='FILE', type=Path, action='append', default=[], help=mended)
    outputs.add_plot_argument(parser)
    flag('--json', action='store_true', help='print the result as JSON')
    add_vehicle_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    _require_order(Path(arguments.map), arguments.mission)
    options = given_options(arguments)
    config, mission = config_of(options), read_mission(arguments.mission, arguments.altitudes)
    if not math.isfinite(arguments.home_altitude or 0):
        raise InputError('--home-altitude must be a number of metres above sea level.')
    mission = dataclasses.replace(mission, home_altitude=arguments.home_altitude)
    leaves = _departure(arguments)
    risk_map = open_map_for_flight(arguments, config, needs_surfaces=True)
    outputs.check_outputs(arguments.out, ['.csv'], risk_map)
    outputs.check_plot(arguments)
    notation = Notation(georeference=None if mission.is_in_metres else risk_map.georeference)
    limits_speed = 'max_speed' in options

    with written_in(notation):
        verdict, checker, period = check_in_time(
            risk_map, config, mission, leaves, limits_speed=limits_speed
        )
        notes = [*verdict.notes, *_time_notes(leaves, period)]
        notes += [
            *fence_notes(risk_map.georeference, mission, verdict.course),
            *_rally_notes(mission),
        ]
        verdict = dataclasses.replace(verdict, notes=notes)
        status = _NOT_CLEAR if verdict.breaches else _NOT_JUDGED if verdict.doubts else _CLEAR
        words = f'{_describe(verdict, period)}\nresult      {verdict.result}'.lstrip('\n')
        _warn(verdict.notes)
        print(_as_json(verdict, notation, period) if arguments.json else words, flush=True)
        shown, name = verdict, arguments.mission.name
        try:
            if arguments.out:
                ordered = [leg.speed for leg in verdict.course.legs if leg.speed > 0]
                # The default speed would slow the new legs down.
                speed = max(ordered) if ordered and not limits_speed else config.max_speed
                own = dataclasses.replace(config, max_speed=speed)
                router = Router(Airspace(checker.risk_map, own, start_clock(None, 0)))
                mender = MendedFiles(
                    router, notation, arguments.altitudes, limits_speed=limits_speed
                )
                files, changes = mender.write(arguments.out, mission)
                if period and leaves is not None:
                    ends = leaves + max(file.verdict.seconds for file in files) + config.time_margin
                    changes += [_OUTLASTS] * (ends > period[1])
                _warn(changes)
                for file in files:
                    print(f'wrote       {file}', file=sys.stderr if arguments.json else sys.stdout)
                shown, notes = files[0].verdict, [*changes, *files[0].verdict.notes]
                name = f'{files[0].path.name}, mended from {name},'
        finally:  # If it cannot be mended, the picture shows where it fails.
            if arguments.plot and shown.course.legs:
                flown = Itinerary.of_mission(shown, checker.travel_time.speed, config, options)
                title = f'{name} on {Path(arguments.map).name}'
                flown, text = dataclasses.replace(flown, period=period), _describe(shown, period)
                outputs.draw(arguments.plot, risk_map, flown, title, text, notes)
    return status


def _departure(arguments: argparse.Namespace) -> float | None:
    departure = departure_from(arguments)
    if departure and not departure.is_fixed:
        raise InputError('check takes one time for --departure. To find the best one, use plan.')
    return departure.earliest if departure else None


def _time_notes(leaves: float | None, period: tuple[float, float] | None) -> list[str]:
    if period and leaves is None:
        return ['This is the worst of a whole forecast. To judge one flight, add --departure.']
    return [in_time.NO_FORECAST] * (period is None and leaves is not None)


def _rally_notes(mission: Mission) -> list[str]:
    note = 'It has rally points. Neither they nor the straight returns to them are judged.'
    return [note] * bool(mission.rally_points)


def _require_order(risk_map: Path, mission: Path) -> None:
    kinds = '.csv', '.kmz', *outputs.ON_EARTH
    if risk_map.suffix.lower() in kinds and mission.suffix.lower() not in kinds:
        raise InputError(
            f'The arguments seem to be swapped. The map comes first: check {mission} {risk_map}'
        )


def _warn(notes: list[str]) -> None:
    for note in notes:
        logging.getLogger(__name__).warning(note)


def _describe(verdict: Verdict, period: tuple[float, float] | None) -> str:
    lines = [*map(verdict.told, verdict.breaches), *verdict.doubts]
    if not math.isnan(verdict.heights[0]):
        lowest, highest = verdict.heights
        lines += [
            f'length      {verdict.length:.1f} m',
            f'height      {lowest:.1f} to {highest:.1f} m above the ground',
            f'flight time {verdict.seconds:.0f} s',
        ]
    if period:
        lines.append(f'air         the worst {show_period(*period)}')
    return '\n'.join(lines)


def _as_json(verdict: Verdict, notation: Notation, period: tuple[float, float] | None) -> str:
    earth = notation.georeference
    breaches = [
        {
            'place': (earth.to_earth(each.place)[0] if earth else each.place).tolist(),
            'message': verdict.told(each),
        }
        for each in verdict.breaches
    ]
    lowest, highest = (None if math.isnan(each) else each for each in verdict.heights)
    metrics = {'mission_length': verdict.length, 'mission_time': verdict.seconds}
    return json.dumps(
        {
            'clear': verdict.is_clear,
            'limits': list(verdict.limits),
            'breaches': breaches,
            'not_judged': verdict.doubts,
            'metrics': metrics | {'min_height': lowest, 'max_height': highest},
            'notes': verdict.notes,
        }
        | ({'period': period} if period else {})
    )
