"""`--landing-site` and `--fence`."""

import argparse

from voxel_risk_planner.cli.arguments.points import TypedPoint, are_in_degrees, placed
from voxel_risk_planner.cli.arguments.trip import georeference_of, typed_points, with_height_hint
from voxel_risk_planner.errors import InputError, PlanningError
from voxel_risk_planner.notation import Notation
from voxel_risk_planner.operations.courses.surfaces import TRACKING, Surface
from voxel_risk_planner.operations.landing_sites import landing_site
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap

_WIDEST_FENCE = 10_000  # Metres.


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
