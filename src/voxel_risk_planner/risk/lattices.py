"""The lattice that a cloud's points lie on, where they lie on one."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Indices

SLACK = 0.02  # Of a voxel: how far a point may be from its place in a lattice.

_BLOCK = 5000
_WIDEST, _WIDEST_PAIR = 20, 4  # Times the least side. Beyond it, a step is a gap between masts.


def in_blocks(count: int) -> list[slice]:
    """So many points at a time that the cache holds them, which is several times as quick."""
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]


def even_steps(coordinates: Floats, precision: float) -> tuple[float, float, int]:
    """The first value, the step and the count. The count is 0 if the steps are not even."""
    values = np.unique(coordinates)
    gaps = np.diff(values, prepend=-np.inf)
    values = values[gaps > max(SLACK * gaps[1:].max(initial=0), 1e-6)]
    steps = max(len(values) - 1, 1)
    step = _roundest((values[-1] - values[0]) / steps, precision / steps)
    first = _roundest(values[0], precision / 2)
    error = np.abs(values - first - step * np.arange(len(values))).max()
    return first, step, len(values) if error <= 1.5 * precision + SLACK * step else 0


def _roundest(value: float, error: float) -> float:
    """The number with the fewest decimals within `error`: 0.1 for float32's 0.100000001."""
    return next((r for n in range(9) if abs((r := round(float(value), n)) - value) <= error), value)


def are_centres(points: Floats, size: Floats, precision: Floats | float) -> bool:
    """Whether the points are centres of voxels of this size, and not measured ones."""
    for rows in in_blocks(len(points)):
        phases = (points[rows] - points[:1]) / size
        if (np.abs(phases - np.rint(phases)) > SLACK + precision / size).any():
            return False
    return True


def cell_sides(points: Floats, precision: Floats | float) -> Floats:
    """For each point, the sides of the cell that it fills. 0 where none shows.

    Points that are each other's nearest along a row belong to one body. Each body has its own
    lattice, so zones of any size and offset may share a cloud.
    """
    count, noise = len(points), np.maximum(1.5 * np.broadcast_to(precision, 3), 1e-6)
    levels = np.array([_levels(points[:, axis], noise[axis]) for axis in range(3)])
    links = [_neighbours(points[:, axis], levels, axis, noise[axis]) for axis in range(3)]
    firsts, seconds = np.hstack([pairs for pairs, _ in links])
    graph = coo_matrix((np.ones(len(firsts), bool), (firsts, seconds)), shape=(count, count))
    bodies, body = connected_components(graph, directed=False)
    sides, has_three_rows = np.full((bodies, 3), np.inf), np.zeros((bodies, 3), bool)
    for axis, ((before, after), gaps) in enumerate(links):
        np.minimum.at(sides[:, axis], body[before], gaps)
        has_three_rows[body[before[1:][before[1:] == after[:-1]]], axis] = True
    widest = np.where(has_three_rows, _WIDEST, _WIDEST_PAIR) * sides.min(axis=1, keepdims=True)
    sides[:, :2][sides[:, :2] > widest[:, :2] * (1 + SLACK)] = np.inf
    # Points in a mere line, or in a chance corner, have fewer links than there are of them.
    is_solid = np.bincount(body[firsts], minlength=bodies) >= np.bincount(body)
    return np.asarray(np.where(np.isfinite(sides) & is_solid[:, None], sides, 0)[body])


def _levels(coordinates: Floats, noise: float) -> Indices:
    """Equal coordinates get equal numbers, which rise with them."""
    values, which = np.unique(coordinates, return_inverse=True)
    return np.asarray(np.cumsum(np.diff(values, prepend=values[0]) > noise)[which])


def _neighbours(
    coordinates: Floats, levels: Indices, axis: int, noise: float
) -> tuple[Indices, Floats]:
    """Two rows of the points that are each other's nearest along an axis, and their distances."""
    across = np.delete(levels, axis, axis=0)
    rows = across[0] * (across[1].max() + 1) + across[1]
    order = np.lexsort((levels[axis], rows))
    order = order[
        np.append(True, (np.diff(rows[order]) != 0) | (np.diff(levels[axis, order]) != 0))
    ]
    gaps = np.where(np.diff(rows[order]) == 0, np.diff(coordinates[order]), np.inf)
    beside = np.minimum(np.append(np.inf, gaps)[:-1], np.append(gaps, np.inf)[1:])
    linked = np.flatnonzero(np.isfinite(gaps) & (gaps <= beside * (1 + SLACK) + noise))
    return np.array([order[linked], order[linked + 1]]), gaps[linked]


def with_pruned_leaves(points: Floats, size: Floats, max_voxels: int) -> Floats:
    """octomap_server sends one point for a solid cube of 2ⁿ voxels a side, and not its side.

    The point tells it: such a centre is an odd multiple of 2ⁿ half voxels on all three axes.
    """
    along_x = (points[rows, 0] / size[0] for rows in in_blocks(len(points)))
    if all((np.abs(sides - np.rint(sides)) > 0.25).all() for sides in along_x):
        return points  # Each is a single voxel, or it is no OctoMap.
    halves = points / size * 2
    if np.abs(halves).max() > 2**17 or np.abs(halves - np.rint(halves)).max() > 0.1:
        return points
    whole = np.rint(halves).astype(np.int64)
    sides = whole & -whole
    if (sides != sides[:, :1]).any() or sides.min() != 1:
        return points
    if (sides[:, 0].astype(float) ** 3).sum() > max_voxels / 8:
        raise InputError(
            "The cloud's pruned OctoMap leaves hold too many voxels. Raise max_voxels."
        )
    cubes = []
    for side in np.unique(sides[:, 0]):
        offsets = np.argwhere(np.ones((side,) * 3, bool)) - (side - 1) / 2
        cubes.append((points[sides[:, 0] == side, None] + offsets * size).reshape(-1, 3).T)
    return np.concatenate(cubes, axis=1, out=np.empty((3, int((sides[:, 0] ** 3).sum())))).T
