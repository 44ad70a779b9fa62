"""The life of an action's goal."""

import numpy as np
import pytest

from navigator_bench import EAST, NORTH, SOUTH, WEST, Bench
from scenes import wall
from voxel_risk_planner import ErrorCode, PlanningError, RiskMap
from voxel_risk_planner.navigation.action_goals import Computation, Fault, Trip
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.plan import Goal


class Desk(Bench):
    def __init__(self, **options):
        super().__init__(**options)
        self.health = Health(self.navigator)
        self.set_map(RiskMap(wall(SOUTH)))
        self.stream(WEST)

    def trip(self, *points):
        trip = Trip(self.navigator, self.health, Goal(np.array(points, float), 'in_order'), 1, 3)
        self.settle()
        return trip

    def compute(self, start, *points):
        goal = Goal(np.array(points, float), 'in_order')
        return Computation(self.navigator, self.health, start, goal, self.now)

    def end(self, action):
        outcome = action.outcome(self.now)
        return outcome and (outcome.ending.name, outcome.fault.name)


def test_a_trip_gives_feedback_and_succeeds_when_there_and_slow():
    desk = Desk()
    trip = desk.trip((8, 4, 4), EAST)
    first = trip.feedback()
    assert (first.time_remaining, first.passed) == (desk.trajectories[0].flight_time, 0)
    desk.move((8, 4, 4))
    assert (desk.end(trip), trip.feedback().passed) == (None, 1)
    assert 0 < trip.feedback().distance_remaining < first.distance_remaining
    desk.move(EAST, (2, 0, 0))
    assert desk.end(trip) is None
    desk.move(EAST)
    desk.trip(WEST)  # Before anyone has asked.
    assert desk.end(trip) == ('SUCCEEDED', 'NONE')


def test_a_goal_that_cannot_be_planned_fails_at_once_and_is_not_flown_later():
    desk = Desk()
    assert desk.end(desk.trip((15.5, 17, 4))) == ('ABORTED', 'GOAL_OCCUPIED')
    desk.patch(np.s_[15, NORTH], 0)
    assert (desk.settle(), desk.state) == (None, 'cancelled')
    assert 'is inside an obstacle' in desk.navigator.status.message


def test_a_trip_has_patience_with_a_zone_that_waits_for_its_transform():
    desk = Desk()
    desk.navigator.map.hold('zones', PlanningError(ErrorCode.TF_ERROR, 'No moon.'))
    trip = desk.trip(EAST)
    assert (desk.state, desk.end(trip)) == ('blocked', None)
    desk.wait(3.1)
    assert desk.end(trip) == ('ABORTED', 'TF_ERROR')


def test_a_blocked_trip_has_patience():
    desk = Desk()
    trip = desk.trip(EAST)
    for _ in range(2):
        assert desk.end(trip) is None
        desk.patch(np.s_[15, SOUTH], 1), desk.settle()
        assert (desk.end(trip), desk.wait(2.5), desk.end(trip)) == (None, None, None)
        desk.patch(np.s_[15, SOUTH], 0), desk.settle()
    assert (desk.end(trip), trip.feedback().recoveries) == (None, 2)
    desk.patch(np.s_[15, SOUTH], 1), desk.settle(), desk.end(trip), desk.wait(3.1)
    assert desk.end(trip) == ('ABORTED', 'NO_VALID_PATH')


@pytest.mark.parametrize(('streams', 'fault'), [(1, 'FAILED_TO_MAKE_PROGRESS'), (0, 'TF_ERROR')])
def test_a_stalled_or_silent_vehicle_aborts_the_trip_and_loses_its_route(streams, fault):
    desk = Desk(max_pose_age=1, progress_timeout=1)
    trip = desk.trip(EAST)
    while not desk.end(trip) and desk.now < 9:
        desk.stream(WEST) if streams else desk.wait(0.1)
    assert (desk.end(trip), desk.trajectories[-1]) == (('ABORTED', fault), None)
    assert desk.now == pytest.approx(4.2, abs=0.25)


def test_a_trip_ends_when_its_poses_stop_though_no_age_is_set():
    desk = Desk()
    trip = desk.trip(EAST)
    for _ in range(3):
        desk.stream(WEST)
    assert [(desk.wait(seconds), desk.end(trip))[1] for seconds in (11, 4)] == [
        None,
        ('ABORTED', 'TF_ERROR'),
    ]


def test_cancel_and_pre_emption():
    desk = Desk()
    first = desk.trip(EAST)
    first.pre_empt()
    second = desk.trip(EAST)
    first.cancel()
    assert (desk.end(first), desk.end(second), desk.state) == (('ABORTED', 'NONE'), None, 'flying')
    third = desk.trip((9, 9, 1))
    assert desk.end(second) == ('ABORTED', 'NONE')
    third.cancel()
    assert (desk.end(third), desk.trajectories[-1]) == (('CANCELED', 'NONE'), None)
    fourth = desk.trip(EAST)
    desk.navigator.cancel()
    assert desk.end(fourth) == ('ABORTED', 'UNKNOWN')


def test_computations_leave_the_flight_alone():
    desk = Desk(max_pose_age=1)
    desk.trip(EAST)
    asked = [desk.compute(None, (8, 4, 4), EAST) for _ in range(2)]
    asked += [desk.compute(EAST, WEST), desk.compute(EAST * 9, WEST)]
    asked[0].cancel()
    desk.settle()
    assert [desk.end(each) for each in asked] == [
        ('CANCELED', 'NONE'),
        ('SUCCEEDED', 'NONE'),
        ('SUCCEEDED', 'NONE'),
        ('ABORTED', 'START_OUTSIDE_MAP'),
    ]
    path = asked[1].outcome(0).route.path
    assert (path[0].tolist(), np.abs(path - (8, 4, 4)).max(axis=1).min() < 1e-9) == (
        WEST.tolist(),
        True,
    )
    assert (len(desk.routes), desk.state) == (1, 'flying')
    desk.wait(2)
    with pytest.raises(PlanningError, match='no fresh pose'):
        desk.compute(None, EAST)


def test_codes_are_those_of_nav2():
    codes = ErrorCode.GOAL_OCCUPIED, ErrorCode.NO_POSE, ErrorCode.NO_MAP, ErrorCode.INTERNAL_ERROR
    faults = [*map(Fault.of, codes), Fault.FAILED_TO_MAKE_PROGRESS, Fault.NONE]
    assert [each.number(through_poses=False) for each in faults] == [206, 202, 207, 200, 105, 0]
    assert [each.number(through_poses=True) for each in faults] == [306, 302, 307, 300, 105, 0]
