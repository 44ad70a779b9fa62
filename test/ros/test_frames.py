import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip('rclpy')

from geometry_msgs.msg import Point, Quaternion, TransformStamped
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.ros.tf.frames import Frames, pose_matrix


@pytest.fixture
def frames(probe):
    frames = Frames(probe.node)
    yield frames
    frames.close()


def odom_in_map(x, seconds=0):
    """Turned a quarter to the left."""
    message = TransformStamped(child_frame_id='odom')
    message.header.frame_id, message.header.stamp.sec = 'map', seconds
    message.transform.translation.x = x
    message.transform.rotation = Quaternion(z=0.5**0.5, w=0.5**0.5)
    return message


def offset(frames):
    try:
        return frames.transform('map', 'odom')[0, 3]
    except PlanningError:
        return None


def test_one_frame_needs_no_tf(frames):
    for names in [('map', 'map'), ('/map', 'map'), ('map', '/map'), ('', 'map'), ('map', '')]:
        assert np.array_equal(frames.transform(*names), np.eye(4))


def test_an_unknown_frame_is_a_tf_error_that_names_both(frames):
    for _ in ('open', 'closed'):
        with pytest.raises(PlanningError, match='from "odom" to "map"') as caught:
            frames.transform('map', '/odom')
        assert caught.value.code is ErrorCode.TF_ERROR
        frames.close()


def test_a_transform_takes_points_from_source_to_target(probe, frames):
    broadcaster = pytest.importorskip('tf2_ros').StaticTransformBroadcaster(probe.node)
    broadcaster.sendTransform(odom_in_map(10.0))
    probe.until(lambda: offset(frames))
    assert frames.transform('/map', 'odom') @ [1, 0, 2, 1] == pytest.approx([10, 1, 2, 1])
    assert frames.transform('odom', 'map') @ [10, 1, 2, 1] == pytest.approx([1, 0, 2, 1])


def test_transforms_of_an_abandoned_future_are_forgotten(probe, frames):
    broadcaster = pytest.importorskip('tf2_ros').TransformBroadcaster(probe.node)
    probe.node.set_parameters([Parameter('use_sim_time', value=True)])
    clock = probe.publisher(Clock, '/clock', readers=1)

    def settles(x, seconds):
        tick = Clock()
        tick.clock.sec = seconds
        clock.publish(tick)
        broadcaster.sendTransform(odom_in_map(x, seconds))
        probe.spin(0.02)
        return offset(frames) == x

    probe.until(lambda: settles(10.0, 100) and probe.node.get_clock().now().nanoseconds)
    probe.until(lambda: settles(20.0, 5))


def test_pose_matrix_agrees_with_scipy_and_takes_an_unset_orientation():
    x, y, z, w = quaternion = [0.2, -1.0, 0.6, 1.4]  # Not of unit length.
    matrix = pose_matrix(Point(x=1.0, y=2.0, z=3.0), Quaternion(x=x, y=y, z=z, w=w))
    assert matrix[:3, :3] == pytest.approx(Rotation.from_quat(quaternion).as_matrix())
    assert list(matrix[:, 3]) == [1, 2, 3, 1]
    assert np.array_equal(pose_matrix(Point(), Quaternion(w=0.0)), np.eye(4))


def test_a_slow_chain_is_found_amid_other_traffic_at_the_first_lookup(probe, frames):
    messages = pytest.importorskip('tf2_msgs.msg')
    publisher = probe.publisher(messages.TFMessage, '/tf', 100, readers=1)
    chain = [('map', 'site'), ('site', 'odom'), ('odom', 'base')]
    for number, (parent, child) in enumerate(chain + [('arm', 'gripper')] * 600):
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id, link.header.stamp.sec, link.transform.translation.x = parent, 5, 1.0
        publisher.publish(messages.TFMessage(transforms=[link]))
        if number % 50 == 2:
            probe.spin(0.05)
            frames.poll()
    assert frames.transform('map', 'base')[0, 3] == 3
