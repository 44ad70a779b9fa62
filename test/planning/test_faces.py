"""A route's total risk does not hang on which side of a voxel's face it is counted."""

import itertools

import numpy as np
import pytest

from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, evaluate

MICROMETRES = 1e-6 * np.array(list(itertools.product((-1, 0, 1), repeat=3)))


def assert_is_definite(risk_map, route):
    totals = [evaluate(risk_map, route.path + shift).total_risk for shift in MICROMETRES]
    assert totals == pytest.approx([route.metrics.total_risk] * len(totals), rel=0.01)


def quarters():
    """Four beams along x, which meet in the edge at y = z = 6."""
    risk = np.empty((12, 4, 4))
    risk[:, :2, :2], risk[:, 2:, :2], risk[:, :2, 2:], risk[:, 2:, 2:] = 0.5, 0.2, 0.6, 0.4
    return RiskMap(risk, 3)


@pytest.mark.parametrize('smoothing', ['optimised', 'paper'])
@pytest.mark.parametrize('length', [1, 3, 7, 30])
@pytest.mark.parametrize(('y', 'z'), [(6, 4), (4, 6), (6, 6), (6 - 3e-7, 7)])
def test_ends_in_a_face_or_an_edge(y, z, length, smoothing):
    risk_map, ends = quarters(), [[1, y, z], [1 + length, y, z]]
    route = Planner(risk_map, PlannerConfig(smoothing=smoothing)).plan(*ends)
    assert route.path[[0, -1]].tolist() == ends
    assert_is_definite(risk_map, route)


def test_waypoints_in_a_face_are_still_passed():
    risk_map, waypoints = quarters(), [[2, 6, 4], [2.8, 6, 4], [5, 6, 4]]
    route = Planner(risk_map).plan_through([1, 6, 4], waypoints)
    assert all(np.abs(route.path - point).max(axis=1).min() < 1e-9 for point in waypoints)
    assert_is_definite(risk_map, route)


def test_routes_through_rubble():
    rng, planned = np.random.default_rng(24), 0
    for _ in range(400):
        risk = rng.choice([0.05, 0.3, 0.8, 1], (9, 12, 4))
        risk_map = RiskMap(risk, 2.5)
        ends = rng.integers(1, np.multiply(risk.shape, 2), (2, 3)) * 1.25  # Half are in faces.
        ends[:, 2] = np.minimum(ends[:, 2] + 0.4, 9.5)
        try:
            route = Planner(risk_map).plan(*ends)
        except PlanningError:
            continue
        planned += 1
        assert_is_definite(risk_map, route)
    assert planned > 100


def test_a_face_between_equal_voxels_is_left_alone():
    route = Planner(RiskMap(np.full((12, 4, 4), 0.3), 3)).plan([1, 6, 6], [9, 6, 6])
    assert (route.path[:, 1:] == 6).all()


def test_a_fixed_altitude_in_a_face_reports_the_worse_side():
    config = PlannerConfig(min_altitude=6, max_altitude=6)
    route = Planner(quarters(), config).plan([1.5, 1.5, 6], [31.5, 1.5, 6])
    assert (route.path[:, 2] == 6).all()
    lower, upper = (evaluate(quarters(), route.path + shift) for shift in MICROMETRES[[12, 14]])
    assert route.metrics.total_risk >= max(lower.total_risk, upper.total_risk) * (1 - 1e-9)


@pytest.mark.parametrize(('y', 'z', 'risk'), [(6, 4, 0.5), (4, 6, 0.6), (6, 6, 0.6), (7, 0, 0.2)])
def test_a_path_in_a_face_counts_the_worst_voxel_there(y, z, risk):
    metrics = evaluate(quarters(), [[2, y, z], [12, y, z]])
    assert (metrics.total_risk, metrics.max_risk) == pytest.approx((10 * risk, risk))


def test_a_roof_is_no_risk_to_what_stands_on_it():
    risk = np.full((4, 4, 4), 0.1)
    risk[:, :, 0] = 1
    risk_map, ends = RiskMap(risk, 5), [[6, 6, 5], [6, 6, 5]]
    assert evaluate(risk_map, [[6, 6, 5], [16, 6, 5]]).total_risk == pytest.approx(1)
    assert Planner(risk_map).plan(*ends).metrics.max_risk == pytest.approx(0.1)
