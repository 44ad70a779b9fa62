"""Weather on a model's own grid and levels, brought to the voxel centres."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from voxel_risk_planner.grid import Floats, Grid, Mask, Volume
from voxel_risk_planner.risk.columns import Ground

# Models have no level at the ground: 1000 hPa can lie 400 m above the sea.
_REACH_BELOW = 500.0
_BLOCK_VOXELS = 1_000_000


@dataclass(frozen=True)
class Footing:
    """The first `count` levels of a field stand on the ground. `ground` is the model's z."""

    count: int
    ground: Floats | None


@dataclass(frozen=True)
class Field:
    """One instant of one quantity, by (level, row, column) of the model.

    `heights` gives each value's z, or its height over the ground if `above_ground`. Without
    heights there is one level, which holds for the whole column. `position` is the fractional
    row and column of each (x, y) column of the map, and `outside` marks those the model lacks.
    `bearing` is the angle from the map's x to the model's, at each column of the map.
    """

    values: Floats
    heights: Floats | None
    above_ground: bool
    position: Floats
    outside: Mask
    bearing: Floats
    footing: Footing | None = None


def resample(field: Field, grid: Grid, ground: Ground, *, extend: bool = False) -> Volume:
    """Bilinear across and linear in height; one voxel deep for a surface field.

    It is NaN where the model says nothing, unless `extend` has the nearest value hold there.
    """
    values = _fill_holes(field.values) if extend else field.values
    position = field.position.reshape(2, -1)
    if field.heights is None:
        result = _across(values, position).astype(np.float32)
    else:
        heights = _fill_holes(field.heights) if extend else field.heights
        z = grid.centres(2)
        base = np.zeros(position.shape[1])
        if (
            field.above_ground or field.footing
        ):  # over the lowest ground, the higher and windier reading holds
            base = np.nan_to_num(ground.low.ravel(), nan=grid.origin[2])
        needed = _levels_between(heights, z[0] - base.max(), z[-1] - base.min())
        if field.footing:
            aloft = _levels_between(heights[field.footing.count :], z[0], z[-1])
            needed = slice(aloft.stop and field.footing.count + aloft.stop)
        result = np.empty((len(base), len(z)), np.float32)
        count = max(1, _BLOCK_VOXELS // max(len(z), len(values)))
        for block in (slice(start, start + count) for start in range(0, len(base), count)):
            levels, found = (
                _across(each[needed], position[:, block]) for each in (heights, values)
            )
            if field.footing:
                _stand(field.footing, found, levels, base[block], position[:, block])
            else:
                levels += base[block, None]
            result[block] = _upward(found, levels, z)
            if not extend:
                result[block][(z > levels[:, -1:]) | (z < levels[:, :1] - _REACH_BELOW)] = np.nan
    if not extend:
        result[field.outside.ravel()] = np.nan
    return result.reshape(*grid.shape[:2], -1)


def _stand(
    footing: Footing, values: Floats, levels: Floats, base: Floats, position: Floats
) -> None:
    """Put the lowest levels on the ground. They replace the others that they then reach.

    A peak that the model smooths away stands in free air, so the lower of the two grounds counts.
    """
    if footing.ground is not None:
        base = np.fmin(base, _across(footing.ground[None], position)[:, 0])
    count = footing.count
    levels[:, :count] += base[:, None]
    replaced = levels[:, count:] <= levels[:, count - 1 : count]
    for each in (values, levels):
        np.copyto(each[:, count:], each[:, count - 1 : count], where=replaced)


def _fill_holes(values: Floats) -> Floats:
    holes = np.isnan(values)
    nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
    return values if holes.all() else np.asarray(values[tuple(nearest)])


def _levels_between(heights: Floats, low: float, high: float) -> slice:
    under = np.flatnonzero((heights <= low).all(axis=(1, 2)))
    over = np.flatnonzero((heights > high).all(axis=(1, 2)))
    return slice(under[-1] if len(under) else 0, over[0] + 1 if len(over) else None)


def _across(levels: Floats, position: Floats) -> Floats:
    """Values by (map column, level)."""
    (row, column), (next_row, next_column) = (
        np.floor(position).astype(int),
        np.ceil(position).astype(int),
    )
    down, along = (position % 1)[:, :, None]
    nodes = np.moveaxis(levels, 0, -1)
    near, far = (
        nodes[r, column] + (nodes[r, next_column] - nodes[r, column]) * along
        for r in (row, next_row)
    )
    return np.asarray(near + (far - near) * down)


def _upward(values: Floats, heights: Floats, z: Floats) -> Floats:
    """Each column's values at the heights `z`. Stacked far apart, all take one call of interp."""
    unknown = np.isnan(heights).any(axis=1)
    heights = np.nan_to_num(heights).clip(-1e5, 1e5)
    heights[unknown] = np.arange(heights.shape[1])
    shift = np.arange(len(values))[:, None] * 2.0**18
    wanted = np.clip(z, heights[:, :1], heights[:, -1:]) + shift
    result = np.asarray(np.interp(wanted, (heights + shift).ravel(), values.ravel()))
    result[unknown] = np.nan
    return result
