"""What to do when a map, pose or goal arrives. It knows nothing of ROS.

Every method is quick, and is called from one thread. The worker plans on a map that may be out of
date by the time it is done, so `Jobs.holds` checks each of its results again before it goes out.
"""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.navigation.execution import arrival
from voxel_risk_planner.navigation.execution.guidance import Flying, Guidance, Leading, Outputs
from voxel_risk_planner.navigation.execution.mission import Event, Mission, Restarts, State
from voxel_risk_planner.navigation.execution.progress import ProgressChecker
from voxel_risk_planner.navigation.execution.report import (
    goal_values,
    is_engulfed,
    report,
    with_schedule,
)
from voxel_risk_planner.navigation.inputs.clicks import start_in_free_air
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.values import Goal, NavigatorConfig, Pose, Schedule, Status
from voxel_risk_planner.navigation.worker.jobs import Jobs
from voxel_risk_planner.navigation.worker.queries import Queries, Query
from voxel_risk_planner.planning.endpoints.lift import SETTLING, lifted
from voxel_risk_planner.planning.routes.route import PlannedRoute

_SLOW_FAILURES = ErrorCode.NO_VALID_PATH, ErrorCode.TIMEOUT
_PASSING_FAILURES = ErrorCode.TIMEOUT, ErrorCode.INTERNAL_ERROR


