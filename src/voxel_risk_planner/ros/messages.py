"""Routes, trajectories and statuses as messages."""

import numpy as np
from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Transform, Twist, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint
from transforms3d.euler import euler2quat

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.follower import Target
from voxel_risk_planner.motion.trajectory import Trajectory
from voxel_risk_planner.navigation.values import Status
from voxel_risk_planner.planning.polyline import headings

_STEEPEST = np.radians(85)  # Pitched straight up, a pose would have no yaw to read.
_CALM = (None, ErrorCode.NO_GOAL, ErrorCode.PLANNING)
_WAITING = ('NO_MAP', 'NO_POSE', 'CANCELLED', 'INACTIVE', 'STALE_MAP', 'STALE_POSE')


def seconds(message: Time | Duration) -> float:
    return float(message.sec + message.nanosec / 1e9)


def nanoseconds(message: Time) -> int:
    return int(message.sec * 10**9 + message.nanosec)


def duration(time: float) -> Duration:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def xyz(vector: Point | Vector3) -> Floats:
    return np.array([vector.x, vector.y, vector.z])


def orientation(yaw: float, pitch: float = 0.0) -> Quaternion:
    w, x, y, z = euler2quat(0, pitch, yaw).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def pose_message(position: Floats, yaw: float) -> Pose:
    x, y, z = position.tolist()
    return Pose(position=Point(x=x, y=y, z=z), orientation=orientation(yaw))


def path_message(points: Floats | None, header: Header, heading: float | None = None) -> Path:
    """Each pose's x axis points along the route, but for the last if there is a `heading`."""
    if points is None or len(points) == 0:
        return Path(header=header)
    line = points if len(points) > 1 else points.repeat(2, axis=0)
    steps = np.diff(line, axis=0)
    pitches = np.clip(-np.arctan2(steps[:, 2], np.hypot(*steps[:, :2].T)), -_STEEPEST, _STEEPEST)
    turns = list(map(orientation, headings(line).tolist(), pitches.tolist()))
    turns.append(turns[-1] if heading is None else orientation(heading))
    poses = [
        PoseStamped(header=header, pose=Pose(position=Point(x=x, y=y, z=z), orientation=turn))
        for (x, y, z), turn in zip(points.tolist(), turns, strict=False)
    ]
    return Path(header=header, poses=poses)


def trajectory_points(trajectory: Trajectory) -> list[MultiDOFJointTrajectoryPoint]:
    t, still = trajectory, Vector3()
    columns = t.times, t.positions, t.velocities, t.accelerations, t.yaws, t.yaw_rates
    points = []
    for time, *vectors, yaw, yaw_rate in zip(*(c.tolist() for c in columns), strict=True):
        position, velocity, acceleration = (Vector3(x=x, y=y, z=z) for x, y, z in vectors)
        points.append(
            MultiDOFJointTrajectoryPoint(
                transforms=[Transform(translation=position, rotation=orientation(yaw))],
                velocities=[Twist(linear=velocity, angular=Vector3(z=yaw_rate))],
                accelerations=[Twist(linear=acceleration, angular=still)],
                time_from_start=duration(time),
            )
        )
    return points


def trajectory_message(
    trajectory: Trajectory | None, header: Header, joint: str
) -> MultiDOFJointTrajectory:
    points = trajectory_points(trajectory) if trajectory else []
    return MultiDOFJointTrajectory(header=header, joint_names=[joint], points=points)


def twist(velocity: Floats, yaw_rate: float) -> Twist:
    x, y, z = velocity.tolist()
    return Twist(linear=Vector3(x=x, y=y, z=z), angular=Vector3(z=yaw_rate))


def target_message(target: Target | None, yaw: float, header: Header) -> MultiDOFJointTrajectory:
    """One point. Without a target it has no transform, and means: come to rest."""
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
        level = DiagnosticStatus.WARN if code in _WAITING else DiagnosticStatus.ERROR
    values = {'code': code} | {key: str(value).lower() for key, value in status.values.items()}
    return DiagnosticStatus(
        level=level,
        name=name,
        message=' '.join([status.message, *status.notes]),
        hardware_id='voxel_risk_planner',
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )
