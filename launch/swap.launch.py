"""Four simulated vehicles swap places at a crossroads, each with its own planner and follower."""

import os
import sys
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from voxel_risk_planner import save_map
from voxel_risk_planner.errors import require_extra
from voxel_risk_planner.ros.launch_files import existing, map_parameter, our_node
from voxel_risk_planner.simulation.crossroads import PADS, crossroads
from voxel_risk_planner.simulation.rviz import framed

CONFIG = get_package_share_path('voxel_risk_planner') / 'config'
_CORES = 6  # That the twelve nodes need, with some to spare, to run in real time.


def start(context: LaunchContext) -> list[Action]:
    # Fail now, while there is no node to be left running.
    require_extra('sim', 'The simulator', 'rotorpy')
    parameters = existing(LaunchConfiguration('params_file').perform(context), CONFIG)
    if rviz := IfCondition(LaunchConfiguration('rviz')).evaluate(context):
        get_package_share_path('rviz2')

    folder = tempfile.TemporaryDirectory(prefix='voxel_risk_planner_')
    map_file, view = Path(folder.name) / 'crossroads.nc', Path(folder.name) / 'swap.rviz'
    save_map(risk_map := crossroads(), map_file)
    actions: list[Action] = [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup()))
    ]
    factor = float(LaunchConfiguration('real_time_factor').perform(context))
    clock: dict[str, object] = {'use_sim_time': True}
    keeps_the_time = {'publish_clock': True, 'real_time_factor': factor}
    first, *_others, last = PADS
    for name, pad in PADS.items():
        own = map_parameter(str(map_file)) | {'vehicle_name': name}
        simulator = {'start': list(pad)} | (keeps_the_time if name == first else clock)
        actions += [
            our_node('planner_node', parameters, clock, own, namespace=name),
            our_node('follower_node', parameters, clock, namespace=name),
            our_node('simulator_node', parameters, simulator, namespace=name),
        ]
    operator = [sys.executable, '-m', 'voxel_risk_planner.ros.swap']
    actions.append(ExecuteProcess(cmd=operator, name='operator', output='screen'))
    if rviz:  # It shows the air as the last vehicle sees it, which gives way to all others.
        view.write_text(
            framed((CONFIG / 'planner.rviz').read_text('utf-8'), risk_map.grid), 'utf-8'
        )
        viewer = {'package': 'rviz2', 'executable': 'rviz2', 'arguments': ['-d', str(view)]}
        actions.append(Node(**viewer, namespace=last, parameters=[clock]))
    return actions


def generate_launch_description() -> LaunchDescription:
    has_rviz = str('rviz2' in get_packages_with_prefixes()).lower()
    return LaunchDescription(
        [
            DeclareLaunchArgument('rviz', default_value=has_rviz, description='Start RViz.'),
            DeclareLaunchArgument(
                'params_file', default_value='swap.yaml', description='Parameters of all vehicles.'
            ),
            DeclareLaunchArgument(
                'real_time_factor',
                default_value=str(min((os.cpu_count() or 1) / _CORES, 1.0)),
                description='The speed of the simulated clock. It is below 1 on a small computer.',
            ),
            OpaqueFunction(function=start),
        ]
    )
