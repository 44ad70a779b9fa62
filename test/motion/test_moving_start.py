import numpy as np
import pytest

from flight_oracle import Obstacles, faults, losses
from moving_starts import DRONE, TAXI, random_place, trips
from oracles import path_gap, touches
from scenes import wall
from voxel_risk_planner import Planner, PlannerConfig, RiskMap, evaluate, load_map
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.simulation.city import city
from voxel_risk_planner.simulation.town import town


def flown(risk, size, waypoints, velocity, **options):
    """The trajectory, once the oracle has found no fault with it."""
    planner = Planner(RiskMap(risk, size), PlannerConfig(**options))
    waypoints, velocity = np.array(waypoints, float), np.array(velocity, float)
    trajectory = planner.trajectory(planner.plan_through(waypoints[0], waypoints[1:]), velocity)
    obstacles = Obstacles(planner.risk_map, planner.config.max_risk)
    assert faults(obstacles, planner.config, waypoints, velocity, trajectory) == []
    return trajectory


def count_flown(some_trips):
    count = 0
    for trip in some_trips:
        trajectory = trip.fly()
        config = trip.planner.config
        assert faults(trip.obstacles, config, trip.waypoints, trip.velocity, trajectory) == []
        count += trajectory is not None
    return count


@pytest.mark.parametrize('batch', range(8))
def test_every_promise_holds_on_random_maps(batch):
    rng = np.random.default_rng(batch)
    assert sum(count_flown(trips(rng, *random_place(rng), 2, 2)) for _ in range(12)) > 25


def test_every_promise_holds_in_the_city():
    rng, risk_map = np.random.default_rng(0), city()
    assert sum(count_flown(trips(rng, risk_map, TAXI, 2, 2)) for _ in range(6)) > 8


@pytest.mark.parametrize(('name', 'vehicle'), [('manhattan', DRONE), ('davos', TAXI)])
def test_every_promise_holds_on_real_maps(data, name, vehicle):
    rng, risk_map = np.random.default_rng(0), load_map(data / f'maps/{name}.nc')
    assert sum(count_flown(trips(rng, risk_map, vehicle, 2, 2)) for _ in range(4)) > 8


@pytest.mark.parametrize('jerk', [0, 1])
@pytest.mark.parametrize('ahead', [700, 1100])
def test_a_mast_is_passed_at_speed(ahead, jerk):
    risk = np.zeros((80, 260, 8))
    risk[40, 100] = 1
    waypoints = [(810, 2000 - ahead, 90), (810, 5000, 90)]
    flight = flown(risk, 20, waypoints, (0, 50, 0), **TAXI, max_jerk=jerk)
    assert np.linalg.norm(flight.velocities[flight.positions[:, 1] < 3500], axis=1).min() > 45
    assert flight.notes == ()


@pytest.mark.parametrize('east', [-25, -8, 0, 8, 25])
def test_a_storm_is_passed_on_the_side_that_the_vehicle_heads_for(east):
    risk = np.zeros((80, 120, 4))
    risk[33:47, 42:54] = 0.7
    flight = flown(risk, 50, [(2000, 700, 100), (2000, 5500, 100)], (east, 43, 0), **TAXI)
    assert evaluate(RiskMap(risk, 50), flight.positions).total_risk < 2
    beside = np.abs(flight.positions[:, 1] - 2400) < 300
    assert np.linalg.norm(flight.velocities[beside], axis=1).min() > 35
    if abs(east) > 10:
        assert (np.sign(flight.positions[beside, 0] - 2000) == np.sign(east)).all()


def test_a_storm_that_cannot_be_missed_is_reported():
    risk = np.zeros((120, 20, 3))
    risk[50:70] = 0.5
    flight = flown(risk, 20, [(500, 200, 30), (100, 200, 30)], (50, 0, 0), **TAXI)
    total = evaluate(RiskMap(risk, 20), flight.positions).total_risk
    assert total == pytest.approx(0.5 * 2 * (500 + 50**2 / 3 - 1000), rel=0.03)
    assert flight.notes == (
        f"The trajectory's total risk is {total:.1f}, where the route's is 0.0.",
    )


@pytest.mark.parametrize('north', range(-30, 31, 10))
def test_the_exemption_of_a_pad_does_not_reach_a_mast_on_the_way(north):
    risk = np.zeros((150, 80, 12))
    risk[:, :, 0] = 1
    risk[np.ix_([60, 75, 90], range(10, 75, 8))] = 1
    waypoints = [(400, 810, 110), (2700, 810, 20)]
    flight = flown(risk, 20, waypoints, (38, north, 0), **TAXI, min_altitude=100)
    cruise = flight.positions[flight.positions[:, 0] < 2600]
    assert path_gap(RiskMap(risk, 20), cruise, 30) >= 30 - 2e-7
    assert cruise[:, 2].min() >= 100 - 2e-7


