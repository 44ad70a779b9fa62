"""What RViz shows: obstacles, risky air, the route and its ends. Its size is bounded."""

import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from scipy import ndimage
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from voxel_risk_planner.grid import Floats, Mask, Volume
from voxel_risk_planner.navigation.values import Goal
from voxel_risk_planner.planning.route import Course
from voxel_risk_planner.risk_map import RiskMap

MOST_CUBES, MOST_LINE_POINTS, MOST_GOALS = 16_000, 2000, 1000
_SHADES = 6
_AIR = ((1 / 3, (1.0, 0.75, 0.1, 0.15)), (2 / 3, (0.9, 0.15, 0.1, 0.3)))  # The paper's Figure 9.


def map_markers(risk_map: RiskMap, max_risk: float) -> list[Marker]:
    """Only outer voxels are drawn. On a large map they are merged, keeping the worst risk."""
    merge = max(1, math.floor((risk_map.risk.size / 500_000) ** (1 / 3)))
    while True:
        risk = _merged(risk_map.risk, merge)
        solid = risk >= np.float32(max_risk)
        layers = [_skin(solid), *(_skin((risk >= low) & ~solid) for low, _ in _AIR)]
        excess = sum(map(np.count_nonzero, layers)) / MOST_CUBES
        if excess <= 1:
            break
        merge = max(merge + 1, math.floor(merge * excess ** (1 / 3)))
    sides = np.minimum(merge, risk_map.grid.shape)
    size = sides * risk_map.voxel_size
    obstacles, *air = (risk_map.grid.to_metres((np.argwhere(m) + 0.5) * sides) for m in layers)
    # One colour a marker is much quicker to send than one a cube.
    markers = []
    for shade, cubes in enumerate(np.array_split(obstacles[np.argsort(obstacles[:, 2])], _SHADES)):
        grey = 0.3 + 0.5 * shade / _SHADES
        markers.append(
            _marker('obstacles', shade, Marker.CUBE_LIST, cubes, size, (grey, grey, grey + 0.1, 1))
        )
    for level, (cubes, (_, colour)) in enumerate(zip(air, _AIR, strict=True)):
        markers.append(_marker('risky_air', level, Marker.CUBE_LIST, cubes, size, colour))
    return [marker for marker in markers if marker.points]  # RViz reports an empty one as an error.


def route_markers(risk_map: RiskMap, route: Course | None, goal: Goal | None) -> list[Marker]:
    grid, markers = risk_map.grid, []
    unit = max(min(grid.voxel_size), np.linalg.norm(grid.far_corner - grid.origin) / 250)
    if goal:
        goals = goal.points[:MOST_GOALS]
        markers.append(_marker('goals', 0, Marker.SPHERE_LIST, goals, 2 * unit, (1, 1, 1, 0.8)))
    if route:
        path, voxels = _thinned(route.path), _thinned(route.voxel_path)
        line = _marker('route', 0, Marker.LINE_STRIP, path, 0.6 * unit, (1, 1, 1, 1))
        at = np.clip(grid.index_of(path), 0, np.subtract(grid.shape, 1))
        line.colors = [
            ColorRGBA(r=min(1.0, 2 * risk), g=min(1.0, 2 - 2 * risk) * 0.9, b=0.1, a=1.0)
            for risk in risk_map.risk[tuple(at.T)].tolist()
        ]
        markers += [
            line,
            _marker('voxel_path', 0, Marker.CUBE_LIST, voxels, grid.voxel_size, (0.2, 0.6, 1, 0.3)),
            _marker('start', 0, Marker.SPHERE_LIST, path[:1], 2.5 * unit, (0.1, 0.5, 1, 1)),
            _marker('chosen_goal', 0, Marker.SPHERE_LIST, path[-1:], 3 * unit, (1, 0.2, 0.9, 1)),
        ]
    return [marker for marker in markers if marker.points]


def _marker(
    name: str, number: int, kind: int, points: Floats, size: ArrayLike, colour: Sequence[float]
) -> Marker:
    x, y, z = np.broadcast_to(size, 3).astype(float).tolist()
    r, g, b, a = map(float, colour)
    marker = Marker(ns=name, id=number, type=kind, color=ColorRGBA(r=r, g=g, b=b, a=a))
    marker.scale = Vector3(x=x) if kind == Marker.LINE_STRIP else Vector3(x=x, y=y, z=z)
    # RViz draws in float32, so large coordinates go in the pose, and small offsets in the points.
    anchor = (
        np.round(points[0], -5) if len(points) and np.abs(points[0]).max() < 1e12 else np.zeros(3)
    )
    marker.pose.position = Point(x=float(anchor[0]), y=float(anchor[1]), z=float(anchor[2]))
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in (points - anchor).tolist()]
    return marker


def _merged(risk: Volume, merge: int) -> Volume:
    for axis in range(3):
        along = np.moveaxis(risk, axis, 0)
        worst = along[::merge].copy()
        for offset in range(1, min(merge, len(along))):
            part = along[offset::merge]
            np.maximum(worst[: len(part)], part, out=worst[: len(part)])
        risk = np.moveaxis(worst, 0, axis)
    return risk


def _skin(solid: Mask) -> Mask:
    """The voxels with a face on something else. Those on the map's sides are left out."""
    skin: Mask = solid & ~ndimage.binary_erosion(solid, border_value=1)
    skin[:, :, -1] = solid[:, :, -1]
    return skin


def _thinned(line: Floats) -> Floats:
    kept = np.linspace(0, len(line) - 1, min(len(line), MOST_LINE_POINTS))
    return line.take(kept.round().astype(int), axis=0)
