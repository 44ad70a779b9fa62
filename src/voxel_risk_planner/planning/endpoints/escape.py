"""The escape: the connector of a start that lies inside an obstacle or zone.

It crosses nothing worse than what it leaves. To find it, the box around the start is made into a
map of its own, in which only what is worse is an obstacle.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage, spatial

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.endpoints.connector import Endpoint, connect, well_inside
from voxel_risk_planner.planning.endpoints.local_search import ShortestPaths, in_sight, straightened
from voxel_risk_planner.planning.geometry.polyline import divide, norms, points_at, segment_lengths
from voxel_risk_planner.planning.safety.collision import SOLID
from voxel_risk_planner.planning.safety.exemptions import Cause, exemptions_along
from voxel_risk_planner.planning.safety.recovery import connector_reach
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon
from voxel_risk_planner.risk_map import RiskMap

_FIRST_RADIUS = 8  # Voxels. A large escape_distance seldom needs all of its box.
_MOST_EXITS, _EXITS_AT_A_TIME = 200, 500


def escapes(
    airspace: Airspace, start: Floats, limit: float, token: CancelToken
) -> Iterator[Endpoint]:
    """Yield escapes with at most `limit` metres inside obstacles, the shortest first.

    Each leads into another body of open air, since the goal may not be reachable from the first.
    """
    before = []
    if (surface := _surface_in_a_zone(airspace, start, limit)) is not None:
        # Out of the ground first, and from there as from any zone: not back through what is solid.
        line = np.array([start, surface])
        before = [ControlPolygon.of(line, exemptions_along(airspace, line, Cause.ESCAPE, SOLID))]
        start, limit = surface, limit - math.dist(start, surface)
    for search in _widening_searches(airspace, start, limit, token):
        for inside, outside in search.escapes():
            connector = ControlPolygon.joining([*before, inside, outside.connector])
            metres = airspace.metres_inside(connector.points).sum()
            note = (
                f'The start is inside an obstacle or zone: the first {metres:.1f} m are an escape.'
            )
            yield Endpoint(connector, outside.voxel, notes=(note,))


def metres_to_free_air(airspace: Airspace, points: Floats, start: Floats) -> Floats:
    """Return about how far each point is from a free voxel, if `start` is inside an obstacle.

    Otherwise there is no escape, and all are 0.
    """
    grid = airspace.grid
    if airspace.free_voxel_at(start):
        return np.zeros(len(points))
    points = np.clip(points, grid.origin, grid.far_corner)
    voxels = grid.index_of(np.vstack([points, start]))
    spare = airspace.reach(airspace.config.escape_distance) + 1
    box, first = airspace.box(voxels.min(axis=0) - spare, voxels.max(axis=0) + spare)
    closed = airspace.obstacles(box) != 0
    exits = _beside(closed) + first
    if len(exits) == 0:
        return np.zeros(len(points))
    nearest = exits[spatial.KDTree(grid.centre_of(exits)).query(points)[1]]
    metres = norms(np.clip(points, grid.to_metres(nearest), grid.to_metres(nearest + 1)) - points)
    return np.asarray(metres * airspace.enters(points, points))


def _beside(closed: Mask) -> Indices:
    """Return the other voxels that share a face with a `closed` one."""
    near = np.zeros_like(closed)
    for axis in range(3):
        source, target = closed.swapaxes(0, axis), near.swapaxes(0, axis)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return np.column_stack(np.unravel_index(np.flatnonzero(near & ~closed), closed.shape))


def _surface_in_a_zone(airspace: Airspace, start: Floats, limit: float) -> Floats | None:
    """If the start is in something solid, return the nearest point outside, if that is a zone."""
    if airspace.severity_at(start) < SOLID:
        return None
    reach = limit + max(airspace.grid.voxel_size)
    found = airspace.nearest(start, reach, lambda box: airspace.severities(box) < SOLID)
    if found is None or not airspace.is_obstacle(found[0]):
        return None
    return well_inside(airspace.grid, found[0], start)


def _widening_searches(
    airspace: Airspace, start: Floats, limit: float, token: CancelToken
) -> Iterator['_Search']:
    """Yield searches in ever larger boxes, and last one that gives up the clearance."""
    radius, clearance = 0.0, airspace.config.clearance
    while radius < limit:
        radius = min(max(4 * radius, _FIRST_RADIUS * min(airspace.grid.voxel_size)), limit)
        if (airspace.reach(radius) >= airspace.grid.shape).all():
            radius = limit
        yield _Search(airspace, start, radius, clearance, token)
    if radius and clearance:
        yield _Search(airspace, start, limit, 0.0, token)


class _Search:
    """Finds escapes no longer than `radius` that keep `clearance` from what is worse.

    An exit is a free voxel beside an obstacle. Voxels are counted from the corner of the box.
    """

    def __init__(
        self, airspace: Airspace, start: Floats, radius: float, clearance: float, token: CancelToken
    ) -> None:
        self._airspace, self._start, self._token = airspace, start, token
        self._limit, self._severity = radius * (1 + 1e-9), airspace.severity_at(start)
        voxel = airspace.grid.index_of(start)
        reach = airspace.reach(radius) + connector_reach(airspace, start)
        self._box, self._first = airspace.box(voxel - reach, voxel + reach)
        self._free: Mask = airspace.obstacles(self._box) == 0
        worse = airspace.severities(self._box) > self._severity
        config = PlannerConfig(
            clearance=clearance, max_risk=airspace.config.max_risk, threads=airspace.threads
        )
        corner = airspace.grid.to_metres(self._first)
        self._local = Airspace(RiskMap(worse, airspace.grid.voxel_size, corner), config, token)

    def escapes(self) -> Iterator[tuple[ControlPolygon, Endpoint]]:
        """Yield each line from the start to an exit, with the connector from that to open air."""
        exits = self._exits()
        tried: set[tuple[int, ...]] = set()
        for _ in range(_MOST_EXITS):
            raise_if_due(self._token)
            if len(exits) == 0:
                return
            line = self._shortest_line(exits)
            if line is None:
                exits = exits[1:]
                continue
            spent = (exits == self._local.grid.index_of(line[-1])).all(axis=1)
            if outside := connect(self._airspace, line[-1], self._token):
                if tuple(outside.voxel) not in tried:
                    tried.add(tuple(outside.voxel))
                    yield self._polygon(line), outside
                spent |= self._lead_to_same_air(exits, outside.voxel - self._first)
            exits = exits[~spent]

    def _exits(self) -> Indices:
        """Return the exits within the limit that free air joins to open air, the nearest first."""
        grid = self._local.grid
        bodies, count = ndimage.label(self._free)
        raise_if_due(self._token)
        has_open_air = np.zeros(count + 1, bool)
        has_open_air[bodies[self._airspace.state[self._box] == 0]] = True
        exits = _beside(~self._free)
        exits = exits[has_open_air[bodies[tuple(exits.T)]]]
        nearest_points = np.clip(self._start, grid.to_metres(exits), grid.to_metres(exits + 1))
        distances = norms(nearest_points - self._start)
        order = np.argsort(distances, kind='stable')
        return np.asarray(exits[order[distances[order] <= self._limit]])

    def _lead_to_same_air(self, exits: Indices, open_voxel: Indices) -> Mask:
        """Return which exits are nearest to the body of open air that holds `open_voxel`."""
        bodies, shore, tree = self._open_bodies
        own = bodies[tuple(np.clip(open_voxel, 0, np.subtract(bodies.shape, 1)))]
        same = np.empty(len(exits), bool)
        for first in range(0, len(exits), _EXITS_AT_A_TIME):
            raise_if_due(self._token)
            rows = np.s_[first : first + _EXITS_AT_A_TIME]
            _, nearest = tree.query(self._local.grid.centre_of(exits[rows]))
            same[rows] = bodies[tuple(shore[nearest].T)] == own
        return same

    @functools.cached_property
    def _open_bodies(self) -> tuple[Indices, Indices, spatial.KDTree]:
        """Each voxel's body of open air, the open voxels beside closed ones, and their tree."""
        closed = self._airspace.state[self._box] != 0
        bodies, _ = ndimage.label(~closed)
        raise_if_due(self._token)
        shore = _beside(closed)
        raise_if_due(self._token)
        return bodies, shore, spatial.KDTree(self._local.grid.centre_of(shore), balanced_tree=False)

    def _shortest_line(self, exits: Indices) -> Floats | None:
        """Return the straight line to the first exit, or else the shortest detour to any."""
        local = self._local
        straight = np.array([self._start, well_inside(local.grid, exits[0], self._start)])
        if in_sight(local, self._start, straight[1:]) and self._leaves_once(straight):
            return straight
        if self._detours is None:
            return None
        to_grid, paths = self._detours
        if (voxels := paths.to_nearest(exits)) is None:
            return None
        line = straightened(local, np.vstack([to_grid, local.nodes(voxels)]))
        is_short = self._airspace.metres_inside(line).sum() <= self._limit
        return line if is_short and self._leaves_once(line) else None

    @functools.cached_property
    def _detours(self) -> tuple[Floats, ShortestPaths] | None:
        """The line from the start to a node, and the paths from there as far as the exits."""
        local = self._local
        start = connect(local, self._start, self._token)
        if start is None:
            return None
        in_or_beside = ndimage.binary_dilation(~self._free, np.ones((3, 3, 3), bool))
        closed = (local.state != 0) | ~in_or_beside
        closed[tuple(start.voxel)] = False
        paths = ShortestPaths(closed, local.grid.voxel_size, start.voxel, self._token)
        return start.connector.points, paths

    def _leaves_once(self, line: Floats) -> bool:
        """Return False if a line out of what may be solid enters an obstacle again after free air.

        Where a zone cannot be told from a building, that second obstacle may be a building.
        """
        if self._severity < SOLID:
            return True
        counts = np.ceil(8 * segment_lengths(line) / min(self._local.grid.voxel_size)).clip(1)
        points = points_at(line, divide(counts.astype(np.int64)))
        inside = self._airspace.enters(points[:-1], points[1:])
        return not (inside[1:] > inside[:-1]).any()

    def _polygon(self, line: Floats) -> ControlPolygon:
        # A point just before the last keeps the rest straight when the spline rounds that corner.
        last = line[-1] - line[-2]
        short = last * (0.1 / max(np.abs(last / self._local.grid.voxel_size).max(), 0.2))
        line = np.vstack([line[:-1], line[-1] - short, line[-1]])
        return ControlPolygon.of(
            line, exemptions_along(self._airspace, line, Cause.ESCAPE, self._severity)
        )
