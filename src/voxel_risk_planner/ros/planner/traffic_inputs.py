"""Other aircraft: vehicles that share their flights, and intruders."""

import dataclasses
import functools

import numpy as np
from nav_msgs.msg import Odometry
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from voxel_risk_planner.ros.conversions.intents import unpacked_intent
from voxel_risk_planner.ros.conversions.messages import seconds, xyz
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.tf.frames import odometry_velocity
from voxel_risk_planner.ros.transport import qos

_QUEUE = 100  # Messages. All aircraft share one topic, so the newest alone would not do.
_REDRAW = 0.2  # Seconds.


class TrafficInputs:
    """Subscribes whether the node is active or not. Only a vehicle with a name reads /traffic."""

    def __init__(self, intake: Intake) -> None:
        self._intake, self._shown_at, self._is_shown = intake, 0.0, False
        on_intruder = functools.partial(intake.take, 'traffic on intruders', self._on_intruder)
        intake.listen(Odometry, 'intruders', qos.newest(_QUEUE), on_intruder)
        if intake.settings.vehicle_name:
            on_intent = functools.partial(intake.take, 'traffic', self._on_intent)
            profile = qos.reliable(_QUEUE)
            intake.listen(MultiDOFJointTrajectory, '/traffic', profile, on_intent, raw=True)

    def poll(self) -> None:
        """Show where the others are now."""
        intake, now = self._intake, self._intake.now()
        contacts = intake.navigator.tracks.contacts
        if (contacts or self._is_shown) and not 0 <= now - self._shown_at < _REDRAW:
            self._shown_at, self._is_shown = now, bool(contacts)
            intake.publishers.traffic_painter.show(contacts, intake.settings, now)

    def _on_intent(self, data: bytes) -> None:
        intake = self._intake
        intent, frame = unpacked_intent(data, intake.now())
        to_map = intake.to_map(Header(frame_id=frame))
        positions = intent.track.positions @ to_map[:3, :3].T + to_map[:3, 3]
        track = dataclasses.replace(intent.track, positions=positions)
        intake.navigator.take_intent(dataclasses.replace(intent, track=track))

    def _on_intruder(self, message: Odometry) -> None:
        intake = self._intake
        to_map = intake.to_map(message.header)
        with np.errstate(all='ignore'):
            position = to_map[:3, :3] @ xyz(message.pose.pose.position) + to_map[:3, 3]
            velocity = to_map[:3, :3] @ odometry_velocity(message, intake.settings.frame_id)
        name = message.child_frame_id.lstrip('/') or 'intruder'
        stamp = seconds(message.header.stamp) or intake.now()
        intake.navigator.take_intruder(name, stamp, position, velocity)
