"""Polygons with heights, as the roofs that a map keeps."""

import numpy as np
import shapely

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.risk.footprints import Shapes
from voxel_risk_planner.roofs import Roofs
from voxel_risk_planner.sources.site import Site


def as_roofs(polygons: Shapes, planes: Floats, margins: Floats, is_guessed: Mask) -> Roofs:
    rings, owners = shapely.get_rings(polygons, return_index=True)
    sizes = shapely.get_num_coordinates(rings)
    corners = np.insert(shapely.get_coordinates(rings), np.cumsum(sizes), np.nan, axis=0)
    counts = np.bincount(owners, sizes + 1, len(polygons)).astype(np.int64)
    return Roofs(corners, counts, planes, margins, is_guessed)


def highest_ground(polygons: Shapes, ground: Ground, site: Site) -> Floats:
    """Return the z of the highest pixel along each outline, or NaN if none is known."""
    found = np.full(len(polygons), np.nan)
    if ground.pixels and len(polygons):
        rings, owners = shapely.get_rings(polygons, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        points, firsts = (
            np.column_stack([xy, np.zeros(len(xy))]),
            np.flatnonzero(np.diff(ring) == 0),
        )
        least, _ = ground.pixels.heights(site.grid, points[firsts], points[firsts + 1])
        np.fmax.at(found, owners[ring[firsts]], -least)
    return found
