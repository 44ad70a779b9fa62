"""A simulated quadrotor that takes velocity commands and publishes odometry."""

import math
import sys
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.options import Options, option
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.parameters import Parameters
from voxel_risk_planner.ros.transport.spin import spin
from voxel_risk_planner.simulation.vehicle import SimulatedVehicle

PERIOD = 20_000_000  # Simulated nanoseconds between odometry messages.
COMMAND_TIMEOUT = 500_000_000  # After so long without a command, an autopilot stops.
MAX_CATCH_UP = 10  # Periods flown in one go. A longer hold-up is skipped.
LARGEST_COMMAND = np.array([30.0, 30.0, 30.0, 3.0])  # m/s and rad/s


@dataclass(frozen=True, kw_only=True)
class SimulatorConfig(Options):
    """The simulator's parameters."""

    start: tuple[float, ...] = option(
        (0.0, 0.0, 0.0), 'Where it stands on the ground.', -1e7, 1e7, lengths=(3,), live=False
    )
    frame_id: str = option('map', 'The frame of its odometry.', live=False)
    command_frame: str = option(
        'world', 'Obey cmd_vel_world, or cmd_vel.', choices=('world', 'body'), live=False
    )
    wind: tuple[float, ...] = option(
        (0.0, 0.0, 0.0), 'Mean velocity of the air in m/s.', -30, 30, lengths=(3,), live=False
    )
    gust: float = option(0.0, 'Standard deviation of gusts in m/s.', 0, 10, live=False)
    seed: int = option(0, 'Seed of the gusts.', 0, 2**31 - 1, live=False)
    publish_clock: bool = option(False, 'Keep the time, and publish /clock.', live=False)
    real_time_factor: float = option(1.0, 'Speed of /clock. 0 pauses it.', 0, 100)


class SimulatorNode(Node):  # type: ignore[misc]
    """Stands in for a vehicle and its autopilot."""

    def __init__(self) -> None:
        super().__init__('simulator')
        self._config = config = Parameters(self, SimulatorConfig, self._set_speed).values
        self._vehicle = SimulatedVehicle(config.start, config.wind, config.gust, config.seed)
        self._time = 0 if config.publish_clock else self.get_clock().now().nanoseconds
        self._command, self._commanded = np.zeros(4), self._time

        self._odom = self.create_publisher(Odometry, 'odom', qos.reliable(1))
        if config.publish_clock:
            self._ticks = self.create_publisher(ClockMessage, '/clock', qos.reliable(1))
        if config.command_frame == 'body':
            self.create_subscription(Twist, 'cmd_vel', self._on_command, qos.newest())
        else:
            self.create_subscription(
                TwistStamped, 'cmd_vel_world', lambda m: self._on_command(m.twist), qos.newest()
            )
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(PERIOD / 1e9, self._tick, clock=steady)
        self._set_speed(config)

    def _set_speed(self, config: SimulatorConfig) -> None:
        factor = config.real_time_factor
        if factor != 1 and not config.publish_clock:
            raise InputError('A real_time_factor other than 1 needs publish_clock: true.')
        if factor:
            self._timer.timer_period_ns = math.ceil(min(PERIOD / factor, 1e15))
            self._timer.reset()
        else:
            self._timer.cancel()

    def _on_command(self, twist: Twist) -> None:
        command = np.array([twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z])
        if np.isfinite(command).all():
            self._command = np.clip(command, -LARGEST_COMMAND, LARGEST_COMMAND)
            self._commanded = self._time

    def _tick(self) -> None:
        periods = 1
        if not self._config.publish_clock:
            periods = (self.get_clock().now().nanoseconds - self._time) // PERIOD
        self._time += periods * PERIOD
        if not 0 <= self._time - self._commanded <= COMMAND_TIMEOUT:
            self._command = np.zeros(4)
        velocity = self._command[:3]
        if self._config.command_frame == 'body':
            velocity = self._vehicle.rotation @ velocity
        self._vehicle.fly(velocity, self._command[3], min(periods, MAX_CATCH_UP) * PERIOD / 1e9)

        message = self._odometry()
        if self._config.publish_clock:
            self._ticks.publish(ClockMessage(clock=message.header.stamp))
        self._odom.publish(message)

    def _odometry(self) -> Odometry:
        vehicle, message = self._vehicle, Odometry(child_frame_id='base_link')
        message.header.stamp = Time(nanoseconds=self._time).to_msg()
        message.header.frame_id = self._config.frame_id
        message.pose.pose.position = Point(**_fields(vehicle.position))
        message.pose.pose.orientation = Quaternion(**_fields(vehicle.quaternion))
        message.twist.twist.linear = Vector3(**_fields(vehicle.velocity @ vehicle.rotation))
        message.twist.twist.angular = Vector3(**_fields(vehicle.body_rates))
        return message


def _fields(values: Floats) -> dict[str, float]:
    return dict(zip('xyzw', values.tolist(), strict=False))


def main() -> int:
    return spin(SimulatorNode)


if __name__ == '__main__':
    sys.exit(main())
