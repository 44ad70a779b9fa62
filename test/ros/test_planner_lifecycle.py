"""The planner among other nodes: lifecycle, parameters, namespaces, time and TF."""

import numpy as np
import pytest
import yaml

pytest.importorskip('rclpy')

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from planner_client import (
    EAST,
    LATCHED,
    NORTH,
    SOUTH,
    WEST,
    PlannerClient,
    map_cloud,
    several,
    stamped,
)
from scenes import wall
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.ros.planner.settings import PlannerSettings


def change(probe, name):
    request = ChangeState.Request(
        transition=Transition(id=getattr(Transition, f'TRANSITION_{name}'))
    )
    return probe.call(ChangeState, 'planner/change_state', request).success


def test_transitions_again_and_again(probe):
    node, client = probe.start('planner_node', autostart=False), PlannerClient(probe)
    client.status('INACTIVE')
    probe.publisher(PointCloud2, 'risk_map', LATCHED).publish(map_cloud(wall(SOUTH)))
    for _ in range(2):
        assert not change(probe, 'ACTIVATE')
        assert change(probe, 'CONFIGURE')
        for _ in range(2):
            assert change(probe, 'ACTIVATE')
            probe.spin(0.5)  # The new subscriptions match.
            client.fly(None)
            assert change(probe, 'DEACTIVATE')
            client.withdrawn()
            client.status('INACTIVE')
        assert change(probe, 'CLEANUP')
    assert change(probe, 'UNCONFIGURED_SHUTDOWN')
    assert node.stop() == 0


def latch(probe, topic, message, second):
    message.header.stamp = Time(sec=second)
    publisher = probe.publisher(type(message), topic, LATCHED)
    publisher.publish(message)
    return publisher


@pytest.mark.parametrize('resumes', [True, False])
def test_the_newest_latched_goal_is_resumed_only_if_asked(probe, resumes):
    latch(probe, 'goal_pose', stamped(WEST), 5)
    latch(probe, 'waypoints', several([EAST]), 7)
    latch(probe, 'goal_candidates', several([WEST]), 6)
    probe.start('planner_node', autostart=False, resume_goal=resumes)
    client = PlannerClient(probe)
    assert change(probe, 'CONFIGURE')
    client.send('risk_map', map_cloud(wall(SOUTH)))
    pose = probe.publisher(PoseStamped, 'pose')
    probe.node.create_timer(0.1, lambda: pose.publish(stamped(WEST)))
    probe.spin(1)
    assert change(probe, 'ACTIVATE')
    if not resumes:
        probe.spin(1.5)
        assert client.latest()['code'] == 'NO_GOAL'
        return
    client.path(WEST, EAST)
    assert client.state('flying')['goal_id'] == str(7 * 10**9)
    assert change(probe, 'DEACTIVATE')
    assert change(probe, 'ACTIVATE')
    probe.spin(1.5)
    assert client.latest()['goal_state'] == 'cancelled'
    client.send('goal_pose', stamped((9, 9, 4)))  # One that is not latched still arrives.
    client.path(WEST, (9, 9, 4))


@pytest.mark.parametrize('is_cancelled', [False, True])
def test_a_latched_goal_waits_for_its_frame_unless_it_is_cancelled(probe, tmp_path, is_cancelled):
    earth = Georeference(
        pytest.importorskip('pyproj').CRS('+proj=tmerc +lat_0=47 +lon_0=8').to_wkt(), 0
    )
    save_map(RiskMap(np.zeros((9, 9, 9)), georeference=earth), tmp_path / 'site.nc')
    latch(probe, 'goal_pose', stamped((8.00005, 47.00005, 4), 'wgs84'), 7)
    probe.start('planner_node', resume_goal=True)
    client = PlannerClient(probe)
    client.status('TF_ERROR', 'georeference')
    if is_cancelled:
        probe.call(Trigger, 'cancel')
    assert client.set(map_file=str(tmp_path / 'site.nc')).successful
    probe.spin(1.5)
    if is_cancelled:
        assert client.latest().get('goal_id') != str(7 * 10**9)
    else:
        probe.until(lambda: client.latest().get('goal_id') == str(7 * 10**9), 'the goal')


def test_parameters(probe, tmp_path):
    file = tmp_path / 'params.yaml'
    file.write_text(
        '/**: {ros__parameters: {clearance: 1, threads: 2.0, clearence: 9, voxel_size: [1, 1, 2],'
        ' qos_overrides: {/risk_map: {subscription: {reliability: best_effort}}}}}'
    )
    node, client = probe.start('planner_node', '--params-file', str(file)), PlannerClient(probe)
    assert 'Unknown parameter "clearence" is ignored. Did you mean "clearance"?' in node.log
    maps = probe.publisher(PointCloud2, 'risk_map', qos_profile_sensor_data, readers=1)
    message = map_cloud(wall(SOUTH, np.s_[15:]))
    probe.until(lambda: maps.publish(message) or client.statuses[-1].values[0].value == 'NO_POSE')
    client.fly(None)

    for name, value, reason in (
        ('clearance', -1, 'from 0'),
        ('clearance', 'wide', 'a number'),
        ('clearance', float('nan'), 'clearance'),
        ('smoothing', 'nice', 'optimised or paper'),
        ('frame_id', 'odom', 'read-only'),
        ('bounds', [1, 2], '6 numbers'),
        ('overlays', ['zones'], 'read-only'),
        ('map_file', '/no/such.nc', '/no/such.nc'),
    ):
        result = client.set(**{name: value})
        assert (result.successful, reason in result.reason) == (False, True), result.reason
    assert client.set(min_altitude=2).successful
    assert 'must not be above' in client.set(max_altitude=1.0).reason
    assert client.set(clearance=2).successful
    probe.until(lambda: client.path()[:, 1].max() > 16)

    request = DescribeParameters.Request(names=list(PlannerSettings.options()))
    described = probe.call(DescribeParameters, 'planner/describe_parameters', request).descriptors
    assert len(described) == len(request.names)
    assert all(each.description and each.additional_constraints for each in described)


