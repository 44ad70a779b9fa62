"""The outside of a set of voxels, as few rectangles."""

import numpy as np

from voxel_risk_planner.grid import Indices, Mask


def rectangles(body: Mask, hidden_by: Mask, *, has_walls: bool = True) -> Indices:
    """Corners in voxel units, of shape (n, 4, 3), in the order that faces outward.

    A face against `hidden_by` is left out, and without `has_walls` so is one on the map's edge.
    """
    found = []
    for axis in range(3):
        order = [axis, (axis + 1) % 3, (axis + 2) % 3]
        own = body.transpose(order)
        cover = np.pad((body | hidden_by).transpose(order), [(1, 1), (0, 0), (0, 0)])
        cover[[0, -1]] = not has_walls
        for side, beyond in enumerate((cover[:-2], cover[2:])):
            plane, rows, columns = _covering(own & ~beyond)
            corners = np.empty((len(plane), 4, 3), np.int64)
            corners[:, :, order[0]] = plane[:, None] + side
            corners[:, :, order[1]] = rows[:, [0, 1, 1, 0]]
            corners[:, :, order[2]] = columns[:, [0, 0, 1, 1]]
            found.append(corners if side else corners[:, ::-1])
    return np.concatenate(found)


def _covering(faces: Mask) -> tuple[Indices, Indices, Indices]:
    """Runs along the last axis, joined with the same run in the next row."""
    edges = np.argwhere(np.diff(faces, axis=2, prepend=False, append=False))
    (plane, row, first), last = edges[::2].T, edges[1::2, 2]
    order = np.lexsort((row, last, first, plane))
    runs = np.column_stack([plane, first, last, row])[order]
    begins = np.flatnonzero((np.diff(runs, axis=0, prepend=-2) != (0, 0, 0, 1)).any(axis=1))
    heights = np.diff(begins, append=len(runs))
    runs = runs[begins]
    return runs[:, 0], np.column_stack([runs[:, 3], runs[:, 3] + heights]), runs[:, 1:3]
