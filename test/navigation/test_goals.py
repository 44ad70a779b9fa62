"""A goal's identity and states."""

import math

import numpy as np
import pytest
from scipy import ndimage

from navigator_bench import EAST, NORTH, SOUTH, WEST, Bench
from scenes import wall
from voxel_risk_planner import ErrorCode, Planner, PlanningError, RiskMap
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal

OPEN, NEAR = np.zeros((30, 21, 9)), np.array([[9.0, 9, 1]])


def states(bench):
    seen = [each.values.get('goal_state') for each in bench.announced]
    return [state for n, state in enumerate(seen) if (state and state != seen[n - 1]) or not n][1:]


def fly_along(bench, until=1.0):
    t = bench.trajectories[-1]
    for n in range(1, round(until * len(t.times))):
        bench.stream(t.positions[n], t.velocities[n], t.times[n] - t.times[n - 1], t.yaws[n])


def test_each_state_is_announced_in_turn():
    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    bench.patch(np.s_[15, SOUTH], 1), bench.settle()
    bench.patch(np.s_[15, NORTH], 0), bench.settle()
    fly_along(bench)
    bench.wait(2)
    bench.navigator.cancel()
    assert states(bench) == [
        *('planning', 'flying', 'planning', 'blocked', 'flying'),
        *('reached', 'cancelled'),
    ]


def test_a_new_goal_shows_at_once_under_its_own_id():
    bench = Bench().begin(wall(SOUTH))
    bench.settle(), bench.move(EAST)
    assert (bench.state, bench.values['goal_reached']) == ('reached', True)
    for goal, received, wanted in (
        (Goal(NEAR, stamp=77), 5000, 77),
        (Goal(NEAR + 1), 5000, 5000),
        (Goal(NEAR + 2), 5000, 5001),
    ):
        bench.navigator.set_goal(goal, received)
        values = bench.announced[-1].values
        assert [values[key] for key in ('goal_id', 'goal_state', 'goal_reached')] == [
            wanted,
            'planning',
            False,
        ]


def test_what_remains_is_that_of_the_trajectory():
    bench = Bench().begin(OPEN, [(10, 3, 4), (20, 18, 4), EAST], 'in_order')
    bench.settle()
    t, indices = bench.trajectories[-1], []
    for n in range(1, len(t.times) - 8):
        bench.stream(t.positions[n], t.velocities[n], t.times[n] - t.times[n - 1])
        left = np.linalg.norm(np.diff(t.positions[n:], axis=0), axis=1).sum()
        assert bench.values['distance_remaining'] == pytest.approx(left)
        assert bench.values['time_remaining'] == pytest.approx(t.flight_time - t.times[n])
        indices.append(bench.values['waypoint_index'])
    assert (indices == sorted(indices), set(indices)) == (True, {0, 1, 2})


def test_reached_means_there_and_slow():
    bench = Bench().begin(OPEN)
    bench.settle()
    bench.move(EAST - 0.3, (3, 0, 0))
    assert (bench.state, bench.values['goal_reached']) == ('flying', True)
    bench.move((29, 10.5, 4.5))  # It overshot, and is led back.
    assert (bench.state, bench.values['goal_reached']) == ('flying', True)
    assert bench.trajectories[-1].positions[[0, -1], 0].tolist() == [29, 26.5]
    bench.move(EAST, (0.2, 0, 0))
    assert bench.state == 'reached'


def test_poses_without_a_velocity_show_their_speed():
    bench = Bench().begin(OPEN)
    for x in np.arange(3.5, 27, 0.3):
        bench.stream((x, 10.5, 4.5))
    assert (bench.state, bench.values['goal_reached']) == ('flying', True)
    for _ in range(5):
        bench.stream(EAST)
    assert bench.state == 'reached'


