"""Reaching a node from a point that is further from obstacles than any node beside it.

Among boxes, the ridges of the distance run through the middles, faces and edges of voxels. The
search therefore steps between those, and along the three lines through the point itself.
"""

import itertools

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.search.airspace import Airspace

_MOVES = np.array(sorted(itertools.product((-1, 0, 1), repeat=3), key=np.count_nonzero)[1:])


def along_ridges(
    airspace: Airspace, point: Floats, least: float, reach: Indices, token: CancelToken
) -> list[Floats] | None:
    """The corners of a line that keeps `least` from obstacles. The last of them is a node."""
    grid = airspace.grid
    box, _ = airspace.box(grid.index_of(point) - reach, grid.index_of(point) + reach)
    nodes = [grid.centres(0)[box[0]], grid.centres(1)[box[1]], airspace.heights[box[2]]]
    lines = [
        np.unique([*nodes[axis], *grid.edges(axis)[box[axis]][1:], point[axis]])
        for axis in range(3)
    ]
    is_node = [np.isin(line, own) for line, own in zip(lines, nodes, strict=True)]
    shape = [len(line) for line in lines]

    def position(cells: Indices) -> Floats:
        return np.stack([lines[axis][cells[..., axis]] for axis in range(3)], axis=-1)

    front = np.array([[np.searchsorted(lines[axis], point[axis]) for axis in range(3)]])
    came_from: dict[tuple[int, ...], Indices | None] = {tuple(front[0]): None}
    seen = np.zeros(shape, bool)
    while len(front):
        raise_if_due(token)
        seen[tuple(front.T)] = True
        arrived = np.logical_and.reduce([is_node[axis][front[:, axis]] for axis in range(3)])
        if arrived.any():
            cells = [front[arrived.argmax()]]
            while (before := came_from[tuple(cells[-1])]) is not None:
                cells.append(before)
            return _straightened(airspace, position(np.array(cells[::-1])), least)
        sources = np.tile(front, (len(_MOVES), 1))
        targets = sources + _MOVES.repeat(len(front), axis=0)
        rows = np.flatnonzero(((targets >= 0) & (targets < shape)).all(axis=1))
        rows = rows[~seen[tuple(targets[rows].T)]]
        gaps = airspace.gaps_between(position(sources[rows]), position(targets[rows]), least)
        rows = rows[gaps >= least]
        front, firsts = np.unique(targets[rows], axis=0, return_index=True)
        came_from.update(zip(map(tuple, front), sources[rows[firsts]], strict=True))
    return None


def _straightened(airspace: Airspace, line: Floats, least: float) -> list[Floats]:
    """Without its first point, and without the corners that it can skip."""
    corners, here = [], 0
    while here < len(line) - 1:
        later = line[here + 1 :]
        gaps = airspace.gaps_between(np.broadcast_to(line[here], later.shape), later, least)
        here += 1 + int(np.flatnonzero(gaps >= least)[-1])
        corners.append(line[here])
    return corners or [line[0]]
