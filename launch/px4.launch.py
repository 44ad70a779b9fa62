"""The planner, the follower and px4_node, for PX4's DDS bridge. Nothing here arms the vehicle."""

import importlib.util

from ament_index_python.packages import get_package_share_path
from launch.action import Action
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration

from voxel_risk_planner.ros.launch_files import existing, map_parameter, our_node

ARGUMENTS = (
    ('map_file', None, "A map with a georeference, or one that starts at PX4's origin."),
    ('params_file', 'px4.yaml', 'Parameters of the three nodes. Ours go by name.'),
    ('namespace', '', "That of PX4's topics, such as px4_1. The nodes run in it too."),
)


def start(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name, *_ in ARGUMENTS}
    config = get_package_share_path('voxel_risk_planner') / 'config'
    parameters, map_file = existing(given['params_file'], config), map_parameter(given['map_file'])
    if importlib.util.find_spec('px4_msgs') is None:
        raise ModuleNotFoundError("There is no px4_msgs. Build the branch of your PX4's release.")
    namespace = given['namespace'] or None
    return [
        our_node('planner_node', parameters, map_file, namespace=namespace),
        our_node('follower_node', parameters, namespace=namespace),
        our_node('px4_node', parameters, namespace=namespace),
    ]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
