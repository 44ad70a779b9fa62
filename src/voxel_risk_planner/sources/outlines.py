"""Shapes as files give them, made valid and cut down to a window."""

import numpy as np
import shapely

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.risk.footprints import Shapes

# A drawn outline crosses itself here and there. One whose vertices are shuffled or sorted does so
# at a good share of its edges, and to mend it takes far longer than in proportion.
_FEW_CROSSINGS, _MANY_CROSSINGS, _TANGLED_SHARE = 2, 500, 1 / 8

TANGLED = (
    'outlines cross themselves all over, so all between their vertices is closed. Put the vertices '
    'in order'
)


def cut(shapes: Shapes, window: Floats) -> tuple[Indices, Shapes, Indices]:
    """Return owners' indices, their valid single parts in the window, and the tangled owners.

    A tangled polygon becomes its convex hull, which holds its vertices in any order.
    """
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    near = ((bounds[:, :2] <= window[2:]) & (bounds[:, 2:] >= window[:2])).all(axis=1)
    owners, parts, tangled = np.flatnonzero(near), shapes[near], []
    for index in np.flatnonzero(~shapely.is_valid(parts)):
        if is_tangled(shapely.get_rings(parts[index])):
            parts[index] = shapely.convex_hull(parts[index])
            tangled.append(owners[index])
        else:
            parts[index] = _repair(parts[index])
    owners, parts = _single_parts(owners, parts)
    bounds = shapely.bounds(parts).reshape(-1, 4)
    beyond = ((bounds[:, :2] < window[:2]) | (bounds[:, 2:] > window[2:])).any(axis=1)
    # An intersection would split a line wherever it crosses itself.
    lines = beyond & (shapely.get_dimensions(parts) == 1)
    parts[lines] = shapely.clip_by_rect(parts[lines], *window)
    parts[beyond & ~lines] = shapely.intersection(parts[beyond & ~lines], shapely.box(*window))
    return *_single_parts(owners, parts), np.array(tangled, np.int64)


def is_tangled(lines: Shapes) -> bool:
    """Whether lines cross so often that their vertices must be out of order."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero(np.diff(line) == 0)
    if not len(starts):
        return False
    edges = shapely.linestrings(np.stack([xy[starts], xy[starts + 1]], axis=1))
    most = np.clip(_TANGLED_SHARE * len(edges), _FEW_CROSSINGS, _MANY_CROSSINGS)
    tree, crossings, done = shapely.STRtree(edges), 0.0, 0
    while done < len(edges) and crossings <= most:  # The batches grow, so that a tangle ends early.
        crossings += len(tree.query(edges[done : 2 * done + 1], 'crosses')[0]) / 2
        done = 2 * done + 1
    return bool(crossings > most)


def enclosed(lines: Shapes) -> shapely.Geometry:
    """Return all the area that lines surround."""
    return shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.union_all(lines)])))


def _single_parts(owners: Indices, shapes: Shapes) -> tuple[Indices, Shapes]:
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    real = ~shapely.is_empty(shapes)
    return owners[real], shapes[real]


def _repair(shape: shapely.Geometry) -> shapely.Geometry:
    """All that any reading of a broken polygon covers: make_valid opens what a ring winds twice."""
    readings = [shapely.make_valid(shape)]
    if shape.geom_type == 'Polygon':
        shell, *holes = map(enclosed, shapely.get_rings(shape)[:, None])
        readings.append(shapely.difference(shell, shapely.union_all(holes)) if holes else shell)
    return shapely.geometrycollections(readings)
