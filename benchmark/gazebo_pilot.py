"""One flight of gazebo_rig.py: starts Gazebo and the nodes, bridges them, and keeps a record."""

import argparse
import array
import fcntl
import json
import pickle
import socket
import struct
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation, Slerp
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from gazebo_rig import ROOT, Flight, Orders, Scan, Trajectory, gaps
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.conversions.messages import seconds, xyz
from voxel_risk_planner.ros.processes import isolate, node_process
from voxel_risk_planner.ros.transport import qos

_SLOWEST = 20  # Seconds of wall time that a simulated second may take.
_MOVED = 0.3  # Metres.
_CRUISING = 8  # Metres from the start, where an interruption comes.


class Bridge:
    """Passes messages between gazebo_bridge.cpp and ROS, and keeps the poses and clouds."""

    def __init__(self, node: Any, process: 'subprocess.Popen[bytes]') -> None:
        self.now = 0.0
        self.poses: list[list[float]] = []  # Time, position and orientation.
        self.clouds: list[tuple[float, Floats]] = []
        self._process = process
        self._clock = node.create_publisher(Clock, 'clock', qos.reliable())
        self._odometry = node.create_publisher(Odometry, 'odom', qos.reliable())
        self._points = node.create_publisher(PointCloud2, 'points', qos.reliable())
        self.commands = 0
        node.create_subscription(Twist, 'cmd_vel', self._on_command, qos.reliable())
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def close(self) -> None:
        self._process.kill()
        self.reader.join()

    def _on_command(self, twist: Twist) -> None:
        self.commands += 1
        numbers = *xyz(twist.linear), *xyz(twist.angular)
        self._process.stdin.write(' '.join(map(str, numbers)).encode() + b'\n')
        self._process.stdin.flush()

    def _read(self) -> None:
        stream = self._process.stdout
        while (line := stream.readline()).endswith(b'\n'):
            message = json.loads(line)
            data = stream.read(message['size'])
            if len(data) < message['size']:
                return
            sec, nanosec = divmod(message['stamp'], 10**9)
            header = Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=message.get('frame', ''))
            if message['kind'] == 'clock':
                self.now = seconds(header.stamp)
                self._clock.publish(Clock(clock=header.stamp))
            elif message['kind'] == 'odometry':
                self._on_odometry(header, message)
            else:
                self._on_cloud(header, message, data)

    def _on_odometry(self, header: Header, message: dict[str, Any]) -> None:
        odometry = Odometry(header=header, child_frame_id=message['child'])
        odometry.pose.pose.position = _filled(Point, message['position'])
        odometry.pose.pose.orientation = _filled(Quaternion, message['orientation'])
        odometry.twist.twist.linear = _filled(Vector3, message['linear'])
        odometry.twist.twist.angular = _filled(Vector3, message['angular'])
        self._odometry.publish(odometry)
        pose = [seconds(header.stamp), *message['position'], *message['orientation']]
        if self.poses and pose[0] < self.poses[-1][0]:  # Gazebo was reset.
            self.poses, self.clouds = [pose], []
        else:
            self.poses.append(pose)

    def _on_cloud(self, header: Header, message: dict[str, Any], data: bytes) -> None:
        cloud = PointCloud2(
            header=header,
            fields=[
                PointField(name=name, offset=offset, datatype=datatype, count=count)
                for name, offset, datatype, count in message['fields']
            ],
            data=array.array('B', data),
            is_dense=bool(message['is_dense']),
            **{key: message[key] for key in ('height', 'width', 'point_step', 'row_step')},
        )
        self._points.publish(cloud)
        # Each of Gazebo's points begins with x, y and z as float32.
        shape, strides = (cloud.height, cloud.width, 3), (cloud.row_step, cloud.point_step, 4)
        points = np.ndarray(shape, np.float32, data, strides=strides).copy()
        self.clouds.append((seconds(header.stamp), points))


