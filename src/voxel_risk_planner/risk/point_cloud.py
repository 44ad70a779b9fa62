"""Voxel centres, as a point cloud carries them, become a risk map or a patch."""

import itertools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import MAX_VOXELS, Floats, Grid, Volume
from voxel_risk_planner.map_details.elevation import Elevation
from voxel_risk_planner.options import Options, option
from voxel_risk_planner.risk.boxes import (
    corner_voxels,
    covered,
    overlaps,
    place,
    raise_in_boxes,
    raise_to,
)
from voxel_risk_planner.risk.lattices import (
    SLACK,
    are_centres,
    even_steps,
    with_pruned_leaves,
)
from voxel_risk_planner.risk_map import RiskMap, as_risk, with_elevation, without_layers
from voxel_risk_planner.scanned_ground import sparse_with_ground, with_ground
from voxel_risk_planner.sparse_map import SparseMap

_UNEVEN = 10  # The ratio of sides from which a cell is no voxel.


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
    find_ground: bool = option(
        True, 'Close the air under the ground, in a map that holds only what a sensor has hit.'
    )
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
    terrain: Volume | None = None  # Above 0 where a point is ground.
    wind: Volume | None = None  # Along its own x and y.
    ground: Volume | None = None  # The lowest and highest z of the ground in each point's column.
    periods: Floats | None = (
        None  # Each point's from and until, in seconds after the cloud's stamp.
    )

    @property
    def is_scan(self) -> bool:
        """Whether it says no more than where something was hit."""
        return self.risk is None and self.periods is None

    def values(self, unknown_risk: float) -> Volume:
        if self.risk is None:
            return np.ones(len(self.points), np.float32)
        return as_risk(self.risk, unknown_risk)


def map_from_cloud(cloud: Cloud, to_map: Floats, config: CloudConfig) -> RiskMap | SparseMap:
    """`to_map` is the 4×4 transform from the cloud's frame to the map's."""
    risk = cloud.values(config.unknown_risk)
    lattice = _as_lattice(cloud, risk, config)
    risk_map = _placed(cloud, risk, lattice, to_map, config)
    if config.find_ground and cloud.terrain is None:
        if isinstance(risk_map, SparseMap):
            risk_map = sparse_with_ground(risk_map)
        else:
            risk_map = with_ground(risk_map)
    if cloud.terrain is None and cloud.wind is None:
        return risk_map
    if cloud.wind is not None and lattice is None:
        raise InputError('Only a full lattice can carry wind. Give every voxel a point.')
    whole = risk_map.dense() if isinstance(risk_map, SparseMap) else risk_map
    return _with_terrain_and_wind(whole, cloud, lattice.grid if lattice else None, to_map)


def _placed(
    cloud: Cloud, risk: Volume, lattice: RiskMap | None, to_map: Floats, config: CloudConfig
) -> RiskMap | SparseMap:
    if lattice is None:
        return _as_sparse(cloud, risk, to_map, config)
    if any(config.bounds) and any(config.voxel_size):
        if _are_apart(lattice.grid, risk, config):
            return _as_sparse(cloud, risk, to_map, config)
        if not _covers_bounds(lattice.grid, to_map, config):
            return _as_sparse(cloud, risk, to_map, config, np.array(lattice.voxel_size))
    if np.allclose(to_map[:3, :3], np.eye(3), rtol=0, atol=1e-9):
        return RiskMap(lattice.risk, lattice.voxel_size, lattice.origin + to_map[:3, 3])
    return _turned(lattice, to_map, config)


def patch_from_cloud(
    points: Floats, risk: Volume, to_map: Floats, grid: Grid
) -> tuple[Floats, Volume, bool]:
    """Points, their risks, and whether those may only raise the map's.

    A voxel of another frame may overlap several of ours. It then raises them all and lowers none.
    """
    if np.array_equal(to_map, np.eye(4)):
        return points, risk, False
    centres, half = place(points, np.array(grid.voxel_size), to_map)
    parts = list(overlaps(grid, centres, half))
    voxels = np.concatenate([each for each, _ in parts])
    if len(voxels) == 0:
        return centres, risk, False
    return grid.centre_of(voxels), np.concatenate([risk[i] for _, i in parts]), len(parts) > 1


