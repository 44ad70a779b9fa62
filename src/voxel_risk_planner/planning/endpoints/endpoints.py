"""Leading a start or a goal into open air, where the search can begin.

A voxel is free if it is no obstacle. It is open if its node keeps the clearance and the bands too.
"""

import dataclasses
from collections.abc import Iterable, Iterator

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints.connector import Endpoint, connect
from voxel_risk_planner.planning.endpoints.diagnosis import unusable
from voxel_risk_planner.planning.endpoints.escape import escapes
from voxel_risk_planner.planning.endpoints.lift import SETTLING, lifted
from voxel_risk_planner.planning.safety.collision import Slices
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon


def into_open_air(
    airspace: Airspace,
    point: Floats,
    token: CancelToken,
    *,
    lift: float = 0.0,
    escape: float = 0.0,
    move: float = 0.0,
    among: Mask | None = None,
) -> Iterator[Endpoint]:
    """Yield the endpoints that can stand for `point`, the best first. There may be none.

    A free point gets a connector. The options give the metres by which any other may be helped:

    - `lift` raises it straight up onto a surface that it has sunk into;
    - `escape` lets its connector run inside the obstacle that holds it;
    - `move` replaces it with the nearest open node.

    With `among`, a mask of open voxels, every endpoint leads to one of those.
    """

    def usable(box: Slices) -> Mask:
        return airspace.state[box] == 0 if among is None else among[box]

    asked, point = point, lifted(airspace, point, lift) if lift else point
    if not airspace.frame.voxel_at(point):
        return
    if airspace.free_voxel_at(point):
        found: Iterable[Endpoint | None] = [connect(airspace, point, token)]
    else:
        found = escapes(airspace, point, escape, token)
    for endpoint in found:
        if endpoint and usable(tuple(endpoint.voxel)):
            moved = float(point[2] - asked[2])
            yield dataclasses.replace(endpoint, moved=moved) if moved else endpoint
    if move and (nearest := airspace.nearest(point, move, usable)):
        voxel, metres = nearest
        node = airspace.nodes(voxel)
        note = f'The goal is blocked, and was moved {metres:.2f} m to {show_place(node)}.'
        yield Endpoint(ControlPolygon.of(node), voxel, moved=metres, notes=(note,))


def origins(airspace: Airspace, start: Floats, token: CancelToken) -> Iterator[Endpoint]:
    """Yield a start's endpoints, or raise if it has none. Only an escape can have several."""
    limit = airspace.config.escape_distance
    found = into_open_air(airspace, start, token, escape=limit)
    if (first := next(found, None)) is None:
        cure = f'Check the pose and the map, or raise escape_distance ({limit:g} m).'
        raise unusable(airspace, start, 'start', cure, token)
    yield first
    yield from found


def destinations(
    airspace: Airspace, goals: Floats, tolerance: float, token: CancelToken
) -> tuple[list[Endpoint], tuple[str, ...]]:
    """Return the endpoints of the usable goals, and a note on each other. Raise if none is usable.

    A blocked goal is moved by up to `tolerance` metres.
    """
    usable, errors = [], {}
    for index, goal in enumerate(goals):
        raise_if_due(token)
        found = into_open_air(airspace, goal, token, lift=SETTLING, move=tolerance)
        if endpoint := next(found, None):
            usable.append(dataclasses.replace(endpoint, index=index) if index else endpoint)
        else:
            cure = f'Move it into free air, or raise goal_tolerance ({tolerance:g} m).'
            errors[index] = unusable(airspace, lifted(airspace, goal), 'goal', cure, token)
    notes = tuple(f'Goal {index} is skipped. {error}' for index, error in errors.items())
    if usable:
        return usable, notes
    if len(goals) == 1:
        raise errors[0]
    raise PlanningError(errors[0].code, ' '.join(['No goal is usable.', *notes[:10]]))
