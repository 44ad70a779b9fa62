"""The launch and parameter files under the real `ros2 launch`, once colcon has installed them."""

import contextlib
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

pytest.importorskip('rclpy')

from rcl_interfaces.msg import Log
from rcl_interfaces.srv import GetParameters

from planner_client import PlannerClient
from scenes import wall
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.ros.launch_files import existing
from voxel_risk_planner.simulation.city import vertiport

ROOT = Path(__file__).parents[2]
MAVROS_LAUNCH = """
from pathlib import Path
from launch import LaunchDescription, actions

def note(context):
    Path('{folder}/seen').write_text(context.launch_configurations['namespace'])
    raise RuntimeError('No node need start.')

def generate_launch_description():
    declared = actions.DeclareLaunchArgument('namespace', default_value='mavros')
    return LaunchDescription([declared, actions.OpaqueFunction(function=note)])
"""


@contextlib.contextmanager
def launched(*arguments):
    pytest.importorskip('launch_ros', reason='launch_ros is not installed')
    index = pytest.importorskip('ament_index_python')
    if not shutil.which('ros2') or 'voxel_risk_planner' not in index.get_packages_with_prefixes():
        pytest.skip('needs ros2, and this package built with colcon and sourced')
    command = ['ros2', 'launch', '--noninteractive', 'voxel_risk_planner', *arguments]
    process = subprocess.Popen(command, start_new_session=True)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        process.wait(30)


@pytest.mark.parametrize('served', ['true', 'false'])
def test_planner_launch(probe, tmp_path, served):
    save_map(RiskMap(wall(slice(12, 20))), tmp_path / 'a: map.nc')
    arguments = [f'map_file:={tmp_path}/a: map.nc', f'map_server:={served}', 'namespace:=uav']
    with launched('planner.launch.py', 'params_file:=drone.yaml', 'use_sim_time:=true', *arguments):
        assert PlannerClient(probe, '/uav').fly(None)[:, 1].max() > 14
        request = GetParameters.Request(names=['use_sim_time'])
        assert (
            probe.call(GetParameters, '/uav/planner/get_parameters', request).values[0].bool_value
        )


def test_a_missing_parameter_file_stops_the_launch(ros_domain):
    with launched('planner.launch.py', 'params_file:=none.yaml') as process:
        assert process.wait(30) != 0


def test_demo_launch(probe):
    with launched('demo.launch.py', 'rviz:=false'):
        assert len(PlannerClient(probe).path(vertiport('A'), vertiport('C'))) > 100


def test_swap_launch(probe):
    pytest.importorskip('rotorpy')
    with launched('swap.launch.py', 'rviz:=false'):
        heard = probe.listen(Log, '/rosout', 1000)
        words = probe.until(
            lambda: [e.msg for e in heard if 'All have arrived' in e.msg], timeout=150
        )
        assert float(words[0].split()[-2]) >= 3


@pytest.mark.parametrize('name', ['drone', 'air_taxi'])
def test_our_parameter_files_are_taken_whole(probe, name):
    file = ROOT / 'config' / f'{name}.yaml'
    node = probe.start('planner_node', '--params-file', str(file), '-r', '__ns:=/uav')
    PlannerClient(probe, '/uav').status('NO_MAP')
    request = GetParameters.Request(names=['clearance'])
    assert probe.call(GetParameters, '/uav/planner/get_parameters', request).values[0].double_value
    assert 'Unknown' not in node.log


def test_px4_launch_finds_our_parameter_files_by_name(probe, tmp_path):
    save_map(RiskMap(wall()), tmp_path / 'map.nc')
    arguments = 'px4_mavros.launch.py', f'map_file:={tmp_path}/map.nc', 'mavros:=false'
    with launched(*arguments, 'params_file:=none.yaml') as process:
        assert process.wait(30) != 0
    with launched(*arguments, 'params_file:=air_taxi.yaml'):
        answer = probe.call(
            GetParameters, '/planner/get_parameters', GetParameters.Request(names=['clearance'])
        )
        assert answer.values[0].double_value == 30


def test_mavros_stays_where_the_bridge_looks_for_it(ros_domain, tmp_path, monkeypatch):
    """An included file sees every argument of ours, and MAVROS's has a `namespace` too."""
    stand_in = {
        'ament_index/resource_index/packages/mavros': '',
        'mavros/launch/px4.launch': MAVROS_LAUNCH.format(folder=tmp_path),
    }
    for name, text in stand_in.items():
        (tmp_path / 'share' / name).parent.mkdir(parents=True)
        (tmp_path / 'share' / name).write_text(text)
    monkeypatch.setenv('AMENT_PREFIX_PATH', str(tmp_path), prepend=os.pathsep)
    save_map(RiskMap(wall()), tmp_path / 'map.nc')
    arguments = f'map_file:={tmp_path}/map.nc', 'namespace:=uav'
    with launched('px4_mavros.launch.py', *arguments) as process:
        process.wait(30)
    assert (tmp_path / 'seen').read_text() == 'mavros'


def test_a_launch_that_lacks_rviz_leaves_no_node_running(ros_domain):
    if shutil.which('rviz2'):
        pytest.skip('RViz is installed')
    with launched('planner.launch.py', 'rviz:=true') as process:
        assert process.wait(30) != 0
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)


def test_a_file_is_found_by_its_path_or_by_its_name(tmp_path):
    (tmp_path / 'mine.yaml').touch()
    assert existing(str(tmp_path / 'mine.yaml'), ROOT / 'config') == str(tmp_path / 'mine.yaml')
    assert existing('drone.yaml', tmp_path, ROOT / 'config') == str(ROOT / 'config/drone.yaml')
    with pytest.raises(FileNotFoundError, match='no file none'):
        existing('none.yaml', ROOT / 'config')
