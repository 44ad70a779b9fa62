"""Moves a route out of the faces between voxels.

Risk jumps at a face, so a line that lies in one has no definite total risk. The descent's strides
can put several points into one face, and so can a user's round coordinates.
"""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.safety.audit import faults
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

_IN_A_FACE = 1e-4  # Metres from it.
_MOST_SPREAD = 0.005  # The share of the total risk that may depend on the side.
_SHIFTS = 1 / 16, 1 / 256  # Voxels. The second is for where the first is not clear.


def depends_on_side(checker: Checker, line: Floats) -> bool:
    """Return whether the line lies in faces whose two sides give it noticeably different risks."""
    spread = _kernel.face_spreads(checker.risk_map.risk, checker.frame, line, _IN_A_FACE).sum()
    return bool(spread and spread > _MOST_SPREAD * exposures(checker.risk_map, line)[0].sum())


def out_of_faces(checker: Checker, polygon: ControlPolygon) -> ControlPolygon:
    """Return the polygon with each stretch that lies in a face moved to its cheaper clear side.

    Its ends and waypoints stay, and so does a stretch that has no room, as at a fixed altitude.
    """
    is_fixed = polygon.waypoints.copy()
    is_fixed[[0, -1]] = True
    # A segment between two fixed points needs a third that can move.
    rows = np.flatnonzero(is_fixed[:-1] & is_fixed[1:] & _in_faces(checker, polygon.points).any(1))
    middles = (polygon.points[rows] + polygon.points[rows + 1]) / 2
    points = np.insert(polygon.points, rows + 1, middles, axis=0)
    is_fixed = np.insert(is_fixed, rows + 1, False)
    for axis, is_in_face in enumerate(_in_faces(checker, points).T):
        edges = np.flatnonzero(np.diff(is_in_face, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            stretch = first + np.flatnonzero(~is_fixed[first : last + 1])
            points = _shifted(checker, polygon, points, stretch, axis)
    return ControlPolygon(points, np.insert(polygon.waypoints, rows + 1, False), polygon.exemptions)


def _in_faces(checker: Checker, line: Floats) -> Mask:
    """Return for each segment and axis whether the segment lies in a face across that axis."""
    units = checker.frame.units(line)
    faces = np.rint(units[:-1])
    apart = np.maximum(np.abs(units[:-1] - faces), np.abs(units[1:] - faces))
    return np.asarray(apart * checker.grid.voxel_size <= _IN_A_FACE)


def _shifted(
    checker: Checker, polygon: ControlPolygon, points: Floats, rows: Indices, axis: int
) -> Floats:
    """Return `points` with these rows moved along an axis, or as they are if no side is clear."""
    for shift in _SHIFTS:
        sides = points.copy(), points.copy()
        for side, sign in zip(sides, (1, -1), strict=True):
            side[rows, axis] += sign * shift * checker.grid.voxel_size[axis]
        clear = [
            side
            for side in sides
            if checker.in_map(side).all()
            and not faults(checker, side, polygon.exemptions).any()
            and not checker.travel_time.unflyable(side).any()
        ]
        if clear:
            return min(clear, key=checker.cost_of)
    return points