def test_a_refusal_stays_for_its_time_whatever_else_arrives():
    bench = Bench().begin(wall(SOUTH))
    health, error = Health(bench.navigator), PlanningError(ErrorCode.TF_ERROR, 'No moon.')
    bench.settle()
    health.refused_goal(42, error, 10)
    for source in ('map', 'patch', 'pose', 'overlay zones'):
        health.accepted(source)
    status = health.status(14.9)
    assert (status.code.name, status.values['refused_id']) == ('TF_ERROR', 42)
    assert ('42' in status.message, status.values['goal_state']) == (True, 'flying')
    health.refused('map', PlanningError(ErrorCode.INVALID_INPUT, 'Torn.'), 11)
    assert 'No moon' in health.status(14.9).notes[0]
    health.accepted('map'), health.accepted('goal')
    assert (health.status(14.9).code, len(health.status(14.9).notes)) == (None, 2)
    assert (health.status(16).notes, health.status(16).values['refused_id']) == ((), 42)


@pytest.mark.parametrize('drift', [0, -0.3])
def test_a_vehicle_that_makes_no_progress_is_reported(drift):
    bench, position = Bench().begin(OPEN), np.array([12, 10.5, 4.5])
    for step in range(150):
        position[0] += drift / 10
        bench.stream(position, (drift, 0, 0))
        if 3 < step < 95 or step > 108:
            assert bench.values['stalled'] == (step > 108)
    assert 'no progress' in bench.announced[-1].notes[-1]
    for _ in range(20):
        position[0] += 0.3
        bench.stream(position, (3, 0, 0))
    assert (bench.values['stalled'], bench.announced[-1].notes) == (False, ())


def test_neither_a_slow_flight_nor_a_placed_pose_has_stalled():
    bench = Bench(max_speed=0.05).begin(OPEN)
    bench.settle(), bench.wait(60)
    assert bench.values['stalled'] is False
    fly_along(bench, 0.3)
    assert not any(each.values.get('stalled') for each in bench.announced)


def test_a_shut_in_goal_among_several_is_named():
    rng = np.random.default_rng(0)
    named = 0
    for _ in range(30):
        risk = (rng.random((12, 12, 4)) < 0.55).astype(float)
        parts, _ = ndimage.label(risk == 0)
        voxels = rng.permutation(np.argwhere(parts))[:8]
        start, goals = voxels[0], np.vstack([voxels[1:], voxels[:1]])
        notes = Planner(RiskMap(risk)).plan(start + 0.5, goals + 0.5).notes
        shut = np.flatnonzero(parts[tuple(goals.T)] != parts[tuple(start)])
        assert [int(note.split()[1]) for note in notes if 'shut in' in note] == shut.tolist()
        named += len(shut)
    assert named > 50


def test_a_goal_that_is_shut_in_during_the_flight_is_named_too():
    bench = Bench().begin(wall(SOUTH), [NEAR[0], EAST])
    bench.settle()
    bench.patch(np.s_[15], 1), bench.settle()
    assert 'Goal 1 is skipped' in bench.announced[-1].notes[0]


def test_the_same_goal_again_restarts_nothing():
    points = np.array([(10, 10.5, 4.5), EAST])
    bench = Bench().begin(OPEN, points, 'in_order')
    bench.step()
    while bench.jobs:
        bench.navigator.set_goal(Goal(points.copy(), 'in_order', stamp=bench.job_count))
        bench.step()
    assert (bench.state, bench.job_count, bench.values['goal_id']) == ('flying', 2, 2)
    fly_along(bench, 0.6)
    bench.navigator.set_goal(Goal(points, 'in_order'))
    assert (bench.state, bench.values['waypoint_index'], bench.jobs) == ('flying', 1, [])


def test_a_goal_that_was_reached_or_cancelled_is_flown_again_only_if_that_is_meant():
    bench = Bench().begin(OPEN)
    bench.settle(), bench.move(EAST)
    bench.navigator.set_goal(Goal(EAST[None], stamp=9))
    assert (bench.state, bench.values['goal_id'], bench.jobs) == ('reached', 9, [])
    bench.move(WEST)
    for _ in range(2):
        bench.navigator.set_goal(Goal(EAST[None], stamp=9))
        assert (bool(bench.settle()), bench.state) == (True, 'flying')
        bench.navigator.cancel()
    tour = Goal(np.array([NEAR[0], WEST]), 'in_order')
    for _ in range(2):
        bench.navigator.set_goal(tour)
        assert (bool(bench.settle()), bench.state) == (True, 'flying')
        bench.move(NEAR[0]), bench.move(WEST)
        assert bench.state == 'reached'