def _as_lattice(cloud: Cloud, risk: Volume, config: CloudConfig) -> RiskMap | None:
    # A solid wall is a full lattice too, but a map of nothing but obstacles is never meant.
    if len(risk) < 4 or risk.min() >= 1:
        return None
    precision = np.broadcast_to(cloud.precision, 3)
    axes = [even_steps(cloud.points[:, axis], precision[axis]) for axis in range(3)]
    first, steps, counts = np.transpose(axes)
    if (counts > 1).sum() < 2 or not 0 < counts.prod() <= len(risk) + cloud.missing:
        return None
    given = np.broadcast_to(config.voxel_size, 3)
    size = np.where(counts > 1, steps, given if given.all() else steps[counts > 1].min())
    require_precision(precision, size)
    grid = Grid.covering(first - size / 2, first + (counts - 0.5) * size, size)
    grid.check_size(config.max_voxels)
    voxels = grid.nearest_index(cloud.points)
    if len(risk) > counts.prod():  # Repeated points, unless they are blocks that lie far apart.
        offsets = np.abs(cloud.points - grid.centre_of(voxels)) - precision
        if offsets.max() > size.min() / 4:
            return None
    values = np.full(grid.shape, -1, np.float32)
    raise_to(values, voxels, risk)
    holes = values < 0
    if holes.sum() > cloud.missing:
        return None
    values[holes] = config.unknown_risk
    return RiskMap(values, size, grid.origin)


def _are_apart(lattice: Grid, risk: Volume, config: CloudConfig) -> bool:
    """Whether its points are evenly spaced masts or blocks, and not vast voxels."""
    size, given = np.array(lattice.voxel_size), np.broadcast_to(config.voxel_size, 3)
    is_wide = size > 1.5 * given
    if risk.min() <= config.background_risk or not is_wide.any():
        return False  # Only a map lists open air.
    is_uneven = np.isclose(size, given, rtol=1e-3).any() or size.max() >= _UNEVEN * size.min()
    return bool(is_uneven or 2 in np.array(lattice.shape)[is_wide])


def _covers_bounds(lattice: Grid, to_map: Floats, config: CloudConfig) -> bool:
    """To within half a voxel."""
    size = np.array(lattice.voxel_size)
    centre, half = place(
        lattice.to_metres(np.divide(lattice.shape, 2)), size * lattice.shape, to_map
    )
    room = np.append(centre - half - config.bounds[:3], config.bounds[3:] - centre - half)
    return bool((room <= np.tile(np.maximum(size, config.voxel_size), 2) / 2).all())


def require_precision(precision: Floats | float, size: Floats) -> None:
    if (precision > size * 0.51).any():
        raise InputError(
            f"The cloud's large coordinates are rounded to {np.max(precision):g} m, "
            'too coarse for its voxels. Publish x, y and z as float64, or use a nearer origin.'
        )


def _as_sparse(
    cloud: Cloud, risk: Volume, to_map: Floats, config: CloudConfig, cells: Floats | None = None
) -> SparseMap:
    """`cells` are the sides of the cloud's own voxels, if it shows them."""
    size = np.broadcast_to(config.voxel_size, 3)
    if len(risk) == 0 and not (size.all() and any(config.bounds)):
        raise InputError('The cloud is empty. For it to mean open air, set voxel_size and bounds.')
    if not size.all():
        raise InputError(
            'The cloud is not a full lattice with a risk field, so it does not describe its own '
            'grid. Set voxel_size and bounds.'
        )
    require_precision(cloud.precision, size)
    points = cloud.points
    if cloud.risk is None:
        points = with_pruned_leaves(points, size, config.max_voxels)
        risk = np.ones(len(points), np.float32)
    centres, half = place(points, size if cells is None else cells, to_map)
    if cells is None and not are_centres(points, size, cloud.precision):
        half = np.zeros(3)  # Measured points, not centres: each marks the voxel that holds it.
    if any(config.bounds):
        low = np.array(config.bounds[:3])
        if len(centres) and np.allclose(half, size / 2):
            # Widen the bounds until the cloud's voxels are ours, and so those of its patches.
            # It is rounded, so that each cloud of a mapper gets the very same grid.
            shift = np.round((low - centres[0] + size / 2) / size % 1, 3)
            low -= np.where(np.abs(shift - 0.5) < 0.5 - SLACK, shift, 0) * size
        grid = Grid.covering(low, config.bounds[3:], size)
    else:
        reach = np.maximum(half, size / 2)
        grid = Grid.covering(centres.min(axis=0) - reach, centres.max(axis=0) + reach * 0.9, size)
    grid.check_size(config.max_voxels)
    return SparseMap(grid, *covered(grid, centres, half, risk), config.background_risk)


