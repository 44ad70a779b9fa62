"""The directions of the rays that hit nothing.

A cloud gives no point for such a ray, yet it is the only evidence that open air is empty. Its
direction follows from its place in an organised cloud, or else from a stated field of view.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy.ndimage import minimum_filter

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.polyline import norms, unit
from voxel_risk_planner.sensing.config import FieldOfView

_FITS = math.radians(0.2)  # A pattern must explain every sampled point to within this angle.
_MOST_SAMPLES = 500
_LEAST_SAMPLES = 8
_CELL = math.radians(1.5)
_CELLS_TO_A_RETURN = 2  # A sensor's beams may lie up to 2 * 2 + 1 cells apart.

# Given each direction as x, y, z, a projection returns two coordinates. An even sensor spaces the
# first evenly along its rows, and the second along its columns.
_Projection: TypeAlias = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
_Inverse: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]


def angles(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return the azimuth and the elevation of each direction."""
    return np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y))


def _from_angles(azimuths: Floats, elevations: Floats) -> tuple[Floats, Floats, Floats]:
    level = np.cos(elevations)
    return level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)


_SENSORS: tuple[tuple[_Projection, _Inverse], ...] = (
    (angles, _from_angles),  # A spinning lidar.
    (lambda x, y, z: (y / x, z / x), lambda u, v: (np.ones_like(u), u, v)),  # A camera along x.
    (lambda x, y, z: (x / z, y / z), lambda u, v: (u, v, np.ones_like(u))),  # A camera along z.
)


def ray_pattern(points: Floats, has_return: Mask, known: Floats | None) -> Floats | None:
    """Return the direction of every ray of an organised cloud, or None if no pattern fits.

    `points` has rows and columns. The pattern that is `known` from the sensor's earlier clouds
    serves for as long as the points agree with it, and so for a cloud of nothing but sky.
    """
    returns = np.flatnonzero(has_return)
    sampled = returns[:: len(returns) // _MOST_SAMPLES + 1]
    at = np.unravel_index(sampled, has_return.shape)
    directions = unit(points[at])

    def error(pattern: Floats) -> float:
        return float(np.nan_to_num(norms(pattern[at] - directions), nan=np.inf).max(initial=0))

    if known is not None and known.shape == points.shape and error(known) <= _FITS:
        return known
    if len(sampled) < _LEAST_SAMPLES:
        return None
    with np.errstate(all='ignore'):
        best = min(_patterns(points, has_return), key=error, default=None)
    return best if best is not None and error(best) <= _FITS else None


def _patterns(points: Floats, has_return: Mask) -> Iterator[Floats]:
    """Yield the best pattern for each kind of sensor, with its rows and columns either way."""
    for project, invert in _SENSORS:
        across, up = project(*np.moveaxis(points, -1, 0))
        for axis in (1, 0):
            firsts = _evenly_spaced(across, has_return, axis, is_angle=project is angles)
            seconds = _evenly_spaced(up, has_return, 1 - axis, is_angle=False)
            if firsts is not None and seconds is not None:
                yield unit(np.stack(invert(*np.broadcast_arrays(firsts, seconds)), axis=-1))


def _evenly_spaced(values: Floats, has_return: Mask, axis: int, *, is_angle: bool) -> Floats | None:
    """Fit a line to the values along one axis of a cloud. Return its value at every index."""
    if axis == 0:
        values, has_return = values.T, has_return.T
    indices = np.flatnonzero(has_return.any(axis=0))
    found = values[has_return.argmax(axis=0)[indices], indices]
    if len(indices) < 2 or not np.isfinite(found).all():
        return None
    if is_angle:  # Across a gap in the returns, only the step tells how many turns lie between.
        turns = np.remainder(np.diff(found) + math.pi, math.tau) - math.pi
        expected = found[0] + np.median(turns / np.diff(indices)) * (indices - indices[0])
        found = found + math.tau * np.rint((expected - found) / math.tau)
    line = np.polyval(np.polyfit(indices, found, 1), np.arange(values.shape[1]))
    return np.expand_dims(line, 1 - axis)


def empty_directions(
    view: FieldOfView, directions: Floats, ranges: Floats, reach: float
) -> tuple[Floats, Floats]:
    """Return rays through the parts of a field of view that hold no return, and their ranges.

    A gap between two beams is not sky. So near a return, a ray reaches only as far as that does.
    """
    edges = [
        np.linspace(low, high, max(math.ceil((high - low) / _CELL), 1) + 1)
        for low, high in ((-view.width / 2, view.width / 2), (view.lowest, view.highest))
    ]
    nearest = _kernel.nearest_in_cells(directions, ranges, edges[0][1:-1], edges[1][1:-1])
    modes = 'wrap' if view.width >= math.tau else 'nearest', 'nearest'
    reaches = minimum_filter(nearest, 2 * _CELLS_TO_A_RETURN + 1, mode=modes)
    azimuths, elevations = ((each[:-1] + each[1:]) / 2 for each in edges)
    centres, is_empty = _from_angles(azimuths[:, None], elevations), np.isinf(nearest)
    sky = np.column_stack([each[is_empty] for each in np.broadcast_arrays(*centres)])
    return sky, np.minimum(reaches[is_empty], reach)
