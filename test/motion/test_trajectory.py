import numpy as np
import pytest
from scipy.signal import find_peaks

from flight_oracle import Obstacles, broken_limits, faults
from moving_starts import DRONE
from oracles import path_gap, touches
from scenes import cluttered, free_points, wall
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, load_map
from voxel_risk_planner.motion.timing import time_scaling

OPEN = RiskMap(np.zeros((60, 60, 30)), 2)


def assert_flyable(trajectory, config):
    """Limits hold for what the positions imply, and the stated velocities agree with that."""
    steps = np.diff(trajectory.times)
    assert (steps > 0).all()
    moved = np.diff(trajectory.positions, axis=0) / steps[:, None]
    for velocity in (moved, trajectory.velocities):
        assert np.hypot(*velocity[:, :2].T).max() <= 1.005 * config.max_speed
        assert velocity[:, 2].max() <= 1.005 * config.max_climb_rate
        assert velocity[:, 2].min() >= -1.005 * config.max_descent_rate
    implied = np.diff(moved, axis=0) / ((steps[1:] + steps[:-1]) / 2)[:, None]
    stated = np.diff(trajectory.velocities, axis=0) / steps[:, None]
    for acceleration in (implied, stated, trajectory.accelerations):
        assert np.linalg.norm(acceleration, axis=1).max(initial=0) <= 1.02 * config.max_acceleration
    mean = (trajectory.velocities[1:] + trajectory.velocities[:-1]) / 2
    assert np.abs(moved - mean).max() < 0.1 * config.max_acceleration
    assert np.abs(np.diff(trajectory.yaws) / steps).max() <= config.max_yaw_rate + 1e-9
    assert broken_limits(trajectory, config) == []


@pytest.mark.parametrize(
    ('goal', 'metres', 'speed'),
    [
        ((110, 10, 30), 100, 5),
        ((10, 10, 59), 29, 3),
        ((10, 10, 1), 29, 1.5),
        ((14, 10, 30), 4, 8**0.5),
    ],
)
def test_a_straight_flight_takes_the_least_possible_time(goal, metres, speed):
    planner = Planner(OPEN)
    trajectory = planner.trajectory(planner.plan((10, 10, 30), goal))
    assert_flyable(trajectory, planner.config)
    assert 1 <= trajectory.flight_time / (metres / speed + speed / 2) < 1.03


@pytest.mark.parametrize('seed', range(120))
def test_limits_hold_from_any_velocity(seed):
    rng = np.random.default_rng(seed)
    risk_map = cluttered(rng, 20, blocks=True)
    side = min(risk_map.voxel_size)
    config = PlannerConfig(
        max_speed=rng.choice([1, 5, 30]),
        max_acceleration=rng.choice([1, 4]),
        max_jerk=[0, 0, 0, 2][seed % 4],
        clearance=rng.choice([0, 0.7]) * side,
        smoothing=rng.choice(['optimised', 'optimised', 'paper', 'none']).item(),
    )
    planner, (start, goal) = Planner(risk_map, config), free_points(rng, risk_map, 2)
    velocity = rng.uniform(-0.7, 0.7, 3) * [config.max_speed, config.max_speed, 2] * (seed % 3) / 2
    try:
        trajectory = planner.trajectory(planner.plan(start, goal), velocity, yaw=2.0)
    except PlanningError as error:
        if 'shut in' in str(error):
            return
        assert faults(Obstacles(risk_map), config, np.array([start, goal]), velocity, None) == []
        return
    assert_flyable(trajectory, config)
    assert not touches(risk_map, trajectory.positions)
    assert faults(Obstacles(risk_map), config, np.array([start, goal]), velocity, trajectory) == []
    assert trajectory.positions[[0, -1]].tolist() == [start.tolist(), goal.tolist()]
    np.testing.assert_allclose(trajectory.velocities[0], velocity, atol=0.011)
    assert trajectory.yaws[0] == 2


@pytest.mark.parametrize('angle', [0, 0.1, 0.5])
def test_a_replan_at_speed_does_not_stop_the_vehicle(angle):
    planner = Planner(OPEN)
    route = planner.plan((10, 30, 30), (110, 30, 30))
    trajectory = planner.trajectory(route, (5 * np.cos(angle), 5 * np.sin(angle), 0))
    assert_flyable(trajectory, planner.config)
    assert trajectory.flight_time < 1.04 * (100 / 5 + 5 / 4)


