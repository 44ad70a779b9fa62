"""Aiming RViz's camera at a simulated world."""

import re

import numpy as np

from voxel_risk_planner.grid import Grid


def framed(rviz_config: str, grid: Grid) -> str:
    """The configuration with its camera aimed at the whole grid."""
    x, y, z = (grid.origin + grid.far_corner) / 2
    view = {'X': x, 'Y': y, 'Z': z, 'Distance': 1.2 * np.linalg.norm(grid.far_corner - grid.origin)}
    for key, value in view.items():
        rviz_config = re.sub(rf'(?m)^( +{key}): .*', rf'\1: {value:.1f}', rviz_config)
    return rviz_config
