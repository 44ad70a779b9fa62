"""What to do when a map, pose or goal arrives. It knows nothing of ROS.

Every method is quick, and is called from one thread. The worker plans on a map that may be out of
date by the time it is done, so `Jobs.holds` checks each of its results again before it goes out.
"""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Protocol

import numpy as np

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.motion.flight import risk_notes
from voxel_risk_planner.motion.trajectory import Flight, Trajectory
from voxel_risk_planner.navigation.jobs import Jobs
from voxel_risk_planner.navigation.live_map import LiveMap, Patch
from voxel_risk_planner.navigation.progress import Progress
from voxel_risk_planner.navigation.queries import Queries, Query
from voxel_risk_planner.navigation.values import Goal, NavigatorConfig, Pose, Status
from voxel_risk_planner.planning.audit import is_clear
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.ends import SETTLING, settled
from voxel_risk_planner.planning.polyline import distances_to
from voxel_risk_planner.planning.route import Course
from voxel_risk_planner.planning.stop import Stop
from voxel_risk_planner.risk_map import RiskMap


class Outputs(Protocol):
    """Where decisions go. None withdraws what went before."""

    def route(self, route: Course | None, goal: Goal | None) -> None: ...
    def trajectory(self, trajectory: Trajectory | None) -> None: ...
    def status_changed(self) -> None: ...


