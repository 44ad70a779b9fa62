"""MAVROS, the planner and the follower, for a PX4 multicopter. Nothing here arms the vehicle."""

from ament_index_python.packages import get_package_share_path
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

from voxel_risk_planner.ros.launch_files import existing, map_parameter, our_node

SHARE = get_package_share_path('voxel_risk_planner')


def start(context: LaunchContext) -> list[Action]:
    parameters = existing(LaunchConfiguration('params_file').perform(context), SHARE / 'config')
    map_file = map_parameter(LaunchConfiguration('map_file').perform(context))
    mavros = IncludeLaunchDescription(
        PathJoinSubstitution([FindPackageShare('mavros'), 'launch', 'px4.launch']),
        # It would take the `namespace` of a file that includes this one, and leave the bridge.
        launch_arguments=[('fcu_url', LaunchConfiguration('fcu_url')), ('namespace', 'mavros')],
    )
    return [
        GroupAction([mavros], condition=IfCondition(LaunchConfiguration('mavros'))),
        our_node('planner_node', parameters, map_file),
        our_node('follower_node', parameters),
        our_node('mavros_bridge_node', parameters),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                'map_file',
                description="A map with a georeference, or one that starts at PX4's origin.",
            ),
            DeclareLaunchArgument(
                'params_file',
                default_value=str(SHARE / 'config' / 'px4_mavros.yaml'),
                description='Parameters of the planner and the follower. Ours go by name.',
            ),
            DeclareLaunchArgument(
                'fcu_url',
                default_value='udp://127.0.0.1:14540@127.0.0.1:14580',
                description="The link to PX4. The default is PX4's simulator on this machine.",
            ),
            DeclareLaunchArgument(
                'mavros', default_value='true', description='False if MAVROS runs already.'
            ),
            OpaqueFunction(function=start),
        ]
    )
