"""The planner's lifecycle node. It carries messages; `navigation.navigator` decides."""

import functools
import importlib.util
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from lifecycle_msgs.srv import ChangeState
from nav_msgs.srv import GetPlan
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.task import Future
from std_srvs.srv import Trigger

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.navigation.contingency import Contingency
from voxel_risk_planner.navigation.execution.report import goal_values
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import Status
from voxel_risk_planner.navigation.worker.queries import Query
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.ros.conversions.lines import path_message
from voxel_risk_planner.ros.planner.given_maps import read_map_file
from voxel_risk_planner.ros.planner.goal_inputs import INACTIVE
from voxel_risk_planner.ros.planner.inputs import Inputs
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.planner.outputs import Publishers
from voxel_risk_planner.ros.planner.settings import PlannerSettings
from voxel_risk_planner.ros.transport import heap
from voxel_risk_planner.ros.transport.parameters import Parameters
from voxel_risk_planner.ros.transport.spin import spin

_HEARTBEAT = 0.5  # Seconds. The follower brakes when the status stops.
_POLL_PERIOD, _STREAM_PERIOD = 0.1, 0.05  # Seconds. The second holds while poses stream.
_TRIM_PERIOD = 2.0  # Seconds.
_LAST_WORDS = 20  # Turns of the executor in which the results of aborted actions go out.


