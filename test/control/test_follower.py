import math
from dataclasses import replace

import numpy as np
import pytest

from flights import distance_to, legs, slalom
from voxel_risk_planner.control.command import VehicleState
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.control.reference import Reference
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError

TICK = 0.02
START = 100.0


def pose(position=(0, 0, 0), yaw=0.0):
    matrix = np.eye(4)
    matrix[:2, :2] = [[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]]
    matrix[:3, 3] = position
    return matrix


class Flight:
    """The follower, and a point mass that trails commands which reach it three ticks late."""

    def __init__(self, route=None, *, at=(0, 0, 0), lag=0.3, top_speed=99.0, **options):
        self.follower = Follower(FollowerConfig(**options), self.transform)
        self.position, self.velocity, self.yaw = np.array(at, dtype=float), np.zeros(3), 0.0
        self.lag, self.top_speed, self.now = lag, top_speed, START
        self.frame, self.placement, self.autopilot, self.is_reached = '', None, None, False
        self.sends_odom = self.sends_status = self.is_airborne = True
        self.pending = [np.zeros(3)] * 3
        self.follower.heartbeat(START)
        self.follower.heartbeat(START)
        if route is not None:
            self.follower.set_route(replace(route, stamp=route.stamp or START))

    def transform(self, target, source):
        if target == source:
            return np.eye(4)
        if self.placement is None:
            raise PlanningError(ErrorCode.TF_ERROR, 'No transform.')
        return self.placement

    def fly(self, seconds):
        """The positions passed."""
        passed = []
        for _ in range(round(seconds / TICK)):
            if self.sends_status:
                self.follower.heartbeat(self.now, is_goal_reached=self.is_reached)
            if self.autopilot is not None:
                self.follower.authority.hear(self.autopilot, self.now, is_airborne=self.is_airborne)
            if self.sends_odom:
                here = pose(self.position, self.yaw)
                state = VehicleState(here, self.velocity, self.frame, self.now)
                self.follower.set_state(state, self.now)
            self.command = self.follower.step(self.now)
            self.pending.append(self.command.velocity)
            wanted = self.pending.pop(0)
            wanted = wanted / max(1, np.linalg.norm(wanted) / self.top_speed)
            self.velocity = self.velocity + (wanted - self.velocity) * TICK / self.lag
            self.position = self.position + self.velocity * TICK
            self.yaw += self.command.yaw_rate * TICK
            self.now += TICK
            passed.append(self.position)
        return np.array(passed)

    def rests(self, at=None):
        near = at is None or np.linalg.norm(self.position - at) < 0.1
        return near and np.linalg.norm(self.velocity) < 0.1


@pytest.mark.parametrize(('lag', 'most'), [(0.15, 0.3), (0.3, 0.15), (0.55, 0.4)])
def test_quick_and_sluggish_vehicles_keep_to_route_and_schedule(lag, most):
    route = slalom()
    flight = Flight(route, lag=lag)
    first = flight.fly(5)
    assert flight.command.reason == 'Following.'
    assert flight.yaw == pytest.approx(route.yaw(5), abs=0.1)
    assert np.linalg.norm(flight.position - route.position(5)) < most
    assert distance_to(route, [*first, *flight.fly(12)][::5]).max() < most
    assert flight.rests(at=route.positions[-1])
    assert 'end of the route' in flight.command.reason


def test_a_vehicle_too_slow_for_the_schedule_cuts_no_corner():
    route = legs((0, 0, 0), (12, 0, 0), (12, 4, 0), (0, 4, 0))
    flight = Flight(route, top_speed=1.2)
    assert distance_to(route, flight.fly(30)[::5]).max() < 0.4
    assert flight.rests(at=(0, 4, 0))


