"""The status never says OK when it is not, and each change of it is announced."""

import numpy as np
import pytest

from navigator_bench import EAST, NORTH, SOUTH, WEST, Bench
from scenes import wall
from voxel_risk_planner import ErrorCode, PlanningError, RiskMap
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.navigation.inputs import patches
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.navigation.worker.queries import Query
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.search.airspace import Airspace

NEAR = np.array([[9.0, 9, 1]])


def flying(**options):
    bench = Bench(**options).begin(wall(SOUTH, NORTH))
    bench.settle()
    return bench


def test_it_is_planning_until_the_present_goal_has_a_route_and_a_trajectory():
    bench = Bench().begin(wall(SOUTH))
    while bench.jobs:
        assert bench.code == 'PLANNING'
        bench.step()
    status = bench.announced[-1]
    assert (status.code, status.values['cost']) == (None, bench.routes[0].cost)
    assert len(bench.wakes) == bench.job_count
    bench.navigator.set_goal(Goal(NEAR))
    assert bench.code == 'PLANNING'


def test_withdrawal_failure_and_arrival_are_announced_at_once():
    bench = flying()
    bench.patch(np.s_[15], 1)
    assert bench.announced[-1].code == ErrorCode.PLANNING
    bench.settle()
    assert bench.announced[-1].code == ErrorCode.NO_VALID_PATH
    bench = flying()
    bench.navigator.set_pose(Pose(EAST))
    assert bench.announced[-1].message == 'Goal reached.'
    bench.patch(np.s_[26], 1)
    status = bench.announced[-1]
    assert (status.code.name, status.values['goal_reached']) == ('START_OCCUPIED', True)
    bench.navigator.set_goal(Goal(EAST[None] - 5 * np.eye(3)[0]))
    assert bench.code == 'PLANNING'


def test_a_change_of_risk_on_a_kept_route_is_announced():
    bench = flying(distance_weight=1)
    bench.patch(np.s_[15, SOUTH], 0.5)
    bench.settle()
    assert bench.announced[-1].values['trajectory_risk'] == pytest.approx(0.5, abs=0.1)


def test_a_goal_that_fails_withdraws_what_went_before():
    bench = Bench().begin(wall())
    bench.settle()
    assert (bench.routes, bench.trajectories) == ([None], [None])
    bench.navigator.set_goal(Goal(NEAR))
    assert bench.settle()
    bench.navigator.set_goal(Goal(EAST[None]))
    assert (bench.settle(), bench.trajectories[-1], bench.code) == (None, None, 'NO_VALID_PATH')


def test_a_goal_at_hand_is_reached_only_after_its_trajectory_has_replaced_the_last():
    bench = flying()
    bench.navigator.set_goal(Goal(WEST[None] + 0.1))
    bench.navigator.set_pose(Pose(WEST))
    assert bench.navigator.status.message != 'Goal reached.'
    bench.settle()
    assert bench.navigator.status.message == 'Goal reached.'
    assert bench.trajectories[-1].positions[-1].tolist() == (WEST + 0.1).tolist()


def test_a_vehicle_beyond_the_map_has_not_arrived():
    bench = Bench().begin(wall(SOUTH), (29.9, 10, 4))
    bench.settle()
    bench.navigator.set_pose(Pose(np.array([30.2, 10, 4])))
    assert bench.navigator.status.message == 'The route is valid.'


def test_a_waypoint_that_is_passed_is_not_flown_to_again():
    bench = Bench().begin(np.zeros((30, 21, 9)), [(10, 10.5, 4.5), EAST], 'in_order')
    bench.settle()
    bench.navigator.set_pose(Pose(np.array([10, 10.5, 4.5])))
    assert bench.navigator.status.message == 'The route is valid.'
    assert bench.settle().path[0].tolist() == [10, 10.5, 4.5]
    assert bench.move([20, 3, 4.5]).path[:, 0].min() == 20


def test_new_settings_reach_the_search_and_every_later_map():
    bench = flying()
    bench.navigator.configure(NavigatorConfig(max_speed=1))
    assert bench.code == 'PLANNING'
    bench.settle()
    assert np.abs(bench.trajectories[-1].velocities[:, 0]).max() <= 1
    bench.navigator.configure(NavigatorConfig(clearance=1))
    bench.settle()
    bench.set_map(RiskMap(wall(np.s_[3:5], np.s_[16:18])))
    assert bench.routes[-1] is None
    assert (bench.settle(), bench.code) == (None, 'NO_VALID_PATH')


