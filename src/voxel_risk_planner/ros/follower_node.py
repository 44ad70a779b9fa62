"""The follower's node. It carries messages; `control.follower` decides."""

import math
import sys
import time

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.subscription import Subscription
from std_msgs.msg import Header
from std_srvs.srv import SetBool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from voxel_risk_planner.control.command import Command, VehicleState
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.conversions.messages import (
    diagnostic,
    pose_message,
    seconds,
    target_message,
    twist,
)
from voxel_risk_planner.ros.conversions.references import unpacked_reference
from voxel_risk_planner.ros.tf.frames import Frames, odometry_velocity, pose_matrix
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.parameters import Parameters, RemoteNumber
from voxel_risk_planner.ros.transport.spin import spin

STATUS_PERIOD = 0.5  # Wall seconds.
CLOCK_STALL = 0.3  # Wall seconds. PX4 leaves offboard mode below two setpoints a second.


class FollowerNode(Node):  # type: ignore[misc]
    """Turns `trajectory` and `odom` into a steady stream of commands."""

    def __init__(self) -> None:
        super().__init__('follower')
        config = Parameters(self, FollowerConfig, self._configure).values
        self._frames = Frames(self)
        self._follower = Follower(config, self._transform)
        self._planner, self._said = '', ('', -math.inf)  # The last status, and its wall time.
        self._stray_distance = RemoteNumber(self, 'stray_distance')
        self._contradictions: list[str] = []
        self._clock_moved = (self._now(), time.monotonic())

        self._body = self.create_publisher(Twist, 'cmd_vel', qos.reliable(1))
        self._world = self.create_publisher(TwistStamped, 'cmd_vel_world', qos.reliable(1))
        self._setpoint = self.create_publisher(PoseStamped, 'setpoint', qos.reliable(1))
        self._targets = self.create_publisher(
            MultiDOFJointTrajectory, 'follower/target', qos.reliable(1)
        )
        self._status = self.create_publisher(DiagnosticStatus, 'follower/status', qos.latched())
        self.create_service(SetBool, 'follower/enable', self._on_enable)
        self.create_subscription(
            DiagnosticStatus, 'autopilot/status', self._on_autopilot, qos.latched()
        )
        self._trajectories = self._subscribe_to_trajectory()
        self.create_subscription(Odometry, 'odom', self._on_odom, qos.newest())
        self.create_subscription(DiagnosticStatus, 'status', self._on_status, qos.latched())
        self.create_timer(1 / config.rate, lambda: self._publish(self._follower.step(self._now())))
        self.create_timer(
            2.0, self._compare_settings, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self.create_timer(0.1, self._watch_clock, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        # Gazebo's controller would fly the last command for ever.
        self._publish(self._follower.stop('the follower is shutting down'))
        for publisher in (self._body, self._world, self._setpoint, self._targets):
            publisher.wait_for_all_acked(Duration(seconds=0.2))
        self._frames.close()
        super().destroy_node()

    def _configure(self, config: FollowerConfig) -> None:
        self._follower.config = config

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _transform(self, target: str, source: str) -> Floats:
        (matrix, stamp), limit = (
            self._frames.stamped(target, source),
            self._follower.config.tf_timeout,
        )
        if stamp and 0 < limit < self._now() - stamp:
            raise PlanningError(
                ErrorCode.TF_ERROR,
                f'the transform from "{source}" to "{target}" is older than tf_timeout',
            )
        return matrix

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._follower.authority.is_enabled = request.data
        command = self._follower.step(self._now())
        self._publish(command)
        response.success, response.message = True, command.reason
        return response

    def _on_autopilot(self, status: DiagnosticStatus) -> None:
        authority = self._follower.authority
        if status.level == DiagnosticStatus.STALE:
            authority.forget()
        else:
            refusal = '' if status.level == DiagnosticStatus.OK else status.message or 'it says so'
            is_airborne = KeyValue(key='airborne', value='true') in status.values
            authority.hear(refusal, self._now(), is_airborne=is_airborne)

    def _subscribe_to_trajectory(self) -> Subscription:
        return self.create_subscription(
            MultiDOFJointTrajectory, 'trajectory', self._on_trajectory, qos.latched(), raw=True
        )

    def _on_trajectory(self, data: bytes) -> None:
        try:
            if route := unpacked_reference(data):
                self._follower.set_route(route)
            else:
                self._follower.withdraw()
        except InputError as error:
            self._follower.withdraw(f'the trajectory is refused. {str(error).rstrip(".")}')

    def _on_odom(self, message: Odometry) -> None:
        pose = pose_matrix(message.pose.pose.position, message.pose.pose.orientation)
        header, velocity = message.header, odometry_velocity(message)
        state = VehicleState(pose, velocity, header.frame_id, seconds(header.stamp))
        self._follower.set_state(state, self._now())

    def _on_status(self, status: DiagnosticStatus) -> None:
        self._planner = status.name
        is_reached = KeyValue(key='goal_state', value='reached') in status.values
        if self._follower.heartbeat(self._now(), is_goal_reached=is_reached):
            # A new subscription is sent the latched route again, if a living planner has one.
            self.destroy_subscription(self._trajectories)
            self._trajectories = self._subscribe_to_trajectory()

    def _compare_settings(self) -> None:
        self._stray_distance.ask(self._planner)
        found = self._follower.config.contradictions_with_planner(self._stray_distance.value or 0)
        for text in found:
            if text not in self._contradictions:
                self.get_logger().warning(text)
        self._contradictions = found

    def _watch_clock(self) -> None:
        """Stop the vehicle when the clock stands still, since /clock may have been lost."""
        self._frames.poll()
        now, wall = self._now(), time.monotonic()
        if now != self._clock_moved[0]:
            self._clock_moved = now, wall
        elif wall - self._clock_moved[1] >= CLOCK_STALL:
            self._publish(self._follower.stop('/clock is paused or absent'))

    def _publish(self, command: Command) -> None:
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=command.frame)
        world = twist(command.velocity, command.yaw_rate)
        self._world.publish(TwistStamped(header=header, twist=world))
        self._body.publish(twist(command.body_velocity, command.yaw_rate))
        if command.position is not None:
            pose = pose_message(command.position, command.yaw)
            self._setpoint.publish(PoseStamped(header=header, pose=pose))
        if self._targets.get_subscription_count():
            self._targets.publish(target_message(command.target, command.yaw, header))
        self._say(command)

    def _say(self, command: Command) -> None:
        reason, said_at = self._said
        if command.reason != reason:
            self.get_logger().info(command.reason)
        elif time.monotonic() - said_at < STATUS_PERIOD:
            return
        self._said = command.reason, time.monotonic()
        in_command = not self._follower.authority.why_not(self._now())
        values = {'state': command.activity.value, 'in_command': in_command}
        level = DiagnosticStatus.WARN if command.is_troubled else DiagnosticStatus.OK
        name = self.get_fully_qualified_name()
        self._status.publish(diagnostic(level, name, command.reason, values))


def main() -> int:
    return spin(FollowerNode)


if __name__ == '__main__':
    sys.exit(main())
