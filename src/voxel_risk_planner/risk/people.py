"""The risk to people below: a fall can reach about as far as it is high."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from voxel_risk_planner.grid import Floats, Grid, Volume
from voxel_risk_planner.risk.columns import pieces
from voxel_risk_planner.risk.weather import interpolate

_ROWS_AT_ONCE = 64
_GROWTH = 1.12  # From one radius that is worked out to the next.
_MOST_CELLS = 256  # Within the greatest radius. Beyond that, cells grow.


@dataclass(frozen=True)
class Surroundings:
    """A flat grid that holds the map and all within `reach` of it."""

    grid: Grid
    reach: float

    @classmethod
    def of(cls, grid: Grid, reach: float) -> 'Surroundings':
        sides = np.array(grid.voxel_size[:2])
        sides *= np.ceil(reach / sides / _MOST_CELLS).clip(1)
        margin = (np.ceil(reach / sides) + 1) * sides
        low, high = grid.origin[:2] - margin, grid.far_corner[:2] + margin
        return cls(Grid.covering((*low, 0), (*high, 1), (*sides, 1)), reach)


def shared_out(values: Sequence[Floats], corners: Floats) -> list[Floats]:
    """What each column holds of each raster, whose pixels are shared out by area, so sums hold.

    `corners` are the columns', in pixels. By Green's theorem, the sum within an outline is the
    integral around it of the running sum along x, times dy. GDAL's own sum errs in older releases.
    """
    sums = [np.zeros(np.subtract(corners.shape[:2], 1)) for _ in values]
    running = [np.cumsum(each, axis=0) - each for each in values]
    for first in range(0, len(corners) - 1, _ROWS_AT_ONCE):
        block = corners[first : first + _ROWS_AT_ONCE + 1]
        for axis, (starts, ends) in enumerate(
            ((block[:-1], block[1:]), (block[:, :-1], block[:, 1:]))
        ):
            edge, middle, share = pieces(starts.reshape(-1, 2), ends.reshape(-1, 2))
            pixel, dy = tuple(middle.astype(int).T), (ends - starts)[..., 1].ravel()[edge] * share
            for total, each, before in zip(sums, values, running, strict=True):
                along = np.bincount(edge, (before[pixel] + each[pixel] * (middle[:, 0] % 1)) * dy)
                turn = np.diff(along.reshape(starts.shape[:2]), axis=1 - axis)
                total[first : first + _ROWS_AT_ONCE] += turn if axis else -turn
    noises = [1e-13 * each.sum(axis=0).max() for each in values]
    return [
        np.abs(total) * (np.abs(total) > noise) for total, noise in zip(sums, noises, strict=True)
    ]


def density_below(
    around: Surroundings, density: Floats, own: Floats, grid: Grid, ground: Floats
) -> Volume:
    """For each voxel, the mean density within its centre's height above the ground.

    `density` lies on `around`, with NaN where it is unknown. `own` is that of the map's columns.
    """
    smallest = min(around.grid.voxel_size[:2]) / 2
    count = max(math.ceil(math.log(max(around.reach, smallest) / smallest, _GROWTH)), 1)
    radii = np.geomspace(smallest, max(around.reach, 1.01 * smallest), count + 1)
    means = np.empty((len(radii), *grid.shape[:2]), np.float32)
    means[0] = own
    discs, places = _Discs(around.grid, density), [around.grid.centres(n) for n in range(3)]
    columns = Grid((*grid.shape[:2], 1), grid.voxel_size, grid.origin)
    for mean, radius in zip(means[1:], radii[1:], strict=True):
        mean[:] = interpolate(discs.mean(radius)[:, :, None], places, columns)[:, :, 0]

    found = np.empty(grid.shape, np.float32)
    for i in range(grid.shape[0]):
        place = np.interp(grid.centres(2) - ground[i, :, None], radii, np.arange(len(radii)))
        below = np.minimum(place.astype(int), len(radii) - 2)
        low, high = (np.take_along_axis(means[:, i].T, below + n, axis=1) for n in range(2))
        found[i] = low + (high - low) * (place - below)
    return found


class _Discs:
    """Means over discs, of the cells that are known. The margin keeps them from wrapping round."""

    def __init__(self, grid: Grid, density: Floats) -> None:
        self._grid, self._shape = grid, [fft.next_fast_len(n, real=True) for n in density.shape]
        self._people = fft.rfft2(np.nan_to_num(density), self._shape)
        is_known = ~np.isnan(density)
        self._known = None if is_known.all() else fft.rfft2(is_known, self._shape)
        self._noise = 1e-9 * np.nanmax(density)

    def mean(self, radius: float) -> Floats:
        nx, ny, _ = self._grid.shape
        disc = fft.rfft2(self._disc(radius))
        mean = fft.irfft2(self._people * disc, self._shape)[:nx, :ny]
        mean[mean < self._noise] = 0
        if self._known is not None:
            mean /= fft.irfft2(self._known * disc, self._shape)[:nx, :ny].clip(1e-3)
        return np.asarray(mean)

    def _disc(self, radius: float) -> Floats:
        """Each cell's share of the disc around cell (0, 0), by strips that are exact along y."""
        dx, dy, _ = self._grid.voxel_size
        i, j = (np.arange(-n, n + 1) for n in (round(radius / dx), round(radius / dy)))
        strips = 8 * math.ceil(dx / radius)
        x = (i[:, None] + (np.arange(strips) + 0.5) / strips - 0.5) * dx
        half = np.sqrt((radius**2 - x**2).clip(0))[:, :, None] / dy
        inside = (np.minimum(half, j + 0.5) - np.maximum(-half, j - 0.5)).clip(0).sum(axis=1)
        disc = np.zeros(self._shape)
        disc[np.ix_(i, j)] = inside / inside.sum()
        return disc
