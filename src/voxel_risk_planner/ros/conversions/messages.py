"""Poses, commands and statuses as messages."""

import math
from collections.abc import Mapping

import numpy as np
from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Twist, Vector3
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from voxel_risk_planner.control.command import Target
from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.values import Status

_CALM = (None, ErrorCode.NO_GOAL, ErrorCode.PLANNING)
_WAITING = ('NO_MAP', 'NO_POSE', 'CANCELLED', 'INACTIVE', 'STALE_MAP', 'STALE_POSE', 'STALE_SCAN')
_BATTERY = ('LOW_BATTERY', 'STALE_BATTERY')  # A warning, unless it blocks the goal.


def seconds(message: Time | Duration) -> float:
    return float(message.sec + message.nanosec / 1e9)


def nanoseconds(message: Time) -> int:
    return int(message.sec * 10**9 + message.nanosec)


def duration(time: float) -> Duration:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def xyz(vector: Point | Vector3) -> Floats:
    return np.array([vector.x, vector.y, vector.z])


def orientation(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(position: Floats, yaw: float) -> Pose:
    x, y, z = position.tolist()
    return Pose(position=Point(x=x, y=y, z=z), orientation=orientation(yaw))


def twist(velocity: Floats, yaw_rate: float) -> Twist:
    x, y, z = velocity.tolist()
    return Twist(linear=Vector3(x=x, y=y, z=z), angular=Vector3(z=yaw_rate))


def target_message(target: Target | None, yaw: float, header: Header) -> MultiDOFJointTrajectory:
    """Return a trajectory of one point. Without a target it means: come to rest."""
    point = MultiDOFJointTrajectoryPoint(velocities=[Twist()])
    if target:
        x, y, z = target.position.tolist()
        point.transforms = [
            Transform(translation=Vector3(x=x, y=y, z=z), rotation=orientation(yaw))
        ]
        point.velocities = [twist(target.velocity, target.yaw_rate)]
        point.accelerations = [twist(target.acceleration, 0.0)]
    return MultiDOFJointTrajectory(header=header, joint_names=['base_link'], points=[point])


def status_message(status: Status, name: str) -> DiagnosticStatus:
    code = status.code.name if status.code else 'OK'
    if status.code in _CALM:
        level = DiagnosticStatus.WARN if status.notes else DiagnosticStatus.OK
    else:
        is_warning = code in _BATTERY and status.values.get('goal_state') != 'blocked'
        level = DiagnosticStatus.WARN if code in _WAITING or is_warning else DiagnosticStatus.ERROR
    message = ' '.join([status.message, *status.notes])
    return diagnostic(level, name, message, {'code': code} | status.values)


def diagnostic(
    level: bytes, name: str, message: str, values: Mapping[str, object]
) -> DiagnosticStatus:
    """Return a DiagnosticStatus. Values become text, and truth is `true` or `false`."""
    return DiagnosticStatus(
        level=level,
        name=name,
        message=message,
        hardware_id='voxel_risk_planner',
        values=[
            KeyValue(key=key, value=value if isinstance(value, str) else str(value).lower())
            for key, value in values.items()
        ],
    )
