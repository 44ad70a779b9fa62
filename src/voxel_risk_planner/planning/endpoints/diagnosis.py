"""Why there is no route: which end is shut in, and by what."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Indices, show_point
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.planning.endpoints.endpoints import Endpoint, seeds, shut_by
from voxel_risk_planner.planning.safety.audit import too_windy
from voxel_risk_planner.planning.search.airspace import HEIGHT, OBSTACLE, Airspace
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.graph import BY_LENGTH
from voxel_risk_planner.planning.search.wavefront import Wavefront


def no_route(
    airspace: Airspace, origin: Endpoint, goals: Sequence[Endpoint], token: CancelToken
) -> PlanningError:
    """The end with less air around it is the one that is shut in."""
    sides = [np.array([origin.voxel]), seeds(goals)]
    air = []
    for side in sides:
        flood = Wavefront(dataclasses.replace(airspace.graph, weights=BY_LENGTH), side)
        flood.spread_everywhere(token)
        air.append(np.count_nonzero(flood.direction))
    del flood
    if air[0] < air[1]:
        who = f'The start {show_point(origin.way.points[0])} is'
    elif len(goals) == 1:
        who = f'The goal {show_point(goals[0].way.points[0])} is'
    else:
        who = 'Every goal is'

    def without(reasons: int) -> Wavefront | None:
        """The field as if the wind and these closed nothing, if it reaches the start."""
        graph = dataclasses.replace(airspace.graph, closing=0xFF & ~reasons, weights=BY_LENGTH)
        field = Wavefront(graph, sides[1])
        return field if field.reaches(origin.voxel, token) else None

    if airspace.travel_time.wind is not None and (calm := without(0)):
        nodes = airspace.nodes(extract(calm, origin.voxel))
        return too_windy(
            airspace, nodes[airspace.travel_time.unflyable(nodes).argmax()], 'make headway'
        )
    in_force = int(np.bitwise_or.reduce(airspace.state, axis=None)) & ~OBSTACLE
    subsets = [bits for bits in range(1, in_force + 1) if in_force & bits == bits]
    for reasons in sorted(subsets, key=int.bit_count):
        if field := without(reasons):
            where = ''
            if reasons & HEIGHT:
                where = _thin_place(airspace, origin, extract(field, origin.voxel), token)
            message = f'{who} shut in by {shut_by(airspace, reasons)}{where}'
            return PlanningError(ErrorCode.NO_VALID_PATH, message)
    return PlanningError(ErrorCode.NO_VALID_PATH, f'{who} shut in by {shut_by(airspace, OBSTACLE)}')


def _thin_place(airspace: Airspace, origin: Endpoint, way: Indices, token: CancelToken) -> str:
    """Where a way that ignores the height band last leaves the air that the start can reach."""
    flood = Wavefront(dataclasses.replace(airspace.graph, weights=BY_LENGTH), origin.voxel[None])
    flood.spread_everywhere(token)
    last = np.flatnonzero(np.isfinite(flood.distance[way[:, 0], way[:, 1]]).any(axis=1))[-1]
    pair = airspace.nodes(way[last : last + 2])
    ground, config = ground_under(airspace.risk_map, pair), airspace.config
    place, side = show_point(pair[-1, :2].round()), airspace.grid.voxel_size[2]
    if (
        not (airspace.state[way[last : last + 2, 0], way[last : last + 2, 1]] & HEIGHT == 0)
        .any(axis=1)
        .all()
    ):
        return f' At {place} the band is beyond the map.'
    needed = np.ptp(ground) + side
    if (
        np.ptp(ground)
        and config.max_height - max(config.min_height, config.clearance) < needed + side
    ):
        return (
            f' At {place} the band is too thin for the slope: the ground steps by '
            f'{np.ptp(ground):g} m, which needs {needed:g} to {needed + side:g} m of open band.'
        )
    return f' At {place} obstacles and their margin fill the band.'
