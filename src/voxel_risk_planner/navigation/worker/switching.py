"""Whether a new plan is so much better that it replaces a valid one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.spacetime.exposure import cost_in_time
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.search import TIE

_SOONER = 2.0  # Seconds that a flight must save, to replace one of the same cost.


@dataclass(frozen=True, eq=False)
class Switching:
    """The world and the terms under which two plans are compared."""

    airspace: Airspace
    config: NavigatorConfig
    hazards: Hazards | None
    schedule: Schedule | None
    clock: Callable[[], float]
    near: float  # Metres within which a vehicle is on a line.

    def should_switch(self, progress: Progress, new: Plan, pose: Pose) -> bool:
        """Whether a `new` plan from `pose` is clearly better than the rest of the one in force."""
        old, schedule = progress.plan, self.schedule
        if bool(new.departure) != bool(old.departure):  # The world has begun or ceased to change.
            return True
        if len(new.route.waypoints) != len(old.route.waypoints):  # One ends at a blocked waypoint.
            return len(new.route.waypoints) > len(old.route.waypoints)
        if new.goal.kind == 'in_order' or new.route.goal_index == old.route.goal_index:
            nearer = _metres_off_goal(old) - _metres_off_goal(new)
            if abs(nearer) > self.airspace.contact:  # One ends where a blocked goal was moved to.
                return nearer > 0
        whole = None if new.early_stop else new.trajectory
        seconds = whole.flight_time if whole else new.route.seconds
        if new.goal.is_diversion:
            schedule = Schedule(0.0, progress.seconds_ahead, pose.velocity)
        if schedule and (schedule.is_late or seconds > schedule.left):
            return schedule.is_bettered_by(seconds)
        if self.hazards and not old.early_stop:
            now = self.clock()
            return _is_better_in_time(
                self.hazards, new, progress.at(now), now, self.config.switch_gain
            )
        place = progress.on_route if old.early_stop else progress.on_trajectory
        assert place
        ahead = place.moved_to(pose.position, self.near).line_ahead
        line = whole.positions if whole else new.route.path
        share = 1 - self.config.switch_gain
        return self.airspace.cost_of(line) < share * self.airspace.cost_of(ahead)


def _is_better_in_time(hazards: Hazards, new: Plan, old: Progress, now: float, gain: float) -> bool:
    """Whether a new flight saves the share `gain` of the cost, or is as cheap and sooner."""
    fresh, kept = new.trajectory, old.plan.trajectory
    if not (fresh and kept) or fresh.departure is None or new.early_stop or old.plan.early_stop:
        return False
    flown = old.seconds_flown
    departure = now + old.seconds_to_wait - flown
    costs = (
        cost_in_time(hazards, fresh, fresh.departure),
        cost_in_time(hazards, kept, departure, flown),
    )
    saved = departure + kept.flight_time - fresh.departure - fresh.flight_time
    is_sooner = saved > max(_SOONER, gain * (kept.flight_time - flown))
    return costs[0] < (1 - gain) * costs[1] or (is_sooner and costs[0] <= (1 + 5 * TIE) * costs[1])


def _metres_off_goal(plan: Plan) -> float:
    """How far the route's waypoints and end lie from the points that were asked for, in sum."""
    goal, route = plan.goal, plan.route
    asked: Floats = goal.points if goal.kind == 'in_order' else goal.points[[route.goal_index]]
    return sum(map(math.dist, [*route.waypoints, route.path[-1]], asked))
