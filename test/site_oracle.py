"""Diversion times by SciPy's Dijkstra, and seeded scenes for them. It shares no code with them."""

import numpy as np
from scipy import ndimage

from oracles import scipy_field, step_seconds
from scenes import cluttered, free_points
from voxel_risk_planner import PlannerConfig, RiskMap


def seconds_to(risk_map, config, sites, closed=None):
    """The seconds from each voxel's centre to the quickest site. Sites are voxel centres."""
    shape, size = risk_map.risk.shape, risk_map.voxel_size
    wind = np.zeros(2) if risk_map.wind is None or not config.max_airspeed else risk_map.wind
    wind = np.broadcast_to(wind, (*shape, 2))

    def seconds(u, v, metres):
        return sum(step_seconds(metres, wind[tuple(end.T)], config) for end in (u, v)) / 2

    goals = voxels_of(risk_map, sites)
    return scipy_field(risk_map.risk, size, goals, closed=closed, weights=(0, 0, 0), more=seconds)


def voxels_of(risk_map, points):
    voxels = ((np.asarray(points) - risk_map.origin) // risk_map.voxel_size).astype(int)
    return voxels.clip(0, np.subtract(risk_map.risk.shape, 1))


def scene(rng, *, windy=False, **options):
    """A cluttered map, a vehicle, and some sites at voxel centres."""
    risk_map, speed = cluttered(rng, 16, blocks=rng.random() < 0.7), rng.uniform(2, 10)
    if windy:
        noise = ndimage.gaussian_filter(rng.normal(size=(*risk_map.risk.shape, 2)), (3, 3, 3, 0))
        wind = 0.3 * speed * (noise / np.abs(noise).max() + rng.uniform(-1, 1, 2))
        risk_map = RiskMap(risk_map.risk, risk_map.voxel_size, risk_map.origin, wind=wind)
        options['max_airspeed'] = speed
    rates = {name: rng.uniform(0.5, 4) for name in ('max_climb_rate', 'max_descent_rate')}
    config = PlannerConfig(max_speed=speed, **rates, **options)
    return risk_map, config, free_points(rng, risk_map, rng.integers(1, 6), centres=True)
