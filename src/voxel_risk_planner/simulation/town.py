"""A made-up town for a small drone to cross, and the hazards that it may meet there."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk_map import RiskMap

ZONE_RADIUS, STORM_RADIUS = 10.0, 18.0  # Metres.
_STORM_RISK = 0.8
_SIDE = 2.0
_LOT = 10  # Voxels from one street to the next.
_ROWS, _LEVELS = 5, 16


@dataclass(frozen=True, eq=False)
class Town:
    """A map, a `start` on the ground in the west, and a `goal` above a square in the east."""

    risk_map: RiskMap
    start: Floats
    goal: Floats


def town(seed: int, columns: int = 8) -> Town:
    """Lots 20 m square, five from south to north. Some buildings are too tall to fly over."""
    rng = np.random.default_rng(seed)
    risk = np.zeros((columns * _LOT, _ROWS * _LOT, _LEVELS), np.float32)
    risk[:, :, 0] = 1
    squares = (0, int(rng.integers(1, _ROWS - 1))), (columns - 1, int(rng.integers(1, _ROWS - 1)))
    for lot in np.ndindex(columns, _ROWS):
        if lot not in squares:
            size = rng.integers(4, 8, 2)
            i, j = np.multiply(lot, _LOT) + rng.integers(1, _LOT - size)
            risk[i : i + size[0], j : j + size[1], : rng.integers(4, _LEVELS + 1)] = 1
    start, goal = (np.array(squares) + 0.5) * _LOT * _SIDE
    return Town(RiskMap(risk, _SIDE, (0, 0, -_SIDE)), np.append(start, 0), np.append(goal, 7))


def with_zone(risk_map: RiskMap, centre: Floats) -> RiskMap:
    """The map with a no-fly zone: an upright cylinder from the ground to the top."""
    return _raised(risk_map, (_distances(risk_map, centre) <= ZONE_RADIUS).astype(float))


def with_storm(risk_map: RiskMap, centre: Floats) -> RiskMap:
    """The map with a storm cell. It closes no air, so going round it is the planner's choice."""
    depth = np.maximum(1 - (_distances(risk_map, centre) / STORM_RADIUS) ** 2, 0)
    return _raised(risk_map, _STORM_RISK * depth**2)


def _distances(risk_map: RiskMap, centre: Floats) -> Floats:
    x, y = np.ix_(risk_map.grid.centres(0), risk_map.grid.centres(1))
    return np.asarray(np.hypot(x - centre[0], y - centre[1]))


def _raised(risk_map: RiskMap, columns: Floats) -> RiskMap:
    risk = np.maximum(risk_map.risk, columns[:, :, None])
    return RiskMap(risk, risk_map.voxel_size, risk_map.origin)