class Pilot:
    """Sends the goal, and waits for the flight to end."""

    def __init__(
        self, client: Client, bridge: Bridge, processes: dict[str, 'subprocess.Popen[bytes]']
    ) -> None:
        self._client, self._bridge, self._processes = client, bridge, processes
        self._statuses: list[tuple[float, dict[str, str]]] = []
        self._trajectories: list[Trajectory] = []
        node, every = client.node, qos.reliable(1000)
        node.create_subscription(DiagnosticStatus, 'status', self._on_status, every)
        node.create_subscription(MultiDOFJointTrajectory, 'trajectory', self._on_trajectory, every)
        self._goal = node.create_publisher(PoseStamped, 'goal_pose', qos.reliable())

    def fly(self, orders: Orders) -> Flight:
        bridge = self._bridge
        self._until(lambda: self._is_ready(orders), 'Gazebo and the nodes', 90)
        began, wall_began = bridge.now, time.monotonic()
        self._goal.publish(PoseStamped(pose=Pose(position=_filled(Point, orders.goal))))
        if orders.interruption:
            self._interrupt(orders)
        if orders.interruption == 'reset':
            began, wall_began = 0.0, time.monotonic()
        moved, place = bridge.now, np.array(bridge.poses[-1][1:4])

        def is_over() -> bool:
            nonlocal moved, place
            if np.linalg.norm(bridge.poses[-1][1:4] - place) > _MOVED:
                moved, place = bridge.now, np.array(bridge.poses[-1][1:4])
            end = min(began + orders.time_limit, moved + orders.patience)
            return self._has_arrived() or bridge.now > end

        self._until(is_over, 'the flight to end', _SLOWEST * orders.time_limit)
        bridge.close()
        times, positions, orientations = np.split(np.array(bridge.poses), [1, 4], axis=1)
        times = times.ravel()
        return Flight(
            times,
            positions,
            orientations,
            np.gradient(positions, times, axis=0),
            np.full(len(times), np.nan) if orders.is_from_map else gaps(orders.world, positions),
            _placed(bridge.clouds, times, positions, orientations),
            self._trajectories,
            self._statuses,
            began,
            self._has_arrived(),
            time.monotonic() - wall_began,
        )

    def _interrupt(self, orders: Orders) -> None:
        bridge = self._bridge
        start = np.array(bridge.poses[-1][1:4])
        self._until(lambda: np.linalg.norm(bridge.poses[-1][1:4] - start) > _CRUISING, 'speed', 90)
        if orders.interruption == 'pause':
            self._control(orders.world, 'pause: true')
            end = time.monotonic() + 5
            self._until(lambda: time.monotonic() > end, 'the pause to end', 10)
            self._control(orders.world, 'pause: false')
        else:
            record = bridge.poses
            self._trajectories.clear()
            del self._statuses[:-1]
            self._control(orders.world, 'reset: {all: true}')
            self._until(lambda: bridge.poses is not record, 'the reset', 10)

    def _control(self, world: Path, request: str) -> None:
        """Call Gazebo's control service. The drone's commands are passed on meanwhile."""
        service = f'/world/{ElementTree.parse(world).find("world").get("name")}/control'
        kinds = '--reqtype', 'gz.msgs.WorldControl', '--reptype', 'gz.msgs.Boolean'
        command = 'gz', 'service', '-s', service, *kinds, '--timeout', '5000', '--req', request
        with subprocess.Popen(command) as call:
            self._until(lambda: call.poll() is not None, request, 30)

    def _is_ready(self, orders: Orders) -> bool:
        bridge = self._bridge
        flows = bridge.poses and bridge.commands and (bridge.clouds or not orders.has_sensor)
        is_idle = self._statuses and self._client.code == 'NO_GOAL'
        return bool(flows and is_idle and self._goal.get_subscription_count())

    def _has_arrived(self) -> bool:
        return self._statuses[-1][1].get('goal_state') == 'reached'

    def _until(self, condition: Callable[[], bool], what: str, patience: float) -> None:
        next_look = 0.0

        def checked() -> bool:
            nonlocal next_look
            if time.monotonic() < next_look:  # This is asked after every message.
                return False
            next_look = time.monotonic() + 0.1
            for name, process in self._processes.items():
                if process.poll() is not None:
                    raise RuntimeError(f'The {name} ended with status {process.returncode}.')
            if not self._bridge.reader.is_alive():
                raise RuntimeError('The bridge is no longer read.')
            return condition()

        self._client.until(checked, what, patience)

    def _on_status(self, status: DiagnosticStatus) -> None:
        values = {each.key: each.value for each in status.values}
        self._statuses.append((self._bridge.now, {**values, 'message': status.message}))

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        points, start = message.points, seconds(message.header.stamp)
        self._trajectories.append(
            Trajectory(
                self._bridge.now,
                np.array([start + seconds(point.time_from_start) for point in points]),
                np.reshape([xyz(point.transforms[0].translation) for point in points], (-1, 3)),
                np.reshape([xyz(point.velocities[0].linear) for point in points], (-1, 3)),
            )
        )


