"""The way out of an obstacle or zone that holds the start.

It crosses nothing worse than what it leaves, and ends in air from which the goal can be reached.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.metrics import evaluate
from voxel_risk_planner.planning.endpoints.connector import way_out, well_inside
from voxel_risk_planner.planning.geometry.polyline import divide, norms, points_at, segment_lengths
from voxel_risk_planner.planning.safety.collision import SOLID
from voxel_risk_planner.planning.safety.exemptions import SHAVED, Cause, exemptions_along
from voxel_risk_planner.planning.safety.recovery import way_reach
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.graph import BY_LENGTH, Graph
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon
from voxel_risk_planner.risk_map import RiskMap

_FIRST_RADIUS = 8  # Voxels. A large escape_distance seldom needs all of its box.
_MOST_EXITS = 200


@dataclass(frozen=True, eq=False)
class Escape:
    """The `way` to within sight of the node of an open `voxel`, and its `metres` inside."""

    way: ControlPolygon
    voxel: Indices
    metres: float


def escapes(airspace: Airspace, start: Floats, token: CancelToken) -> Iterator[Escape]:
    """The shortest first, each into other air than those before it."""
    limit = airspace.config.escape_distance
    surface = _surface_in_a_zone(airspace, start, limit)
    if surface is None:
        yield from _within(airspace, start, limit, token)
        return
    # Out of the ground first, and from there as from any zone: not back through what is solid.
    line, metres = np.array([start, surface]), math.dist(start, surface)
    first = ControlPolygon.of(line, exemptions_along(airspace, line, Cause.ESCAPE, SOLID))
    for rest in _within(airspace, surface, limit - metres, token):
        yield Escape(ControlPolygon.joining([first, rest.way]), rest.voxel, metres + rest.metres)


def _surface_in_a_zone(airspace: Airspace, start: Floats, limit: float) -> Floats | None:
    """The nearest point that is not solid, if the start is and that point is closed too."""
    if airspace.severity_at(start) < SOLID:
        return None
    reach = limit + max(airspace.grid.voxel_size)
    found = airspace.nearest(start, reach, lambda box: airspace.severities(box) < SOLID)
    if found is None or not airspace.is_obstacle(found[0]):
        return None
    return well_inside(airspace.grid, found[0], start)


def _within(
    airspace: Airspace, start: Floats, limit: float, token: CancelToken
) -> Iterator[Escape]:
    grid, radius = airspace.grid, 0.0
    while radius < limit and (airspace.reach(radius) < grid.shape).any():
        radius = min(max(4 * radius, _FIRST_RADIUS * min(grid.voxel_size)), limit)
        is_all = (airspace.reach(radius) >= grid.shape).all()
        for clearance in dict.fromkeys([airspace.config.clearance, 0.0]):
            # A longer way that keeps the clearance is better, so the box grows first.
            if clearance == airspace.config.clearance or radius == limit or is_all:
                search = _Search(airspace, start, limit if is_all else radius, clearance, token)
                yield from search.escapes()


class _Search:
    """Ways no longer than `radius` that keep `clearance` from what is worse."""

    def __init__(
        self, airspace: Airspace, start: Floats, radius: float, clearance: float, token: CancelToken
    ) -> None:
        self._airspace, self._start, self._radius, self._token = airspace, start, radius, token
        self._severity = airspace.severity_at(start)
        voxel, reach = airspace.grid.index_of(start), airspace.reach(radius)
        reach += way_reach(airspace, start)
        self._box, self._first = airspace.box(voxel - reach, voxel + reach)
        self._free: Mask = airspace.obstacles(self._box) == 0
        worse = airspace.severities(self._box) > self._severity
        config = PlannerConfig(
            clearance=clearance, max_risk=airspace.config.max_risk, threads=airspace.threads
        )
        corner = airspace.grid.to_metres(self._first)
        self._part = Airspace(RiskMap(worse, airspace.grid.voxel_size, corner), config, token)

    def escapes(self) -> Iterator[Escape]:
        airspace, grid = self._airspace, self._part.grid
        bodies, _ = ndimage.label(self._free)
        with_open_air = np.isin(bodies, np.unique(bodies[airspace.state[self._box] == 0]))
        exits = np.argwhere(with_open_air & ndimage.binary_dilation(~self._free))
        low, high = grid.to_metres(exits), grid.to_metres(exits + 1)
        apart = norms(np.clip(self._start, low, high) - self._start)
        exits = exits[
            np.argsort(apart, kind='stable')[: np.sum(apart <= self._radius * (1 + 1e-9))]
        ]
        tried: set[tuple[int, ...]] = set()
        for _ in range(_MOST_EXITS):
            if len(exits) == 0:
                return
            line = self._shortest_line(exits)
            if line is None:
                exits = exits[1:]
                continue
            found = way_out(airspace, line[-1], self._token)
            used = grid.index_of(line[-1])
            spent = (exits == used).all(axis=1)
            if found:
                way, gate = found
                if tuple(gate) not in tried:
                    tried.add(tuple(gate))
                    yield Escape(
                        ControlPolygon.joining([self._polygon(line), way]), gate, self._inside(line)
                    )
                spent |= self._same_open_air(exits, gate)
            exits = exits[~spent]

    def _same_open_air(self, exits: Indices, gate: Indices) -> Mask:
        """The exits whose nearest open voxel is joined to `gate`."""
        bodies, nearest = self._open_bodies
        own = np.clip(gate - self._first, 0, np.subtract(bodies.shape, 1))
        same: Mask = nearest[tuple(exits.T)] == bodies[tuple(own)]
        return same

    @functools.cached_property
    def _open_bodies(self) -> tuple[Indices, Indices]:
        """A number for each body of open air, and for each voxel that of the nearest body."""
        closed = self._airspace.state[self._box] != 0
        bodies, _ = ndimage.label(~closed)
        nearest = ndimage.distance_transform_edt(
            closed, self._part.grid.voxel_size, return_distances=False, return_indices=True
        )
        return bodies, bodies[tuple(nearest)]

    def _shortest_line(self, exits: Indices) -> Floats | None:
        part = self._part
        straight = np.array([self._start, well_inside(part.grid, exits[0], self._start)])
        if self._is_direct(straight) and self._leaves_once(straight):
            return straight
        if self._flood is None:
            return None
        way, wavefront = self._flood
        lengths = wavefront.distance[tuple(exits.T)]
        if lengths.min() == np.inf:
            return None
        nodes = part.nodes(extract(wavefront, exits[lengths.argmin()])[::-1])
        line = self._straightened(np.vstack([way.points, nodes]))
        is_short = self._inside(line) <= self._radius * (1 + 1e-9)
        return line if is_short and self._leaves_once(line) else None

    @functools.cached_property
    def _flood(self) -> tuple[ControlPolygon, Wavefront] | None:
        """The way to the grid, and lengths from there. Ways end soon after they reach free air."""
        part = self._part
        found = way_out(part, self._start, self._token)
        if found is None:
            return None
        way, gate = found
        beside = ndimage.binary_dilation(~self._free, np.ones((3, 3, 3), bool))
        closed = (part.state != 0) | ~beside
        closed[tuple(gate)] = False
        graph = Graph(part.risk_map.risk, closed.view('u1'), part.grid.voxel_size, BY_LENGTH)
        wavefront = Wavefront(graph, gate[None])
        wavefront.spread_everywhere(self._token)
        return way, wavefront

    def _is_direct(self, line: Floats) -> bool:
        """Whether a segment comes no nearer to what is worse than it starts, or may come."""
        part = self._part
        least = max(part.gap_at(line[0]) * SHAVED, part.contact)
        return bool(part.gaps(line, part.required)[0] >= least)

    def _straightened(self, line: Floats) -> Floats:
        corners = [0]
        while (here := corners[-1]) < len(line) - 1:
            later = range(len(line) - 1, here + 1, -1)
            corners.append(next((n for n in later if self._is_direct(line[[here, n]])), here + 1))
        return line[corners]

    def _leaves_once(self, line: Floats) -> bool:
        """Where a zone cannot be told from a building, what lies beyond free air may be one."""
        if self._severity < SOLID:
            return True
        counts = np.ceil(8 * segment_lengths(line) / min(self._part.grid.voxel_size)).clip(1)
        points = points_at(line, divide(counts.astype(np.int64)))
        inside = self._airspace.enters(points[:-1], points[1:])
        return not (inside[1:] > inside[:-1]).any()

    def _inside(self, line: Floats) -> float:
        """Metres of the line that lie in obstacles."""
        grid = self._part.grid
        closed = RiskMap(~self._free, grid.voxel_size, grid.origin)
        return evaluate(closed, line).total_risk

    def _polygon(self, line: Floats) -> ControlPolygon:
        # A point just before the end keeps the rest straight when the spline rounds that corner.
        last = line[-1] - line[-2]
        short = last * min(0.1 / np.abs(last / self._part.grid.voxel_size).max(), 0.5)
        line = np.vstack([line[:-1], line[-1] - short, line[-1]])
        return ControlPolygon.of(
            line, exemptions_along(self._airspace, line, Cause.ESCAPE, self._severity)
        )