def test_a_vehicle_that_can_neither_miss_nor_stop_squeezes_by_and_says_so():
    risk = np.zeros((60, 30, 1))
    risk[16, :16] = 1  # A straight stop ends at x = 19, and a full swerve is 2 m aside by then.
    flight = flown(risk, 1, [(10, 15, 0.5), (50, 15, 0.5)], (6, 0, 0), clearance=3, max_speed=6)
    gap = path_gap(RiskMap(risk), flight.positions, 3)
    # Nothing can do better than a steady push away from the corner.
    times, angles = np.linspace(0, 2, 400)[:, None], np.linspace(0, np.pi, 200)
    east, north = 10 + 6 * times + times**2 * np.cos(angles), 15 + times**2 * np.sin(angles)
    gaps = np.hypot(east - east.clip(16, 17), (north - 16).clip(0))
    assert gaps.min(axis=0).max() - 0.08 < gap < 3
    assert flight.notes == (
        f'The vehicle is too fast to turn: it goes {3 - gap:.2f} m into the margin.',
    )


def test_a_climb_that_cannot_end_in_the_band_is_cut_short_and_reported():
    flight = flown(np.zeros((60, 9, 30)), 1, [(5, 4, 9), (55, 4, 9)], (4, 0, 3), max_altitude=10)
    overshoot = flight.positions[:, 2].max() - 10
    assert overshoot == pytest.approx(3**2 / 4 - 1, abs=0.03)
    assert f'{overshoot:.2f} m out of the band' in flight.notes[0]


def test_a_vehicle_in_the_margin_leaves_it_at_speed_and_comes_no_nearer():
    risk = np.zeros((80, 20, 1))
    risk[:, :4] = 1
    flight = flown(risk, 1, [(5, 5.7, 0.5), (75, 6.5, 0.5)], (5, 0, 0), clearance=2)
    inside = flight.positions[flight.positions[:, 1] < 6 - 1e-6]
    assert inside[:, 0].max() < 5 + 2 * 2 + 3
    assert (np.diff(inside[:, 1]) >= 0).all()
    assert flight.velocities[flight.positions[:, 0] < 60, 0].min() > 4.5
    assert flight.notes == ()


@pytest.mark.parametrize('velocity', [(5, 0, 0), (0, 5, 0), (-5, 0, 0)])
def test_momentum_skips_no_waypoint(velocity):
    waypoints = np.array([(30, 30, 5), (33, 31, 5), (20, 10, 5), (50, 50, 5)])
    line = flown(np.zeros((60, 60, 10)), 1, waypoints, velocity).positions
    dense = np.linspace(line[:-1], line[1:], 100).reshape(-1, 3)
    assert np.linalg.norm(dense[:, None] - waypoints, axis=2).min(axis=0).max() < 0.05


@pytest.mark.parametrize('forgotten', [False, True])
def test_the_flight_ends_at_its_routes_goal_whatever_field_is_kept(forgotten):
    planner = Planner(RiskMap(np.zeros((60, 20, 5))))
    route = planner.plan((29, 10, 2), [(5, 10, 2), (55, 10, 2)])
    if forgotten:
        planner.plan((29, 10, 2), (29, 1, 2))
    flight = planner.trajectory(route, (5, 0, 0))
    assert flight.positions[-1].tolist() == [5, 10, 2]
    assert flight.flight_time < 2.5 + (35.25 - 5) / 5 + 2.5 + 0.5


def test_a_stop_in_a_slit_that_no_route_leaves_is_flown_back():
    risk = np.zeros((40, 21, 1))
    risk[14:] = 1
    risk[14:30, 10] = 0
    flight = flown(risk, 1, [(9, 10.5, 0.5), (3, 3, 0.5)], (8, 0, 0), clearance=2)
    assert flight.positions[:, 0].max() == pytest.approx(25, abs=0.1)
    assert '1.50 m into the margin' in flight.notes[0]


def test_the_oracle_can_fail():
    risk_map, config = RiskMap(wall(np.s_[8:13])), PlannerConfig(clearance=2, max_altitude=6)
    obstacles, loose = Obstacles(risk_map), Planner(risk_map, PlannerConfig(max_speed=6))
    waypoints, velocity = np.array([(3, 3, 4.0), (27, 3, 4)]), np.zeros(3)
    flight = loose.trajectory(loose.plan(*waypoints))
    assert not touches(risk_map, flight.positions)
    found = faults(obstacles, config, waypoints, velocity, flight)
    assert found == ['speed', 'unannounced loss', 'avoidable loss of clearance']
    margin, _ = losses(obstacles, config, flight.positions, waypoints)
    assert margin == pytest.approx(2 - path_gap(risk_map, flight.positions, 2))
    assert 'contact' in faults(Obstacles(RiskMap(wall())), config, waypoints, velocity, flight)
    assert faults(obstacles, config, waypoints, velocity, None) == [
        'no trajectory, though it could stop'
    ]


