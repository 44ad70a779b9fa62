"""Joining the requested start and goals to the grid, or saying why that cannot be done."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Indices, show_point
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints.connector import way_out
from voxel_risk_planner.planning.endpoints.escape import escapes
from voxel_risk_planner.planning.safety.collision import SOLID, Checker
from voxel_risk_planner.planning.search.airspace import BAND, HEIGHT, MARGIN, Airspace
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

SETTLING = 0.1  # Metres by which legs, soft ground and noise may put a vehicle below a surface.


@dataclass(frozen=True, eq=False)
class Endpoint:
    """A start or goal, and the `way` from it to within sight of the node of an open `voxel`."""

    way: ControlPolygon
    voxel: Indices
    index: int = 0  # Which of the goals it is.
    moved: float = 0.0  # Metres from the point that was asked for.
    notes: tuple[str, ...] = ()


def settled(checker: Checker, point: Floats, depth: float = SETTLING) -> Floats:
    """The point, or the surface just above it if it has sunk into a pad or the map's floor."""
    if checker.free_voxel_at(point):
        return point
    grid = checker.grid
    voxel, is_in_map = grid.index_of(point), grid.contains(point)
    own = checker.severity_at(point) if is_in_map else SOLID
    faces = grid.edges(2)[voxel[2] + 1 : -1]
    for height in faces[faces <= point[2] + depth]:
        lifted = np.array([point[0], point[1], height])
        if grid.contains(lifted) and checker.severity_at(lifted) < own:
            point, own = lifted, checker.severity_at(lifted)
            if not checker.closes(own):
                break
    return point


def on_the_ground(checker: Checker, point: Floats, depth: float) -> Floats:
    """As `settled`, but only out of what is solid or from below the map: never out of a zone."""
    if checker.free_voxel_at(point):
        return point
    is_buried = not checker.grid.contains(point) or checker.severity_at(point) == SOLID
    return settled(checker, point, depth) if is_buried else point


def origins(airspace: Airspace, start: Floats, token: CancelToken) -> Iterator[Endpoint]:
    """At least one. Only a start inside an obstacle has several, the shortest escape first."""
    _require_in_map(airspace, start, 'start', ErrorCode.START_OUTSIDE_MAP)
    if airspace.free_voxel_at(start):
        yield Endpoint(*_way(airspace, start, 'start', token))
        return
    escape = None
    for escape in escapes(airspace, start, token):
        first = f'the first {escape.metres:.1f} m'
        note = f'The start is inside an obstacle or zone: {first} are an escape.'
        yield Endpoint(escape.way, escape.voxel, notes=(note,))
    if escape is None:
        raise PlanningError(
            ErrorCode.START_OCCUPIED,
            f'The start {show_point(start)} is inside {_obstacle(airspace, start)}. Check the pose '
            f'and the map, or raise escape_distance ({airspace.config.escape_distance:g} m).',
        )


def destinations(
    airspace: Airspace, goals: Floats, tolerance: float, token: CancelToken
) -> tuple[list[Endpoint], tuple[str, ...]]:
    """The usable goals, and a note on each of the others. Raises if none is usable."""
    usable, errors = [], {}
    for index, goal in enumerate(goals):
        raise_if_due(token)
        try:
            usable.append(_destination(airspace, goal, index, tolerance, token))
        except PlanningError as error:
            if error.code in (ErrorCode.CANCELLED, ErrorCode.TIMEOUT):
                raise
            errors[index] = error
    notes = tuple(f'Goal {index} is skipped. {error}' for index, error in errors.items())
    if usable:
        return usable, notes
    if len(goals) == 1:
        raise errors[0]
    raise PlanningError(errors[0].code, ' '.join(['No goal is usable.', *notes[:10]]))


