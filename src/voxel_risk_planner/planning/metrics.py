"""Equation (5): the risk of a path, summed over the exact length that it spends in each voxel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, as_points, show_point
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.polyline import segment_lengths
from voxel_risk_planner.risk_map import RiskMap


@dataclass(frozen=True)
class Metrics:
    """The columns of the paper's Table 1. `mean_risk` is `total_risk` for each metre."""

    length: float
    total_risk: float
    mean_risk: float
    min_risk: float
    max_risk: float


def evaluate(risk_map: RiskMap, path: ArrayLike) -> Metrics:
    """The metrics of a polyline, given as rows of x, y, z in metres."""
    points = as_points(path, 'path')
    units = risk_map.grid.to_voxel_units(points)
    outside = ((units < -1e-6) | (units > np.add(risk_map.grid.shape, 1e-6))).any(axis=1)
    if len(points) == 0 or outside.any():
        where = f'leaves the map at {show_point(points[outside][0])}' if len(points) else 'is empty'
        raise InputError(f'The path {where}. Give points inside the map.')
    line = units if len(units) > 1 else units.repeat(2, axis=0)
    totals, lows, highs = _kernel.exposures(risk_map.risk, risk_map.voxel_size, line).T
    length, total = float(segment_lengths(points).sum()), float(totals.sum())
    mean = total / length if length else float(lows[0])
    return Metrics(length, total, mean, float(lows.min()), float(highs.max()))


def segment_risks(risk_map: RiskMap, line: Floats) -> Floats:
    """The total risk of each segment of a polyline inside the map."""
    units = risk_map.grid.to_voxel_units(line)
    return _kernel.exposures(risk_map.risk, risk_map.voxel_size, units)[:, 0]
