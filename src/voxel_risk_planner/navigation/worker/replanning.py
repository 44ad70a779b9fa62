"""The answer to one request: the plan in force, brought up to date, or a better one."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.navigation.execution.state import Request
from voxel_risk_planner.navigation.inputs.clicks import goal_at_altitude
from voxel_risk_planner.navigation.separation.conflicts import Conflict
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.navigation.worker.departure import departure_of
from voxel_risk_planner.navigation.worker.evasion import ENOUGH, Evasion, evasions
from voxel_risk_planner.navigation.worker.lookout import Lookout, UnseeableError
from voxel_risk_planner.navigation.worker.switching import Switching
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.plan import EarlyStop, Goal, Plan
from voxel_risk_planner.planning.cancellation import CancelToken, start_clock
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.routes.rejoin import rejoin
from voxel_risk_planner.planning.routes.route import PlannedRoute, curve_on
from voxel_risk_planner.spacetime.exposure import cost_in_time, measure_in_time
from voxel_risk_planner.track import Track

_SAME_WAY = 3  # Voxels within which two routes count as the same.
_OUT_OF_RANGE = 'The way home cannot keep max_diversion_time, and is flown all the same.'


@dataclass(frozen=True, eq=False)
class Answer:
    """A plan, and the `error` if it has no trajectory, or was kept because the search timed out."""

    plan: Plan | None
    error: PlanningError | None = None


class Replanning:
    """One request on the worker's thread.

    The vehicle flies on during a search, so `newest_pose` is asked where the trajectory must begin.
    In a world that changes, the route depends on that moment too, so each search gives both.
    """

    def __init__(
        self,
        worker: Worker,
        request: Request,
        newest_pose: Callable[[], Pose],
        clock: Callable[[], float],
    ) -> None:
        worker.heed(next(iter(request.traffic), None))
        self._worker, self._clock, self._hazards = worker, clock, worker.router.world.hazards
        self._fresh: Plan | None = None  # In time, and made from the newest pose just now.
        self._router, self._config = worker.router, worker.config
        self._airspace, self._request, self._newest_pose = (
            worker.router.airspace,
            request,
            newest_pose,
        )
        self._near = max(self._config.stray_distance, *self._airspace.grid.voxel_size)
        self._should_switch = Switching(
            self._airspace, self._config, self._hazards, request.schedule, clock, self._near
        ).should_switch

    def answer(self) -> Answer:
        """Raises if there is no route at all."""
        progress, pose = self._request.progress, self._request.pose
        if progress and progress.is_on_track:
            stops_early = progress.plan.early_stop is not None
            return self._further(progress) if stops_early else self._better_or_same(progress)
        candidates, conflict = self._evasions(), self._request.conflict
        is_hopeless = (
            conflict and conflict.is_imminent and candidates and candidates[0].kept < ENOUGH
        )
        if conflict and is_hopeless and (aside := self._first_flyable(candidates, conflict)):
            words = f'The vehicle gets out of the way of {conflict.aircraft}, as far as it can.'
            return Answer(aside, PlanningError(ErrorCode.LOSS_OF_SEPARATION, words))
        try:
            plan = self._search(pose)
        except PlanningError as error:
            if conflict and (aside := self._first_flyable(candidates, conflict)):
                return Answer(aside, error.with_traceback(None))
            # What is left of the route in force may still serve.
            rest = progress and self._rest_of(progress.plan.route, pose, self._near)
            if not (progress and rest):
                raise
            plan = dataclasses.replace(progress.plan, route=rest)
        return self._timed(plan)

    def _better_or_same(self, progress: Progress) -> Answer:
        """For a vehicle that flies the plan in force. That stays, unless a new one is better."""
        kept, schedule = self._from_the_vehicle(progress.plan), self._request.schedule
        is_same_world = kept.world_version == self._request.world_version
        is_in_time = not (schedule and schedule.is_late)
        is_priced = kept.route.time_price and (schedule or kept.goal.is_diversion)
        if is_same_world and is_in_time and (kept.departure or is_priced):
            return Answer(kept)  # To plan in time, or to fit a limit, again takes long.
        try:
            fresh = self._search(self._request.pose)
            # A route ignores the vehicle's momentum, so it must win again once it is timed.
            if self._should_switch(progress, fresh, self._request.pose):
                timed = self._timed(fresh)
                if timed.error:
                    raise timed.error
                is_new = timed.plan and not _leads_aside(timed.plan)
                if (
                    timed.plan
                    and is_new
                    and self._should_switch(progress, timed.plan, self._newest_pose())
                ):
                    return timed
        except PlanningError as error:
            # Any other error says that there is no other flight from here.
            is_open_question = error.code == ErrorCode.TIMEOUT
            return Answer(kept, error.with_traceback(None) if is_open_question else None)
        return Answer(self._confirmed_by(fresh, kept))

    def _further(self, progress: Progress) -> Answer:
        """For a vehicle whose trajectory ends before unseen air. It gets a longer one in time."""
        request, kept = self._request, self._from_the_vehicle(progress.plan)
        chosen, is_aside = kept, _leads_aside(kept)
        with contextlib.suppress(PlanningError):  # The route in force is still valid.
            fresh = self._search(request.pose)
            if is_aside or self._should_switch(progress, fresh, request.pose):
                chosen = fresh
            else:
                chosen = kept = self._confirmed_by(fresh, kept)
        if chosen is kept and not request.needs_extending:
            return Answer(kept)

        timed = self._timed(chosen)
        if not request.needs_extending:
            return timed if self._gets_on(timed) else Answer(kept)
        is_moving = math.hypot(*self._newest_pose().velocity) > CRAWL
        if timed.error and is_moving and not isinstance(timed.error, UnseeableError):
            return Answer(kept)  # That still ends at rest in known air.
        return timed

    def _gets_on(self, answer: Answer) -> bool:
        """Whether a new plan flies so far along its route that the one in force can be given up."""
        plan = answer.plan
        if not (plan and plan.trajectory) or _leads_aside(plan):
            return False
        metres = arc_lengths(plan.trajectory.positions)[-1]
        return bool(plan.early_stop is None or metres >= self._config.scan_range / 4)

    def _evasions(self) -> list[Evasion]:
        conflict, pose = self._request.conflict, self._newest_pose()
        if conflict is None or conflict.is_on_the_ground:
            return []
        start = lifted(self._airspace, pose.position)
        return list(evasions(self._airspace, start, pose, conflict, self._clock()))

    def _first_flyable(self, candidates: list[Evasion], conflict: Conflict) -> Plan | None:
        """Return the first that can be flown. Unless time is short, it keeps the separation."""
        self._worker.heed([] if conflict.is_imminent else self._request.traffic[-1])
        for evasion in candidates:
            with contextlib.suppress(PlanningError):
                plan = self._planned(
                    pose := self._newest_pose(), Goal(evasion.end[None], keeps_range=False)
                )
                plan = self._in_known_air(plan, pose, self._token(self._config.timeout))
                stop = EarlyStop('blocked', 0.0, 0.0)
                return dataclasses.replace(plan, goal=self._request.goal, early_stop=stop)
        return None

    def _search(self, pose: Pose) -> Plan:
        request = self._request
        if not any(request.traffic):
            return self._planned(pose)

        def among(tracks: Sequence[Track], seconds: float) -> Plan:
            self._worker.heed(tracks)
            return self._planned(pose, seconds=seconds)

        is_urgent = bool(request.conflict) or math.hypot(*self._newest_pose().velocity) > CRAWL
        is_needed = not (request.progress and request.progress.is_on_track)
        return self._worker.time_budget.search(
            request.traffic,
            among,
            is_urgent=is_urgent,
            is_needed=is_needed or request.needs_extending,
        )

    def _planned(self, pose: Pose, instead: Goal | None = None, seconds: float = 0.0) -> Plan:
        """Return a plan to the request's goal or another, within `seconds` unless that is 0."""
        request, departure, now = self._request, None, self._clock()
        if hazards := self._router.world.hazards:
            pose, lead = self._newest_pose(), 1.5 * self._worker.latency
            lead, until = (0.0, now) if instead else (lead, request.may_wait_until)
            departure = departure_of(hazards, pose, now, lead, until)
        goal, start = instead or request.goal, lifted(self._airspace, pose.position)
        if goal.kind == 'clicked':
            goal = goal_at_altitude(self._airspace, goal, start[2])
        plan_for = functools.partial(
            self._router.plan,
            start,
            token=self._token(min(filter(None, (seconds, self._config.timeout)), default=0.0)),
            until_blocked=self._config.fly_until_blocked,
            schedule=None if instead else request.schedule,
            departure=departure,
        )
        try:
            plan = plan_for(goal)
        except PlanningError:
            is_bound = self._config.max_diversion_time and goal.keeps_range
            if not (is_bound and goal.reason == 'return_home'):
                raise
            plan = plan_for(dataclasses.replace(goal, keeps_range=False, notes=(_OUT_OF_RANGE,)))
        if departure:
            self._fresh, self._worker.latency = plan, max(self._clock() - now, 0.0)
        return plan

    def _timed(self, plan: Plan) -> Answer:
        """Time a plan from the newest pose. If that fails, a route from there may do better."""
        pose = self._newest_pose()
        if self._hazards:
            try:
                plan = plan if plan is self._fresh else self._search(pose)
                return Answer(self._in_known_air(plan, pose, self._token(self._config.timeout)))
            except PlanningError as error:
                return Answer(dataclasses.replace(plan, flight=None), error.with_traceback(None))
        plan = Plan(plan.goal, plan.world_version, plan.route)
        answer = self._timed_from(pose, plan)
        has_moved = not np.array_equal(lifted(self._airspace, pose.position), plan.route.path[0])
        if answer.error and answer.error.code != ErrorCode.UNSEEN_AIR and has_moved:
            try:
                return self._timed_from(pose, self._search(pose))
            except PlanningError:
                return answer
        return answer

    def _timed_from(self, pose: Pose, plan: Plan) -> Answer:
        # A join takes no heed of risk, so it bridges only what a second of flight explains.
        rest = self._rest_of(plan.route, pose, self._near + math.hypot(*pose.velocity))
        if rest is None:
            return Answer(
                plan, PlanningError(ErrorCode.NO_VALID_PATH, 'The vehicle has left the route.')
            )
        joined, token = dataclasses.replace(plan, route=rest), self._token(self._config.timeout)
        try:
            timed = self._router.timed(joined, pose.velocity, pose.yaw, token)
            timed = self._in_known_air(timed, pose, token)
        except PlanningError as error:
            return Answer(plan, error.with_traceback(None))
        return Answer(dataclasses.replace(timed, route=plan.route))

    def _in_known_air(self, plan: Plan, pose: Pose, token: CancelToken) -> Plan:
        sight = self._request.sight
        return Lookout(self._router, *sight, pose, token).in_known_air(plan) if sight else plan

    def _from_the_vehicle(self, plan: Plan) -> Plan:
        """The same flight, with a route that begins at the vehicle if one can be joined."""
        route, pose = plan.route, self._request.pose
        rest = self._rest_of(route, pose, self._near)
        if rest is None and plan.flight and not plan.early_stop:
            # A trajectory swings wide of a route that turns away at speed. It is the route now.
            polygon = plan.flight.polygon
            while polygon.waypoints.sum() > route.curve.polygon.waypoints.sum():
                polygon = polygon.tail(polygon.next_waypoint)
            with contextlib.suppress(PlanningError):
                curve, _ = curve_on(self._airspace, [polygon], self._token())
                rest = self._rest_of(dataclasses.replace(route, curve=curve), pose, self._near)
        trajectory, progress = plan.trajectory, self._request.progress
        if rest and self._hazards and trajectory and progress and trajectory.departure is not None:
            ahead = trajectory, trajectory.departure, progress.seconds_flown
            cost, metrics = (
                cost_in_time(self._hazards, *ahead),
                measure_in_time(self._hazards, *ahead),
            )
            rest = (
                rest if plan.early_stop else dataclasses.replace(rest, cost=cost, metrics=metrics)
            )
        return dataclasses.replace(plan, route=rest or route)

    def _rest_of(self, route: PlannedRoute, pose: Pose, near: float) -> PlannedRoute | None:
        airspace = self._airspace.with_time_price(route.time_price)
        return rejoin(airspace, route, lifted(airspace, pose.position), near, self._token())

    def _confirmed_by(self, rival: Plan, plan: Plan) -> Plan:
        """The plan, with what was learnt in the search for a `rival` that proved no better."""
        route, fresh = plan.route, rival.route
        apart = KDTree(route.path).query(fresh.path)[0].max()
        if apart <= _SAME_WAY * max(self._airspace.grid.voxel_size):
            route = dataclasses.replace(route, voxel_path=fresh.voxel_path, cost=fresh.cost)
        if fresh.goal_index == route.goal_index:
            route = dataclasses.replace(route, skipped=fresh.skipped)
        return dataclasses.replace(plan, world_version=rival.world_version, route=route)

    def _token(self, timeout: float = 0.0) -> CancelToken:
        return start_clock(self._request.stop, timeout)


def _leads_aside(plan: Plan) -> bool:
    return bool(plan.early_stop and plan.early_stop.cause == 'viewpoint')
