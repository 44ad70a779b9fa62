"""Seeded forecasts: buildings, drifting storms, and zones with hours."""

from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner import Forecast, PlannerConfig, RiskMap

EPOCH = 1_800_000_000.0


@dataclass(frozen=True)
class Scene:
    risks: np.ndarray
    times: np.ndarray
    side: float
    config: PlannerConfig
    start: tuple
    goal: tuple
    window: tuple
    winds: np.ndarray = None

    @property
    def forecast(self):
        winds = [None] * len(self.risks) if self.winds is None else self.winds
        maps = [RiskMap(r, self.side, wind=w) for r, w in zip(self.risks, winds, strict=True)]
        return Forecast(maps, self.times)

    def centre(self, voxel):
        return (np.array(voxel) + 0.5) * self.side


def gated(*periods, end=300.0, door=np.s_[:], risk=1.0, wind=None):
    """A hall of 30 × 21 × 9 m, with a wall at x = 15. Its `door` closes during these periods."""
    clear, times = np.zeros((30, 21, 9), np.float32), sorted({0.0, end, *np.ravel(periods)})
    clear[15] = 1
    clear[15, door] = 0
    shut = np.where(np.arange(30)[:, None, None] == 15, np.maximum(clear, risk), clear)
    maps = [shut if any(a <= t < b for a, b in periods) else clear for t in times[:-1]]
    return Forecast([RiskMap(each, wind=wind) for each in maps], EPOCH + np.array(times))


def steps_of(forecast):
    """The arguments by which timed_judge.py knows a forecast of cubic voxels."""
    risks = np.array([forecast.at(time).risk for time in forecast.times[:-1]])
    return risks, forecast.times, forecast.voxel_size[0]


def storms(rng, shape, steps, count):
    """The risk of storms that drift across the map, by step, x and y. Some have a closed core."""
    x, y = np.indices(shape[:2]) + 0.5
    risk, size = np.zeros((steps, *shape[:2]), np.float32), max(shape[:2])
    for _ in range(count):
        middle, when = rng.uniform(0.2, 0.8, 2) * shape[:2], rng.uniform(0, 0.6 * steps)
        drift = rng.normal(0, size / steps, 2)
        width, peak = rng.uniform(0.08, 0.25) * size, rng.uniform(0.4, 1.8)
        for step in range(steps):
            east, north = middle + drift * (step - when)
            own = peak * np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * width**2))
            risk[step] = np.maximum(risk[step], np.where(own < 0.02, 0, own).clip(max=1))
    return risk


def small_scene(seed, **options):
    """A map of 20 × 20 × 3 voxels of 10 m, whose 12 steps last for two to nine trips across it."""
    rng, shape, steps = np.random.default_rng(seed), (20, 20, 3), 12
    risks = np.zeros((steps, *shape), np.float32) + rng.choice([0, 0.02, 0.1])
    risks = np.maximum(risks, storms(rng, shape, steps, rng.integers(1, 4))[..., None])
    for _ in range(rng.integers(0, 12)):
        (i, j), (a, b) = rng.integers(2, 17, 2), rng.integers(1, 4, 2)
        risks[:, i : i + a, j : j + b, : rng.integers(1, 4)] = 1
    for _ in range(rng.integers(0, 4)):  # Zones. Half of them reach right across the map.
        i, first = rng.integers(4, 15), rng.integers(0, 7)
        across = slice(None) if rng.random() < 0.5 else slice(*sorted(rng.integers(0, 21, 2)))
        risks[first : first + rng.integers(1, 7), i : i + rng.integers(1, 3), across] = 1
    times = EPOCH + np.append(0, np.cumsum(rng.choice([8, 15, 30]) * rng.uniform(0.7, 1.3, steps)))
    start, goal = ((i, rng.integers(20), rng.integers(3)) for i in (0, 19))
    earliest = times[0] + rng.uniform(0, 0.1) * np.ptp(times)
    latest = earliest + rng.choice([0, 0.5]) * np.ptp(times)
    options = {
        'clearance': rng.choice([0, 3, 8]),
        'time_weight': rng.choice([0, 0, 0.02]),
    } | options
    return Scene(
        risks.astype(np.float32),
        times,
        10.0,
        PlannerConfig(**options),
        start,
        goal,
        (earliest, latest),
    )


def busy_scene(seed):
    """A small scene with every option drawn too. Returns it, its points, and how to fly them."""
    rng = np.random.default_rng([seed, 1])
    options = {
        'time_margin': rng.choice([0, 0, 1, 4]),
        'max_acceleration': rng.choice([1, 2, 6]),
        'max_jerk': rng.choice([0, 0, 3]),
        'max_risk': rng.choice([1, 1, 0.7]),
        'max_altitude': rng.choice([np.inf, np.inf, 22]),
        'climb_weight': rng.choice([0, 0.2]),
        'smoothing': str(rng.choice(['optimised', 'optimised', 'optimised', 'paper', 'none'])),
        'max_flight_time': rng.choice([0] * 29 + [90]),
    }
    has_wind = rng.random() < 0.2
    scene = small_scene(seed, **options, max_airspeed=7.0 * has_wind)
    if has_wind:
        winds = rng.normal(0, 1.5, 2) + np.cumsum(rng.normal(0, 1, (len(scene.risks), 2)), axis=0)
        scene = replace(scene, winds=winds.astype(np.float32))
    start, goal = (
        scene.centre(each) + rng.uniform(-4.9, 4.9, 3) for each in (scene.start, scene.goal)
    )
    kind = rng.choice(['one', 'cheapest', 'in_order'], p=(0.7, 0.22, 0.08))
    others = rng.uniform(
        (20, 0, 0), (200, 200, 30), (0 if kind == 'one' else rng.integers(1, 3), 3)
    )
    velocity = rng.normal(0, (2, 2, 0.3)) * (rng.random() < 0.15) + 0.0
    velocity[0] = abs(velocity[0])
    return scene, start, np.vstack([others, goal]), kind, velocity