def test_the_setpoint_waits_for_a_vehicle_that_is_not_armed_yet():
    route = legs((0, 0, 0), (0, 0, 5), (8, 0, 5))
    flight = Flight(route, top_speed=1e-9)
    flight.fly(8)
    assert flight.command.position == pytest.approx([0, 0, 1], abs=0.01)
    flight.top_speed = 99
    assert distance_to(route, flight.fly(8)[::5]).max() < 0.5
    assert flight.rests(at=(8, 0, 5))


def test_an_old_route_is_flown_from_where_the_vehicle_is():
    route = legs((0, 0, 0), (20, 0, 0), (20, 2, 0), (0, 2, 0), stamp=1.0)
    flight = Flight(route, at=(10, 1.8, 0))
    passed = flight.fly(6)
    assert passed[:, 1].min() > 1.7, 'it crossed over to the outbound leg'
    assert np.abs(np.diff(passed, 2, axis=0)).max() / TICK**2 < 6
    assert flight.rests(at=(0, 2, 0))


def test_an_old_round_trip_is_not_taken_for_finished():
    flight = Flight(legs((0, 0, 0), (10, 0, 0), (0, 0.1, 0), stamp=1.0), at=(0, 0.1, 0))
    assert flight.fly(9)[:, 0].max() == pytest.approx(10, abs=0.3)


def test_a_round_trip_that_is_sent_again_is_not_begun_again():
    route = legs((0, 0, 0), (20, 0, 0), (0, 0, 0), stamp=START)
    flight = Flight(route)
    flight.fly(9)
    flight.follower.withdraw()
    flight.fly(3)
    stopped = flight.position[0]
    flight.follower.set_route(replace(route))
    assert flight.fly(6)[:, 0].max() < stopped + 0.1
    assert flight.rests(at=(0, 0, 0))


def test_a_vehicle_put_back_on_an_earlier_part_of_the_route_flies_on_from_there():
    flight = Flight(legs((0, 0, 0), (20, 0, 0)))
    flight.fly(5)
    flight.position, flight.velocity = np.array([2.0, 0, 0]), np.zeros(3)
    flight.fly(8)
    assert flight.rests(at=(20, 0, 0))


@pytest.mark.parametrize('planning_time', [0.1, 0.5, 1.5])
def test_a_replan_in_flight_causes_no_jump(planning_time):
    route = slalom()
    flight = Flight(route)
    flight.fly(5)
    before, k = flight.command.velocity, round((5 - planning_time) * 10)
    rest = route.times[:-k], route.positions[k:], route.velocities[k:], route.yaws[k:]
    flight.follower.set_route(Reference(*rest, stamp=flight.now))
    flight.fly(TICK)
    assert np.linalg.norm(flight.command.velocity - before) < 0.3
    assert flight.command.reason == 'Following.'


@pytest.mark.parametrize('autopilot', [None, ''])
def test_braking_in_a_bend_stays_on_the_route_and_then_holds(autopilot):
    """Only an autopilot can tell that nobody else has moved it."""
    route = slalom()
    flight = Flight(route)
    flight.autopilot = autopilot
    flight.fly(4)
    flight.follower.withdraw()
    passed = flight.fly(4)
    assert distance_to(route, passed[::5]).max() < 0.15
    assert np.linalg.norm(passed[-1] - passed[0]) == pytest.approx(5**2 / (2 * 3), abs=0.5)
    flight.position = moved = flight.position + np.array([1.0, 1.0, -1.0])
    flight.fly(4)
    assert flight.rests(at=moved if autopilot is None else passed[-1])


def test_a_vehicle_far_from_the_route_stays_where_it_is():
    flight = Flight(slalom())
    flight.fly(4)
    flight.position = away = flight.position + np.array([0, -10.0, 0])
    flight.fly(5)
    assert 'max_deviation' in flight.command.reason
    assert flight.rests()
    assert away[1] <= flight.position[1] < away[1] + 3


def test_a_vehicle_that_its_pilot_flew_away_is_not_pulled_back():
    flight = Flight()
    flight.fly(1)
    flight.position = np.array([30.0, 0, 5])
    flight.fly(2)
    assert flight.rests(at=(30, 0, 5))


