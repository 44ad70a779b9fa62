"""Voxels in 3D, painted from back to front. Needs matplotlib, whose 3D axes sort too coarsely."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.grid import Floats, Grid, Mask

_TURN, _TILT = np.radians(28), np.radians(33)  # From the south-south-west, and above.
_RIGHT = np.array([np.cos(_TURN), -np.sin(_TURN), 0])
_AWAY = np.array([np.sin(_TURN) * np.cos(_TILT), np.cos(_TURN) * np.cos(_TILT), -np.sin(_TILT)])
_UP = np.cross(_RIGHT, _AWAY)
# The three faces that can be seen: the axis that each looks along, its direction, and its light.
_FACES = ((0, -1, 0.68), (1, -1, 0.84), (2, 1, 1.0))


def project(points: ArrayLike) -> Floats:
    on_paper: Floats = np.asarray(points, dtype=float) @ np.column_stack([_RIGHT, _UP])
    return on_paper


def draw_voxels(panel: Any, grid: Grid, bodies: Sequence[tuple[Mask, NDArray[Any]]]) -> None:
    """Each body is a mask, and RGBA colours that broadcast to one for each voxel."""
    polygons, colours, depths = [], [], []
    for mask, paint in bodies:
        for axis, sign, light in _FACES:
            covered = np.roll(np.pad(mask, 1), -sign, axis)[1:-1, 1:-1, 1:-1]
            voxels = np.argwhere(mask & ~covered)
            square = np.insert([(0, 0), (1, 0), (1, 1), (0, 1)], axis, sign > 0, axis=1)
            corners = grid.to_metres(voxels[:, None] + square)
            rgba = np.broadcast_to(paint, (*mask.shape, 4))[tuple(voxels.T)]
            polygons.append(project(corners))
            colours.append(rgba * (light, light, light, 1))
            depths.append(corners.mean(axis=1) @ _AWAY)
    order = np.argsort(-np.concatenate(depths))
    faces = np.concatenate(colours)[order]
    # An edge in the face's colour hides the seams, but would darken what is translucent.
    edges = faces * np.where(faces[:, 3:] < 1, 0, 1)
    shapes = np.concatenate(polygons)[order]
    panel.add_collection(
        PolyCollection(shapes, facecolors=faces, edgecolors=edges, linewidths=0.3, antialiased=True)
    )
    frame = project(grid.to_metres(np.argwhere(np.ones((2, 2, 2))) * grid.shape))
    (left, bottom), (right, top) = frame.min(axis=0), frame.max(axis=0)
    panel.set(xlim=(left, right), ylim=(bottom, top), aspect='equal')
    panel.set_axis_off()
