"""Time as a cost, and the wind that sets it."""

import dataclasses

import numpy as np
import pytest
from scipy import ndimage

from flight_oracle import broken_limits
from oracles import path_gap, scipy_field, step_seconds, zermelo
from scenes import cluttered, free_points, hills, pads
from voxel_risk_planner import (
    ErrorCode,
    Planner,
    PlannerConfig,
    PlanningError,
    RiskMap,
    load_map,
    save_map,
)
from voxel_risk_planner.planning import _kernel


def with_wind(risk_map, wind):
    return RiskMap(risk_map.risk, risk_map.voxel_size, risk_map.origin, wind=wind)


def gusts(rng, shape, strength):
    wind = ndimage.gaussian_filter(rng.normal(size=(*shape, 2)), (2, 2, 2, 0))
    return wind * strength / np.linalg.norm(wind, axis=-1).max()


def expected_field(risk_map, config, goals):
    is_windy = risk_map.wind is not None and config.max_airspeed
    wind = risk_map.wind if is_windy else np.zeros((*risk_map.risk.shape, 2))

    def more(u, v, metres):
        seconds = sum(step_seconds(metres, wind[tuple(end.T)], config) for end in (u, v)) / 2
        return np.where(
            seconds < np.inf, config.time_weight * np.nan_to_num(seconds, posinf=0), np.inf
        )

    weights = config.risk_weight, config.distance_weight, config.climb_weight
    voxels = risk_map.grid.index_of(goals)
    return scipy_field(risk_map.risk, risk_map.voxel_size, voxels, weights=weights, more=more)


def airspeeds(risk_map, trajectory):
    voxels = risk_map.grid.nearest_index(trajectory.positions)
    return np.linalg.norm(trajectory.velocities[:, :2] - risk_map.wind[tuple(voxels.T)], axis=1)


@pytest.mark.parametrize('seed', range(48))
def test_the_field_equals_scipys_and_a_repaired_one_a_new_one(seed):
    rng = np.random.default_rng(seed)
    risk_map = cluttered(rng, 40 if seed % 4 == 0 else 18, blocks=seed % 2)
    if seed % 3:
        risk_map = with_wind(risk_map, gusts(rng, risk_map.grid.shape, rng.choice([4, 14, 30])))
    config = PlannerConfig(
        time_weight=rng.choice([0, 0.2, 5]),
        distance_weight=rng.choice([0, 0.001]),
        climb_weight=rng.choice([0, 0.3]),
        max_speed=rng.choice([3, 30]),
        max_airspeed=rng.choice([0, 9, 9, 9]),
    )
    planner, goals = Planner(risk_map, config), free_points(rng, risk_map, 2, centres=True)
    field = planner.wavefront(goals)
    np.testing.assert_allclose(field.distance, expected_field(risk_map, config, goals), rtol=1e-5)

    points = free_points(rng, risk_map, 12, centres=True)
    points = points[(points[:, None] != goals).any(axis=2).all(axis=1)]
    planner.update(points, rng.choice([0, 0.5, 1], len(points)))
    repaired, new = planner.wavefront(goals), Planner(planner.risk_map, config).wavefront(goals)
    assert np.array_equal(repaired.distance, new.distance)
    assert np.array_equal(repaired.direction, new.direction)


def test_every_instruction_set_gives_the_same_bits_in_wind():
    rng = np.random.default_rng(0)
    risk_map = hills(rng, (40, 40, 40), wind=gusts(rng, (40, 40, 40), 15))
    goal, fields = risk_map.grid.centre_of((3, 3, 35)), []
    try:
        for number in range(len(_kernel.instruction_sets())):
            _kernel.use_instruction_set(number)
            config = PlannerConfig(
                time_weight=0.7, max_airspeed=9.3, max_speed=11, threads=1 + number
            )
            fields.append(Planner(risk_map, config).wavefront(goal))
    finally:
        _kernel.use_instruction_set(0)
    assert all(np.array_equal(each.distance, fields[0].distance) for each in fields)
    assert all(np.array_equal(each.direction, fields[0].direction) for each in fields)


