"""Polygons with heights, as the roofs that a map keeps."""

import numpy as np
import shapely

from voxel_risk_planner.grid import Floats, Grid, Mask
from voxel_risk_planner.map_details.roofs import Roofs
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.risk.footprints import Shapes, footprints
from voxel_risk_planner.sources.site import Site


def as_roofs(polygons: Shapes, planes: Floats, margins: Floats, is_guessed: Mask) -> Roofs:
    rings, owners = shapely.get_rings(polygons, return_index=True)
    sizes = shapely.get_num_coordinates(rings)
    corners = np.insert(shapely.get_coordinates(rings), np.cumsum(sizes), np.nan, axis=0)
    counts = np.bincount(owners, sizes + 1, len(polygons)).astype(np.int64)
    return Roofs(corners, counts, planes, margins, is_guessed)


def highest_ground(polygons: Shapes, ground: Ground, site: Site) -> Floats:
    """Return the z of the highest pixel that each polygon touches, or NaN if none is known."""
    found = np.full(len(polygons), np.nan)
    if (pixels := ground.pixels) and len(polygons):
        placed = shapely.transform(
            polygons, lambda xy: pixels.placed(site.grid, np.column_stack([xy, np.zeros(len(xy))]))
        )
        lattice = Grid((len(pixels.z), pixels.z.shape[1], 1), (1, 1, 1), (0, 0, 0))
        for owners, cells in footprints(placed, lattice):
            firsts = np.flatnonzero(np.diff(owners, prepend=-1))
            found[owners[firsts]] = np.fmax.reduceat(pixels.z.ravel()[cells], firsts)
    return found
