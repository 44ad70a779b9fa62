"""The paper's experiment: a made-up city with terrain, buildings, no-fly zones, cloud and rain.

The paper's own map is unpublished. This one has its size, kinds of layer and vertiports, and
draws everything else from a seed.
"""

import numpy as np
from scipy import ndimage

from voxel_risk_planner.grid import Floats, Grid, Mask, Volume
from voxel_risk_planner.risk.flight_risk import flight_risk
from voxel_risk_planner.risk.weather import interpolate
from voxel_risk_planner.risk_map import RiskMap

VERTIPORTS = {'A': (23, 74, 54), 'B': (99, 87, 44), 'C': (89, 13, 46)}
_SIDES, _ORIGIN = (20.0, 20.0, 20.0), (0.0, 0.0, 0.0)


def vertiport(name: str) -> Floats:
    """The centre of the voxel above its rooftop."""
    return Grid((100, 100, 100), _SIDES, _ORIGIN).centre_of(VERTIPORTS[name])


def city(shape: tuple[int, int, int] = (100, 100, 100), seed: int = 0) -> RiskMap:
    """A city of 20 m voxels. A larger shape holds more buildings, zones and clouds, not larger."""
    rng = np.random.default_rng(seed)
    grid = Grid(shape, _SIDES, _ORIGIN)
    nx, ny, nz = shape
    hills = _smooth_noise(rng, Grid((nx, ny, 1), grid.voxel_size, grid.origin), (600, 600, 20))
    ground = np.clip(np.rint(nz * (0.12 + 0.05 * hills[:, :, 0])), 1, None).astype(int)
    roofs = np.zeros((nx, ny), dtype=int)
    for _ in range(nx * ny // 110):
        i, j, width, depth = rng.integers((0, 0, 3, 3), (nx, ny, 8, 8))
        lot = np.s_[i : i + width, j : j + depth]
        roofs[lot] = ground[lot].max() + 1 + int(nz * min(rng.exponential(0.12), 0.5))
    pads = [pad for pad in VERTIPORTS.values() if (np.array(pad) < shape).all()]
    for i, j, k in pads:
        roofs[i - 2 : i + 3, j - 2 : j + 3] = k

    level = np.arange(nz)
    terrain = level < ground[:, :, None]
    obstacles = {
        'terrain': terrain,
        'buildings': (level < roofs[:, :, None]) & ~terrain,
        'no_fly_zones': _zones(rng, shape, pads) & ~terrain,
    }
    weather = {
        'cloud': np.maximum(_smooth_noise(rng, grid, (500, 500, 400)), 0),
        'rain': np.maximum(_smooth_noise(rng, grid, (700, 700, 1500)) + 0.5, 0),
    }
    return flight_risk(grid, obstacles, weather, sources=[f'a made-up city, seed {seed}'])


def _smooth_noise(rng: np.random.Generator, grid: Grid, extent: tuple[int, int, int]) -> Volume:
    """Noise of mean 0 and deviation 1 whose features are about `extent` metres across."""
    axes = [
        np.arange(0, far + size, size / 8)
        for far, size in zip(grid.far_corner, extent, strict=True)
    ]
    noise = ndimage.gaussian_filter(rng.normal(size=[len(axis) for axis in axes]), 4, mode='wrap')
    field = interpolate(noise, axes, grid)
    field -= field.mean(dtype=np.float64)
    field /= field.std() or 1
    return field


def _zones(
    rng: np.random.Generator, shape: tuple[int, int, int], pads: list[tuple[int, int, int]]
) -> Mask:
    """Upright cylinders, none of them over a vertiport."""
    nx, ny, nz = shape
    i, j = np.ogrid[:nx, :ny]
    ceiling = np.zeros((nx, ny))
    for _ in range(nx * ny // 2500):
        x, y, radius, top = rng.uniform((0, 0, 6, 0.6 * nz), (nx, ny, 12, nz))
        if all(np.hypot(x - pad[0], y - pad[1]) > radius + 4 for pad in pads):
            ceiling[(i - x) ** 2 + (j - y) ** 2 < radius**2] = top
    return np.arange(nz) < ceiling[:, :, None]
