"""Whether the vehicle is at a waypoint or at its goal."""

import math

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.execution.progress import Progress
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.geometry.polyline import distances_to
from voxel_risk_planner.planning.safety.collision import Checker

_FACING = 0.25  # Radians from the goal's heading.


def passes_waypoint(checker: Checker, config: NavigatorConfig, plan: Plan, move: Floats) -> bool:
    """Whether a move from one position to the next passes the plan's next waypoint."""
    if not plan.route.waypoints:
        return False
    # A vehicle that has not strayed flies on, so that distance must do for a waypoint too.
    waypoint, radius = plan.route.waypoints[0], max(config.arrival_radius, config.stray_distance)
    return distances_to(move, waypoint)[0] <= radius and _is_in_sight(checker, move[1], waypoint)


def is_at_end(checker: Checker, config: NavigatorConfig, plan: Plan, position: Floats) -> bool:
    """Whether the plan's trajectory has brought the vehicle to within `arrival_radius`."""
    if plan.route.waypoints or plan.trajectory is None:
        return False
    end = plan.route.path[-1]
    return math.dist(position, end) <= config.arrival_radius and _is_in_sight(
        checker, position, end
    )


def is_settled(plan: Plan, pose: Pose, speed: float) -> bool:
    """Whether the vehicle is slow, and faces the way that the goal asks for."""
    return speed <= CRAWL and _heading_error(plan, pose) <= _FACING


def seconds_to_settle(config: NavigatorConfig, progress: Progress, pose: Pose) -> float:
    """The time left for a vehicle at its goal, where it may hover and turn."""
    turning = _heading_error(progress.plan, pose) / config.max_yaw_rate
    return turning + progress.metres_ahead / CRAWL


def _heading_error(plan: Plan, pose: Pose) -> float:
    heading = plan.final_heading
    return 0.0 if heading is None else abs(math.remainder(pose.yaw - heading, math.tau))


def _is_in_sight(checker: Checker, position: Floats, target: Floats) -> bool:
    line = np.array([lifted(checker, position), target])
    return bool(checker.in_map(line).all() and not checker.enters(line[:1], line[1:])[0])
