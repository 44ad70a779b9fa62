"""Ticking off waypoints as the vehicle passes them, and the goal when it is there."""

import math
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.execution.mission import Mission
from voxel_risk_planner.navigation.execution.state import Outcome, State
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.geometry.polyline import distances_to
from voxel_risk_planner.planning.safety.collision import Checker

_FACING = 0.25  # Radians from the goal's heading.


@dataclass(frozen=True, eq=False)
class Arrival:
    """Judges where the vehicle is at the time `now`, and writes that into the state."""

    state: State
    checker: Checker
    config: NavigatorConfig
    vehicle: Vehicle
    now: float

    def note(self, moves: list[Floats]) -> None:
        """Advance along the plan by these moves, each a position and the one after it."""
        state, mission = self.state, self.state.mission
        for move in moves:
            if mission and mission.is_active:
                self._pass_waypoints(mission, move)
            if state.progress:
                state.progress = state.progress.moved_to(move[1], self.config.stray_distance)
        progress = state.progress_to_goal
        if mission and mission.is_active and progress and self.is_at_end(progress.plan):
            # A flight in time may pass its goal, or leave it, before it can stay there.
            is_passing = progress.plan.departure and progress.is_on_track
            if not (is_passing and progress.metres_ahead > 2 * self.config.arrival_radius):
                self._arrive(mission, progress.plan)

    def is_at_end(self, plan: Plan) -> bool:
        """Whether the plan's trajectory has brought the vehicle to within `arrival_radius`."""
        pose, end = self.vehicle.sure_pose, plan.route.path[-1]
        if pose is None or plan.route.waypoints or plan.trajectory is None or plan.early_stop:
            return False
        is_near = math.dist(pose.position, end) <= self.config.arrival_radius
        return is_near and self._is_in_sight(pose.position, end)

    def is_settled(self, plan: Plan) -> bool:
        """Whether the vehicle is slow, and faces the way that the goal asks for."""
        pose = self.vehicle.sure_pose
        is_facing = pose is not None and _heading_error(plan, pose) <= _FACING
        return is_facing and self.vehicle.speed(self.now) <= CRAWL

    def _pass_waypoints(self, mission: Mission, move: Floats) -> None:
        # A vehicle that has not strayed flies on, so that distance must do for a waypoint too.
        state, radius = self.state, max(self.config.arrival_radius, self.config.stray_distance)
        while (progress := state.progress_to_goal) and progress.plan.route.waypoints:
            waypoint = progress.plan.route.waypoints[0]
            if distances_to(move, waypoint)[0] > radius or not self._is_in_sight(move[1], waypoint):
                return
            plan = progress.plan.past_waypoint()
            mission.goal, state.progress = plan.goal, Progress.of(plan, progress)
            state.cancel_request()  # Its route would lead back to the waypoint.

    def _arrive(self, mission: Mission, plan: Plan) -> None:
        state, pose, unfinished = self.state, self.vehicle.sure_pose, plan.route.unfinished
        mission.has_arrived |= not unfinished
        if not (pose and self.is_settled(plan)):
            return
        state.cancel_request()
        if unfinished:  # This is the waypoint before a blocked one.
            mission.goal = mission.goal.without_first()
            state.withdraw()
            state.outcome = Outcome(mission.goal, plan.world_version, pose, unfinished)
        else:
            mission.is_reached = True

    def _is_in_sight(self, position: Floats, target: Floats) -> bool:
        checker = self.checker
        line = np.array([lifted(checker, position), target])
        return bool(checker.in_map(line).all() and not checker.enters(line[:1], line[1:])[0])


def seconds_to_settle(config: NavigatorConfig, progress: Progress, pose: Pose) -> float:
    """The time left for a vehicle at its goal, where it may hover and turn."""
    turning = _heading_error(progress.plan, pose) / config.max_yaw_rate
    return turning + progress.metres_ahead / CRAWL


def _heading_error(plan: Plan, pose: Pose) -> float:
    heading = plan.final_heading
    return 0.0 if heading is None else abs(math.remainder(pose.yaw - heading, math.tau))
