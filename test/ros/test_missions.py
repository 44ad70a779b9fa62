"""What a mission program relies on, over real DDS: overlays, latched patches and goal states."""

import netCDF4
import numpy as np
import pytest

pytest.importorskip('rclpy')

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from trajectory_msgs.msg import MultiDOFJointTrajectory

from oracles import touches
from planner_client import (
    EAST,
    LATCHED,
    NORTH,
    SOUTH,
    WEST,
    PlannerClient,
    door,
    map_cloud,
    patch_cloud,
    pose_at,
    several,
    stamped,
)
from scenes import wall
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.simulation.city import city, vertiport


def test_a_stored_map_a_scan_and_a_zone_feed_work_together(probe, tmp_path):
    middle = np.s_[9:12]
    save_map(RiskMap(wall(SOUTH, middle, NORTH)), tmp_path / 'stored.nc')
    zones = probe.publisher(PointCloud2, 'zones', LATCHED)
    zones.publish(patch_cloud(door(middle), 1))
    for _ in ('first', 'restarted'):
        node = probe.start(
            'planner_node', map_file=tmp_path / 'stored.nc', overlays=('zones', 'scan')
        )
        client = PlannerClient(probe)
        client.status('NO_POSE')
        client.send('scan', patch_cloud(door(SOUTH), 1))
        client.fly(None)
        probe.until(lambda client=client: client.path()[:, 1].max() > 16)
        client.send('scan', PointCloud2())
        client.send('risk_map_updates', patch_cloud(door(NORTH), 1))
        probe.until(lambda client=client: client.path()[:, 1].min() < 6)
        assert node.stop() == 0


def test_a_zone_outlives_a_mappers_maps_and_a_patch_that_does_not_is_reported(probe):
    probe.start('planner_node')
    client = PlannerClient(probe)
    client.send('risk_overlay', patch_cloud(door(SOUTH), 1))
    client.fly(wall(SOUTH, NORTH))
    client.send('goal_pose', stamped((1, 1, 1), 'moon'))
    for _ in range(4):
        client.send('risk_map', map_cloud(wall(SOUTH, NORTH)))
        probe.spin(0.3)
        assert client.latest()['code'] == 'TF_ERROR'
    assert not any(touches(RiskMap(wall(NORTH)), path) for path in client.all_paths())
    client.send('risk_map_updates', patch_cloud(door(NORTH), 1))
    client.withdrawn()
    client.send('risk_map', map_cloud(wall(SOUTH, NORTH)))
    probe.until(
        lambda: any('wiped out patches that closed 27' in s.message for s in client.statuses)
    )
    assert client.statuses[-1].level != DiagnosticStatus.OK


def test_latched_patches_reach_a_late_planner_in_their_order(probe):
    probe.publisher(PointCloud2, 'risk_map', LATCHED).publish(map_cloud(wall(SOUTH, NORTH)))
    patches = probe.publisher(PointCloud2, 'risk_map_updates', LATCHED)
    for where, risk in ((NORTH, 1), (SOUTH, 1), (NORTH, 0)):
        patches.publish(patch_cloud(door(where), risk))
    probe.start('planner_node')
    client = PlannerClient(probe)
    client.fly(None)
    probe.until(lambda: client.path()[:, 1].max() > 16)
    for where, risk in ((SOUTH, 0), (NORTH, 1)):
        patches.publish(patch_cloud(door(where), risk))
    probe.until(lambda: client.path()[:, 1].min() < 6)


def test_each_status_names_its_goal(probe):
    probe.start('planner_node', use_goal_heading=True, progress_timeout=1)
    client = PlannerClient(probe)
    trajectories = probe.listen(MultiDOFJointTrajectory, 'trajectory', LATCHED)
    client.fly(wall(SOUTH), WEST, WEST)
    first = int(client.state('reached')['goal_id'])
    assert first / 1e9 == pytest.approx(probe.node.get_clock().now().nanoseconds / 1e9, abs=30)

    goal, bad = stamped(EAST), several([(np.nan, 1, 1)])
    goal.header.stamp, bad.header.stamp = Time(sec=7, nanosec=5), Time(sec=8)
    goal.pose.orientation.z, goal.pose.orientation.w = 1.0, 0.0
    client.send('goal_pose', goal)
    values = client.state('flying')
    assert (values['goal_id'], values['waypoint_index']) == ('7000000005', '0')
    assert float(values['time_remaining']) == pytest.approx(float(values['flight_time']))
    assert float(values['distance_remaining']) == pytest.approx(float(values['length']), rel=0.01)
    own = [each for each in client.all_values() if each['goal_id'] != str(first)]
    assert (own[0]['goal_state'], own[0]['goal_reached']) == ('planning', 'false')
    probe.until(lambda: trajectories[-1].points[-1].transforms[0].translation.x == EAST[0])
    ends = (
        trajectories[-1].points[-1].transforms[0].rotation,
        client.paths[-1].poses[-1].pose.orientation,
    )
    assert [abs(turn.z) for turn in ends] == pytest.approx([1, 1])

    client.send('waypoints', bad)
    values = client.status('INVALID_INPUT', '8000000000')
    assert (values['refused_id'], values['goal_id']) == ('8000000000', '7000000005')
    probe.until(
        lambda: (
            client.send('pose', stamped(WEST), forget=False) or client.latest()['stalled'] == 'true'
        )
    )


