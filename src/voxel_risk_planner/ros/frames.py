"""Transforms between frames: from TF, where tf2_ros is installed, and from messages."""

import math
from collections.abc import Callable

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
from voxel_risk_planner.ros import qos
from voxel_risk_planner.ros.links import Links
from voxel_risk_planner.ros.messages import seconds, xyz

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:  # ROS 2 from PyPI has none.
    tf2_ros = None

_TF_DEPTH = 100


class Frames:
    """Listens to TF on behalf of a node, whose executor delivers the messages.

    It reads `/tf` and, in a namespace, that namespace's own `tf` too.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._links = node, Links()
        self._buffer = tf2_ros.Buffer() if tf2_ros else None
        self._subscriptions = []
        if self._buffer is None:
            return
        for topic, is_static in (('tf', False), ('tf_static', True)):
            profile = qos.reliable(_TF_DEPTH)
            profile = qos.latched_like(profile) if is_static else profile
            is_apart = node.resolve_topic_name(topic) != node.resolve_topic_name(f'/{topic}')
            for name in (topic, f'/{topic}') if is_apart else (topic,):
                heard = self._listener(is_static=is_static, is_own=name == topic)
                self._subscriptions.append(
                    node.create_subscription(TFMessage, name, heard, profile)
                )
        # After time jumps back, "latest" would go on meaning the abandoned future.
        back = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-0.1), on_clock_change=False
        )
        buffer = self._buffer
        self._jump = node.get_clock().create_jump_callback(
            back, post_callback=lambda _: buffer.clear()
        )

    def transform(self, target: str, source: str) -> Floats:
        """The latest 4×4 matrix that takes points in `source` to `target`. Never waits.

        An empty name stands for the other frame, and a leading slash is ignored.
        """
        return self.stamped(target, source)[0]

    def stamped(self, target: str, source: str) -> tuple[Floats, float]:
        """That matrix and the time of its oldest link in seconds, which is 0 if all are static."""
        target, source = target.lstrip('/'), source.lstrip('/')
        if target == source or not target or not source:
            return np.eye(4), 0.0
        missing = f'No transform from "{source}" to "{target}"'
        if self._buffer is None:
            cause = 'tf2_ros is not installed' if tf2_ros is None else 'TF is no longer read'
            raise PlanningError(ErrorCode.TF_ERROR, f'{missing}: {cause}. Use one frame for both.')
        try:
            found = self._buffer.lookup_transform_core(target, source, Time())
        except tf2_ros.TransformException as error:
            raise PlanningError(
                ErrorCode.TF_ERROR,
                f'{missing}: {str(error).strip(". ")}. Publish it on TF, or use one frame.',
            ) from error
        matrix = pose_matrix(found.transform.translation, found.transform.rotation)
        return matrix, seconds(found.header.stamp)

    def close(self) -> None:
        """Stop listening. Call it before the node is destroyed; a second call does nothing."""
        if self._buffer is not None:
            self._jump.unregister()
            for subscription in self._subscriptions:
                self._node.destroy_subscription(subscription)
            self._buffer = None

    def _listener(self, *, is_static: bool, is_own: bool) -> Callable[['TFMessage'], None]:
        def heard(message: 'TFMessage') -> None:
            buffer, now = self._buffer, self._node.get_clock().now().nanoseconds / 1e9
            if buffer is None:
                return
            for link in message.transforms:
                child = link.child_frame_id.lstrip('/')
                if not self._links.admits(child, is_own=is_own):
                    continue
                if is_static:
                    buffer.set_transform_static(link, 'tf_static')
                    continue
                if self._links.ends_a_false_future(child, seconds(link.header.stamp), now):
                    buffer.clear()
                buffer.set_transform(link, 'tf')

        return heard


def yaw_of(matrix: Floats) -> float:
    return math.atan2(matrix[1, 0], matrix[0, 0])


def pose_matrix(position: Point | Vector3, orientation: Quaternion) -> Floats:
    """The 4×4 matrix of a Pose's or Transform's two parts. An all-zero quaternion does not turn."""
    matrix = np.eye(4)
    with np.errstate(all='ignore'):  # Callers refuse what is not finite.
        matrix[:3, :3] = quat2mat([orientation.w, orientation.x, orientation.y, orientation.z])
    matrix[:3, 3] = position.x, position.y, position.z
    return matrix


def odometry_velocity(message: Odometry, own_frame: str = 'map') -> Floats:
    """In the header's frame. A twist is in the child frame, which may be that same one.

    An empty header stands for `own_frame`.
    """
    twist, pose = xyz(message.twist.twist.linear), message.pose.pose
    child = message.child_frame_id.lstrip('/')
    if child and child == (message.header.frame_id or own_frame).lstrip('/'):
        return twist
    with np.errstate(all='ignore'):
        return np.asarray(pose_matrix(pose.position, pose.orientation)[:3, :3] @ twist)
