"""Check anyone's mission. The exit status is 0 if clear, 1 if not, 2 if it cannot be judged."""

import argparse
import dataclasses
import json
import logging
import math
import sys
from pathlib import Path

import numpy as np

from voxel_risk_planner.cli import outputs
from voxel_risk_planner.cli.map_arguments import add_map_arguments, open_map_for_flight
from voxel_risk_planner.cli.vehicle_arguments import add_vehicle_arguments, config_of, given_options
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.formats.missions.files import COMMAND_TEXTS, read_mission
from voxel_risk_planner.mission import FRAMES, Mission
from voxel_risk_planner.notation import Notation, written_in
from voxel_risk_planner.operations.check import Verdict, check
from voxel_risk_planner.operations.repair import Repair
from voxel_risk_planner.operations.trip import mission_along
from voxel_risk_planner.pictures.itinerary import Itinerary
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router

_CLEAR, _NOT_CLEAR, _NOT_JUDGED = 0, 1, 2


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
    mended = 'write the mission with the legs that break a limit planned anew'
    flag('--out', metavar='FILE', type=Path, action='append', default=[], help=mended)
    outputs.add_plot_argument(parser)
    flag('--json', action='store_true', help='print the result as JSON')
    add_vehicle_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    options = given_options(arguments)
    config, mission = config_of(options), read_mission(arguments.mission, arguments.altitudes)
    if not math.isfinite(arguments.home_altitude or 0):
        raise InputError('--home-altitude must be a number of metres above sea level.')
    mission = dataclasses.replace(mission, home_altitude=arguments.home_altitude)
    risk_map = open_map_for_flight(arguments, config, needs_surfaces=True)
    outputs.check_outputs(arguments.out, ['.csv'], risk_map)
    outputs.check_plot(arguments)
    notation = Notation(georeference=None if mission.is_in_metres else risk_map.georeference)
    checker, limits_speed = Checker(risk_map, config), 'max_speed' in options

    with written_in(notation):
        verdict = check(checker, mission, limits_speed=limits_speed)
        status = _NOT_CLEAR if verdict.breaches else _NOT_JUDGED if verdict.doubts else _CLEAR
        words = _describe(verdict)
        for note in verdict.notes:
            logging.getLogger(__name__).warning(note)
        print(_as_json(verdict, notation) if arguments.json else words, flush=True)
        if arguments.plot and verdict.course.legs:
            flown = Itinerary.of_mission(verdict, checker.travel_time.speed, config, options)
            title = f'{arguments.mission.name} on {Path(arguments.map).name}'
            outputs.draw(arguments.plot, risk_map, flown, title, words, verdict.notes)
        if arguments.out:
            ordered = [leg.speed for leg in verdict.course.legs if leg.speed > 0]
            if ordered and not limits_speed:  # The default would slow the new legs down.
                config = dataclasses.replace(config, max_speed=max(ordered))
            router = Router(Airspace(risk_map, config, start_clock(None, 0)))
            wrote = _write_mended(
                arguments.out, router, mission, notation, limits_speed=limits_speed
            )
            print(wrote, file=sys.stderr if arguments.json else sys.stdout)
    return status


def _write_mended(
    paths: list[Path], router: Router, mission: Mission, notation: Notation, *, limits_speed: bool
) -> str:
    """Return a line on each file. None is written unless every leg that can be judged is clear."""
    airspace, repair = router.airspace, Repair(router, notation, limits_speed=limits_speed)
    if mission.is_line:  # What is written holds neither its speeds nor its curves.
        mission = dataclasses.replace(mission, speed=math.nan, doubts=())
    mission = repair.mended(mission)
    verdict = check(airspace, mission, limits_speed=limits_speed)
    line = np.concatenate([leg.points for leg in verdict.course.legs] or [np.empty((0, 3))])
    lines = []
    for path in paths:
        flown = verdict
        if verdict.course.unknown and not outputs.holds_commands(path):
            raise InputError(f'{path} can hold only a line, and not all of this one is known.')
        if not outputs.holds_commands(path):
            is_new = np.diff(line, axis=0, prepend=np.nan).any(axis=1)
            outputs.write_line(path, airspace.risk_map, line[is_new], {})
        else:
            own = repair.mended(mission_along(airspace, line)) if mission.is_line else mission
            is_stale = own.home is None or own.home_altitude is not None
            if is_stale and verdict.course.home is not None:
                earth = airspace.risk_map.georeference
                assert earth
                own = dataclasses.replace(own, home=tuple(earth.to_earth(verdict.course.home)[0]))
            write_text(path, COMMAND_TEXTS[path.suffix.lower()](own))
            flown = check(airspace, own, limits_speed=limits_speed)
        lines.append(
            f'wrote       {path}: {flown.length:.1f} m in {flown.seconds:.0f} s, and no leg breaks '
            'a limit' + '. What could not be judged is as it was.' * bool(verdict.doubts)
        )
    for note in repair.notes:
        logging.getLogger(__name__).warning(note)
    return '\n'.join(lines)


def _describe(verdict: Verdict) -> str:
    lines = [*map(verdict.told, verdict.breaches), *verdict.doubts]
    if not math.isnan(verdict.heights[0]):
        lowest, highest = verdict.heights
        lines += [
            f'length      {verdict.length:.1f} m',
            f'height      {lowest:.1f} to {highest:.1f} m above the ground',
            f'flight time {verdict.seconds:.0f} s',
        ]
    return '\n'.join([*lines, f'result      {verdict.result}'])


def _as_json(verdict: Verdict, notation: Notation) -> str:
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
            'limits': verdict.limits,
            'breaches': breaches,
            'not_judged': verdict.doubts,
            'metrics': metrics | {'min_height': lowest, 'max_height': highest},
            'notes': verdict.notes,
        }
    )
