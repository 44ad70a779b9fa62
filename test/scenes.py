"""Small seeded maps for tests, and mazes for benchmarks too."""

import random

import numpy as np
from scipy import ndimage

from voxel_risk_planner import RiskMap


def cluttered(rng, most=14, *, blocks=False):
    """Random shape, voxel sides, origin, risk and obstacles."""
    shape = rng.integers(1, most, 3) if rng.random() < 0.2 else rng.integers(most // 2, most, 3)
    risk = rng.random(shape) * 0.99 * rng.choice([0, 0.1, 1])
    if rng.random() < 0.5:
        risk = ndimage.gaussian_filter(risk, 1.5)
    if blocks:
        for low in rng.integers(shape, size=(rng.integers(1, 9), 3)):
            risk[tuple(map(slice, low, low + rng.integers(1, 5, 3)))] = 1
    else:
        risk[rng.random(shape) < rng.uniform(0, 0.4)] = 1
    risk[0, 0, 0] = 0
    size = rng.choice([0.3, 1, 2, 5], 3) if rng.random() < 0.5 else rng.choice([0.1, 1, 20])
    return RiskMap(risk, size, rng.uniform(-50, 50, 3).round(rng.integers(3)))


def free_points(rng, risk_map, count, *, centres=False):
    free = np.argwhere(risk_map.risk < 1)
    within = 0.5 if centres else rng.uniform(0.001, 0.999, (count, 3))
    voxels = free[rng.integers(len(free), size=count)]
    return (voxels + within) * risk_map.voxel_size + risk_map.origin


def wall(*doors, shape=(30, 21, 9)):
    """A wall across x = 15, less the doors, each an index into (y, z)."""
    risk = np.zeros(shape, np.float32)
    risk[15] = 1
    for door in doors:
        risk[15][door] = 0
    return risk


def maze(cells, seed=0):
    """A perfect maze, carved depth first. Passages and walls are one voxel wide."""
    choose = random.Random(seed).choice
    risk = np.ones([2 * count - 1 for count in cells], np.float32)
    steps = [(2, 0, 0), (-2, 0, 0), (0, 2, 0), (0, -2, 0), (0, 0, 2), (0, 0, -2)]
    trail, risk[0, 0, 0] = [(0, 0, 0)], 0
    nx, ny, nz = risk.shape
    while trail:
        x, y, z = trail[-1]
        around = [(x + i, y + j, z + k) for i, j, k in steps]
        inside = [(i, j, k) for i, j, k in around if 0 <= i < nx and 0 <= j < ny and 0 <= k < nz]
        if solid := [voxel for voxel in inside if risk[voxel]]:
            i, j, k = choose(solid)
            risk[i, j, k] = risk[(x + i) // 2, (y + j) // 2, (z + k) // 2] = 0
            trail.append((i, j, k))
        else:
            trail.pop()
    return risk
