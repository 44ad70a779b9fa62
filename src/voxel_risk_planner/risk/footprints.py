"""The columns of the grid that points, lines and polygons touch, exactly. Needs shapely."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from voxel_risk_planner.cells import count_off
from voxel_risk_planner.grid import Floats, Grid, Indices
from voxel_risk_planner.risk.columns import DECIMALS, batches, cells_crossed

Shapes: TypeAlias = NDArray[Any]

_BATCH_CELLS = 500_000


def footprints(shapes: Shapes, grid: Grid) -> Iterator[tuple[Indices, Indices]]:
    """Batches of (index of a shape, column `i * ny + j`), sorted, with no shape split over two.

    The shapes are single points, lines and polygons in map metres. A polygon touches the columns
    that its outline crosses and those whose centre it holds.
    """
    origin, size, (nx, ny, _) = grid.origin[:2], grid.voxel_size[:2], grid.shape
    shapes = shapely.transform(shapes, lambda xy: ((xy - origin) / size).round(DECIMALS))
    bounds = np.nan_to_num(shapely.bounds(shapes), nan=-1)
    low = np.floor(bounds[:, :2]).clip(0, (nx, ny)).astype(np.int64)
    extent = np.ceil(bounds[:, 2:]).clip(0, (nx, ny)).astype(np.int64) - low
    for batch in batches(extent.prod(axis=1) + shapely.length(shapes) + 8, _BATCH_CELLS):
        found = (_outlines(shapes[batch]), _insides(shapes[batch], low[batch], extent[batch]))
        owner, cells = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        on_map = ((cells >= 0) & (cells < (nx, ny))).all(axis=1)
        keys = np.sort(((owner * nx + cells[:, 0]) * ny + cells[:, 1])[on_map])
        keys = keys[np.diff(keys, prepend=-1) > 0]
        if len(keys):
            yield keys // (nx * ny) + batch.start, keys % (nx * ny)


def over_groups(extreme: np.ufunc, values: Floats, groups: Indices) -> Floats:
    """For each value, the extreme of its group. `groups` is sorted."""
    first = np.diff(groups, prepend=-1) != 0
    return np.asarray(extreme.reduceat(values, np.flatnonzero(first))[np.cumsum(first) - 1])


def _outlines(shapes: Shapes) -> tuple[Indices, Indices]:
    has_inside = shapely.area(shapes) > 0
    rings, ring_owner = shapely.get_rings(shapes, return_index=True)
    others = np.flatnonzero(shapely.get_dimensions(shapes) < 2)
    owners = np.concatenate([ring_owner, others])
    xy, line = shapely.get_coordinates(np.concatenate([rings, shapes[others]]), return_index=True)
    # A line's last vertex leads to itself, which is also how a point gets its cell.
    following = np.arange(len(xy)) + (np.diff(line, append=-1) == 0)
    segment, cells, inside = cells_crossed(xy, xy[following])
    owner = owners[line[segment]]
    keep = inside | ~has_inside[owner]
    return owner[keep], cells[keep]


def _insides(shapes: Shapes, low: Indices, extent: Indices) -> tuple[Indices, Indices]:
    owner, number = count_off(extent.prod(axis=1) * (shapely.area(shapes) > 0))
    cells = low[owner] + np.column_stack(np.divmod(number, extent[owner, 1]))
    shapely.prepare(shapes)
    held = shapely.contains_xy(shapes[owner], cells[:, 0] + 0.5, cells[:, 1] + 0.5)
    shapely.destroy_prepared(shapes)
    return owner[held], cells[held]
