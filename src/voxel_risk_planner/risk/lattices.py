"""The lattice that a cloud's points lie on, where they lie on one."""

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats

SLACK = 0.02  # Of a voxel: how far a point may be from its place in a lattice.

_SAMPLES = 500
_NEIGHBOURLY = 0.2  # The share of points that must have a neighbour, for a step to be a side.
_WIDEST, _WIDEST_PAIR = 20, 4  # Times the least side. Beyond it, a step is a gap between masts.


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
    phases = (points - points[:1]) / size
    return not (np.abs(phases - np.rint(phases)) > SLACK + precision / size).any()


def cell_sides(points: Floats, precision: Floats | float) -> Floats:
    """The sides of the cells that the points fill, though not all of them. 0 where none shows."""
    precisions = np.broadcast_to(precision, 3)
    steps = np.array([_least_step(points[:, axis], precisions[axis]) for axis in range(3)])
    cells = np.rint((points - points.min(axis=0)) / np.where(steps > 0, steps, np.inf))
    counts = cells.max(axis=0) + 1
    if np.count_nonzero(steps) < 2 or (counts + 1).prod() > 2**62:
        return np.zeros(3)
    strides = np.cumprod([1, *(counts[:2].astype(np.int64) + 1)])
    keys = np.sort(cells.astype(np.int64) @ strides)
    some = keys[:: len(keys) // _SAMPLES + 1]
    for axis, stride in enumerate(strides):
        found = keys[np.searchsorted(keys, some + stride).clip(max=len(keys) - 1)] == some + stride
        steps[axis] *= found.mean() >= _NEIGHBOURLY
    if np.count_nonzero(steps) < 2:
        return np.zeros(3)
    widest = np.where(counts[:2] == 2, _WIDEST_PAIR, _WIDEST) * steps[steps > 0].min()
    steps[:2][steps[:2] > widest * (1 + SLACK)] = 0
    return steps


def _least_step(coordinates: Floats, precision: float) -> float:
    """The step of which all gaps between the values are multiples, or 0."""
    gaps = np.diff(np.unique(coordinates))
    gaps = gaps[gaps > max(1.5 * precision, 1e-6)]
    if len(gaps) == 0:
        return 0.0
    step = _roundest(np.mean(gaps[gaps < 1.5 * gaps.min()]), precision / 2)
    multiples = np.rint(gaps / step)
    errors = np.abs(gaps - multiples * step) - precision * (1 + multiples)
    return step if errors.max() <= SLACK * step else 0.0


def with_pruned_leaves(points: Floats, size: Floats, max_voxels: int) -> Floats:
    """octomap_server sends one point for a solid cube of 2ⁿ voxels a side, and not its side.

    The point tells it: such a centre is an odd multiple of 2ⁿ half voxels on all three axes.
    """
    halves = points / size * 2
    if (
        len(points) == 0
        or np.abs(halves).max() > 2**17
        or np.abs(halves - np.rint(halves)).max() > 0.1
    ):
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
    for side in np.unique(sides):
        offsets = np.argwhere(np.ones((side,) * 3, bool)) - (side - 1) / 2
        cubes.append((points[sides[:, 0] == side, None] + offsets * size).reshape(-1, 3))
    return np.concatenate(cubes)
