"""What planning takes and gives: a goal, the world, and the plan that joins the two."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.timing.trajectory import Flight, Trajectory
from voxel_risk_planner.notation import MAP_METRES, Notation
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import Exemptions
from voxel_risk_planner.sensing.known_air import KnownAir
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.diversions import Diversions
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.reasons import Wait

# Why a goal is flown: it was sent, a service of that name was called, or the battery is low.
Reason: TypeAlias = Literal['asked', 'divert', 'return_home', 'battery']


@dataclass(frozen=True, eq=False)
class Goal:
    """Where to fly: to the cheapest of some points, or through all of them in order.

    Points that were `clicked` in RViz have no altitude yet, and get one before they are planned.
    """

    points: Floats
    kind: Literal['cheapest', 'in_order', 'clicked'] = 'cheapest'
    notes: tuple[str, ...] = ()
    headings: Floats | None = None  # The yaw to arrive with, for each point. NaN is any.
    stamp: int = 0  # Nanoseconds.
    passed: int = 0  # Waypoints that have been ticked off, and are no longer among its points.
    notation: Notation = MAP_METRES  # In which its points were given.
    reason: Reason = 'asked'
    keeps_range: bool = True  # Whether it is bound by max_diversion_time. No diversion is.

    @classmethod
    def diversion(cls, places: Floats, reason: Reason = 'divert') -> 'Goal':
        return cls(places, reason=reason, keeps_range=False)

    @property
    def is_diversion(self) -> bool:
        """Whether its points are places to land, of which the quickest is wanted."""
        return self.reason in ('divert', 'battery')

    def is_same(self, other: 'Goal') -> bool:
        """Whether both ask for the same flight."""
        headings = [np.empty(0) if g.headings is None else g.headings for g in (self, other)]
        return (
            (self.kind, self.reason) == (other.kind, other.reason)
            and np.array_equal(self.points, other.points)
            and np.array_equal(headings[0], headings[1], equal_nan=True)
        )

    def heading_after(self, route: PlannedRoute) -> float | None:
        """The yaw with which to arrive, if it asks for one and the route gets there."""
        if self.headings is None or route.unfinished:
            return None
        heading = float(self.headings[route.goal_index if self.kind == 'cheapest' else -1])
        return None if math.isnan(heading) else heading

    def only(self, rows: list[int]) -> 'Goal':
        """The same goal with only some of its points."""
        headings = None if self.headings is None else self.headings[rows]
        return dataclasses.replace(self, points=self.points[rows], headings=headings)

    def without_first(self) -> 'Goal':
        """The goal that is left once its first waypoint is passed."""
        headings = None if self.headings is None else self.headings[1:]
        return dataclasses.replace(
            self, points=self.points[1:], headings=headings, passed=self.passed + 1
        )


@dataclass(frozen=True, eq=False)
class World:
    """The map and the options, as they are until the next change.

    Every change gives a new `World` with a higher `version`. The map's array is too large to copy
    and is changed in place, so an old `World` is good for nothing but its version.
    """

    version: int
    checker: Checker
    # Why nothing may be flown: the map is known to lack something, which could be anywhere.
    hold: PlanningError | None = None
    known_air: KnownAir | None = None  # None if all air is known.
    hazards: Hazards | None = None  # What changes with time. None if the world stands still.
    diversions: Diversions | None = None  # To the landing sites, where those have been searched.

    @property
    def config(self) -> PlannerConfig:
        return self.checker.config


@dataclass(frozen=True, eq=False)
class EarlyStop:
    """Why a trajectory comes to rest before its goal, and about how much is left after it.

    - `blocked`: the world has changed. The route is cut off there too, and a new one is due.
    - `unseen`: the route leads on through unseen air, and the trajectory ends before that.
    - `viewpoint`: that air cannot be seen from the route, so the trajectory leads aside to look.
    """

    cause: Literal['blocked', 'unseen', 'viewpoint']
    metres_beyond: float
    seconds_beyond: float
    # The voxels that must be seen next, as rows of i, j, k.
    unseen: Indices = field(default_factory=lambda: np.empty((0, 3), np.int64))


@dataclass(frozen=True, eq=False)
class Plan:
    """A route to a goal and, if it has been timed, the trajectory that flies it."""

    goal: Goal
    world_version: int  # Of the world that it was made for, or last beat a new search in.
    route: PlannedRoute
    flight: Flight | None = None
    early_stop: EarlyStop | None = None
    departure: Departure | None = None  # What was asked for, if it was planned in time.
    waits: tuple[Wait, ...] = ()

    @property
    def is_blocked(self) -> bool:
        """Whether this is only the part of a plan that is still valid."""
        return bool(self.early_stop and self.early_stop.cause == 'blocked')

    @property
    def trajectory(self) -> Trajectory | None:
        return self.flight.trajectory if self.flight else None

    @property
    def exemptions(self) -> Exemptions:
        """Where the flight may keep less than the clearance and the bands."""
        return (self.flight.polygon if self.flight else self.route.curve).exemptions

    @property
    def final_heading(self) -> float | None:
        return self.goal.heading_after(self.route)

    def past_waypoint(self) -> 'Plan':
        """The same flight, with its goal and its route cut off at the next waypoint."""
        route = self.route
        rest = dataclasses.replace(
            route, curve=route.curve.beyond(route.waypoints[0]), waypoints=route.waypoints[1:]
        )
        return dataclasses.replace(self, goal=self.goal.without_first(), route=rest)


def diversion_times(plan: Plan, diversions: Diversions, token: CancelToken) -> Floats:
    """Return the seconds to the quickest site from each point of the route, when it is passed."""
    path, trajectory = plan.route.path, plan.trajectory
    if diversions.is_steady or trajectory is None or trajectory.departure is None:
        return diversions.along(path, None, token)
    flown, along = arc_lengths(trajectory.positions), arc_lengths(path)
    along *= flown[-1] / (along[-1] or 1)
    times = trajectory.departure + np.interp(along, flown, trajectory.times)
    seconds = diversions.along(path, times, token)
    # The point of a hold has the worst of its moments.
    fine, sampled = diversions.during(trajectory, trajectory.departure, token)
    metres = arc_lengths(fine.positions)
    holding = np.flatnonzero(np.diff(metres) == 0)
    rows = np.rint(np.interp(metres[holding], along, np.arange(len(along)))).astype(np.int64)
    np.fmax.at(seconds, rows, sampled[holding])
    return seconds
