"""The one home of conversions between metres and voxel indices.

Metres run x east, y north, z up, and indices i, j, k run along them. Voxel (i, j, k) is the
half-open box from `origin + (i, j, k) * voxel_size` to `origin + (i+1, j+1, k+1) * voxel_size`.
The kernel has a twin of `to_voxel_units`, in frame.hpp.
"""

import functools
import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Volume: TypeAlias = NDArray[np.float32]
Triple: TypeAlias = tuple[float, float, float]

MAX_VOXELS = 250_000_000


def as_points(values: ArrayLike, name: str) -> Floats:
    """One point or several as a new (n, 3) array of finite numbers."""
    try:
        points = np.array(values, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f'The {name} must be x, y, z in metres: {error}') from error
    if points.size == 0:
        return np.empty((0, 3))
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f'The {name} must be x, y, z in metres, not of shape {np.shape(values)}.')
    if not np.isfinite(points).all():
        bad = points[~np.isfinite(points).all(axis=1)][0]
        raise InputError(f'The {name} {show_point(bad)} is not finite. Give x, y, z in metres.')
    return points


def as_triple(values: ArrayLike, name: str) -> Triple:
    """Three finite numbers, from three or from one that serves for every axis."""
    try:
        given = np.array(values, dtype=np.float64, ndmin=1).tolist()
        x, y, z = map(float, given * 3 if len(given) == 1 else given)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f'{name} must be one number or three, not {values!r}.') from error
    if not all(map(math.isfinite, (x, y, z))):
        raise InputError(f'{name} must be finite, not {values!r}.')
    return x, y, z


def interpolated(at: float | Floats, marks: Floats, points: Floats) -> Floats:
    """The point of a polyline at one mark or at several, given a rising mark for each corner."""
    return np.ascontiguousarray(np.array([np.interp(at, marks, axis) for axis in points.T]).T)


def show_point(point: ArrayLike) -> str:
    """A point as messages print it, to the centimetre."""
    return '(' + ', '.join(f'{round(float(v), 2) + 0.0:.10g}' for v in np.ravel(point)) + ')'


@dataclass(frozen=True)
class Grid:
    """Where the voxels are. `origin` is the outer corner of voxel (0, 0, 0)."""

    shape: tuple[int, int, int]
    voxel_size: Triple
    origin: Triple

    def __post_init__(self) -> None:
        if min(self.shape) < 1:
            raise InputError(f'A map needs at least one voxel on each axis, not {self.shape}.')
        if min(self.voxel_size) <= 0:
            raise InputError(f'voxel_size must be above 0 metres, not {self.voxel_size}.')

    @classmethod
    def covering(cls, low: ArrayLike, high: ArrayLike, voxel_size: ArrayLike) -> 'Grid':
        """The smallest grid that starts at the corner `low` and reaches the corner `high`."""
        unit = cls((1, 1, 1), as_triple(voxel_size, 'voxel_size'), as_triple(low, 'origin'))
        with np.errstate(over='ignore'):
            counts = np.ceil(unit.to_voxel_units(as_triple(high, 'The far corner')) - 1e-6)
        nx, ny, nz = (int(count) for count in np.clip(counts, 0, 2.0**62))
        return cls((nx, ny, nz), unit.voxel_size, unit.origin)

    @property
    def far_corner(self) -> Floats:
        return self.to_metres(self.shape)

    def check_size(self, max_voxels: int = MAX_VOXELS) -> None:
        """Refuse a grid that is too large. Call this before allocating it."""
        if math.prod(self.shape) > max_voxels:
            raise InputError(
                f'The map would have {" × ".join(map(str, self.shape))} voxels, above the limit '
                f'of {max_voxels:,}. Use larger voxels or a smaller area, or raise max_voxels.'
            )

    def to_voxel_units(self, points: ArrayLike) -> Floats:
        """Metres to continuous coordinates in which voxel i spans [i, i + 1).

        What only rounding keeps from a face is put on it: 0.6 / 0.2 is 3, not 2.9999999999999996.
        """
        origin, sides, _ = self._arrays
        units: Floats = (np.asarray(points, dtype=np.float64) - origin) / sides
        faces = np.rint(units)
        with np.errstate(invalid='ignore'):  # Infinity is on no face.
            np.copyto(units, faces, where=np.abs(units - faces) <= self.rounding)
        return units

    @functools.cached_property
    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        """The origin, the sides and the shape. To convert a tuple takes as long as to use it."""
        return (
            np.array(self.origin, float),
            np.array(self.voxel_size, float),
            np.array(self.shape, float),
        )

    @functools.cached_property
    def rounding(self) -> float:
        """In voxel units. It grows with the size of the coordinates, as in UTM."""
        axes = zip(self.origin, self.voxel_size, self.shape, strict=True)
        return 1e-10 + 4 * math.ulp(1) * max(abs(low) / side + count for low, side, count in axes)

    def to_metres(self, voxel_units: ArrayLike) -> Floats:
        origin, sides, _ = self._arrays
        return np.asarray(voxel_units, dtype=np.float64) * sides + origin

    def index_of(self, points: ArrayLike) -> Indices:
        """The voxel that holds each point. Beyond the map it is -1 or the axis's length."""
        voxels = np.maximum(np.floor(self.to_voxel_units(points)), -1)
        return np.asarray(np.minimum(voxels, self._arrays[2]), np.int64)

    def nearest_index(self, points: ArrayLike) -> Indices:
        """The voxel that holds each point, or the nearest to one that lies beyond the map."""
        return np.clip(self.index_of(points), 0, np.subtract(self.shape, 1))

    def centre_of(self, indices: ArrayLike) -> Floats:
        return self.to_metres(np.asarray(indices) + 0.5)

    def unravel(self, flat: Indices) -> Indices:
        """Rows of i, j, k for these places in the flattened array."""
        return np.column_stack(np.unravel_index(flat, self.shape))

    def contains(self, points: ArrayLike) -> Mask:
        units = self.to_voxel_units(points)
        return np.asarray(((units >= 0) & (units < self._arrays[2])).all(axis=-1))

    def centres(self, axis: int) -> Floats:
        """The coordinates of the voxel centres along one axis."""
        return self.edges(axis)[:-1] + self.voxel_size[axis] / 2

    def edges(self, axis: int) -> Floats:
        """The coordinates of the voxel faces along one axis: one more than there are voxels."""
        steps = np.arange(self.shape[axis] + 1, dtype=np.float64)
        return steps * self.voxel_size[axis] + self.origin[axis]
