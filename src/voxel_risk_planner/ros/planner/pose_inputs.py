"""The vehicle's pose, from a topic or from TF."""

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription
from std_msgs.msg import Header

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.navigation.inputs.pose_history import PoseHistory
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.ros.conversions.messages import seconds, xyz
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.tf.frames import odometry_velocity, pose_matrix, yaw_of
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.mailbox import Mailbox, waiting

_BETWEEN_POLLS = 50  # Poses.
_BODY = 'base_link'  # The vehicle's frame, if its poses name none (REP 105).


class PoseInputs:
    """Subscribes to poses, whether the node is active or not.

    A first pose is taken at once. Of a quick stream, only the newest is taken at each `poll`. The
    others are kept in `histories` if there are scans to place.
    """

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._odom_history, self._pose_history = self.histories = PoseHistory(), PoseHistory()
        self._streams: list[Subscription] = []
        profile = qos.newest(_BETWEEN_POLLS if intake.settings.sensors else 1)
        for kind, topic, handle in (
            (Odometry, 'odom', self._on_odom),
            (PoseStamped, 'pose', self._on_pose),
        ):
            mailbox = Mailbox(ringing=True)
            take = self._taker(mailbox, handle)
            self._streams.append(intake.listen(kind, topic, profile, take, callback_group=mailbox))
        intake.listen(PoseWithCovarianceStamped, 'initialpose', qos.newest(), self._on_initial)

    def poll(self) -> None:
        """Take the newest pose of each stream and that on TF, and note whether it is stale."""
        intake = self._intake
        self._empty_mailboxes()
        if intake.settings.robot_frame:
            intake.take('pose', self._from_tf)
        intake.navigator.vehicle.is_stale = intake.health.pose_age(intake.now()) is not None

    def _empty_mailboxes(self) -> None:
        is_streaming = self._intake.navigator.vehicle.is_streaming(self._intake.now())
        for stream in self._streams:
            stream.callback_group.ringing = not is_streaming  # The next poll is soon enough.
            messages = list(waiting(stream))
            for message in messages[:-1]:
                self._remember(message)
            if messages:
                stream.callback(messages[-1])

    def _taker(self, mailbox: Mailbox, handle: Callable[[Any], None]) -> Callable[[Any], None]:
        def take(message: Any) -> None:
            mailbox.ringing = False
            self._remember(message)
            self._intake.take('pose', handle, message)

        return take

    def _remember(self, message: Odometry | PoseStamped) -> None:
        intake, header = self._intake, message.header
        if not intake.settings.sensors:
            return
        frame = (header.frame_id or intake.settings.frame_id).lstrip('/')
        history, pose, child = self._pose_history, message.pose, ''
        if isinstance(message, Odometry):
            history, pose, child = self._odom_history, pose.pose, message.child_frame_id.lstrip('/')
        at, turn = pose.position, pose.orientation
        history.add(
            seconds(header.stamp) or intake.now(),
            frame,
            _BODY if child in ('', frame) else child,
            (at.x, at.y, at.z, turn.w, turn.x, turn.y, turn.z),
        )

    def _on_odom(self, message: Odometry) -> None:
        velocity = odometry_velocity(message, self._intake.settings.frame_id)
        self._set(self._placed(message.header, message.pose.pose, velocity))

    def _on_pose(self, message: PoseStamped) -> None:
        self._set(self._placed(message.header, message.pose, np.zeros(3)))

    def _on_initial(self, message: PoseWithCovarianceStamped) -> None:
        self._empty_mailboxes()  # What came before it must not come after it.
        self._intake.take('pose', self._place_by_hand, message)

    def _place_by_hand(self, message: PoseWithCovarianceStamped) -> None:
        pose = self._placed(message.header, message.pose.pose, np.zeros(3))
        is_clicked = message.pose.pose.position.z == 0
        self._set(Pose(pose.position, yaw=pose.yaw, is_clicked=is_clicked))

    def _from_tf(self) -> None:
        intake, settings = self._intake, self._intake.settings
        try:
            matrix, stamp = intake.frames.stamped(settings.frame_id, settings.robot_frame)
        except PlanningError as error:
            intake.health.waits('pose', error, intake.now())
            return
        intake.health.placed('pose')
        time = min(stamp, intake.now()) if stamp else None
        self._set(Pose(matrix[:3, 3], yaw=yaw_of(matrix), stamp=time))

    def _placed(self, header: Header, pose: PoseMessage, velocity: Floats) -> Pose:
        intake = self._intake
        as_points(xyz(pose.position), 'pose')
        to_map, linked = intake.frames.stamped(intake.settings.frame_id, header.frame_id)
        with np.errstate(all='ignore'):
            matrix = to_map @ pose_matrix(pose.position, pose.orientation)
            velocity = to_map[:3, :3] @ velocity
        return Pose(matrix[:3, 3], velocity, yaw_of(matrix), intake.time_of(header), linked or None)

    def _set(self, pose: Pose) -> None:
        intake = self._intake
        intake.navigator.vehicle.is_stale = (
            0 < intake.settings.max_pose_age < pose.age(intake.now())
        )
        intake.navigator.set_pose(pose)
        intake.health.accepted('pose')
