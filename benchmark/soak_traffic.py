"""Seeded maps, patches, settings and bad messages for the soak."""

import math

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from planner_client import patch_cloud, pose_at, several, stamped
from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Floats, Grid
from voxel_risk_planner.ros.conversions.messages import xyz

EXTENT = np.array([40.0, 40.0, 16.0])  # Metres. Every map covers this, in voxels of its own size.
SETTINGS = {
    'clearance': [0, 0.4, 1.0],
    'max_risk': [1, 1, 0.625],
    'smoothing': ['optimised', 'optimised', 'paper', 'none'],
    'goal_tolerance': [0, 3],
    'distance_weight': [0, 0.001, 0.05],
    'min_altitude': [-math.inf, -math.inf, 3],
    'replan_rate': [2, 20],
    'max_speed': [2, 5, 10],
    'fly_until_blocked': [False, True],
    'use_goal_heading': [False, True],
}
OVERLAYS = ['risk_overlay', 'scan']
BAD_SETTINGS = [{'clearance': -1}, {'smoothing': 'very'}, {'max_risk': math.nan}, {'threads': 'a'}]


def random_map(rng: np.random.Generator) -> RiskMap:
    """Ground, towers and blocks of weather."""
    size = [(1, 1, 1), (1, 1, 1), (2, 2, 1), (0.5, 1, 2)][rng.integers(4)]
    risk = np.zeros((EXTENT / size).astype(int), np.float32)
    for value in [*rng.uniform(0, 0.9, 10), *np.ones(20)]:
        low = rng.uniform(0, EXTENT) * (1, 1, value < 1)
        high = low + rng.uniform(2, (6, 6, 16) if value == 1 else 14)
        risk[tuple(map(slice, (low / size).astype(int), (high / size).astype(int)))] = value
    risk[:, :, 0] = 1
    return RiskMap(risk, size)


def random_overlay(rng: np.random.Generator, aim: Floats | None) -> Floats:
    """The risk in cells of a metre. Its blocks line up with the voxels of every map."""
    risk = np.zeros(EXTENT.astype(int))
    for number in range(rng.integers(4)):
        centre = rng.uniform(0, EXTENT) if number or aim is None else aim
        low = np.minimum(centre, EXTENT - 1).astype(int) // 2 * 2
        risk[tuple(map(slice, low, low + 2 * rng.integers(1, 4, 3)))] = rng.choice([1, 1, 0.75])
    return risk


def overlay_cloud(risk: Floats) -> PointCloud2:
    return patch_cloud(np.argwhere(risk) + 0.5, risk[risk > 0])


def on_grid(risk: Floats, grid: Grid) -> Floats:
    return risk[np.ix_(*(grid.centres(axis).astype(int) for axis in range(3)))]


def points_in(message: PoseStamped | PoseArray) -> Floats:
    poses = message.poses if isinstance(message, PoseArray) else [message.pose]
    return np.reshape([xyz(pose.position) for pose in poses], (-1, 3))


def odometry(position: Floats, velocity: Floats) -> Odometry:
    message = Odometry()
    message.pose.pose = pose_at(position)
    linear = message.twist.twist.linear
    linear.x, linear.y, linear.z = map(float, velocity)
    return message


def truncated_cloud(width: int) -> PointCloud2:
    """The planner's refusal names the width."""
    cloud = patch_cloud([(1, 1, 1)], 1)
    cloud.width = width
    return cloud


def unplaced_cloud(point: Floats, risk: float) -> PointCloud2:
    """In a frame that TF never learns of."""
    cloud = patch_cloud([point], risk)
    cloud.header.frame_id = 'nowhere'
    return cloud


def bad_message(rng: np.random.Generator) -> tuple[str, object]:
    """A topic, and a message that must leave the map as it is, and ground no flight."""
    point, wild = rng.uniform(0, EXTENT), rng.uniform(0, EXTENT)
    wild[rng.integers(3)] = rng.choice([math.nan, math.inf, -math.inf])
    clouds = [truncated_cloud(2), *(patch_cloud([point], risk) for risk in (7, -0.5, 1, 1))]
    clouds[3].fields[0].name = 'u'
    clouds[4].fields[1].offset = 1000
    clouds += [patch_cloud([wild], 1), unplaced_cloud(point, min(SETTINGS['max_risk']) / 2)]
    choices = [
        *((topic, cloud) for cloud in clouds for topic in ('risk_map', 'risk_map_updates')),
        *(('scan', cloud) for cloud in clouds if cloud.header.frame_id != 'nowhere'),
        ('risk_map', patch_cloud([point, point + 1e9], 1)),
        ('risk_map', PointCloud2()),
        ('goal_pose', stamped(wild)),
        ('goal_pose', stamped(point * 1e300)),
        ('goal_pose', stamped(point, 'nowhere')),
        ('goal_candidates', PoseArray()),
        ('goal_candidates', several([point, wild])),
        ('waypoints', PoseArray()),
        ('waypoints', several([point, -point])),
        ('pose', stamped(wild)),
        ('pose', stamped(point, 'nowhere')),
        ('odom', odometry(point, wild)),
    ]
    return choices[rng.integers(len(choices))]
