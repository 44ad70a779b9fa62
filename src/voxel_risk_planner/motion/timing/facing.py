"""Which way the vehicle should face along a line, by the option `heading`."""

import math

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, headings
from voxel_risk_planner.planning.safety.collision import Checker

_ALL_BUT_VERTICAL = math.tan(math.radians(15))
# A route may step aside by most of a voxel to meet the grid. Over this many, that is still steep.
_STRETCH_VOXELS = 4


def target_yaws(checker: Checker, line: Floats, yaw: float | None) -> Floats:
    """Return the yaw to turn toward on each segment, for a vehicle that starts with `yaw`.

    A climb or descent that is all but vertical has no direction worth facing. It takes the yaw of
    the flight before it, or else of the flight after it, or else the vehicle's.
    """
    stretch = _STRETCH_VOXELS * max(checker.grid.voxel_size)
    is_level = _is_level(line[1:] - line[:-1]) & _is_level(_chords_around(line, stretch))
    targets = headings(line, yaw or 0.0, among=is_level)
    if checker.config.heading == 'keep':
        targets[:] = targets[0] if yaw is None else yaw
    return targets


def _is_level(steps: Floats) -> Mask:
    east, north, up = steps.T
    is_level: Mask = east * east + north * north > _ALL_BUT_VERTICAL**2 * up * up
    return is_level


def _chords_around(line: Floats, length: float) -> Floats:
    """Return, for each segment, the chord of the `length` metres of line that surround it."""
    arcs = arc_lengths(line)
    begins = np.clip((arcs[:-1] + arcs[1:] - length) / 2, 0, max(arcs[-1] - length, 0))
    ends = begins + length
    return np.transpose([np.interp(ends, arcs, x) - np.interp(begins, arcs, x) for x in line.T])
