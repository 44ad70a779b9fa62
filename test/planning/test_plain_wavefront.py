"""The paper's Algorithms 2 and 3 in plain Python give what the planner does."""

import numpy as np
import pytest

from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.planning.search.extraction import plain_extract
from voxel_risk_planner.planning.search.plain_wavefront import plain_wavefront

PAPER = PlannerConfig(distance_weight=0, smoothing='none')


def scene(seed):
    """Random risks, so that no two paths cost the same, with one to three destinations."""
    rng = np.random.default_rng(seed)
    shape = rng.permutation([rng.integers(10, 36), rng.integers(4, 11), rng.integers(1, 6)])
    risk = np.where(rng.random(shape) < 0.15, 1, rng.uniform(0.01, 0.99, shape))
    risk_map = RiskMap(risk, rng.choice([2, 5, 20], 3))
    goals = rng.choice(np.argwhere(risk < 1), 1 + seed % 3, replace=False)
    field = plain_wavefront(risk_map.risk, map(tuple, goals), risk_map.voxel_size)
    return risk_map, risk_map.grid.centre_of(goals), field


def test_a_grid_that_a_reader_can_check():
    risk = np.array([[0.0, 0.2, 0.6], [1.0, 0.4, 0.0]], np.float32)[:, :, None]
    field = plain_wavefront(risk, [(0, 0, 0)], (10, 10, 10))
    expected = [[0, 1, 5], [np.inf, 4, 1 + 2**0.5]]  # No diagonal passes the obstacle's corner.
    np.testing.assert_allclose(field.distance[:, :, 0], expected, rtol=1e-6)
    path = plain_extract(field.direction, np.array([1, 2, 0]))
    assert path.tolist() == [[1, 2, 0], [0, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize('seed', range(12))
def test_the_fast_field_equals_the_plain_one(seed):
    risk_map, goals, plain = scene(seed)
    fast = Planner(risk_map, PAPER).wavefront(goals)
    np.testing.assert_allclose(fast.distance, plain.distance, rtol=1e-6)
    np.testing.assert_array_equal(fast.direction, plain.direction)


@pytest.mark.parametrize('seed', range(12))
def test_the_fast_path_equals_the_plain_one(seed):
    risk_map, goals, plain = scene(seed)
    for origin in np.random.default_rng(seed).choice(np.argwhere(plain.distance < np.inf), 5):
        route = Planner(risk_map, PAPER).plan(risk_map.grid.centre_of(origin), goals)
        path = plain_extract(plain.direction, origin)
        np.testing.assert_array_equal(route.voxel_path, risk_map.grid.centre_of(path))
        assert route.cost == pytest.approx(plain.distance[tuple(origin)], rel=1e-6)
