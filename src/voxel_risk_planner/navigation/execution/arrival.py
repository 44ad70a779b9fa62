"""Whether the vehicle is at a waypoint or at its goal."""

import math

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.execution.guidance import Leading
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.geometry.polyline import distances_to
from voxel_risk_planner.planning.safety.collision import Checker

_FACING = 0.25  # Radians from the goal's heading.


def passes_waypoint(
    checker: Checker, config: NavigatorConfig, leading: Leading, move: Floats
) -> bool:
    """A vehicle that has not strayed flies on, so that near must do for a waypoint."""
    if not leading.route.waypoints:
        return False
    waypoint, radius = leading.route.waypoints[0], max(config.arrival_radius, config.stray_distance)
    return distances_to(move, waypoint)[0] <= radius and _is_in_sight(checker, move[1], waypoint)


def is_at_end(
    checker: Checker, config: NavigatorConfig, leading: Leading, position: Floats
) -> bool:
    """Not before the route has been timed, since an older trajectory would lead away again."""
    route = leading.route
    return (
        not (route.waypoints or leading.awaits_timing)
        and math.dist(position, route.path[-1]) <= config.arrival_radius
        and _is_in_sight(checker, position, route.path[-1])
    )


def is_settled(leading: Leading, pose: Pose, speed: float) -> bool:
    """Whether it is slow, and faces the way that the goal asks for."""
    return speed <= CRAWL and heading_error(leading, pose) <= _FACING


def heading_error(leading: Leading, pose: Pose) -> float:
    heading = leading.goal.heading_after(leading.route)
    return 0.0 if heading is None else abs(math.remainder(pose.yaw - heading, math.tau))


def _is_in_sight(checker: Checker, position: Floats, target: Floats) -> bool:
    line = np.array([lifted(checker, position), target])
    return bool(checker.in_map(line).all() and not checker.enters(line[:1], line[1:])[0])
