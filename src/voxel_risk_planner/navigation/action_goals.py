"""Goals and queries that end once, with a result, as Nav2's actions do. It knows nothing of ROS."""

import enum
import math
from dataclasses import dataclass
from typing import Protocol

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.execution.mission import GoalState
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.navigation.worker.queries import Query
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.routes.route import PlannedRoute

_AWAITING_A_MESSAGE = (
    ErrorCode.TF_ERROR,
    ErrorCode.STALE_MAP,
    ErrorCode.STALE_SCAN,
    ErrorCode.STALE_BATTERY,
)
_TAKEN_OVER = {
    'divert': 'The vehicle was told to divert.',
    'return_home': 'The vehicle was told to return home.',
    'battery': 'The battery is low, so the vehicle has turned for a place to land.',
}


class Ending(enum.Enum):
    """The three ends of an action."""

    SUCCEEDED = enum.auto()
    CANCELED = enum.auto()
    ABORTED = enum.auto()


class Fault(enum.IntEnum):
    """Nav2's error codes, as ComputePathToPose and FollowPath number them."""

    NONE = 0
    FAILED_TO_MAKE_PROGRESS = 105
    UNKNOWN = 200
    TF_ERROR = 202
    START_OUTSIDE_MAP = 203
    GOAL_OUTSIDE_MAP = 204
    START_OCCUPIED = 205
    GOAL_OCCUPIED = 206
    TIMEOUT = 207
    NO_VALID_PATH = 208
    NO_VIAPOINTS_GIVEN = 209

    @classmethod
    def of(cls, code: ErrorCode | None) -> 'Fault':
        if code in (ErrorCode.NO_POSE, ErrorCode.STALE_POSE):
            return cls.TF_ERROR
        if code in (ErrorCode.NO_MAP, ErrorCode.STALE_MAP, ErrorCode.STALE_SCAN):
            return cls.TIMEOUT  # As Nav2 has it when its costmap is missing or out of date.
        if code in (ErrorCode.UNSEEN_AIR, ErrorCode.LOSS_OF_SEPARATION, ErrorCode.LOW_BATTERY):
            return cls.NO_VALID_PATH
        return cls.__members__.get(code.name if code else '', cls.UNKNOWN)

    def number(self, *, through_poses: bool) -> int:
        """Return the code for an action. ComputePathThroughPoses has them a hundred higher."""
        return self + 100 if through_poses and self >= Fault.UNKNOWN else int(self)


@dataclass(frozen=True, eq=False)
class ActionOutcome:
    """How an action goal ended. Only a computation has a `route`."""

    ending: Ending
    fault: Fault = Fault.NONE
    message: str = ''
    route: PlannedRoute | None = None

    @classmethod
    def of(cls, error: PlanningError) -> 'ActionOutcome':
        return cls(Ending.ABORTED, Fault.of(error.code), str(error))


@dataclass(frozen=True, eq=False)
class Feedback:
    """Where a trip stands."""

    pose: Pose | None
    distance_remaining: float
    time_remaining: float
    passed: int  # Waypoints.
    recoveries: int  # How often its route was lost.


class ActionGoal(Protocol):
    """The goal of an action. Ask for its outcome after each poll; the first is final."""

    def outcome(self, now: float, /) -> ActionOutcome | None: ...
    def cancel(self) -> None: ...


