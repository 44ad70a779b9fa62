"""The follower and the simulator in processes of their own, with this one as the planner."""

import math
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from flights import distance_to, legs, slalom

pytest.importorskip('rclpy')
pytest.importorskip('rotorpy')

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Transform, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from voxel_risk_planner.ros.conversions import lines
from voxel_risk_planner.ros.transport import qos

SPEED = 4  # Times real time, if the machine can.
EAST = legs((0, 0, 0), (0, 0, 3), (40, 0, 3))


def xyz(message):
    return np.array([message.x, message.y, message.z])


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


class Airfield:
    def __init__(self, probe, *follower_arguments, sim_time=True, **simulator):
        self.probe = probe
        self.options = {'publish_clock': True, 'real_time_factor': SPEED} if sim_time else {}
        self.options.update(simulator)
        self.simulator = probe.start('simulator_node', **self.options)
        self.follower = probe.start('follower_node', *follower_arguments, use_sim_time=sim_time)
        self.odom = probe.listen(Odometry, 'odom')
        self.commands = probe.listen(TwistStamped, 'cmd_vel_world')
        self.start_planner()
        probe.until(lambda: self.odom and self.commands, 'both nodes')

    def start_planner(self):
        kind = MultiDOFJointTrajectory
        self.routes = self.probe.publisher(kind, 'trajectory', qos.latched())
        self.status = self.probe.publisher(DiagnosticStatus, 'status', qos.latched())
        # A refused goal leaves an error in the status, which must not stop a flight.
        refused = DiagnosticStatus(level=DiagnosticStatus.ERROR, message='GOAL_OCCUPIED')
        self.heart = self.probe.node.create_timer(0.05, lambda: self.status.publish(refused))

    def message(self, route, frame='map'):
        message = MultiDOFJointTrajectory()
        message.header.frame_id, message.header.stamp = frame, self.odom[-1].header.stamp
        for time, p, v, yaw in zip(
            route.times, route.positions, route.velocities, route.yaws, strict=True
        ):
            where, twist = Transform(), Twist()
            where.translation.x, where.translation.y, where.translation.z = p.tolist()
            where.rotation.z, where.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            twist.linear.x, twist.linear.y, twist.linear.z = v.tolist()
            point = MultiDOFJointTrajectoryPoint(transforms=[where], velocities=[twist])
            point.time_from_start = Duration(seconds=float(time)).to_msg()
            message.points.append(point)
        return message

    @property
    def position(self):
        return xyz(self.odom[-1].pose.pose.position)

    @property
    def speed(self):
        return np.linalg.norm(xyz(self.odom[-1].twist.twist.linear))

    def wait(self, duration):
        end = seconds(self.odom[-1]) + duration
        self.probe.until(lambda: seconds(self.odom[-1]) >= end, 'time to pass')

    def cruise(self):
        self.routes.publish(self.message(EAST))
        self.probe.until(lambda: self.position[0] > 4 and self.speed > 3, 'cruising speed')

    def arrives(self, goal):
        self.probe.until(lambda: math.dist(self.position, goal) < 0.3 and self.speed < 0.3, goal)

    def says(self, reason):
        self.probe.until(lambda: reason in self.follower.log.rstrip().split('\n')[-1], reason)

    def holds(self, reason, within):
        """Comes to rest within so many metres and stays, while commands go on."""
        start = self.position
        self.says(reason)
        self.probe.until(lambda: self.speed < 0.2, 'a stop')
        stopped, count = self.position, len(self.commands)
        self.wait(1)
        assert math.dist(start, stopped) < within
        assert math.dist(self.position, stopped) < 0.5
        assert len(self.commands) > count + 5

    def set_speed(self, factor):
        change = Parameter('real_time_factor', value=factor).to_parameter_msg()
        request = SetParameters.Request(parameters=[change])
        answer = self.probe.call(SetParameters, 'simulator/set_parameters', request)
        assert answer.results[0].successful


def test_takes_off_and_flies_a_slalom_in_gusts(probe):
    field = Airfield(probe, wind=(-3, 2, 0), gust=1.5, seed=1)
    setpoints = probe.listen(PoseStamped, 'setpoint')
    field.wait(1)
    assert not field.position.any()
    route = slalom(duration=10)
    field.routes.publish(field.message(route))
    field.arrives(route.positions[-1])
    flown = [xyz(message.pose.pose.position) for message in field.odom[::5]]
    assert distance_to(route, flown).max() < 1
    assert max(message.pose.pose.orientation.z for message in field.odom) > math.sin(0.35)
    assert distance_to(route, [xyz(each.pose.position) for each in setpoints[::5]]).max() < 0.02
    assert setpoints[-1].header.frame_id == field.commands[-1].header.frame_id == 'map'
    assert field.follower.stop(signal.SIGINT) == 0


def test_brakes_for_a_withdrawn_and_a_malformed_route(probe):
    field = Airfield(probe)
    field.cruise()
    field.routes.publish(MultiDOFJointTrajectory())
    field.holds('there is no route', within=6)
    field.cruise()
    spoilt = field.message(EAST)
    spoilt.points[-3].transforms[0].translation.y = math.nan
    field.routes.publish(spoilt)
    field.holds('positions must be finite', within=8)

    spoilt = field.message(EAST)
    spoilt.points.reverse()
    field.routes.publish(spoilt)
    field.says('times must rise')
    spoilt.points[0].velocities = []
    field.routes.publish(spoilt)
    field.says('one velocity')
    assert field.speed < 0.3


