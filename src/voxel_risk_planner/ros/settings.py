"""The planner node's parameters."""

from dataclasses import dataclass, fields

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

    @property
    def navigation(self) -> NavigatorConfig:
        return NavigatorConfig(**{f.name: getattr(self, f.name) for f in fields(NavigatorConfig)})
