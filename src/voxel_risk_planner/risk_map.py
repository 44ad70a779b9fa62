"""The flight risk map: R(v) of the paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Grid, Triple, Volume, as_triple


def as_risk(values: ArrayLike, unknown_risk: float = 1.0) -> Volume:
    """Risk as float32 in [0, 1], with NaN and masked values set to `unknown_risk`."""
    if not 0 <= unknown_risk <= 1:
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

    `risk[i, j, k]` runs along x, y, z. A C-ordered float32 array is shared, not copied, so do
    not write to it afterwards: change risk with `Planner.update`. `layers` are what the risk
    was made from, by name and shaped like it; `sources` says where they came from.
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
        values = as_risk(risk, unknown_risk).view()
        if values.ndim != 3:
            raise InputError(
                f'Risk must have three axes (x, y, z), not shape {values.shape}. '
                'For a flat map, pass risk[:, :, None].'
            )
        values.flags.writeable = False
        nx, ny, nz = values.shape
        grid = Grid((nx, ny, nz), as_triple(voxel_size, 'voxel_size'), as_triple(origin, 'origin'))
        for name, layer in (layers or {}).items():
            if layer.shape != grid.shape:
                raise InputError(f'Layer {name} has shape {layer.shape}; risk has {grid.shape}.')
        vars(self).update(
            risk=values,
            grid=grid,
            georeference=georeference,
            layers=dict(layers or {}),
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
