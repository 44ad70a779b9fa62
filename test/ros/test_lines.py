"""What we pack ourselves, as ROS's own code unpacks it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip('rclpy')

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from voxel_risk_planner import Planner, RiskMap
from voxel_risk_planner.ros.conversions.lines import packed_trajectory, path_message
from voxel_risk_planner.ros.conversions.messages import seconds, xyz

NAMES = ['', *('abcdefghi'[:length] for length in range(1, 10)), 'zürich/map']


def forward(turn):
    return Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply([1, 0, 0])


@pytest.mark.parametrize('frame', NAMES)
@pytest.mark.parametrize('count', [0, 1, 2, 5])
def test_a_path_in_any_frame(frame, count):
    header = Header(stamp=Time(sec=7, nanosec=2**24), frame_id=frame)
    points = np.random.default_rng(count).normal(size=(count, 3))
    path = path_message(points, header, heading=np.pi / 2)
    assert [path.header, *(pose.header for pose in path.poses)] == [header] * (count + 1)
    assert [xyz(pose.pose.position).tolist() for pose in path.poses] == points.tolist()
    for pose, step in zip(path.poses, np.diff(points, axis=0), strict=False):
        assert forward(pose.pose.orientation) == pytest.approx(step / np.linalg.norm(step))
    if count > 1:
        assert forward(path.poses[-1].pose.orientation) == pytest.approx([0, 1, 0])


@pytest.mark.parametrize('frame', NAMES[:5])
@pytest.mark.parametrize('joint', NAMES[::2])
def test_a_trajectory_in_any_frame(frame, joint):
    planner, header = Planner(RiskMap(np.zeros((9, 9, 9)))), Header(frame_id=frame)
    t = planner.trajectory(planner.plan((1, 1, 1), (7, 5, 3)), yaw=2)
    none, sent = (
        deserialize_message(packed_trajectory(each, header, joint), MultiDOFJointTrajectory)
        for each in (None, t)
    )
    assert none == MultiDOFJointTrajectory(header=header, joint_names=[joint])
    assert (sent.header, sent.joint_names, len(sent.points)) == (header, [joint], len(t.times))
    for n, point in enumerate(sent.points):
        (place,), (moving,), (pushed,) = point.transforms, point.velocities, point.accelerations
        assert seconds(point.time_from_start) == pytest.approx(t.times[n], abs=1e-9)
        assert forward(place.rotation) == pytest.approx([np.cos(t.yaws[n]), np.sin(t.yaws[n]), 0])
        vectors = place.translation, moving.linear, moving.angular, pushed.linear, pushed.angular
        wanted = (
            t.positions[n],
            t.velocities[n],
            (0, 0, t.yaw_rates[n]),
            t.accelerations[n],
            (0, 0, 0),
        )
        assert np.array_equal(list(map(xyz, vectors)), wanted)
