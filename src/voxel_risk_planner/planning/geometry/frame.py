"""A grid as the kernel knows it, so that it can measure lines in metres."""

import functools

from voxel_risk_planner.grid import Grid
from voxel_risk_planner.planning import _kernel


@functools.lru_cache(maxsize=16)
def frame_of(grid: Grid) -> _kernel.Frame:
    return _kernel.Frame(grid.shape, grid.origin, grid.voxel_size, grid.rounding)
