"""The planner's topics and services, over real DDS."""

import signal

import numpy as np
import pytest
from transforms3d.quaternions import quat2mat

pytest.importorskip('rclpy')

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from nav_msgs.srv import GetPlan, LoadMap
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from oracles import path_gap, touches
from planner_client import (
    EAST,
    LATCHED,
    NORTH,
    SOUTH,
    WEST,
    PlannerClient,
    map_cloud,
    patch_cloud,
    points_of,
    pose_at,
    several,
    stamped,
)
from scenes import wall
from voxel_risk_planner import Planner, PlannerConfig, RiskMap, evaluate, load_map, save_map


def test_a_trip_from_goal_to_arrival(probe):
    node, client = probe.start('planner_node', clearance=1), PlannerClient(probe)
    client.send('goal_candidates', several([(15.5, 10, 4), (29, 20, 8), EAST]))
    client.status('NO_MAP')
    client.send('risk_map', map_cloud(wall(SOUTH)))
    client.status('NO_POSE')
    odometry = Odometry()
    odometry.pose.pose = pose_at(WEST)
    odometry.pose.pose.orientation.z = odometry.pose.pose.orientation.w = 0.5**0.5
    odometry.twist.twist.linear.x = 1.0  # Forward, which is north.
    odom = probe.publisher(Odometry, 'odom', qos_profile_sensor_data, readers=1)
    probe.until(lambda: odom.publish(odometry) or client.paths)

    path, risk_map = client.path(WEST, EAST), RiskMap(wall(SOUTH))
    assert path_gap(risk_map, path, 1) > 1 - 1e-6
    values = client.status('OK', 'Goal 0 is skipped')
    assert values['goal_index'] == '2'
    assert float(values['length']) == evaluate(risk_map, path).length
    for pose, step in zip(client.paths[-1].poses, np.diff(path, axis=0), strict=False):
        q = pose.pose.orientation
        assert quat2mat([q.w, q.x, q.y, q.z])[:, 0] @ step == pytest.approx(np.linalg.norm(step))

    late = [
        probe.listen(*pair, LATCHED)
        for pair in (
            (Path, 'voxel_path'),
            (MultiDOFJointTrajectory, 'trajectory'),
            (MarkerArray, 'markers'),
        )
    ]
    diagnostics = probe.listen(DiagnosticArray, '/diagnostics')
    probe.until(
        lambda: all(late) and diagnostics and 'trajectory' in {m.ns for m in late[2][-1].markers}
    )
    voxels, trajectory, drawn = (messages[-1] for messages in late)
    assert (points_of(voxels) % 1 == 0.5).all()
    velocity = trajectory.points[0].velocities[0].linear
    assert (velocity.x, velocity.y, velocity.z) == pytest.approx((0, 1, 0), abs=1e-6)
    assert drawn.markers[0].action == Marker.DELETEALL
    assert {m.ns for m in drawn.markers} >= {'obstacles', 'route', 'start', 'goals', 'chosen_goal'}
    assert len({(m.ns, m.id) for m in drawn.markers}) == len(drawn.markers)

    client.send('pose', stamped(path[20]))
    client.path(path[20], EAST)
    client.send('pose', stamped(EAST))
    assert client.status('OK', 'Goal reached')['goal_reached'] == 'true'
    assert node.stop() == 0
    assert 'Traceback' not in node.log


