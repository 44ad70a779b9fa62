"""Voids that a terrain file fills with 0 or another low number, without saying so.

The sea is 0 too. But land meets the sea at a shore, and a void at a cliff all the way round.
"""

import numpy as np
from scipy import ndimage

from voxel_risk_planner.grid import Floats, Mask

# Metres by which most of the land around a patch at or below 0 lies above the sea.
DOUBTFUL_RIM = 15.0
_VOID_RIM = 150.0
_ENCLOSED_VOID_RIM = 30.0  # The sea would reach the edge of the area.
_AROUND = np.ones((3, 3), bool)


def find_voids(sunken: Mask, lowest_land: Floats) -> tuple[Mask, Mask]:
    """Return the columns that surely hold a void, and those that may.

    `sunken` columns have a pixel at or below 0. `lowest_land` is each column's lowest pixel above
    0, or NaN if it has none.
    """
    patches, count = ndimage.label(sunken, _AROUND)
    if not count or np.isnan(lowest_land).all():
        return np.zeros_like(sunken), sunken & np.isnan(lowest_land).all()
    beside = np.where(sunken, patches, ndimage.maximum_filter(patches, footprint=_AROUND))
    on_rim = (beside > 0) & ~np.isnan(lowest_land)
    rims = np.zeros(count + 1)
    if len(with_rim := np.unique(beside[on_rim])):
        rims[with_rim] = ndimage.median(lowest_land[on_rim], beside[on_rim], with_rim)
    least = np.full(count + 1, _ENCLOSED_VOID_RIM)
    least[np.concatenate([patches[[0, -1]].ravel(), patches[:, [0, -1]].ravel()])] = _VOID_RIM
    is_void = rims >= least
    return is_void[patches], (~is_void & (rims >= DOUBTFUL_RIM))[patches]