@pytest.mark.parametrize(('step', 'least'), [(0.1, 14), (7, 3)])
def test_a_stream_of_moving_goals_gets_trajectories(step, least):
    """Two goals come during each job."""
    bench = Bench().begin(OPEN)
    for n in range(60):
        last = np.array([[26, 1 + n * step % 19, 4]])
        bench.navigator.set_goal(Goal(last))
        if n % 2:
            bench.step()
    assert len(bench.trajectories) >= least
    assert bench.state == 'planning'
    bench.settle()
    assert (bench.state, bench.trajectories[-1].positions[-1].tolist()) == (
        'flying',
        *last.tolist(),
    )


def test_a_few_goals_in_a_burst_give_only_the_last_route():
    bench = Bench().begin(OPEN)
    for y in (2, 18, 5, 15, 8):
        bench.navigator.set_goal(Goal(np.array([[20.0, y, 4]])))
        bench.step()
    bench.navigator.set_goal(Goal(NEAR))
    published = len(bench.routes)
    bench.settle()
    assert [route.path[-1].tolist() for route in bench.routes[published:]] == NEAR.tolist()


@pytest.mark.parametrize('far', [(27, 10.5, 4.5), (15, 3, 4.5)])
@pytest.mark.parametrize('wild', [1, 5, 20])
def test_wild_poses_tick_nothing_off_and_change_no_flight(far, wild):
    bench = Bench().begin(OPEN, [(27, 10.5, 4.5), (15, 3, 4.5)], 'in_order')
    for position in [WEST] * 5 + [far] * wild + [WEST] * 50:
        bench.stream(position, seconds=0.02)
        bench.patch((0, 0, 0), 0.1)
    assert (bench.values['waypoint_index'], bench.values['goal_reached']) == (0, False)
    assert len(bench.trajectories) == 1


@pytest.mark.parametrize('far', [EAST, (99, 0, 0)])
@pytest.mark.parametrize('jobs', [0, 1, 2])
def test_a_wild_pose_while_a_goal_is_planned_is_neither_flown_from_nor_a_failure(far, jobs):
    bench = Bench()
    bench.set_map(RiskMap(OPEN))
    for _ in range(5):
        bench.stream(WEST)
    bench.navigator.vehicle.is_stale = not jobs
    bench.navigator.set_goal(Goal(np.array([EAST, (3.5, 18.5, 4.5)]), 'in_order'))
    for _ in range(jobs - 1):
        bench.step()
    bench.navigator.vehicle.is_stale = False
    for position in (far, WEST, WEST):
        bench.stream(position)
    assert (bench.state, bench.values['waypoint_index']) == ('flying', 0)
    assert {tuple(each.positions[0]) for each in bench.trajectories} == {tuple(WEST)}
    assert 'blocked' not in states(bench)


@pytest.mark.parametrize('period', [0.02, 1])
def test_neither_a_click_nor_one_pose_of_a_slow_stream_is_an_arrival(period):
    bench = Bench().begin(OPEN)
    for _ in range(3):
        bench.stream(WEST, seconds=period)
    bench.stream(EAST, seconds=1) if period == 1 else bench.move(EAST)
    bench.wait(0.9 * period), bench.stream(WEST, seconds=0.1 * period)
    assert (bench.state, bench.values['goal_reached']) == ('flying', False)


def test_a_slow_turn_to_the_heading_is_progress():
    bench = Bench(max_yaw_rate=0.1).begin(OPEN, NEAR)
    bench.stream(WEST)
    bench.navigator.set_goal(Goal(WEST[None], headings=np.array([3.0])))
    for yaw in np.arange(0, 3, 0.01):
        bench.stream(WEST, yaw=yaw)
    assert (bench.state, any(each.values.get('stalled') for each in bench.announced)) == (
        'reached',
        False,
    )


