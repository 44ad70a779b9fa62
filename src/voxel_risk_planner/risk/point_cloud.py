"""Voxel centres, as a point cloud carries them, become a risk map or a patch."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import MAX_VOXELS, Floats, Grid, Indices, Volume
from voxel_risk_planner.options import Options, option
from voxel_risk_planner.risk_map import RiskMap, as_risk

_SLACK = 0.02  # Of a voxel: how far a point may be from its place in a lattice.


@dataclass(frozen=True, kw_only=True)
class CloudConfig(Options):
    """How a cloud becomes a map. A change applies from the next map on."""

    voxel_size: tuple[float, ...] = option(
        (0.0,), "A sparse cloud's voxel sides in metres. 0 is unset.", 0, 1e6, lengths=(1, 3)
    )
    bounds: tuple[float, ...] = option(
        (0.0,) * 6,
        "A sparse cloud's extent: low x, y, z, then high x, y, z. All 0 is that of its points.",
        -1e9,
        1e9,
        lengths=(6,),
    )
    background_risk: float = option(0.0, 'Risk where a sparse cloud has no point.', 0, 1)
    unknown_risk: float = option(1.0, 'Risk where a map has NaN or no value.', 0, 1)
    max_voxels: int = option(MAX_VOXELS, 'A larger map is refused.', 1, 2**40)

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(self.voxel_size) and not all(self.voxel_size):
            raise InputError(f'voxel_size must be above 0 on every axis, not {self.voxel_size}.')
        if any(self.bounds) and not np.less(self.bounds[:3], self.bounds[3:]).all():
            raise InputError(
                f'bounds must be low x, y, z and then high x, y, z, not {self.bounds}.'
            )


@dataclass(frozen=True, eq=False)
class Cloud:
    """Finite points in their own frame. Without `risk`, each is an obstacle."""

    points: Floats
    risk: Volume | None
    missing: int = 0  # How many more had NaN coordinates.
    precision: Floats | float = 0.0  # Metres between the numbers that the coordinates could hold.

    def values(self, unknown_risk: float) -> Volume:
        if self.risk is None:
            return np.ones(len(self.points), np.float32)
        return as_risk(self.risk, unknown_risk)


def map_from_cloud(cloud: Cloud, to_map: Floats, config: CloudConfig) -> RiskMap:
    """`to_map` is the 4×4 transform from the cloud's frame to the map's."""
    risk = cloud.values(config.unknown_risk)
    if (lattice := _as_lattice(cloud, risk, config)) is None:
        return _as_sparse(cloud, risk, to_map, config)
    if np.allclose(to_map[:3, :3], np.eye(3), rtol=0, atol=1e-9):
        return RiskMap(lattice.risk, lattice.voxel_size, lattice.origin + to_map[:3, 3])
    return _turned(lattice, to_map, config)


def patch_from_cloud(
    points: Floats, risk: Volume, to_map: Floats, risk_map: RiskMap
) -> tuple[Floats, Volume]:
    """Points and risks for `Planner.update`.

    A voxel of another frame may overlap several of ours. It then raises them all and lowers none.
    """
    grid = risk_map.grid
    if np.array_equal(to_map, np.eye(4)):
        return points, risk
    centres, half = _place(points, np.array(grid.voxel_size), to_map)
    parts = list(_overlaps(grid, centres, half))
    voxels, values = (
        np.concatenate([v for v, _ in parts]),
        np.concatenate([risk[i] for _, i in parts]),
    )
    if len(voxels) == 0:
        return centres, risk
    if len(parts) > 1:
        values = np.maximum(values, risk_map.risk[tuple(voxels.T)])
    return grid.centre_of(voxels), values


def _as_lattice(cloud: Cloud, risk: Volume, config: CloudConfig) -> RiskMap | None:
    # A solid wall is a full lattice too, but a map of nothing but obstacles is never meant.
    if len(risk) < 4 or risk.min() >= 1:
        return None
    precision = np.broadcast_to(cloud.precision, 3)
    axes = [_even_steps(cloud.points[:, axis], precision[axis]) for axis in range(3)]
    first, steps, counts = np.transpose(axes)
    if (counts > 1).sum() < 2 or not 0 < counts.prod() <= len(risk) + cloud.missing:
        return None
    given = np.broadcast_to(config.voxel_size, 3)
    size = np.where(counts > 1, steps, given if given.all() else steps[counts > 1].min())
    _require_precision(precision, size)
    grid = Grid.covering(first - size / 2, first + (counts - 0.5) * size, size)
    if any(config.bounds) and np.allclose(size, given, rtol=1e-3):
        room = np.subtract(grid.origin, config.bounds[:3]), config.bounds[3:] - grid.far_corner
        if (room >= -size / 2).all() and (room > size / 2).any():
            return None  # One block within the bounds, such as a storm.
    if any(config.bounds) and given.all() and ((counts == 2) & (size > 1.5 * given)).any():
        return None  # Masts at the corners of a rectangle, not vast voxels.
    grid.check_size(config.max_voxels)
    values = np.full(grid.shape, -1, np.float32)
    _raise(values, np.clip(grid.index_of(cloud.points), 0, np.subtract(grid.shape, 1)), risk)
    holes = values < 0
    if holes.sum() > cloud.missing:
        return None
    values[holes] = config.unknown_risk
    return RiskMap(values, size, grid.origin)


def _even_steps(coordinates: Floats, precision: float) -> tuple[float, float, int]:
    """The first value, the step and the count. The count is 0 if the steps are not even."""
    values = np.unique(coordinates)
    gaps = np.diff(values, prepend=-np.inf)
    values = values[gaps > max(_SLACK * gaps[1:].max(initial=0), 1e-6)]
    steps = max(len(values) - 1, 1)
    step = _roundest((values[-1] - values[0]) / steps, precision / steps)
    first = _roundest(values[0], precision / 2)
    error = np.abs(values - first - step * np.arange(len(values))).max()
    return first, step, len(values) if error <= 1.5 * precision + _SLACK * step else 0


def _roundest(value: float, error: float) -> float:
    """The number with the fewest decimals within `error`: 0.1 for float32's 0.100000001."""
    return next((r for n in range(9) if abs((r := round(float(value), n)) - value) <= error), value)


