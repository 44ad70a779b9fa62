"""The geometry of polylines: rows of x, y, z, with a segment between each row and the next."""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning import _kernel

TINY = 1e-300  # Divide by at least this, so that what has no length gives 0 and not NaN.


def norms(vectors: Floats) -> Floats:
    """Return the lengths along the last axis, several times as quickly as NumPy does."""
    return _kernel.norms(vectors)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(norms(vectors), TINY)[..., None]


def segment_lengths(line: Floats) -> Floats:
    return norms(line[1:] - line[:-1])


def divide(counts: Indices) -> Floats:
    """Return the numbers from 0 to len(counts), with the step from n to n + 1 cut in counts[n]."""
    firsts = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(firsts[-1] + 1), firsts, np.arange(len(firsts)))


def points_at(line: Floats, places: Floats) -> Floats:
    """Return the points at these places on a line. Place 2.5 is half way from point 2 to 3."""
    return np.column_stack([np.interp(places, np.arange(len(line)), axis) for axis in line.T])


def arc_lengths(line: Floats) -> Floats:
    """Return the metres along a line from its first point to each."""
    return np.append(0.0, np.cumsum(segment_lengths(line)))


def project(line: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return where each segment comes nearest to a point, from 0 to 1, and the offset from there.

    `points` is one point for all segments, or anything that broadcasts to one for each.
    """
    steps, offsets = line[1:] - line[:-1], points - line[:-1]
    squares = np.maximum((steps * steps).sum(axis=-1), TINY)
    shares = np.clip((offsets * steps).sum(axis=-1) / squares, 0, 1)
    return shares, offsets - shares[..., None] * steps


def distances_to(line: Floats, point: Floats) -> Floats:
    """Return the distance from a point to each segment."""
    _, offsets = project(line, point)
    distances: Floats = np.linalg.norm(offsets, axis=1)
    return distances


def first_pass(distances: Floats, near: float) -> int:
    """Return the nearest segment of the first run that is within `near`, or else of all."""
    close = np.append(distances <= max(near, distances.min()), False)
    first = int(close.argmax())
    end = first + int(close[first:].argmin())
    return first + int(distances[first:end].argmin())


def headings(line: Floats, initial: float = 0.0, *, among: Mask | bool = True) -> Floats:
    """Return the yaw of each segment.

    One that is vertical, or not `among` those to count, takes the yaw before it, or else the next.
    """
    steps = line[1:] - line[:-1]
    across = np.hypot(steps[:, 0], steps[:, 1])
    level = np.flatnonzero((across > 1e-3 * np.abs(steps[:, 2]) + 1e-9) & among)
    if len(level) == 0:
        return np.full(len(steps), initial)
    latest = level[np.maximum(np.searchsorted(level, np.arange(len(steps)), side='right') - 1, 0)]
    return np.asarray(np.arctan2(steps[latest, 1], steps[latest, 0]))
