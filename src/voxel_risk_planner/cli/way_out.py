"""`--landing-site`, `--fence`, and what `plan` says of the autopilot's straight return."""

import argparse
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

from voxel_risk_planner.cli import outputs
from voxel_risk_planner.cli.points import TypedPoint, are_in_degrees, placed
from voxel_risk_planner.cli.trip_arguments import georeference_of, typed_points, with_height_hint
from voxel_risk_planner.errors import InputError, PlanningError
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.notation import Notation, show_place
from voxel_risk_planner.operations.course import Course
from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.operations.fence import fence_around
from voxel_risk_planner.operations.landing_sites import landing_site, rally_points, site_notes
from voxel_risk_planner.operations.straight_return import DEFAULTS, StraightReturn
from voxel_risk_planner.operations.surfaces import TRACKING, Surface
from voxel_risk_planner.operations.verdict import Verdict
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap

_WIDEST_FENCE = 10_000  # Metres.


@dataclasses.dataclass(frozen=True, eq=False)
class WayOut:
    """A mission with its fence and rally points, and what to print of them and of the return."""

    mission: Mission | None
    words: str
    values: dict[str, Any]
    notes: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    site = 'a spot to land on in an emergency, given like --goal. A .plan gets it as a rally point.'
    parser.add_argument('--landing-site', metavar='X Y [Z]', action='append', default=[], help=site)
    fence = 'give a .plan a geofence, this far around the mission and its straight returns'
    parser.add_argument('--fence', metavar='METRES', type=float, help=fence)


def is_asked_for(arguments: argparse.Namespace) -> bool:
    return bool(arguments.landing_site) or arguments.fence is not None


def check_arguments(
    arguments: argparse.Namespace, config: PlannerConfig, risk_map: RiskMap
) -> None:
    """Call this before the search, which may be long."""
    if config.max_diversion_time and not arguments.landing_site:
        raise InputError('max_diversion_time needs a --landing-site. Give one, or set it to 0.')
    if arguments.fence is None:
        return
    georeference_of(risk_map, '--fence')
    if not TRACKING < arguments.fence <= _WIDEST_FENCE:
        raise InputError(
            f'--fence is {arguments.fence:g} m. Give more than the {TRACKING:g} m by which an '
            f'autopilot may leave the legs, and at most {_WIDEST_FENCE} m.'
        )


def sites_from(
    arguments: argparse.Namespace, airspace: Airspace, risk_map: RiskMap, notation: Notation
) -> list[Surface]:
    """Return the landing sites, which are placed on `risk_map` and judged in `airspace`."""
    if not (typed := [TypedPoint.parse(text) for text in arguments.landing_site]):
        return []
    if not notation.georeference and are_in_degrees([*typed_points(arguments), *typed], risk_map):
        raise InputError(
            'A landing site is in degrees, and the start and the goal are not. Give them all in '
            'one way.'
        )
    sites, points = [], placed(typed, risk_map, notation.georeference)[0]
    for number, (own, point) in enumerate(zip(typed, points, strict=True), 1):
        try:
            sites.append(landing_site(airspace, point, number))
        except PlanningError as error:  # It has a goal's code, and the goals follow the start.
            raise with_height_hint(error, [own, own], [point, point], risk_map) from None
    return sites


def way_out(
    arguments: argparse.Namespace,
    airspace: Airspace,
    sites: Sequence[Surface],
    coverage: Coverage | None,
    checked: tuple[Mission, Verdict] | None,
) -> WayOut:
    words = ''.join(
        f'\n{f"site {number}":12}{show_place(site.floor)}, on {site}'
        for number, site in enumerate(sites, 1)
    )
    values = {'landing_sites': [site.floor.tolist() for site in sites]} if sites else {}
    has_fence, notes = arguments.fence is not None, list(site_notes(airspace, sites))
    if coverage:
        longest, place = (
            coverage.seconds.max(),
            show_place(coverage.points[coverage.seconds.argmax()].round()),
        )
        if longest < math.inf:
            words += f'\ndiversion   at most {longest:.0f} s to a site, from {place}'
        else:
            words += '\ndiversion   NONE on a part of the flight'
            notes.append(f'From {place} no landing site can be reached.')
    notes += outputs.left_out(arguments.out, has_fence=has_fence, has_rally_points=bool(sites))
    if checked is None:
        if is_asked_for(arguments):
            notes.append(
                'Only a mission, such as --out mission.plan, gets a geofence and rally points, and '
                'has its straight return judged.'
            )
        return WayOut(None, words, values, notes)

    mission, course, earth = checked[0], checked[1].course, airspace.risk_map.georeference
    assert earth
    assert course.home is not None
    mission = dataclasses.replace(mission, rally_points=rally_points(earth, course.home, sites))
    if has_fence:
        fence = fence_around(earth, course, sites, arguments.fence)
        mission = dataclasses.replace(mission, fences=(fence,))
        values['fence'] = [list(vertex) for vertex in fence.vertices]
        words += (
            f'\nfence       {len(fence.vertices)} vertices, {arguments.fence:g} m or more around '
            'the mission and its straight returns'
        )
    try:
        judged = StraightReturn(airspace, course, sites)
    except InputError as error:  # Without shapely, a mission is still written.
        return WayOut(mission, f'{words}\nreturn      not judged', values, [*notes, str(error)])
    notes += [*_return_notes(judged), *_home_notes(arguments, course)]
    found = {'return_altitudes': judged.clear_altitudes}
    return WayOut(mission, f'{words}\nreturn      {_describe(judged)}', values | found, notes)


def _describe(judged: StraightReturn) -> str:
    if not (ranges := judged.clear_altitudes):
        return 'NOT CLEAR at any return altitude'
    altitudes = ' or '.join(f'{low} to {high}' for low, high in ranges)
    words = f'clear at a return altitude of {altitudes} m, with the return cone off'
    if ranges[0][0] <= (most := judged.most_under_the_ceilings()) < ranges[-1][1]:
        words += f'. Above {math.floor(most)} m it may pass max_height or max_altitude'
    return words


def _return_notes(judged: StraightReturn) -> Iterator[str]:
    if not (ranges := judged.clear_altitudes):
        yield (
            f"The autopilot's straight return is not clear at any altitude. "
            f'{judged.why_none_is_clear()} Make its failsafes hold or land instead, or change the '
            'trip. If the map is too low, build a higher one.'
        )
        return
    least = ranges[0][0]
    for autopilot, (name, default) in DEFAULTS.items():
        if fault := judged.fault_at(default, autopilot):
            yield (
                f"At {autopilot}'s default {name} of {default} m, {fault}. The least return "
                f'altitude that is clear is {least} m.'
            )
    if judged.most_under_the_ceilings() < least:
        yield f'Even at {least} m, the straight return may pass max_height or max_altitude.'


def _home_notes(arguments: argparse.Namespace, course: Course) -> Iterator[str]:
    if (home := course.legs[0].surface) and home.is_unsure and arguments.home_altitude is None:
        yield (
            f'The return altitude counts from home, which the map has at '
            f'{show_place(home.floor)}. If the real pad is lower, add the difference, or give '
            '--home-altitude.'
        )