class Navigator:
    """Keeps a checked route from the vehicle to its goal. Call `poll` when `wake` is called."""

    def __init__(
        self,
        config: NavigatorConfig,
        outputs: Outputs,
        executor: Executor,
        wake: Callable[[], None],
    ) -> None:
        self.config = config
        self.map = LiveMap(config)
        self.pose: Pose | None = None
        self.held = False  # While the pose is stale, nothing is planned from it.
        self._outputs = outputs
        self._jobs = Jobs(self.map, executor, wake)
        self._queries = Queries(self._jobs)
        self._stop = Stop()
        self._queried_last = False

        self._goal: Goal | None = None
        self._route: Course | None = None
        self._route_goal: Goal | None = None  # A route outlives its goal while the next is planned.
        self._flight: Flight | None = None
        self._progress: dict[str, Progress] = {}  # Along the 'route' and the 'trajectory'.
        self._planned: tuple[int, Floats] | None = None  # The map version and start last tried.
        self._needs_timing = False
        self._untimed: tuple[str, ...] = ()
        self._failure: PlanningError | None = None
        self._arrived = False

    # What comes in

    def configure(self, config: NavigatorConfig) -> None:
        self.config = config
        self.map.configure(config)
        if self._goal:
            self.set_goal(dataclasses.replace(self._goal))
        self._map_changed()

    def set_map(self, risk_map: RiskMap, stamp: float = 0.0) -> None:
        self.map.replace(risk_map, stamp)
        self._map_changed()

    def patch(self, patch: Patch, size: int, stamp: float = 0.0) -> None:
        self.map.patch(patch, size, stamp)
        self._map_changed()

    def set_pose(self, pose: Pose) -> None:
        as_points(pose.position, 'pose')
        if not (np.abs([*pose.velocity, pose.yaw]) < 1e6).all():
            raise InputError(
                "The pose's velocity or orientation is not finite. Check the odometry."
            )
        before, self.pose = self.pose or pose, pose
        self._note_progress(np.array([before.position, pose.position]))
        self._advance()

    def set_goal(self, goal: Goal) -> None:
        if len(as_points(goal.points, 'goal')) == 0:
            raise InputError('The message holds no goal. To stop, call cancel.')
        self._pursue(goal)
        self._queries.give_way()
        self._advance()

    def cancel(self) -> bool:
        """Drop the goal, stop its search and withdraw the route. Returns whether there was one."""
        had_goal = self._goal is not None
        self._pursue(None)
        self._fail(PlanningError(ErrorCode.CANCELLED, 'The goal was cancelled. Send a new one.'))
        return had_goal

    def query(self, query: Query) -> None:
        as_points([query.start, query.goal], 'start or goal')
        if self.map.checker is None:
            raise PlanningError(ErrorCode.NO_MAP, 'There is no map yet. Publish risk_map.')
        self._queries.add(query)
        self._advance()

    def drop_queries(self) -> None:
        self._queries.drop()

    def follow(self) -> None:
        """Let the route follow the vehicle. Call it at `replan_rate`."""
        if not (self._goal and self.pose and self._planned and self.map.checker):
            return
        moved = np.linalg.norm(self.pose.position - self._planned[1])
        # Finding that there is still no route is slow, so that waits for a real move.
        slow = self._failure and self._failure.code in (ErrorCode.NO_VALID_PATH, ErrorCode.TIMEOUT)
        if moved > min(self.map.checker.grid.voxel_size) * (0.5 if slow else 1e-3) or self._untimed:
            self._planned = None
        self._advance()

    def retime(self) -> None:
        """Issue the trajectory anew, since the clock that it was stamped by has jumped."""
        self._needs_timing = self._goal is not None and self._route_goal is self._goal
        self._advance()

    def poll(self) -> None:
        self._jobs.collect()
        self._advance()

    def close(self) -> None:
        self.drop_queries()
        self._pursue(None)
        self._jobs.close(self._stop)

    @property
    def status(self) -> Status:
        if self._failure:
            return Status(self._failure.code, str(self._failure))
        if self.map.checker is None:
            return Status(ErrorCode.NO_MAP, 'Waiting for a map. Publish risk_map, or set map_file.')
        if self.pose is None:
            return Status(
                ErrorCode.NO_POSE, 'Waiting for the start. Publish odom, pose or initialpose.'
            )
        if self._goal is None and not self._arrived:
            return Status(ErrorCode.NO_GOAL, 'Waiting for a goal.')
        route, goal = self._route, self._route_goal
        if self._arrived and not (route and goal):
            return Status(None, 'Goal reached.', {'goal_reached': True})
        is_first_timing = self._needs_timing and self._flight is None and not self._untimed
        if not (route and goal) or (self._goal and goal is not self._goal) or is_first_timing:
            return Status(ErrorCode.PLANNING, 'Planning.')
        values = dataclasses.asdict(route.metrics)
        values |= {name: getattr(route, name) for name in ('cost', 'goal_index', 'goal_offset')}
        notes = (*goal.notes, *route.notes, *self._untimed)
        if self._flight:
            progress = self._progress['trajectory']
            risk = progress.risk_ahead(self.map.checker, self.map.version)
            values |= {'flight_time': self._flight.trajectory.flight_time, 'trajectory_risk': risk}
            if progress.segment < self._flight.noted_until:
                notes += self._flight.trajectory.notes
            notes += risk_notes(self.map.checker, risk, route.metrics.total_risk)
        values['goal_reached'] = self._arrived
        message = 'Goal reached.' if self._arrived else 'The route is valid.'
        return Status(None, message, values, notes)

    # What follows from it

    def _pursue(self, goal: Goal | None) -> None:
        self._stop.request()
        self._goal, self._planned, self._failure = goal, None, None
        self._needs_timing = self._arrived = False

    def _map_changed(self) -> None:
        checker = self.map.checker
        if checker and not all(each.is_clear_ahead(checker) for each in self._progress.values()):
            self._withdraw()
            self._queries.give_way()
            self._outputs.status_changed()
        elif self._route and (route := self._less_blocked_voxels(self._route)) is not self._route:
            self._route = route
            self._outputs.route(route, self._route_goal)
        self._advance()

    def _less_blocked_voxels(self, route: Course) -> Course:
        """The route leaves the grid, so it may stay valid when its voxel path does not."""
        checker, centres = self.map.checker, route.voxel_path
        if checker and len(centres) > 1 and not is_clear(checker, centres):
            return dataclasses.replace(route, voxel_path=centres[:0])
        return route

    def _withdraw(self) -> None:
        self._route = self._route_goal = self._flight = None
        self._needs_timing, self._untimed, self._progress = False, (), {}
        self._outputs.trajectory(None)
        self._outputs.route(None, self._goal)

    def _fail(self, error: PlanningError) -> None:
        if self._route or self._failure is None:
            self._withdraw()
        self._failure = error
        self._outputs.status_changed()

    def _note_progress(self, moved: Floats) -> None:
        """Tick off the waypoints, and then the goal, that the vehicle's last move passed."""
        config, checker = self.config, self.map.checker
        for progress in self._progress.values():
            progress.advance(moved[1], config.stray_distance)
        while checker and (route := self._route) and (goal := self._goal) is self._route_goal:
            assert goal
            target, *later = (*route.waypoints, route.path[-1])
            # A vehicle that has not strayed flies on, so that near must do for a waypoint.
            radius = max(config.arrival_radius, config.stray_distance if later else 0)
            is_near = distances_to(moved if later else moved[[1, 1]], target)[0] <= radius
            if not (is_near and _is_in_sight(checker, moved[1], target)):
                return
            if later:
                self._goal = self._route_goal = dataclasses.replace(goal, points=goal.points[1:])
                curve, waypoints = route.curve.beyond(target), route.waypoints[1:]
                self._route = dataclasses.replace(route, curve=curve, waypoints=waypoints)
                self._planned = None
            elif self._needs_timing:
                return
            else:
                self._pursue(None)
                self._arrived = True
                self._outputs.status_changed()

    # The worker's jobs

    def _advance(self) -> None:
        if self._jobs.busy or self.map.checker is None:
            return
        goal, pose = self._goal, None if self.held else self.pose
        is_due = self._planned is None or self._planned[0] != self.map.version
        if goal and pose and self._route and self._needs_timing:
            self._time(self._route, pose)
        elif self._queries and not (self._queried_last and goal and pose and is_due):
            self._queried_last = True
            self._queries.start_next(self.config)
        elif goal and pose and is_due:
            self._plan(goal, pose)
        elif self._jobs.version != self.map.version:
            self._jobs.start(self.config, lambda _: None, lambda _: None)

    def _plan(self, goal: Goal, pose: Pose) -> None:
        stop = self._stop = Stop()
        flown = self._route if self._route_goal is goal else None
        self._planned, self._queried_last = (self.map.version, pose.position), False

        def then(result: tuple[Goal, Course, bool] | PlanningError) -> None:
            if goal is not self._goal:
                return
            if isinstance(result, PlanningError):
                self._fail(result)
            elif self._jobs.holds(result[1].path, result[1].curve.leeways):
                self._adopt(*result)

        self._jobs.start(self.config, lambda w: w.route(goal, pose.position, flown, stop), then)

    def _adopt(self, goal: Goal, route: Course, kept: bool) -> None:
        assert self.pose
        old, route = self._route, self._less_blocked_voxels(route)
        is_news = old is None or route.curve is not old.curve
        self._goal = self._route_goal = goal
        self._route, self._failure = route, None
        if is_news or (old and not np.array_equal(old.voxel_path, route.voxel_path)):
            self._outputs.route(route, goal)
        if is_news:
            self._progress['route'] = Progress(route.path, route.curve.leeways)
            self._progress['route'].advance(self.pose.position, self.config.stray_distance)
        if kept and self._flight and self._progress['trajectory'].is_on_track:
            self._outputs.status_changed()
        else:
            self._needs_timing = True

    def _time(self, route: Course, pose: Pose) -> None:
        stop = self._stop = Stop()

        def then(result: Flight | PlanningError) -> None:
            if not self._needs_timing:  # The route was withdrawn, or the goal replaced.
                return
            if not isinstance(result, PlanningError) and not self._jobs.holds(
                result.trajectory.positions, result.guide.leeways
            ):
                return
            self._needs_timing = False
            if isinstance(result, PlanningError):
                self._flight, self._untimed = None, (f'There is no trajectory. {result}',)
                self._progress.pop('trajectory', None)
                if np.abs(pose.position - route.path[0]).max() > SETTLING:
                    self._planned = None  # A route from where the vehicle is now may do better.
            else:
                self._flight, self._untimed = result, ()
                self._progress['trajectory'] = Progress(
                    result.trajectory.positions, result.guide.leeways
                )
            self._outputs.trajectory(self._flight.trajectory if self._flight else None)
            self._outputs.status_changed()
            self._note_progress(np.array([pose.position, (self.pose or pose).position]))

        self._jobs.start(self.config, lambda w: w.trajectory(route, pose, stop), then)


def _is_in_sight(checker: Checker, position: Floats, target: Floats) -> bool:
    line = np.array([settled(checker, position), target])
    return bool(checker.in_map(line).all() and not checker.enters(line[:1], line[1:])[0])
