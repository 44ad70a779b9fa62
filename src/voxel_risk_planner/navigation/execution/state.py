"""All that the navigator has decided. What is published, and what is due, follows from it."""

from dataclasses import dataclass, field, replace

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.progress import Progress
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import Stop


@dataclass(frozen=True, eq=False)
class Request:
    """Asks the worker which plan a vehicle at `pose` should fly to `goal`."""

    goal: Goal
    world_version: int
    pose: Pose
    progress: Progress | None  # On the plan in force, if that leads to this goal.
    schedule: Schedule | None
    stop: Stop = field(default_factory=Stop)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the latest request was asked for, and the `error` if it gave no trajectory."""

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
        """Why the goal has no trajectory."""
        return self.outcome.error if self.outcome and self.outcome.goal is self.goal else None

    @property
    def goal_state(self) -> GoalState | None:
        if self.mission is None:
            return None
        if not self.mission.is_active:
            return GoalState.CANCELLED if self.mission.why_cancelled else GoalState.REACHED
        if (progress := self.progress_to_goal) and progress.plan.trajectory:
            return GoalState.FLYING
        return GoalState.BLOCKED if self.failure else GoalState.PLANNING

    def is_due(self, world_version: int) -> bool:
        """Whether the goal needs planning, or planning again."""
        last = self.outcome
        if self.goal is None:
            return False
        if last is None or last.is_expired:
            return True
        return last.goal is not self.goal or last.world_version != world_version

    def expire_outcome(self) -> None:
        if self.outcome:
            self.outcome = replace(self.outcome, is_expired=True)

    def pass_waypoint(self) -> None:
        """Tick off the goal's next waypoint. A search that is running would lead back to it."""
        assert self.mission
        assert self.progress
        plan = self.progress.plan.past_waypoint()
        self.mission.goal, self.progress = plan.goal, Progress.of(plan, self.progress)
        self.cancel_request()

    def cancel_request(self) -> None:
        """Stop the worker's search. Its answer will be dropped."""
        if self.request:
            self.request.stop.request()
        self.request = None

    def withdraw(self) -> None:
        """End the plan in force, and all that was asked or answered with that plan in mind."""
        if self.request and self.request.progress:
            self.cancel_request()
        self.progress = self.outcome = None
