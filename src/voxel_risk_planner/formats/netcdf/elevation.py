"""A map's exact ground in its file, in variables that earlier releases pass over."""

import json
import logging
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.formats import cf
from voxel_risk_planner.formats.netcdf.layout import Layout
from voxel_risk_planner.grid import Floats, Grid
from voxel_risk_planner.map_details.elevation import Elevation, Pixels

_GRID = 'voxel_risk_planner_ground_grid'  # That of the map, when the ground was written.
_LOW, _HIGH, _PIXELS, _KNOTS = 'ground_low', 'ground_high', 'ground_pixels', 'ground_knots'
_GUESSED = 'ground_guessed'

_log = logging.getLogger(__name__)


def write_elevation(dataset: cf.Dataset, elevation: Elevation | None, grid: Grid) -> None:
    if elevation is None:
        return
    write = partial(write_table, dataset)
    dataset.setncattr(_GRID, described(grid))
    write(_LOW, elevation.low.T, ('y', 'x'), 'lowest z of the ground in each column')
    write(_HIGH, elevation.high.T, ('y', 'x'), 'highest z of the ground in each column')
    if elevation.is_guessed is not None:
        about = '1 where the terrain file had no data'
        write(_GUESSED, elevation.is_guessed.T.astype(np.float32), ('y', 'x'), about)
    if pixels := elevation.pixels:
        write(_PIXELS, pixels.z, ('pixel_column', 'pixel_row'), "z of the terrain file's pixels")
        about = 'pixel column and row of points from corner to corner of the map, by x and then y'
        write(_KNOTS, pixels.knots.reshape(2, -1), ('pixel_axis', 'knot'), about)


def read_elevation(dataset: cf.Dataset, layout: Layout) -> Elevation | None:
    if not (grid := cf.text_attribute(dataset, _GRID)):
        return None
    read = partial(read_table, dataset)
    try:
        low, high, pixels = read(_LOW).T.copy(), read(_HIGH).T.copy(), None
        if _PIXELS in dataset.variables:
            knots = read(_KNOTS)
            side = round(knots.shape[1] ** 0.5)
            pixels = Pixels(read(_PIXELS).astype(np.float32), knots.reshape(2, side, side))
        is_guessed = read(_GUESSED).T > 0 if _GUESSED in dataset.variables else None
        if low.shape == high.shape == layout.grid.shape[:2] and is_as_built(layout, grid):
            return Elevation(low, high, pixels, is_guessed)
    except (LookupError, ValueError):
        pass
    _log.warning(
        'The map was moved or cut after it was built, so its heights count from the tops of its '
        'voxels. Build it again to have them count from the terrain file.'
    )
    return None


def write_table(
    dataset: cf.Dataset, name: str, values: ArrayLike, axes: tuple[str, ...], meaning: str
) -> None:
    array = np.asarray(values)
    for axis, size in zip(axes, array.shape, strict=True):
        if axis not in dataset.dimensions:
            dataset.createDimension(axis, size)
    variable = dataset.createVariable(name, array.dtype, axes, zlib=True, complevel=1)
    variable.long_name = meaning
    variable[:] = array


def read_table(dataset: cf.Dataset, name: str) -> Floats:
    return np.asarray(np.ma.filled(dataset.variables[name][:], np.nan))


def described(grid: Grid) -> str:
    return json.dumps([grid.shape, *np.round([grid.voxel_size, grid.origin], 6).tolist()])


def is_as_built(layout: Layout, grid: str) -> bool:
    """Return whether the map is still on the `grid` that was `described` when it was written."""
    is_upright = layout.dimensions == ('x', 'y', 'z') and not any(layout.backward)
    return is_upright and grid == described(layout.grid)
