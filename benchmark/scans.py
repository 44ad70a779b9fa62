"""The share of a core that the real node takes for a lidar: 30,000 rays, ten times a second.

It flies seeded unknown worlds, with odometry at 50 Hz, so the share includes all the replanning.
The vehicle is wherever its trajectory says.
"""

import itertools
import math
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from node import Rig, busy_seconds, planner
from timing import heading, row

# isort: split
from planner_client import pose_at, scan_cloud, stamped
from unknown_worlds import BOUNDS, SIDE, World, lidar, world
from voxel_risk_planner.ros.conversions.messages import twist
from voxel_risk_planner.ros.conversions.references import unpacked_reference
from voxel_risk_planner.ros.transport import qos

_SENSOR = lidar(90, 30, 1000)


class _Vehicle:
    def __init__(self, rig: Rig, scene: World, *, is_organised: bool) -> None:
        self._scene, self._is_organised, self._node = scene, is_organised, rig.client.node
        self.position, self._reference = scene.start + np.array([0, 0, 1.5]), None
        self._send_pose = rig.publisher(Odometry, 'odom')
        self._send_scan = rig.publisher(PointCloud2, 'points')
        self._node.create_subscription(
            MultiDOFJointTrajectory, 'trajectory', self._follow, qos.latched(), raw=True
        )
        self._node.create_timer(0.02, self._move)
        self._node.create_timer(0.1, self._scan)

    def _follow(self, data: bytes) -> None:
        self._reference = unpacked_reference(data)

    def _move(self) -> None:
        now, velocity = self._node.get_clock().now(), np.zeros(3)
        if line := self._reference:
            self.position, velocity = (
                np.array(
                    [np.interp(now.nanoseconds / 1e9 - line.stamp, line.times, a) for a in v.T]
                )
                for v in (line.positions, line.velocities)
            )
        message = Odometry(header=Header(stamp=now.to_msg()), child_frame_id='base_link')
        message.pose.pose, message.twist.twist = pose_at(self.position), twist(velocity, 0.0)
        self._send_pose(message)

    def _scan(self) -> None:
        self._move()
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id='base_link')
        directions = _SENSOR.directions.reshape(-1, 3)
        ranges = self._scene.ranges(self.position, directions, _SENSOR.reach)
        if self._is_organised:
            points = (directions * ranges[:, None]).reshape(_SENSOR.directions.shape)
        else:  # Each ray has a point, so that none is spared.
            points = (directions * ranges.clip(max=2 * _SENSOR.reach)[:, None])[None]
        self._send_scan(scan_cloud(points, header))


def _share(out: Path, side: float, *, is_organised: bool) -> float:
    settings = {'scans': ['points'], 'voxel_size': side, 'bounds': list(BOUNDS), 'clearance': 1.0}
    if not is_organised:
        settings['scan_field_of_view'] = [360, -45, 45]
    busy = elapsed = 0.0
    for scene in map(world, range(4)):
        with planner(out, max_speed=4.0, **settings) as rig:
            vehicle = _Vehicle(rig, scene, is_organised=is_organised)
            send_goal = rig.publisher(PoseStamped, 'goal_pose')
            rig.wait(1)
            before, began = busy_seconds(rig.pid), time.perf_counter()
            send_goal(stamped(scene.goal))
            rig.client.until(
                lambda at=vehicle, goal=scene.goal: math.dist(at.position, goal) < 1, 'the arrival'
            )
            busy += busy_seconds(rig.pid) - before
            elapsed += time.perf_counter() - began
    return busy / elapsed


def run(out: Path) -> None:
    heading('30,000 rays at 10 Hz, as a share of one core', 'Cloud', 'Voxels', 'Planner')
    for side, name in itertools.product((SIDE, SIDE / 2), ('Organised', 'With a stated view')):
        row([name, f'{side} m', f'{_share(out, side, is_organised=name == "Organised"):.1%}'])
