"""The planner on real TF."""

import numpy as np
import pytest

pytest.importorskip('rclpy')
tf2_ros = pytest.importorskip('tf2_ros', reason='tf2_ros is not installed')

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import MultiDOFJointTrajectory

from planner_client import (
    EAST,
    LATCHED,
    NORTH,
    SOUTH,
    WEST,
    PlannerClient,
    door,
    map_cloud,
    patch_cloud,
    stamped,
)
from scenes import wall


def shifted(child, *by, stamp=None):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, shift = 'map', message.transform.translation
    message.header.stamp = stamp or Time()
    shift.x, shift.y, shift.z = map(float, by)
    return message


def test_other_frames_and_the_start_from_tf(probe):
    probe.start('planner_node', robot_frame='base_link')
    client = PlannerClient(probe)
    client.send('risk_map', map_cloud(wall(SOUTH), 'survey'))
    client.status('TF_ERROR')
    broadcaster = tf2_ros.StaticTransformBroadcaster(probe.node)
    broadcaster.sendTransform([shifted('survey', 100, 0, 0), shifted('base_link', 103, 10, 4)])
    client.status('NO_GOAL')
    client.send('goal_pose', stamped(EAST, 'survey'))
    assert client.path((103, 10, 4), np.add(EAST, (100, 0, 0)))[:, 1].min() < 6


@pytest.mark.parametrize('topic', ['risk_overlay', 'risk_map_updates'])
def test_a_zone_waits_for_its_transform(probe, topic):
    probe.start('planner_node')
    client, zone = PlannerClient(probe), patch_cloud(door(SOUTH) - (50, 0, 0), 1)
    trajectories = probe.listen(MultiDOFJointTrajectory, 'trajectory', LATCHED)
    assert client.fly(wall(SOUTH, NORTH))[:, 1].min() < 6
    zone.header.frame_id = 'survey'
    client.send(topic, zone)
    client.status('TF_ERROR', 'survey')
    client.withdrawn()
    client.state('blocked')
    probe.until(lambda: not trajectories[-1].points, 'an empty trajectory')
    client.paths.clear(), trajectories.clear()
    probe.spin(1)
    assert not client.all_paths()
    assert not any(each.points for each in trajectories)

    broadcaster = tf2_ros.StaticTransformBroadcaster(probe.node)
    broadcaster.sendTransform(shifted('survey', 50, 0, 0))
    client.path(WEST, EAST)
    probe.until(lambda: trajectories and trajectories[-1].points, 'a trajectory')
    assert all(path[:, 1].max() > 16 for path in client.all_paths())
    assert max(point.transforms[0].translation.y for point in trajectories[-1].points) > 16
    probe.until(lambda: client.statuses[-1].message == 'The route is valid.', timeout=3)


def test_a_dead_link_makes_the_pose_stale_on_namespaced_tf(probe):
    probe.start('planner_node', '-r', '__ns:=/one', max_pose_age=1)
    client = PlannerClient(probe, '/one')
    own, shared = (probe.publisher(TFMessage, topic, readers=1) for topic in ('/one/tf', '/tf'))

    def until(code, *, linked):
        def step():
            now = probe.node.get_clock().now().to_msg()
            if linked:
                own.publish(TFMessage(transforms=[shifted('odom', *WEST, stamp=now)]))
                probe.spin(0.05)
            shared.publish(TFMessage(transforms=[shifted('odom', 1, 1, 1, stamp=now)]))
            client.send('pose', stamped((0, 0, 0), 'odom'), forget=False)
            probe.spin(0.05)
            return client.latest()['code'] == code

        probe.until(step, code)

    client.send('risk_map', map_cloud(wall(SOUTH)))
    until('NO_GOAL', linked=True)
    client.send('goal_pose', stamped(EAST))
    until('OK', linked=True)
    client.path(WEST, EAST)
    until('STALE_POSE', linked=False)
    assert 'TF' in client.statuses[-1].message
    until('OK', linked=True)


def test_one_transform_from_before_a_reset_does_not_freeze_the_pose(probe):
    probe.start('planner_node', use_sim_time=True, robot_frame='base_link')
    client = PlannerClient(probe)
    clock, tf = (
        probe.publisher(Clock, '/clock', readers=1),
        probe.publisher(TFMessage, '/tf', readers=1),
    )

    def run(second, position, stamp=None):
        clock.publish(Clock(clock=Time(sec=second)))
        probe.spin(0.15)
        link = shifted('base_link', *position, stamp=Time(sec=stamp or second))
        tf.publish(TFMessage(transforms=[link]))
        probe.spin(0.15)

    run(500, WEST), run(501, WEST)
    client.send('risk_map', map_cloud(wall(SOUTH)))
    client.send('goal_pose', stamped(EAST))
    client.path(WEST, EAST)
    run(1, WEST, stamp=502)
    for second in range(2, 6):
        run(second, (5, 5, 5))
    client.path((5, 5, 5), EAST)
