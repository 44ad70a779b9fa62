"""Cutting segments where they pass from one square or cube of a unit lattice into the next."""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices


def count_off(counts: Indices) -> tuple[Indices, Indices]:
    """For counts (2, 3): the owners (0, 0, 1, 1, 1) and the numbers (0, 1, 0, 1, 2)."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def cuts(starts: Floats, ends: Floats) -> tuple[Indices, Floats, Floats]:
    """Return each piece's segment, and the shares of that at which the piece begins and ends."""
    steps = ends - starts
    every = np.arange(len(starts))
    segments, times = [every, every], [np.zeros(len(starts)), np.ones(len(starts))]
    for axis in range(starts.shape[1]):
        first = np.floor(np.minimum(starts[:, axis], ends[:, axis])) + 1
        lines = np.ceil(np.maximum(starts[:, axis], ends[:, axis])) - first
        owner, number = count_off(lines.clip(0).astype(np.int64))
        segments.append(owner)
        times.append((first[owner] + number - starts[owner, axis]) / steps[owner, axis])
    segment, time = np.concatenate(segments), np.concatenate(times)
    order = np.lexsort((time, segment))
    segment, time = segment[order], time[order]
    piece = np.flatnonzero(np.diff(time) > 1e-12)  # time falls from 1 to 0 between segments
    return segment[piece], time[piece], time[piece + 1]
