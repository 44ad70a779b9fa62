"""The real node over DDS: its share of a core, and how soon it answers. It needs Linux."""

import contextlib
import gc
import importlib.util
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from timing import heading, ms, random_points, row

# isort: split
from planner_client import patch_cloud, points_of, pose_at, scan_cloud, stamped
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.processes import isolate, node_process
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.simulation.city import city, vertiport

_BARE = """
import rclpy, sys
from nav_msgs.msg import Odometry
rclpy.init()
node = rclpy.create_node('bare', namespace=sys.argv[1])
node.create_subscription(Odometry, 'odom', lambda _: None, rclpy.qos.qos_profile_sensor_data)
rclpy.spin(node)
"""


def busy_seconds(pid: int) -> float:
    fields = Path(f'/proc/{pid}/stat').read_text().rpartition(')')[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')


class Rig:
    """A planner, and each path with the time at which it came."""

    def __init__(self, client: Client, pid: int) -> None:
        self.client, self.pid = client, pid
        self.paths: list[tuple[float, PathMessage]] = []
        self.unpacking = 0.0  # The seconds that this client took for the last.
        client.node.create_subscription(
            PathMessage, 'path', self._on_path, qos.latched_like(qos.reliable()), raw=True
        )

    def publisher(self, kind: type, topic: str) -> Callable[[object], None]:
        publisher = self.client.node.create_publisher(kind, topic, qos.reliable())
        self.client.until(publisher.get_subscription_count, topic)
        return publisher.publish

    def wait(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        self.client.until(lambda: time.perf_counter() > end, 'a pause')

    def answers(self, send: Callable[[], None]) -> tuple[float, float]:
        """Seconds until the route is withdrawn, which may be never, and until there is one."""
        self.paths.clear()
        began = time.time()
        send()
        self.client.until(lambda: any(path.poses for _, path in self.paths), 'a path')
        return tuple(
            next((when - began for when, path in self.paths if bool(path.poses) == has), np.nan)
            for has in (False, True)
        )

    def _on_path(self, packed: bytes, info: dict[str, int]) -> None:
        """Its arrival and its unpacking count, and not its wait behind this client's other work."""
        began = time.time()
        path = deserialize_message(packed, PathMessage)
        self.unpacking = time.time() - began
        self.paths.append((info['received_timestamp'] / 1e9 + self.unpacking, path))


@contextlib.contextmanager
def planner(out: Path, **parameters: object) -> Iterator[Rig]:
    namespace = isolate()
    gc.freeze()  # Else this client's own full collections, of 50 ms, count as the planner's time.
    with (
        node_process('planner_node', namespace, out / 'node.log', **parameters) as process,
        Client(namespace) as client,
    ):
        yield Rig(client, process.pid)


def _shares(pids: list[int], rate: float, seconds: float, send: Callable[[], None]) -> list[str]:
    before, began = list(map(busy_seconds, pids)), time.perf_counter()
    for tick in range(round(rate * seconds)):
        send()
        time.sleep(max(began + (tick + 1) / rate - time.perf_counter(), 0))
    elapsed = time.perf_counter() - began
    return [
        f'{(busy_seconds(pid) - was) / elapsed:.1%}' for pid, was in zip(pids, before, strict=True)
    ]


def _odometry(rig: Rig) -> None:
    """The vehicle hovers at the start of its route."""
    node, publish = rig.client.node, rig.publisher(Odometry, 'odom')
    message = Odometry()
    message.pose.pose = pose_at(vertiport('A'))

    def send() -> None:
        message.header.stamp = node.get_clock().now().to_msg()
        publish(message)

    bare = subprocess.Popen([sys.executable, '-c', _BARE, node.get_namespace()])
    try:
        rig.wait(3)
        row(['Idle', *_shares([rig.pid, bare.pid], 1, 5, lambda: None)])
        row(['Odometry at 100 Hz', *_shares([rig.pid, bare.pid], 100, 10, send)])
        if importlib.util.find_spec('tf2_ros'):
            kind = importlib.import_module('tf2_msgs.msg').TFMessage
            links = kind(
                transforms=[TransformStamped(header=Header(frame_id='arm'), child_frame_id='hand')]
            )
            broadcast = rig.publisher(kind, '/tf')
            shares = _shares([rig.pid, bare.pid], 100, 10, lambda: (send(), broadcast(links)))
            row(['The same, and `/tf` at 100 Hz that it does not need', *shares])
    finally:
        bare.kill()
        bare.wait()


def _goals(rig: Rig, risk_map: RiskMap) -> dict[str, Floats]:
    publish, times = rig.publisher(PoseStamped, 'goal_pose'), []
    for goal in random_points(np.random.default_rng(0), risk_map, 50):
        rig.wait(0.4)
        times.append((rig.answers(lambda goal=goal: publish(stamped(goal)))[1], rig.unpacking))
    whole, unpacking = np.transpose(times)
    return {'Goal to path, 1M city': whole, 'The same, before rclpy unpacks it': whole - unpacking}


def _mapper(out: Path, topic: str, *, is_watched: bool) -> tuple[str, Floats]:
    """Walls and ground in 12.5M voxels, seen a thousand at a time. Some block the route."""
    rng, solid = np.random.default_rng(0), np.zeros((500, 500, 50), bool)
    solid[:380, :380, 0] = True
    for x, y, side, top in rng.integers((20, 20, 8, 10), (470, 470, 25, 45), (90, 4)):
        solid[x : x + side, (y, y + side), :top] = solid[(x, x + side), y : y + side, :top] = True
    known = np.argwhere(solid) * 0.2 + 0.1
    known = known[np.argsort(np.hypot(*known[:, :2].T))]
    seen, walls, times = 200_000, np.empty((0, 3)), []
    settings = {'voxel_size': 0.2, 'bounds': [0.0, 0.0, 0.0, 100.0, 100.0, 10.0], 'clearance': 0.5}
    with planner(out, **settings) as rig:
        if is_watched:
            rig.client.node.create_subscription(
                MarkerArray, 'markers', lambda _: None, qos.latched(), raw=True
            )
        if topic != 'risk_map':
            rig.publisher(PointCloud2, 'risk_map')(PointCloud2())
        publish = rig.publisher(PointCloud2, topic)
        publish(scan_cloud([known[:seen]], Header()))
        rig.client.plan(np.array([2.1, 2.1, 3.1]), np.array([[97.1, 97.1, 3.1]]))
        rig.wait(2)
        before, began = busy_seconds(rig.pid), time.perf_counter()
        for tick in range(40):
            seen += 1000
            if tick % 4 == 3:
                route = points_of(rig.paths[-1][1])
                corner = (
                    np.floor(route[rng.integers(len(route) // 5, len(route) * 4 // 5)] / 0.2) - 3
                )
                walls = np.vstack([walls, (np.argwhere(np.ones((7, 7, 7))) + corner) * 0.2 + 0.1])
            message = scan_cloud([np.vstack([known[:seen], walls])], Header())
            if tick % 4 == 3:
                times.append(rig.answers(lambda message=message: publish(message)))
            else:
                publish(message)
            rig.wait(began + (tick + 1) / 2 - time.perf_counter())
        share = (busy_seconds(rig.pid) - before) / (time.perf_counter() - began)
    return f'{share:.1%}', np.array(times)


def _first_patch(out: Path) -> tuple[float, float]:
    settings = {'voxel_size': 1.0, 'bounds': [0.0, 0.0, 0.0, 1000.0, 1000.0, 100.0]}
    with planner(out, background_risk=0.1, **settings) as rig:
        rig.publisher(PointCloud2, 'risk_map')(PointCloud2())
        publish = rig.publisher(PointCloud2, 'risk_map_updates')
        rig.client.plan(np.array([100.5, 100.5, 50.5]), np.array([[300.5, 100.5, 50.5]]))
        rig.wait(1)
        block = patch_cloud(np.argwhere(np.ones((9, 9, 9))) + np.array([196.5, 96.5, 46.5]), 1)
        return rig.answers(lambda: publish(block))


def run(out: Path) -> None:
    risk_map = city()
    save_map(risk_map, out / 'city.nc')
    heading('The node, as a share of one core', 'Input', 'Planner', 'A bare subscriber')
    with planner(out, map_file=str(out / 'city.nc')) as rig:
        rig.client.plan(vertiport('A'), vertiport('C')[None])
        times = _goals(rig, risk_map)
        _odometry(rig)
    for name, topic, is_watched in (
        ('as the map', 'risk_map', False),
        ('as an overlay', 'risk_overlay', False),
        ('as the map, with markers read', 'risk_map', True),
    ):
        share, answers = _mapper(out, topic, is_watched=is_watched)
        row([f"A mapper's cloud {name}", share, ''])
        times |= {
            f'Cloud {name}: withdrawn': answers[:, 0],
            f'Cloud {name}: replaced': answers[:, 1],
        }
    withdrawn, replaced = _first_patch(out)
    times |= {
        'First patch on 100M: withdrawn': [withdrawn],
        'First patch on 100M: replaced': [replaced],
    }
    heading('From a message to the answer', 'Work', 'Median', 'Worst')
    for name, each in times.items():
        row([name, ms(float(np.median(each))), ms(max(each))])