def test_patches_waypoints_clicks_queries_and_cancel(probe):
    probe.start('planner_node')
    client = PlannerClient(probe)
    client.fly(wall(SOUTH, NORTH))
    door = np.argwhere(wall(NORTH) != wall(SOUTH, NORTH)) + 0.5
    for point in door:  # Were one dropped, the door would stay open.
        client.send('risk_map_updates', patch_cloud([point], 1))
    probe.until(lambda: client.paths[-1].poses and points_of(client.paths[-1])[:, 1].max() > 15)
    assert any(not path.poses for path in client.paths)
    assert not touches(RiskMap(wall(NORTH)), client.path())

    count, request = (
        len(client.paths),
        GetPlan.Request(start=stamped(EAST), goal=stamped((15.5, 1, 1))),
    )
    assert not probe.call(GetPlan, 'get_plan', request).plan.poses
    request.tolerance = 2.0
    assert points_of(probe.call(GetPlan, 'get_plan', request).plan)[0].tolist() == list(EAST)
    assert len(client.paths) == count

    client.send('waypoints', several([(5, 2, 7), (5, 2, 7), (20, 3, 1)]))
    assert np.abs(client.path(WEST, (20, 3, 1)) - (5, 2, 7)).max(axis=1).min() < 1e-9
    client.send('waypoints', several([(5, 2, 7), (15.5, 3, 1)]))
    client.status('GOAL_OCCUPIED', 'Leg 2 of 2')
    client.withdrawn()

    client.send('goal_pose', stamped((9, 9, 0)))
    client.path(WEST, (9, 9, 4.5))
    client.status('OK', "keeps the vehicle's altitude")
    assert client.set(zero_z_goal='as_given').successful
    client.send('goal_pose', stamped((9, 9, 0)))
    client.path(WEST, (9, 9, 0))
    initial = PoseWithCovarianceStamped()
    initial.pose.pose = pose_at((1, 19, 2))
    client.send('initialpose', initial)
    client.path((1, 19, 2))

    assert probe.call(Trigger, 'cancel').success
    client.status('CANCELLED')
    client.withdrawn()


def test_bad_messages_are_refused_and_the_route_stays(probe):
    node, client = (
        probe.start('planner_node', voxel_size=1, map_file='/no/such.nc'),
        PlannerClient(probe),
    )
    client.status('INVALID_INPUT', '/no/such.nc')
    client.fly(wall(SOUTH))
    truncated = map_cloud(wall())
    truncated.data = truncated.data[:100]
    for topic, message, code, text in (
        ('goal_pose', stamped((np.nan, 1, 1)), 'INVALID_INPUT', 'not finite'),
        ('goal_pose', stamped((1, 1, 1), 'moon'), 'TF_ERROR', 'moon'),
        ('goal_candidates', several([]), 'INVALID_INPUT', 'no goal'),
        ('pose', stamped((1, np.inf, 1)), 'INVALID_INPUT', 'The pose is refused'),
        ('risk_map', truncated, 'INVALID_INPUT', 'truncated'),
        ('risk_map', patch_cloud([[0, 0, 0], [1e5, 1e5, 1e5]], 1), 'INVALID_INPUT', 'the limit'),
        ('risk_map_updates', patch_cloud([[15.5, 4, 4]], 7), 'INVALID_INPUT', '[0, 1]'),
        ('risk_map', map_cloud(wall(), 'moon'), 'TF_ERROR', 'The map is refused'),
    ):
        client.send(topic, message)
        client.status(code, text)
    assert len(client.paths) == 1
    client.send('goal_pose', stamped((28, 1, 1)))
    assert not touches(RiskMap(wall(SOUTH)), client.path(WEST, (28, 1, 1)))
    client.status('OK')
    assert node.stop(signal.SIGTERM) == 0
    client.withdrawn()


def test_the_map_server_latches_swaps_and_refuses(probe, tmp_path):
    for name, door in (('south', SOUTH), ('nörth side', NORTH)):
        save_map(RiskMap(wall(door)), tmp_path / f'{name}.nc')
    (tmp_path / 'bad.nc').write_text('not a map')
    probe.start('map_server_node', map_file=tmp_path / 'south.nc')
    published = probe.listen(PointCloud2, 'risk_map', LATCHED)
    probe.until(lambda: published)
    probe.start('planner_node')
    client = PlannerClient(probe)
    assert client.fly(None)[:, 1].min() < 6

    def load(url):
        return probe.call(LoadMap, 'map_server/load_map', LoadMap.Request(map_url=url)).result

    assert load(str(tmp_path / 'none.nc')) == LoadMap.Response.RESULT_MAP_DOES_NOT_EXIST
    assert load(str(tmp_path / 'bad.nc')) == LoadMap.Response.RESULT_INVALID_MAP_DATA
    assert len(client.paths) == 1
    assert load((tmp_path / 'nörth side.nc').as_uri()) == LoadMap.Response.RESULT_SUCCESS
    probe.until(lambda: len(client.paths) == 3)
    assert client.path()[:, 1].max() > 16