class Navigator:
    """Keeps a checked route from the vehicle to its goal.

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
        self.config = config
        self.map, self.vehicle, self.mission = LiveMap(config), Vehicle(), Mission.none()
        self.held = False  # While the pose is stale, nothing is planned from it.
        self._outputs, self._clock = outputs, clock
        self._guidance, self._progress_checker, self._restarts = (
            Guidance(outputs),
            ProgressChecker(),
            Restarts(),
        )
        self._jobs = Jobs(self.map, executor, wake)
        self._queries = Queries(self._jobs)
        self._planned: tuple[int, Floats] | None = None  # The map version and start last tried.
        self._tried_in_doubt = False
        self._announced: object = None
        self._polled_at = math.inf

    # What comes in

    def configure(self, config: NavigatorConfig) -> None:
        self.config, mission = config, self.mission
        self.map.configure(config)
        if mission.is_active:
            self._stop_work()
            mission.goal = dataclasses.replace(mission.goal)  # No route leads to this one yet.
            mission.on(Event.OUTDATED)
        self.map_changed()

    def map_changed(self) -> None:
        checker, mission, pose = self.map.checker, self.mission, self.vehicle.pose
        if checker and not self._guidance.survives(checker):
            self._guidance.withdraw(mission.goal if mission.is_active else None)
            mission.on(Event.OUTDATED)
            self._planned = None
            self._queries.give_way()
            self._announce()
        elif checker:
            self._guidance.heed_wind(checker)
        if pose and pose.is_clicked:
            self.set_pose(pose)
        self._advance()
        self._announce_if_changed()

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
        self._note_moves(self.vehicle.see(pose, self._clock(), top_speed))
        self._advance()
        if before is None:
            self._announce_if_changed()

    def set_goal(self, goal: Goal, received: int = 0) -> None:
        """Its id is its stamp, or else the nanosecond at which it was `received`."""
        require_goal(goal)
        old = self.mission
        if self._is_repeat(goal):
            old.id = goal.stamp or old.id
            if old.failure and old.failure.code in _PASSING_FAILURES and not self._jobs.busy:
                self._planned = None
        else:
            if self._restarts.is_due(old, goal, self._distance_to(goal)):
                self._stop_work()
            # Under a paused clock two goals may come at one time.
            receipt = old.id + 1 if 0 <= old.id - received < 1000 else received
            self.mission, self._planned = Mission(goal, goal, goal.stamp or receipt), None
            self._progress_checker.reset()
        if self.mission is not old:
            self._queries.give_way()
        self._advance()
        self._announce_if_changed()

    def cancel(self, why: str = 'The goal was cancelled. Send a new one.') -> bool:
        """Drop the goal, stop its search and withdraw the route. Returns whether there was one."""
        had_goal = self.mission.is_active
        self._stop_work()
        self._guidance.withdraw(None)
        self._progress_checker.reset()
        self.mission.on(Event.CANCELLED, PlanningError(ErrorCode.CANCELLED, why))
        self.mission.has_arrived = False
        self._announce()
        return had_goal

    def query(self, query: Query) -> None:
        as_points(query.start, 'start')
        require_goal(query.goal)
        if self.map.checker is None:
            raise PlanningError(ErrorCode.NO_MAP, 'There is no map yet. Publish risk_map.')
        self._queries.add(query)
        self._advance()

    def withdraw_query(self, query: Query) -> None:
        self._queries.withdraw(query)

    def drop_queries(self) -> None:
        self._queries.drop()

    def follow(self) -> None:
        """Let the route follow the vehicle. Call it at `replan_rate`."""
        mission, pose, checker = self.mission, self.vehicle.pose, self.map.checker
        if not (mission.is_active and pose and self._planned and checker):
            return
        if mission.has_arrived and self._guidance.is_on_track:
            return
        # Finding that there is still no route is slow, so that waits for a real move.
        is_slow = mission.failure and mission.failure.code in _SLOW_FAILURES
        least = min(checker.grid.voxel_size) * (0.5 if is_slow else 1e-3)
        leading = self._guidance.leading
        is_wanting = (leading and leading.untimed) or self._is_late
        if math.dist(pose.position, self._planned[1]) > least or is_wanting:
            self._planned = None
        self._advance()

    def clock_jumped(self) -> None:
        """Stamps from before mean nothing now, so the trajectory is issued anew."""
        self.vehicle.clock_jumped(self._clock())
        self.map.forget_stamps()
        self._progress_checker.reset()
        if self.mission.is_active and (leading := self._guidance.toward(self.mission.goal)):
            leading.awaits_timing = True
        elif self._guidance.leading:  # A follower would fly it again when its stamp comes round.
            self._guidance.withdraw(None)
        self._advance()

    def poll(self) -> None:
        now = self._clock()
        self.mission.seconds += max(now - self._polled_at, 0) * self.mission.has_flown
        self._polled_at = now
        self._jobs.collect()
        flying, timeout = self._guidance.flying, self.config.progress_timeout
        self._note_moves(self.vehicle.wait(now))
        is_watched = self.vehicle.is_streaming(now) and not self.held
        if flying and self.mission.state is State.FLYING and is_watched:
            self._progress_checker.note(self._seconds_left(flying), now, timeout)
        else:
            self._progress_checker.reset()
        self._advance()
        self._announce_if_changed()

    def close(self) -> None:
        self.drop_queries()
        self._stop_work()
        self.mission = Mission.none()
        self._jobs.close()

    @property
    def status(self) -> Status:
        pose, is_stalled = self.vehicle.believed, self._progress_checker.is_stalled
        is_stalled = is_stalled and self.mission.state is State.FLYING
        status = report(self.map, pose, self.mission, self._guidance, is_stalled=is_stalled)
        return with_schedule(status, self._schedule)

    # What follows from it

    @property
    def _schedule(self) -> Schedule | None:
        mission, flying, pose = self.mission, self._guidance.flying, self.vehicle.pose
        if not (self.config.max_flight_time and mission.has_flown and mission.is_active and pose):
            return None
        needed = flying.seconds_ahead if flying else math.nan
        return Schedule(self.config.max_flight_time - mission.seconds, needed, pose.velocity)

    @property
    def _is_late(self) -> bool:
        return bool((schedule := self._schedule) and schedule.is_late)

    def _is_repeat(self, goal: Goal) -> bool:
        """A goal that is reached is flown again if the vehicle has left it, or if it is a tour."""
        mission, leading = self.mission, self._guidance.toward(self.mission.goal)
        if not goal.is_same(mission.asked):
            return False
        if mission.state is not State.REACHED:
            return mission.is_active
        if mission.goal.passed and goal.stamp != mission.id:
            return False
        pose, checker = self._sure_pose(), self.map.checker
        if not (pose and checker and leading):
            return False
        # A goal that was moved may have opened since.
        is_exact = leading.route.goal_offset <= SETTLING or goal.stamp in (0, mission.id)
        return (
            is_exact
            and arrival.is_at_end(checker, self.config, leading, pose.position)
            and arrival.is_settled(leading, pose, self.vehicle.speed(self._clock()))
        )

    def _sure_pose(self) -> Pose | None:
        return None if self.held or self.vehicle.is_in_doubt else self.vehicle.believed

    def _seconds_left(self, flying: Flying) -> float:
        """At the goal it may hover and turn, which its position does not show."""
        leading, pose = self._guidance.leading, self.vehicle.believed
        if not (leading and pose and self.mission.has_arrived):
            return flying.seconds_ahead
        turn = arrival.heading_error(leading, pose) / self.config.max_yaw_rate
        return turn + flying.progress.metres_ahead / CRAWL

    def _distance_to(self, goal: Goal) -> float:
        pose = self.vehicle.pose
        return math.dist(pose.position, goal.points[-1]) if pose else 0.0

    def _stop_work(self) -> None:
        self._jobs.stop_own()
        self._planned = None
        if self._guidance.leading:
            self._guidance.leading.awaits_timing = False

    def _note_moves(self, moves: list[Floats]) -> None:
        """Tick off the waypoints that the vehicle has passed, and then the goal."""
        config, checker, mission = self.config, self.map.checker, self.mission
        if moves and self._tried_in_doubt:  # The doubt is over, one way or the other.
            self._tried_in_doubt = False
            self._stop_work()
        leading = self._guidance.toward(mission.goal) if mission.is_active else None
        for move in moves:
            self._guidance.advance(move[1], config.stray_distance)
            while checker and leading and arrival.passes_waypoint(checker, config, leading, move):
                self._guidance.pass_waypoint(leading)
                mission.goal, self._planned = leading.goal, None
                self._announce()
        pose = self._sure_pose()
        if (
            checker
            and leading
            and pose
            and arrival.is_at_end(checker, config, leading, pose.position)
        ):
            self._arrive(leading, pose)

    def _arrive(self, leading: Leading, pose: Pose) -> None:
        mission, unfinished = self.mission, leading.route.unfinished
        if not (unfinished or mission.has_arrived):
            mission.has_arrived = True
            self._progress_checker.measure_anew()
        if arrival.is_settled(leading, pose, self.vehicle.speed(self._clock())):
            self._stop_work()
            if unfinished:
                mission.goal = mission.goal.less_first()
                self._fail(mission, unfinished)
            else:
                mission.on(Event.SETTLED)
        self._announce_if_changed()

    def _fail(self, mission: Mission, error: PlanningError) -> None:
        if self._guidance.leading or mission.failure is None:
            self._guidance.withdraw(mission.goal)
        mission.on(Event.FAILED, error)
        self._restarts.served()
        self._announce()

    def _headline(self) -> object:
        mission, pose, checker = self.mission, self.vehicle.believed, self.map.checker
        engulfed = checker and pose and is_engulfed(checker, pose, mission, self._guidance)
        troubles = self._progress_checker.is_stalled, self._is_late, engulfed, not checker, not pose
        return goal_values(mission), troubles

    def _announce(self) -> None:
        self._announced = self._headline()
        self._outputs.status_changed()

    def _announce_if_changed(self) -> None:
        if self._headline() != self._announced:
            self._announce()

    # The worker's jobs

    def _advance(self) -> None:
        if self._jobs.busy or self.map.checker is None:
            return
        pose, leading = self._start(), self._guidance.leading
        is_due = self._planned is None or self._planned[0] != self.map.version
        if pose and self.vehicle.is_in_doubt:
            is_due = self._planned is None
        if pose and leading and leading.awaits_timing and not self.vehicle.is_in_doubt:
            self._time(leading, pose)
        elif self._queries and not (self._queries.went_last and pose and is_due):
            self._queries.start_next(self.config)
        elif pose and is_due:
            self._queries.went_last = False
            self._plan(self.mission, pose)
        elif self._jobs.version != self.map.version:
            self._jobs.start(self.config, lambda _: None, lambda _: None)

    def _start(self) -> Pose | None:
        """The pose to plan from, if any. One in doubt gets a goal's first path, and no more."""
        is_wild = self.vehicle.is_in_doubt and self.mission.has_flown
        is_held = self.held or is_wild or self.vehicle.is_unproven(self._clock())
        return self.vehicle.pose if self.mission.is_active and not is_held else None

    def _plan(self, mission: Mission, pose: Pose) -> None:
        goal, leading = mission.goal, self._guidance.toward(mission.goal)
        flown, schedule = leading.route if leading else None, self._schedule
        self._planned = self.map.version, pose.position
        is_on_trial = self.vehicle.is_in_doubt
        self._tried_in_doubt |= is_on_trial

        def then(result: tuple[Goal, PlannedRoute, bool] | PlanningError) -> None:
            if mission.goal is not goal:  # A waypoint was passed meanwhile.
                return
            if isinstance(result, PlanningError):
                if not is_on_trial:
                    self._fail(mission, result)
            elif self._jobs.holds(result[1].path, result[1].curve.exemptions):
                self._adopt(mission, *result)

        self._jobs.start_own(
            self.config, lambda w, stop: w.route(goal, pose.position, flown, stop, schedule), then
        )

    def _adopt(self, mission: Mission, goal: Goal, route: PlannedRoute, kept: bool) -> None:
        checker, pose = self.map.checker, self.vehicle.believed
        assert checker
        assert pose
        mission.goal = goal
        if mission.failure:
            mission.on(Event.RESUMED)
        leading = self._guidance.lead(checker, goal, route, kept=kept)
        if not self.vehicle.is_in_doubt:
            leading.progress.advance(pose.position, self.config.stray_distance)
        if not leading.awaits_timing:
            self._announce()

    def _time(self, leading: Leading, pose: Pose) -> None:
        route, heading = leading.route, leading.goal.heading_after(leading.route)

        def then(result: Flight | PlanningError) -> None:
            if leading is not self._guidance.leading:  # It was withdrawn meanwhile.
                return
            if isinstance(result, PlanningError):
                if np.abs(pose.position - route.path[0]).max() > SETTLING:
                    self._planned = None  # A route from where the vehicle is now may do better.
            elif not self._jobs.holds(result.trajectory.positions, result.polygon.exemptions):
                return
            if self._guidance.is_on_track:
                self._progress_checker.measure_anew()
            self._guidance.fly(leading, result)
            if self.map.checker and self._jobs.version != self.map.version:
                self._guidance.heed_wind(self.map.checker)
            self._restarts.served()
            if leading.goal is self.mission.goal:
                self.mission.on(Event.FAILED if leading.untimed else Event.TIMED)
            self._announce()
            if (now := self.vehicle.believed) and not self.vehicle.is_in_doubt:
                self._note_moves([np.array([pose.position, now.position])])

        self._jobs.start_own(
            self.config, lambda w, stop: w.trajectory(route, pose, stop, heading), then
        )


def require_goal(goal: Goal) -> None:
    if len(as_points(goal.points, 'goal')) == 0:
        raise InputError('The message holds no goal. To stop, call cancel.')
