"""The planner and, if asked for, a map server and RViz."""

from typing import Any

from ament_index_python.packages import get_package_share_path
from launch.action import Action
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from voxel_risk_planner.ros.launch_files import existing, map_parameter

PACKAGE = 'voxel_risk_planner'
ARGUMENTS = (
    ('params_file', '', 'A parameter file, or the name of one of ours: drone.yaml, air_taxi.yaml.'),
    ('map_file', '', 'A NetCDF map. Without one, the planner waits for the risk_map topic.'),
    ('map_server', 'false', 'Publish map_file as risk_map, not load it into the planner directly.'),
    ('namespace', '', 'The namespace of the nodes and their topics.'),
    ('use_sim_time', '', 'true to use /clock. Empty leaves it to the parameter file.'),
    ('rviz', 'false', 'Start RViz.'),
)


def nodes(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name, *_ in ARGUMENTS}
    config = get_package_share_path(PACKAGE) / 'config'

    def is_true(name: str) -> bool:
        return bool(IfCondition(given[name]).evaluate(context))

    def node(package: str, executable: str, parameters: list[Any], **more: Any) -> Node:
        namespace = given['namespace'] or None
        return Node(
            package=package,
            executable=executable,
            namespace=namespace,
            parameters=parameters,
            output='screen',
            **more,
        )

    clock: list[Any] = [{'use_sim_time': is_true('use_sim_time')}] if given['use_sim_time'] else []
    shared = [existing(given['params_file'], config), *clock] if given['params_file'] else clock
    with_map = [*shared, map_parameter(given['map_file'])] if given['map_file'] else shared
    served = is_true('map_server')
    actions = [node(PACKAGE, 'planner_node', shared if served else with_map)]
    if served:
        actions.append(node(PACKAGE, 'map_server_node', with_map))
    if is_true('rviz'):
        get_package_share_path('rviz2')  # Fail now, while there is no node to be left running.
        actions.append(
            node('rviz2', 'rviz2', clock, arguments=['-d', str(config / 'planner.rviz')])
        )
    return actions


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
