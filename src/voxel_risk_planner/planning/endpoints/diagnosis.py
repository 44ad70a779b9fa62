"""The errors that say why a start or goal cannot be used, or why no route joins them."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Literal

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.map_details.causes import causes_at
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.ground import ground_range
from voxel_risk_planner.planning.endpoints.connector import Endpoint, seeds
from voxel_risk_planner.planning.safety.audit import too_windy
from voxel_risk_planner.planning.safety.blame import (
    blame,
    blame_most,
    nearest_free_altitude,
    nearest_obstacle,
)
from voxel_risk_planner.planning.search.airspace import (
    BAND,
    FAR,
    HEIGHT,
    MARGIN,
    OBSTACLE,
    Airspace,
)
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.graph import BY_LENGTH
from voxel_risk_planner.planning.search.wavefront import Wavefront

_MOST_SAMPLES = 50
_CLEARED = "If you may enter the zone, list it under cleared in the map's recipe."


def unusable(
    airspace: Airspace,
    point: Floats,
    name: Literal['start', 'goal', 'site'],
    cure: str,
    token: CancelToken | None = None,
) -> PlanningError:
    """Return the error for a point that cannot be led into open air.

    `cure` is the advice to give if the point is inside an obstacle. A goal in one of the map's
    zones gets other advice, since moving it to the zone's edge is seldom what was meant.
    """
    grid, who = airspace.grid, f'The {name} {show_place(point)} is'
    voxel = airspace.frame.voxel_at(point)
    if voxel is None:
        return PlanningError(
            ErrorCode.START_OUTSIDE_MAP if name == 'start' else ErrorCode.GOAL_OUTSIDE_MAP,
            f'{who} outside the map, which spans {show_place(grid.origin)} to '
            f'{show_place(grid.far_corner)}. Check its frame, or use a larger map.',
        )
    if not airspace.is_obstacle(voxel):
        if airspace.site_range and _is_out_of_range(airspace, point, voxel):
            return out_of_range(who)
        reasons = int(airspace.state[voxel]) or MARGIN
        where = _beside(airspace, np.array([voxel]), reasons, token or CancelToken())
        return _shut_in(airspace, who, reasons, where)
    code = ErrorCode.START_OCCUPIED if name == 'start' else ErrorCode.GOAL_OCCUPIED
    obstacle, way_out = blame(airspace, np.array(voxel)), nearest_free_altitude(airspace, point)
    if name == 'site':  # It must stay on the ground.
        return PlanningError(code, f'{who} inside {obstacle}.')
    causes = causes_at(airspace.risk_map, grid.centre_of(voxel), airspace.config.max_risk)
    if any(cause.kind == 'zone' for cause in causes):
        cure = f'{cure if name == "start" else "Move it out of the zone."} {_CLEARED}'
    return PlanningError(code, f'{who} inside {obstacle}. {way_out} {cure}')


def no_route(
    airspace: Airspace, origin: Endpoint, goals: Sequence[Endpoint], token: CancelToken
) -> PlanningError:
    """Return the error for goals that cannot be reached from `origin`.

    It blames the wind if a route exists in still air. Otherwise it blames the fewest of the margin
    and the bands without which there is one, or else the obstacles.
    """
    if airspace.site_range:  # The router finds out whether that is to blame.
        return out_of_range('Every route is partly')

    def path_without(reasons: int) -> Indices | None:
        field = _in_still_air(airspace, seeds(goals), reasons)
        return extract(field, origin.voxel) if field.reaches(origin.voxel, token) else None

    if airspace.travel_time.wind is not None and (path := path_without(0)) is not None:
        nodes = airspace.nodes(path)
        stuck = airspace.travel_time.unflyable(nodes).argmax()
        return too_windy(airspace, nodes[stuck], 'make headway')

    around_start = _flooded(airspace, origin.voxel[None], token)
    around_goals = _flooded(airspace, seeds(goals), token)
    if around_start.sum() - 1 < around_goals.sum() - len(seeds(goals)):  # Which has less room?
        who, room = f'The start {show_place(origin.point)} is', around_start
    else:
        who = f'The goal {show_place(goals[0].point)} is' if len(goals) == 1 else 'Every goal is'
        room = around_goals
    in_force = int(np.bitwise_or.reduce(airspace.state, axis=None)) & ~OBSTACLE
    subsets = [bits for bits in range(1, in_force + 1) if in_force & bits == bits]
    for reasons in sorted(subsets, key=int.bit_count):
        if (path := path_without(reasons)) is not None:
            where = _gap_in_height_band(airspace, around_start, path) if reasons & HEIGHT else ''
            closed = path[airspace.state[tuple(path.T)] != 0]
            where += _beside(airspace, closed, reasons, token)
            return _shut_in(airspace, who, reasons, where)
    return _shut_in(airspace, who, OBSTACLE, _walls(airspace, room, token))


def out_of_range(who: str) -> PlanningError:
    message = f'{who} further than max_diversion_time from a landing site.'
    return PlanningError(ErrorCode.NO_VALID_PATH, message)


def _is_out_of_range(airspace: Airspace, point: Floats, voxel: tuple[int, int, int]) -> bool:
    """Return whether a point is, or the first air above it that is not in a margin."""
    assert airspace.site_range
    column = airspace.state[voxel[0], voxel[1], voxel[2] :]
    first = column[column & ~np.uint8(FAR) == 0][:1]
    return bool(first.any() or airspace.site_range.points_beyond(point[None])[0])


def _beside(airspace: Airspace, voxels: Indices, reasons: int, token: CancelToken) -> str:
    """Return a sentence on the obstacles that a way through these closed voxels keeps clear of."""
    found = []
    for voxel in voxels[:: len(voxels) // _MOST_SAMPLES + 1]:
        raise_if_due(token)
        node, column = airspace.nodes(voxel), airspace.state[voxel[0], voxel[1], : voxel[2]]
        if reasons == MARGIN:
            found.append(nearest_obstacle(airspace, node, node, airspace.gap_at(node)))
        elif len(beneath := np.flatnonzero(column & OBSTACLE)):
            found.append(np.array([*voxel[:2], beneath[-1]]))
    obstacles = np.array([each for each in found if each is not None]).reshape(-1, 3)
    named = blame_most(airspace, obstacles)
    return f' There the way passes {"close to" if reasons == MARGIN else "over"} {named}.' * bool(
        named
    )


def _walls(airspace: Airspace, room: Mask, token: CancelToken) -> str:
    """Return a sentence on the obstacles that enclose some open air, without roofs and floors."""
    found = []
    for axis, step in itertools.product(range(2), (1, -1)):
        raise_if_due(token)
        edge = np.argwhere(room & ~np.roll(room, -step, axis))
        edge = edge[:: len(edge) // _MOST_SAMPLES + 1]
        edge[:, axis] += step * (airspace.reach(airspace.config.clearance)[axis] + 1)
        edge = edge[((edge >= 0) & (edge < airspace.grid.shape)).all(axis=1)]
        found.append(edge[airspace.state[tuple(edge.T)] & OBSTACLE != 0])
    named = blame_most(airspace, np.concatenate(found))
    return f' In the way: {named}.' * bool(named)


def _in_still_air(airspace: Airspace, sources: Indices, ignored: int = 0) -> Wavefront:
    """Return a search without wind, in which the `ignored` bits of a voxel's state close nothing.

    Every step can be flown in both directions there, so it tells what `sources` can reach too.
    """
    graph = dataclasses.replace(airspace.graph, closing=0xFF & ~ignored, weights=BY_LENGTH)
    return Wavefront(graph, sources)


def _flooded(airspace: Airspace, sources: Indices, token: CancelToken) -> Mask:
    """Return which voxels open air joins to `sources`."""
    field = _in_still_air(airspace, sources)
    field.spread_everywhere(token)
    return field.distance < np.inf


def _gap_in_height_band(airspace: Airspace, around_start: Mask, path: Indices) -> str:
    """Return a sentence on why the height band ends where `path` last leaves the start's air."""
    last = np.flatnonzero(around_start[path[:, 0], path[:, 1]].any(axis=1))[-1]
    step = path[last : last + 2]
    nodes, config, side = airspace.nodes(step), airspace.config, airspace.grid.voxel_size[2]
    place = show_place(nodes[-1, :2].round())
    in_band = airspace.state[step[:, 0], step[:, 1]] & HEIGHT == 0
    if not in_band.any(axis=1).all():
        return f' At {place} the band is beyond the map.'
    rise = round(float(np.ptp(ground_range(airspace.risk_map, step))), 1)
    thickness = config.max_height - max(config.min_height, config.clearance)
    if rise and thickness < rise + 2 * side:
        return (
            f' At {place} the band is too thin for the slope: the ground steps by '
            f'{rise:g} m, which needs {rise + side:g} to {rise + 2 * side:g} m of open band.'
        )
    return f' At {place} obstacles and their margin fill the band.'