@pytest.mark.parametrize('why_not', ['moving', 'stale'])
def test_a_goal_is_not_reached_again_by_its_repetition_alone(why_not):
    bench = Bench().begin(OPEN)
    bench.settle(), bench.move(EAST)
    bench.move(EAST, (3 * (why_not == 'moving'), 0, 0))
    bench.navigator.vehicle.is_stale = why_not == 'stale'
    bench.navigator.set_goal(Goal(EAST[None], stamp=9))
    assert bench.state == 'planning'


def test_a_jump_that_stays_is_believed_but_passes_nothing_on_its_way():
    bench = Bench().begin(OPEN, [(15, 10.5, 4.5), EAST], 'in_order')
    bench.stream(WEST), bench.stream((22, 10.5, 4.5))
    assert bench.wait(0.4).path[0, 0] == 3.5
    assert (bench.wait(0.2).path[0, 0], bench.values['waypoint_index']) == (22, 0)
    bench.stream((15, 10.5, 4.5)), bench.wait(0.6), bench.stream(EAST, seconds=0), bench.wait(1)
    assert bench.state == 'reached'


def test_a_goal_that_comes_during_a_glitch_replaces_the_old_flight():
    bench = Bench().begin(OPEN)
    bench.stream(WEST)
    fly_along(bench, 0.3)
    pose = bench.navigator.vehicle.pose
    for tick in range(3):
        bench.stream(pose.position + np.array([20, 0, 0]), pose.velocity)
        if tick == 1:
            bench.navigator.set_goal(Goal(WEST[None]))
    assert bench.code == 'PLANNING'
    bench.stream(pose.position + 0.4 * pose.velocity, pose.velocity)
    assert (bench.code, bench.trajectories[-1].positions[-1].tolist()) == ('OK', WEST.tolist())


def test_a_goal_that_was_moved_is_flown_to_once_it_opens():
    bench = Bench(goal_tolerance=5).begin(OPEN)
    bench.patch(np.s_[24:], 1)
    assert bench.settle().goal_offset == 3
    bench.patch(np.s_[24:], 0), bench.settle()
    assert bench.trajectories[-1].positions[-1].tolist() == EAST.tolist()


def test_a_false_velocity_does_not_start_a_trajectory():
    bench = Bench()
    bench.set_map(RiskMap(OPEN))
    bench.stream(WEST), bench.stream(WEST, (0, 0, 30), 0.02)
    bench.navigator.set_goal(Goal(EAST[None]))
    bench.settle()
    assert not bench.trajectories[-1].velocities[0].any()


@pytest.mark.parametrize('goal', [EAST, (3.8, 10.5, 4.5), WEST])
@pytest.mark.parametrize('heading', [0, 1.5, 3.1, -2])
def test_it_arrives_with_the_goals_heading(goal, heading):
    bench = Bench(max_yaw_rate=0.5).begin(OPEN, NEAR)
    bench.navigator.set_goal(Goal(np.array([(15, 1, 99), goal]), headings=np.array([1, heading])))
    bench.settle()
    t = bench.trajectories[-1]
    assert (t.yaws[0], math.remainder(t.yaws[-1] - heading, math.tau)) == pytest.approx((0, 0))
    assert np.abs(np.diff(t.yaws) / np.diff(t.times)).max() <= 0.5 * 1.001
    if heading:
        bench.navigator.set_pose(Pose(np.array(goal), yaw=heading + 1))
        assert bench.state == 'flying'
    bench.navigator.set_pose(Pose(np.array(goal), yaw=heading))
    assert bench.state == 'reached'


