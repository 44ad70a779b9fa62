"""The parts of a course that leave or approach a spot, and so cannot keep every limit.

A vehicle on its pad is within the clearance and beneath `min_height`. It may be so only near the
spot, and only while it is getting out. No excuse grows with a limit: if one did, a stricter limit
could pass a mission that a laxer one refuses.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.mission import ROUNDED
from voxel_risk_planner.operations.checking.pieces import Pieces
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Checker

_STEEP = 0.1  # Metres aside for each metre up, within which a piece is vertical.
_LOW_VOXELS = 2  # How far it may fly sideways beneath a floor.
_NEAR_VOXELS = 3  # How far aside it may be within the clearance, beyond twice its gap.
_CORNER_VOXELS = 2  # The length of a curve that rounds a connector's corner.


@dataclass(frozen=True, eq=False)
class Excuses:
    """Which pieces may be within the clearance, and beneath a floor. No ceiling is excused."""

    margin: Mask
    floors: Mask


def excuses(checker: Checker, course: Course, pieces: Pieces) -> Excuses:
    found, sides = Excuses(*np.zeros((2, len(pieces.legs)), bool)), checker.grid.voxel_size
    steps, middles, side = pieces.ends - pieces.starts, pieces.middles, max(sides[:2])
    for spot, rows in _spots(course, pieces):
        found.floors[rows] |= np.cumsum(norms(steps[rows, :2])) <= _LOW_VOXELS * side
        aside = np.maximum.accumulate(np.abs(middles[rows] - spot)[:, :2].max(axis=1))
        gaps = pieces.gaps[rows]
        is_near = aside <= 2 * gaps + _NEAR_VOXELS * side
        found.margin[rows] |= is_near & _keeps_its_gain(gaps, norms(steps[rows]), sides)
    return found


def _keeps_its_gain(gaps: Floats, lengths: Floats, sides: Sequence[float]) -> Mask:
    """Return which pieces are no nearer to obstacles than those before them have been.

    A curve that rounds a corner may lose up to half a voxel of what it has only just gained.
    """
    best, arcs = np.maximum.accumulate(gaps), np.cumsum(lengths)
    earlier = np.append(0, best)[np.searchsorted(arcs, arcs - _CORNER_VOXELS * max(sides))]
    return np.asarray(gaps >= np.maximum(best - min(sides) / 2, earlier - ROUNDED))


def _spots(course: Course, pieces: Pieces) -> Iterator[tuple[Floats, Indices]]:
    """Yield each spot that is left or approached, with the pieces in order away from it.

    They are the two ends, and wherever the vehicle goes straight down and then straight up.
    """
    rows = np.flatnonzero(pieces.is_judged)
    if len(rows) == 0:
        return
    steps = (pieces.ends - pieces.starts)[rows]
    moving = np.flatnonzero(norms(steps) > 1e-6)
    is_steep = norms(steps[moving, :2]) <= _STEEP * np.abs(steps[moving, 2])
    ways = np.sign(steps[moving, 2]) * is_steep
    turns = moving[1:][(ways[:-1] < 0) & (ways[1:] > 0)].tolist()

    def has_surface(row: int, kind: str) -> bool:
        return course.legs[int(pieces.legs[rows[row]])].kind == kind

    last = len(course.legs) - 1
    begins = course.begins_at_rest and pieces.legs[0] == 0 and 0 not in pieces.beyond
    ends = course.ends_at_rest and pieces.legs[-1] == last and last not in pieces.beyond
    firsts = np.flatnonzero(np.diff(pieces.legs[rows], prepend=-1)).tolist()
    climbs = [row for row in firsts if has_surface(row, 'climb')]
    descents = [row for row in [*firsts[1:], len(rows)] if has_surface(row - 1, 'descent')]
    for row in {*[0] * begins, *climbs, *turns}:
        yield pieces.starts[rows[row]], rows[row:]
    for row in {*[len(rows)] * ends, *descents, *turns}:
        yield pieces.ends[rows[row - 1]], rows[:row][::-1]
