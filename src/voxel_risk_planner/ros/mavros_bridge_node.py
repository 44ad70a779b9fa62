"""PX4 through MAVROS. It carries messages; `control.autopilot` decides."""

import contextlib
import sys
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, NavSatFix

from voxel_risk_planner.control.autopilot import Mode
from voxel_risk_planner.control.battery_packs import Pack, Packs
from voxel_risk_planner.control.mavros_origin import MavrosOrigin
from voxel_risk_planner.control.mavros_validity import MavrosValidity
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.ros.bridge import Bridge
from voxel_risk_planner.ros.conversions.messages import seconds, twist, xyz
from voxel_risk_planner.ros.tf.frames import odometry_velocity, pose_matrix, yaw_of
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.spin import spin

try:
    from geographic_msgs.msg import GeoPointStamped
    from mavros_msgs import msg as mavros
except ImportError:  # A map without a georeference can still be flown.
    mavros = None

_MOST_BATTERIES = 10  # They share one topic, and are sent one right after the other.


class MavrosBridgeNode(Bridge):
    """Passes on the follower's commands. If they or the transform lapse, PX4's failsafe acts."""

    def __init__(self) -> None:
        super().__init__('mavros_bridge')
        self._origin, self._is_airborne = MavrosOrigin(), False
        self._validity, self._packs = MavrosValidity(), Packs()
        heard = [
            (Odometry, 'local_position/odom', self._on_odom, qos.newest()),
            (NavSatFix, 'global_position/global', self._on_fix, qos.newest()),
            (BatteryState, 'battery', self._on_battery, qos.newest(_MOST_BATTERIES)),
        ]
        if mavros is not None:
            heard += [
                (mavros.State, 'state', self._on_state, qos.newest()),
                (mavros.ExtendedState, 'extended_state', self._on_extended_state, qos.newest()),
                (mavros.EstimatorStatus, 'estimator_status', self._on_estimator, qos.newest()),
                (mavros.Altitude, 'altitude', self._on_altitude, qos.newest()),
                (GeoPointStamped, 'global_position/gp_origin', self._on_origin, qos.latched()),
            ]
        for kind, topic, callback, profile in heard:
            self.create_subscription(kind, f'mavros/{topic}', callback, profile)
        self._commands = self.create_publisher(
            TwistStamped, 'mavros/setpoint_velocity/cmd_vel', qos.reliable(1)
        )
        self.create_subscription(TwistStamped, 'cmd_vel_world', self._on_command, qos.newest())

    @property
    def hears_mode(self) -> bool:
        is_offered = self.count_publishers(self.resolve_topic_name('mavros/state')) > 0
        return self.autopilot.mode is not None or (mavros is not None and is_offered)

    def _time_of(self, message: Any) -> float:
        return seconds(message.header.stamp) or self.now()

    def _on_odom(self, message: Odometry) -> None:
        pose, time = message.pose.pose, self._time_of(message)
        position, velocity = xyz(pose.position), odometry_velocity(message)
        if not self._validity.is_valid(self.now()):
            position = np.full(3, np.nan)
        if np.isfinite([*position, *velocity]).all():
            self._origin.see_position(time, position, velocity)
        if self._origin.is_settled(time):
            yaw = yaw_of(pose_matrix(pose.position, pose.orientation))
            self.locate(position, velocity, yaw, self._origin.origin(time))

    def _on_estimator(self, status: Any) -> None:
        self._validity.see_status(
            self.now(),
            attitude=status.attitude_status_flag,
            position=status.pos_horiz_rel_status_flag or status.pos_horiz_abs_status_flag,
            horizontal=status.velocity_horiz_status_flag,
            vertical=status.velocity_vert_status_flag,
        )

    def _on_fix(self, fix: NavSatFix) -> None:
        if np.isfinite([fix.latitude, fix.longitude]).all():
            self._validity.see_fix(self.now())
        with contextlib.suppress(InputError):  # It is NaN.
            self._origin.see_fix(self._time_of(fix), fix.latitude, fix.longitude)

    def _on_origin(self, message: Any) -> None:
        with contextlib.suppress(InputError):
            self._origin.see_origin(message.position.latitude, message.position.longitude)

    def _on_altitude(self, message: Any) -> None:
        self._origin.see_altitude(self._time_of(message), message.amsl, message.local)

    def _on_state(self, state: Any) -> None:
        is_armed, is_offboard = state.connected and state.armed, state.mode == 'OFFBOARD'
        self.autopilot.mode = Mode(is_armed, is_offboard, self._is_airborne, self.now())
        self.report()

    def _on_extended_state(self, state: Any) -> None:
        self._is_airborne = state.landed_state == state.LANDED_STATE_IN_AIR

    def _on_battery(self, state: BatteryState) -> None:
        pack = Pack.from_mavros(state.percentage, state.voltage, is_present=state.present)
        # MAVROS sends a summary without a name until battery 0 reports, and then no more.
        self._packs.see(self.now(), state.location or 'id0', pack)
        self.pass_on(self._packs.emptiest(self.now()))

    def _on_command(self, command: TwistStamped) -> None:
        if transform := self.autopilot.transform(self.now()):
            local = twist(
                transform.vector_to_local(xyz(command.twist.linear)), command.twist.angular.z
            )
            self._commands.publish(
                TwistStamped(header=command.header, twist=Twist() if self.refusal() else local)
            )


def main() -> int:
    return spin(MavrosBridgeNode)


if __name__ == '__main__':
    sys.exit(main())
