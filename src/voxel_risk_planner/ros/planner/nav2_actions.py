"""Nav2's four actions, from Humble to Kilted. `navigation.action_goals` decides for them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav2_msgs import action
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Header

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.navigation.action_goals import (
    ActionGoal,
    ActionOutcome,
    Awaited,
    Computation,
    Ending,
    Fault,
    Trip,
)
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.ros.conversions import lines, messages
from voxel_risk_planner.ros.planner.inputs import Inputs

_FEEDBACK_PERIOD = 0.09  # Seconds, so that each tick of 10 Hz has one.


@dataclass(frozen=True)
class _Kind:
    name: str
    type: Any
    field: str  # That of its poses.
    flies: bool
    through_poses: bool

    def poses(self, request: Any) -> list[PoseStamped]:
        poses = getattr(request, self.field)
        if not self.through_poses:
            return [poses]
        if not hasattr(poses, 'goals'):
            return list(poses)
        # From Kilted on they come in a nav_msgs/Goals, whose header stands for any that is empty.
        for pose in poses.goals:
            pose.header.frame_id = pose.header.frame_id or poses.header.frame_id
            if not messages.nanoseconds(pose.header.stamp):
                pose.header.stamp = poses.header.stamp
        return list(poses.goals)

    def goal(self, inputs: Inputs, request: Any) -> Goal:
        return inputs.goals.read(
            self.poses(request),
            'in_order' if self.through_poses else 'cheapest',
            may_be_clicked=True,
        )


_KINDS = (
    _Kind('navigate_to_pose', action.NavigateToPose, 'pose', True, False),
    _Kind('navigate_through_poses', action.NavigateThroughPoses, 'poses', True, True),
    _Kind('compute_path_to_pose', action.ComputePathToPose, 'goal', False, False),
    _Kind('compute_path_through_poses', action.ComputePathThroughPoses, 'goals', False, True),
)


@dataclass(eq=False)
class _Run:
    kind: _Kind
    handle: ServerGoalHandle
    action: ActionGoal
    began: float
    ended: Future  # Gives the Ending and the result.
    fed_back: float = 0.0


class Nav2Actions:
    """Serves the actions on the planner's `inputs`. Call `tick` after each of its polls."""

    def __init__(
        self,
        node: Node,
        inputs: Callable[[], Inputs | None],
        header: Callable[[], Header],
        wake: Callable[[], None],
    ) -> None:
        self._node, self._inputs, self._header, self._wake = node, inputs, header, wake
        self._runs: list[_Run] = []
        self._results: dict[bytes, Future] = {}  # Until rclpy asks for them.
        group = ReentrantCallbackGroup()
        self._servers = [
            ActionServer(
                node,
                kind.type,
                kind.name,
                self._result,
                callback_group=group,
                goal_callback=functools.partial(self._judge, kind),
                handle_accepted_callback=functools.partial(self._begin, kind),
                cancel_callback=self._on_cancel,
            )
            for kind in _KINDS
        ]

    def tick(self) -> None:
        now = self._now()
        for run in list(self._runs):
            if run.handle.is_cancel_requested:
                run.action.cancel()
            if outcome := run.action.outcome(now):
                self._runs.remove(run)
                self._end(run, outcome)
            elif isinstance(run.action, Trip) and abs(now - run.fed_back) >= _FEEDBACK_PERIOD:
                run.fed_back = now
                run.handle.publish_feedback(self._feedback(run, run.action))

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _judge(self, kind: _Kind, request: Any) -> GoalResponse:
        """Accept or reject a goal. A fault that has a Nav2 code is left for its result."""
        inputs = self._inputs()
        if inputs is None:
            return GoalResponse.REJECT
        poses = kind.poses(request)
        try:
            if kind.flies:
                stamp = messages.nanoseconds(poses[-1].header.stamp) if poses else 0
                inputs.goals.admit(lambda: kind.goal(inputs, request), stamp)
            elif poses:
                kind.goal(inputs, request)
        except PlanningError as error:
            if error.code != ErrorCode.TF_ERROR:
                return GoalResponse.REJECT
        return GoalResponse.ACCEPT if inputs.intake.active else GoalResponse.REJECT

    def _begin(self, kind: _Kind, handle: ServerGoalHandle) -> None:
        inputs = self._inputs()
        assert inputs
        try:
            action = self._action(inputs, kind, handle.request)
        except PlanningError as error:
            action = Awaited(ActionOutcome.of(error))
        run = _Run(kind, handle, action, self._now(), Future(executor=self._node.executor))
        self._runs.append(run)
        self._results[bytes(handle.goal_id.uuid)] = run.ended
        handle.execute()
        self.tick()

    async def _result(self, handle: ServerGoalHandle) -> Any:
        """Wait for a goal's end, and return its result.

        The state must change here. On rclpy 7.1.8, 7.1.9 and 9.1.4 that queues an empty result,
        which ours replaces only if it is returned before the executor runs anything else.
        """
        ending, result = await self._results.pop(bytes(handle.goal_id.uuid))
        ends = {
            Ending.SUCCEEDED: handle.succeed,
            Ending.CANCELED: handle.canceled,
            Ending.ABORTED: handle.abort,
        }
        ends[ending]()
        return result

    def _action(self, inputs: Inputs, kind: _Kind, request: Any) -> ActionGoal:
        intake, navigator, health = inputs.intake, inputs.navigator, inputs.health
        if not kind.poses(request):
            return Awaited(
                ActionOutcome(Ending.ABORTED, Fault.NO_VIAPOINTS_GIVEN, 'There are no poses.')
            )
        goal = kind.goal(inputs, request)
        if not kind.flies:
            start = inputs.goals.place(request.start, 'start')[0] if request.use_start else None
            return Computation(navigator, health, start, goal, intake.now())
        for run in self._runs:
            if isinstance(run.action, Trip):
                run.action.pre_empt()
        return Trip(navigator, health, goal, intake.nanoseconds(), intake.settings.action_patience)

    def _on_cancel(self, _: ServerGoalHandle) -> CancelResponse:
        self._wake()  # The goal's state changes only after this call.
        return CancelResponse.ACCEPT

    def _feedback(self, run: _Run, trip: Trip) -> Any:
        stands, feedback = trip.feedback(), run.kind.type.Feedback()
        feedback.current_pose.header = self._header()
        if stands.pose:
            feedback.current_pose.pose = messages.pose_message(
                stands.pose.position, stands.pose.yaw
            )
        feedback.navigation_time = messages.duration(max(self._now() - run.began, 0))
        feedback.estimated_time_remaining = messages.duration(stands.time_remaining)
        feedback.distance_remaining = stands.distance_remaining
        feedback.number_of_recoveries = min(stands.recoveries, 2**15 - 1)
        if run.kind.through_poses:
            left = len(run.kind.poses(run.handle.request)) - stands.passed
            feedback.number_of_poses_remaining = min(left, 2**15 - 1)
            self._fill_waypoints(feedback, run, stands.passed, None)
        return feedback

    def _end(self, run: _Run, outcome: ActionOutcome) -> None:
        result = run.kind.type.Result()
        if hasattr(result, 'path'):
            path = outcome.route.path if outcome.route else None
            result.path = lines.path_message(path, self._header())
            result.planning_time = messages.duration(max(self._now() - run.began, 0))
        # From Jazzy on. Where it names a fault, its number holds.
        if hasattr(result, 'error_code'):
            number = outcome.fault.number(through_poses=run.kind.through_poses)
            result.error_code = getattr(type(result), outcome.fault.name, number)
        if hasattr(result, 'error_msg'):
            result.error_msg = outcome.message
        passed = run.action.feedback().passed if isinstance(run.action, Trip) else 0
        self._fill_waypoints(result, run, passed, outcome)
        if outcome.fault:
            self._node.get_logger().warning(f'{run.kind.name}: {outcome.message}')
        run.ended.set_result((outcome.ending, result))

    @staticmethod
    def _fill_waypoints(
        message: Any, run: _Run, passed: int, outcome: ActionOutcome | None
    ) -> None:
        """Give each waypoint its status, which Kilted added. A result leaves none pending."""
        if not hasattr(message, 'waypoint_statuses'):
            return
        from nav2_msgs.msg import WaypointStatus

        kind = WaypointStatus
        left = kind.PENDING
        if outcome:
            left = kind.COMPLETED if outcome.ending is Ending.SUCCEEDED else kind.FAILED
        message.waypoint_statuses = [
            kind(
                waypoint_index=index,
                waypoint_pose=pose,
                waypoint_status=kind.COMPLETED if index < passed else left,
            )
            for index, pose in enumerate(run.kind.poses(run.handle.request))
        ]
