"""A Gazebo world's collision geometry as a map."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.formats.sdf.document import Element, read_sdf
from voxel_risk_planner.formats.sdf.earth import read_georeference
from voxel_risk_planner.formats.sdf.geometry import read_solid
from voxel_risk_planner.formats.sdf.models import ModelReader, collisions, show_names, unresolved
from voxel_risk_planner.grid import Floats, Grid, Triple, as_triple
from voxel_risk_planner.risk.solids import GRAZE, HalfSpace, Solid
from voxel_risk_planner.risk_map import RiskMap

# Our own element in a <world>, which Gazebo passes over: the air space and the voxel size.
GRID_TAG = 'voxel_risk_planner:grid'
DEFAULT_VOXEL_SIZE = 0.5

_log = logging.getLogger(__name__)


def read_world(
    path: PathLike,
    *,
    voxel_size: ArrayLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    exclude: Sequence[str] = (),
) -> RiskMap:
    """Risk 1 in each voxel that a collision reaches into, and 0 in the others.

    `bounds` are the air space's lowest and highest corner. `exclude` holds names of models, or
    patterns with * and ?, to leave out.
    """
    world = ModelReader().read_world(read_sdf(Path(path)))
    found, bare = collisions(world, exclude)
    if bare:
        _log.warning('These have no collision, so are not in the map: %s.', show_names(bare))
    if any(world.element.all('state')):
        _log.warning('The <state> of the world is ignored, as it is by Gazebo Harmonic.')
    meshes: dict[Path, Floats] = {}
    solids = []
    for collision in found:
        try:
            solid = read_solid(collision.element, meshes)
        except InputError as error:
            raise unresolved(collision.model, error) from error
        if solid is not None:
            solids.append((solid, collision.pose))
    grid = _choose_grid(world.element, solids, voxel_size, bounds)
    grid.check_size()
    blocked = np.zeros(grid.shape, dtype=bool)
    for solid, pose in solids:
        solid.block(blocked, grid, pose)
    return RiskMap(
        blocked,
        grid.voxel_size,
        grid.origin,
        georeference=read_georeference(world.element),
        sources=[f'Gazebo world {Path(path).name}'],
    )


def _choose_grid(
    world: Element,
    solids: list[tuple[Solid, Floats]],
    voxel_size: ArrayLike | None,
    bounds: tuple[ArrayLike, ArrayLike] | None,
) -> Grid:
    if saved := world.find(GRID_TAG):
        corners = saved.numbers_of('bounds', *[0] * 6)
        bounds = bounds or (corners[:3], corners[3:])
        if voxel_size is None:
            voxel_size = saved.numbers_of('voxel_size', *[DEFAULT_VOXEL_SIZE] * 3)
    size = as_triple(DEFAULT_VOXEL_SIZE if voxel_size is None else voxel_size, 'voxel_size')
    if min(size) < 1e-6:
        raise InputError(f'voxel_size must be at least a micrometre, not {size}.')
    low, high = bounds or _air_space(world, solids, size)
    return Grid.covering(low, high, size)


def _air_space(world: Element, solids: list[tuple[Solid, Floats]], size: Triple) -> Floats:
    """The obstacles with room to fly round and over them, down to one voxel below the ground."""
    boxes = [box for solid, pose in solids if (box := solid.bounds(pose)) is not None]
    if not boxes:
        raise world.error('No obstacle sets the size of the air space. Give it with --bounds.')
    low, high = np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))
    margin = np.maximum(np.median(high - low) / 4, 4 * np.array(size))
    low, high = low - margin, high + margin
    floors = [
        pose[2, 3]
        for solid, pose in solids
        if isinstance(solid, HalfSpace)
        and (up := pose[:3, :3] @ solid.normal)[2] > 1e6 * np.hypot(up[0], up[1])
    ]
    if floors:
        low[2], high[2] = max(floors) - size[2], max(high[2], max(floors) + margin[2])
    return np.array([np.floor(low / size + GRAZE) * size, np.ceil(high / size - GRAZE) * size])
