"""The flight risk map: R(v) of the paper."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Grid, Triple, Volume, as_triple

_AXIS_NAMES = (
    {'x', 'i', 'east', 'easting', 'lon', 'longitude', 'west_east'},
    {'y', 'j', 'north', 'northing', 'lat', 'latitude', 'south_north'},
    {'z', 'k', 'up', 'height', 'alt', 'altitude', 'elevation', 'level', 'lev', 'bottom_top'},
)


def in_xyz_order(values: Any) -> Any:
    """An array that names its axes, as those of xarray and netCDF4 do, turned to run x, y, z."""
    labels = getattr(values, 'dims', None) or getattr(values, 'dimensions', None)
    if not isinstance(labels, tuple | list) or len(labels) != 3:
        return values
    axes = [
        next((axis for axis, names in enumerate(_AXIS_NAMES) if _plain(label) in names), None)
        for label in labels
    ]
    if all(axis in (place, None) for place, axis in enumerate(axes)):
        return values
    if None in axes or len(set(axes)) < 3:
        raise InputError(
            f'The array has the axes {tuple(labels)}, and a map runs x, y, z. '
            'Name its axes x, y and z, or transpose it to that order.'
        )
    return np.asanyarray(values[...]).transpose([axes.index(axis) for axis in range(3)])


def _plain(label: object) -> str:
    """The letter alone, of such names as nx, zt, x_m and grid_y."""
    name = str(label).lower()
    letter = re.fullmatch(r'(?:n|\w+_)?([xyz])(?:[chtuvw]|_\w+)?', name)
    return letter[1] if letter else name


def as_risk(values: ArrayLike, unknown_risk: float = 1.0) -> Volume:
    """Risk as float32 in [0, 1], with NaN and masked values set to `unknown_risk`."""
    if not (isinstance(unknown_risk, numbers.Real) and 0 <= float(unknown_risk) <= 1):
        raise InputError(f'unknown_risk must lie in [0, 1], not {unknown_risk}.')
    try:
        with np.errstate(over='ignore'):
            if isinstance(values, np.ma.MaskedArray):
                values = np.ma.filled(values.astype(np.float32), np.nan)
            risk = np.asarray(values, dtype=np.float32, order='C')
    except (TypeError, ValueError) as error:
        raise InputError(f'Risk must be an array of numbers: {error}') from error
    # Floats from +0 to 1 order like their bits and all others lie above: one pass clears most maps.
    if risk.size == 0 or risk.view(np.uint32).max() <= np.float32(1).view(np.uint32):
        return risk
    risk = np.where(np.isnan(risk), np.float32(unknown_risk), risk)
    low, high = risk.min(), risk.max()
    if low < 0 or high > 1:
        raise InputError(
            f'Risk must lie in [0, 1], but it runs from {low:g} to {high:g}. Scale it so that '
            '0 is safe and 1 is an obstacle, and mark unknown voxels with NaN.'
        )
    return np.abs(risk, out=risk)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RiskMap:
    """A flight risk from 0 (safe) to 1 (never entered) for each voxel.

    `risk[i, j, k]` runs along x, y, z. An array that names its axes is turned to that order.
    A C-ordered float32 array is shared, not copied, so do not write to it afterwards: change risk
    with `Planner.update`. `layers` are what the risk was made from, by name and shaped like it;
    `sources` says where they came from.
    """

    risk: Volume
    grid: Grid
    georeference: Georeference | None
    layers: Mapping[str, NDArray[Any]]
    sources: tuple[str, ...]

    def __init__(
        self,
        risk: ArrayLike,
        voxel_size: ArrayLike = 1.0,
        origin: ArrayLike = (0.0, 0.0, 0.0),
        *,
        unknown_risk: float = 1.0,
        georeference: Georeference | None = None,
        layers: Mapping[str, NDArray[Any]] | None = None,
        sources: Sequence[str] = (),
    ) -> None:
        values = as_risk(in_xyz_order(risk), unknown_risk).view()
        if values.ndim != 3:
            raise InputError(
                f'Risk must have three axes (x, y, z), not shape {values.shape}. '
                'For a flat map, pass risk[:, :, None].'
            )
        values.flags.writeable = False
        nx, ny, nz = values.shape
        grid = Grid((nx, ny, nz), as_triple(voxel_size, 'voxel_size'), as_triple(origin, 'origin'))
        require_kind(georeference, Georeference | None, 'georeference', "another map's")
        require_kind(layers, Mapping | None, 'layers', 'a dict of arrays')
        require_kind(sources, Iterable, 'sources', 'a list of text')
        layers = {name: np.asanyarray(in_xyz_order(each)) for name, each in (layers or {}).items()}
        for name, layer in layers.items():
            if layer.shape != grid.shape:
                raise InputError(f'Layer {name} has shape {layer.shape}; risk has {grid.shape}.')
        vars(self).update(
            risk=values,
            grid=grid,
            georeference=georeference,
            layers=layers,
            sources=tuple(sources),
        )

    @property
    def voxel_size(self) -> Triple:
        return self.grid.voxel_size

    @property
    def origin(self) -> Triple:
        return self.grid.origin

    def __repr__(self) -> str:
        return f'RiskMap({self.grid})'
