"""Voids that a terrain file fills with 0 or another low number, without saying so.

The sea is 0 too. But land meets the sea at a shore, and a void at a cliff all the way round.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from voxel_risk_planner.grid import Floats, Mask

# Metres by which most of the land around a patch at or below 0 lies above the sea.
_DOUBTFUL_RIM = 15.0
_VOID_RIM = 150.0
_ENCLOSED_VOID_RIM = 30.0  # The sea would reach the edge of the area.
_AROUND = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Voids:
    """The columns that surely hold a void, those that may, and the ground around each one's."""

    sure: Mask
    doubtful: Mask
    rim_low: Floats
    rim_high: Floats


def find_voids(low: Floats, high: Floats, lowest_land: Floats) -> Voids:
    """From each column's lowest pixel, its highest, and its lowest above 0 (NaN if none is)."""
    sunken, has_land = low <= 0, ~np.isnan(lowest_land)
    patches, count = ndimage.label(sunken, _AROUND)
    beside = np.where(sunken, patches, ndimage.maximum_filter(patches, footprint=_AROUND))
    on_rim = (beside > 0) & has_land
    median, lowest, highest = np.zeros((3, count + 1))
    if len(rimmed := np.unique(rims := beside[on_rim])):
        median[rimmed] = ndimage.median(lowest_land[on_rim], rims, rimmed)
        lowest[rimmed] = ndimage.minimum(lowest_land[on_rim], rims, rimmed)
        highest[rimmed] = ndimage.maximum(high[on_rim], rims, rimmed)
    least = np.full(count + 1, _ENCLOSED_VOID_RIM)
    least[np.concatenate([patches[[0, -1]].ravel(), patches[:, [0, -1]].ravel()])] = _VOID_RIM
    sure = (median >= least)[patches]
    is_blank = (low == 0) & (high == 0) & ~has_land.any()
    doubtful = ~sure & ((median >= _DOUBTFUL_RIM)[patches] | is_blank)
    return Voids(sure, doubtful, lowest[patches], highest[patches])