class Trip:
    """A goal that is flown. If it is aborted because it fails, the vehicle stops too.

    A goal that cannot be planned at all fails at once. Other troubles get `patience` seconds.
    """

    def __init__(
        self, navigator: Navigator, health: Health, goal: Goal, received: int, patience: float
    ) -> None:
        navigator.set_goal(goal, received)
        self._navigator, self._health, self._patience = navigator, health, patience
        assert navigator.state.mission
        self._state, self._mission = navigator.state, navigator.state.mission
        self._outcome: ActionOutcome | None = None
        self._troubled_since = math.inf
        self._recoveries, self._was_flying = 0, False

    def pre_empt(self) -> None:
        """End it because another trip takes its place, even one with the same goal."""
        self._outcome = self._outcome or self._ended() or _PRE_EMPTED

    def cancel(self) -> None:
        if self._outcome is None:
            self._outcome = ActionOutcome(Ending.CANCELED)
            if self._state.mission is self._mission:
                self._navigator.cancel()

    def outcome(self, now: float) -> ActionOutcome | None:
        self._outcome = self._outcome or self._ended()
        if self._outcome is None:
            is_flying = self._state.goal_state is GoalState.FLYING
            self._recoveries += self._was_flying and not is_flying
            self._was_flying = is_flying
            if failure := self._given_up(now):
                self._outcome = failure
                self._navigator.cancel(f'The goal was given up. {failure.message}')
        return self._outcome

    def feedback(self) -> Feedback:
        values, mission = self._navigator.status.values, self._mission
        return Feedback(
            self._navigator.vehicle.believed,
            float(values.get('distance_remaining', 0)),
            float(values.get('time_remaining', 0)),
            mission.goal.passed,
            self._recoveries,
        )

    def _ended(self) -> ActionOutcome | None:
        mission = self._mission
        if mission.is_reached:
            return ActionOutcome(Ending.SUCCEEDED)
        if mission.why_cancelled:
            return ActionOutcome(
                Ending.ABORTED, Fault.UNKNOWN, 'The goal was cancelled by another.'
            )
        if (newest := self._state.mission) and newest.goal.reason in _TAKEN_OVER:
            return ActionOutcome(Ending.ABORTED, Fault.UNKNOWN, _TAKEN_OVER[newest.goal.reason])
        return None if newest is mission else _PRE_EMPTED

    def _given_up(self, now: float) -> ActionOutcome | None:
        failure, has_route = self._state.failure, self._state.progress_to_goal
        is_hopeless = failure and failure.code not in _AWAITING_A_MESSAGE
        if failure and is_hopeless and not (has_route or self._mission.has_flown):
            return ActionOutcome.of(failure)
        trouble = self._trouble(now)
        self._troubled_since = min(self._troubled_since, now) if trouble else math.inf
        return trouble if now - self._troubled_since >= self._patience else None

    def _trouble(self, now: float) -> ActionOutcome | None:
        status = self._navigator.status
        text = ' '.join([status.message, *status.notes])
        if self._health.pose_age(now) is not None:
            return ActionOutcome(
                Ending.ABORTED, Fault.TF_ERROR, 'The pose is older than max_pose_age.'
            )
        if 0 < self._navigator.config.progress_timeout < self._navigator.vehicle.silence(now):
            return ActionOutcome(Ending.ABORTED, Fault.TF_ERROR, 'Poses have stopped coming.')
        if status.values.get('stalled'):
            return ActionOutcome(Ending.ABORTED, Fault.FAILED_TO_MAKE_PROGRESS, status.notes[-1])
        if status.code in (ErrorCode.NO_MAP, ErrorCode.NO_POSE):
            return ActionOutcome(Ending.ABORTED, Fault.of(status.code), text)
        if self._state.goal_state is GoalState.BLOCKED:
            return ActionOutcome(
                Ending.ABORTED, Fault.of(status.code or ErrorCode.NO_VALID_PATH), text
            )
        return None


class Awaited:
    """An action goal that only waits for its outcome, or has it already."""

    def __init__(self, outcome: ActionOutcome | None) -> None:
        self._outcome = outcome

    def outcome(self, _: float, /) -> ActionOutcome | None:
        return self._outcome

    def cancel(self) -> None:
        self._outcome = self._outcome or ActionOutcome(Ending.CANCELED)


class Computation(Awaited):
    """A route that is not flown. Without a `start`, it begins at the vehicle."""

    def __init__(
        self, navigator: Navigator, health: Health, start: Floats | None, goal: Goal, now: float
    ) -> None:
        super().__init__(None)
        pose = navigator.vehicle.pose
        if start is None:
            if pose is None or health.pose_age(now) is not None:
                raise PlanningError(
                    ErrorCode.NO_POSE, 'There is no fresh pose to start from. Set use_start.'
                )
            start = pose.position
        self._navigator, self._query = navigator, Query(start, goal, 0, self._answer)
        navigator.query(self._query)

    def cancel(self) -> None:
        self._navigator.withdraw_query(self._query)
        super().cancel()

    def _answer(self, result: PlannedRoute | PlanningError) -> None:
        if isinstance(result, PlanningError):
            self._outcome = ActionOutcome.of(result)
        else:
            self._outcome = ActionOutcome(Ending.SUCCEEDED, route=result)


_PRE_EMPTED = ActionOutcome(Ending.ABORTED, Fault.NONE, 'Another goal has taken its place.')
