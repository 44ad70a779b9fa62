"""Which job the worker does next: the vehicle's own plan, a survey of its way out, or a query."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.contingency import Contingency
from voxel_risk_planner.navigation.execution.mission import GoalState
from voxel_risk_planner.navigation.execution.right_of_way import RightOfWay
from voxel_risk_planner.navigation.execution.sight import Sight
from voxel_risk_planner.navigation.execution.state import Request, State
from voxel_risk_planner.navigation.execution.supervisor import Supervisor
from voxel_risk_planner.navigation.execution.way_out import SurveyResult
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.navigation.worker.jobs import Jobs
from voxel_risk_planner.navigation.worker.queries import Queries
from voxel_risk_planner.navigation.worker.replanning import Answer, Replanning
from voxel_risk_planner.navigation.worker.surveying import Survey
from voxel_risk_planner.navigation.worker.surveys import Surveys
from voxel_risk_planner.navigation.worker.within_battery import WithinBattery
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.plan import Goal


@dataclass(frozen=True, eq=False)
class Advisers:
    """Each adds its part to a request."""

    supervisor: Supervisor
    sight: Sight
    right_of_way: RightOfWay
    contingency: Contingency


@dataclass(frozen=True, eq=False)
class Work:
    """The worker's jobs, what waits for a turn at it, and who takes the results."""

    jobs: Jobs
    queries: Queries
    surveys: Surveys
    take_answer: Callable[[Request, Answer | PlanningError], None]
    take_survey: Callable[[SurveyResult], None]


class Dispatcher:
    """A goal without a trajectory comes first. All else takes turns, so that nothing starves."""

    def __init__(
        self,
        live_map: LiveMap,
        vehicle: Vehicle,
        state: State,
        advisers: Advisers,
        work: Work,
        clock: Callable[[], float],
    ) -> None:
        self._map, self._vehicle, self._state, self._clock = live_map, vehicle, state, clock
        self._advisers, self._work = advisers, work

    def preempt(self) -> None:
        """The vehicle needs a plan, so the worker's other jobs must wait."""
        self._work.queries.preempt()
        self._work.surveys.preempt()

    def start_next(self) -> None:
        """Start the job that is due, if the worker is free."""
        jobs, queries, surveys = self._work.jobs, self._work.queries, self._work.surveys
        if jobs.busy or self._map.world is None:
            return
        state, pose, now = self._state, self._vehicle.sure_pose, self._clock()
        is_early = self._vehicle.is_unproven(now) or self._advisers.right_of_way.is_listening(now)
        is_due = not is_early and state.is_due(self._map.urgent_version)
        is_urgent = is_due and state.goal_state is GoalState.PLANNING
        if pose and not is_urgent and surveys.is_due(pose, now, is_overdue=is_due):
            self._survey(pose)
        elif queries and not (queries.went_last and pose and is_due):
            queries.start_next()
        elif state.goal and pose and is_due:
            queries.went_last = False
            self._ask(state.goal, pose)
        elif jobs.world_version < (self._map.urgent_version if state.goal else self._map.version):
            jobs.start(lambda _: None, lambda _: None)  # It only catches up.

    def _ask(self, goal: Goal, pose: Pose) -> None:
        def newest_pose() -> Pose:
            return self._vehicle.believed or pose  # One read, so any thread may ask.

        state, advisers = self._state, self._advisers
        state.request = request = Request(
            goal,
            self._map.version,
            pose,
            None if state.plan and state.plan.is_blocked else state.progress_to_goal,
            self.schedule(pose),
            advisers.sight.for_request,
            advisers.sight.needs_extending,
            state.mission.came + self._map.config.departure_window if state.mission else -math.inf,
            advisers.right_of_way.for_request(pose, self._clock()),
            advisers.right_of_way.conflict,
            advisers.contingency.budget(pose),
        )

        def answer(worker: Worker) -> Answer:
            def replan(asked: Request) -> Answer:
                return Replanning(worker, asked, newest_pose, self._clock).answer()

            return WithinBattery(worker.router, request, replan, self._clock()).answer()

        self._work.jobs.start(answer, functools.partial(self._work.take_answer, request))

    def _survey(self, pose: Pose) -> None:
        now, progress = self._clock(), self._state.progress if self._state.goal else None
        tracks = next(iter(self._advisers.right_of_way.for_request(pose, now)), None)
        contingency, flown = self._advisers.contingency, progress and progress.at(now)
        seconds = contingency.battery.seconds_left(self._map.config, now) - self._map.config.reserve
        survey = Survey(pose, now, flown, contingency.places(pose), seconds, tracks)
        self._work.surveys.start(survey, self._work.take_survey)

    def schedule(self, pose: Pose) -> Schedule | None:
        """Return the tighter of those against `max_flight_time` and against the battery."""
        both = self._advisers.supervisor.schedule, self._advisers.contingency.schedule(pose)
        return min(filter(None, both), key=lambda each: each.left, default=None)
