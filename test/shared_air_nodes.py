"""Real planner and follower nodes that share the air over DDS, and the judge of their flights.

The vehicles are in this process. Each trails its command by 0.3 s, and is pushed by gusts. They
are judged by their true positions alone.
"""

import itertools
import signal
import time
from dataclasses import dataclass

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from planner_client import LATCHED, pose_at, stamped
from shared_air import OPTIONS

_PERIOD, _RESPONSE, _GUST = 0.04, 0.3, 0.15  # In s, s and m/s.
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


@dataclass(frozen=True)
class Run:
    """`least` is the least share of the separation that any two vehicles kept."""

    least: float
    has_hit: bool
    have_arrived: bool
    seconds: float


class Vehicle:
    def __init__(self, probe, name, start, map_file):
        self.probe, self.name, self._map_file, self.values = probe, name, map_file, {}
        self.position, self.velocity = np.array(start, float), np.zeros(3)
        self._command, self._gust = np.zeros((2, 3))
        self._odom = probe.node.create_publisher(Odometry, f'/{name}/odom', 1)
        self._goal = probe.node.create_publisher(PoseStamped, f'/{name}/goal_pose', 10)
        probe.node.create_subscription(TwistStamped, f'/{name}/cmd_vel_world', self._obey, _NEWEST)
        probe.node.create_subscription(DiagnosticStatus, f'/{name}/status', self._note, LATCHED)
        probe.start('follower_node', '-r', f'__ns:=/{name}', rate=25.0)
        self.start_planner()

    def start_planner(self):
        own = {'vehicle_name': self.name, 'map_file': self._map_file, 'time_weight': 0.02}
        self.planner = self.probe.start(
            'planner_node', '-r', f'__ns:=/{self.name}', **OPTIONS, **own
        )

    def send(self, goal):
        self.goal, self.values = goal, {}
        self._goal.publish(stamped(goal))

    @property
    def is_idle(self):
        return self.values.get('code') == 'NO_GOAL' and self._goal.get_subscription_count() > 0

    @property
    def has_arrived(self):
        is_there = np.linalg.norm(self.position - self.goal) < 1.2
        return is_there and self.values.get('goal_state') == 'reached'

    def fly(self, seconds, rng):
        self._gust += (rng.normal(0, _GUST, 3) * (2 / seconds) ** 0.5 - self._gust) * seconds
        wanted = self._command + self._gust * (1, 1, 0.5)
        self.velocity += (wanted - self.velocity) * (1 - np.exp(-seconds / _RESPONSE))
        self.position += self.velocity * seconds
        message = Odometry(child_frame_id='map')
        message.header.stamp = self.probe.node.get_clock().now().to_msg()
        message.header.frame_id, message.pose.pose = 'map', pose_at(self.position)
        x, y, z = self.velocity.tolist()
        message.twist.twist.linear = Vector3(x=x, y=y, z=z)
        self._odom.publish(message)

    def _obey(self, message):
        self._command = np.array([getattr(message.twist.linear, axis) for axis in 'xyz'])

    def _note(self, message):
        self.values = {pair.key: pair.value for pair in message.values}


class Fleet:
    def __init__(self, probe, risk, map_file, starts, rng):
        self._probe, self._risk, self._rng = probe, risk, rng
        names = rng.permutation(['alpha', 'bravo', 'charlie', 'delta']).tolist()
        self.vehicles = [
            Vehicle(probe, *each, map_file) for each in zip(names, starts, strict=False)
        ]
        self._least, self._has_hit, self._stepped = np.inf, False, time.monotonic()
        probe.node.create_timer(_PERIOD, self._step)
        probe.until(lambda: all(each.is_idle for each in self.vehicles), 'the planners', 90)

    def run(self, goals, restart_after=None, patience=120):
        """Send all goals at once. One planner may be killed in flight, and started again."""
        self._least, self._has_hit, began = np.inf, False, time.monotonic()
        for vehicle, goal in zip(self.vehicles, goals, strict=True):
            vehicle.send(goal)
        if restart_after:
            self._probe.spin(restart_after)
            victim = self.vehicles[self._rng.integers(len(self.vehicles))]
            victim.planner.send(signal.SIGKILL)
            victim.start_planner()
            self._probe.until(lambda: victim.is_idle, 'the restarted planner', 60)
            victim.send(victim.goal)

        def have_arrived():
            return all(each.has_arrived for each in self.vehicles)

        end = began + patience
        self._probe.until(lambda: have_arrived() or time.monotonic() > end, timeout=2 * patience)
        return Run(self._least, self._has_hit, have_arrived(), time.monotonic() - began)

    def _step(self):
        seconds, self._stepped = time.monotonic() - self._stepped, time.monotonic()
        for each in self.vehicles:
            each.fly(min(seconds, 0.5), self._rng)
            voxel = np.clip(each.position, 0, np.subtract(self._risk.shape, 1)).astype(int)
            self._has_hit |= bool(self._risk[tuple(voxel)] == 1)
        for one, other in itertools.combinations(self.vehicles, 2):
            east, north, up = one.position - other.position
            across = np.hypot(east, north) / OPTIONS['separation']
            self._least = min(self._least, max(across, abs(up) / OPTIONS['vertical_separation']))
