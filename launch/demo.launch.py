"""The paper's city from the map server, a first trip between its vertiports, and RViz."""

import sys
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnShutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from voxel_risk_planner import save_map
from voxel_risk_planner.simulation.city import city


def start(_: LaunchContext) -> list[Action]:
    folder = tempfile.TemporaryDirectory(prefix='voxel_risk_planner_')
    map_file = str(Path(folder.name) / 'city.nc')
    save_map(city(), map_file)
    planner = get_package_share_path('voxel_risk_planner') / 'launch' / 'planner.launch.py'
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup())),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(planner)),
            launch_arguments=[('map_file', map_file), ('map_server', 'true')],
        ),
        ExecuteProcess(
            cmd=[sys.executable, '-m', 'voxel_risk_planner.ros.client'],
            name='client',
            output='screen',
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    has_rviz = str('rviz2' in get_packages_with_prefixes()).lower()
    rviz = DeclareLaunchArgument('rviz', default_value=has_rviz, description='Start RViz.')
    return LaunchDescription([rviz, OpaqueFunction(function=start)])
