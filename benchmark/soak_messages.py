"""Seeded maps, forecasts, overlays, aircraft, scans, settings and bad messages for the soak."""

import math

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped, Transform, Vector3
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.time import Time
from sensor_msgs.msg import PointCloud2, PointField
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from planner_client import patch_cloud, pose_at, several, stamped
from voxel_risk_planner import Forecast, RiskMap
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
    'departure_window': [0, 5],
    'time_weight': [0, 0.05],
}
OVERLAYS = ['risk_overlay', 'mapper']
SEPARATION = {'separation': 3.0, 'vertical_separation': 2.0}
TRAFFIC_AGE = 2.0  # Seconds after which the node forgets an aircraft.
SCAN_RANGE = 20.0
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


def random_forecast(rng: np.random.Generator, now: float) -> tuple[Forecast, Floats]:
    """Such a map with other storms in each step, and its risk by step. Some end in seconds."""
    still = random_map(rng)
    storms = [on_grid(random_overlay(rng, None), still.grid) for _ in range(6)]
    risks = np.maximum(still.risk, storms).astype(np.float32)
    seconds = [0, 2, 5, 9, 15, 30, 600] if rng.random() < 0.8 else np.linspace(0, 3, 7)
    maps = [RiskMap(each, still.voxel_size) for each in risks]
    return Forecast(maps, now - 1 + np.array(seconds)), risks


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


def with_hours(cloud: PointCloud2, first: float, last: float) -> PointCloud2:
    """Add the fields `from` and `until`."""
    rows = np.frombuffer(cloud.data, '<f4').reshape(-1, 4)
    rows = np.column_stack([rows, np.tile([first, last], (len(rows), 1))]).astype('<f4')
    for offset, name in ((16, 'from'), (20, 'until')):
        cloud.fields.append(PointField(name=name, offset=offset, datatype=7, count=1))
    cloud.data, cloud.point_step, cloud.row_step = rows.tobytes(), 24, rows.nbytes
    return cloud


def random_track(rng: np.random.Generator, meeting: Floats, now: float) -> Floats:
    """Two rows of t, x, y, z. The aircraft hovers at the meeting, or soon flies through it."""
    velocity = rng.normal(0, (3, 3, 0.3)) * (rng.random() < 0.6)
    seconds = np.array([0, 600])
    return np.column_stack(
        [now + seconds, meeting + np.outer(seconds - rng.uniform(0, 8), velocity)]
    )


def intruder(name: str, track: Floats) -> Odometry:
    step = track[1] - track[0]
    message = odometry(track[0, 1:], step[1:] / step[0])
    message.header.stamp, message.child_frame_id = Time(seconds=track[0, 0]).to_msg(), name
    return message


def intent(name: str, track: Floats) -> MultiDOFJointTrajectory:
    """With a plain name, so the vehicle has the right of way."""
    message = MultiDOFJointTrajectory(joint_names=[name])
    message.header.stamp = Time(seconds=track[0, 0]).to_msg()
    for time, x, y, z in track.tolist():
        point = MultiDOFJointTrajectoryPoint()
        point.transforms = [Transform(translation=Vector3(x=x, y=y, z=z))]
        point.time_from_start = Duration(seconds=time - track[0, 0]).to_msg()
        message.points.append(point)
    return message


def random_hits(rng: np.random.Generator, aim: Floats, sensor: Floats) -> Floats:
    """Points of a block that is within range. None lies near a face of any map's voxels."""
    points = np.floor(aim) + np.argwhere(np.ones(rng.integers(1, 4, 3))) + 0.25
    metres = np.linalg.norm(points - sensor, axis=1)
    return points[(points < EXTENT).all(axis=1) & (metres > 3) & (metres < SCAN_RANGE - 1)]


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
        *(('mapper', cloud) for cloud in clouds if cloud.header.frame_id != 'nowhere'),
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
        ('intruders', odometry(point, wild)),
        ('intruders', odometry(wild, point)),
        ('traffic', MultiDOFJointTrajectory()),
        ('traffic', intent('wild', np.array([[0, *point], [1, *wild]]))),
    ]
    return choices[rng.integers(len(choices))]
