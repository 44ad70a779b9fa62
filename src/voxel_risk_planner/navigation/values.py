"""The values that a navigator works with."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.options import option
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.endpoints.lift import SETTLING
from voxel_risk_planner.sensing.config import SensorConfig

Values: TypeAlias = dict[str, float | int | bool | str]


@dataclass(frozen=True, kw_only=True)
class NavigatorConfig(SensorConfig, PlannerConfig):
    """The planning options, and when to plan again."""

    replan_rate: float = option(
        2.0, 'Times a second that the route follows the vehicle. 0 is never.', 0, 50
    )
    switch_gain: float = option(
        0.05, 'Share of its cost that a new route must save to replace a valid one.', 0, 1
    )
    stray_distance: float = option(
        1.5, 'Metres from the trajectory at which the vehicle gets a new one.', 0, 1e5
    )
    arrival_radius: float = option(1.0, 'Metres within which the goal is reached.', 1e-3, 1e5)
    ground_tolerance: float = option(
        SETTLING,
        'Metres by which the pose may lie below the surface that it stands on.',
        SETTLING,
        100,
    )
    progress_timeout: float = option(
        10.0, 'Seconds without progress after which that is reported. 0 is never.', 0, math.inf
    )
    departure_window: float = option(
        0.0,
        'Seconds after a goal for which a vehicle at rest may wait for better air.',
        0,
        math.inf,
    )
    fly_until_blocked: bool = option(False, 'Fly the waypoints before one that is blocked.')
    vehicle_name: str = option(
        '', 'Under this name it shares its flight on /traffic. Empty shares nothing.', live=False
    )
    priority: int = option(
        0, 'Of two vehicles, the one with the higher priority keeps its plan.', -(10**6), 10**6
    )
    max_traffic_age: float = option(
        60.0, 'Seconds after which a silent aircraft is forgotten. 0 is never.', 0, math.inf
    )
    endurance: float = option(
        0.0, 'Seconds of flight on a full battery. 0 ignores the battery.', 0, 1e9
    )
    reserve: float = option(0.0, 'Seconds of the battery to have left at a landing.', 0, 1e9)
    max_battery_age: float = option(
        5.0, 'Seconds after which a battery reading is stale. 0 is never.', 0, math.inf
    )
    max_pose_age: float = option(
        0.0, 'Seconds after which a pose is stale. 0 is never.', 0, math.inf
    )
    max_map_age: float = option(0.0, 'Seconds after which a map is stale. 0 is never.', 0, math.inf)

    def slowed_to(self, pace: float) -> 'NavigatorConfig':
        """Return the options with this share of each speed limit."""
        if pace == 1:
            return self
        names, options = ('max_speed', 'max_climb_rate', 'max_descent_rate'), self.options()
        limits: dict[str, Any] = {n: max(getattr(self, n) * pace, options[n].low) for n in names}
        return replace(self, **limits)

    def contradictions(self) -> list[str]:
        found = super().contradictions()
        if self.sensors and self.clearance < self.vehicle_radius:
            found.append(
                f'clearance ({self.clearance:g} m) is below vehicle_radius '
                f'({self.vehicle_radius:g} m), so an obstacle could be taken for the vehicle '
                'itself. With scans, make it about twice the radius.'
            )
        if self.endurance and not 0 < self.reserve < self.endurance:
            found.append(
                f'reserve ({self.reserve:g} s) should be above 0 and below endurance '
                f'({self.endurance:g} s). It must cover all that makes a flight take longer.'
            )
        return found


@dataclass(frozen=True, eq=False)
class Pose:
    """The vehicle in the map's frame. A pose without a `stamp` never goes stale."""

    position: Floats
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    yaw: float = 0.0
    stamp: float | None = None
    link_stamp: float | None = None  # Of the oldest moving transform that placed it.
    is_clicked: bool = False  # It was given with z = 0, as RViz does.

    def age(self, now: float) -> float:
        return max(
            (now - each for each in (self.stamp, self.link_stamp) if each is not None), default=0.0
        )


@dataclass(frozen=True)
class Status:
    """A code, its message, values by name, and notes. No `code` means OK."""

    code: ErrorCode | None
    message: str
    values: Values = field(default_factory=dict)
    notes: tuple[str, ...] = ()
