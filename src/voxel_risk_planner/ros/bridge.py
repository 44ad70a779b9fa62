"""What the bridges to an autopilot share: odometry, the battery, and who is in command."""

import math
from dataclasses import dataclass

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header
from transforms3d.euler import euler2mat

from voxel_risk_planner.control.autopilot import Autopilot
from voxel_risk_planner.control.battery_packs import Pack
from voxel_risk_planner.control.frame_transform import Origin
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.options import Options, option
from voxel_risk_planner.ros.conversions.messages import diagnostic, pose_message, twist
from voxel_risk_planner.ros.tf.places import Place, Places
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.parameters import Parameters

_STATUS_PERIOD = 0.25  # Seconds.


@dataclass(frozen=True, kw_only=True)
class BridgeSettings(Options):
    """A bridge's parameters."""

    use_georeference: bool = option(
        True, 'Reach the autopilot by latitude and longitude, if the map has them.', live=False
    )
    local_frame: str = option('map', "The autopilot's frame, for any other map.", live=False)


class Bridge(Node):  # type: ignore[misc]
    """Publishes `odom`, `battery` and `autopilot/status`. It never arms or changes the mode."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.autopilot = Autopilot()
        self._settings = Parameters(self, BridgeSettings).values
        self._frame = self._settings.local_frame
        self._said = ''
        self._odom = self.create_publisher(Odometry, 'odom', qos.reliable(1))
        self._battery = self.create_publisher(BatteryState, 'battery', qos.reliable(1))
        self._status = self.create_publisher(DiagnosticStatus, 'autopilot/status', qos.latched())
        self._places = Places(self, self._on_place)
        if not self._settings.use_georeference:
            self.autopilot.set_map(None)
        self.create_timer(_STATUS_PERIOD, lambda: self.report(always=True))

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    @property
    def hears_mode(self) -> bool:
        """Whether the autopilot reports its mode. If not, the follower's switch decides."""
        return True

    def refusal(self) -> str:
        """Why the follower is not in command."""
        autopilot, now = self.autopilot, self.now()
        return autopilot.refusal(now) if self.hears_mode else autopilot.why_unplaced(now)

    def locate(self, position: Floats, velocity: Floats, yaw: float, origin: Origin | None) -> None:
        """Publish a state that is given east, north and up of the autopilot's origin."""
        transform = None
        if np.isfinite([*position, *velocity, yaw]).all():
            transform = self.autopilot.place(position, origin, self.now())
        else:
            self.autopilot.lose('the autopilot has no valid position')
        self.report()
        if transform is None:
            return
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame)
        # The child frame is level, and turned as the vehicle is.
        message, yaw = (
            Odometry(header=header, child_frame_id='base_stabilized'),
            yaw + transform.turn,
        )
        message.pose.pose = pose_message(transform.to_map(position), yaw)
        message.twist.twist = twist(transform.matrix @ velocity @ euler2mat(0, 0, yaw), 0.0)
        self._odom.publish(message)

    def pass_on(self, pack: Pack) -> None:
        """Call this only when the autopilot reports, so that its silence is heard as such."""
        # A field that is left at 0 would count as measured.
        unmeasured = 'temperature', 'current', 'charge', 'capacity', 'design_capacity'
        message = BatteryState(
            header=Header(stamp=self.get_clock().now().to_msg()),
            present=pack.is_connected,
            percentage=pack.remaining,
            voltage=pack.voltage,
            **dict.fromkeys(unmeasured, math.nan),
        )
        self._battery.publish(message)

    def report(self, *, always: bool = False) -> None:
        refusal = self.refusal()
        level, message = DiagnosticStatus.OK, 'the autopilot flies our commands'
        if refusal:
            is_unplaced = self.autopilot.why_unplaced(self.now())
            level, message = (
                DiagnosticStatus.ERROR if is_unplaced else DiagnosticStatus.WARN,
                refusal,
            )
        elif not self.hears_mode:
            level, message = DiagnosticStatus.STALE, "the autopilot's mode is not published"
        if message != self._said:
            self.get_logger().info(f'{message[0].upper()}{message[1:]}.')
        if always or message != self._said:
            name, mode = self.get_fully_qualified_name(), self.autopilot.mode
            values = {'airborne': bool(mode and mode.is_airborne)}
            self._status.publish(diagnostic(level, name, message, values))
        self._said = message

    def _on_place(self, place: Place) -> None:
        earth = place.georeference if self._settings.use_georeference else None
        self._frame = place.frame_id if earth else self._settings.local_frame
        self.autopilot.set_map(earth)