def test_a_bad_parameter_at_start_up_ends_the_node_with_the_reason(probe):
    node = probe.start('planner_node', clearance=-2)
    assert node.wait() == 2
    assert 'clearance must be a number from 0' in node.log


def test_two_planners_side_by_side(probe):
    for name in ('one', 'two'):
        probe.start('planner_node', '-r', f'__ns:=/{name}')
    one, two = PlannerClient(probe, '/one'), PlannerClient(probe, '/two')
    assert one.fly(wall(SOUTH))[:, 1].min() < 6
    assert two.fly(wall(NORTH))[:, 1].max() > 16
    assert (len(one.paths), len(two.paths)) == (1, 1)


def test_a_long_search_blocks_nothing_and_stops_when_asked(probe, tmp_path):
    risk = np.random.default_rng(0).integers(1, 200, (400, 400, 100), np.uint8) / np.float32(255)
    save_map(RiskMap(risk), tmp_path / 'large.nc')
    node = probe.start('planner_node', map_file=tmp_path / 'large.nc', threads=1)
    client, far = PlannerClient(probe), (399, 399, 99)
    client.fly(None, WEST, EAST)

    client.send('goal_pose', stamped(far))
    client.send('goal_pose', stamped((9, 9, 9)))
    client.path(WEST, (9, 9, 9))
    client.send('goal_pose', stamped(far))
    probe.spin(0.05)
    assert probe.call(Trigger, 'cancel').message == 'The goal is cancelled.'
    client.withdrawn()
    assert client.set(timeout=0.05).successful
    client.send('goal_pose', stamped(far))
    client.status('TIMEOUT')
    assert client.set(timeout=0).successful
    assert change(probe, 'DEACTIVATE')
    assert node.stop() == 0
    assert all(path.poses[-1].pose.position.x < 399 for path in client.paths if path.poses)


def test_simulated_time_through_a_pause_and_a_jump_back(probe):
    probe.start('planner_node', use_sim_time=True, max_pose_age=2, max_map_age=50)
    client, clock = PlannerClient(probe), probe.publisher(Clock, '/clock', readers=1)

    def run(*seconds):
        for second in seconds:
            for _ in range(3):
                clock.publish(Clock(clock=Time(sec=second)))
                probe.spin(0.05)

    run(100, 100)
    client.fly(wall(SOUTH))
    assert client.paths[-1].header.stamp.sec == 100
    probe.spin(2.2)  # Paused: nothing ages.
    assert client.statuses[-1].values[0].value == 'OK'
    run(103)
    client.status('STALE_POSE')
    run(5)
    client.send('pose', stamped((5, 5, 5)))
    run(6)
    client.path((5, 5, 5), EAST)
    client.status('OK')
    run(60)
    client.send('pose', stamped((5, 5, 5)))
    client.status('STALE_MAP')


@pytest.mark.parametrize('name', ['/risk_map', 'risk_map', '/one/risk_map'])
def test_a_qos_override_works_in_a_namespace(probe, name):
    override = {f'qos_overrides.{name}.subscription.reliability': 'best_effort'}
    probe.start('planner_node', '-r', '__ns:=/one', **override)
    client, message = PlannerClient(probe, '/one'), map_cloud(wall(SOUTH))
    maps = probe.publisher(PointCloud2, '/one/risk_map', qos_profile_sensor_data, readers=1)
    probe.until(lambda: maps.publish(message) or client.latest()['code'] == 'NO_POSE')


@pytest.mark.parametrize('name', ['planner', 'follower', 'map_server'])
def test_a_node_takes_its_own_dump(probe, tmp_path, name):
    """As `ros2 param dump` writes it, and through the call that `ros2 param load` makes."""
    clients = pytest.importorskip('rclpy.parameter_client', reason='Humble has none')
    more = {'distance_weight': 1e-6, 'bounds': [0.0, 0.0, 1e-6, 1.0, 1.0, 1.0]}
    probe.start(f'{name}_node', **(more if name == 'planner' else {}))
    names = probe.call(ListParameters, f'{name}/list_parameters').result.names

    def values():
        got = probe.call(
            GetParameters, f'{name}/get_parameters', GetParameters.Request(names=names)
        )
        return dict(zip(names, map(parameter_value_to_python, got.values), strict=True))

    dumped, file = values(), tmp_path / 'dump.yaml'
    file.write_text(yaml.safe_dump({'/**': {'ros__parameters': dumped}}))
    client = clients.AsyncParameterClient(probe.node, name)
    probe.until(client.services_are_ready)
    future = client.load_parameter_file(str(file), use_wildcard=True)
    probe.until(future.done)
    assert [each.reason for each in future.result().results if not each.successful] == []
    assert values() == dumped
