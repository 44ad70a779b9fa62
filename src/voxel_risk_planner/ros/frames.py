"""Transforms between frames: from TF, where tf2_ros is installed, and from messages."""

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Odometry
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time
from transforms3d.quaternions import quat2mat

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.messages import seconds, xyz

try:
    import tf2_ros
except ImportError:  # ROS 2 from PyPI has none.
    tf2_ros = None


class Frames:
    """Listens to TF on behalf of a node, whose executor delivers the messages."""

    def __init__(self, node: Node) -> None:
        self._listener = None
        if tf2_ros is not None:
            buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(buffer, node)
            # After time jumps back, "latest" would go on meaning the abandoned future.
            back = JumpThreshold(
                min_forward=None, min_backward=Duration(seconds=-0.1), on_clock_change=False
            )
            self._jump = node.get_clock().create_jump_callback(
                back, post_callback=lambda _: buffer.clear()
            )

    def transform(self, target: str, source: str) -> Floats:
        """The latest 4×4 matrix that takes points in `source` to `target`. Never waits.

        An empty name stands for the other frame, and a leading slash is ignored.
        """
        return self.stamped(target, source)[0]

    def stamped(self, target: str, source: str) -> tuple[Floats, float]:
        """That matrix and its time in seconds, which is 0 if it is static."""
        target, source = target.lstrip('/'), source.lstrip('/')
        if target == source or not target or not source:
            return np.eye(4), 0.0
        missing = f'No transform from "{source}" to "{target}"'
        if self._listener is None:
            cause = 'tf2_ros is not installed' if tf2_ros is None else 'TF is no longer read'
            raise PlanningError(ErrorCode.TF_ERROR, f'{missing}: {cause}. Use one frame for both.')
        try:
            found = self._listener.buffer.lookup_transform_core(target, source, Time())
        except tf2_ros.TransformException as error:
            raise PlanningError(
                ErrorCode.TF_ERROR,
                f'{missing}: {str(error).strip(". ")}. Publish it on TF, or use one frame.',
            ) from error
        matrix = pose_matrix(found.transform.translation, found.transform.rotation)
        return matrix, seconds(found.header.stamp)

    def close(self) -> None:
        """Stop listening. Call it before the node is destroyed; a second call does nothing."""
        if self._listener is not None:
            self._jump.unregister()
            self._listener.unregister()
            self._listener = None


def pose_matrix(position: Point | Vector3, orientation: Quaternion) -> Floats:
    """The 4×4 matrix of a Pose's or Transform's two parts. An all-zero quaternion does not turn."""
    matrix = np.eye(4)
    with np.errstate(all='ignore'):  # Callers refuse what is not finite.
        matrix[:3, :3] = quat2mat([orientation.w, orientation.x, orientation.y, orientation.z])
    matrix[:3, 3] = position.x, position.y, position.z
    return matrix


def odometry_velocity(message: Odometry) -> Floats:
    """In the header's frame. A twist is in the child frame, which may be that same one."""
    twist, pose = xyz(message.twist.twist.linear), message.pose.pose
    if message.child_frame_id and message.child_frame_id.lstrip(
        '/'
    ) == message.header.frame_id.lstrip('/'):
        return twist
    with np.errstate(all='ignore'):
        return np.asarray(pose_matrix(pose.position, pose.orientation)[:3, :3] @ twist)
