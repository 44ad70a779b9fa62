"""Seeded trips from moving starts, with pads, bands, waypoints, storms and limits on jerk."""

from dataclasses import dataclass

import numpy as np

from flight_oracle import Obstacles
from scenes import cluttered
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, Route

DRONE = {'distance_weight': 0.05, 'climb_weight': 0.02, 'clearance': 2, 'max_risk': 0.9}
TAXI = {
    'distance_weight': 0.01,
    'climb_weight': 0.01,
    'clearance': 30,
    'max_risk': 0.8,
    'max_speed': 50,
    'max_climb_rate': 5,
    'max_descent_rate': 3,
    'max_acceleration': 1.5,
    'max_yaw_rate': 0.2,
}


@dataclass
class Trip:
    planner: Planner
    obstacles: Obstacles
    waypoints: np.ndarray  # With the start and the goal.
    route: Route
    velocity: np.ndarray

    def fly(self):
        """The trajectory, or None if the planner says that there is none."""
        try:
            return self.planner.trajectory(self.route, self.velocity)
        except PlanningError as error:
            if error.code.name != 'NO_VALID_PATH':
                raise
            return None


def random_place(rng):
    """Blocks, mostly on the ground, and a vehicle that needs up to 8 voxels to stop."""
    risk_map = cluttered(rng, 32, blocks=True)
    risk, side = risk_map.risk.copy(), min(risk_map.voxel_size)
    if rng.random() < 0.7 and risk.shape[2] > 1:
        risk[:, :, 0] = 1
        for i, j, height in rng.integers(risk.shape, size=(rng.integers(12), 3)):
            risk[i : i + rng.integers(1, 5), j : j + rng.integers(1, 5), :height] = 1
    acceleration = rng.choice([1, 4])
    speed = np.sqrt(2 * acceleration * side * rng.choice([0.5, 2, 8]))
    options = {
        'clearance': rng.choice([0, 0.3, 0.5, 0.9, 1.5, 2.2]) * side,
        'distance_weight': rng.choice([0, 0.001, 0.05]),
        'max_speed': speed,
        'max_climb_rate': speed * rng.choice([0.1, 0.6]),
        'max_descent_rate': speed * rng.choice([0.1, 0.3]),
        'max_acceleration': acceleration,
        'smoothing': rng.choice(['optimised', 'paper', 'none'], p=[0.8, 0.15, 0.05]).item(),
    }
    return RiskMap(risk, risk_map.voxel_size, risk_map.origin), options


def _with_storms(rng, risk_map):
    risk, shape = risk_map.risk.copy(), np.array(risk_map.risk.shape)
    for _ in range(rng.integers(4)):
        low = rng.integers(shape) * [1, 1, 0]
        storm = tuple(map(slice, low, low + 1 + shape * rng.uniform(0.05, [0.2, 0.2, 1]) // 1))
        storm = tuple(slice(int(each.start), int(each.stop)) for each in storm)
        risk[storm] = np.maximum(risk[storm], rng.uniform(0.3, 0.95))
    return RiskMap(risk, risk_map.voxel_size, risk_map.origin)


def _config(rng, risk_map, options):
    height, options = risk_map.voxel_size[2], dict(options)
    span, kind = height * risk_map.risk.shape[2], rng.random()
    if kind < 0.4:
        floor = risk_map.origin[2] + rng.uniform(0.1, 0.6) * span
        thick = rng.choice([0, 0.4 * height]) if kind < 0.06 else rng.uniform(height, span + height)
        options |= {'min_altitude': floor, 'max_altitude': floor + thick}
    if rng.random() < 0.25:
        options['max_jerk'] = options.get('max_acceleration', 2) * rng.choice([0.5, 1, 3])
    return PlannerConfig(**options, threads=1)


def _point(rng, obstacles, config, on_a_pad):
    """In a free voxel: on a surface, in the band, or anywhere."""
    for _ in range(100):
        point = rng.uniform(obstacles.low, obstacles.high)
        floor, ceiling = np.clip(
            [config.min_altitude, config.max_altitude], obstacles.low[2], obstacles.high[2]
        )
        i, j, _ = ((point - obstacles.low) // obstacles.size).astype(int)
        if on_a_pad:
            point[2] = obstacles.low[2] + obstacles.closed[i, j].argmin() * obstacles.size[2]
        elif rng.random() < 0.85:
            point[2] = rng.uniform(floor, ceiling)
        if not obstacles.inside(point):
            break
    return point


def _velocity(rng, config, route):
    """Mostly fast. Half of them head about where the route goes."""
    east, north, _ = route.path[len(route.path) // 4] - route.path[0]
    heading = np.arctan2(north, east) + rng.choice([rng.normal(0, 0.4), rng.uniform(-np.pi, np.pi)])
    speed = config.max_speed * min(rng.uniform(0, 1.4), rng.choice([1, 1.2], p=[0.95, 0.05]))
    climb = rng.uniform(-config.max_descent_rate, config.max_climb_rate) * rng.choice([0, 0.3, 1])
    return np.array([speed * np.cos(heading), speed * np.sin(heading), climb])


def trips(rng, risk_map, options, routes, velocities):
    """One vehicle on one map. A trip without a route is passed over."""
    risk_map, config = _with_storms(rng, risk_map), _config(rng, risk_map, options)
    planner, obstacles = Planner(risk_map, config), Obstacles(risk_map, config.max_risk)
    later = [_point(rng, obstacles, config, False) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    later.append(_point(rng, obstacles, config, rng.random() < 0.4))
    for _ in range(routes):
        waypoints = np.array([_point(rng, obstacles, config, rng.random() < 0.08), *later])
        try:
            route = planner.plan_through(waypoints[0], later)
        except PlanningError as error:
            if error.code.name == 'INTERNAL_ERROR':
                raise
            continue
        for _ in range(velocities):
            yield Trip(planner, obstacles, waypoints, route, _velocity(rng, config, route))
