"""What every 3D view of a map shares: fewer voxels, and which air counts as risky."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.grid import Indices, Mask, Volume

# Shares of the open air's range of risk, with how solid each looks. The last two are the paper's.
_BANDS = ((0.04, 0.04), (1 / 3, 0.08), (2 / 3, 0.14))
_RAMP = ((0, 0.5, 1), (1, 1, 0.85), (0.9, 0.6, 0.08), (0.3, 0.05, 0.1))  # Risk, red, green, blue.
_MOST_WITH_WALLS = 0.3


@dataclass(frozen=True)
class Band:
    """The open air of at least the risk `low`. Air that fills the map has no walls at its edge."""

    low: float
    voxels: Mask
    colour: tuple[float, ...]
    has_walls: bool


def merged(values: NDArray[Any], merge: int, under: tuple[Indices, Volume] | None = None) -> Any:
    """The greatest of each cube of `merge` voxels. `under` replaces some, by rising flat index."""
    sheet, rows = math.prod(values.shape[1:]), []
    step = merge * max(1, 1_000_000 // (merge * sheet))
    for start in range(0, len(values), step):
        slab = values[start : start + step]
        if under is not None:
            first, last = np.searchsorted(under[0], [start * sheet, (start + step) * sheet])
            if first < last:
                slab = slab.copy()
                slab.reshape(-1)[under[0][first:last] - start * sheet] = under[1][first:last]
        for axis in range(3):
            along = np.moveaxis(slab, axis, 0)
            worst = along[::merge].copy()
            for offset in range(1, min(merge, len(along))):
                part = along[offset::merge]
                np.fmax(worst[: len(part)], part, out=worst[: len(part)])
            slab = np.moveaxis(worst, 0, axis)
        rows.append(slab)
    return np.concatenate(rows)


def range_of(risk: Volume, is_open: Mask) -> tuple[float, float]:
    least = risk.min(where=is_open, initial=np.inf)
    return float(least), float(risk.max(where=is_open, initial=-np.inf))


def bands(risk: Volume, is_open: Mask) -> list[Band]:
    """A route bends round whatever is worse than the best air, so that is what shows."""
    least, worst = range_of(risk, is_open)
    found: list[Band] = []
    for share, alpha in reversed(_BANDS if least < worst else ()):
        voxels = is_open & (risk >= least + share * (worst - least))
        own = voxels & ~found[0].voxels if found else voxels
        if own.any():
            mean = float(risk[own].mean())
            colour = *(float(np.interp(mean, _RAMP[0], each)) for each in _RAMP[1:]), alpha
            has_walls = np.count_nonzero(voxels) < _MOST_WITH_WALLS * np.count_nonzero(is_open)
            found.insert(0, Band(float(risk[own].min()), voxels, colour, bool(has_walls)))
    return found