def moved_goal(
    airspace: Airspace, goal: Floats, index: int, tolerance: float, among: Wavefront | None = None
) -> Endpoint | None:
    """The nearest open voxel within `tolerance`, or the nearest that `among` has reached."""
    grid = airspace.grid
    if tolerance == 0 or not grid.contains(goal):
        return None
    found = airspace.nearest(
        goal,
        tolerance,
        lambda box: among.distance[box] < np.inf if among else airspace.state[box] == 0,
    )
    if found is None:
        return None
    voxel, nearest = found
    centre = airspace.nodes(voxel)
    note = f'The goal is blocked, and was moved {nearest:.2f} m to {show_point(centre)}.'
    return Endpoint(ControlPolygon.of(centre), voxel, index, nearest, (note,))


def seeds(ends: Sequence[Endpoint]) -> Indices:
    return np.array(sorted({tuple(end.voxel.tolist()) for end in ends}), np.int64)


def _destination(
    airspace: Airspace, goal: Floats, index: int, tolerance: float, token: CancelToken
) -> Endpoint:
    asked, goal = goal, settled(airspace, goal)
    _require_in_map(airspace, goal, 'goal', ErrorCode.GOAL_OUTSIDE_MAP)
    try:
        if not airspace.free_voxel_at(goal):
            raise PlanningError(
                ErrorCode.GOAL_OCCUPIED,
                f'The goal {show_point(goal)} is inside {_obstacle(airspace, goal)}. Move it into '
                f'free air, or raise goal_tolerance ({tolerance:g} m).',
            )
        return Endpoint(*_way(airspace, goal, 'goal', token), index, float(goal[2] - asked[2]))
    except PlanningError:
        if token.due() or (moved := moved_goal(airspace, goal, index, tolerance)) is None:
            raise
        return moved


def _way(
    airspace: Airspace, point: Floats, name: str, token: CancelToken
) -> tuple[ControlPolygon, Indices]:
    if (way := way_out(airspace, point, token)) is None:
        reasons = int(airspace.state[tuple(airspace.grid.index_of(point))]) or MARGIN
        raise PlanningError(
            ErrorCode.NO_VALID_PATH,
            f'The {name} {show_point(point)} is shut in by {shut_by(airspace, reasons)}',
        )
    return way


def shut_by(airspace: Airspace, reasons: int) -> str:
    """The cause and the cure, for these bits of a voxel's state."""
    c = airspace.config
    margin = f'the margin of {c.clearance:g} m around obstacles'
    causes, cures = [margin] * bool(reasons & MARGIN), ['lower clearance'] * bool(reasons & MARGIN)
    for bit, kind, datum in ((BAND, 'altitude', ''), (HEIGHT, 'height', ' above the ground')):
        low, high = getattr(c, f'min_{kind}'), getattr(c, f'max_{kind}')
        band, cure = f'the {kind} band, {low:g} to {high:g} m{datum}', f'min_{kind} and max_{kind}'
        if reasons & bit and np.bitwise_and.reduce(airspace.state, axis=None) & bit:
            return f'{band}, which is beyond the map. Widen {cure}.'
        if reasons & bit:
            causes, cures = [*causes, band], [*cures, f'widen {cure}']
    if causes:
        cures += ['move it to more open air'] * (causes == [margin])
        return f'{" and ".join(causes)}. {", or ".join(cures).capitalize()}.'
    if c.max_risk < 1:
        return f'obstacles, or risk of {c.max_risk:g} and more. Move it, or raise max_risk.'
    return 'obstacles or no-fly zones. Move it, or check the map.'


def _obstacle(airspace: Airspace, point: Floats) -> str:
    risk = airspace.risk_map.risk[tuple(airspace.grid.index_of(point))]
    if risk < 1:
        return f'air of risk {risk:.3g}, which max_risk ({airspace.config.max_risk:g}) closes'
    return 'an obstacle or no-fly zone'


def _require_in_map(airspace: Airspace, point: Floats, name: str, code: ErrorCode) -> None:
    grid = airspace.grid
    if not airspace.frame.voxel_at(point):
        raise PlanningError(
            code,
            f'The {name} {show_point(point)} is outside the map, which spans '
            f'{show_point(grid.origin)} to {show_point(grid.far_corner)}. '
            'Check its frame, or use a larger map.',
        )
