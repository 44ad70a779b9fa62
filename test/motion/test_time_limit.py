"""max_flight_time, in Python and in flight."""

import re

import numpy as np
import pytest
from scipy import ndimage

from navigator_bench import EAST, NORTH, WEST, Bench
from scenes import hills, pads, wall
from voxel_risk_planner import ErrorCode, Planner, PlannerConfig, PlanningError, RiskMap, load_map
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.routes.optimal_path import PathFinder
from voxel_risk_planner.router import Router

TRIP = (10, 200, 15), (590, 200, 15)


def storm():
    x, y = np.ogrid[5:600:10, 5:400:10]
    risk = 0.9 * np.exp(-((x - 300) ** 2 + (y - 190) ** 2) / 80**2)
    return RiskMap(risk[:, :, None].repeat(3, axis=2), 10)


def flown(risk_map, trip, **options):
    planner = Planner(risk_map, PlannerConfig(**options))
    route = planner.plan_through(trip[0], trip[1:])
    return route, planner.trajectory(route).flight_time


def test_a_limit_that_does_not_bind_changes_nothing():
    free, limited = flown(storm(), TRIP)[0], flown(storm(), TRIP, max_flight_time=1000)[0]
    assert np.array_equal(free.path, limited.path)
    assert limited.notes == ()


@pytest.mark.parametrize('limit', [120, 122, 126, 132, 140])
def test_no_other_weight_gives_a_safer_route_that_fits(limit):
    route, seconds = flown(storm(), TRIP, max_flight_time=limit)
    assert seconds <= limit
    others = [flown(storm(), TRIP, time_weight=w) for w in np.geomspace(0.01, 100, 25)]
    least = min(other.metrics.total_risk for other, time in others if time <= limit)
    assert route.metrics.total_risk <= 1.02 * least
    assert re.search(r'within \d+% of the least', route.notes[-1])


ZIGZAG = [(10 + 580 * (n % 2), 120 + 20 * n, 15) for n in range(9)]


@pytest.mark.parametrize('share', [0.99, 0.95, 0.85])
def test_through_many_waypoints_no_one_weight_gives_a_cheaper_route_that_fits(share):
    risk_map = RiskMap(storm().risk * 0.3 + 0.2, 10)
    limit = share * flown(risk_map, ZIGZAG)[1]
    others = [flown(risk_map, ZIGZAG, time_weight=w) for w in np.geomspace(0.01, 100, 9)]
    limit = max(limit, 1.001 * min(time for _, time in others))
    route, seconds = flown(risk_map, ZIGZAG, max_flight_time=limit)
    assert seconds <= limit
    assert route.metrics.total_risk <= 1.02 * min(
        other.metrics.total_risk for other, time in others if time <= limit
    )
    assert all(np.abs(route.path - point).max(axis=1).min() < 1e-6 for point in ZIGZAG)


def test_at_a_timeout_it_returns_the_best_route_that_fits_if_it_has_one(monkeypatch):
    """The clock is made to run out at each search in turn."""
    search, outcomes = PathFinder.to_cheapest, []
    for last in range(1, 6):
        left = iter(range(last))

        def timed(*arguments, left=left):
            if next(left, None) is None:
                raise PlanningError(ErrorCode.TIMEOUT, 'Out of time.')
            return search(*arguments)

        monkeypatch.setattr(PathFinder, 'to_cheapest', timed)
        try:
            route, seconds = flown(storm(), TRIP, max_flight_time=126)
        except PlanningError as error:
            outcomes.append(error.code)
        else:
            assert seconds <= 126
            outcomes.append(route.metrics.total_risk)
    risks = [each for each in outcomes if each is not ErrorCode.TIMEOUT]
    assert outcomes[0] is ErrorCode.TIMEOUT
    assert outcomes[-len(risks) :] == sorted(risks, reverse=True)
    assert risks[0] > risks[-1]


def test_the_error_gives_a_time_that_fits():
    with pytest.raises(PlanningError) as refused:
        flown(storm(), TRIP, max_flight_time=60)
    assert refused.value.code == ErrorCode.NO_VALID_PATH
    shortest = float(re.search(r'takes ([\d.]+) s', str(refused.value))[1])
    assert shortest == pytest.approx(580 / 5 + 5 / 2, abs=0.3)
    assert flown(storm(), TRIP, max_flight_time=shortest)[1] <= shortest


@pytest.mark.parametrize('seed', range(6))
def test_it_holds_through_waypoints_in_wind(seed):
    rng = np.random.default_rng(seed)
    risk_map = hills(rng, wind=(2, -1))
    trip, options = pads(rng, risk_map, 3), {'clearance': 1, 'max_airspeed': 5}
    free, seconds = flown(risk_map, trip, **options)
    limit = (seconds + flown(risk_map, trip, time_weight=100, **options)[1]) / 2
    route, hurried = flown(risk_map, trip, max_flight_time=limit, **options)
    assert hurried <= limit < seconds
    assert route.cost >= free.cost * (1 - 1e-6)


def test_in_flight_it_counts_from_the_start_and_a_replan_that_does_not_fit_is_reported():
    bench = Bench(max_flight_time=10).begin(wall(np.s_[9:12], NORTH))
    bench.settle()
    bench.wait(2.5)
    assert (bench.code, bench.values['time_allowed']) == ('OK', 7.5)
    bench.patch(np.s_[15, 9:12], 1)
    assert bench.settle().path[:, 1].max() > 16
    assert (bench.code, bench.state) == ('NO_VALID_PATH', 'flying')
    assert 'no longer fits' in bench.announced[-1].message
    bench.navigator.set_goal(Goal(EAST[None] - 1))
    bench.settle()
    assert (bench.code, bench.values['time_allowed']) == ('OK', 10)