@pytest.mark.parametrize(
    ('name', 'start', 'goal', 'clearance'),
    [
        ('davos', (-4000, -8000, 3000), (4000, 8000, 2900), 60),
        ('manhattan', (-470, -470, 300), (10, 6, 390), 5),
    ],
)
def test_real_maps(probe, data, name, start, goal, clearance):
    file = data / 'maps' / f'{name}.nc'
    probe.start('map_server_node', map_file=file)
    probe.start('planner_node', clearance=clearance)
    client, risk_map = PlannerClient(probe), load_map(file)
    client.status('NO_POSE')  # A pose is best effort, and the map's fragments may crowd it out.
    assert not touches(risk_map, client.fly(None, start, goal))
    expected = Planner(risk_map, PlannerConfig(clearance=clearance)).plan(start, goal).cost
    assert float(client.status('OK')['cost']) == pytest.approx(expected)


@pytest.mark.parametrize(('child', 'east'), [('map', -3), ('base_link', 3), ('', 3)])
def test_a_twist_is_read_in_its_child_frame(probe, child, east):
    probe.start('planner_node')
    client = PlannerClient(probe)
    trajectories = probe.listen(MultiDOFJointTrajectory, 'trajectory', LATCHED)
    odometry = Odometry(header=Header(frame_id='map'), child_frame_id=child)
    odometry.pose.pose = pose_at((15, 10, 4))
    odometry.pose.pose.orientation.z, odometry.pose.pose.orientation.w = 1.0, 0.0  # It faces west.
    odometry.twist.twist.linear.x = -3.0
    client.send('risk_map', map_cloud(np.zeros((30, 21, 9))))
    client.send('odom', odometry)
    client.send('goal_pose', stamped(EAST))
    probe.until(lambda: trajectories and trajectories[-1].points, 'a trajectory')
    assert trajectories[-1].points[0].velocities[0].linear.x == pytest.approx(east)
    assert client.status('OK')['trajectory_risk'] == '0.0'


def test_min_height_counts_from_the_ground_that_a_mapper_has_seen(probe):
    bounds = (0.0, 0.0, -6.0, 30.0, 20.0, 10.0)
    probe.start('planner_node', voxel_size=(1.0,), bounds=bounds, min_height=6)
    client = PlannerClient(probe)
    client.send(
        'risk_map', patch_cloud(np.argwhere(np.ones((9, 9, 1))) + np.array([0.5, 5.5, -0.5]), 1)
    )
    path = client.fly(None)
    assert path[np.abs(path[:, 0] - 15) < 5, 2].min() >= 6


@pytest.mark.parametrize('scan_is_first', [True, False])
def test_min_height_counts_from_the_ground_in_an_overlay(probe, scan_is_first):
    bounds = (0.0, 0.0, -6.0, 30.0, 20.0, 10.0)
    probe.start('planner_node', voxel_size=(1.0,), bounds=bounds, min_height=6, overlays=('seen',))
    client = PlannerClient(probe)
    ground = np.argwhere(np.ones((9, 9, 1))) + np.array([0.5, 5.5, -0.5])
    scan = patch_cloud(ground, 1)
    scan.fields = scan.fields[:3]
    messages = [('risk_map', patch_cloud([(29.5, 19.5, 9.5)], 0.5)), ('seen', scan)]
    for topic, message in messages[:: -1 if scan_is_first else 1]:
        client.send(topic, message)
    path = client.fly(None)
    assert path[np.abs(path[:, 0] - 15) < 5, 2].min() >= 6
