"""A made-up forecast: a thunderstorm that crosses the paper's city in an hour."""

import numpy as np

from voxel_risk_planner.forecast.forecast import Forecast
from voxel_risk_planner.risk_map import RiskMap

START = 1_906_552_800.0  # 2030-06-01T14:00Z

_STEPS, _STEP_SECONDS = 30, 120
_TRACK = np.array([(900.0, 2100.0), (3400.0, -900.0)])  # Of its centre, in metres.
_RADIUS, _PEAK = (
    450.0,
    2.5,
)  # Its risk falls off like a bell curve. At 1 and above the air is closed.


def storm_over(city: RiskMap) -> Forecast:
    x, y = np.ix_(city.grid.centres(0), city.grid.centres(1))
    solids = {name: each for name, each in city.layers.items() if each.dtype == bool}
    maps = []
    for east, north in np.linspace(_TRACK[0], _TRACK[1], _STEPS):
        bell = _PEAK * np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * _RADIUS**2))
        storm = np.where(bell < 0.02, 0, bell.clip(max=1)).astype(np.float32)
        risk = np.maximum(city.risk, storm[..., None])
        sources = [*city.sources, 'a made-up storm']
        maps.append(RiskMap(risk, city.voxel_size, city.origin, layers=solids, sources=sources))
    return Forecast(maps, START + _STEP_SECONDS * np.arange(_STEPS + 1))
