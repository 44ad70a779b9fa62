"""A vehicle that is moving when it starts inside a zone."""

import re

import numpy as np
import pytest

from oracles import sampled_risk, touches
from scenes import cluttered, free_points
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, evaluate

LOW, HIGH = np.array([30, 30]), np.array([70, 54])  # The zone, which is as high as the map.


def shortest_steady_escape(start, velocity, acceleration):
    """The least metres inside the zone under a constant acceleration, in any level direction."""
    angles, times = np.linspace(0, 2 * np.pi, 360), np.linspace(0, 12, 2400)[:, None, None]
    pushes = acceleration * np.column_stack([np.cos(angles), np.sin(angles)])
    points = start[:2] + velocity[:2] * times + pushes * times**2 / 2
    inside = np.logical_and.accumulate(((points > LOW) & (points < HIGH)).all(axis=2))
    metres = (np.linalg.norm(np.diff(points, axis=0), axis=2) * inside[:-1]).sum(axis=0)
    return metres[~inside[-1]].min()


def escape(seed, risk_of_zone=0.9):
    """The trajectory from a seeded start, its metres inside, escape_distance, and the least."""
    rng = np.random.default_rng(seed)
    zone = np.zeros((100, 84, 4))
    zone[LOW[0] : HIGH[0], LOW[1] : HIGH[1]] = 1
    start = np.array([LOW[0] + rng.uniform(0.5, 2.5), rng.uniform(32, 52), 2])
    heading, limit = rng.uniform(-2.2, 2.2), rng.choice([3, 6])
    velocity = rng.uniform(1, 7) * np.array([np.cos(heading), np.sin(heading), 0])
    config = PlannerConfig(
        max_risk=0.8, escape_distance=limit, max_speed=10, clearance=rng.choice([0, 1])
    )
    planner = Planner(RiskMap(zone * risk_of_zone), config)
    goal = [(5, 40, 2), (90, 10, 2), (35, 80, 2)][seed % 3]
    trajectory = planner.trajectory(planner.plan(start, goal), velocity)
    metres = sampled_risk(RiskMap(zone), trajectory.positions)
    return trajectory, metres, limit, shortest_steady_escape(start, velocity, 2)


@pytest.mark.parametrize('seed', range(16))
def test_an_escape_keeps_to_escape_distance_or_overruns_it_least_and_says_so(seed):
    trajectory, metres, limit, least = escape(seed, risk_of_zone=1 if seed % 2 else 0.9)
    notes = [note for note in trajectory.notes if 'escape_distance' in note]
    assert metres <= max(limit + 0.002, 1.03 * least + 0.1)
    assert len(notes) == (metres > limit + 0.002)
    for note in notes:
        said, furthest, _ = map(float, re.findall(r'([\d.]+) m\b', note))
        line = trajectory.positions
        inside = line[((line[:, :2] > LOW) & (line[:, :2] < HIGH)).all(axis=1)]
        assert said == pytest.approx(metres, abs=0.011)
        assert furthest == pytest.approx(np.linalg.norm(inside - line[0], axis=1).max(), abs=1)


@pytest.mark.parametrize('batch', range(3))
def test_among_buildings_an_overrun_touches_none_and_is_announced(batch):
    rng, overruns = np.random.default_rng(batch), 0
    for _ in range(12):
        base = cluttered(rng, 24, blocks=True)
        risk, side = base.risk.clip(0, 0.5) + (base.risk == 1) / 2, min(base.voxel_size)
        low = rng.integers(risk.shape) // 2
        zone = tuple(map(slice, low, low + rng.integers(4, 10, 3)))
        risk[zone] = np.maximum(risk[zone], 0.9)
        risk_map = RiskMap(risk, base.voxel_size, base.origin)
        closed = RiskMap(risk > 0.8, base.voxel_size, base.origin)
        limit, jerk = 1.5 * side, rng.choice([0, 6])
        config = PlannerConfig(
            max_risk=0.8,
            escape_distance=limit,
            clearance=rng.choice([0, 0.6]) * side,
            max_jerk=jerk,
        )
        planner, start = Planner(risk_map, config), base.grid.centre_of(low)
        velocity = rng.uniform(0, [2.5, 2.5, 0.3]) * np.sqrt(side)
        try:
            route = planner.plan(start, free_points(rng, closed, 1))
            trajectory = planner.trajectory(route, velocity)
        except PlanningError as error:
            if error.code.name not in ('START_OCCUPIED', 'NO_VALID_PATH'):
                raise
            continue
        assert risk[tuple(low)] == 1 or not touches(risk_map, trajectory.positions)
        metres = evaluate(closed, trajectory.positions).total_risk
        is_announced = 'escape_distance' in ' '.join(trajectory.notes)
        assert is_announced == (metres > limit * (1 + 1e-5))
        overruns += is_announced
    assert overruns > 1
