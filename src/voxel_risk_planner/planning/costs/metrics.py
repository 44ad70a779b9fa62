"""Equation (5): the risk of a path, summed over the exact length that it spends in each voxel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.grid import Floats, Grid, Volume, as_points, show_point
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.ground import true_heights
from voxel_risk_planner.planning.geometry.frame import frame_of
from voxel_risk_planner.risk_map import RiskMap, elevation_of, ground_levels
from voxel_risk_planner.scanned_ground import with_ground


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
    """Return the metrics of a polyline, given as rows of x, y, z in metres.

    Where it runs in the very face between free voxels, the worse of them counts.
    """
    require_kind(risk_map, RiskMap, 'risk_map', 'a RiskMap')
    points = as_points(path, 'path')
    outside = frame_of(risk_map.grid).first_outside(points, 1e-6)
    if len(points) == 0 or outside is not None:
        where = f'leaves the map at {show_point(points[outside])}' if len(points) else 'is empty'
        raise InputError(f'The path {where}. Give points inside the map.')
    return measure(with_ground(risk_map), points)


def measure(risk_map: RiskMap, line: Floats) -> Metrics:
    """Return the metrics of a polyline that is known to lie in the map, on the map as it is."""
    frame, line = frame_of(risk_map.grid), line if len(line) > 1 else line.repeat(2, axis=0)
    length, total, *extremes = _kernel.metrics(risk_map.risk, ground_levels(risk_map), frame, line)
    if (elevation := elevation_of(risk_map)) and elevation.pixels:
        lowest, highest = true_heights(risk_map, line[:-1], line[1:])
        extremes[2:] = float(lowest.min()), float(highest.max())
    return Metrics(length, total, total / length if length else extremes[0], *extremes)


def exposures(risk_map: RiskMap, lines: Floats) -> tuple[Floats, Floats]:
    """Return the total and the highest risk of each segment of one or many polylines in the map."""
    both = _kernel.exposures(risk_map.risk, frame_of(risk_map.grid), lines)
    return both[0], both[1]


def highest_below(grid: Grid, columns: Volume, path: Floats) -> float:
    """Return the greatest value of the (x, y) array `columns` under a polyline."""
    line = np.array(path if len(path) > 1 else path.repeat(2, axis=0))
    line[:, 2] = grid.centres(2)[0]
    scale = 2.0 ** math.frexp(columns.max())[1]  # The kernel reads a risk, which is at most 1.
    flat = RiskMap(columns[:, :, None] / scale, grid.voxel_size, grid.origin)
    return float(exposures(flat, line)[1].max() * scale)
