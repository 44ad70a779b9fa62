"""What `plan` writes and says of landing sites, the fence and the autopilot's straight return."""

import argparse
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

from voxel_risk_planner.cli.arguments.way_out import is_asked_for
from voxel_risk_planner.cli.results import outputs
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.checking.verdict import Verdict
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.operations.courses.surfaces import Surface
from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.operations.fence import fence_around
from voxel_risk_planner.operations.landing_sites import rally_points, site_notes
from voxel_risk_planner.operations.returns.altitudes import DEFAULTS, StraightReturn
from voxel_risk_planner.planning.search.airspace import Airspace


@dataclasses.dataclass(frozen=True, eq=False)
class WayOutReport:
    """A mission with its fence and rally points, and what to print of them and of the return."""

    mission: Mission | None
    words: str
    values: dict[str, Any]
    notes: list[str]


def way_out(
    arguments: argparse.Namespace,
    airspace: Airspace,
    sites: Sequence[Surface],
    coverage: Coverage | None,
    checked: tuple[Mission, Verdict] | None,
) -> WayOutReport:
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
        return WayOutReport(None, words, values, notes)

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
        return WayOutReport(
            mission, f'{words}\nreturn      not judged', values, [*notes, str(error)]
        )
    notes += [*_return_notes(judged), *_home_notes(arguments, course)]
    found = {'return_altitudes': judged.clear_altitudes}
    return WayOutReport(mission, f'{words}\nreturn      {_describe(judged)}', values | found, notes)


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
