"""The navigator's decisions."""

import numpy as np
import pytest

from navigator_bench import EAST, NORTH, SOUTH, WEST, Bench
from oracles import touches
from scenes import wall
from voxel_risk_planner import ErrorCode, PlanningError, RiskMap
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.navigation.worker import worker
from voxel_risk_planner.navigation.worker.queries import Query
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.routes import field_cache


def door(route):
    return 'south' if route.path[np.abs(route.path[:, 0] - 15.5).argmin(), 1] < 10 else 'north'


@pytest.mark.parametrize('order', ['mpg', 'mgp', 'pmg', 'pgm', 'gmp', 'gpm'])
def test_map_pose_and_goal_in_any_order(order):
    bench = Bench()
    for what in order:
        assert bench.code in ('NO_MAP', 'NO_POSE', 'NO_GOAL')
        {
            'm': lambda: bench.set_map(RiskMap(wall(SOUTH))),
            'p': lambda: bench.navigator.set_pose(Pose(WEST)),
            'g': lambda: bench.navigator.set_goal(Goal(EAST[None])),
        }[what]()
        bench.settle()
    assert (bench.code, len(bench.routes), len(bench.trajectories)) == ('OK', 1, 1)
    assert bench.navigator.status.values['flight_time'] == bench.trajectories[0].flight_time


def test_the_route_follows_the_vehicle_without_a_new_wavefront(monkeypatch):
    bench = Bench().begin(wall(SOUTH))
    first = bench.settle()
    monkeypatch.delattr(field_cache, 'Wavefront')
    for point in first.path[5:-5:5] + 0.1:
        assert (bench.move(point).path[0] == point).all()
    assert len(bench.trajectories) == 1
    assert bench.move([20, 18, 7]).path[0].tolist() == [20, 18, 7]
    assert bench.trajectories[1].positions[0].tolist() == [20, 18, 7]

    bench.move(EAST - 0.3)
    assert bench.navigator.status.message == 'Goal reached.'
    jobs = bench.job_count
    bench.move(WEST)
    assert (bench.job_count, bench.navigator.status.values['goal_reached']) == (jobs, True)


def test_a_blocked_route_is_withdrawn_before_any_planning():
    bench = Bench().begin(wall(SOUTH, NORTH))
    assert door(bench.settle()) == 'south'
    bench.patch(np.s_[15, SOUTH], 1)
    assert (bench.routes[-1], bench.code) == (None, 'PLANNING')
    assert bench.trajectories[-1].positions[:, 0].max() < 15
    assert door(bench.settle()) == 'north'
    bench.set_map(RiskMap(wall()))
    assert (bench.routes[-1], bench.settle(), bench.code) == (None, None, 'NO_VALID_PATH')
    bench.patch(np.s_[15, SOUTH], 0)
    assert (door(bench.settle()), bench.code) == ('south', 'OK')


def test_an_obstacle_behind_the_vehicle_withdraws_nothing():
    bench = Bench(replan_rate=0).begin(wall(SOUTH))
    bench.navigator.set_pose(Pose(bench.settle().path[-12]))
    bench.patch(np.s_[15], 1)
    bench.settle()
    assert None not in bench.routes + bench.trajectories


def test_a_valid_route_gives_way_only_to_a_clearly_better_one():
    bench = Bench(distance_weight=1).begin(wall(SOUTH, NORTH))
    first = bench.settle()
    bench.patch(np.s_[15, SOUTH], 0.9)
    assert door(bench.settle()) == door(bench.move(first.path[1])) == 'south'
    assert bench.navigator.status.values['max_risk'] == pytest.approx(0.9)
    assert len(bench.trajectories) == 1
    bench.patch(np.s_[12:15, :10], 0.9)
    bench.patch(np.s_[16:19, :10], 0.9)
    assert door(bench.settle()) == 'north'
    assert None not in bench.routes


def test_a_result_for_a_replaced_map_is_checked_first():
    bench = Bench().begin(wall(SOUTH, NORTH))
    bench.step()
    bench.patch(np.s_[15, SOUTH], 1)  # During the search.
    bench.patch(np.s_[20, 10:], 1)
    bench.settle()
    risk = wall(NORTH)
    risk[20, 10:] = 1
    assert len(bench.routes) == 1
    assert not touches(RiskMap(risk), bench.routes[0].path)


def test_a_trajectory_for_a_replaced_map_is_checked_too():
    bench = Bench().begin(np.zeros((30, 21, 9)))
    bench.navigator.set_pose(Pose(WEST, np.array([0, 4.0, 0])))
    bench.step(), bench.step(poll=False)
    bench.patch(np.s_[:12, 13], 1)  # Beside the route, but across the turn onto it.
    bench.navigator.poll()
    bench.settle()
    assert set(bench.trajectories) == {None}
    assert 'no trajectory' in bench.navigator.status.message
    bench.move(WEST)
    assert bench.trajectories[-1]


