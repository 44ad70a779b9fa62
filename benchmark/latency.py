"""From a goal's message to the path's, through the real node and DDS."""

import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Path as PathMessage

from timing import heading, ms, random_points, row
from voxel_risk_planner import save_map
from voxel_risk_planner.ros import qos
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.messages import xyz
from voxel_risk_planner.ros.processes import isolate, node_process
from voxel_risk_planner.simulation.city import city, vertiport


def run(out: Path) -> None:
    risk_map, namespace, times, ends = city(), isolate(), [], []
    save_map(risk_map, out / 'city.nc')
    with (
        node_process('planner_node', namespace, out / 'latency.log', map_file=str(out / 'city.nc')),
        Client(namespace) as client,
    ):

        def on_path(path: PathMessage) -> None:
            if path.poses:
                ends.append((time.perf_counter(), xyz(path.poses[-1].pose.position)))

        client.node.create_subscription(PathMessage, 'path', on_path, qos.latched())
        goals = client.node.create_publisher(PoseStamped, 'goal_pose', qos.reliable())
        client.plan(vertiport('A'), vertiport('C')[None])
        for goal in random_points(np.random.default_rng(0), risk_map, 50):
            rested = time.monotonic() + 0.5
            client.until(lambda rested=rested: time.monotonic() > rested, 'a pause')
            began = time.perf_counter()
            goals.publish(PoseStamped(pose=Pose(position=Point(x=goal[0], y=goal[1], z=goal[2]))))
            client.until(lambda goal=goal: ends and (ends[-1][1] == goal).all(), 'a path')
            times.append(ends[-1][0] - began)
    heading('Through ROS', 'Work', 'Median', 'Worst')
    row(['Goal message to path received, 1M', ms(float(np.median(times))), ms(max(times))])
