"""The search on single voxels, which serves trips through air of one risk."""

import numpy as np
import pytest

from oracles import scipy_field, touches
from scenes import cluttered, free_points
from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.search.graph import Graph
from voxel_risk_planner.planning.search.wavefront import Wavefront


@pytest.mark.parametrize('seed', range(60))
def test_equals_scipy_or_gives_up(seed):
    """On every third map some of the air is dearer, and only there may it give up."""
    rng = np.random.default_rng(seed)
    scene, least = cluttered(rng, 26, blocks=seed % 2), rng.choice([0, 0.25])
    risk = np.where(scene.risk == 1, 1, least).astype(np.float32)
    if has_weather := seed % 3 == 0:
        risk[(rng.random(risk.shape) < 0.02) & (risk < 1)] = 0.9
    sides, weights = scene.voxel_size, _kernel.Weights(1, 0.001, 0, 0)
    goal, *starts = scene.grid.index_of(free_points(rng, scene, 30))
    expected = scipy_field(risk, sides, [goal])
    graph = Graph(risk, (risk == 1).view('u1'), sides, weights, least_risk=least)
    for start in starts:
        if (found := Wavefront(graph, goal[None]).a_star(start)) is None:
            assert has_weather or expected[tuple(start)] == np.inf
            continue
        voxels, cost = found
        assert cost == pytest.approx(expected[tuple(start)], rel=1e-6)
        assert voxels[[0, -1]].tolist() == [start.tolist(), goal.tolist()]
        steps = np.diff(voxels, axis=0)
        assert (np.abs(steps).max(axis=1) == 1).all()
        assert cost == pytest.approx((least + 0.001) * np.linalg.norm(steps * sides, axis=1).sum())
        assert not touches(RiskMap(risk), voxels[[0, *range(len(voxels))]] + 0.5)


def test_a_trip_through_open_air_spreads_no_field(monkeypatch):
    risk = np.zeros((300, 200, 100), np.float32)
    risk[280, 180:, 80:] = 1  # Just before the goal, where it holds up A* from the start.
    monkeypatch.delattr(Graph, 'spread')
    route = Planner(RiskMap(risk), PlannerConfig(distance_weight=1)).plan((1, 1, 1), (283, 190, 90))
    assert route.cost == pytest.approx(390, abs=5)


def test_a_trip_that_is_too_hard_for_it_gets_the_field():
    risk = np.zeros((80, 80, 40), np.float32)
    risk[40, :-1] = 1
    start, goal = np.array([(25, 5, 20), (55, 5, 20)])
    graph = Graph(risk, risk.astype(np.uint8), (1, 1, 1), _kernel.Weights(1, 0.001, 0, 0))
    assert Wavefront(graph, goal[None]).a_star(start) is None
    expected = scipy_field(risk, (1, 1, 1), [goal])[tuple(start)]
    assert Planner(RiskMap(risk)).plan(start + 0.5, goal + 0.5).cost == pytest.approx(expected)
