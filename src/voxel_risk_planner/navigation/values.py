"""The values that a navigator works with."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.options import option
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.endpoints.lift import SETTLING
from voxel_risk_planner.planning.routes.route import PlannedRoute

Values: TypeAlias = dict[str, float | int | bool | str]

_GRACE = 0.5  # Seconds that planning and the vehicle's response may take.


@dataclass(frozen=True, kw_only=True)
class NavigatorConfig(PlannerConfig):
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
    fly_until_blocked: bool = option(False, 'Fly the waypoints before one that is blocked.')
    max_pose_age: float = option(
        0.0, 'Seconds after which a pose is stale. 0 is never.', 0, math.inf
    )
    max_map_age: float = option(0.0, 'Seconds after which a map is stale. 0 is never.', 0, math.inf)


@dataclass(frozen=True, eq=False)
class Pose:
    """The vehicle in the map's frame. A pose without a `stamp` never goes stale."""

    position: Floats
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    yaw: float = 0.0
    stamp: float | None = None
    link_stamp: float | None = (
        None  # Of the oldest transform that placed it, unless all are static.
    )
    is_clicked: bool = False  # It was given with z = 0, as RViz does.

    def age(self, now: float) -> float:
        return max(
            (now - each for each in (self.stamp, self.link_stamp) if each is not None), default=0.0
        )


@dataclass(frozen=True, eq=False)
class Goal:
    """The cheapest of some points, or all of them in order. `clicked` ones have no altitude yet."""

    points: Floats
    kind: Literal['cheapest', 'in_order', 'clicked'] = 'cheapest'
    notes: tuple[str, ...] = ()
    headings: Floats | None = None  # For each point. NaN is any.
    stamp: int = 0  # Nanoseconds.
    passed: int = 0  # Waypoints that have been ticked off, and are no longer among its points.

    def is_same(self, other: 'Goal') -> bool:
        """Whether both ask for the same flight."""
        headings = [np.empty(0) if g.headings is None else g.headings for g in (self, other)]
        return (
            self.kind == other.kind
            and np.array_equal(self.points, other.points)
            and np.array_equal(headings[0], headings[1], equal_nan=True)
        )

    def less_first(self) -> 'Goal':
        headings = None if self.headings is None else self.headings[1:]
        return dataclasses.replace(
            self, points=self.points[1:], headings=headings, passed=self.passed + 1
        )

    def heading_after(self, route: PlannedRoute) -> float | None:
        """The heading with which a route to this goal should end, if any."""
        if self.headings is None or route.unfinished:
            return None
        heading = float(self.headings[route.goal_index if self.kind == 'cheapest' else -1])
        return None if math.isnan(heading) else heading


@dataclass(frozen=True)
class Status:
    """How things stand. No `code` means that the route is valid."""

    code: ErrorCode | None
    message: str
    values: Values = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Schedule:
    """Of a flight under way: the seconds `left` of max_flight_time, and those `needed`."""

    left: float
    needed: float  # By the trajectory in force. NaN if there is none.
    velocity: Floats

    @property
    def is_late(self) -> bool:
        return self.needed > self.left + _GRACE

    def is_bettered_by(self, seconds: float) -> bool:
        return seconds <= self.left < self.needed or seconds < 0.98 * self.needed - _GRACE