class PlannerNode(LifecycleNode):  # type: ignore[misc]
    """A lifecycle node. It takes maps and poses once configured, and goals too while active."""

    def __init__(self) -> None:
        super().__init__('planner')
        self._inputs: Inputs | None = None
        self._settings = Parameters(self, PlannerSettings, self._change).values
        self._out = Publishers(self, self._settings, self._status)
        self._job_done = self.create_guard_condition(self._poll)
        self._follow_timer = self.create_timer(1.0, self._follow)
        self._set_follow_rate(self._settings.replan_rate)
        self.create_timer(_HEARTBEAT, self._beat)
        self._poll_timer = self.create_timer(
            _POLL_PERIOD, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self.create_timer(_TRIM_PERIOD, heap.trim, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.create_service(Trigger, 'cancel', self._on_cancel)
        for name, make_goal in (
            ('divert', Contingency.diversion_goal),
            ('return_home', Contingency.home_goal),
        ):
            self.create_service(Trigger, name, functools.partial(self._on_way_out, make_goal))
        # Its own group, so that other callbacks run while an answer is awaited.
        group = ReentrantCallbackGroup()
        self.create_service(GetPlan, 'get_plan', self._on_get_plan, callback_group=group)
        self._actions = None
        if importlib.util.find_spec('nav2_msgs'):
            from voxel_risk_planner.ros.planner.nav2_actions import Nav2Actions

            wake = self._job_done.trigger
            self._actions = Nav2Actions(self, lambda: self._inputs, self._out.header, wake)
        self._jumped = False
        back = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-0.1), on_clock_change=True
        )
        self._jump = self.get_clock().create_jump_callback(back, post_callback=self._on_jump)
        if self._settings.autostart:
            self.trigger_configure()
            self.trigger_activate()
        else:
            self._out.status_changed()

    def on_configure(self, _: LifecycleState) -> TransitionCallbackReturn:
        settings, worker = self._settings, ThreadPoolExecutor(1, 'planner')
        wake = self._job_done.trigger
        navigator = Navigator(settings.navigation, self._out, worker, wake, self._now)
        inputs = self._inputs = Inputs(Intake(self, settings, navigator, self._out))
        navigator.contingency.enable(is_enabled=False)
        if settings.map_file:
            inputs.intake.take('map', lambda: inputs.maps.set_stored_map(read_map_file(settings)))
        inputs.intake.take('map', inputs.maps.set_blank_map)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, _: LifecycleState) -> TransitionCallbackReturn:
        assert self._inputs
        self._inputs.intake.active = True
        self._inputs.navigator.contingency.enable(is_enabled=True)
        self._out.trajectory(None)  # A follower may still hold the route of a planner before us.
        self._out.status_changed()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, _: LifecycleState | None) -> TransitionCallbackReturn:
        if inputs := self._active:
            inputs.intake.active = False
            inputs.navigator.contingency.enable(is_enabled=False)
            inputs.goals.forget_latched()
            inputs.navigator.drop_queries()
            inputs.navigator.cancel()
            if self._actions:
                self._actions.tick()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState | None) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        if self._inputs:
            self._inputs.intake.close()
            self._inputs = None
            self._out.painter.show_map(None)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _LifecycleNodeMixin__on_change_state(  # noqa: N802
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        # rclpy raises on a transition that the present state lacks, which would end the node.
        wanted, offered = request.transition, self._state_machine.available_transitions
        if any(
            wanted.label == label if wanted.label else wanted.id == id_
            for id_, label, *_ in offered
        ):
            return super()._LifecycleNodeMixin__on_change_state(request, response)
        self.get_logger().warning(
            f'The present state has no transition {wanted.label or wanted.id}.'
        )
        return response

    def destroy_node(self) -> None:
        self.on_cleanup(None)
        if self._actions and self.executor:
            for _ in range(_LAST_WORDS):
                self.executor.spin_once(timeout_sec=0)
        self._out.close()
        self._jump.unregister()
        super().destroy_node()

    @property
    def _active(self) -> Inputs | None:
        return self._inputs if self._inputs and self._inputs.intake.active else None

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _change(self, settings: PlannerSettings) -> None:
        old, inputs = self._settings, self._inputs
        if inputs:
            # The file is read first, so that a bad one refuses the whole change.
            is_new_file = settings.map_file and settings.map_file != old.map_file
            stored = read_map_file(settings) if is_new_file else None
            inputs.intake.settings = settings
            if settings.navigation != old.navigation:
                inputs.navigator.configure(settings.navigation)
                inputs.maps.show()
            if stored:
                inputs.maps.set_stored_map(stored)
            elif (settings.bounds, settings.voxel_size) != (old.bounds, old.voxel_size):
                inputs.intake.take('map', inputs.maps.set_blank_map)
        self._set_follow_rate(settings.replan_rate)
        self._settings = settings

    def _set_follow_rate(self, rate: float) -> None:
        self._follow_timer.cancel()
        if rate:
            self._follow_timer.timer_period_ns = int(1e9 / max(rate, 1e-6))
            self._follow_timer.reset()

    def _status(self) -> Status:
        if inputs := self._active:
            return inputs.health.status(self._now())
        inputs = self._inputs
        values = goal_values(inputs.navigator.state) | inputs.health.values if inputs else {}
        return Status(ErrorCode.INACTIVE, INACTIVE, values)

    def _beat(self) -> None:
        if self._inputs:
            self._inputs.maps.look_for_a_newer_forecast()
        if inputs := self._active:
            inputs.goals.resume()
            self._out.status_changed()

    def _follow(self) -> None:
        if self._inputs:
            self._inputs.poll()
            self._inputs.navigator.follow()

    def _poll(self) -> None:
        if self._inputs:
            if self._jumped:
                self._inputs.health.clock_jumped(self._now())
            self._inputs.poll()
            self._inputs.navigator.poll()
            is_streaming = self._inputs.navigator.vehicle.is_streaming(self._now())
            self._poll_timer.timer_period_ns = int(
                1e9 * (_STREAM_PERIOD if is_streaming else _POLL_PERIOD)
            )
        self._jumped = False
        if self._actions:
            self._actions.tick()

    def _on_jump(self, _: object) -> None:
        self._jumped = True  # The clock is locked during this call, so the rest waits for `_poll`.

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._inputs:
            self._inputs.goals.forget_latched()
        had_goal = self._active and self._active.navigator.cancel()
        response.success = True
        response.message = 'The goal is cancelled.' if had_goal else 'There was no goal.'
        return response

    def _on_way_out(
        self,
        make_goal: Callable[[Contingency], Goal],
        _: Trigger.Request,
        response: Trigger.Response,
    ) -> Trigger.Response:
        try:
            if (inputs := self._active) is None:
                raise PlanningError(ErrorCode.INACTIVE, INACTIVE)
            goal_id = inputs.way_out.fly(functools.partial(make_goal, inputs.navigator.contingency))
        except PlanningError as error:
            response.message = str(error)
        else:
            response.success, response.message = True, f'The goal is set. Its id is {goal_id}.'
        return response

    async def _on_get_plan(
        self, request: GetPlan.Request, response: GetPlan.Response
    ) -> GetPlan.Response:
        answer, inputs = Future(executor=self.executor), self._active
        try:
            if inputs is None:
                raise PlanningError(ErrorCode.INACTIVE, INACTIVE)
            start = inputs.goals.place(request.start, 'start')[0]
            goal = inputs.goals.read([request.goal])
            tolerance = request.tolerance if 0 < request.tolerance < 1e9 else 0.0
            inputs.navigator.query(Query(start, goal, tolerance, answer.set_result))
        except PlanningError as error:
            answer.set_result(error)
        result = await answer
        failed = isinstance(result, PlanningError)
        if failed:  # GetPlan has no field for the reason, and `status` speaks of the active route.
            self.get_logger().warning(f'get_plan: {result.code.name}: {result}')
        response.plan = path_message(None if failed else result.path, self._out.header())
        return response


def main() -> int:
    return spin(PlannerNode)


if __name__ == '__main__':
    sys.exit(main())
