"""The searches in a small box of the map from which connectors and escapes are built."""

import itertools

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask, Triple
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import SHAVED
from voxel_risk_planner.planning.safety.recovery import connector_reach
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.graph import BY_LENGTH, Graph
from voxel_risk_planner.planning.search.wavefront import Wavefront

_MOVES = np.array(sorted(itertools.product((-1, 0, 1), repeat=3), key=np.count_nonzero)[1:])


class ShortestPaths:
    """The shortest paths from the voxel `source` through the voxels that are not `closed`."""

    def __init__(
        self, closed: Mask, voxel_size: Triple, source: Indices, token: CancelToken
    ) -> None:
        no_risk = np.zeros(closed.shape, np.float32)
        graph = Graph(no_risk, closed.astype(np.uint8), voxel_size, BY_LENGTH)
        self._wavefront = Wavefront(graph, source[None])
        self._wavefront.spread_everywhere(token)

    def to_nearest(self, targets: Indices) -> Indices | None:
        """Return the voxels from the source to the nearest target, or None if it reaches none."""
        lengths = self._wavefront.distance[tuple(targets.T)]
        if lengths.min() == np.inf:
            return None
        return extract(self._wavefront, targets[lengths.argmin()])[::-1]

    def to_nearest_in(self, region: Mask) -> Indices | None:
        """Return the same for the voxels of a mask, which may be too many to list quickly."""
        lengths = self._wavefront.distance
        nearest = np.flatnonzero(region & (lengths == lengths.min(where=region, initial=np.inf)))[0]
        return self.to_nearest(np.array([np.unravel_index(nearest, region.shape)]))


def gap_to_keep(checker: Checker, point: Floats) -> float:
    """Return the metres from obstacles that a line from `point` must keep.

    That is the clearance, or the point's own distance if it is inside the margin.
    """
    gap = checker.gap_at(point)
    return gap if gap >= checker.required else max(gap * SHAVED, checker.contact)


def in_sight(checker: Checker, point: Floats, targets: Floats, gap: float | None = None) -> Mask:
    """Return which straight lines from `point` to `targets` keep `gap`, or else `gap_to_keep`."""
    gaps = checker.gaps_between(np.broadcast_to(point, targets.shape), targets, checker.required)
    return gaps >= (gap_to_keep(checker, point) if gap is None else gap)


def straightened(checker: Checker, line: Floats, gap: float | None = None) -> Floats:
    """Return the polyline with each corner joined to the last later one that is `in_sight`."""
    corners = [0]
    while (here := corners[-1]) < len(line) - 1:
        visible = np.flatnonzero(in_sight(checker, line[here], line[here + 1 :], gap))
        corners.append(here + 1 + int(visible.max(initial=0)))
    return line[corners]


def along_ridges(airspace: Airspace, point: Floats, token: CancelToken) -> Floats | None:
    """Return a polyline from `point` to a node that comes no nearer to obstacles, or None.

    It serves a point that is further from obstacles than any node beside it, as in the middle of
    a street two voxels wide. Among boxes, the ridges of the distance run through the centres,
    faces and edges of voxels. So this breadth-first search steps between those, and along the
    three lines through the point itself.
    """
    grid, gap = airspace.grid, gap_to_keep(airspace, point)
    voxel, reach = grid.index_of(point), connector_reach(airspace, point)
    box, _ = airspace.box(voxel - reach, voxel + reach)
    nodes = [grid.centres(0)[box[0]], grid.centres(1)[box[1]], airspace.heights[box[2]]]
    axes = [np.unique([*nodes[n], *grid.edges(n)[box[n]][1:], point[n]]) for n in range(3)]
    is_node = [np.isin(axes[n], nodes[n]) for n in range(3)]
    seen = np.zeros([len(axis) for axis in axes], bool)

    def position(cells: Indices) -> Floats:
        return np.stack([axes[n][cells[..., n]] for n in range(3)], axis=-1)

    front = np.array([[np.searchsorted(axes[n], point[n]) for n in range(3)]])
    came_from: dict[tuple[int, ...], Indices | None] = {tuple(front[0]): None}
    while len(front):
        raise_if_due(token)
        seen[tuple(front.T)] = True
        arrived = np.logical_and.reduce([is_node[n][front[:, n]] for n in range(3)])
        if arrived.any():
            cells = [front[arrived.argmax()]]
            while (before := came_from[tuple(cells[-1])]) is not None:
                cells.append(before)
            return straightened(airspace, position(np.array(cells[::-1])), gap)
        sources = np.tile(front, (len(_MOVES), 1))
        targets = sources + _MOVES.repeat(len(front), axis=0)
        rows = np.flatnonzero(((targets >= 0) & (targets < seen.shape)).all(axis=1))
        rows = rows[~seen[tuple(targets[rows].T)]]
        gaps = airspace.gaps_between(position(sources[rows]), position(targets[rows]), gap)
        rows = rows[gaps >= gap]
        front, firsts = np.unique(targets[rows], axis=0, return_index=True)
        came_from.update(zip(map(tuple, front), sources[rows[firsts]], strict=True))
    return None
