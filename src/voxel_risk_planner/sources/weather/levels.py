"""Where a weather model's levels lie."""

import re

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.cf import metres_per
from voxel_risk_planner.grid import Floats

GRAVITY = 9.80665


def metres_in(units: str) -> float | None:
    """Of a length, or of a geopotential."""
    is_geopotential = re.sub(r'[\s*^.]', '', units.lower()) in ('m2s-2', 'm2/s2', 'jkg-1', 'j/kg')
    return 1 / GRAVITY if is_geopotential else metres_per(units)


def standard_altitude(hectopascals: Floats) -> Floats:
    """The ICAO standard atmosphere, whose temperature stops falling at 11 km."""
    pressure = hectopascals.clip(1e-3)
    troposphere = 44330.8 * (1 - (pressure / 1013.25) ** 0.190263)
    stratosphere = 11000 - 6341.6 * np.log(pressure / 226.32)
    return np.asarray(np.where(pressure > 226.32, troposphere, stratosphere))


def ascending(values: Floats, heights: Floats, *, on_pressure: bool) -> tuple[Floats, Floats]:
    """Levels from the bottom up."""
    heights = np.broadcast_to(heights, values.shape)
    order = np.argsort(np.nan_to_num(np.fmax.reduce(heights, axis=(1, 2)), nan=-np.inf))
    values, heights = values[order], heights[order]
    if on_pressure:
        # Some models blank the levels that lie under their own, smoother ground.
        buried = np.logical_and.accumulate(np.isnan(values + heights), axis=0)
        for level in reversed(range(len(values) - 1)):
            blank = buried[level]
            values[level][blank] = values[level + 1][blank]
            heights[level][blank] = heights[level + 1][blank] - 1
    if (np.diff(heights, axis=0) < 0).any():
        raise InputError('the heights of its levels cross each other. Check the heights variable.')
    return values, heights
