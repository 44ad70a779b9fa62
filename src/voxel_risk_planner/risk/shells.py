"""Closed surfaces as (n, 3, 3) triangles that face outward."""

import itertools

import numpy as np

from voxel_risk_planner.grid import Floats, Indices

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)])  # Two triangles.


def box_triangles(boxes: Indices) -> Floats:
    """Each box is its lowest and its highest corner."""
    faces = [
        np.roll(np.column_stack([_SQUARE if side else _SQUARE[::-1], np.full(6, side)]), axis, 1)
        for axis in range(3)
        for side in (0, 1)
    ]
    corners: Floats = boxes[:, np.vstack(faces), np.arange(3)].astype(np.float64)
    return corners.reshape(-1, 3, 3)


def prism_triangles(rings: list[Floats], height: float) -> Floats:
    """What lies within an odd number of these outlines of x, y, raised from z = 0.

    It is cut into a slice between each two corners' x, in which every part is a trapezoid.
    """
    starts = np.concatenate(rings)
    steps = np.concatenate([np.roll(ring, -1, axis=0) - ring for ring in rings])
    east, north, up = box_triangles(np.array([[[0, 0, 0], [1, 1, 1]]])).astype(np.int64).T
    parts = [np.empty((0, 3, 3))]
    for xs in map(np.array, itertools.pairwise(np.unique(starts[:, 0]))):
        spans = (starts[:, 0] < xs.mean()) != (starts[:, 0] + steps[:, 0] < xs.mean())
        first, step = starts[spans], steps[spans]
        ys = first[:, 1:] + (xs - first[:, :1]) * step[:, 1:] / step[:, :1]
        trapezoids = ys[np.argsort(ys.sum(axis=1))].reshape(-1, 2, 2)
        parts += [np.array([xs[east], each[north, east], up * height]).T for each in trapezoids]
    return np.concatenate(parts)


def terrain_triangles(points: Floats, bottom: float) -> Floats:
    """All that lies under a grid of points, down to a level. x rises with the first index.

    Each cell is folded along its higher diagonal, so any other way of folding it lies within.
    """
    a, b, c, d = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    is_ridge = ((a + c)[..., 2] >= (b + d)[..., 2])[..., None, None]
    cells = np.where(is_ridge, np.stack([a, b, c, a, c, d], 2), np.stack([a, b, d, b, c, d], 2))
    surface = cells.reshape(-1, 3, 3)
    rim = np.vstack([points[:-1, 0], points[-1, :-1], points[:0:-1, -1], points[0, :0:-1]])
    foot = np.column_stack([rim[:, :2], np.full(len(rim), bottom)])
    next_rim, next_foot = np.roll(rim, -1, axis=0), np.roll(foot, -1, axis=0)
    sides = np.stack([foot, next_foot, next_rim, foot, next_rim, rim], axis=1).reshape(-1, 3, 3)
    base = np.stack([np.broadcast_to(foot[0], foot.shape), next_foot, foot], axis=1)[1:-1]
    return np.concatenate([surface, sides, base])