def test_a_flood_of_maps_starves_nothing_and_queues_nothing():
    bench, rng = Bench().begin(wall(SOUTH)), np.random.default_rng(0)
    for _ in range(4):
        for _ in range(10):
            bench.set_map(RiskMap(np.maximum(wall(SOUTH), rng.random((30, 21, 9)) / 9)))
        assert len(bench.jobs) == 1
        bench.step()
    assert (bench.code, all(bench.trajectories)) == ('OK', True)


def test_a_new_goal_or_cancel_pre_empts_the_search():
    bench = Bench().begin(wall(SOUTH))
    bench.step()
    bench.navigator.set_goal(Goal(np.array([[9.0, 9, 1]])))
    assert [route.path[-1].tolist() for route in [bench.settle(), *bench.routes[1:]]] == [[9, 9, 1]]
    bench.navigator.set_goal(Goal(EAST[None]))
    assert bench.navigator.cancel()
    assert (bench.settle(), bench.trajectories[-1], bench.code) == (None, None, 'CANCELLED')


def test_a_patch_that_overtakes_its_map_is_not_lost():
    bench = Bench()
    bench.patch(np.s_[15, SOUTH], 1)
    assert door(bench.begin(wall(SOUTH, NORTH)).settle()) == 'north'
    bench.patch(np.s_[15, NORTH], 1, stamp=20)
    bench.set_map(RiskMap(wall(NORTH)), stamp=10)
    assert bench.settle() is None
    bench.set_map(RiskMap(wall(NORTH)), stamp=30)
    assert door(bench.settle()) == 'north'


def test_a_larger_clearance_applies_to_the_route_in_flight():
    bench = Bench().begin(wall(SOUTH, np.s_[14:]))
    bench.settle()
    bench.navigator.configure(NavigatorConfig(clearance=2))
    assert bench.routes[-1] is None
    assert door(bench.settle()) == 'north'


def test_a_click_keeps_the_altitude_or_rises_above_what_is_there():
    risk = np.zeros((30, 21, 9))
    risk[20:25, :5, :6] = 1
    bench = Bench(clearance=1).begin(risk, (22, 15, 0), 'clicked')
    assert bench.settle().path[-1].tolist() == [22, 15, 4.5]
    assert bench.move([5, 5, 2]).path[-1].tolist() == [22, 15, 4.5]
    assert bench.begin(risk, (22, 2, 0), 'clicked').settle().path[-1].tolist() == [22, 2, 7.5]
    assert 'raised to 7.5 m' in bench.navigator.status.notes[0]


def test_waypoints_are_ticked_off_in_flight_on_a_round_trip():
    points = np.array([[10, 3, 4], [10, 3, 4], EAST, [10, 3, 4], WEST])
    bench = Bench().begin(wall(SOUTH), points, 'in_order')
    lengths = [bench.settle().metrics.length]
    flown = bench.trajectories[0]
    for position, velocity in zip(flown.positions[::3], flown.velocities[::3], strict=True):
        lengths.append(bench.move(position, velocity).metrics.length)
    assert bench.navigator.status.message == 'Goal reached.'
    assert np.diff(lengths).max() < 1
    assert np.diff(lengths).min() > -7
    assert len(bench.trajectories) == 1


def test_a_query_leaves_the_route_and_its_field_alone(monkeypatch):
    bench, answers = Bench().begin(wall(SOUTH)), []
    bench.settle()
    bench.navigator.query(Query(EAST, Goal(np.array([15.5, 7.5, 1])[None]), 3, answers.append))
    bench.navigator.query(Query(EAST, Goal(np.array([15.5, 7.5, 1])[None]), 0, answers.append))
    bench.settle()
    assert (answers[0].goal_offset > 0, answers[1].code.name) == (True, 'GOAL_OCCUPIED')
    assert (len(bench.routes), bench.code) == (1, 'OK')
    monkeypatch.delattr(field_cache, 'Wavefront')
    assert bench.move([1, 1, 1])


def test_a_query_gives_way_to_a_goal_but_only_once():
    bench, answers = Bench().begin(wall(SOUTH)), []
    bench.settle()
    bench.navigator.query(Query(EAST, Goal(WEST[None]), 0, answers.append))
    bench.navigator.set_goal(Goal(np.array([[9.0, 9, 1]])))
    bench.step(), bench.step()
    assert (answers, bench.routes[-1].path[-1].tolist()) == ([], [9, 9, 1])
    bench.navigator.set_goal(Goal(EAST[None]))
    bench.step()
    assert answers[0].path[-1].tolist() == WEST.tolist()


def test_a_jump_to_beside_a_later_stretch_skips_no_check():
    points = [(25, 10.5, 4.5), (25, 14.5, 4.5), (3.5, 14.5, 4.5)]
    bench = Bench().begin(np.zeros((30, 21, 9)), points, 'in_order')
    outward = bench.settle().path[20].astype(int)
    bench.navigator.set_pose(Pose(np.array([6, 14, 4.5])))
    bench.patch(tuple(outward), 1)
    assert bench.trajectories[-1] is None