def _filled(kind: type, values: list[float]) -> Any:
    return kind(**{axis: float(value) for axis, value in zip('xyzw', values, strict=False)})


def _placed(
    clouds: list[tuple[float, Floats]], times: Floats, positions: Floats, orientations: Floats
) -> list[Scan]:
    """The sensors sit at the drone's origin, so their pose is its pose."""
    rotation_at = Slerp(times, Rotation.from_quat(orientations))
    return [
        Scan(
            stamp,
            points,
            np.array([np.interp(stamp, times, axis) for axis in positions.T]),
            rotation_at(stamp).as_matrix(),
        )
        for stamp, points in clouds
        if times[0] <= stamp <= times[-1]
    ]


def _raise_loopback() -> None:
    """`ip link set lo up multicast on`, without needing that program."""
    set_flags, up, multicast = 0x8914, 0x1, 0x1000
    with socket.socket() as handle:
        fcntl.ioctl(handle, set_flags, struct.pack('16sH22x', b'lo', up | multicast))


def _gazebo_topics() -> list[str]:
    entries = yaml.safe_load((ROOT / 'config' / 'gazebo_bridge.yaml').read_text())
    names = {entry['ros_topic_name']: entry['gz_topic_name'] for entry in entries}
    return [names[topic] for topic in ('/clock', 'odom', 'points', 'cmd_vel')]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('folder', type=Path, help='holds orders.pickle, and gets flight.pickle')
    parser.add_argument('--raise-loopback', action='store_true', help='in a new network namespace')
    arguments = parser.parse_args()
    if arguments.raise_loopback:
        _raise_loopback()
    folder, namespace = arguments.folder, isolate()
    orders: Orders = pickle.loads((folder / 'orders.pickle').read_bytes())
    ros_arguments = ['-r', f'/clock:={namespace}/clock']
    for file in orders.parameter_files:
        ros_arguments += ['--params-file', str(file)]

    with ExitStack() as stack:
        processes = {}

        def start(name: str, *command: str, **streams: int) -> None:
            log = stack.enter_context((folder / f'{name}.log').open('w'))
            processes[name] = subprocess.Popen(command, **{'stdout': log, 'stderr': log, **streams})
            stack.callback(processes[name].kill)

        for name in ('planner', 'follower'):
            node = node_process(f'{name}_node', namespace, folder / f'{name}.log', *ros_arguments)
            processes[name] = stack.enter_context(node)
        start('gazebo', 'gz', 'sim', *orders.gazebo_arguments)
        pipes = {'stdin': subprocess.PIPE, 'stdout': subprocess.PIPE}
        start('bridge', str(orders.bridge), *_gazebo_topics(), **pipes)
        client = stack.enter_context(Client(namespace))
        bridge = Bridge(client.node, processes['bridge'])
        stack.callback(bridge.close)
        flight = Pilot(client, bridge, processes).fly(orders)
    (folder / 'flight.pickle').write_bytes(pickle.dumps(flight))


if __name__ == '__main__':
    main()
