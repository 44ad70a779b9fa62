"""The navigator's care for the trajectory, which need not go the way of its route."""

import numpy as np
import pytest

from navigator_bench import EAST, SOUTH, WEST, Bench
from oracles import touches
from scenes import wall
from voxel_risk_planner import RiskMap, evaluate
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal


def swerving(**options):
    """The route runs east, and the vehicle flies north, so its turn lies beside the route."""
    bench = Bench(**options)
    bench.set_map(RiskMap(np.zeros((30, 21, 9))))
    bench.navigator.set_pose(Pose(WEST, np.array([0, 5.0, 0])))
    bench.navigator.set_goal(Goal(EAST[None]))
    bench.settle()
    return bench, bench.trajectories[-1].positions


def test_a_patch_on_the_trajectory_alone_withdraws_it():
    bench, line = swerving()
    voxel = tuple(line[line[:, 1].argmax()].astype(int))
    assert np.abs(bench.routes[-1].path[:, 1] - voxel[1]).min() > 3
    bench.patch(voxel, 1)
    assert (bench.routes[-1], bench.trajectories[-1]) == (None, None)
    bench.settle()
    assert not touches(bench.navigator.map.checker.risk_map, bench.trajectories[-1].positions)


def test_the_status_gives_the_risk_of_what_is_left_to_fly():
    bench, line = swerving()
    assert (bench.navigator.status.values['trajectory_risk'], bench.navigator.status.notes) == (
        0,
        (),
    )
    bench.patch(np.s_[:, 13:], 0.5)
    risk_map, status = bench.navigator.map.checker.risk_map, bench.navigator.status
    assert status.values['trajectory_risk'] == pytest.approx(evaluate(risk_map, line).total_risk)
    assert "where the route's is 0.0" in status.notes[0]
    for point in line[:25]:
        bench.navigator.set_pose(Pose(point))
    left = evaluate(risk_map, line[24:]).total_risk
    assert 0 < bench.navigator.status.values['trajectory_risk'] == pytest.approx(left)


def test_a_storm_on_the_trajectory_alone_brings_a_new_one():
    bench, line = swerving()
    bench.patch(np.s_[12:, 12:], 0.5)
    risk_map = bench.navigator.map.checker.risk_map
    bench.settle()
    assert evaluate(risk_map, line).total_risk > 2
    assert evaluate(risk_map, bench.trajectories[-1].positions).total_risk < 0.3


def test_a_loss_of_clearance_is_reported_until_it_is_over():
    bench = Bench(clearance=3).begin(wall(), WEST)
    bench.move([11, 10, 4], (3.5, 0, 0))
    flown = bench.trajectories[-1]
    for position, velocity in zip(flown.positions[:-9], flown.velocities, strict=False):
        bench.move(position, velocity)
        if position[0] > 12:
            assert 'into the margin' in bench.navigator.status.notes[0]
    assert (bench.code, bench.navigator.status.notes, bench.trajectories[-1]) == ('OK', (), flown)


def test_a_vehicle_that_sinks_into_its_pads_leaves_and_arrives():
    ground = np.zeros((30, 21, 9))
    ground[:, :, 0] = 1
    bench = Bench(clearance=1).begin(ground, (26, 10, 1))
    assert bench.move([3, 10, 0.96], (0, 0, -0.02)).path[0].tolist() == [3, 10, 1]
    assert bench.trajectories[-1].positions[0].tolist() == [3, 10, 1]
    bench.move([26, 10, 0.96])
    assert bench.navigator.status.message == 'Goal reached.'


def test_a_patch_on_the_route_alone_withdraws_only_that():
    bench, _ = swerving()
    bench.patch((12, 10, 4), 1)
    assert (bench.routes[-1], len(bench.trajectories), bench.code) == (None, 1, 'PLANNING')


def test_a_change_elsewhere_leaves_a_wide_turn_alone():
    bench, _ = swerving()
    bench.patch((0, 0, 0), 0.5)
    bench.settle()
    assert len(bench.trajectories) == 1


def test_a_vehicle_that_strays_but_keeps_its_route_gets_a_new_trajectory():
    bench = Bench(stray_distance=0.3).begin(np.zeros((30, 21, 9)))
    bench.settle()
    bench.move([6, 10.7, 4.5])
    assert len(bench.trajectories) == 1
    bench.move([7, 11.2, 4.5])
    assert bench.trajectories[1].positions[0].tolist() == [7, 11.2, 4.5]


def test_without_a_trajectory_the_status_says_so_and_it_is_tried_again():
    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    bench.move([13.5, 15, 4.5], (5, 0, 0))
    assert bench.trajectories[-1] is None
    assert (bench.code, bench.state) == ('NO_VALID_PATH', 'blocked')
    assert 'no trajectory' in bench.announced[-1].message
    assert 'flight_time' not in bench.announced[-1].values
    bench.navigator.set_pose(Pose(np.array([13.5, 15, 4.5])))
    bench.navigator.follow()
    assert 'no trajectory' in bench.navigator.status.message
    bench.settle()
    assert (bool(bench.trajectories[-1]), bench.code) == (True, 'OK')


@pytest.mark.parametrize('ending', ['cancel', 'block', 'goal'])
def test_a_trajectory_that_is_timed_too_late_is_not_published(ending):
    bench = Bench().begin(wall(SOUTH))
    bench.step()
    bench.step(poll=False)
    {
        'cancel': bench.navigator.cancel,
        'block': lambda: bench.patch(np.s_[15], 1),
        'goal': lambda: bench.navigator.set_goal(Goal(np.array([[15.5, 15, 4]]))),
    }[ending]()
    bench.navigator.poll()
    bench.settle()
    flown = [each.positions[-1, 0] for each in bench.trajectories if each]
    assert bench.trajectories[-1] is None
    assert (max(flown) < 15) if ending == 'block' else not flown


def test_after_a_jump_of_the_clock_only_the_present_goals_trajectory_is_issued_again():
    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    bench.navigator.clock_jumped()
    bench.settle()
    assert [bool(each) for each in bench.trajectories] == [True, False, True]
    bench.navigator.set_goal(Goal(np.array([[9.0, 9, 1]])))
    bench.navigator.clock_jumped()
    bench.settle()
    assert [each.positions[-1].tolist() for each in bench.trajectories[3:] if each] == [[9, 9, 1]]


def test_what_is_withdrawn_is_forgotten():
    bench, line = swerving()
    bench.patch(tuple(line[line[:, 1].argmax()].astype(int)), 1)
    bench.step()
    assert bench.routes[-1]  # The old trajectory is still blocked, and no longer counts.
    bench.patch((0, 0, 0), 0.5)
    assert bench.routes[-1]

    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    old = bench.trajectories[-1].positions[20].astype(int)
    route = bench.move([13.5, 15, 4.5], (5, 0, 0))
    bench.patch(tuple(old), 1)
    assert (bench.trajectories[-1], bench.routes[-1]) == (None, route)


def test_the_path_follows_even_a_move_within_a_voxel():
    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    assert bench.move(WEST + 0.05).path[0].tolist() == (WEST + 0.05).tolist()


def test_a_jump_of_the_clock_does_not_revive_the_trajectory_of_a_replaced_goal():
    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    bench.navigator.vehicle.is_stale = True
    bench.navigator.set_goal(Goal(np.array([[9.0, 9, 1]])))
    bench.navigator.clock_jumped()
    bench.navigator.vehicle.is_stale = False
    bench.navigator.poll()
    bench.settle()
    assert [each.positions[-1].tolist() for each in bench.trajectories[1:] if each] == [[9, 9, 1]]
