"""The planner, the follower and a bridge over DDS, with this process as a vehicle that stands."""

# ruff: noqa: SLF001

import contextlib
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

rclpy = pytest.importorskip('rclpy')
pyproj = pytest.importorskip('pyproj')

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import BatteryState, NavSatFix
from std_srvs.srv import SetBool

from planner_client import LATCHED, PlannerClient, pose_at, stamped
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.ros.conversions.messages import xyz
from voxel_risk_planner.ros.conversions.px4_frames import topic
from voxel_risk_planner.ros.mavros_bridge_node import MavrosBridgeNode
from voxel_risk_planner.ros.px4_node import Px4Node
from voxel_risk_planner.ros.transport import qos

MAP = pyproj.Proj(proj='tmerc', ellps='WGS84', lat_0=47.39, lon_0=8.54)
PX4 = pyproj.Proj(proj='aeqd', R=6371000, lat_0=47.395, lon_0=8.53)
EARTH = Georeference(MAP.crs.to_wkt(), 480)
HERE, GOAL = (785, 10, 5), (805, 10, 5)
LONGITUDE, LATITUDE = MAP(*HERE[:2], inverse=True)
LOCAL = (*PX4(LONGITUDE, LATITUDE), 15.0)  # PX4's origin is 470 m above the sea.


def site(folder, earth=EARTH):
    save_map(RiskMap(np.zeros((30, 20, 10)), 1, (780, 0, 0), georeference=earth), folder / 'a.nc')
    return folder / 'a.nc'


def on_earth(point):
    return stamped((*MAP(*point[:2], inverse=True), point[2] + 480), 'wgs84')


def odometry(point):
    message = Odometry(child_frame_id='base_link')
    message.header.frame_id, message.pose.pose = 'map', pose_at(point)
    return message


def stream(probe, messages):
    """Publish each at 25 Hz, as it then is."""
    pairs = [(probe.publisher(type(each), name), each) for name, each in messages.items()]
    probe.node.create_timer(0.04, lambda: [out.publish(each) for out, each in pairs])


def says(probe, name, text):
    statuses = probe.listen(DiagnosticStatus, name, LATCHED)
    probe.until(lambda: statuses and text in statuses[-1].message, f'{name} to say {text}')
    return statuses[-1]


def start(probe, map_file, bridge, **parameters):
    probe.start('planner_node', map_file=map_file)
    probe.start('follower_node')
    probe.start(bridge, **parameters)
    return PlannerClient(probe)


@contextlib.contextmanager
def in_this_process(kind):
    """A bridge whose callbacks the test calls, for messages whose package may be missing."""
    arguments = ['--ros-args', '-p', 'use_georeference:=false']
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = kind()
        yield node
        node.destroy_node()
    finally:
        rclpy.shutdown()


@pytest.mark.parametrize('source', ['planner_node', 'map_server_node'])
def test_goals_in_wgs84_land_where_proj_puts_them(probe, tmp_path, source):
    probe.start(source, map_file=site(tmp_path))
    if source != 'planner_node':
        probe.start('planner_node')
    client = PlannerClient(probe)
    client.status('NO_POSE')
    client.send('pose', stamped(HERE))
    client.send('goal_pose', on_earth(GOAL))
    assert client.path()[-1] == pytest.approx(GOAL, abs=0.001)
    client.send('goal_pose', stamped((47, 120, 485), 'wgs84'))
    client.status('INVALID_INPUT', 'x is the longitude')


def test_a_map_without_a_place_on_earth_refuses_wgs84(probe, tmp_path):
    probe.start('planner_node', map_file=site(tmp_path, None))
    client = PlannerClient(probe)
    client.status('NO_POSE')
    client.send('goal_pose', on_earth(GOAL))
    client.status('TF_ERROR', 'needs a map with a georeference')


def test_nothing_is_sent_while_the_frames_cannot_be_tied(probe, tmp_path):
    client = start(probe, site(tmp_path), 'mavros_bridge_node')
    commands = probe.listen(TwistStamped, 'mavros/setpoint_velocity/cmd_vel')
    stream(probe, {'mavros/local_position/odom': odometry(HERE)})
    assert says(probe, 'autopilot/status', 'has given none').level == DiagnosticStatus.ERROR
    probe.spin(0.5)
    assert (commands, client.latest()['code']) == ([], 'NO_POSE')


