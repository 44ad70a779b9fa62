"""These keep our files in step with one another. test_gazebo_flights.py and benchmark/ fly them."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from sdf_samples import sdformat
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.planner import Planner
from voxel_risk_planner.ros.planner.settings import PlannerSettings

yaml = pytest.importorskip('yaml')

ROOT = Path(__file__).resolve().parents[2]
WORLD = ROOT / 'worlds' / 'courtyard.sdf'
DRONE = ElementTree.parse(ROOT / 'worlds' / 'drone.sdf').find('model')
MASS = sum(float(mass.text) for mass in DRONE.iter('mass'))


def config(name):
    return yaml.safe_load((ROOT / 'config' / f'{name}.yaml').read_text(encoding='utf-8'))


def parameters(name, node):
    return config(name)[f'/**/{node}']['ros__parameters']


def planner_config(name):
    given = parameters(name, 'planner')
    return PlannerSettings(**given)


def plugins(name):
    return DRONE.findall(f'plugin[@name="gz::sim::systems::{name}"]')


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def test_gazebos_validator_accepts_the_world_with_its_vehicle():
    assert sdformat('-k', WORLD).strip() == 'Valid.'


def test_the_world_needs_no_other_file_and_has_the_same_drone():
    world = ElementTree.parse(WORLD)
    assert world.find('.//uri') is None
    copy = world.find('world/model[@name="drone"]')
    copy.remove(copy.find('pose'))
    words = [ElementTree.tostring(model).split() for model in (copy, DRONE)]
    assert words[0] == words[1]


def test_the_bridge_carries_the_vehicles_topics_in_the_planners_frame():
    (control,), (odometry,) = plugins('MulticopterVelocityControl'), plugins('OdometryPublisher')
    commands = f'/{control.findtext("robotNamespace")}/{control.findtext("commandSubTopic")}'
    bridged = {
        entry['ros_topic_name']: (entry['gz_topic_name'], entry['direction'])
        for entry in config('gazebo_bridge')
    }
    (scan,) = {topic.text for topic in ElementTree.parse(ROOT / 'worlds/sensors.xml').iter('topic')}
    (points,) = parameters('gazebo_scans', 'planner')['scans']
    assert bridged == {
        points: (f'{scan}/points', 'GZ_TO_ROS'),
        'cmd_vel': (commands, 'ROS_TO_GZ'),
        'odom': (odometry.findtext('odom_topic'), 'GZ_TO_ROS'),
        '/tf': (odometry.findtext('tf_topic'), 'GZ_TO_ROS'),
        '/clock': ('/clock', 'GZ_TO_ROS'),
    }
    assert odometry.findtext('odom_frame') == parameters('gazebo', 'planner')['frame_id']
    assert odometry.findtext('dimensions') == '3'


def test_the_controller_knows_the_motors_and_they_can_lift_and_steer():
    (control,) = plugins('MulticopterVelocityControl')
    effects, most = [], 0
    motors = plugins('MulticopterMotorModel')
    for number, (rotor, motor) in enumerate(zip(control.iter('rotor'), motors, strict=True)):
        joint = DRONE.find(f'joint[@name="{rotor.findtext("jointName")}"]')
        assert motor.findtext('jointName') == joint.get('name')
        assert motor.findtext('linkName') == joint.findtext('child')
        assert int(motor.findtext('actuator_number')) == number
        assert motor.findtext('motorConstant') == rotor.findtext('forceConstant')
        assert motor.findtext('momentConstant') == rotor.findtext('momentConstant')
        direction = {'ccw': 1, 'cw': -1}[motor.findtext('turningDirection')]
        assert int(rotor.findtext('direction')) == direction
        x, y, *_ = numbers(DRONE, f'link[@name="{joint.findtext("child")}"]/pose')
        effects.append([y, -x, -direction, 1])
        most += numbers(motor, 'motorConstant') * numbers(motor, 'maxRotVelocity') ** 2
    assert np.linalg.matrix_rank(effects) == 4
    assert np.sum(effects, axis=0) == pytest.approx([0, 0, 0, 4])
    assert most > 2 * 9.8 * MASS
    follower = parameters('gazebo', 'follower')
    assert MASS / numbers(control, 'velocityGain') == pytest.approx(follower['response_time'])


@pytest.mark.parametrize('name', ['gazebo', 'px4', 'px4_mavros'])
def test_the_parameters_exist_and_leave_room_for_the_followers_lag(name):
    follower, planner = FollowerConfig(**parameters(name, 'follower')), planner_config(name)
    assert planner.stray_distance < follower.max_deviation
    assert planner.clearance >= 0.4 + follower.max_lag
    assert planner.max_acceleration < follower.brake_acceleration


def test_the_documented_goal_is_reached_from_where_the_vehicle_stands():
    start = numbers(ElementTree.parse(WORLD), 'world/model[@name="drone"]/pose')[:3]
    risk_map = read_world(WORLD, exclude=['drone'])
    route = Planner(risk_map, planner_config('gazebo')).plan(start, (40, 0, 3))
    assert risk_map.risk[tuple(risk_map.grid.index_of(np.linspace(start, (40, 0, 3), 99)).T)].any()
    assert route.metrics.max_risk == 0
    assert route.path[-1] == pytest.approx((40, 0, 3))
