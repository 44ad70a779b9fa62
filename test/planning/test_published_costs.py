"""Moving AI Lab's benchmarks, whose optimal costs were found by other people's code."""

import numpy as np
import pytest

from oracles import touches
from scenes import voxel_benchmark
from voxel_risk_planner import Planner, PlannerConfig, RiskMap


def flat_benchmark(path):
    risk = np.array([[cell != '.' for cell in row] for row in path.read_text().split()[7:]]).T
    sx, sy, gx, gy, cost = np.loadtxt(f'{path}.scen', skiprows=1, usecols=range(4, 9)).T
    return risk[:, :, None], np.column_stack([sx, sy, 0 * sx, gx, gy, 0 * gx, cost])


@pytest.mark.parametrize('name', ['Simple.3dmap', 'Complex.3dmap', 'Berlin_0_256.map'])
def test_costs_equal_the_published_optimum(data, name):
    read = voxel_benchmark if name.endswith('3dmap') else flat_benchmark
    risk, problems = read(data / 'benchmarks' / name)
    longest = np.argsort(problems[:, 6])[-5:]
    sample = np.append(np.random.default_rng(0).choice(len(problems), 25), longest)
    planner = Planner(RiskMap(risk), PlannerConfig(distance_weight=1))
    for problem in problems[sample]:
        route = planner.plan(problem[:3] + 0.5, problem[3:6] + 0.5)
        assert route.cost == pytest.approx(problem[6], rel=1e-6)
        assert route.metrics.length <= 1.005 * problem[6]
        assert not touches(planner.risk_map, route.path)