def test_the_switch_takes_the_follower_out_of_command_and_back(probe, tmp_path):
    client = start(probe, site(tmp_path), 'mavros_bridge_node', use_georeference=False)
    commands = probe.listen(TwistStamped, 'mavros/setpoint_velocity/cmd_vel')
    stream(probe, {'mavros/local_position/odom': odometry(HERE)})
    assert says(probe, 'follower/status', 'there is no route').level == DiagnosticStatus.OK
    client.send('goal_pose', stamped(GOAL))
    probe.until(lambda: commands and commands[-1].twist.linear.x > 0.5, 'a command')
    assert probe.call(SetBool, 'follower/enable', SetBool.Request(data=False)).success
    values = {pair.key: pair.value for pair in says(probe, 'follower/status', 'is off').values}
    assert values == {'state': 'standing_by', 'in_command': 'false'}
    probe.until(lambda: commands[-1].twist == Twist(), 'rest')
    probe.call(SetBool, 'follower/enable', SetBool.Request(data=True))
    probe.until(lambda: commands[-1].twist.linear.x > 0.5, 'a command')


def test_mavros_is_placed_by_its_fix_and_its_height_above_the_sea(probe, tmp_path):
    mavros = pytest.importorskip('mavros_msgs.msg')
    client = start(probe, site(tmp_path), 'mavros_bridge_node')
    commands = probe.listen(TwistStamped, 'mavros/setpoint_velocity/cmd_vel')
    state = mavros.State(connected=True, armed=True, mode='POSCTL')
    above_ellipsoid = NavSatFix(latitude=LATITUDE, longitude=LONGITUDE, altitude=532.0)
    messages = {
        'mavros/local_position/odom': odometry(LOCAL),
        'mavros/global_position/global': above_ellipsoid,
        'mavros/altitude': mavros.Altitude(amsl=485.0, local=15.0),
        'mavros/state': state,
    }
    stream(probe, messages)
    client.send('goal_pose', on_earth(GOAL))
    assert client.path()[0] == pytest.approx(HERE, abs=0.01)
    says(probe, 'follower/status', 'not in offboard mode')
    assert all(command.twist == Twist() for command in commands)
    state.mode = 'OFFBOARD'
    probe.until(lambda: commands and commands[-1].twist.linear.x > 0.5, 'a command')


@pytest.mark.parametrize('flag', ['pos_horiz_rel', 'velocity_horiz', 'velocity_vert'])
def test_a_position_that_px4_disowns_is_not_taken_from_mavros(ros_domain, flag):
    good = {f'{name}_status_flag': True for name in ('velocity_horiz', 'velocity_vert')}
    good |= {'pos_horiz_rel_status_flag': True, 'pos_horiz_abs_status_flag': False}
    good |= {'attitude_status_flag': True}
    with in_this_process(MavrosBridgeNode) as node:
        node._on_state(SimpleNamespace(connected=True, armed=True, mode='OFFBOARD'))
        for is_valid in (True, False, True):
            node._on_estimator(SimpleNamespace(**good | {f'{flag}_status_flag': is_valid}))
            node._on_odom(odometry(HERE))
            assert node.refusal() == ('' if is_valid else 'the autopilot has no valid position')


def test_clipping_on_px4_1_14_is_no_lost_position(ros_domain):
    names = 'attitude', 'velocity_horiz', 'velocity_vert', 'pos_horiz_rel', 'pos_horiz_abs'
    with in_this_process(MavrosBridgeNode) as node:
        node._on_state(SimpleNamespace(connected=True, armed=True, mode='OFFBOARD'))
        for flag in (True, False):
            node._on_estimator(SimpleNamespace(**{f'{name}_status_flag': flag for name in names}))
            node._on_odom(odometry(HERE))
            assert node.refusal() == ''


def test_px4_is_not_airborne_once_it_has_landed_though_it_is_still_armed(ros_domain):
    px4 = pytest.importorskip('px4_msgs.msg')
    status = px4.VehicleStatus(arming_state=px4.VehicleStatus.ARMING_STATE_ARMED, takeoff_time=1)
    with in_this_process(Px4Node) as node:
        node._on_status(status)
        assert node.autopilot.mode.is_airborne  # 1.14 does not publish its land detector.
        for landed in (True, False):
            node._on_land_detected(SimpleNamespace(landed=landed))
            node._on_status(status)
            assert node.autopilot.mode.is_airborne is not landed


