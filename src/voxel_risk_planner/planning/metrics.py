"""Equation (5): the risk of a path, summed over the exact length that it spends in each voxel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.grid import Floats, Grid, Volume, as_points, show_point
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.ground import heights
from voxel_risk_planner.planning.polyline import segment_ends, segment_lengths
from voxel_risk_planner.risk_map import RiskMap


@dataclass(frozen=True)
class Metrics:
    """The columns of the paper's Table 1. `mean_risk` is `total_risk` for each metre.

    The heights are above the ground, and take in the take-off and the landing.
    """

    length: float
    total_risk: float
    mean_risk: float
    min_risk: float
    max_risk: float
    min_height: float = math.nan
    max_height: float = math.nan


def evaluate(risk_map: RiskMap, path: ArrayLike) -> Metrics:
    """The metrics of a polyline, given as rows of x, y, z in metres."""
    require_kind(risk_map, RiskMap, 'risk_map', 'a RiskMap')
    points = as_points(path, 'path')
    units = risk_map.grid.to_voxel_units(points)
    outside = ((units < -1e-6) | (units > np.add(risk_map.grid.shape, 1e-6))).any(axis=1)
    if len(points) == 0 or outside.any():
        where = f'leaves the map at {show_point(points[outside][0])}' if len(points) else 'is empty'
        raise InputError(f'The path {where}. Give points inside the map.')
    line = units if len(units) > 1 else units.repeat(2, axis=0)
    totals, lows, highs = _kernel.exposures(
        risk_map.risk, risk_map.voxel_size, line[:-1], line[1:]
    ).T
    length, total = float(segment_lengths(points).sum()), float(totals.sum())
    mean = total / length if length else float(lows[0])
    lowest, highest = heights(risk_map, line[:-1], line[1:])
    extremes = lows.min(), highs.max(), lowest.min(), highest.max()
    return Metrics(length, total, mean, *map(float, extremes))


def exposures(risk_map: RiskMap, lines: Floats) -> tuple[Floats, Floats]:
    """The total and the highest risk of each segment of a polyline in the map, or of many."""
    starts, ends = segment_ends(risk_map.grid.to_voxel_units(lines))
    totals, _, highs = _kernel.exposures(risk_map.risk, risk_map.voxel_size, starts, ends).T
    shape = *lines.shape[:-2], lines.shape[-2] - 1
    return totals.reshape(shape), highs.reshape(shape)


def highest_below(grid: Grid, columns: Volume, path: Floats) -> float:
    """Of the values in the (x, y) `columns` that a polyline passes through."""
    units = grid.to_voxel_units(path if len(path) > 1 else path.repeat(2, axis=0))
    units[:, 2] = 0.5
    scale = 2.0 ** math.frexp(columns.max())[1]  # The kernel reads a risk, which is at most 1.
    flat = np.ascontiguousarray(columns[:, :, None] / scale, np.float32)
    return float(
        _kernel.exposures(flat, grid.voxel_size, units[:-1], units[1:])[:, 2].max() * scale
    )