def test_a_near_miss_of_a_waypoint_counts_and_a_goal_behind_a_wall_does_not():
    bench = Bench().begin(np.zeros((30, 21, 9)), [(15, 10.5, 4.5), EAST], 'in_order')
    bench.settle()
    for x in np.arange(4, 26.5, 0.5):
        bench.move([x, 11.7, 4.5])
    bench.move(EAST)
    assert bench.navigator.status.message == 'Goal reached.'
    bench = Bench(arrival_radius=3).begin(wall(SOUTH), (16.5, 15, 4))
    bench.move([14.5, 15, 4]), bench.move([14.4, 15, 4])
    assert bench.navigator.status.message == 'The route is valid.'


@pytest.mark.parametrize('velocity', [(0.02, 0.01, 0), (2, 0, 0), (-2, 1, 0), (0, 3, 0)])
def test_an_escape_can_be_flown(velocity):
    zone = np.zeros((30, 21, 9))
    zone[:9] = 1
    bench = Bench(escape_distance=10, clearance=1).begin(zone)
    bench.move(WEST, velocity)
    flown = bench.trajectories[-1]
    for position, velocity in zip(flown.positions[::5], flown.velocities[::5], strict=True):
        bench.move(position, velocity)
    assert None not in bench.routes + bench.trajectories
    assert (np.diff((flown.positions[:, 0] >= 9).astype(int)) >= 0).all()


def test_a_pose_that_jumps_before_the_route_is_timed_gets_a_route_of_its_own():
    storm = np.zeros((30, 21, 9))
    storm[22:, 13:16] = 0.9
    bench = Bench().begin(storm)
    bench.step()
    bench.navigator.set_pose(Pose(np.array([26.5, 19.5, 4.5])))
    route = bench.settle()
    assert (route.path[0].tolist(), route.metrics.max_risk) == ([26.5, 19.5, 4.5], 0)
    assert bench.trajectories[-1].positions[:, 0].min() < 22


def test_a_blocked_voxel_path_is_withdrawn_though_the_route_beside_it_is_kept():
    bench = Bench().begin(np.zeros((30, 21, 9)), (26.5, 20.5, 4.5))
    first = bench.settle()
    apart = np.linalg.norm(first.voxel_path[:, None] - first.path, axis=2).min(axis=1)
    bench.patch(tuple(first.voxel_path[apart.argmax()].astype(int)), 1)
    assert (bench.routes[-1].path is first.path, len(bench.routes[-1].voxel_path)) == (True, 0)
    bench.settle()
    bench.move(first.path[3])
    risk_map = bench.navigator.map.checker.risk_map
    assert not any(touches(risk_map, route.voxel_path) for route in bench.routes[1:])
    assert len(bench.trajectories) == 1


def test_bad_input_is_refused_and_changes_nothing():
    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    for call in (
        lambda: bench.navigator.set_goal(Goal(np.array([[np.nan, 0, 0]]))),
        lambda: bench.navigator.set_goal(Goal(np.empty((0, 3)))),
        lambda: bench.navigator.set_pose(Pose(np.array([np.inf, 0, 0]))),
        lambda: bench.navigator.set_pose(Pose(WEST, np.array([np.nan, 0, 0]))),
        lambda: bench.patch(np.s_[15], 1.5),
    ):
        with pytest.raises(PlanningError):
            call()
    assert (len(bench.routes), bench.jobs, bench.code) == (1, [], 'OK')


def test_a_crash_in_the_worker_is_reported_and_survived(monkeypatch):
    bench = Bench()
    with monkeypatch.context() as patched:
        patched.setattr(worker, 'Router', lambda *_, **__: np.empty(2**50))
        bench.begin(wall(SOUTH)).settle()
    assert bench.code == 'INTERNAL_ERROR'
    assert bench.move(WEST + 1)


def test_stale_input_and_refusals_show_in_the_status():
    bench = Bench(max_pose_age=1, max_map_age=10).begin(wall(SOUTH))
    health = Health(bench.navigator)
    bench.settle()

    def code_at(now, pose_stamp):
        bench.navigator.set_pose(Pose(WEST, stamp=pose_stamp))
        return getattr(health.status(now).code, 'name', 'OK')

    health.map_is_from(100)
    assert [code_at(102, 101.5), code_at(102, 100), code_at(111, None)] == [
        'OK',
        'STALE_POSE',
        'STALE_MAP',
    ]
    health.clock_jumped(0)
    bench.settle()
    health.refused('goal', PlanningError(ErrorCode.TF_ERROR, ''), 0)
    assert [code_at(1, 1), code_at(6, 6), code_at(11, 11)] == ['TF_ERROR', 'OK', 'STALE_MAP']
