"""The geometry of polylines: rows of x, y, z, with a segment between each row and the next."""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel

TINY = 1e-300  # Divide by at least this, so that what has no length gives 0 and not NaN.


def norms(vectors: Floats) -> Floats:
    """Along the last axis. Several times as quick as NumPy's own, for rows of three."""
    return _kernel.norms(vectors)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(norms(vectors), TINY)[..., None]


def segment_lengths(line: Floats) -> Floats:
    return norms(line[1:] - line[:-1])


def divide(counts: Indices) -> Floats:
    """The numbers from 0 to len(counts), with the step from n to n + 1 cut into counts[n]."""
    firsts = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(firsts[-1] + 1), firsts, np.arange(len(firsts)))


def points_at(line: Floats, places: Floats) -> Floats:
    """Place 2.5 is half way from point 2 to point 3."""
    return np.column_stack([np.interp(places, np.arange(len(line)), axis) for axis in line.T])


def arc_lengths(line: Floats) -> Floats:
    """The metres from the first point to each."""
    return np.append(0.0, np.cumsum(segment_lengths(line)))


def project(line: Floats, points: Floats) -> tuple[Floats, Floats]:
    """How far along each segment it comes nearest to a point, from 0 to 1, and the offset there.

    `points` is one point for all segments, or anything that broadcasts to one for each.
    """
    steps, offsets = line[1:] - line[:-1], points - line[:-1]
    squares = np.maximum((steps * steps).sum(axis=-1), TINY)
    shares = np.clip((offsets * steps).sum(axis=-1) / squares, 0, 1)
    return shares, offsets - shares[..., None] * steps


def distances_to(line: Floats, point: Floats) -> Floats:
    """The distance from a point to each segment."""
    _, offsets = project(line, point)
    distances: Floats = np.linalg.norm(offsets, axis=1)
    return distances


def first_pass(distances: Floats, near: float) -> int:
    """The nearest segment of the first run that is within `near`, or else the nearest of all."""
    close = np.append(distances <= max(near, distances.min()), False)
    first = int(close.argmax())
    end = first + int(close[first:].argmin())
    return first + int(distances[first:end].argmin())


def headings(line: Floats, initial: float = 0.0) -> Floats:
    """The yaw of each segment. A vertical one keeps the yaw before it, or else takes the next."""
    steps = line[1:] - line[:-1]
    level = np.flatnonzero(np.hypot(steps[:, 0], steps[:, 1]) > 1e-3 * np.abs(steps[:, 2]) + 1e-9)
    if len(level) == 0:
        return np.full(len(steps), initial)
    latest = level[np.maximum(np.searchsorted(level, np.arange(len(steps)), side='right') - 1, 0)]
    return np.asarray(np.arctan2(steps[latest, 1], steps[latest, 0]))