@pytest.mark.parametrize('aside', [0.03, 0.3, 1.0])
@pytest.mark.parametrize('smoothing', ['optimised', 'none'])
@pytest.mark.parametrize('way', [1, -1], ids=['down', 'up'])
@pytest.mark.usefixtures('without_a_star')  # Its two steps aside in a row are not steep.
def test_a_flight_that_is_all_but_vertical_keeps_its_heading(aside, smoothing, way):
    risk = np.zeros((12, 12, 20))
    risk[:, :, 0] = 1
    planner = Planner(RiskMap(risk), PlannerConfig(clearance=1.2, smoothing=smoothing))
    ends = [(6.1, 5.8, 17), (6.1 - aside, 5.8 + aside / 3, 1)][::way]
    assert (planner.trajectory(planner.plan(*ends), yaw=0.7).yaws == 0.7).all()


def test_a_landing_keeps_the_heading_of_the_cruise():
    planner = Planner(OPEN)
    route = planner.plan_through((10, 10, 40), [(10, 60, 40), (10.5, 59.5, 2)])
    trajectory = planner.trajectory(route, yaw=0.0)
    descent = trajectory.yaws[trajectory.positions[:, 2] < 35]
    assert np.ptp(descent) == 0
    assert descent[0] == pytest.approx(np.pi / 2, abs=0.3)


@pytest.mark.parametrize('velocity', [(0, 0, 0), (0, 3, 0)])
def test_heading_keep_never_turns(velocity):
    planner = Planner(RiskMap(wall(np.s_[15:20])), PlannerConfig(heading='keep'))
    route = planner.plan((2, 2, 4), (28, 2, 4))
    trajectory = planner.trajectory(route, velocity, yaw=-2.0)
    assert (trajectory.yaws == -2).all()
    assert not trajectory.yaw_rates.any()
    assert np.ptp(planner.trajectory(route, velocity).yaws) == 0


def test_clearance_holds_and_yaw_turns_toward_the_flight():
    risk_map = RiskMap(wall(np.s_[15:20]))
    planner = Planner(risk_map, PlannerConfig(clearance=1.5, max_speed=8, max_yaw_rate=0.5))
    trajectory = planner.trajectory(planner.plan((2, 2, 4), (28, 2, 4)), yaw=3.0)
    assert_flyable(trajectory, planner.config)
    assert path_gap(risk_map, trajectory.positions, 2) >= 1.5 - 2e-7
    assert np.cos(trajectory.yaws[-1] - np.arctan2(*trajectory.velocities[-2, 1::-1])) > 0.99


def test_braking_may_enter_the_margin_with_a_note_but_never_touches():
    planner = Planner(RiskMap(wall()), PlannerConfig(clearance=3))
    route = planner.plan((11, 10, 4), (3, 10, 4))
    assert planner.trajectory(route, (1, 0, 0)).notes == ()
    assert 'into the margin' in planner.trajectory(route, (3.5, 0, 0)).notes[0]
    with pytest.raises(PlanningError, match='Brake as hard'):
        planner.trajectory(route, (4, 0, 0))


def test_odometry_noise_on_the_ground_is_rest():
    planner = Planner(
        RiskMap(np.pad(np.zeros((9, 9, 5)), [(0, 0), (0, 0), (1, 0)], constant_values=1))
    )
    trajectory = planner.trajectory(planner.plan((2, 2, 1), (7, 7, 4)), (0.02, 0.01, -0.01))
    assert trajectory.positions[:, 2].min() == 1


def test_too_fast_already_and_nowhere_to_go():
    planner = Planner(OPEN)
    trajectory = planner.trajectory(planner.plan((10, 30, 30), (110, 30, 30)), (8, 0, 0))
    assert trajectory.velocities[0] == pytest.approx([8, 0, 0])
    assert trajectory.velocities[trajectory.times > 4, 0].max() <= 5.001
    stay = planner.plan((50, 30, 30), (50, 30, 30))
    assert_flyable(planner.trajectory(stay), planner.config)
    assert planner.trajectory(stay, (4, 0, 0)).positions[:, 0].max() == pytest.approx(54, abs=0.1)


