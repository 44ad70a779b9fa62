"""What to do when a map, pose or goal arrives. It knows nothing of ROS.

Every method is quick, and is called from one thread. Each changes the `State`, and ends by
publishing that and by giving the worker what is due. The gate checks a plan when the worker hands
it in, and again after every change of the world.
"""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.navigation.contingency import Contingency
from voxel_risk_planner.navigation.dispatch import Advisers, Dispatcher, Work
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission, Restarts
from voxel_risk_planner.navigation.execution.publisher import Outputs, Publisher
from voxel_risk_planner.navigation.execution.report import Report
from voxel_risk_planner.navigation.execution.right_of_way import RightOfWay
from voxel_risk_planner.navigation.execution.sight import Sight
from voxel_risk_planner.navigation.execution.state import Outcome, Request, State
from voxel_risk_planner.navigation.execution.supervisor import Supervisor
from voxel_risk_planner.navigation.execution.way_out import SurveyResult
from voxel_risk_planner.navigation.inputs.clicks import start_in_free_air
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.tracks import Intent, Tracks
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose, Status
from voxel_risk_planner.navigation.worker.jobs import Jobs
from voxel_risk_planner.navigation.worker.lookout import UnseeableError
from voxel_risk_planner.navigation.worker.queries import Queries, Query
from voxel_risk_planner.navigation.worker.replanning import Answer
from voxel_risk_planner.navigation.worker.surveys import Surveys
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.endpoints.lift import SETTLING, lifted
from voxel_risk_planner.sensing.sensor import Scan

_PASSING_FAILURES = ErrorCode.TIMEOUT, ErrorCode.INTERNAL_ERROR
_LOST = 1.5  # Seconds without a pose, where poses have streamed.


