"""The planner node's parameters."""

import itertools
import math
import re
from dataclasses import dataclass, fields

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.options import option
from voxel_risk_planner.risk.point_cloud import CloudConfig

_MOST_AGES = 64


@dataclass(frozen=True, kw_only=True)
class PlannerSettings(CloudConfig, NavigatorConfig):
    """The planning options, and how the node fits in with others."""

    frame_id: str = option('map', 'The frame that the node plans and publishes in.', live=False)
    robot_frame: str = option('', 'Take the start from this frame on TF. Empty is off.', live=False)
    autostart: bool = option(True, 'Configure and activate at start-up.', live=False)
    map_file: str = option('', 'A NetCDF map or forecast to load, in frame_id. Empty is none.')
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
    max_overlay_age: tuple[float, ...] = option(
        (0.0,),
        'Seconds without a cloud on an overlay after which the vehicle stops. One number for all '
        'overlays, or one for each. 0 is never.',
        0,
        math.inf,
        lengths=tuple(range(1, _MOST_AGES + 1)),
    )
    action_patience: float = option(
        10.0,
        "Seconds that an action's goal may be blocked or stalled before it is aborted.",
        0,
        math.inf,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, topics, example in (
            ('overlays', self.overlays, 'zones'),
            ('scans', self.scans, 'points'),
        ):
            for topic in filter(None, topics):
                if not re.fullmatch(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', topic, re.ASCII):
                    raise InputError(
                        f'{name} must list topic names, such as {example}, not {topic!r}.'
                    )
        if len(self.max_overlay_age) not in (1, len(self.overlays)):
            raise InputError(
                f'max_overlay_age has {len(self.max_overlay_age)} numbers. Give one, or one for '
                f'each of the {len(self.overlays)} topics in overlays.'
            )

    @property
    def overlay_ages(self) -> dict[str, float]:
        """The `max_overlay_age` of each overlay's topic."""
        ages = zip(self.overlays, itertools.cycle(self.max_overlay_age))
        return {topic: age for topic, age in ages if topic}

    @property
    def navigation(self) -> NavigatorConfig:
        return NavigatorConfig(**{f.name: getattr(self, f.name) for f in fields(NavigatorConfig)})
