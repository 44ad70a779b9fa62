"""The operator of swap.launch.py: it sends four goals at once, and tells how near any two came."""

import functools
import itertools
import math
import sys

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.conversions.messages import pose_message, xyz
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.spin import spin
from voxel_risk_planner.simulation.crossroads import PADS, goal_of


class SwapNode(Node):  # type: ignore[misc]
    """Each vehicle's nodes are in a namespace of its name."""

    def __init__(self) -> None:
        super().__init__('operator')
        self._values: dict[str, dict[str, str]] = {name: {} for name in PADS}
        self._places: dict[str, Floats] = {}
        self._nearest, self._has_sent = math.inf, False
        self._goals = {
            name: self.create_publisher(PoseStamped, f'{name}/goal_pose', qos.reliable())
            for name in PADS
        }
        for name in PADS:
            on_status = functools.partial(self._on_status, name)
            on_odom = functools.partial(self._on_odom, name)
            self.create_subscription(DiagnosticStatus, f'{name}/status', on_status, qos.latched())
            self.create_subscription(Odometry, f'{name}/odom', on_odom, qos.newest())
        self._timer = self.create_timer(0.1, self._tick)

    def _on_status(self, name: str, message: DiagnosticStatus) -> None:
        self._values[name] = {pair.key: pair.value for pair in message.values}

    def _on_odom(self, name: str, message: Odometry) -> None:
        self._places[name] = xyz(message.pose.pose.position)

    def _tick(self) -> None:
        for pair in itertools.combinations(self._places.values(), 2):
            self._nearest = min(self._nearest, math.dist(*pair))
        is_heard = all(each.get_subscription_count() for each in self._goals.values())
        if not self._has_sent and is_heard and self._all_say('code', 'NO_GOAL'):
            self._has_sent = True
            for name, publisher in self._goals.items():
                publisher.publish(PoseStamped(pose=pose_message(goal_of(name), 0.0)))
        elif self._all_say('goal_state', 'reached'):
            self._timer.cancel()
            self.get_logger().info(
                f'All have arrived. The nearest that two came was {self._nearest:.1f} m.'
            )

    def _all_say(self, key: str, value: str) -> bool:
        return all(each.get(key) == value for each in self._values.values())


if __name__ == '__main__':
    sys.exit(spin(SwapNode))
