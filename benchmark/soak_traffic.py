"""Seeded maps, patches, settings and bad messages for the soak."""

import math

import numpy as np
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from planner_client import patch_cloud, pose_at, several, stamped
from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Floats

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
}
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


def bad_message(rng: np.random.Generator) -> tuple[str, object]:
    """A topic, and a message that must leave the map as it is."""
    point, wild = rng.uniform(0, EXTENT), rng.uniform(0, EXTENT)
    wild[rng.integers(3)] = rng.choice([math.nan, math.inf, -math.inf])
    clouds = [truncated_cloud(2), *(patch_cloud([point], risk) for risk in (7, -0.5, 1, 1, 1))]
    clouds[3].header.frame_id = 'nowhere'
    clouds[4].fields[0].name = 'u'
    clouds[5].fields[1].offset = 1000
    clouds.append(patch_cloud([wild], 1))
    choices = [
        *((topic, cloud) for cloud in clouds for topic in ('risk_map', 'risk_map_updates')),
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
