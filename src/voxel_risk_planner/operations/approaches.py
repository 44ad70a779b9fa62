"""The parts of a course that leave or approach a spot, and so cannot keep every limit.

A vehicle on its pad is within the clearance and beneath `min_height`. The rule is that of the
planner's own connectors: it may be so only near the spot, and only while it is getting out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.operations.course import Course
from voxel_risk_planner.operations.pieces import Pieces
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.recovery import connector_reach

_STEEP = 0.1  # Metres aside for each metre up, within which a piece is vertical.


@dataclass(frozen=True, eq=False)
class Excuses:
    """Which pieces may be within the clearance, and beneath a floor. No ceiling is excused."""

    margin: Mask
    floors: Mask


def excuses(checker: Checker, course: Course, pieces: Pieces) -> Excuses:
    found, grid = Excuses(*np.zeros((2, len(pieces.legs)), bool)), checker.grid
    altitudes = np.sort([pieces.starts[:, 2], pieces.ends[:, 2]], axis=0)
    spare = np.minimum(altitudes[0] - checker.floors[0], pieces.heights[0] - checker.floors[1])
    for spot, onward in _spots(course, pieces):
        reach = connector_reach(checker, spot.clip(grid.origin, grid.far_corner)) * grid.voxel_size
        is_near = (np.abs(pieces.middles[onward] - spot) <= reach)[:, :2].all(axis=1)
        rows = onward[np.logical_and.accumulate(is_near)]
        # A curve that rounds a connector's corner may lose a little of what it has gained.
        gaps, slack = pieces.gaps[rows], min(grid.voxel_size) / 2
        found.margin[rows] |= gaps >= np.maximum.accumulate(gaps) - slack
        found.floors[rows] |= ~np.logical_or.accumulate(spare[rows] > grid.voxel_size[2])
    return found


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