def test_a_result_for_old_settings_is_checked_by_the_new():
    bench, answers = Bench(), []
    bench.set_map(RiskMap(wall(SOUTH)))
    bench.settle()
    bench.navigator.query(Query(WEST, Goal(EAST[None]), 0, answers.append))
    bench.step(poll=False)
    bench.navigator.configure(NavigatorConfig(clearance=2))
    bench.navigator.poll()
    bench.settle()
    assert answers[0].code == ErrorCode.NO_VALID_PATH


def test_nothing_is_planned_or_timed_from_a_stale_pose():
    bench = Bench().begin(wall(SOUTH))
    bench.step()
    bench.navigator.vehicle.is_stale = True
    bench.settle()
    assert (bench.routes, bench.trajectories) == ([], [])
    bench.navigator.set_goal(Goal(NEAR))
    assert bench.jobs == []


def test_polling_and_following_wait_quietly_for_what_is_missing():
    bench = Bench()
    for step in (
        lambda: bench.navigator.set_goal(Goal(EAST[None])),
        lambda: bench.navigator.configure(NavigatorConfig()),
        lambda: bench.set_map(RiskMap(wall(SOUTH))),
        lambda: bench.navigator.set_pose(Pose(WEST)),
    ):
        step()
        bench.navigator.follow()
        bench.navigator.poll()
    assert bench.settle()


def test_a_replaced_search_is_stopped_and_closing_answers_every_query():
    bench, answers = flying(), []
    bench.navigator.set_goal(Goal(NEAR))
    (_, future), _ = bench.jobs[0], bench.navigator.set_goal(Goal(EAST[None]))
    bench.step()
    assert future.exception().code == ErrorCode.CANCELLED
    bench.navigator.query(Query(EAST, Goal(WEST[None]), 0, answers.append))
    published = len(bench.routes)
    bench.navigator.close()
    assert (answers[0].code, bench.jobs, len(bench.routes)) == (ErrorCode.CANCELLED, [], published)


def test_queries_that_cannot_be_answered_are_refused():
    with pytest.raises(PlanningError, match='no map'):
        Bench().navigator.query(Query(WEST, Goal(EAST[None]), 0, print))
    bench = flying()
    with pytest.raises(PlanningError, match='not finite'):
        bench.navigator.query(Query(WEST * np.nan, Goal(EAST[None]), 0, print))
    for _ in range(32):
        bench.navigator.query(Query(WEST, Goal(EAST[None]), 0, print))
    with pytest.raises(PlanningError, match='Too many'):
        bench.navigator.query(Query(WEST, Goal(EAST[None]), 0, print))


def test_queries_do_not_starve_the_vehicles_own_route():
    bench, answers = flying(), []
    for _ in range(5):
        bench.navigator.query(Query(WEST, Goal(EAST[None]), 0, answers.append))
    bench.patch(np.s_[15, SOUTH], 1)
    bench.step(), bench.step()
    assert (answers, bool(bench.routes[-1])) == ([], True)


def test_only_patches_that_are_later_than_a_map_are_applied_to_it():
    def closed_after(map_stamp, bench):
        bench.set_map(RiskMap(np.zeros((30, 21, 9))), map_stamp)
        return np.flatnonzero(bench.navigator.map.checker.risk_map.risk[:, 0, 0]).tolist()

    bench = Bench()
    for voxel, stamp in enumerate([0, 5, 20]):
        bench.patch((voxel, 0, 0), 1, stamp)
    assert [closed_after(stamp, bench) for stamp in (10, 10, 0)] == [[0, 2], [2], []]
    Health(bench.navigator).clock_jumped(1)
    assert closed_after(1, bench) == []


