"""Transforms between frames: from TF, where tf2_ros is installed, and from messages."""

import math
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.time import Time
from transforms3d.quaternions import quat2mat

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.conversions.messages import seconds, xyz
from voxel_risk_planner.ros.tf.links import Links
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.mailbox import Mailbox, waiting

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:  # ROS 2 from PyPI has none.
    tf2_ros = None

_TF_DEPTH = 200
_MOST_PACKED = 5000  # Messages. That is tf2's own ten seconds, at 500 a second.

_Packed: TypeAlias = tuple[bytes, bool, float]  # Whether the node's own topic had it, and when.


class Frames:
    """Listens to TF on behalf of a node. Call `poll` some ten times a second.

    It reads `/tf` and, in a namespace, that namespace's own `tf` too. Most of that traffic is of no
    use to the node, so a message is unpacked only once it names a frame that a lookup needs.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._links = node, Links()
        self._buffer = tf2_ros.Buffer() if tf2_ros else None
        self._static: list[Subscription] = []
        self._streams: list[tuple[Subscription, bool]] = []
        self._packed: deque[_Packed] = deque(maxlen=_MOST_PACKED)
        if self._buffer is None:
            return
        for name, is_own in self._topics('tf_static'):
            profile = qos.latched_like(qos.reliable(_TF_DEPTH))
            self._static.append(
                node.create_subscription(TFMessage, name, self._listener(is_own=is_own), profile)
            )
        for name, is_own in self._topics('tf'):
            stream = node.create_subscription(
                TFMessage,
                name,
                lambda _: None,
                qos.reliable(_TF_DEPTH),
                callback_group=Mailbox(ringing=False),
                raw=True,
            )
            self._streams.append((stream, is_own))
        # After time jumps back, "latest" would go on meaning the abandoned future.
        back = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-0.1), on_clock_change=False
        )
        self._jumped = False
        self._jump = node.get_clock().create_jump_callback(back, post_callback=self._on_jump)

    def poll(self) -> None:
        """Take in what has come."""
        if self._buffer is None:
            return
        now = self._node.get_clock().now().nanoseconds / 1e9
        if self._jumped:
            self._jumped = False
            self._buffer.clear()
            self._packed.clear()
        for stream, is_own in self._streams:
            self._unpack_needed([(data, is_own, now) for data in waiting(stream)])

    def transform(self, target: str, source: str) -> Floats:
        """The latest 4×4 matrix that takes points in `source` to `target`. Never waits.

        An empty name stands for the other frame, and a leading slash is ignored.
        """
        return self.stamped(target, source)[0]

    def stamped(self, target: str, source: str, at: int = 0) -> tuple[Floats, float]:
        """Return that matrix, and the time of its oldest link in seconds: 0 if all are static.

        Given the nanosecond `at`, it is the matrix of that moment instead of the latest.
        """
        target, source = target.lstrip('/'), source.lstrip('/')
        if target == source or not target or not source:
            return np.eye(4), 0.0
        missing = f'No transform from "{source}" to "{target}"'
        if self._buffer is None:
            cause = 'tf2_ros is not installed' if tf2_ros is None else 'TF is no longer read'
            raise PlanningError(ErrorCode.TF_ERROR, f'{missing}: {cause}. Use one frame for both.')
        self.poll()
        while self._links.need(target, source):  # Each new link may lead to another.
            packed = list(self._packed)
            self._packed.clear()
            self._unpack_needed(packed)
        try:
            found = self._buffer.lookup_transform_core(target, source, Time(nanoseconds=at))
        except tf2_ros.TransformException as error:
            raise PlanningError(
                ErrorCode.TF_ERROR,
                f'{missing}: {str(error).strip(". ")}. Publish it on TF, or use one frame.',
            ) from error
        matrix = pose_matrix(found.transform.translation, found.transform.rotation)
        return matrix, seconds(found.header.stamp)

    def stays_behind(self, frame: str, body: str, world: str) -> bool:
        """Whether a frame stays in the `world` when the vehicle's `body` moves, as odom does."""
        if self._is_static(body, frame):
            return False
        return self._is_static(world, frame) or frame in self._links.lineage(body.lstrip('/'))

    def close(self) -> None:
        """Stop listening. Call it before the node is destroyed; a second call does nothing."""
        if self._buffer is not None:
            self._jump.unregister()
            for subscription in (*self._static, *(stream for stream, _ in self._streams)):
                self._node.destroy_subscription(subscription)
            self._buffer = None

    def _is_static(self, target: str, source: str) -> bool:
        try:
            return not self.stamped(target, source)[1]
        except PlanningError:
            return False

    def _topics(self, topic: str) -> list[tuple[str, bool]]:
        """Return the names under which to read a topic, and whether each is the node's own."""
        resolve = self._node.resolve_topic_name
        return [(topic, True)] + [(f'/{topic}', False)] * (resolve(topic) != resolve(f'/{topic}'))

    def _on_jump(self, _: object) -> None:
        self._jumped = True

    def _listener(self, *, is_own: bool) -> Callable[['TFMessage'], None]:
        def heard(message: 'TFMessage') -> None:
            for link in message.transforms:
                if self._buffer and self._admits(link, is_own=is_own):
                    self._buffer.set_transform_static(link, 'tf_static')

        return heard

    def _admits(self, link: TransformStamped, *, is_own: bool) -> bool:
        child, parent = link.child_frame_id.lstrip('/'), link.header.frame_id.lstrip('/')
        return self._links.admits(child, parent, is_own=is_own)

    def _unpack_needed(self, messages: list[_Packed]) -> None:
        buffer = self._buffer
        assert buffer
        for data, is_own, came in messages:
            if not self._links.may_be_in(data):
                self._packed.append((data, is_own, came))
                continue
            for link in deserialize_message(data, TFMessage).transforms:
                if not self._admits(link, is_own=is_own):
                    continue
                child = link.child_frame_id.lstrip('/')
                if self._links.ends_a_false_future(child, seconds(link.header.stamp), came):
                    buffer.clear()
                buffer.set_transform(link, 'tf')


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
    """Return the velocity in the header's frame. The message gives it in the child frame.

    An empty header stands for `own_frame`.
    """
    twist, pose = xyz(message.twist.twist.linear), message.pose.pose
    child = message.child_frame_id.lstrip('/')
    if child and child == (message.header.frame_id or own_frame).lstrip('/'):
        return twist
    with np.errstate(all='ignore'):
        return np.asarray(pose_matrix(pose.position, pose.orientation)[:3, :3] @ twist)
