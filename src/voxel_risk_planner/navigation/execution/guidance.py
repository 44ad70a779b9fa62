"""The route and the trajectory that are published, and how far the vehicle has come along them."""

import dataclasses
from typing import Protocol

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Flight, Trajectory
from voxel_risk_planner.navigation.execution.progress import Progress
from voxel_risk_planner.navigation.values import Goal
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.audit import beyond_airspeed, is_clear
from voxel_risk_planner.planning.safety.collision import Checker


class Outputs(Protocol):
    """Where decisions go. None withdraws what went before."""

    def route(self, route: PlannedRoute | None, goal: Goal | None) -> None: ...
    def trajectory(self, trajectory: Trajectory | None) -> None: ...
    def status_changed(self) -> None: ...


@dataclasses.dataclass(eq=False)
class Leading:
    """A route, and the goal that it leads to. It outlives that goal while the next is planned."""

    goal: Goal
    route: PlannedRoute
    progress: Progress
    awaits_timing: bool = True
    untimed: PlanningError | None = None  # Why the last try gave no trajectory.


@dataclasses.dataclass(frozen=True, eq=False)
class Flying:
    """A trajectory. It outlives its route while the next is timed."""

    flight: Flight
    progress: Progress

    @property
    def notes(self) -> tuple[str, ...]:
        """The trajectory's, until the vehicle has passed all that they speak of."""
        is_ahead = self.progress.segment < self.flight.noted_until
        return self.flight.trajectory.notes if is_ahead else ()

    @property
    def seconds_ahead(self) -> float:
        trajectory = self.flight.trajectory
        return trajectory.flight_time - self.progress.here(trajectory.times)


class Guidance:
    """All that it holds is published, and is checked against each new map."""

    def __init__(self, outputs: Outputs) -> None:
        self.leading: Leading | None = None
        self.flying: Flying | None = None
        self._outputs = outputs

    @property
    def is_on_track(self) -> bool:
        return bool(self.flying and self.flying.progress.is_on_track)

    def toward(self, goal: Goal) -> Leading | None:
        return self.leading if self.leading and self.leading.goal is goal else None

    def advance(self, position: Floats, near: float) -> None:
        for progress in self._progresses():
            progress.advance(position, near)

    def lead(self, checker: Checker, goal: Goal, route: PlannedRoute, *, kept: bool) -> Leading:
        """Publish a route. One that is `kept` needs no new trajectory while that is being flown."""
        old, route = self.leading, _less_blocked_voxels(checker, route)
        same = old if old and route.curve is old.route.curve else None
        self.leading = Leading(
            goal,
            route,
            same.progress if same else Progress(route.path, route.curve.exemptions),
            awaits_timing=not (kept and self.is_on_track) or bool(old and old.awaits_timing),
            untimed=old.untimed if old and old.goal is goal else None,
        )
        if not (same and np.array_equal(same.route.voxel_path, route.voxel_path)):
            self._outputs.route(route, goal)
        return self.leading

    def fly(self, leading: Leading, result: Flight | PlanningError) -> None:
        """Publish the route's trajectory, or withdraw the last if there is none."""
        leading.awaits_timing = False
        if isinstance(result, PlanningError):
            self.flying, leading.untimed = None, result
            self._outputs.trajectory(None)
        else:
            progress = Progress(result.trajectory.positions, result.polygon.exemptions)
            self.flying, leading.untimed = Flying(result, progress), None
            self._outputs.trajectory(result.trajectory)

    def pass_waypoint(self, leading: Leading) -> None:
        route = leading.route
        curve, waypoints = route.curve.beyond(route.waypoints[0]), route.waypoints[1:]
        leading.route = dataclasses.replace(route, curve=curve, waypoints=waypoints)
        leading.goal = leading.goal.less_first()

    def survives(self, checker: Checker) -> bool:
        """Whether all that is left to fly is clear. A voxel path that is not is withdrawn."""
        if not all(progress.is_clear_ahead(checker) for progress in self._progresses()):
            return False
        leading = self.leading
        if leading and (route := _less_blocked_voxels(checker, leading.route)) is not leading.route:
            leading.route = route
            self._outputs.route(route, leading.goal)
        return True

    def heed_wind(self, checker: Checker) -> None:
        """A trajectory that asks for too much airspeed in the present wind is timed again."""
        if self.leading and self.flying and checker.travel_time.airspeed:
            trajectory = self.flying.flight.trajectory
            too_fast = beyond_airspeed(
                checker.travel_time, trajectory.positions, trajectory.velocities
            )
            self.leading.awaits_timing |= bool(too_fast[self.flying.progress.segment :].any())

    def withdraw(self, goal: Goal | None) -> None:
        self.leading = self.flying = None
        self._outputs.trajectory(None)
        self._outputs.route(None, goal)

    def _progresses(self) -> list[Progress]:
        return [each.progress for each in (self.leading, self.flying) if each is not None]


def _less_blocked_voxels(checker: Checker, route: PlannedRoute) -> PlannedRoute:
    """The route leaves the grid, so it may stay valid when its voxel path does not."""
    centres = route.voxel_path
    if len(centres) and not is_clear(checker, np.vstack([centres, centres[-1]])):
        return dataclasses.replace(route, voxel_path=centres[:0])
    return route