@pytest.mark.parametrize('autopilot', [None, '', 'the vehicle is not armed'])
def test_a_take_off_by_someone_else_is_not_undone(autopilot):
    flight = Flight()
    flight.autopilot, flight.is_airborne = autopilot, False
    for height in np.linspace(0, 2.5, 100):
        flight.position = np.array([0, 0, height])
        flight.fly(TICK)
    flight.autopilot, flight.is_airborne = autopilot and '', True
    flight.fly(3)
    assert flight.rests(at=(0, 0, 2.5))
    assert flight.command.position[2] == pytest.approx(2.5)
    assert (flight.command.target is None) == (autopilot is None)


@pytest.mark.parametrize('route', [None, legs((0, 0, 0), (5, 0, 0))])
def test_false_first_velocities_move_nothing_upward(route):
    flight = Flight(route)
    flight.sends_odom = False
    for speed in (300.0, 5.0):
        state = VehicleState(pose(), np.array([0, 0, speed]), stamp=flight.now)
        flight.follower.set_state(state, flight.now)
        flight.fly(TICK)
    flight.sends_odom = True
    assert not flight.fly(3)[:, 2].any()


@pytest.mark.parametrize('by', ['switch', 'autopilot', 'silence'])
@pytest.mark.parametrize('when', ['under way', 'at the end', 'braked', 'at the goal by hand'])
def test_it_takes_over_from_where_the_vehicle_is(by, when):
    flight = Flight(legs((0, 0, 5), (30, 0, 5)), at=(0, 0, 5))
    flight.autopilot, authority = '', flight.follower.authority
    flight.fly(15 if when == 'at the end' else 4)
    if when == 'braked':
        flight.follower.withdraw()
    authority.is_enabled = by != 'switch'
    flight.autopilot = {'switch': '', 'autopilot': 'not in offboard mode', 'silence': None}[by]
    flight.fly(5)
    assert (flight.command.activity.value, flight.rests()) == ('standing_by', True)
    flight.position = left = flight.position + np.array([-2.0, 0, 0.5])
    flight.is_reached = when == 'at the goal by hand'
    flight.fly(1)
    authority.is_enabled, flight.autopilot = True, ''
    flight.fly(TICK)
    assert np.linalg.norm(flight.command.position - left) < 0.6
    flight.fly(12)
    assert flight.rests(at=(30, 0, 5) if when == 'under way' else left)


def test_after_a_reset_a_finished_route_is_not_flown_again():
    route = legs((0, 0, 0), (0, 0, 3), (9, 0, 3), stamp=START)
    flight = Flight(route)
    flight.fly(8)
    flight.now, flight.position, flight.velocity = START - 1, np.zeros(3), np.zeros(3)
    flight.follower.set_route(replace(route))  # It is latched.
    assert not flight.fly(4)[-1].round(1).any()


def test_a_goal_at_hand_is_flown_to_though_it_counts_as_reached():
    flight = Flight(legs((0, 0, 0), (0.8, 0, 0), speed=1))
    flight.is_reached = True
    flight.fly(5)
    assert flight.rests(at=(0.8, 0, 0))


def test_the_target_is_the_routes_own_motion():
    route = slalom()
    flight = Flight(route)
    flight.fly(6)
    target = flight.command.target
    time = route.nearest(target.position, 0, 14)
    assert target.velocity == pytest.approx(route.velocity(time), abs=0.01)
    turning = (route.velocity(time + 0.1) - route.velocity(time)) / 0.1
    assert target.acceleration == pytest.approx(turning, abs=0.05)


def test_there_is_no_setpoint_before_there_is_odometry():
    flight = Flight(slalom())
    flight.sends_odom = False
    assert not flight.fly(1).any()
    assert flight.command.position is None