def test_a_goal_that_cannot_fit_is_not_flown():
    bench = Bench(max_flight_time=3).begin(wall(NORTH))
    assert (bench.settle(), bench.code, bench.state) == (None, 'NO_VALID_PATH', 'blocked')


def test_a_vehicle_that_has_lost_time_takes_a_quicker_route():
    risk = wall(np.s_[9:12], np.s_[19:21])
    risk[15, 9:12] = 0.5
    bench = Bench(max_flight_time=14).begin(risk)
    assert bench.settle().path[:, 1].max() > 18
    bench.wait(6)
    assert bench.code == 'NO_VALID_PATH'
    assert bench.move(WEST).path[:, 1].max() < 12
    assert bench.code == 'OK'


def test_a_limit_is_fitted_again_only_once_for_each_change(monkeypatch):
    risk = wall(np.s_[9:12], np.s_[19:21])
    risk[15, 9:12] = 0.5
    bench = Bench(max_flight_time=8).begin(risk)
    assert bench.settle().time_price > 0
    bench.patch((0, 0, 0), 0.5), bench.settle()
    monkeypatch.delattr(Router, 'plan')
    assert bench.move(bench.trajectories[-1].positions[3]).path[0, 0] > WEST[0]
    assert bench.code == 'OK'


def test_a_storm_is_not_forgotten_if_the_first_route_around_it_is_dropped():
    bench = Bench(max_flight_time=99).begin(
        np.zeros((30, 21, 9)), [(6, 10.5, 4.5), EAST], 'in_order'
    )
    bench.settle()
    bench.patch(np.s_[14:18, 7:14], 0.9)
    bench.step(poll=False)
    bench.navigator.set_pose(Pose(np.array([5, 10.5, 4.5])))  # It passes the waypoint meanwhile.
    bench.navigator.poll()
    bench.settle()
    assert (bench.values['waypoint_index'], bench.code) == (1, 'OK')
    assert bench.values['trajectory_risk'] < 0.1


@pytest.mark.parametrize('speed', [0, 5], ids=['from rest', 'in steady flight'])
@pytest.mark.parametrize('where', [np.s_[:], np.s_[13]], ids=['everywhere', 'in one slice'])
@pytest.mark.parametrize('is_late', [False, True], ids=['in force', 'on its way'])
def test_no_trajectory_outlives_a_head_wind(speed, where, is_late):
    bench, air, wind = Bench(max_airspeed=5), np.zeros((30, 21, 9)), np.zeros((30, 21, 9, 2))
    bench.set_map(RiskMap(air))
    bench.move(WEST, (speed, 0, 0))
    bench.navigator.set_goal(Goal(EAST[None]))
    bench.step(poll=not is_late)
    wind[where, ..., 0] = -2
    bench.set_map(RiskMap(air, wind=wind))
    bench.navigator.poll()
    for part in filter(None, bench.trajectories[-1:]):  # What is still valid may be flown.
        assert part.positions[-1, 0] <= 13
        assert where == 13 or part.velocities[:, 0].max() < 3.01
    bench.settle()
    flown = bench.trajectories[-1]
    assert np.interp(13.5, flown.positions[:, 0], flown.velocities[:, 0]) < 3.01


def test_a_new_wind_times_the_flight_again():
    bench = Bench(max_airspeed=5).begin(wall(NORTH))
    bench.settle()
    calm = bench.values['flight_time']
    bench.set_map(RiskMap(wall(NORTH), wind=(-3, 0)))
    bench.settle()
    assert (bench.code, bench.values['flight_time'] > 1.4 * calm) == ('OK', True)
    bench.set_map(RiskMap(wall(NORTH), wind=(-6, 0)))
    assert bench.trajectories[-1] is None
    bench.settle()
    assert (bench.code, bench.state) == ('NO_VALID_PATH', 'blocked')


@pytest.mark.parametrize('share', [0.9, 0.75])
def test_a_deep_cut_through_many_legs_plans_each_only_a_few_times(data, monkeypatch, share):
    davos, rng = load_map(data / 'maps/davos.nc'), np.random.default_rng(1)
    free = np.argwhere(davos.risk[:, :, :-2] < 0.7)
    trip = davos.grid.centre_of(free[rng.choice(len(free), 13)])
    limit = share * flown(davos, trip, max_speed=30)[1]
    others = [flown(davos, trip, max_speed=30, time_weight=w) for w in (0.1, 0.3, 1, 3)]
    search, searches = PathFinder.to_cheapest, []
    monkeypatch.setattr(PathFinder, 'to_cheapest', lambda *a: searches.append(a) or search(*a))
    route, seconds = flown(davos, trip, max_speed=30, max_flight_time=limit)
    assert seconds <= limit
    assert len(searches) <= 4 * 12
    least = min(other.metrics.total_risk for other, time in others if time <= limit)
    assert route.metrics.total_risk <= 1.01 * least


@pytest.mark.parametrize('seed', range(6))
def test_the_time_that_a_refusal_names_can_be_met(seed):
    rng = np.random.default_rng(seed)
    risk = ndimage.gaussian_filter(rng.random((40, 40, 8)), 2.5)
    risk_map, trip = (
        RiskMap(0.8 * (risk - risk.min()) / np.ptp(risk)),
        rng.random((14, 3)) * risk.shape,
    )
    with pytest.raises(PlanningError) as refusal:
        flown(risk_map, trip, max_jerk=2, max_flight_time=1)
    named = float(re.search(r'takes ([\d.]+) s', str(refusal.value))[1])
    assert flown(risk_map, trip, max_jerk=2, max_flight_time=named)[1] <= named