@pytest.mark.parametrize('degrees', [0, 50, 90, 140, 180, 290])
def test_in_uniform_wind_the_flight_takes_what_the_formula_says(degrees):
    wind = 8 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    risk_map = RiskMap(np.zeros((120, 60, 3)), 100, wind=wind)
    config = PlannerConfig(time_weight=1, max_speed=40, max_airspeed=15, max_acceleration=5)
    planner, trip = Planner(risk_map, config), np.array([(130.0, 170, 150), (11800, 4020, 150)])
    trajectory = planner.trajectory(planner.plan(*trip))
    (seconds,) = step_seconds(trip[1] - trip[0], wind[None], config)
    speed = np.linalg.norm(trip[1] - trip[0]) / seconds
    assert trajectory.flight_time == pytest.approx(seconds + speed / 5, rel=0.002)
    assert trajectory.flight_time == pytest.approx(seconds, rel=0.01)


@pytest.mark.parametrize('shear', [0.002, 0.004])
def test_in_a_linear_shear_it_is_near_zermelos_optimum(shear):
    wind = np.zeros((1, 90, 1, 2))
    wind[0, :, 0, 0] = shear * (np.arange(90) - 5) * 50
    risk_map = RiskMap(np.zeros((210, 90, 3)), 50, (-225, -275, 0), wind=wind)
    config = PlannerConfig(time_weight=1, distance_weight=0, max_speed=60, max_airspeed=15)
    planner = Planner(risk_map, dataclasses.replace(config, max_acceleration=5))
    best = zermelo(10_000, shear, 15)
    assert best < 0.95 * 10_000 / 15
    trajectory = planner.trajectory(planner.plan((0, 0, 75), (10_000, 0, 75)))
    assert best <= trajectory.flight_time <= 1.02 * best


@pytest.mark.parametrize('seed', range(24))
def test_what_is_flown_keeps_every_limit_in_any_wind(seed):
    rng = np.random.default_rng(seed)
    risk_map = hills(rng, wind=gusts(rng, (30, 30, 30), 5.5))
    config = PlannerConfig(
        time_weight=rng.choice([0, 0.1, 10]),
        max_airspeed=6,
        max_speed=9,
        clearance=1.5,
        max_jerk=rng.choice([0, 3]),
        smoothing=str(rng.choice(['optimised', 'optimised', 'paper', 'none'])),
    )
    planner, stops = Planner(risk_map, config), pads(rng, risk_map, 3)
    trajectory = planner.trajectory(planner.plan_through(stops[0], stops[1:]))
    assert broken_limits(trajectory, config) == []
    assert airspeeds(risk_map, trajectory).max() <= 6.007

    middle = len(trajectory.times) // 3
    start, velocity = trajectory.positions[middle], trajectory.velocities[middle]
    next_flight = planner.trajectory(planner.plan(start, stops[0]), velocity)
    assert broken_limits(next_flight, config) == []
    assert airspeeds(risk_map, next_flight)[next_flight.times > 3].max() <= 6.007
    cruise = (np.linalg.norm(trajectory.positions[:, None] - stops, axis=2) > 25).all(axis=1)
    for row in np.flatnonzero(cruise[:-1] & cruise[1:])[::5]:
        assert path_gap(risk_map, trajectory.positions[row : row + 2], 2) >= 1.4999


def test_a_fast_vehicle_climbs_at_a_slope_that_it_can_fly_at_speed():
    risk = np.zeros((150, 3, 20))
    risk[75:78, :, :9] = 1
    limits = {'max_speed': 50, 'max_climb_rate': 5, 'max_descent_rate': 5, 'climb_weight': 0.01}
    planner = Planner(RiskMap(risk, (100, 100, 50)), PlannerConfig(time_weight=1, **limits))
    route = planner.plan((50, 150, 75), (14950, 150, 75))
    assert planner.trajectory(route).flight_time < 1.02 * (14900 / 50 + 50 / 2)


