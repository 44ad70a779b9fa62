"""Raw scans and overlays with an age, over real DDS."""

import math

import numpy as np
import pytest

pytest.importorskip('rclpy')

from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from planner_client import (
    LATCHED,
    PlannerClient,
    map_cloud,
    patch_cloud,
    pose_at,
    scan_cloud,
    stamped,
)
from unknown_worlds import World, lidar
from voxel_risk_planner.ros.conversions.messages import orientation, xyz

HOVER, GOAL = np.array([2.2, 10.2, 3.2]), (27, 10.2, 3.2)
BLANK = {'bounds': (0.0, 0.0, -1.0, 30.0, 20.0, 8.0), 'voxel_size': (0.5,)}
OPTIONS = {'scans': '[points]', 'scan_range': 10.0, 'clearance': 1.0}
CRANE = [[8.1, 8, 0, 9, 12, 9]]
SENSOR = lidar(60, 24, 120, reach=10)


class Hovering:
    """A vehicle that may spin on the spot. Its best-effort clouds come `delay` seconds late."""

    def __init__(self, probe, boxes=(), *, spin=0.0, delay=0.0, frame='drone'):
        self.client, self.world = PlannerClient(probe), World.of(boxes, HOVER, GOAL)
        self.probe, self.spin, self.delay, self.frame = probe, spin, delay, frame
        self.trajectories = probe.listen(MultiDOFJointTrajectory, 'trajectory', LATCHED)
        self.markers = probe.listen(MarkerArray, 'markers', LATCHED)
        self.odom = probe.publisher(Odometry, 'odom', qos_profile_sensor_data, readers=1)
        self.points = probe.publisher(PointCloud2, 'points', qos_profile_sensor_data, readers=1)
        probe.node.create_timer(0.02, self.send_pose)
        self.scanning = probe.node.create_timer(0.1, self.send_scan)

    def header(self, frame, delay=0.0):
        nanoseconds = self.probe.node.get_clock().now().nanoseconds - int(delay * 1e9)
        header = Header(stamp=Time(nanoseconds=nanoseconds).to_msg(), frame_id=frame)
        return header, self.spin * (nanoseconds % 10**13) / 1e9

    def send_pose(self):
        header, yaw = self.header('map')
        message = Odometry(header=header, child_frame_id='drone')
        message.pose.pose = pose_at(HOVER)
        message.pose.pose.orientation = orientation(yaw)
        self.odom.publish(message)

    def send_scan(self):
        header, yaw = self.header(self.frame, self.delay)
        east, north = math.cos(yaw), math.sin(yaw)
        turned = SENSOR.directions.reshape(-1, 3) @ [[east, north, 0], [-north, east, 0], [0, 0, 1]]
        ranges = self.world.ranges(HOVER, turned, SENSOR.reach)
        self.points.publish(scan_cloud(SENSOR.directions * ranges.reshape(24, 120, 1), header))

    def fly(self):
        self.client.send('goal_pose', stamped(GOAL))
        self.client.status('OK')
        return self.trajectory()

    def trajectory(self):
        self.probe.until(lambda: self.trajectories and self.trajectories[-1].points, 'a trajectory')
        return np.array([xyz(p.transforms[0].translation) for p in self.trajectories[-1].points])

    def drawn(self, name):
        def found():
            markers = self.markers[-1].markers if self.markers else []
            return [xyz(point) for each in markers if each.ns == name for point in each.points]

        return np.array(self.probe.until(found, f'the markers {name}'))


def test_without_a_map_the_path_reaches_the_goal_and_the_trajectory_stops_in_seen_air(probe):
    probe.start('planner_node', **OPTIONS, **BLANK, max_map_age=1.0)
    vehicle = Hovering(probe)
    reach = np.linalg.norm(vehicle.fly() - HOVER, axis=1).max()
    assert 8 < reach < 10
    assert np.linalg.norm(vehicle.drawn('seen_air') - HOVER, axis=1).max() < 10.5
    vehicle.client.path(goal=GOAL)

    vehicle.scanning.cancel()
    vehicle.client.status('STALE_SCAN', 'points')
    probe.until(lambda: not vehicle.trajectories[-1].points, 'a withdrawal')
    vehicle.client.statuses.clear()
    vehicle.scanning.reset()
    vehicle.client.status('OK', 'unseen air')


@pytest.mark.parametrize('delay', [0.3, -0.1])
def test_a_cloud_is_placed_by_the_pose_at_its_stamp(probe, delay):
    probe.start('planner_node', **OPTIONS, **BLANK)
    vehicle = Hovering(probe, CRANE, spin=2.0, delay=delay)
    probe.spin(1.5)
    hits = vehicle.drawn('hits')
    above_ground = hits[hits[:, 2] > 0.5]
    assert len(above_ground) > 50
    assert vehicle.world.gaps(above_ground).max() < 0.5


def test_scans_over_a_stored_map_catch_a_crane_and_forget_it(probe):
    probe.start('planner_node', **OPTIONS, switch_gain=0.01)
    vehicle = Hovering(probe, CRANE)
    vehicle.client.send('risk_map', map_cloud(np.zeros((30, 20, 8))))
    line = vehicle.fly()
    assert line[-1].tolist() == list(GOAL)
    assert vehicle.world.gaps(line).min() > 0.9
    vehicle.world = World.of([], HOVER, GOAL)
    probe.until(lambda: np.abs(vehicle.trajectory()[:, 1] - 10.2).max() < 1, 'a straight flight')


def test_air_without_a_value_must_be_seen(probe):
    probe.start('planner_node', **OPTIONS, unknown_risk=0.3)
    vehicle, centres = Hovering(probe), np.argwhere(np.ones((30, 20, 8))) + 0.5
    risk = np.where(centres[:, 0] < 20, 0.3, np.nan)
    vehicle.client.send('risk_map', patch_cloud(centres, risk))
    assert 18 < vehicle.fly()[-1, 0] < 20


@pytest.mark.parametrize(
    ('fault', 'code', 'text'),
    [
        ({'frame': 'map'}, 'INVALID_INPUT', "in the sensor's frame"),
        ({'frame': 'lidar'}, 'TF_ERROR', 'No transform from "lidar" to "drone"'),
        ({'delay': 500}, 'TF_ERROR', 'one clock'),
    ],
)
def test_a_cloud_that_cannot_be_placed_is_refused_and_nothing_is_flown(probe, fault, code, text):
    probe.start('planner_node', **OPTIONS, **BLANK)
    vehicle = Hovering(probe, **fault)
    vehicle.client.send('goal_pose', stamped(GOAL))
    vehicle.client.status(code, text)
    assert not any(each.points for each in vehicle.trajectories)
    vehicle.frame, vehicle.delay = 'drone', 0
    vehicle.client.status('OK')


def test_each_overlay_has_an_age_of_its_own(probe):
    probe.start('planner_node', overlays='[zones, radar]', max_overlay_age=(0.0, 1.5))
    client, storm = PlannerClient(probe), patch_cloud([(20.5, 2.5, 4.5)], 1)
    client.send('zones', storm)
    radar = probe.publisher(PointCloud2, 'radar', readers=1)
    sending = probe.node.create_timer(0.2, lambda: radar.publish(storm))
    client.fly(np.zeros((30, 21, 9)))
    client.status('OK')
    client.statuses.clear()
    probe.spin(2)
    assert {values['code'] for values in client.all_values()} == {'OK'}
    sending.cancel()
    client.status('STALE_MAP', 'on radar for max_overlay_age')
    client.withdrawn()
    client.statuses.clear()
    sending.reset()
    client.status('OK')
