"""Talks to the nodes of a launch file during a flight, and measures how it was flown."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from scipy.spatial import KDTree
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

sys.path.insert(0, str(Path(__file__).parents[1] / 'test'))

from flight_oracle import Obstacles
from planner_client import patch_cloud, stamped
from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.conversions.messages import nanoseconds, xyz
from voxel_risk_planner.ros.transport import qos

COLUMNS = 'Flight', 'Tracking error: RMS', 'Most', 'Least clearance', 'From the goal', 'Notes'


@contextlib.contextmanager
def running(log: Path, *command: str, **environment: object) -> Iterator[subprocess.Popen]:
    """A program and its children, until the block ends."""
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    with log.open('w') as output:
        process = subprocess.Popen(
            command,
            stdout=output,
            stderr=output,
            env=variables,
            cwd=log.parent,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGINT)
            process.wait(8)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


class Tower:
    """Times are the wall clock's."""

    def __init__(self, client: Client, risk_map: RiskMap) -> None:
        self.client, self.risk_map, self.follower = client, risk_map, DiagnosticStatus()
        self.odometry: list[tuple[float, ...]] = []  # Time, x, y and z.
        self.trajectories: list[tuple[float, Floats]] = []
        node = client.node
        node.create_subscription(Odometry, 'odom', self._on_odom, qos.newest())
        node.create_subscription(
            MultiDOFJointTrajectory, 'trajectory', self._on_trajectory, qos.latched()
        )
        node.create_subscription(
            DiagnosticStatus, 'follower/status', self._on_follower, qos.latched()
        )
        self._goals = node.create_publisher(PoseStamped, 'goal_pose', qos.reliable())
        self._zones = node.create_publisher(PointCloud2, 'risk_overlay', qos.latched())
        self._goal_id = ''

    @property
    def position(self) -> Floats:
        return np.array(self.odometry[-1][1:])

    @property
    def values(self) -> dict[str, str]:
        return {pair.key: pair.value for pair in self.client.status.values}

    def is_in_state(self, state: str) -> bool:
        return (self.values.get('goal_id'), self.values.get('goal_state')) == (self._goal_id, state)

    def call(self, service: str) -> None:
        assert (answer := self._ask(Trigger, service, Trigger.Request())).success, answer.message

    def set(self, **values: float) -> None:
        changes = [Parameter(name, value=each).to_parameter_msg() for name, each in values.items()]
        answer = self._ask(
            SetParameters, 'planner/set_parameters', SetParameters.Request(parameters=changes)
        )
        assert all(each.successful for each in answer.results)

    def wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.client.until(lambda: time.monotonic() > end, 'time to pass', seconds + 1)

    def insist(self, ask: Callable[[], None], is_done: Callable[[], object], what: str) -> None:
        """Ask once a second."""
        for _ in range(60):
            if is_done():
                return
            ask()
            end = time.monotonic() + 1
            self.client.until(lambda end=end: is_done() or time.monotonic() > end, what)
        self.client.until(is_done, what, 0)

    def send(self, goal: Floats, frame: str = 'map') -> None:
        message = stamped(goal, frame)
        message.header.stamp = self.client.node.get_clock().now().to_msg()
        self._goal_id = str(nanoseconds(message.header.stamp))
        self.insist(
            lambda: self._goals.publish(message), lambda: self.is_in_state('flying'), 'a route'
        )

    def arrive(self, patience: float = 400) -> None:
        self.client.until(lambda: self.is_in_state('reached'), 'the goal', patience)
        self.wait(3)

    def block(self, metres_ahead: float, radius: float) -> None:
        """Close a cube on the trajectory, by an overlay."""
        line, grid = _finely(self.trajectories[-1][1]), self.risk_map.grid
        distances = np.linalg.norm(line - self.position, axis=1)
        centre = line[
            (
                (distances > metres_ahead + radius) & (np.arange(len(line)) > distances.argmin())
            ).argmax()
        ]
        closed = np.zeros(grid.shape, bool)
        closed[
            tuple(
                map(
                    slice,
                    grid.index_of(centre - radius).clip(0),
                    grid.index_of(centre + radius) + 1,
                )
            )
        ] = True
        self.risk_map = RiskMap(
            np.maximum(self.risk_map.risk, closed), grid.voxel_size, grid.origin
        )
        self._zones.publish(patch_cloud(grid.centre_of(np.argwhere(closed)), 1))

    def measure(self, track: Floats, spans: list[tuple[float, float]], goal: Floats) -> list[str]:
        """Of rows of time, x, y and z, while the follower was in command."""
        times = track[:, 0]
        flown = track[np.any([(times >= first) & (times <= last) for first, last in spans], axis=0)]
        return measured(flown, self.trajectories, self.risk_map, goal)

    def _ask(self, kind: type, service: str, request: object) -> Any:
        caller = self.client.node.create_client(kind, service)
        self.client.until(caller.service_is_ready, service)
        answer = caller.call_async(request)
        self.client.until(answer.done, f'the answer of {service}')
        return answer.result()

    def _on_odom(self, message: Odometry) -> None:
        self.odometry.append((time.time(), *xyz(message.pose.pose.position)))

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        points = [xyz(point.transforms[0].translation) for point in message.points]
        self.trajectories.append((time.time(), np.reshape(points, (-1, 3))))

    def _on_follower(self, status: DiagnosticStatus) -> None:
        self.follower = status


def measured(
    flown: Floats, trajectories: list[tuple[float, Floats]], risk_map: RiskMap, goal: Floats
) -> list[str]:
    """The figures of COLUMNS, for rows of time, x, y and z, and trajectories with their times."""
    lines = [(since, line) for since, line in trajectories if len(line)]
    in_force = np.searchsorted([since for since, _ in lines], flown[:, 0]) - 1
    errors = np.concatenate(
        [distances_from(line, flown[in_force == n, 1:]) for n, (_, line) in enumerate(lines)]
    )
    figures = np.sqrt(np.mean(errors**2)), errors.max(), least_clearance(risk_map, flown[:, 1:])
    return [f'{each:.2f}' for each in (*figures, np.linalg.norm(flown[-1, 1:] - goal))]


def distances_from(line: Floats, points: Floats) -> Floats:
    return KDTree(_finely(line)).query(points)[0]


def least_clearance(risk_map: RiskMap, track: Floats) -> float:
    """From when the vehicle is first 3 m above its start, since it stood on the ground."""
    aloft = track[(track[:, 2] > track[0, 2] + 3).argmax() :: 3]
    return float(Obstacles(risk_map).gaps(aloft[:-1], aloft[1:], 20.0).min())


def _finely(line: Floats) -> Floats:
    """A point every centimetre or two."""
    metres = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    at = np.linspace(0, metres[-1], int(metres[-1] * 60) + 2)
    return np.column_stack([np.interp(at, metres, axis) for axis in line.T])