def test_the_patches_that_are_kept_are_bounded(monkeypatch):
    monkeypatch.setattr(patches, '_RECENT', 2)
    bench = Bench()
    for _ in range(200):
        bench.patch((0, 0, 0), 1)
    with pytest.raises(PlanningError, match='Too many patches'):
        bench.patch((9, 0, 0), 1)
    bench.set_map(RiskMap(np.zeros((30, 21, 9))))
    assert bench.navigator.map.checker.risk_map.risk.sum() == 1
    for voxel in range(5):
        bench.patch((voxel, 0, 0), 1, stamp=9)
    bench.set_map(RiskMap(np.zeros((30, 21, 9))), 1)
    assert np.flatnonzero(bench.navigator.map.checker.risk_map.risk[:, 0, 0]).tolist() == [3, 4]


def test_what_hides_what_in_the_status():
    bench = Bench(max_pose_age=1, max_map_age=10)
    health, error = Health(bench.navigator), PlanningError(ErrorCode.TF_ERROR, '')

    def code(now):
        return getattr(health.status(now).code, 'name', 'OK')

    health.clock_jumped(0)
    assert code(99) == 'NO_MAP'
    health.refused('map', error, 0)
    assert code(99) == 'TF_ERROR'  # It is why there is no map.
    bench.begin(wall()).settle()
    assert code(99) == 'NO_VALID_PATH'
    health.clock_jumped(0)
    assert code(99) == 'NO_VALID_PATH'  # A pose without a stamp has not been given one.
    health.refused('goal', error, 99)
    health.accepted('pose')
    assert code(99) == 'TF_ERROR'
    health.accepted('goal')
    assert code(99) == 'NO_VALID_PATH'


def test_cancel_hides_nothing_that_is_missing():
    bench = Bench()
    assert (bench.navigator.cancel(), bench.code, bench.state) == (False, 'NO_MAP', None)
    bench.set_map(RiskMap(wall(SOUTH)))
    assert (bench.navigator.cancel(), bench.code) == (False, 'NO_POSE')
    bench.move(WEST)
    assert (bench.navigator.cancel(), bench.code) == (False, 'NO_GOAL')
    bench = Bench()
    bench.navigator.set_goal(Goal(EAST[None]))
    assert (bench.navigator.cancel(), bench.code, bench.state) == (True, 'NO_MAP', 'cancelled')


@pytest.mark.parametrize('error', [InputError('A typo.'), MemoryError('A typo.')])
@pytest.mark.parametrize('where', ['map', 'patch'])
def test_an_error_while_the_worker_takes_in_a_change_is_reported(monkeypatch, error, where):
    def fail(*_, **__):
        raise error

    bench = Bench()
    bench.set_map(RiskMap(wall(SOUTH, NORTH))), bench.move(WEST)
    with monkeypatch.context() as patched:
        patched.setattr(Airspace, '__init__', fail), patched.setattr(Airspace, 'update', fail)
        bench.set_map(RiskMap(wall(NORTH), 1.01)) if where == 'map' else bench.patch((15, SOUTH), 1)
        bench.settle()
        assert 'A typo.' in bench.announced[-1].message
        bench.navigator.set_goal(Goal(EAST[None]))
        assert (bench.settle(), 'A typo.' in bench.announced[-1].message) == (None, True)
    assert bench.move(WEST + 1).path[:, 1].max() > 16  # The change is not lost.
    assert bench.code == 'OK'


def test_a_jump_of_the_clock_stamps_the_trajectory_anew():
    bench = flying()
    Health(bench.navigator).clock_jumped(0)
    bench.settle()
    assert [bool(each) for each in bench.trajectories] == [True, False, True]


def test_the_worker_hears_of_each_change_once():
    bench = flying()
    bench.patch((0, 0, 0), 1)
    bench.settle()
    delta = bench.navigator.map.take_delta()
    assert (delta.risk_map, delta.changes) == (None, ())


def test_a_loss_of_clearance_is_told_while_the_next_goal_is_planned():
    bench = Bench(clearance=3, max_acceleration=1.7).begin(wall(np.s_[1:9]))
    bench.navigator.set_pose(Pose(np.array([8.5, 16.5, 4.5]), np.array([4.5, 0, 0])))
    bench.settle()
    assert any('into the margin' in note for note in bench.navigator.status.notes)
    bench.navigator.set_goal(Goal(WEST[None]))
    assert bench.code == 'PLANNING'
    assert any('into the margin' in note for note in bench.navigator.status.notes)
