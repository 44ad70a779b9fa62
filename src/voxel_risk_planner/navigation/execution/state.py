"""All that the navigator has decided. What is published, and what is due, follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.way_out import Budget
from voxel_risk_planner.navigation.separation.conflicts import Conflict
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import Stop
from voxel_risk_planner.sensing.known_air import KnownAir
from voxel_risk_planner.sensing.outlook import Outlook
from voxel_risk_planner.track import Track

_SLOW_FAILURES = ErrorCode.NO_VALID_PATH, ErrorCode.TIMEOUT, ErrorCode.TF_ERROR


@dataclass(frozen=True, eq=False)
class Request:
    """Asks the worker which plan a vehicle at `pose` should fly to `goal`."""

    goal: Goal
    world_version: int
    pose: Pose
    progress: Progress | None  # On the plan in force, if that leads to this goal.
    schedule: Schedule | None
    sight: tuple[KnownAir, Outlook] | None = None  # None if all air is known.
    needs_extending: bool = False  # The trajectory in force ends early, and soon.
    may_wait_until: float = -math.inf  # For a better moment to leave.
    traffic: Sequence[Sequence[Track]] = ()  # The tracks to plan among, and others if that fails.
    conflict: Conflict | None = None  # That it is heading for, without a new plan.
    budget: Budget | None = None  # None if the battery is ignored.
    stop: Stop = field(default_factory=Stop)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the latest request was asked for, and the `error` if it gave no new trajectory."""

    goal: Goal
    world_version: int
    pose: Pose
    error: PlanningError | None
    is_expired: bool = False  # It is time to ask again, though goal and world are the same.


@dataclass(eq=False)
class State:
    """The newest goal, the plan in force with the progress along it, and the worker's part."""

    mission: Mission | None = None
    progress: Progress | None = None
    request: Request | None = None  # The one whose answer is awaited.
    outcome: Outcome | None = None

    @property
    def goal(self) -> Goal | None:
        """The goal that wants flying."""
        return self.mission.goal if self.mission and self.mission.is_active else None

    @property
    def plan(self) -> Plan | None:
        """The plan in force. It outlives its goal while the next is planned."""
        return self.progress.plan if self.progress else None

    @property
    def progress_to_goal(self) -> Progress | None:
        """The progress, if the plan in force leads to the newest goal."""
        is_current = self.mission and self.plan and self.plan.goal is self.mission.goal
        return self.progress if is_current else None

    @property
    def failure(self) -> PlanningError | None:
        """Why the goal has no trajectory or, if it has one, why no better was looked for."""
        return self.outcome.error if self.outcome and self.outcome.goal is self.goal else None

    @property
    def goal_state(self) -> GoalState | None:
        if self.mission is None:
            return None
        if not self.mission.is_active:
            return GoalState.CANCELLED if self.mission.why_cancelled else GoalState.REACHED
        plan = self.progress_to_goal and self.progress_to_goal.plan
        if plan and plan.trajectory and not plan.is_blocked:
            return GoalState.FLYING
        return GoalState.BLOCKED if self.failure else GoalState.PLANNING

    def is_due(self, world_version: int) -> bool:
        """Whether the goal needs planning, or planning again for at least this version."""
        last = self.outcome
        if self.goal is None:
            return False
        if last is None or last.is_expired:
            return True
        return last.goal is not self.goal or last.world_version < world_version

    def is_outdated(self, pose: Pose, voxel_side: float, *, is_late: bool) -> bool:
        """Whether the last request is worth repeating, though goal and world are the same."""
        mission, progress, last = self.mission, self.progress, self.outcome
        if not (mission and mission.is_active and last):
            return False
        if mission.has_arrived and progress and progress.is_on_track:
            return False
        if is_late or (progress and (last.error or not progress.is_on_track)):
            return True
        moved = math.dist(pose.position, last.pose.position)
        if last.error and last.error.code in _SLOW_FAILURES:
            return moved > voxel_side / 2  # To fail again takes long, so wait for a real move.
        return moved > voxel_side / 1000 or math.dist(pose.velocity, last.pose.velocity) > CRAWL

    def schedule(self, limit: float, velocity: Floats, *, is_in_flight: bool) -> Schedule | None:
        """How the flight stands against `max_flight_time`, which counts from its first trajectory.

        A vehicle that is in flight has one even before that, since to hover saves it nothing.
        """
        mission = self.mission
        if not (mission and mission.is_active) or mission.goal.is_diversion:
            return None
        if mission.seconds is None:
            return Schedule(limit, math.nan, velocity) if is_in_flight else None
        needed = self.progress.seconds_ahead if self.progress else math.nan
        return Schedule(limit - mission.seconds, needed, velocity)

    def expire_outcome(self) -> None:
        if self.outcome:
            self.outcome = replace(self.outcome, is_expired=True)

    def cancel_request(self) -> None:
        """Stop the worker's search. Its answer will be dropped."""
        if self.request:
            self.request.stop.request()
        self.request = None

    def withdraw(self, valid_part: Progress | None = None) -> None:
        """End the plan in force, and all that was asked or answered with that plan in mind.

        Its `valid_part`, if it has one, is flown until there is a new plan.
        """
        if self.request and self.request.progress:
            self.cancel_request()
        self.progress, self.outcome = valid_part, None
