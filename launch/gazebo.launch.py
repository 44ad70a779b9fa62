"""Gazebo Harmonic with a quadrotor, the bridge, the planner, the follower and RViz."""

import shlex
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch.action import Action
from launch.actions import (
    AppendEnvironmentVariable,
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from voxel_risk_planner.grid import show_point
from voxel_risk_planner.ros.launch_files import existing, our_node
from voxel_risk_planner.simulation.gazebo import prepare

SHARE = get_package_share_path('voxel_risk_planner')
ARGUMENTS = (
    ('world', '', 'A world that includes model://drone.sdf as "drone". Empty is one of ours.'),
    ('map_file', '', 'A map to make the world from, in place of world.'),
    ('sensor', '', 'lidar, wide_lidar or depth_camera. With one, the planner is given no map.'),
    ('params_file', 'gazebo.yaml', 'Parameters of the planner and the follower. Ours go by name.'),
    ('gui', 'true', "Show Gazebo's window."),
    ('rviz', '', 'Start RViz. Empty starts it if it is installed and gui is true.'),
)


def start(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name, *_ in ARGUMENTS}

    def is_true(name: str) -> bool:
        return bool(IfCondition(given[name]).evaluate(context))

    def file(name: str, *folders: Path) -> Path | None:
        return Path(existing(given[name], *folders)) if given[name] else None

    gui = is_true('gui')
    rviz = is_true('rviz') if given['rviz'] else gui and 'rviz2' in get_packages_with_prefixes()
    gazebo_launch = get_package_share_path('ros_gz_sim') / 'launch' / 'gz_sim.launch.py'
    for package in ['ros_gz_bridge', *['rviz2'] * rviz]:
        get_package_share_path(package)  # Fail now, while there is nothing to be left running.

    folder = tempfile.TemporaryDirectory(prefix='voxel_risk_planner_')
    setup = prepare(
        SHARE,
        Path(folder.name),
        world=file('world', SHARE / 'worlds'),
        map_file=file('map_file'),
        params_file=file('params_file', SHARE / 'config'),
        sensor=given['sensor'],
    )
    if setup.spot is not None:
        get_logger().info(f'The drone stands at {show_point(setup.spot)}.')

    gazebo_arguments = shlex.join(setup.gazebo_arguments(gui=gui))  # for a shell
    actions = [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup())),
        IncludeLaunchDescription(
            str(gazebo_launch),
            launch_arguments=[('gz_args', gazebo_arguments), ('on_exit_shutdown', 'true')],
        ),
        Node(
            package='ros_gz_bridge',
            executable='parameter_bridge',
            parameters=[{'config_file': str(SHARE / 'config' / 'gazebo_bridge.yaml')}],
            output='screen',
        ),
        our_node('planner_node', *setup.parameter_files),
        our_node('follower_node', *setup.parameter_files),
    ]
    if rviz:
        view, clock = ['-d', str(setup.rviz_config)], [{'use_sim_time': True}]
        actions.append(Node(package='rviz2', executable='rviz2', arguments=view, parameters=clock))
    return actions


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in ARGUMENTS
    ]
    our_models = AppendEnvironmentVariable('GZ_SIM_RESOURCE_PATH', str(SHARE / 'worlds'))
    return LaunchDescription([*declared, our_models, OpaqueFunction(function=start)])