def test_the_waypoints_before_a_blocked_one_are_flown_if_that_is_asked_for():
    points = [(8, 3, 4), (12, 17, 4), EAST]
    assert Bench().begin(wall(), points, 'in_order').settle() is None
    bench = Bench(fly_until_blocked=True).begin(wall(), points, 'in_order')
    assert bench.settle().path[-1].tolist() == [12, 17, 4]
    assert (bench.code, bench.state) == ('NO_VALID_PATH', 'flying')
    fly_along(bench)
    bench.wait(2)
    assert (bench.code, bench.state, bench.routes[-1]) == ('NO_VALID_PATH', 'blocked', None)
    assert (bench.values['waypoint_index'], bench.values['goal_reached']) == (2, False)
    assert 'Leg 3 of 3' in bench.navigator.status.message
    bench.patch(np.s_[15, NORTH], 0)
    assert (bench.settle().path[-1].tolist(), bench.code) == (EAST.tolist(), 'OK')


def test_a_later_waypoint_that_opens_in_flight_is_added_and_one_that_closes_is_dropped():
    bench = Bench(fly_until_blocked=True).begin(wall(), [(8, 3, 4), EAST], 'in_order')
    bench.settle()
    for risk, end, code in ((0, 26.5, 'OK'), (1, 8, 'NO_VALID_PATH')):
        bench.patch(np.s_[15, SOUTH], risk), bench.settle()
        assert (bench.trajectories[-1].positions[-1, 0], bench.code) == (end, code)


@pytest.mark.parametrize('before', ['no goal', 'reached', 'cancelled', 'flying', 'blocked'])
def test_a_zone_over_a_hovering_vehicle_is_reported(before):
    bench = Bench(escape_distance=9 * (before == 'blocked'))
    bench.set_map(RiskMap(wall() if before == 'blocked' else OPEN))
    bench.move(WEST)
    if before != 'no goal':
        bench.navigator.set_goal(Goal(WEST[None] if before == 'reached' else EAST[None]))
        bench.settle()
    if before == 'cancelled':
        bench.navigator.cancel()
    bench.patch(np.s_[:6], 1), bench.settle()
    assert bench.announced[-1].code == ErrorCode.START_OCCUPIED
    bench.patch(np.s_[:6], 0), bench.settle()
    assert bench.announced[-1].code != ErrorCode.START_OCCUPIED


def test_a_pose_that_lies_a_little_underground_takes_off_if_that_is_allowed():
    ground = OPEN.copy()
    ground[:, :, :2] = 1
    for risk, z, surface in ((ground, 0.9, 2), (OPEN, -1.1, 0)):
        assert Bench().begin(risk).move((3, 10, z)) is None
        assert Bench(ground_tolerance=1.5).begin(risk).move((3, 10, z)).path[0, 2] == surface
    bench = Bench(ground_tolerance=1.5).begin(OPEN)
    bench.patch(np.s_[:6, :, :5], 1)
    assert (bench.move(WEST), bench.code) == (None, 'START_OCCUPIED')


def test_a_reset_of_the_clock_withdraws_a_route_that_has_been_flown():
    bench = Bench().begin(OPEN)
    bench.settle(), bench.move(EAST)
    bench.navigator.clock_jumped()
    assert (bench.settle(), bench.trajectories[-1]) == (None, None)


def test_first_velocities_wait_for_the_positions_to_bear_them_out():
    bench = Bench()
    bench.set_map(RiskMap(OPEN))
    bench.navigator.set_goal(Goal(EAST[None]))
    for velocity in [(0, 3, 0), (0, 2, 0), *[(0, 0, 0)] * 9]:
        bench.stream(WEST, velocity, 0.02)
    assert [each.velocities[0].any() for each in bench.trajectories] == [False]


def test_a_clicked_pose_is_put_in_free_air():
    risk = OPEN.copy()
    risk[:25, :, :2] = risk[10:14, :, :7] = 1

    def clicked(x):
        bench.navigator.set_pose(Pose(np.array([x, 5.0, 0]), is_clicked=True))
        return bench.navigator.vehicle.pose.position[2]

    bench = Bench()
    clicked(3)
    bench.set_map(RiskMap(risk))
    assert bench.navigator.vehicle.pose.position.tolist() == [3, 5, 2]
    bench.move(WEST)
    assert [clicked(x) for x in (5, 12, 27)] == [4.5, 7, 0]
