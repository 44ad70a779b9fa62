"""A made-up crossroads, at which four vehicles swap places."""

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk_map import RiskMap

# Where each stands at first. The vehicles are in order of rank, and in pairs that face each other.
PADS = {
    'alpha': (-24.0, 0.0, 0.0),
    'bravo': (24.0, 0.0, 0.0),
    'charlie': (0.0, -24.0, 0.0),
    'delta': (0.0, 24.0, 0.0),
}
_HOVER = 5.0  # Metres above a pad.


def crossroads() -> RiskMap:
    """Four blocks, as high as the map, and between them two streets 10 m wide."""
    away = np.abs(np.arange(-31.5, 32))
    is_beside = (away > 5) & (away < 16)
    risk = np.zeros((len(away), len(away), 17), np.float32)
    risk[np.outer(is_beside, is_beside)] = risk[:, :, 0] = 1
    return RiskMap(risk, 1.0, (-32, -32, -1))


def goal_of(name: str) -> Floats:
    """Return the point above the pad that faces this vehicle's."""
    east, north, up = PADS[name]
    return np.array([-east, -north, up + _HOVER])