def _turned(source: RiskMap, to_map: Floats, config: CloudConfig) -> RiskMap:
    """The map on our axes. Each voxel takes the worst risk that its bounding box overlaps."""
    ends = zip(source.origin, source.grid.far_corner, strict=True)
    corners, _ = place(np.array(list(itertools.product(*ends))), np.zeros(3), to_map)
    size = np.array(source.voxel_size)[np.abs(to_map[:3, :3]).argmax(axis=1)]
    grid = Grid.covering(corners.min(axis=0), corners.max(axis=0), size)
    grid.check_size(config.max_voxels)
    to_source = np.linalg.inv(to_map).astype(np.float64)
    padded = np.pad(source.risk, 1, constant_values=config.unknown_risk)
    values, plane = np.zeros(grid.shape, np.float32), np.argwhere(np.ones((1, *grid.shape[1:])))
    for i, worst in enumerate(values.reshape(len(values), -1)):
        centres, half = place(grid.centre_of(np.add(plane, (i, 0, 0))), size, to_source)
        for voxels, _ in overlaps(source.grid, centres, half, beyond=True):
            np.maximum(worst, padded[tuple(voxels.T + 1)], out=worst)
    return RiskMap(values, size, grid.origin)


def _with_terrain_and_wind(
    risk_map: RiskMap, cloud: Cloud, lattice: Grid | None, to_map: Floats
) -> RiskMap:
    """Each voxel takes the wind of the nearest point."""
    grid, layers, wind, turn = risk_map.grid, {}, None, to_map[:3, :3]
    if cloud.terrain is not None:
        points = cloud.points[cloud.terrain > 0]
        sides = np.array((lattice or grid).voxel_size)
        terrain = np.zeros(grid.shape, np.float32)
        boxes = corner_voxels(grid, *place(points, sides, to_map))
        raise_in_boxes(terrain, *boxes, np.ones(len(points), np.float32))
        layers['terrain'] = (terrain > 0) & (risk_map.risk == 1)
    if cloud.wind is not None and lattice:
        own = np.full((*lattice.shape, 2), np.nan, np.float32)
        own[tuple(lattice.nearest_index(cloud.points).T)] = cloud.wind @ turn[:2, :2].T
        wind = np.empty((*grid.shape, 2), np.float32)
        plane = np.argwhere(np.ones((1, *grid.shape[1:])))
        for i, sheet in enumerate(wind.reshape(len(wind), -1, 2)):
            centres = (grid.centre_of(np.add(plane, (i, 0, 0))) - to_map[:3, 3]) @ turn
            sheet[:] = own[tuple(lattice.nearest_index(centres).T)]
    whole = RiskMap(risk_map.risk, grid.voxel_size, grid.origin, layers=layers, wind=wind)
    if cloud.ground is not None and layers and lattice:
        whole = with_elevation(whole, _elevation(cloud.points, cloud.ground, lattice, to_map, grid))
    return without_layers(whole)


def _elevation(
    points: Floats, ground: Volume, lattice: Grid, to_map: Floats, grid: Grid
) -> Elevation:
    """Each of our columns takes the extremes of all the cloud's columns that it overlaps."""
    _, firsts = np.unique(
        lattice.nearest_index(points) @ (lattice.shape[1], 1, 0), return_index=True
    )
    centres, half = place(points[firsts], np.array(lattice.voxel_size), to_map)
    low, high = np.full((2, *grid.shape[:2]), np.nan)
    for voxels, rows in overlaps(grid, centres, half):
        z = ground[firsts][rows] + (centres[:, 2] - points[firsts, 2])[rows, None]
        np.fmin.at(low, tuple(voxels.T[:2]), z[:, 0])
        np.fmax.at(high, tuple(voxels.T[:2]), z[:, 1])
    return Elevation(low, high)