def test_px4_is_placed_by_its_origin_and_gets_setpoints_in_its_own_frame(probe, tmp_path):
    px4 = pytest.importorskip('px4_msgs.msg')
    client = start(probe, site(tmp_path), 'px4_node')
    kind = px4.TrajectorySetpoint
    setpoints = probe.listen(kind, topic('in', 'trajectory_setpoint', kind), qos.newest())
    odom = probe.listen(Odometry, 'odom')
    local = px4.VehicleLocalPosition(x=LOCAL[1], y=LOCAL[0], z=-LOCAL[2])
    local.ref_lat, local.ref_lon, local.ref_alt = 47.395, 8.53, 470.0
    local.xy_valid = local.z_valid = local.v_xy_valid = local.v_z_valid = True
    local.xy_global = local.z_global = True
    status = px4.VehicleStatus(nav_state=px4.VehicleStatus.NAVIGATION_STATE_OFFBOARD)
    names = {'vehicle_local_position': local, 'vehicle_status': status}
    stream(probe, {topic('out', name, type(each)): each for name, each in names.items()})
    client.send('goal_pose', on_earth(GOAL))
    client.path()
    says(probe, 'follower/status', 'not armed')
    probe.until(lambda: setpoints and odom, 'the stream that offboard mode needs')
    assert xyz(odom[-1].pose.pose.position) == pytest.approx(HERE, abs=0.01)
    assert np.isnan([each.position for each in setpoints]).all()
    status.arming_state = status.ARMING_STATE_ARMED
    probe.until(lambda: setpoints[-1].velocity[1] > 0.3, 'a setpoint to the east')
    assert setpoints[-1].position == pytest.approx((LOCAL[1], LOCAL[0], -15), abs=1.1)
    assert not any('vehicle_command' in name for name, _ in probe.node.get_topic_names_and_types())


def test_the_emptiest_of_mavross_batteries_is_passed_on(probe):
    probe.start('mavros_bridge_node')
    heard = probe.listen(BatteryState, 'battery')
    out = probe.node.create_publisher(BatteryState, 'mavros/battery', qos.newest(10))
    packs = [
        BatteryState(location=f'id{n}', present=True, percentage=percentage, voltage=voltage)
        for n, (percentage, voltage) in enumerate([(0.75, 16.0), (0.25, 15.0), (-0.01, 0.0)])
    ]
    timer = probe.node.create_timer(0.1, lambda: [out.publish(each) for each in packs])
    probe.until(lambda: [each.percentage for each in heard[-6:]] == [0.25] * 6, 'the emptiest')
    assert (heard[-1].present, heard[-1].voltage) == (True, 15)
    packs[1].percentage = -0.01
    probe.until(lambda: np.isnan(heard[-1].percentage), 'an unknown charge')
    assert np.isnan([heard[-1].charge, heard[-1].capacity, heard[-1].design_capacity]).all()
    timer.cancel()
    probe.spin(1)
    heard.clear()
    probe.spin(1)
    assert heard == []


def test_mavross_summary_gives_way_to_its_first_battery(ros_domain, monkeypatch):
    with in_this_process(MavrosBridgeNode) as node:
        monkeypatch.setattr(node, 'pass_on', (passed := []).append)
        for time, location, percentage in (0, '', 0.75), (60, 'id0', 0.5):
            monkeypatch.setattr(node, 'now', lambda time=time: time)
            node._on_battery(BatteryState(location=location, present=True, percentage=percentage))
    assert [pack.remaining for pack in passed] == [0.75, 0.5]


def test_px4s_battery_is_passed_on(probe):
    px4 = pytest.importorskip('px4_msgs.msg')
    probe.start('px4_node')
    heard = probe.listen(BatteryState, 'battery')
    status = px4.BatteryStatus(connected=True, remaining=0.5, voltage_v=15.0)
    stream(probe, {topic('out', 'battery_status', px4.BatteryStatus): status})
    probe.until(lambda: heard, 'the battery')
    assert (heard[-1].present, heard[-1].percentage, heard[-1].voltage) == (True, 0.5, 15)
    status.remaining = -1.0
    probe.until(lambda: np.isnan(heard[-1].percentage), 'an unknown charge')


def test_px4_node_names_what_it_lacks(probe):
    if find_spec('px4_msgs'):
        pytest.skip('px4_msgs is installed')
    node = probe.start('px4_node')
    assert (node.wait(), 'needs px4_msgs' in node.log) == (2, True)
