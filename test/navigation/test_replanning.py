"""When a moving vehicle keeps its plan."""

import numpy as np
import pytest

from navigator_bench import Bench
from scenes import wall
from voxel_risk_planner import ErrorCode, PlanningError, RiskMap
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.router import Router

START, AIR = np.array([30.0, 10, 5]), np.zeros((60, 50, 10))


def turning(*points):
    """A vehicle that flies east at 5 m/s has just been given these waypoints."""
    bench = Bench()
    bench.set_map(RiskMap(AIR))
    bench.move(START, (5, 0, 0))
    bench.navigator.set_goal(Goal(np.array(points, float), 'in_order'))
    bench.settle()
    return bench, bench.trajectories[-1]


def fly(bench, trajectory, rows):
    for position, velocity in zip(
        trajectory.positions[rows], trajectory.velocities[rows], strict=True
    ):
        yield position, bench.move(position, velocity)


@pytest.mark.parametrize('end', [(30, 40, 5), (15, 25, 5), (10, 10, 5)])
def test_a_wide_turn_onto_the_route_is_not_planned_again(end):
    bench, trajectory = turning(end)
    assert trajectory.positions[:, 0].max() > START[0] + 3
    for position, route in fly(bench, trajectory, np.s_[5:-15:5]):
        assert route.path[[0, -1]].tolist() == [position.tolist(), list(end)]
    assert bench.trajectories == [trajectory]


@pytest.mark.parametrize('rows', [np.s_[30:32], np.s_[30:40]], ids=['as a patch', 'as a map'])
def test_a_storm_that_comes_during_the_turn_is_heeded(rows):
    bench, trajectory = turning((30, 45, 5))
    list(fly(bench, trajectory, np.s_[5:16:5]))
    risk = AIR.copy()
    risk[24:38, rows] = 0.5
    bench.set_map(RiskMap(risk))
    assert bench.settle().metrics.total_risk < 0.1
    assert (bench.values['trajectory_risk'] < 0.1, all(bench.trajectories)) == (True, True)


def test_a_vehicle_that_has_stopped_is_spared_its_turn():
    bench, trajectory = turning((10, 10, 5))
    bench.move(START)
    assert bench.trajectories[-1].positions[:, 0].max() == START[0]
    assert trajectory.positions[:, 0].max() > START[0] + 3


def test_an_old_trajectory_does_not_lead_the_route_back_to_a_waypoint_that_is_passed():
    bench, trajectory = turning((33, 10, 5), (33, 45, 5))
    for position, route in fly(bench, trajectory, np.s_[3:-15:3]):
        if bench.values['waypoint_index']:
            assert route.metrics.length <= bench.values['distance_remaining'] + 1
            assert route.path[0].tolist() == position.tolist()
    assert bench.values['waypoint_index'] == 1


@pytest.mark.parametrize('flown', [1, 9])
def test_the_trajectory_begins_where_the_vehicle_is_after_the_search(flown):
    bench = Bench()
    bench.set_map(RiskMap(AIR)), bench.move(START, (3, 0, 0))
    bench.navigator.set_goal(Goal(np.array([(30.0, 45, 5)])))
    later = START + np.array([flown, 0, 0])
    bench.navigator.set_pose(Pose(later, np.array([3.0, 0, 0])))
    bench.step()
    assert bench.trajectories[-1].positions[0].tolist() == later.tolist()


def test_a_waypoint_at_the_start_is_passed_though_the_vehicle_flies_on_during_the_search():
    bench = Bench()
    bench.set_map(RiskMap(AIR)), bench.move(START, (5, 0, 0))
    bench.navigator.set_goal(Goal(np.array([START, (55, 10, 5)]), 'in_order'))
    bench.navigator.set_pose(Pose(START + np.array([3, 0, 0]), np.array([5.0, 0, 0])))
    bench.settle()
    list(fly(bench, bench.trajectories[-1], np.s_[1:]))
    assert (bench.state, bench.values['waypoint_index']) == ('reached', 1)


def test_a_trajectory_from_where_the_vehicle_only_seemed_to_be_is_replaced():
    bench = Bench()
    bench.set_map(RiskMap(AIR)), bench.move(START)
    bench.navigator.set_goal(Goal(np.array([(30.0, 45, 5)])))
    bench.navigator.set_pose(Pose(START + np.array([13, 0, 0])))
    bench.settle(), bench.move(START)
    assert bench.trajectories[-1].positions[0].tolist() == START.tolist()


def test_a_search_that_times_out_in_flight_is_reported_and_tried_again(monkeypatch):
    def time_out(*_, **__):
        raise PlanningError(ErrorCode.TIMEOUT, 'Too slow.')

    bench, _ = turning((55, 10, 5))
    risk = AIR.copy()
    risk[46:50, 7:13] = 0.9
    with monkeypatch.context() as patched:
        patched.setattr(Router, 'plan', time_out)
        bench.set_map(RiskMap(risk)), bench.settle()
    assert (bench.state, 'Too slow.' in bench.announced[-1].notes[-1]) == ('flying', True)
    bench.navigator.follow(), bench.settle()
    assert (bench.values['trajectory_risk'] < 0.1, bench.announced[-1].notes) == (True, ())


def test_a_goal_is_not_called_blocked_once_the_vehicle_sets_off_toward_it():
    bench = Bench().begin(wall())
    bench.settle()
    assert (bench.state, bench.code) == ('blocked', 'NO_VALID_PATH')
    bench.patch(np.s_[15, 9:12], 0)
    bench.step(poll=False)  # The search has found the door...
    bench.patch(np.s_[22, 8:13], 1)  # ...and its route is cut before it is handed in.
    bench.navigator.poll()
    assert 10 < bench.trajectories[-1].positions[-1, 0] < 22
    assert (bench.state, bench.code) == ('planning', 'PLANNING')
    bench.settle()
    assert (bench.state, bench.code) == ('flying', 'OK')