def test_an_overshoot_of_a_single_point_is_reported_too():
    flight = flown(
        np.zeros((60, 9, 30)), 1, [(5, 4, 9), (55, 4, 9)], (0, 0, 2.0005), max_altitude=10
    )
    assert (flight.positions[:, 2] > 10).sum() == 1
    assert 'out of the band' in flight.notes[0]


@pytest.mark.parametrize(('size', 'jerk'), [(50, 1), (50, 0.5), (25, 0)])
@pytest.mark.parametrize('x', [1250, 1280])
def test_a_storm_that_a_stop_would_miss_is_not_flown_through(size, jerk, x):
    risk = np.zeros((6000 // size, 4000 // size, 300 // size))
    risk[2200 // size : 2800 // size, 1700 // size : 2300 // size] = 0.79
    flight = flown(
        risk, size, [(x, 2000, 150), (5500, 2000, 150)], (50, 0, 0), **TAXI, max_jerk=jerk
    )
    assert evaluate(RiskMap(risk, size), flight.positions).total_risk < 4


def test_a_long_escape_distance_does_not_excuse_a_long_flight_below_the_band():
    risk = np.zeros((250, 60, 20))
    risk[8:14, 25:35] = 0.9
    config = PlannerConfig(**TAXI, min_altitude=150, escape_distance=2000)
    planner = Planner(RiskMap(risk, 20), config)
    flight = planner.trajectory(planner.plan((270, 600, 90), (4800, 600, 170)), (50, 0, 0))
    assert flight.positions[flight.positions[:, 2] < 150, 0].max() < 1000
    assert 'out of the band' in flight.notes[0]


def test_a_vehicle_that_rolls_along_the_ground_takes_off_despite_noise():
    risk = np.zeros((30, 9, 9))
    risk[:, :, 0] = 1
    flight = flown(risk, 2, [(5, 9, 2), (55, 9, 9)], (1, 0, -0.02), **DRONE, max_jerk=4)
    assert flight.velocities[0].tolist() == [1, 0, 0]


@pytest.mark.usefixtures('without_a_star')  # Its path has few corners to begin with.
def test_a_manoeuvre_spares_an_unsmoothed_route_many_of_its_stops():
    rng = np.random.default_rng(1077)
    *_, trip = trips(rng, *random_place(rng), 3, 1)
    assert trip.planner.config.smoothing == 'none'
    from_rest, flown = trip.planner.trajectory(trip.route), trip.fly()
    assert flown.flight_time < 0.65 * from_rest.flight_time
    assert faults(trip.obstacles, trip.planner.config, trip.waypoints, trip.velocity, flown) == []


@pytest.mark.parametrize(
    ('seed', 'number', 'dense'),
    [(1170, 1, 14.4), (1038, 1, 37.4), (1077, 2, 5.9), (1123, 0, 13.5), (1176, 2, 76.2)],
)
def test_a_poor_route_or_a_slow_merge_is_searched_further(seed, number, dense):
    """The seconds are those of the dense search in benchmark/trajectories.py."""
    rng = np.random.default_rng(seed)
    trip = list(trips(rng, *random_place(rng), 3, 1))[number]
    assert trip.fly().flight_time <= 1.25 * dense


def test_a_flight_that_merges_well_does_not_wait_for_the_field(monkeypatch):
    risk = np.random.default_rng(0).uniform(0.2, 0.3, (60, 60, 10))
    planner = Planner(RiskMap(risk, 5))
    route = planner.plan((50, 150, 25), (280, 150, 25))
    monkeypatch.delattr(CostToGo, 'costs_from')
    flight = planner.trajectory(route, (0, 5, 0))
    assert flight.flight_time < 1.1 * planner.trajectory(route).flight_time


@pytest.mark.parametrize(('is_town', 'seed', 'number'), [(True, 110, 11), (False, 98, 25)])
def test_a_swerve_that_spares_the_band_does_not_graze_the_margin(is_town, seed, number):
    place = (town(0).risk_map, DRONE) if is_town else (city(), TAXI)
    trip = list(trips(np.random.default_rng(seed), *place, 10, 4))[number]
    assert 'margin' not in ' '.join(trip.fly().notes)
