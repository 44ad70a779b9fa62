"""The planner node's parameters."""

import math
import re
from dataclasses import dataclass, fields

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.options import option
from voxel_risk_planner.risk.point_cloud import CloudConfig


@dataclass(frozen=True, kw_only=True)
class PlannerSettings(CloudConfig, NavigatorConfig):
    """The planning options, and how the node fits in with others."""

    frame_id: str = option('map', 'The frame that the node plans and publishes in.', live=False)
    robot_frame: str = option('', 'Take the start from this frame on TF. Empty is off.', live=False)
    autostart: bool = option(True, 'Configure and activate at start-up.', live=False)
    map_file: str = option('', 'A NetCDF map to load, in frame_id. Empty is none.')
    zero_z_goal: str = option(
        'keep_altitude',
        "A goal_pose with z = 0, as RViz sends it, gets the vehicle's altitude or stays as it is.",
        choices=('keep_altitude', 'as_given'),
    )
    use_goal_heading: bool = option(
        False, "Arrive with the goal's heading. It applies from the next goal on."
    )
    resume_goal: bool = option(
        False, 'After a start, take up a goal that its sender has latched.', live=False
    )
    overlays: tuple[str, ...] = option(
        ('risk_overlay',), 'Topics whose risk lies over every map.', live=False
    )
    action_patience: float = option(
        10.0,
        "Seconds that an action's goal may be blocked or stalled before it is aborted.",
        0,
        math.inf,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for topic in filter(None, self.overlays):
            if not re.fullmatch(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', topic, re.ASCII):
                raise InputError(f'overlays must list topic names, such as zones, not {topic!r}.')

    @property
    def navigation(self) -> NavigatorConfig:
        return NavigatorConfig(**{f.name: getattr(self, f.name) for f in fields(NavigatorConfig)})
