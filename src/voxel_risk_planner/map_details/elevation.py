"""The ground as the terrain file has it, which lies somewhere within the voxels that hold it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from voxel_risk_planner.cells import count_off, cuts
from voxel_risk_planner.grid import Floats, Grid, Mask

_STRAIGHT = 50.0  # Metres. So short a line is as straight among the pixels as on the map.


@dataclass(frozen=True, eq=False)
class Pixels:
    """The terrain file's own pixels, each a flat square, as z by (column, row). NaN is unknown.

    The file has a projection of its own. So `knots` holds the place among the pixels of points that
    are spread evenly over the map, from corner to corner, and other points are interpolated.
    """

    z: NDArray[np.float32]
    knots: Floats

    def under(self, grid: Grid, points: Floats) -> Floats:
        return self._z_at(self.placed(grid, points))

    def heights(self, grid: Grid, starts: Floats, ends: Floats) -> Floats:
        """Return two rows: the least and the greatest height of each segment above its pixels."""
        steps = ends - starts
        counts = (np.hypot(*steps.T[:2]) // _STRAIGHT).astype(np.int64) + 1
        owners, numbers = count_off(counts)
        steps = steps[owners] / counts[owners, None]
        firsts = starts[owners] + numbers[:, None] * steps
        near, far = self.placed(grid, firsts), self.placed(grid, firsts + steps)
        part, early, late = cuts(near, far)
        ground = self._z_at(near[part] + (far - near)[part] * ((early + late) / 2)[:, None])
        heights = firsts[part, 2] + steps[part, 2] * np.array([early, late]) - ground
        groups = np.flatnonzero(np.diff(owners[part], prepend=-1))
        least, most = heights.min(axis=0), heights.max(axis=0)
        return np.array([np.fmin.reduceat(least, groups), np.fmax.reduceat(most, groups)])

    def placed(self, grid: Grid, points: Floats) -> Floats:
        """Return each point's column and row among the pixels, with their fractions."""
        shares = (grid.to_voxel_units(points) / grid.shape)[:, :2]
        among = (shares * np.subtract(self.knots.shape[1:], 1)).T
        return np.transpose(
            [map_coordinates(v, among, order=1, mode='nearest') for v in self.knots]
        )

    def _z_at(self, places: Floats) -> Floats:
        at = np.floor(places).astype(np.int64).clip(0, np.subtract(self.z.shape, 1))
        return np.asarray(self.z[at[:, 0], at[:, 1]], np.float64)


@dataclass(frozen=True, eq=False)
class Elevation:
    """The lowest and the highest z of the ground in each (x, y) column. NaN is unknown.

    Planning keeps its heights above both. `pixels`, if the map has them, give a line's true height.
    `is_guessed` marks the columns for which the terrain file had no data, if there are any.
    """

    low: Floats
    high: Floats
    pixels: Pixels | None = None
    is_guessed: Mask | None = None