def _shut_in(airspace: Airspace, who: str, reasons: int, where: str = '') -> PlanningError:
    message = f'{who} shut in by {_cause_and_cure(airspace, reasons)}{where}'
    return PlanningError(ErrorCode.NO_VALID_PATH, message)


def _cause_and_cure(airspace: Airspace, reasons: int) -> str:
    """Return what these bits of a voxel's state mean, and which options to change."""
    config, causes, cures = airspace.config, [], []
    if reasons & MARGIN:
        causes.append(f'the margin of {config.clearance:g} m around obstacles')
        cures.append('lower clearance')
        if not reasons & (BAND | HEIGHT):
            cures.append('move it to more open air')
    for bit, kind, datum in ((BAND, 'altitude', ''), (HEIGHT, 'height', ' above the ground')):
        if reasons & bit:
            low, high = getattr(config, f'min_{kind}'), getattr(config, f'max_{kind}')
            causes.append(f'the {kind} band, {low:g} to {high:g} m{datum}')
            cures.append(f'widen min_{kind} and max_{kind}')
            if np.bitwise_and.reduce(airspace.state, axis=None) & bit:
                return f'{causes[-1]}, which is beyond the map. {cures[-1].capitalize()}.'
    if causes:
        return f'{" and ".join(causes)}. {", or ".join(cures).capitalize()}.'
    if config.max_risk < 1:
        return f'obstacles, or risk of {config.max_risk:g} and more. Move it, or raise max_risk.'
    return 'obstacles or no-fly zones. Move it, or check the map.'
