"""The navigator's slow work. It runs on one thread of its own, with a planner of its own."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.time_limit import TooLongError
from voxel_risk_planner.motion.timing.heading import ending_with
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.navigation.inputs.clicks import goal_at_altitude
from voxel_risk_planner.navigation.inputs.live_map import FEW, News
from voxel_risk_planner.navigation.values import Goal, NavigatorConfig, Pose, Schedule
from voxel_risk_planner.planning.cancellation import Stop, start_clock
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.routes.rejoin import rejoin
from voxel_risk_planner.planning.routes.route import PlannedRoute, curve_on
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.smoothing.curve import Curve
from voxel_risk_planner.risk_map import RiskMap, differ_only_in_risk, without_layers
from voxel_risk_planner.router import Router


class Worker:
    """Call `catch_up` before each of the other methods."""

    _config: NavigatorConfig

    def __init__(self) -> None:
        self.closing = Stop()
        self._router: Router | None = None
        self._timed: Curve | None = None  # The latest trajectory of the route in force.
        self._momentum_cost = 0.0  # What that cost more than the route, when it was timed.
        self._has_news = False  # Whether the map has changed since that route was planned.

    @property
    def router(self) -> Router:
        assert self._router, 'catch_up comes first'
        return self._router

    def catch_up(self, config: NavigatorConfig, news: News) -> None:
        """Take in what changed since the last job, keeping the field where that is possible."""
        self._config = config
        is_same_config = self._router and config == self.router.airspace.config
        if news.risk_map and not (is_same_config and self._changed_to(news.risk_map)):
            self._router = None  # Its memory first.
            # A copy of its own, so that no patch has to wait for one.
            self._start_anew(without_layers(news.risk_map, news.risk_map.risk.copy()))
        elif not is_same_config:
            self._start_anew(self.router.airspace.risk_map)
        for voxels, risk in news.changes:
            self.router.change(voxels, risk)
            self._has_news = True
        if news.solids:
            self.router.airspace.solids = news.solids

    def route(
        self,
        goal: Goal,
        position: Floats,
        flown: PlannedRoute | None,
        stop: Stop,
        schedule: Schedule | None = None,
    ) -> tuple[Goal, PlannedRoute, bool]:
        """The goal with its altitude settled, a route to it, and whether that is still `flown`."""
        position = lifted(self.router.airspace, position)
        if goal.kind == 'clicked':
            goal = goal_at_altitude(self.router.airspace, goal, position[2])
        kept = flown and self._rest_of(flown, position, self._near, stop)
        is_late = bool(schedule and schedule.is_late)
        if kept and schedule and not (is_late or self._has_news):
            return goal, kept, True  # To fit the time again takes many searches.
        try:
            fresh = self._fresh(goal, position, stop, schedule)
        except PlanningError as error:
            if kept is None or error.code == ErrorCode.CANCELLED:
                raise
            return goal, kept, True
        if kept is None or (
            schedule.is_bettered_by(fresh.seconds)
            if schedule and (is_late or fresh.seconds > schedule.left)
            else self._is_better(fresh, kept, self._near)
        ):
            self._timed, self._has_news = None, False
            return goal, fresh, False
        if _alike(kept.path, fresh.path, 3 * max(self.router.airspace.grid.voxel_size)):
            kept = dataclasses.replace(kept, voxel_path=fresh.voxel_path, cost=fresh.cost)
        if fresh.goal_index == kept.goal_index:
            kept = dataclasses.replace(kept, skipped=fresh.skipped)
        return goal, kept, True

    def trajectory(
        self, route: PlannedRoute, pose: Pose, stop: Stop, heading: float | None = None
    ) -> Flight:
        """The vehicle has moved on since the route was planned, so it is joined again."""
        airspace, clock = (
            self.router.airspace.with_time_price(route.time_price),
            start_clock(stop, 0),
        )
        # A join takes no heed of risk, so it bridges only what a second of flight explains.
        position = lifted(airspace, pose.position)
        near = self._near + float(np.linalg.norm(pose.velocity))
        if (rest := rejoin(airspace, route, position, near, clock)) is None:
            raise PlanningError(ErrorCode.NO_VALID_PATH, 'The vehicle has left the route.')
        flight = self.router.fly(rest, pose.velocity, pose.yaw, clock)
        self._timed = rest.curve
        if not np.array_equal(flight.polygon.points, rest.curve.polygon.points):
            self._timed, _ = curve_on(airspace, [flight.polygon], clock)
        self._momentum_cost = airspace.cost_of(self._timed.points) - airspace.cost_of(rest.path)
        if heading is None:
            return flight
        turned = ending_with(flight.trajectory, heading, self._config)
        return dataclasses.replace(flight, trajectory=turned)

    def query(self, start: Floats, goal: Goal, tolerance: float, stop: Stop) -> PlannedRoute:
        """A route that is not flown. A `tolerance` of 0 leaves it to `goal_tolerance`."""
        router, clock = self.router, start_clock(stop, self._config.timeout)
        if goal.kind == 'clicked':
            goal = goal_at_altitude(router.airspace, goal, start[2])
        plan = Router.plan_through if goal.kind == 'in_order' else Router.plan
        trip = start, goal.points, tolerance or self._config.goal_tolerance, clock
        with router.aside():
            return router.in_time(lambda each: plan(each, *trip), clock)

    def _start_anew(self, risk_map: RiskMap) -> None:
        self._router = None  # Its memory first.
        self._router = Router(
            Airspace(risk_map, self._config, start_clock(self.closing, 0), is_ours=True)
        )
        self._has_news = True

    def _fresh(
        self, goal: Goal, position: Floats, stop: Stop, schedule: Schedule | None
    ) -> PlannedRoute:
        """A vehicle that is under way gets the quickest route, if none fits any more."""
        config, clock = self._config, start_clock(stop, self._config.timeout)
        trip = position, goal.points, config.goal_tolerance, clock

        def plan(router: Router) -> PlannedRoute:
            if goal.kind != 'in_order':
                return router.plan(*trip)
            return router.plan_through(
                *trip, passed=goal.passed, until_blocked=config.fly_until_blocked
            )

        if schedule is None:
            return self.router.in_time(plan, clock)
        try:
            return self.router.in_time(plan, clock, schedule.left, schedule.velocity)
        except TooLongError as error:
            return error.quickest

    @property
    def _near(self) -> float:
        return max(self._config.stray_distance, *self.router.airspace.risk_map.voxel_size)

    def _rest_of(
        self, flown: PlannedRoute, position: Floats, near: float, stop: Stop
    ) -> PlannedRoute | None:
        """A trajectory swings wide of a route that turns away at speed. That is not straying."""
        airspace, timed = self.router.airspace.with_time_price(flown.time_price), self._timed
        clock = start_clock(stop, 0)
        rest = rejoin(airspace, flown, position, near, clock)
        # One that was timed before a waypoint was passed would lead back to it.
        if (
            rest
            or not timed
            or timed.polygon.waypoints.sum() != flown.curve.polygon.waypoints.sum()
        ):
            return rest
        return rejoin(airspace, dataclasses.replace(flown, curve=timed), position, near, clock)

    def _is_better(self, fresh: PlannedRoute, kept: PlannedRoute, near: float) -> bool:
        if len(fresh.waypoints) != len(kept.waypoints):  # One of them ends at a blocked waypoint.
            return len(fresh.waypoints) > len(kept.waypoints)
        # On the same map, a fresh route beats a turn that is under way only by ignoring momentum.
        timed, airspace = self._timed, self.router.airspace
        if timed and not self._has_news and timed.nearest(fresh.path[0], near)[1] <= near:
            return False
        share, cost = 1 - self._config.switch_gain, airspace.cost_of(fresh.path)
        if timed and self._has_news:
            # The trajectory may take another way than its route, and so meet a storm of its own.
            segment, distance = timed.nearest(fresh.path[0], near)
            ahead = timed.points[segment + 1 :]
            is_own_way = (
                distance <= near and len(ahead) > 1 and not _alike(kept.path, ahead, near / 2)
            )
            if is_own_way and cost + max(self._momentum_cost, 0) < share * airspace.cost_of(ahead):
                return True
        is_cheaper = cost < share * airspace.cost_of(kept.path)
        return is_cheaper and not _alike(kept.path, fresh.path, near / 2)

    def _changed_to(self, new_map: RiskMap) -> bool:
        old = self.router.airspace.risk_map
        if not differ_only_in_risk(new_map, old):
            return False
        differs = new_map.risk != old.risk
        if np.count_nonzero(differs) > FEW * differs.size:
            return False
        if len(changed := np.flatnonzero(differs)):
            voxels = np.column_stack(np.unravel_index(changed, differs.shape))
            self.router.change(voxels, new_map.risk.ravel()[changed])
            self._has_news = True
        return True


def _alike(one: Floats, other: Floats, metres: float) -> bool:
    """Whether `other` stays so near to `one` that they are the same way."""
    return bool(KDTree(one).query(other)[0].max() <= metres)
