"""Gazebo Harmonic with a quadrotor, the bridge, the planner and the follower."""

import shlex
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path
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
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from voxel_risk_planner.formats.netcdf import save_map
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.ros.launch_files import existing

SHARE = get_package_share_path('voxel_risk_planner')


def start(context: LaunchContext) -> list[Action]:
    gazebo_launch = get_package_share_path('ros_gz_sim') / 'launch' / 'gz_sim.launch.py'
    get_package_share_path('ros_gz_bridge')  # Fail now, while there is nothing to be left running.
    params_file = existing(LaunchConfiguration('params_file').perform(context), SHARE / 'config')
    world = Path(LaunchConfiguration('world').perform(context)).expanduser().absolute()
    # The map is made from the very file that Gazebo loads, so that the two cannot differ.
    risk_map = read_world(world, exclude=['drone'])
    folder = tempfile.TemporaryDirectory(prefix='voxel_risk_planner_')
    map_file = str(Path(folder.name) / 'world.nc')
    save_map(risk_map, map_file)

    gui = IfCondition(LaunchConfiguration('gui')).evaluate(context)
    gazebo_arguments = shlex.join(['-r', *([] if gui else ['-s']), str(world)])  # for a shell
    shared = [params_file, {'use_sim_time': True}]
    return [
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
        Node(
            package='voxel_risk_planner',
            executable='planner_node',
            parameters=[*shared, {'map_file': map_file}],
            output='screen',
        ),
        Node(
            package='voxel_risk_planner',
            executable='follower_node',
            parameters=shared,
            output='screen',
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                'world',
                default_value=str(SHARE / 'worlds' / 'courtyard.sdf'),
                description='A Gazebo world that includes model://drone.sdf, named "drone".',
            ),
            DeclareLaunchArgument(
                'params_file',
                default_value=str(SHARE / 'config' / 'gazebo.yaml'),
                description='Parameters of the planner and the follower. Ours go by name.',
            ),
            DeclareLaunchArgument('gui', default_value='true', description="Show Gazebo's window."),
            AppendEnvironmentVariable('GZ_SIM_RESOURCE_PATH', str(SHARE / 'worlds')),
            OpaqueFunction(function=start),
        ]
    )
