"""The start, the goals and the planning options, for every command that plans."""

import argparse
import logging
from collections.abc import Collection

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.risk_map import RiskMap


def add_trip_arguments(parser: argparse.ArgumentParser, *, without: Collection[str] = ()) -> None:
    def point(flag: str, text: str, action: str) -> None:
        names = ('X', 'Y', 'Z')
        parser.add_argument(
            flag, nargs=3, type=float, metavar=names, action=action, required=True, help=text
        )

    point('--start', "in metres, in the map's frame", 'store')
    point('--goal', 'of several, the cheapest wins', 'append')
    parser.add_argument(
        '--geo',
        action='store_true',
        help='points are latitude, longitude and metres above sea level, on a georeferenced map',
    )
    group = parser.add_argument_group('planning options')
    for name, spec in PlannerConfig.options().items():
        if name not in without:
            group.add_argument(
                f'--{name.replace("_", "-")}',
                type=type(spec.default),
                choices=spec.choices or None,
                metavar=None if spec.choices else 'N',
                dest=name,
                help=f'{spec.description} Default: {spec.default}.',
            )


def config_from(arguments: argparse.Namespace) -> PlannerConfig:
    given = {name: getattr(arguments, name, None) for name in PlannerConfig.options()}
    config = PlannerConfig(**{name: value for name, value in given.items() if value is not None})
    for contradiction in config.contradictions():
        logging.getLogger(__name__).warning(contradiction)
    return config


def trip_from(arguments: argparse.Namespace, risk_map: RiskMap) -> tuple[Floats, Floats]:
    """The start and the goals in metres."""
    points = as_points([arguments.start, *arguments.goal], 'start or goal')
    if arguments.geo:
        points = georeference_of(risk_map, '--geo').to_map(points)
    return points[0], points[1:]


def georeference_of(risk_map: RiskMap, purpose: str) -> Georeference:
    if risk_map.georeference is None:
        raise InputError(
            f'{purpose} needs a map that is tied to the Earth, and this one has no grid_mapping. '
            'Make one with the build command.'
        )
    return risk_map.georeference
