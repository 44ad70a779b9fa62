"""Gazebo Harmonic with a quadrotor, the bridge, the planner and the follower."""

import shlex
import tempfile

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
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from voxel_risk_planner.formats.netcdf import load_map, save_map
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.formats.sdf.writer import write_world
from voxel_risk_planner.grid import show_point
from voxel_risk_planner.ros.launch_files import existing, map_parameter, our_node
from voxel_risk_planner.simulation.spot import free_spot

SHARE = get_package_share_path('voxel_risk_planner')


def start(context: LaunchContext) -> list[Action]:
    gazebo_launch = get_package_share_path('ros_gz_sim') / 'launch' / 'gz_sim.launch.py'
    get_package_share_path('ros_gz_bridge')  # Fail now, while there is nothing to be left running.
    params_file = existing(LaunchConfiguration('params_file').perform(context), SHARE / 'config')
    world, map_file = (LaunchConfiguration(name).perform(context) for name in ('world', 'map_file'))
    folder = tempfile.TemporaryDirectory(prefix='voxel_risk_planner_')
    # One of the two is made from the other, so that they cannot differ.
    if map_file:
        risk_map, world = load_map(existing(map_file), layers=False), f'{folder.name}/world.sdf'
        spot = free_spot(risk_map)
        write_world(risk_map, world, drone=(SHARE / 'worlds' / 'drone.sdf', spot))
        get_logger().info(f'The drone stands at {show_point(spot)}.')
    else:
        world, map_file = existing(world), f'{folder.name}/world.nc'
        save_map(read_world(world, exclude=['drone']), map_file)

    gui = IfCondition(LaunchConfiguration('gui')).evaluate(context)
    gazebo_arguments = shlex.join(['-r', *([] if gui else ['-s']), world])  # for a shell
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
        our_node('planner_node', *shared, map_parameter(map_file)),
        our_node('follower_node', *shared),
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
                'map_file',
                default_value='',
                description='A map to make the world from, in place of world.',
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
