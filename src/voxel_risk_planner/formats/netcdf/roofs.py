"""A map's exact roofs in its file, in variables that earlier releases pass over."""

import logging

import numpy as np

from voxel_risk_planner.formats import cf
from voxel_risk_planner.formats.netcdf.elevation import (
    described,
    is_as_built,
    read_table,
    write_table,
)
from voxel_risk_planner.formats.netcdf.layout import Layout
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.map_details.roofs import Roofs

_GRID = 'voxel_risk_planner_roof_grid'  # That of the map, when the roofs were written.
_CORNERS, _ROOFS = 'roof_corners', 'roofs'

_log = logging.getLogger(__name__)


def write_roofs(dataset: cf.Dataset, roofs: Roofs | None, grid: Grid) -> None:
    if roofs is None:
        return
    dataset.setncattr(_GRID, described(grid))
    about = "x and y of the roofs' closed rings, with NaN after each"
    write_table(dataset, _CORNERS, roofs.corners.T, ('roof_axis', 'roof_corner'), about)
    about = 'number of corners, a, b and c of z = a x + b y + c, margin, and 1 if z is guessed'
    table = np.vstack([roofs.counts, roofs.planes.T, roofs.margins, roofs.is_guessed])
    write_table(dataset, _ROOFS, table, ('roof_field', 'roof'), about)


def read_roofs(dataset: cf.Dataset, layout: Layout) -> Roofs | None:
    if not (grid := cf.text_attribute(dataset, _GRID)):
        return None
    try:
        corners, table = read_table(dataset, _CORNERS).T, read_table(dataset, _ROOFS)
        counts, *plane, margins, guessed = table
        is_whole = np.isfinite(table).all() and len(plane) == 3 and (counts >= 1).all()
        if is_whole and corners.shape == (counts.sum(), 2) and is_as_built(layout, grid):
            return Roofs(corners, counts.astype(int), np.transpose(plane), margins, guessed > 0)
    except (LookupError, ValueError):
        pass
    _log.warning(
        'The map was moved or cut after it was built, so its roofs are known only to a voxel. '
        'Build it again to have them exact.'
    )
    return None