@pytest.mark.parametrize('fault', ['silent', 'old', 'nan', 'huge'])
def test_bad_odometry_stops_the_vehicle_until_it_is_good_again(fault):
    flight = Flight(legs((0, 0, 0), (40, 0, 0)))
    flight.fly(5)
    flight.sends_odom = False
    state = {
        'old': VehicleState(pose(flight.position), flight.velocity, stamp=flight.now),
        'nan': VehicleState(pose((np.nan, 0, 0)), flight.velocity),
        'huge': VehicleState(pose(flight.position), np.array([1e300, 0, 0])),
    }.get(fault)
    for _ in range(27):
        if state:
            flight.follower.set_state(state, flight.now)
        assert np.isfinite(flight.fly(TICK)).all()
    assert 'stale' in flight.command.reason
    assert not flight.command.velocity.any()
    flight.fly(3)
    flight.sends_odom = True
    flight.fly(10)
    assert flight.rests(at=(40, 0, 0))


def test_a_silent_planner_stops_the_flight_and_must_give_its_route_again():
    route = legs((0, 0, 0), (60, 0, 0), stamp=START)
    flight = Flight(route)
    flight.fly(4)
    flight.sends_status = False
    flight.fly(1.9)
    assert flight.command.reason == 'Following.'
    stopped = flight.fly(4)[-1]
    assert 'silent' in flight.command.reason
    assert [flight.follower.heartbeat(flight.now) for _ in range(3)] == [False, True, False]
    flight.sends_status = True
    flight.fly(1)
    assert flight.rests(at=stopped)
    flight.follower.set_route(route)
    assert flight.fly(2)[-1, 0] > stopped[0] + 3


def test_one_latched_status_does_not_make_a_living_planner():
    follower = Follower(FollowerConfig(), lambda *_: np.eye(4))
    follower.heartbeat(START)
    follower.set_route(slalom())
    follower.set_state(VehicleState(pose(), np.zeros(3)), START)
    assert 'silent' in follower.step(START).reason


def test_a_route_in_another_frame_is_flown_only_with_a_transform():
    flight = Flight(legs((0, 0, 0), (20, 0, 0), frame='map'), at=(1, 1, 0))
    flight.frame = 'odom'
    flight.fly(1)
    assert flight.rests(at=(1, 1, 0))
    assert flight.command.reason == 'Holding: No transform.'
    flight.placement = placement = pose((1, 1, 0), math.pi / 2)
    flight.fly(2)
    flight.placement = None
    flight.fly(4)
    assert flight.rests()
    assert 4 < flight.position[1] < 12
    flight.placement = placement
    flight.fly(7)
    assert flight.rests(at=(1, 21, 0))
    assert (flight.command.frame, flight.yaw) == ('odom', pytest.approx(math.pi / 2, abs=0.01))


def test_the_body_command_undoes_the_whole_attitude():
    flight = Flight(legs((0, 0, 0), (20, 0, 0)))
    flight.fly(2)
    nose_north_on_its_side = pose(flight.position)
    nose_north_on_its_side[:3, :3] = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    flight.follower.set_state(VehicleState(nose_north_on_its_side, flight.velocity), flight.now)
    command = flight.follower.step(flight.now)
    assert command.velocity[0] > 3
    assert command.body_velocity == pytest.approx([0, 0, command.velocity[0]])


def test_yaw_turns_the_short_way_round():
    still = np.zeros((2, 3))
    flight = Flight(Reference([0, 1], still, still, [3.0, -3.0]))
    flight.yaw = 3.0
    flight.fly(4)
    assert flight.yaw == pytest.approx(math.tau - 3, abs=0.01)


def test_a_route_that_starts_later_is_waited_for():
    flight = Flight(legs((0, 0, 0), (5, 0, 0), stamp=START + 2))
    assert not flight.fly(1.5).any()
    flight.fly(5)
    assert flight.rests(at=(5, 0, 0))


def test_a_pause_changes_nothing():
    flight = Flight(slalom())
    flight.fly(4)
    first, *_, last = (flight.follower.step(flight.now) for _ in range(200))
    assert last.reason == 'Following.'
    assert last.velocity == pytest.approx(first.velocity)