def test_resumes_after_a_silence_but_not_after_the_planner_was_replaced(probe):
    field = Airfield(probe, '-p', 'planner_timeout:=1.0')
    field.routes.publish(field.message(legs((0, 0, 0), (0, 0, 3), (30, 0, 3), (70, 0, 3))))
    probe.until(lambda: field.position[0] > 3)
    field.heart.cancel()
    field.holds('the planner is silent', within=12)
    field.heart.reset()
    probe.until(lambda: field.speed > 2, 'the flight to go on')

    probe.node.destroy_timer(field.heart)
    probe.node.destroy_publisher(field.status)
    probe.node.destroy_publisher(field.routes)
    field.wait(3)
    field.start_planner()
    field.holds('there is no route', within=1)
    assert field.position[0] < 50


def test_stops_without_odometry_and_goes_on_with_it(probe):
    field = Airfield(probe, '-r', 'odom:=relayed')
    relay, passing = probe.publisher(Odometry, 'relayed', qos.newest()), [True]
    probe.node.create_subscription(Odometry, 'odom', lambda m: passing and relay.publish(m), 1)
    field.cruise()
    passing.clear()
    field.holds('odometry is stale', within=6)
    assert field.commands[-1].twist == Twist()
    passing.append(True)
    probe.until(lambda: field.speed > 2, 'the flight to go on')


def test_lives_through_a_pause_and_a_reset_of_the_clock(probe):
    field = Airfield(probe)
    field.cruise()
    field.set_speed(0.0)
    probe.until(lambda: field.commands[-1].twist == Twist(), 'a stop')
    paused, count = field.position, len(field.commands)
    probe.until(lambda: len(field.commands) > count + 5, 'commands during the pause')
    assert np.array_equal(field.position, paused)
    field.set_speed(float(SPEED))
    field.wait(1)
    assert field.position[0] > paused[0] + 2.5

    assert field.simulator.stop() == 0
    ended = seconds(field.commands[-1])
    probe.start('simulator_node', **{**field.options, 'real_time_factor': 0.2})
    probe.until(lambda: seconds(field.commands[-1]) < ended - 1, 'the clock to jump back')
    probe.until(lambda: field.position[0] < 1, 'the reset')
    field.set_speed(float(SPEED))
    probe.until(lambda: field.position[0] > 3, 'a second take-off')
    assert field.position[2] == pytest.approx(3, abs=0.3)


def test_follows_another_frame_only_through_tf(probe):
    field = Airfield(probe, frame_id='odom', start=(1, 0, 0))
    field.routes.publish(field.message(legs((0, 0, 0), (0, 0, 3), (5, 0, 3))))
    field.holds('No transform from "map" to "odom"', within=0.01)
    link = TransformStamped(child_frame_id='map')
    link.header.frame_id, link.transform.translation.x = 'odom', 1.0
    link.transform.rotation.z = link.transform.rotation.w = 0.5**0.5
    broadcaster = pytest.importorskip('tf2_ros').StaticTransformBroadcaster(probe.node)
    broadcaster.sendTransform(link)
    field.arrives((1, 5, 3))


def test_flies_by_body_commands_in_wall_time_and_its_last_word_is_stop(probe):
    field = Airfield(probe, sim_time=False, command_frame='body')
    body = probe.listen(Twist, 'cmd_vel')
    route = legs((0, 0, 0), (7, 0, 3), speed=2.5)
    field.routes.publish(field.message(replace(route, yaws=route.yaws + math.pi / 2)))
    probe.until(lambda: field.position[0] > 3 and body)
    assert distance_to(route, [field.position]) < 0.3
    assert body[-1].linear.y < -1.5, 'east is to the right of a nose that points north'
    field.follower.send(signal.SIGTERM)
    probe.until(lambda: field.follower.process.poll() is not None, 'the follower to end')
    probe.spin(0.2)
    assert body[-1] == field.commands[-1].twist == Twist()
    assert field.follower.wait() == 0
    assert 'Traceback' not in field.follower.log


def test_it_can_start_out_of_command(probe):
    field = Airfield(probe, '-p', 'start_enabled:=false')
    field.routes.publish(field.message(EAST))
    field.holds('follower/enable is off', within=0.01)
    assert not field.position.any()
    probe.call(SetBool, 'follower/enable', SetBool.Request(data=True))
    probe.until(lambda: field.position[0] > 2, 'the flight')


def test_bad_parameters_are_named(probe):
    follower = probe.start('follower_node', max_lag=-1)
    simulator = probe.start('simulator_node', real_time_factor=3)
    assert follower.wait() == simulator.wait() == 2
    assert 'max_lag must be' in follower.log
    assert 'needs publish_clock' in simulator.log


def test_settings_that_contradict_each_other_get_a_warning(probe):
    planner = probe.start('planner_node', stray_distance=15, clearance=2, goal_tolerance=1)
    follower = probe.start('follower_node')
    probe.until(lambda: "the planner's stray_distance (15 m)" in follower.log, 'the warning')
    assert 'goal_tolerance (1 m) cannot move a goal' in planner.log


def test_commands_go_on_while_a_long_trajectory_is_read(probe, monkeypatch):
    monkeypatch.setenv('ROS_PYTHON_CHECK_FIELDS', '1')  # As Humble always does.
    field = Airfield(probe, sim_time=False)
    times = np.arange(20_000) / 10
    zeros = np.zeros((len(times), 3))
    long = SimpleNamespace(
        times=times,
        positions=np.outer(times, (0, 0, 1)),
        velocities=np.outer(times < times[-1], (0, 0, 1)),
        accelerations=zeros,
        yaws=0 * times,
        yaw_rates=0 * times,
    )
    first = len(field.commands) - 1
    field.routes.publish(lines.packed_trajectory(long, field.odom[-1].header, 'base_link'))
    probe.until(lambda: field.position[2] > 0.5, 'the climb')
    gaps = np.diff([seconds(command) for command in field.commands[first:]])
    assert gaps.max() < 1
