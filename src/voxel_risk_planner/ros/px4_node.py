"""PX4 over its own DDS bridge, from 1.14 on. It carries messages; `control.autopilot` decides."""

import dataclasses
import math
import sys
import time
from typing import Any

import numpy as np
from trajectory_msgs.msg import MultiDOFJointTrajectory

from voxel_risk_planner.control.autopilot import Mode
from voxel_risk_planner.control.command import Target
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.ros.bridge import Bridge
from voxel_risk_planner.ros.conversions.messages import xyz
from voxel_risk_planner.ros.conversions.px4_frames import Setpoint, pack_of, state_of, topic
from voxel_risk_planner.ros.tf.frames import pose_matrix, yaw_of
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.spin import spin

try:
    from px4_msgs import msg as px4
except ImportError:
    px4 = None

_LEAST_PERIOD = 15_000  # Microseconds between the positions that are passed on.
_BATTERY_PERIOD = 200_000  # Likewise for the battery, which PX4 may send 100 times a second.


class Px4Node(Bridge):
    """Passes on the follower's commands. If they or the transform lapse, PX4's failsafe acts."""

    def __init__(self) -> None:
        if px4 is None:
            raise InputError("px4_node needs px4_msgs. Build the branch of your PX4's release.")
        super().__init__('px4')
        self._heard = 0, time.monotonic()  # PX4's own microsecond, and when that came.
        self._has_landed, self._battery_heard = False, 0
        heard = (
            ('VehicleLocalPosition', 'vehicle_local_position', self._on_position),
            ('VehicleStatus', 'vehicle_status', self._on_status),
            # These two are optional, since 1.14 does not publish them.
            ('VehicleLandDetected', 'vehicle_land_detected', self._on_land_detected),
            ('BatteryStatus', 'battery_status', self._on_battery),
        )
        # Best effort and volatile matches all that PX4 sends, and all that it reads.
        for type_name, name, callback in heard:
            if kind := getattr(px4, type_name, None):
                self.create_subscription(kind, topic('out', name, kind), callback, qos.newest())
        self._modes, self._setpoints = (
            self.create_publisher(kind, topic('in', name, kind), qos.reliable(1))
            for kind, name in (
                (px4.OffboardControlMode, 'offboard_control_mode'),
                (px4.TrajectorySetpoint, 'trajectory_setpoint'),
            )
        )
        self.create_subscription(
            MultiDOFJointTrajectory, 'follower/target', self._on_target, qos.newest()
        )

    def _on_position(self, local: Any) -> None:
        if not 0 < local.timestamp - self._heard[0] < _LEAST_PERIOD:
            self._heard = local.timestamp, time.monotonic()
            self.locate(*state_of(local))

    def _on_status(self, status: Any) -> None:
        is_armed = status.arming_state == status.ARMING_STATE_ARMED
        is_offboard = status.nav_state == status.NAVIGATION_STATE_OFFBOARD
        # The time of take-off outlasts a landing, until the vehicle is disarmed.
        is_airborne = status.takeoff_time > 0 and not self._has_landed
        self.autopilot.mode = Mode(is_armed, is_offboard, is_airborne, self.now())
        self.report()

    def _on_land_detected(self, detected: Any) -> None:
        self._has_landed = detected.landed

    def _on_battery(self, status: Any) -> None:
        if not 0 < status.timestamp - self._battery_heard < _BATTERY_PERIOD:
            self._battery_heard = status.timestamp
            self.pass_on(pack_of(status))

    def _on_target(self, message: MultiDOFJointTrajectory) -> None:
        transform = self.autopilot.transform(self.now())
        if transform is None or len(message.points) != 1:
            return
        point, setpoint = message.points[0], Setpoint()
        if point.transforms and point.velocities and point.accelerations and not self.refusal():
            where, moving = point.transforms[0], point.velocities[0]
            pushed = xyz(point.accelerations[0].linear)
            target = Target(xyz(where.translation), xyz(moving.linear), pushed, moving.angular.z)
            setpoint = Setpoint.of(
                target, yaw_of(pose_matrix(where.translation, where.rotation)), transform
            )
        # Its own clock, whether or not the bridge has set that to ours.
        now = self._heard[0] + round((time.monotonic() - self._heard[1]) * 1e6)
        has_place = math.isfinite(setpoint.position[0])
        self._modes.publish(
            px4.OffboardControlMode(
                timestamp=now, position=has_place, velocity=True, acceleration=has_place
            )
        )
        fields = {
            name: np.array(value, np.float32) if isinstance(value, tuple) else value
            for name, value in dataclasses.asdict(setpoint).items()
        }
        self._setpoints.publish(px4.TrajectorySetpoint(timestamp=now, **fields))


def main() -> int:
    return spin(Px4Node)


if __name__ == '__main__':
    sys.exit(main())