def test_after_a_reset_of_the_simulation_an_unfinished_route_is_flown_again():
    flight = Flight(legs((0, 0, 0), (20, 0, 0)))
    flight.fly(5)
    assert flight.follower.step(0.5).position is None
    flight.now, flight.position, flight.velocity = 0.5, np.zeros(3), np.zeros(3)
    flight.fly(9)
    assert flight.rests(at=(20, 0, 0))


def test_a_small_step_back_of_the_clock_does_not_restart_a_round_trip():
    flight = Flight(legs((0, 0, 0), (20, 0, 0), (0, 0, 0)))
    turned = flight.fly(9)[-1, 0]
    flight.now -= 0.1
    assert flight.fly(6)[:, 0].max() < turned


def test_a_jump_ahead_does_not_move_the_setpoint():
    flight = Flight(slalom(), planner_timeout=60)
    flight.fly(4)
    flight.now += 5
    flight.fly(TICK)
    assert np.linalg.norm(flight.command.position - flight.position) < 0.3


@pytest.mark.parametrize(
    ('name', 'index', 'value', 'complaint'),
    [
        ('positions', (5, 1), np.nan, 'positions must be finite'),
        ('positions', (5, 1), 1e300, 'positions must be finite'),
        ('velocities', (0, 0), np.inf, 'velocities must be finite'),
        ('yaws', 3, np.nan, 'yaws must be finite'),
        ('times', 5, 0.1, 'must rise'),
        ('times', 1, 0.0, 'must rise'),
        ('times', 0, -1.0, 'must rise'),
        ('velocities', (-1, 0), 4.0, 'at rest'),
    ],
)
def test_malformed_routes_are_refused(name, index, value, complaint):
    values = getattr(slalom(), name)
    values[index] = value
    with pytest.raises(InputError, match=complaint):
        replace(slalom(), **{name: values})


def test_whatever_route_is_accepted_keeps_the_setpoint_near_and_commands_finite():
    random = np.random.default_rng(0)
    for count in [1, 2, *random.integers(2, 12, 40)]:
        times = np.cumsum(10 ** random.uniform(-6, 1, count))
        positions, velocities = random.normal(size=(2, count, 3)) * 10 ** random.uniform(-3, 3)
        velocities[-1] = 0
        route = Reference(times, positions, velocities, random.normal(size=count))
        flight = Flight(route, at=positions[0], top_speed=10)
        for _ in range(20):
            before = flight.position
            flight.fly(TICK)
            assert np.linalg.norm(flight.command.position - before) <= 3
            assert np.isfinite([*flight.command.velocity, flight.command.yaw_rate]).all()


def test_a_turn_on_the_spot_is_flown_though_it_is_issued_anew_five_times_a_second():
    flight = Flight(at=(0, 0, 3))
    for _ in range(20):
        times = np.linspace(0, max(2.5 - flight.yaw, 0.1), 20)
        still = np.tile([0.01, 0, 3], (20, 1))
        yaws = np.linspace(flight.yaw, 2.5, 20)
        flight.follower.set_route(Reference(times, still, 0 * still, yaws, stamp=flight.now - 0.05))
        flight.fly(0.2)
    assert flight.yaw == pytest.approx(2.5, abs=0.05)
    assert math.dist(flight.position, (0, 0, 3)) < 0.02


def test_trajectories_that_begin_at_speed_five_times_a_second_do_not_slow_the_flight():
    route, flight, passed = slalom(), Flight(), []
    for first in range(0, len(route.times) - 2, 2):
        states = (each[first:] for each in (route.positions, route.velocities, route.yaws))
        times = route.times[first:] - route.times[first]
        flight.follower.set_route(Reference(times, *states, stamp=flight.now))
        passed.extend(flight.fly(0.2))
    assert distance_to(route, passed[::5]).max() < 0.3
    assert math.dist(flight.position, route.positions[-1]) < 0.3