@pytest.mark.parametrize('jerk', [0.5, 2, 50])
def test_a_straight_flight_with_limited_jerk_is_nearly_the_s_curve(jerk):
    planner = Planner(OPEN, PlannerConfig(max_jerk=jerk))
    trajectory = planner.trajectory(planner.plan((10, 10, 30), (110, 10, 30)))
    assert_flyable(trajectory, planner.config)
    push = min(2, (5 * jerk) ** 0.5)
    assert 1 <= trajectory.flight_time / (100 / 5 + 5 / push + push / jerk) < 1.03
    np.testing.assert_allclose(trajectory.accelerations[0], 0, atol=1e-9)


@pytest.mark.parametrize('smoothing', ['optimised', 'paper', 'none'])
def test_limited_jerk_keeps_to_the_route_and_costs_little_time(smoothing):
    flights = []
    for jerk in (0, 4):
        config = PlannerConfig(clearance=3, max_jerk=jerk, smoothing=smoothing)
        planner = Planner(RiskMap(wall(np.s_[15:18]), 2), config)
        route = planner.plan((4, 4, 9), (56, 4, 9))
        flights.append(planner.trajectory(route))
        assert_flyable(flights[-1], config)
        assert path_gap(planner.risk_map, flights[-1].positions, 3) >= 3 - 2e-7
    assert 1 < flights[1].flight_time / flights[0].flight_time < 1.35


@pytest.mark.parametrize('clearance', [0.5, 1.5])
def test_a_clearance_that_leaves_no_room_beside_a_wall_forces_no_stop(clearance):
    risk = np.zeros((60, 30, 1))
    risk[28:31, :15] = 1
    planner = Planner(RiskMap(risk, 4), PlannerConfig(clearance=4 * clearance))
    trajectory = planner.trajectory(planner.plan((10, 10, 2), (230, 10, 2)))
    assert path_gap(planner.risk_map, trajectory.positions, 9) == pytest.approx(4 * clearance)
    passing = np.abs(trajectory.positions[:, 0] - 120) < 60
    assert np.linalg.norm(trajectory.velocities[passing], axis=1).min() > 2


def test_no_near_stop_among_the_streets_of_manhattan(data):
    planner = Planner(load_map(data / 'maps/manhattan.nc'), PlannerConfig(**DRONE))
    ends = free_points(np.random.default_rng(0), planner.risk_map, 4000, centres=True)
    for start, goal in ends[ends[:, 2] < 60][:16].reshape(-1, 2, 3):
        speeds = np.linalg.norm(planner.trajectory(planner.plan(start, goal)).velocities, axis=1)
        assert len(find_peaks(-speeds, prominence=1, height=-1)[0]) == 0


def test_creeping_on_the_maps_floor_is_rest_but_creeping_at_a_wall_is_not():
    planner = Planner(RiskMap(wall()))
    assert planner.trajectory(planner.plan((2, 2, 0), (7, 7, 4)), (0, 0, -0.1)).notes == ()
    assert planner.trajectory(planner.plan((2, 2, 1e-3), (7, 7, 4)), (0, 0, -0.1)).notes == ()
    with pytest.raises(PlanningError, match='Brake as hard'):
        planner.trajectory(planner.plan((14.999, 2, 4), (7, 7, 4)), (0.15, 0, 0))


@pytest.mark.parametrize('velocity', [(0, 0, 0), (2, 0, 0)])
def test_a_route_that_a_patch_has_blocked_is_not_timed(velocity):
    planner = Planner(RiskMap(wall(np.s_[10], np.s_[0])))
    route = planner.plan((3, 10.5, 4.5), (27, 10.5, 4.5))
    planner.update([(15.5, 10.5, 4.5)], 1)
    with pytest.raises(PlanningError, match='no longer clear'):
        planner.trajectory(route, velocity)


def test_what_the_audit_rejects_is_withheld(monkeypatch):
    planner = Planner(OPEN)
    route = planner.plan((10, 30, 30), (110, 30, 30))
    monkeypatch.setattr(time_scaling, '_RESERVE', 1.02)  # A builder that is a little too bold,
    assert_flyable(planner.trajectory(route), planner.config)
    monkeypatch.setattr(time_scaling, '_RESERVE', 2)  # and one that is broken.
    with pytest.raises(PlanningError, match='withheld'):
        planner.trajectory(route)