def _require_precision(precision: Floats | float, size: Floats) -> None:
    if (precision > size * 0.51).any():
        raise InputError(
            f"The cloud's large coordinates are rounded to {np.max(precision):g} m, "
            'too coarse for its voxels. Publish x, y and z as float64, or use a nearer origin.'
        )


def _as_sparse(cloud: Cloud, risk: Volume, to_map: Floats, config: CloudConfig) -> RiskMap:
    size = np.broadcast_to(config.voxel_size, 3)
    if len(risk) == 0 and not (size.all() and any(config.bounds)):
        raise InputError('The cloud is empty. For it to mean open air, set voxel_size and bounds.')
    if not size.all():
        raise InputError(
            'The cloud is not a full lattice with a risk field, so it does not describe its own '
            'grid. Set voxel_size and bounds.'
        )
    _require_precision(cloud.precision, size)
    points = cloud.points
    if cloud.risk is None:
        points = _with_pruned_leaves(points, size, config.max_voxels)
        risk = np.ones(len(points), np.float32)
    centres, half = _place(points, size, to_map)
    phases = (points - points[:1]) / size
    if (np.abs(phases - np.rint(phases)) > _SLACK + cloud.precision / size).any():
        half = np.zeros(3)  # Measured points, not centres: each marks the voxel that holds it.
    if any(config.bounds):
        low = np.array(config.bounds[:3])
        if len(centres) and np.allclose(half, size / 2):
            # Widen the bounds until the cloud's voxels are ours, and so those of its patches.
            shift = (low - centres[0] + size / 2) / size % 1
            low -= np.where(np.abs(shift - 0.5) < 0.5 - _SLACK, shift, 0) * size
        grid = Grid.covering(low, config.bounds[3:], size)
    else:
        reach = np.maximum(half, size / 2)
        grid = Grid.covering(centres.min(axis=0) - reach, centres.max(axis=0) + reach * 0.9, size)
    grid.check_size(config.max_voxels)
    values = np.full(grid.shape, -1, np.float32)
    for voxels, which in _overlaps(grid, centres, half):
        _raise(values, voxels, risk[which])
    values[values < 0] = config.background_risk
    return RiskMap(values, size, grid.origin)


def _with_pruned_leaves(points: Floats, size: Floats, max_voxels: int) -> Floats:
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


def _turned(source: RiskMap, to_map: Floats, config: CloudConfig) -> RiskMap:
    """The map on our axes. Each voxel takes the worst risk that its bounding box overlaps."""
    ends = zip(source.origin, source.grid.far_corner, strict=True)
    corners, _ = _place(np.array(list(itertools.product(*ends))), np.zeros(3), to_map)
    size = np.array(source.voxel_size)[np.abs(to_map[:3, :3]).argmax(axis=1)]
    grid = Grid.covering(corners.min(axis=0), corners.max(axis=0), size)
    grid.check_size(config.max_voxels)
    to_source = np.linalg.inv(to_map).astype(np.float64)
    padded = np.pad(source.risk, 1, constant_values=config.unknown_risk)
    values, plane = np.zeros(grid.shape, np.float32), np.argwhere(np.ones((1, *grid.shape[1:])))
    for i, worst in enumerate(values.reshape(len(values), -1)):
        centres, half = _place(grid.centre_of(np.add(plane, (i, 0, 0))), size, to_source)
        for voxels, _ in _overlaps(source.grid, centres, half, beyond=True):
            np.maximum(worst, padded[tuple(voxels.T + 1)], out=worst)
    return RiskMap(values, size, grid.origin)


def _place(centres: Floats, size: Floats, transform: Floats) -> tuple[Floats, Floats]:
    """Transformed boxes: their centres, and half the sides of their bounding box."""
    return centres @ transform[:3, :3].T + transform[:3, 3], np.abs(transform[:3, :3]) @ size / 2


def _overlaps(
    grid: Grid, centres: Floats, half: Floats, *, beyond: bool = False
) -> Iterator[tuple[Indices, Indices]]:
    """In batches, the voxels that these boxes overlap, and the box that overlaps each."""
    half = np.maximum(half - _SLACK * np.array(grid.voxel_size), 0)
    low, high = grid.index_of(centres - half), grid.index_of(centres + half)
    for offset in np.ndindex(*((high - low).max(axis=0, initial=0) + 1)):
        voxels = np.minimum(low + offset, high)
        which = np.flatnonzero(((voxels >= 0) & (voxels < grid.shape)).all(axis=1) | beyond)
        yield voxels[which], which


def _raise(values: Volume, voxels: Indices, risk: Volume) -> None:
    """`np.maximum.at`, which before NumPy 1.25 is slow, for only the points that repeat."""
    flat, at = values.reshape(-1), np.ravel_multi_index(tuple(voxels.T), values.shape)
    flat[at] = np.maximum(flat[at], risk)
    lost = flat[at] < risk
    np.maximum.at(flat, at[lost], risk[lost])
