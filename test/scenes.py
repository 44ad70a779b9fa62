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


def hills(rng, shape=(30, 30, 30), relief=12, *, layer=True, size=(4, 4, 2), **more):
    """Smooth ground under patchy weather, with a few towers that are not terrain."""
    noise = ndimage.gaussian_filter(rng.normal(size=shape[:2]), 5)
    tops = 1 + relief * (noise - noise.min()) / np.ptp(noise)
    terrain = np.arange(shape[2]) < tops.astype(int)[:, :, None]
    weather = ndimage.gaussian_filter(rng.random(shape), 2)
    risk = np.where(terrain, 1, 0.5 * (weather - weather.min()) / np.ptp(weather))
    for i, j in rng.integers(shape[:2], size=(4, 2)):
        risk[i : i + 2, j : j + 2, : int(tops[i, j]) + rng.integers(2, 9)] = 1
    layers = {'terrain': terrain} if layer else None
    return RiskMap(risk, size, rng.uniform(-50, 50, 3).round(1), layers=layers, **more)


def pads(rng, risk_map, count):
    """Points on top of the highest obstacle of random columns."""
    columns = rng.uniform(1, np.subtract(risk_map.grid.shape[:2], 1), (count, 2))
    solid = risk_map.risk[tuple(columns.astype(int).T)] == 1
    tops = (solid * np.arange(1, solid.shape[1] + 1)).max(axis=1)
    return np.column_stack([columns, tops]) * risk_map.voxel_size + risk_map.origin


def troubles(route):
    """Its notes, but for the one that these small maps earn by having no ground."""
    return tuple(note for note in route.notes if 'along the floor' not in note)


def voxel_benchmark(path):
    """One of Moving AI Lab's 3D maps, and rows of start, goal and optimal cost."""
    with path.open() as file:
        risk = np.zeros([int(n) for n in file.readline().split()[1:]], np.float32)
        risk[tuple(np.loadtxt(file, int).T)] = 1
    return risk, np.loadtxt(f'{path}.3dscen', skiprows=2)[:, :7]