def test_wind_is_ignored_without_max_airspeed_and_no_wind_is_still_air():
    air, trip = np.zeros((200, 3, 3)), ((1, 1.5, 1.5), (199, 1.5, 1.5))

    def seconds(wind, **options):
        planner = Planner(RiskMap(air, wind=wind), PlannerConfig(**options))
        return planner.trajectory(planner.plan(*trip)).flight_time

    assert seconds((-30, 0)) == seconds(None)
    assert seconds(None, max_airspeed=2) == pytest.approx(seconds(None, max_speed=2), rel=1e-3)


def test_a_gale_closes_the_way_upwind_and_lets_nobody_rest_in_it():
    planner = Planner(RiskMap(np.zeros((40, 9, 5)), wind=(12, 0)), PlannerConfig(max_airspeed=10))
    west, east = (2.2, 4.4, 2.5), (37.7, 4.6, 2.5)
    with pytest.raises(PlanningError, match='wind is above max_airspeed') as refused:
        planner.plan(east, west)
    assert refused.value.code == ErrorCode.NO_VALID_PATH
    route = planner.plan(west, east)
    assert 'cannot stop' in route.notes[0]
    for velocity in ((0, 0, 0), (4, 0, 0)):
        with pytest.raises(PlanningError, match='wind is above max_airspeed'):
            planner.trajectory(route, velocity)


def test_a_jet_is_flown_round():
    wind = np.zeros((60, 30, 5, 2))
    wind[20:40, :22] = -15, 0
    risk_map = RiskMap(np.zeros(wind.shape[:3]), 5, wind=wind)
    planner = Planner(risk_map, PlannerConfig(max_airspeed=10))
    trajectory = planner.trajectory(planner.plan((10, 20, 12), (290, 20, 12)))
    assert trajectory.positions[:, 1].max() >= 110
    assert airspeeds(risk_map, trajectory).max() <= 10.01


def test_wind_is_stored_with_its_map(tmp_path):
    rng = np.random.default_rng(0)
    risk_map = hills(rng, wind=gusts(rng, (30, 30, 30), 9))
    risk_map.layers['eastward_wind'] = risk_map.risk
    save_map(risk_map, tmp_path / 'a.nc')
    assert load_map(tmp_path / 'a.nc').layers.keys() == {'terrain', 'eastward_wind'}
    assert np.array_equal(load_map(tmp_path / 'a.nc', layers=False).wind, risk_map.wind)


@pytest.mark.parametrize(
    'wind', ['gale', (1, 2, 3), np.zeros((3, 3, 2)), np.zeros((4, 3, 3, 2)), (np.nan, 0), (0, 1e3)]
)
def test_wind_that_cannot_be_used_is_refused(wind):
    with pytest.raises(PlanningError, match=r'[Ww]ind'):
        RiskMap(np.zeros((3, 3, 3)), wind=wind)


@pytest.mark.parametrize('seed', [431, 1340])
def test_a_gale_on_another_way_round_does_not_cost_a_moving_start_its_trajectory(seed):
    """In these scenes, the route from one place where it could stop cannot be flown."""
    rng, shape = np.random.default_rng(seed), (26, 20, 5)
    risk, wind = np.zeros(shape), np.zeros((*shape, 2))
    for _ in range(4):
        x, y, gust = rng.integers(22), rng.integers(16), rng.uniform(-9, 9, 2)
        wind[x : x + rng.integers(1, 6), y : y + rng.integers(1, 6)] = gust
        x, y = rng.integers(22), rng.integers(16)
        risk[x : x + 3, y : y + 3] = rng.choice([0.5, 1])
    risk_map = RiskMap(risk, wind=wind)
    planner = Planner(risk_map, PlannerConfig(max_airspeed=5, clearance=int(rng.choice([0, 1]))))
    route = planner.plan(*rng.uniform(0.15, 0.85, (2, 3)) * shape)
    flown = planner.trajectory(route, rng.uniform(-3, 3, 3) * (1, 1, 0))
    assert broken_limits(flown, planner.config) == []
    assert airspeeds(risk_map, flown)[flown.times > 2].max() <= 5.006
