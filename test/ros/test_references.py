"""What ROS's own code packs, as the follower unpacks it."""

import math
import struct

import numpy as np
import pytest

pytest.importorskip('rclpy')

from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Quaternion, Transform, Twist, Vector3
from rclpy.serialization import serialize_message
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.ros.conversions.references import unpacked_reference

STAMP = Time(sec=1_800_000_000, nanosec=250_000_000)


def trajectory(accelerations, frame='map', joints=('base_link',)):
    """Point n is at (n, -2, 0.5) with yaw n / 2, and has accelerations[n] accelerations."""
    points = [
        MultiDOFJointTrajectoryPoint(
            transforms=[
                Transform(
                    translation=Vector3(x=float(n), y=-2.0, z=0.5),
                    rotation=Quaternion(z=math.sin(n / 4), w=math.cos(n / 4)),
                )
            ],
            velocities=[Twist(linear=Vector3(y=len(accelerations) - 1.0 - n))],
            accelerations=[Twist(linear=Vector3(x=9.0))] * count,
            time_from_start=Duration(sec=n, nanosec=500_000_000),
        )
        for n, count in enumerate(accelerations)
    ]
    header = Header(stamp=STAMP, frame_id=frame)
    return MultiDOFJointTrajectory(header=header, joint_names=list(joints), points=points)


@pytest.mark.parametrize('frame', ['', 'a', 'ab', 'map', 'odom', 'zürich/map'])
@pytest.mark.parametrize('joints', [(), ('',), ('base',), ('x', 'base_link')])
@pytest.mark.parametrize('accelerations', [[0], [1], [0, 0, 0], [1, 1, 1], [1, 0, 0, 2, 1, 0]])
def test_any_layout_is_read(frame, joints, accelerations):
    read = unpacked_reference(serialize_message(trajectory(accelerations, frame, joints)))
    n = np.arange(len(accelerations))
    assert (read.frame, read.stamp) == (frame, 1_800_000_000.25)
    assert read.times.tolist() == (n + 0.5).tolist()
    assert read.positions.tolist() == [[each, -2, 0.5] for each in n]
    assert read.velocities.tolist() == [[0, each, 0] for each in n[::-1]]
    assert read.yaws == pytest.approx(n / 2)
    assert unpacked_reference(serialize_message(trajectory([], frame, joints))) is None


@pytest.mark.parametrize('field', ['transforms', 'velocities'])
@pytest.mark.parametrize('count', [0, 2])
@pytest.mark.parametrize('point', [0, 2])
def test_each_point_needs_one_transform_and_one_velocity(field, count, point):
    message = trajectory([1, 0, 1])
    setattr(message.points[point], field, list(getattr(message.points[point], field)) * count)
    with pytest.raises(InputError, match='one transform and one velocity'):
        unpacked_reference(serialize_message(message))


def test_a_message_that_is_cut_short_is_refused():
    data = serialize_message(trajectory([1, 0]))
    whole = data.rindex(struct.pack('<I', 500_000_000)) + 4
    for length in range(4, whole):
        with pytest.raises(InputError, match='cut short'):
            unpacked_reference(data[:length])


def test_a_big_endian_sender_is_understood():
    head = struct.pack('>iII4sII', 7, 0, 4, b'map', 0, 1)
    point = struct.pack('>I4x7dI4x6dIiI', 1, 1, 2, 3, 0, 0, 0, 1, 1, *[0] * 6, 0, 5, 0)
    read = unpacked_reference(bytes(4) + head + point)
    assert (read.frame, read.stamp, read.times[0]) == ('map', 7, 5)
    assert read.positions.tolist() == [[1, 2, 3]]