class Navigator:
    """Keeps a valid plan from the vehicle to its goal.

    Call `poll` when `wake` is called and some ten times a second, and `map_changed` after each
    change to `map`. `clock` gives seconds.
    """

    def __init__(
        self,
        config: NavigatorConfig,
        outputs: Outputs,
        executor: Executor,
        wake: Callable[[], None],
        clock: Callable[[], float],
    ) -> None:
        self.map, self.vehicle, self.state = LiveMap(config), Vehicle(), State()
        self._publisher, self._clock = Publisher(outputs), clock
        self._supervisor = Supervisor(self.map, self.vehicle, self.state, clock)
        self._sight, self._restarts = Sight(self.map, self.vehicle, self.state), Restarts()
        self._outputs, self._right_of_way = outputs, RightOfWay(self.map, self.state)
        self._jobs = Jobs(self.map, executor, wake)
        self._queries = Queries(self.map, self._jobs, clock)
        self._surveys = Surveys(self.map, self.state, self._jobs)
        self.contingency = Contingency(
            self.map, self.vehicle, self.state, self._supervisor.home, self._surveys, clock
        )
        advisers = Advisers(self._supervisor, self._sight, self._right_of_way, self.contingency)
        work = Work(self._jobs, self._queries, self._surveys, self._take, self._take_survey)
        self._dispatcher = Dispatcher(self.map, self.vehicle, self.state, advisers, work, clock)

    @property
    def config(self) -> NavigatorConfig:
        return self.map.config

    @property
    def status(self) -> Status:
        return self._report.status

    @property
    def tracks(self) -> Tracks:
        return self._right_of_way.tracks

    # What comes in

    def configure(self, config: NavigatorConfig) -> None:
        self.map.configure(config)
        if (mission := self.state.mission) and mission.is_active:
            mission.goal = dataclasses.replace(mission.goal)  # No plan is made for this one yet.
            self.state.cancel_request()
        self.map_changed()

    def map_changed(self) -> None:
        self._check_the_plan()
        self._surveys.check()
        if (pose := self.vehicle.pose) and pose.is_clicked:
            self.set_pose(pose)
        self._advance()

    def set_sites(self, sites: Floats) -> None:
        """Take these landing sites, in place of the last."""
        self.map.set_sites(as_points(sites, 'landing site'))
        self.contingency.follow_the_sites()
        self._surveys.check()
        is_bound = (
            self.config.max_diversion_time and self.state.goal and self.state.goal.keeps_range
        )
        if is_bound and not len(self.map.sites):  # No survey would tell that the limit is broken.
            self.state.cancel_request()
            self.state.withdraw()
        self._advance()

    def take_intent(self, intent: Intent) -> None:
        """Take what a vehicle says that it will fly. Its own messages come back too."""
        if intent.terms.sender != self._right_of_way.sender:
            self.tracks.hear(intent, self._clock())
            self._advance()

    def take_intruder(self, name: str, stamp: float, position: Floats, velocity: Floats) -> None:
        """Reports may stream, so they are acted on at the next `poll`."""
        self.tracks.see(name, stamp, position, velocity, self._clock())

    def take_scan(self, sensor: str, scan: Scan, stamp: float) -> None:
        """Take a cloud from one of `config.scans`, if there is a map and a sure pose."""
        if self.map.checker is None or self.vehicle.sure_pose is None:
            return
        if self._sight.take(sensor, scan, stamp, self._clock()):
            self.map_changed()
        else:
            self._advance()

    def set_pose(self, pose: Pose) -> None:
        before, checker, config = self.vehicle.pose, self.map.checker, self.config
        if pose.is_clicked and checker:
            altitude = before.position[2] if before and not before.is_clicked else None
            position = start_in_free_air(checker, as_points(pose.position, 'pose')[0], altitude)
            pose = dataclasses.replace(pose, position=position, is_clicked=False)
        if checker and config.ground_tolerance > SETTLING:
            position = as_points(pose.position, 'pose')[0]
            position = lifted(checker, position, config.ground_tolerance, out_of_zones=False)
            pose = dataclasses.replace(pose, position=position)
        top_speed = math.hypot(config.max_speed, config.max_climb_rate)
        self._supervisor.note_moves(self.vehicle.see(pose, self._clock(), top_speed))
        self._advance()

    def set_goal(self, goal: Goal, received: int = 0) -> None:
        """Fly to this goal. Its id is its stamp, or else the nanosecond that it was `received`."""
        require_goal(goal)
        self.contingency.home.update(self._clock())
        state, old, pose = self.state, self.state.mission, self.vehicle.pose
        if old and self._supervisor.is_repeat(old, goal):
            old.id = goal.stamp or old.id
            if state.failure and state.failure.code in _PASSING_FAILURES:
                state.expire_outcome()
        else:
            unplanned = old.asked if old and state.goal_state is GoalState.PLANNING else None
            distance = math.dist(pose.position, goal.points[-1]) if pose else 0.0
            if self._restarts.is_due(unplanned, goal, distance):
                state.cancel_request()
            last_id = old.id if old else 0
            if 0 <= last_id - received < 1000:  # Under a paused clock two goals come at one time.
                received = last_id + 1
            state.mission = Mission(goal, goal, goal.stamp or received, self._clock())
            self._supervisor.start_over()
            self._dispatcher.preempt()
        if state.goal_state is not GoalState.FLYING and self._sight.start_over():
            self.map_changed()
        self._advance()

    def cancel(self, why: str = 'The goal was cancelled. Send a new one.') -> bool:
        """Drop the goal, stop its search and withdraw the plan. Returns whether there was one."""
        state, had_goal = self.state, self.state.goal is not None
        state.cancel_request()
        state.withdraw()
        if state.mission:
            state.mission.why_cancelled, state.mission.has_arrived = why, False
        self._advance()
        return had_goal

    def query(self, query: Query) -> None:
        as_points(query.start, 'start')
        require_goal(query.goal)
        self._queries.add(query)
        self._advance()

    def withdraw_query(self, query: Query) -> None:
        self._queries.withdraw(query)

    def drop_queries(self) -> None:
        self._queries.drop()

    def follow(self) -> None:
        """Let the plan follow the vehicle. Call it at `replan_rate`."""
        pose, checker = self.vehicle.pose, self.map.checker
        if not (pose and checker):
            return
        is_late = bool((schedule := self._dispatcher.schedule(pose)) and schedule.is_late)
        has_moved = self.state.is_outdated(pose, min(checker.grid.voxel_size), is_late=is_late)
        if has_moved or self.state.is_due(self.map.version):
            self.state.expire_outcome()
            self._advance()

    def clock_jumped(self) -> None:
        """Stamps from before mean nothing now, and a trajectory is timed from its stamp."""
        self.vehicle.clock_jumped(self._clock())
        self.map.patches.forget_stamps()
        self.map.scans.clock_jumped(self._clock())
        self._right_of_way.clock_jumped(self._clock())
        self.contingency.battery.clock_jumped(self._clock())
        self._supervisor.forget_progress()
        if self.state.mission:
            self.state.mission.came = self._clock()
        if self.state.plan:
            self.state.withdraw()
        self._advance()

    def poll(self) -> None:
        """Take the worker's result, and let time pass."""
        now = self._clock()
        self._supervisor.count_time(now)
        if self._sight.update_hold(now):
            self.map_changed()
        self._jobs.collect()
        self._supervisor.note_moves(self.vehicle.wait(now))
        self._supervisor.check_progress(now)
        if self._supervisor.is_off_schedule:
            self.map_changed()
        self._heed_the_battery(now)
        self._advance()

    def close(self) -> None:
        self._surveys.cancel()
        self.drop_queries()
        self.state.cancel_request()
        self.state.mission = None
        self._jobs.close()

    # The worker's answers

    def _take(self, request: Request, result: Answer | PlanningError) -> None:
        """Act on the worker's answer, unless the request was cancelled or the pose is stale."""
        state, mission, pose = self.state, self.state.mission, self.vehicle.believed
        if request is not state.request:
            return
        state.request = None
        if self.vehicle.is_stale or mission is None or pose is None:
            return
        answer = result if isinstance(result, Answer) else Answer(None, result)
        hold = self.map.world.hold if self.map.world else None
        if isinstance(answer.error, UnseeableError) and not hold:
            self._sight.give_up(answer.error.voxels, request.world_version)
            state.expire_outcome()  # Another route may be seen.
            self.map_changed()
            return
        if answer.plan or hold or not self._right_of_way.may_pass(answer.error, self._clock()):
            self._act_on(self._explained(answer, hold), request, mission, pose)

    def _act_on(self, answer: Answer, request: Request, mission: Mission, pose: Pose) -> None:
        """Put the answer's plan in force, if the gate agrees."""
        state = self.state
        self._settle_for(answer.plan, pose)
        before, is_overtaken = state.progress, False
        arrived = answer.plan and Progress.of(answer.plan, before)
        if arrived and (violation := self._supervisor.put_in_force(arrived)):
            if self._jobs.could_do_better:
                # Under a map that changes faster than it is searched, this is all that there is.
                is_needed = before is None or before.plan.is_blocked
                if is_needed and (part := self._supervisor.valid_part(arrived, violation)):
                    state.withdraw(part)  # An earlier failure is no longer true.
                return
            answer = Answer(None, violation.error)
            is_overtaken = bool(arrived.plan.departure)  # So a new plan may be in time.

        plan, goal = answer.plan, answer.plan.goal if answer.plan else request.goal
        # Where the air changes, the valid part of a plan ends at a safer place than a halt would.
        if plan is None and not (state.plan and state.plan.is_blocked and self.map.hazards):
            state.withdraw()
        state.outcome = Outcome(
            goal, request.world_version, request.pose, answer.error, is_overtaken
        )
        self._restarts.served()
        if request.goal is mission.goal:
            mission.goal = goal  # A clicked goal has got its altitude.
            if plan and plan.trajectory and mission.seconds is None:
                mission.seconds = 0.0
                self._supervisor.home.update(self._clock())
        places = [pose.position]
        if plan and not (before and plan.flight is before.plan.flight):
            # A waypoint at the route's very start is passed, though the vehicle has flown on.
            places.insert(0, plan.route.path[0])
            self._supervisor.measure_anew()
        if answer.error and state.goal_state is GoalState.BLOCKED:
            self._heed_traffic()
            self._right_of_way.note_failure(request, self._clock())
        self._publish()  # A goal that is at hand is shown as flying, too, before it is reached.
        self._supervisor.note_moves([np.array([place, place]) for place in places])

    def _take_survey(self, found: SurveyResult) -> None:
        """Only the worker can tell that the plan in force has lost its landing sites."""
        progress, flown = self.state.progress, found.flown
        if found.violation and progress and flown and progress.plan.flight is flown.flight:
            self.state.withdraw(self._supervisor.valid_part(progress, found.violation))

    def _settle_for(self, plan: Plan | None, pose: Pose) -> None:
        """A flight out of another aircraft's way keeps what room it can."""
        if plan and plan.is_blocked and plan.trajectory:
            self._right_of_way.settle_for(plan.trajectory, pose, self._clock())

    def _explained(self, answer: Answer, hold: PlanningError | None) -> Answer:
        if isinstance(answer.error, UnseeableError):  # A silent sensor only seems to see nothing.
            return Answer(None, hold)
        return Answer(answer.plan, answer.error and self.map.scans.explained(answer.error))

    # What follows from the state

    def _check_the_plan(self) -> None:
        state = self.state
        if state.progress and (violation := self._supervisor.put_in_force(state.progress)):
            state.withdraw(self._supervisor.valid_part(state.progress, violation))
            self._dispatcher.preempt()

    def _heed_the_battery(self, now: float) -> None:
        contingency = self.contingency
        contingency.home.update(now)
        if contingency.has_landed_elsewhere:
            self.cancel('The vehicle has landed on its way to a place to land. Send a new goal.')
        elif contingency.must_stay_down:
            self.state.withdraw()  # The goal is planned again, and may be refused.
        elif goal := contingency.goal_instead():
            self.set_goal(goal, round(now * 1e9))

    def _heed_traffic(self) -> None:
        """A change of the traffic may end the plan, and that changes whom the vehicle meets."""
        rules, pose, supervisor = self._right_of_way, self.vehicle.believed, self._supervisor
        pace = supervisor.pace if self.vehicle.has_streamed else None
        while pose and rules.update(pose, self._clock(), pace, is_stalled=supervisor.is_stalled):
            self._check_the_plan()
        mission = self.state.mission
        if mission and mission.is_reached and rules.must_leave_its_goal:
            mission.is_reached, mission.has_arrived, mission.seconds = False, False, None
            self.state.withdraw()

    def _publish(self) -> None:
        self._heed_traffic()
        self._publisher.publish(self.state, self._surveys.diversion, self._report.headline)
        # A vehicle that has lost its pose says nothing, since silence gets the most caution.
        is_known = not self.vehicle.is_stale and self.vehicle.silence(self._clock()) < _LOST
        if is_known and (intent := self._right_of_way.due_intent(self._clock())):
            self._outputs.intent(intent)

    def _advance(self) -> None:
        """Publish the state, and start the job that is due if the worker is free."""
        self._publish()
        self._dispatcher.start_next()

    @property
    def _report(self) -> Report:
        world, pose, supervisor = self.map.world, self.vehicle.believed, self._supervisor
        return Report(
            self.state,
            world,
            pose,
            supervisor.schedule,
            supervisor.is_stalled,
            self._jobs.error,
            self._clock(),
            self.map.pace,
            (self._right_of_way.alerts, *self.contingency.alerts),
            self.contingency.values,
        )


def require_goal(goal: Goal) -> None:
    if len(as_points(goal.points, 'goal')) == 0:
        raise InputError('The message holds no goal. To stop, call cancel.')
