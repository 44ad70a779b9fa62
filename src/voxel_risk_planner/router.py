"""Algorithm 1, which is wavefront, extraction and smoothing."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Indices, Volume, show_point
from voxel_risk_planner.motion.flight import fly
from voxel_risk_planner.motion.moving_start.effort import USUAL, Effort
from voxel_risk_planner.motion.time_limit import Trial, fit
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.routes.field_cache import FieldCache
from voxel_risk_planner.planning.routes.route import PlannedRoute, hop, join_legs, make_route
from voxel_risk_planner.planning.search.airspace import Airspace, patch_voxels
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.wavefront import Field, Wavefront

_INTERRUPTIONS = ErrorCode.CANCELLED, ErrorCode.TIMEOUT
_HIGHEST_TIME_PRICE = 1000  # Times what a second costs in the worst air, so that only time counts.


class Router:
    """What the package plans with. `Planner` is its public face."""

    def __init__(self, airspace: Airspace) -> None:
        self.airspace = airspace
        self.off_grid: Airspace | None = None  # By whose prices to leave the grid, if not its own.
        self._hurried: tuple[float, Wavefront | None] = 0.0, None  # The latest field with haste.
        self.kept = FieldCache(airspace)
        self._later_legs: dict[bytes, PlannedRoute | PlanningError] = {}

    def plan(
        self, start: Floats, goals: Floats, tolerance: float, token: CancelToken
    ) -> PlannedRoute:
        """Algorithm 1."""
        airspace, start = self.airspace, lifted(self.airspace, start)
        if len(goals) == 1 and (course := hop(airspace, start, lifted(airspace, goals[0]), token)):
            return course
        origins = endpoints.origins(airspace, start, token)
        origin = next(origins)
        targets, skipped = endpoints.destinations(airspace, goals, tolerance, token)

        wavefront = self.kept.toward(targets)  # Algorithm 2
        # Another escape may end in other air. Failing that, the goals may be moved.
        tried = itertools.chain([origin], origins)
        if reached := next((each for each in tried if wavefront.reaches(each.voxel, token)), None):
            origin = reached
        else:
            targets = self.kept.reachable_instead(origin, targets, goals, tolerance, token)
            wavefront = self.kept.toward(targets)
            wavefront.reaches(origin.voxel, token)
        self.kept.wavefront = wavefront

        voxels = extract(wavefront, origin.voxel)  # Algorithm 3
        arrivals = [target for target in targets if target.voxel.tolist() == voxels[-1].tolist()]
        goal = min(arrivals, key=lambda target: target.moved)

        cost = self._cost_along(wavefront, voxels)
        course = make_route(
            self.off_grid or airspace, origin, voxels, goal, cost, token
        )  # Section 3.2.3
        skipped += self.kept.shut_in(origin, targets, goal, token)
        return dataclasses.replace(course, skipped=skipped) if skipped else course

    def in_time(
        self,
        plan: Callable[['Router'], PlannedRoute],
        token: CancelToken,
        seconds: float | None = None,
        velocity: Floats | None = None,
    ) -> PlannedRoute:
        """What `plan` gives with the prices at which it fits `seconds`, or `max_flight_time`."""
        airspace, cost = self.airspace, self.airspace.cost
        if not airspace.config.max_flight_time:
            return plan(self)

        def attempt(time_price: float, smoothing_price: float) -> Trial:
            router = self._with_haste(time_price)
            router.off_grid = (
                airspace.with_time_price(smoothing_price) if time_price != smoothing_price else None
            )
            try:
                course = plan(router)
            finally:
                router.off_grid = None
            if time_price:
                self._hurried = time_price, router.kept.wavefront
                voxels = airspace.grid.index_of(course.voxel_path)
                course = dataclasses.replace(
                    course, time_price=time_price, cost=self._cost_of_steps(voxels)
                )
            flight = self._tried(course, velocity, token)
            course = dataclasses.replace(course, seconds=flight.trajectory.flight_time)
            return Trial(smoothing_price, course, airspace.cost_of(course.path))

        prices = cost.risk + cost.distance + cost.climb + cost.least
        limit = airspace.config.max_flight_time if seconds is None else max(seconds, 0)
        return fit(
            limit, _HIGHEST_TIME_PRICE * (prices * airspace.config.max_speed + cost.time), attempt
        )

    def _tried(self, course: PlannedRoute, velocity: Floats | None, token: CancelToken) -> Flight:
        """From rest, if there is no flight from this velocity. That is for its timing to report."""
        if velocity is not None:
            try:
                return self.fly(course, velocity, None, token)
            except PlanningError:
                raise_if_due(token)
        return self.fly(course, np.zeros(3), None, token)

    def _with_haste(self, time_price: float) -> 'Router':
        if not time_price:
            return self
        router = Router(self.airspace.with_time_price(time_price))
        router.kept.wavefront = self._hurried[1] if self._hurried[0] == time_price else None
        return router

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """What is planned within leaves the kept field and legs in place."""
        kept = self.kept.wavefront, self._later_legs
        try:
            yield
        finally:
            self.kept.wavefront, self._later_legs = kept

    def plan_through(
        self,
        start: Floats,
        waypoints: Floats,
        tolerance: float,
        token: CancelToken,
        *,
        passed: int = 0,
        until_blocked: bool = False,
    ) -> PlannedRoute:
        """The field of the first leg is kept, and the routes of the others.

        Errors count the waypoints that have been `passed` too.
        """
        known, self._later_legs = self._later_legs, {}
        legs: list[PlannedRoute] = []
        unfinished = None
        for number, point in enumerate(waypoints, passed + 1):
            try:
                if legs:
                    legs.append(self._later_leg(legs[-1].path[-1], point, tolerance, token, known))
                else:
                    legs.append(self.plan(start, point[None], tolerance, token))
            except PlanningError as error:
                where = (
                    f'Leg {number} of {passed + len(waypoints)}, to waypoint {show_point(point)}'
                )
                unfinished = PlanningError(error.code, f'{where}: {error}')
                if not (legs and until_blocked) or error.code in _INTERRUPTIONS:
                    raise unfinished from error
                break
        return dataclasses.replace(join_legs(self.airspace, legs, token), unfinished=unfinished)

    def _later_leg(
        self,
        start: Floats,
        goal: Floats,
        tolerance: float,
        token: CancelToken,
        known: dict[bytes, PlannedRoute | PlanningError],
    ) -> PlannedRoute:
        key = np.append([start, goal], tolerance).tobytes()
        if (leg := known.get(key)) is None:
            try:
                with self.aside():
                    leg = self.plan(start, goal[None], tolerance, token)
            except PlanningError as error:
                if error.code in _INTERRUPTIONS:
                    raise
                leg = PlanningError(error.code, str(error))  # Without the frames that it holds.
        self._later_legs[key] = leg
        if isinstance(leg, PlanningError):
            raise PlanningError(leg.code, str(leg))
        return leg

    def field(self, goals: Floats, token: CancelToken) -> Field:
        tolerance = self.airspace.config.goal_tolerance
        targets, _ = endpoints.destinations(self.airspace, goals, tolerance, token)
        wavefront = self.kept.wavefront = self.kept.toward(targets)
        wavefront.spread_everywhere(token)
        return wavefront.field(recount=self.airspace.cost.charges_free_air)

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        """Take a patch."""
        voxels, values = patch_voxels(self.airspace.grid, points, risk)
        self.airspace.solids.note_patch(voxels, self.airspace.risk_map.risk[tuple(voxels.T)])
        self.change(voxels, values)

    def change(self, voxels: Indices, risk: Volume) -> None:
        """Set the risk of distinct voxels, and repair the field."""
        worse, better = self.airspace.update(voxels, risk)
        self._later_legs, self._hurried = {}, (0.0, None)
        self.kept.repair(worse, better)

    def fly(
        self,
        course: PlannedRoute,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort = USUAL,
    ) -> Flight:
        router = self._with_haste(course.time_price)
        onward = CostToGo(router.airspace, router.kept.wavefront, course.curve.polygon, token)
        return fly(router.airspace, onward, course.curve, velocity, yaw, token, effort)

    def _cost_along(self, wavefront: Wavefront, voxels: Indices) -> float:
        if not self.airspace.cost.charges_free_air:
            return wavefront.distance_at(voxels[0])
        return self._cost_of_steps(voxels)

    def _cost_of_steps(self, voxels: Indices) -> float:
        airspace = self.airspace
        risks = airspace.risk_map.risk[tuple(voxels.T)].astype(float)
        return airspace.cost.of_voxel_path(airspace.nodes(voxels), risks)