def test_a_stream_of_goals_on_a_large_map_gets_routes(probe, tmp_path):
    risk = np.random.default_rng(0).integers(1, 200, (200, 200, 60), np.uint8) / np.float32(255)
    save_map(RiskMap(risk), tmp_path / 'large.nc')
    probe.start('planner_node', map_file=tmp_path / 'large.nc', threads=1)
    client, sent = PlannerClient(probe), []
    client.fly(None, WEST, EAST)

    def has_three_routes():
        sent.append((195, 195 - len(sent) % 300 * 0.3, 55))
        client.send('goal_pose', stamped(sent[-1]))
        probe.spin(0.02)
        return len({tuple(path[-1]) for path in client.all_paths()}) > 3

    probe.until(has_three_routes)
    client.path(WEST, sent[-1])


def test_rvizs_pose_estimate_works_in_the_demos_city(probe, tmp_path):
    save_map(city(), tmp_path / 'city.nc')
    probe.start('planner_node', map_file=tmp_path / 'city.nc')
    client, click = PlannerClient(probe), PoseWithCovarianceStamped()
    client.fly(None, vertiport('A'), vertiport('B'))
    click.pose.pose = pose_at((300, 1200, 0))
    client.send('initialpose', click)
    client.path((300, 1200, vertiport('A')[2]), vertiport('B'))
    client.status('OK')


@pytest.mark.parametrize('source', ['planner_node', 'map_server_node'])
def test_the_ground_and_the_wind_of_a_file_reach_the_planner(probe, tmp_path, source):
    terrain, risk = np.zeros((2, 30, 21, 9), bool)
    terrain[:, :, 0] = risk[:, :, 0] = risk[15, :16, :6] = True
    save_map(RiskMap(risk, layers={'terrain': terrain}, wind=(-3, 0)), tmp_path / 'a.nc')
    probe.start(source, map_file=tmp_path / 'a.nc')
    if source != 'planner_node':
        probe.start('planner_node')
    client = PlannerClient(probe)
    client.status('NO_POSE')
    client.send('risk_map_updates', patch_cloud([(1.5, 1.5, 7.5)], 0.5))
    assert client.set(max_height=4.0).successful
    assert client.set(max_airspeed=5.0).successful
    path = client.fly(None)
    assert path[:, 1].max() > 16, 'The roof is not the ground, so it cannot be flown over.'
    values = client.state('flying')
    assert float(values['max_height']) <= 4
    assert float(values['flight_time']) > 23 / 2


@pytest.mark.parametrize('topic', ['risk_overlay', 'risk_map_updates'])
def test_nothing_is_flown_while_a_zone_waits_for_its_transform(probe, topic):
    probe.start('planner_node')
    client = PlannerClient(probe)
    client.fly(wall(SOUTH, NORTH))
    rain, zone = patch_cloud(door(SOUTH), 0.5), patch_cloud(door(SOUTH), 1)
    for message in (rain, zone):
        message.header.frame_id, message.header.stamp.sec = 'survey', 1
    client.send(topic, rain)
    assert client.status('TF_ERROR', 'survey')['goal_state'] == 'flying'
    client.send(topic, zone)
    client.withdrawn()
    assert client.state('blocked')['code'] == 'TF_ERROR'

    # An overlay is replaced by the next on its topic, and a patch by a later map.
    later = map_cloud(wall(NORTH))
    later.header.stamp.sec = 2
    client.send(
        *((topic, patch_cloud(door(SOUTH), 1)) if 'overlay' in topic else ('risk_map', later))
    )
    assert client.path()[:, 1].max() > 16
    client.status('OK')


def test_a_map_file_is_read_with_the_settings_that_come_with_it(probe, tmp_path):
    save_map(RiskMap(wall(SOUTH, NORTH)), tmp_path / 'map.nc')
    with netCDF4.Dataset(tmp_path / 'map.nc', 'a') as file:
        file['risk'][:, SOUTH, 15] = np.nan
    probe.start('planner_node', unknown_risk=0)
    client = PlannerClient(probe)

    def change(**values):
        changes = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        request = SetParametersAtomically.Request(parameters=changes)
        return probe.call(
            SetParametersAtomically, 'planner/set_parameters_atomically', request
        ).result

    assert 'max_voxels' in change(map_file=str(tmp_path / 'map.nc'), max_voxels=99).reason
    assert change(map_file=str(tmp_path / 'map.nc'), unknown_risk=1.0).successful
    assert client.fly(None)[:, 1].max() > 16
