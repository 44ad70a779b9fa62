"""What the launch files share."""

from pathlib import Path
from typing import Any


def existing(name: str, *folders: Path) -> str:
    """The file at this path, or of this name in one of the folders.

    A missing parameter file would only get a warning, and the planner would have no margin.
    """
    for path in (Path(name).expanduser(), *(folder / name for folder in folders)):
        if path.is_file():
            return str(path.absolute())
    raise FileNotFoundError(f'There is no file {name}. Check the path.')


def our_node(executable: str, *parameters: object, **more: Any) -> Any:
    from launch_ros.actions import Node  # Only a sourced ROS 2 has it.

    return Node(
        package='voxel_risk_planner',
        executable=executable,
        parameters=list(parameters),
        output='screen',
        **more,
    )


def map_parameter(name: str) -> dict[str, object]:
    """The planner's map_file. It stays text, whatever YAML would make of it."""
    from launch_ros.parameter_descriptions import ParameterValue

    return {'map_file': ParameterValue(existing(name), value_type=str)}
