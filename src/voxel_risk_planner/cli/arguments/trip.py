"""The start and the goals, for every command that plans a trip."""

import argparse
import contextlib
from collections.abc import Iterator, Sequence

from voxel_risk_planner.cli.arguments.points import TypedPoint, are_in_degrees, placed
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.forecast.forecast import still_part
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.notation import Notation
from voxel_risk_planner.operations.courses.surfaces import LOW, surface_under
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.risk_map import RiskMap, elevation_of

_REFUSED = {  # Which of the points each error is about.
    ErrorCode.START_OUTSIDE_MAP: slice(1),
    ErrorCode.START_OCCUPIED: slice(1),
    ErrorCode.GOAL_OUTSIDE_MAP: slice(1, None),
    ErrorCode.GOAL_OCCUPIED: slice(1, None),
}


def add_trip_arguments(parser: argparse.ArgumentParser) -> None:
    start = (
        "in the map's metres, or as pasted from a web map. Z is an altitude, or 30agl for 30 m "
        'above the ground or the roof there. Without Z, or with ground, the point is on that.'
    )
    parser.add_argument('--start', metavar='X Y [Z]', required=True, help=start)
    goal = 'the same. Of several, the cheapest wins.'
    parser.add_argument('--goal', metavar='X Y [Z]', action='append', required=True, help=goal)
    add_geo_argument(parser)


def add_geo_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--geo',
        action='store_true',
        help='points are latitude, longitude and metres above sea level, on a georeferenced map',
    )


def typed_points(arguments: argparse.Namespace) -> list[TypedPoint]:
    return [TypedPoint.parse(text) for text in (arguments.start, *arguments.goal)]


def trip_from(arguments: argparse.Namespace, risk_map: RiskMap) -> tuple[Floats, Floats, Notation]:
    """Return the start and the goals in metres, and the notation in which they were given.

    Degrees that were read as metres would send the vehicle to a wrong place near the map's middle.
    So they are recognised without --geo, and then all the points are degrees.
    """
    points = typed_points(arguments)
    if arguments.geo or are_in_degrees(points, risk_map):
        rows, notation = placed(points, risk_map, georeference_of(risk_map, '--geo'))
    else:
        rows, notation = placed(points, risk_map, None)
    return rows[0], rows[1:], notation


@contextlib.contextmanager
def suggesting_heights(arguments: argparse.Namespace, risk_map: RiskMap) -> Iterator[None]:
    """Add to the refusal of a point what its altitude may have been meant as."""
    try:
        yield
    except PlanningError as error:
        start, goals, _ = trip_from(arguments, risk_map)
        hinted = with_height_hint(error, typed_points(arguments), (start, *goals), risk_map)
        if hinted is error:
            raise
        raise hinted from error


def with_height_hint(
    error: PlanningError, typed: Sequence[TypedPoint], points: Sequence[Floats], risk_map: RiskMap
) -> PlanningError:
    """Return the error, with a hint if there is one. The start is the first of the points."""
    for own, point in list(zip(typed, points, strict=True))[_REFUSED.get(error.code, slice(0))]:
        if hint := _hint(own, point, still_part(risk_map)):
            return PlanningError(error.code, f'{error} {hint}')
    return error


def _hint(typed: TypedPoint, point: Floats, risk_map: RiskMap) -> str:
    pad = surface_under(risk_map, point)
    if typed.is_above_surface or point[2] >= pad.top[2]:
        return ''
    if point[2] >= pad.floor[2] - LOW and elevation_of(risk_map):
        return f'To be on {pad} there, write ground instead of the altitude.'
    is_beneath = point[2] < ground_under(risk_map, point[None])[0] and typed.level >= 0
    if is_beneath and risk_map.grid.contains([*point[:2], pad.floor[2] + typed.level]):
        return f'For {typed.level:g} m above {pad}, write {typed.level:g}agl.'
    return ''


def georeference_of(risk_map: RiskMap, purpose: str) -> Georeference:
    if risk_map.georeference is None:
        raise InputError(
            f'{purpose} needs a map that is tied to the Earth, and this one has no grid_mapping. '
            'Make one with the build command.'
        )
    return risk_map.georeference


def has_pads(arguments: argparse.Namespace) -> bool:
    is_placed = any(point.is_above_surface for point in typed_points(arguments))
    return bool(is_placed or arguments.land or arguments.returns)
