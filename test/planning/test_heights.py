"""The band above the ground."""

import numpy as np
import pytest

from oracles import ground_of, heights_along, path_gap, scipy_field
from scenes import free_points, hills, pads
from voxel_risk_planner import (
    ErrorCode,
    Planner,
    PlannerConfig,
    PlanningError,
    RiskMap,
    evaluate,
    load_map,
    save_map,
)


def assert_in_band(risk_map, line, stops, config):
    """But for a short connector at each endpoint that is outside it."""
    points, heights = heights_along(risk_map, line)
    beyond = np.maximum(config.min_height - heights, heights - config.max_height)
    for stop in stops:
        (own,) = heights_along(risk_map, stop[None])[1]
        if (short := max(config.min_height - own, own - config.max_height)) > 0:
            reach = short + 2 * config.clearance + 5 * np.array(risk_map.voxel_size)
            beyond[(np.abs(points - stop) <= reach).all(axis=1)] = 0
    assert beyond.max() <= 1e-5


@pytest.mark.parametrize('seed', range(30))
def test_routes_and_trajectories_keep_to_it(seed):
    rng = np.random.default_rng(seed)
    risk_map = hills(rng, layer=seed % 2)
    config = PlannerConfig(
        min_height=rng.choice([-np.inf, 5, 9]),
        max_height=rng.choice([18, 25]),
        clearance=rng.choice([0, 1.5]),
        smoothing=str(rng.choice(['optimised', 'optimised', 'paper', 'none'])),
        time_weight=rng.choice([0, 0.3]),
        path_spacing=rng.choice([0, 20]),
    )
    planner, stops = Planner(risk_map, config), pads(rng, risk_map, 2 + seed % 3 // 2)
    route = planner.plan_through(stops[0], stops[1:])
    trajectory = planner.trajectory(route)
    for line in (route.path, route.voxel_path, trajectory.positions):
        assert_in_band(risk_map, line, stops, config)
    heights = heights_along(risk_map, route.path)[1]
    found = route.metrics.min_height, route.metrics.max_height
    assert found == pytest.approx((heights.min(), heights.max()), abs=1e-4)

    middle = len(trajectory.times) // 2
    start, velocity = trajectory.positions[middle], trajectory.velocities[middle]
    next_flight = planner.trajectory(planner.plan(start, stops[-1]), velocity[[1, 0, 2]])
    if not any('out of the band' in note for note in next_flight.notes):
        assert_in_band(risk_map, next_flight.positions, [start, stops[-1]], config)


@pytest.mark.parametrize('seed', range(10))
def test_the_field_equals_scipys_and_a_repaired_one_a_new_one(seed):
    rng = np.random.default_rng(seed)
    risk_map, config = hills(rng, layer=seed % 2), PlannerConfig(min_height=4, max_height=16)
    planner, risk = Planner(risk_map, config), risk_map.risk.copy()
    goal = pads(rng, risk_map, 1)[0]
    goal[2] += 11 - heights_along(risk_map, goal[None])[1][0]
    i, j, _ = risk_map.grid.index_of(goal)
    for _ in range(4):
        now = RiskMap(risk.copy(), risk_map.voxel_size, risk_map.origin, layers=risk_map.layers)
        above = risk_map.grid.centres(2) - ground_of(now)[:, :, None]
        closed = (risk == 1) | (above < 4) | (above > 16)
        expected = scipy_field(risk, now.voxel_size, [now.grid.index_of(goal)], closed=closed)
        field = planner.wavefront(goal)
        np.testing.assert_allclose(field.distance, expected, rtol=1e-6)
        assert np.array_equal(field.direction, Planner(now, config).wavefront(goal).direction)
        changed = np.zeros(risk.shape, bool)
        x, y = rng.integers(26, size=2)
        changed[x : x + 4, y : y + 4, rng.choice([0, 3]) : rng.integers(4, 18)] = True
        changed[i, j] = False
        risk[changed] = value = rng.choice([0.2, 1])
        planner.update(now.grid.centre_of(np.argwhere(changed)), value)


def test_heights_are_measured_over_each_column_that_a_line_crosses():
    rng = np.random.default_rng(0)
    risk_map = hills(rng)
    for line in free_points(rng, risk_map, 200).reshape(-1, 2, 3):
        metrics, heights = evaluate(risk_map, line), heights_along(risk_map, line)[1]
        found = metrics.min_height, metrics.max_height
        assert found == pytest.approx((heights.min(), heights.max()), abs=1e-4)


def test_a_roof_is_not_the_ground_of_a_map_that_has_terrain(tmp_path):
    terrain, risk = np.zeros((2, 30, 5, 20), bool)
    terrain[:, :, 0] = risk[:, :, 0] = risk[14:16, :, :9] = True
    save_map(RiskMap(risk, layers={'terrain': terrain}), tmp_path / 'a.nc')
    config, trip = PlannerConfig(max_height=7), ((2, 2, 3), (28, 2, 3))
    planner = Planner(load_map(tmp_path / 'a.nc', layers=False), config)
    planner.update((0, 0, 19), 0.5)
    with pytest.raises(PlanningError, match=r'At \(1[45], 2\) obstacles and their margin fill'):
        planner.plan(*trip)


@pytest.mark.parametrize('band', [(10, 10), (10.2, 10.7), (11, 11), (9.5, 10.5)])
def test_a_band_thinner_than_a_voxel_works_over_level_ground(band):
    risk = np.zeros((30, 12, 12))
    risk[:, :, :2] = risk[14:16, :8] = 1
    risk_map = RiskMap(risk, 2)
    config = PlannerConfig(min_height=band[0], max_height=band[1], clearance=1.5)
    planner, trip = Planner(risk_map, config), np.array([(5.0, 5, 4), (55, 6, 4)])
    trajectory = planner.trajectory(planner.plan(*trip))
    cruise = trajectory.positions[np.abs(trajectory.positions[:, 0] - 30) < 18]
    assert band[0] - 1e-6 <= cruise[:, 2].min() - 4 <= cruise[:, 2].max() - 4 <= band[1] + 1e-6
    assert path_gap(risk_map, cruise, 2) >= 1.499


def test_a_failure_says_where_the_band_is_too_thin_for_the_slope():
    risk = np.zeros((40, 6, 30))
    risk[:, :, :2] = risk[25:, :, :14] = 1
    planner = Planner(RiskMap(risk), PlannerConfig(min_height=3, max_height=9))
    for trip in (((2, 3, 2), (38, 3, 14)), ((38, 3, 14), (2, 3, 2))):
        with pytest.raises(PlanningError, match=r'At \(2[456], \d\).*too thin.*steps by 12 m') as e:
            planner.plan(*trip)
        assert e.value.code == ErrorCode.NO_VALID_PATH
    route = Planner(RiskMap(risk), PlannerConfig(min_height=3, max_height=17)).plan(*trip)
    assert route.metrics.max_height <= 17
    with pytest.raises(PlanningError, match='beyond the map'):
        Planner(RiskMap(risk), PlannerConfig(min_height=50)).plan(*trip)


def test_a_route_along_a_floor_without_ground_gets_a_note():
    air, trip = np.zeros((40, 9, 9)), ((1, 4, 0.5), (39, 4, 0.5))
    assert 'along the floor' in Planner(RiskMap(air)).plan(*trip).notes[0]
    assert not Planner(RiskMap(air), PlannerConfig(min_height=3)).plan(*trip).notes
    assert not Planner(RiskMap(air)).plan((1, 4, 0.5), (39, 4, 8)).notes
    assert not Planner(RiskMap(air[:, :, :1])).plan(*trip).notes
