"""Makes plans on one map. Each plan that leaves here has passed the gate."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.gate import require_valid, validate
from voxel_risk_planner.grid import Floats, Indices, Volume
from voxel_risk_planner.motion.flight import fly
from voxel_risk_planner.motion.moving_start.effort import USUAL, Effort
from voxel_risk_planner.motion.time_limit import Schedule, Trial, fit
from voxel_risk_planner.motion.timing.heading import ending_with
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.notation import written_in
from voxel_risk_planner.plan import Goal, Plan, World
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.routes.optimal_path import PathFinder, cost_of_voxels
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.search.airspace import Airspace, patch_voxels
from voxel_risk_planner.planning.search.wavefront import Field, Wavefront
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.ends import Itinerary
from voxel_risk_planner.spacetime.finder import TimedFinder, TimedRoute
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.traffic import Traffic
from voxel_risk_planner.track import Track

_HIGHEST_TIME_PRICE = 1000  # Times what a second costs in the worst air, so that only time counts.


class Router:
    """What the command line, the node and the public `Planner` all plan with.

    If a `timeline` lies over its map, or there is traffic, each plan needs a departure.
    """

    def __init__(self, airspace: Airspace, timeline: Timeline | None = None) -> None:
        self.airspace, self.finder = airspace, PathFinder(airspace)
        self.world = World(0, airspace)
        self._timeline: Timeline | None = None
        self._traffic: Traffic | None = None
        self.set_timeline(timeline)
        # The latest field that was spread with a price on time, after that price.
        self._priced_field: tuple[float, Wavefront | None] = 0.0, None

    def plan(
        self,
        start: Floats,
        goal: Goal,
        token: CancelToken,
        *,
        tolerance: float = 0.0,
        until_blocked: bool = False,
        schedule: Schedule | None = None,
        departure: Departure | None = None,
    ) -> Plan:
        """Return the cheapest route from `start` that fits `max_flight_time`.

        With a `departure` it is planned in time, and comes with its trajectory.

        A `tolerance` above 0 replaces `goal_tolerance`. With `until_blocked`, the route may end
        before a blocked waypoint. A flight that is under way has a `schedule`: its route must fit
        the time that is left, or else is the quickest.
        """
        airspace = self.airspace
        tolerance = tolerance or airspace.config.goal_tolerance

        def find(finder: PathFinder, smoothing: Airspace | None) -> PlannedRoute:
            trip = start, goal.points, tolerance, token, smoothing
            if goal.kind == 'in_order':
                return finder.through(*trip, passed=goal.passed, until_blocked=until_blocked)
            return finder.to_cheapest(*trip)

        @functools.cache
        def in_time(price: float) -> TimedRoute:
            assert departure
            finder = self._finder_at(price)
            return self._in_time(finder, find(finder, None), goal, tolerance, departure, token)

        def attempt(search_price: float, smoothing_price: float) -> Trial:
            if departure:
                return _trial_of(in_time(search_price), search_price, smoothing_price)
            finder = self._finder_at(search_price)
            is_reshaped = smoothing_price != search_price
            route = find(finder, airspace.with_time_price(smoothing_price) if is_reshaped else None)
            if search_price:
                self._priced_field = search_price, finder.fields.wavefront
                cost = cost_of_voxels(airspace, airspace.grid.index_of(route.voxel_path))
                route = dataclasses.replace(route, time_price=search_price, cost=cost)
            route = dataclasses.replace(route, seconds=self._flight_time(route, schedule, token))
            return Trial(smoothing_price, route, airspace.cost_of(route.path))

        with written_in(goal.notation):
            if limit := airspace.config.max_flight_time:
                route = fit(limit, schedule, self._highest_time_price, attempt)
            else:
                route = attempt(0, 0).route if departure else find(self.finder, None)
            plan = Plan(goal, self.world.version, route)
            if departure:
                found = in_time(route.time_price)
                plan = dataclasses.replace(
                    plan, flight=found.flight, departure=departure, waits=found.waits
                )
        require_valid(plan, self.world)
        return plan

    def timed(
        self,
        plan: Plan,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort = USUAL,
    ) -> Plan:
        """Return the plan with a trajectory, from this velocity and yaw at the route's start."""
        if violation := validate(plan if plan.departure else plan.route, self.world):
            message = f'The route is no longer clear. {violation.message} Plan it again.'
            raise PlanningError(ErrorCode.NO_VALID_PATH, message)
        if plan.departure:
            return self._retimed(plan, plan.departure, velocity, yaw, token)
        with written_in(plan.goal.notation):
            flight = self._fly(plan.route, velocity, yaw, token, effort)
        if (heading := plan.final_heading) is not None:
            turned = ending_with(flight.trajectory, heading, self.airspace.config)
            flight = dataclasses.replace(flight, trajectory=turned)
        plan = dataclasses.replace(plan, flight=flight)
        require_valid(plan, self.world)
        return plan

    def field(self, goals: Floats, token: CancelToken) -> Field:
        """Return RD and PD for the whole map."""
        airspace, fields = self.airspace, self.finder.fields
        targets, _ = endpoints.destinations(airspace, goals, airspace.config.goal_tolerance, token)
        wavefront = fields.wavefront = fields.toward(targets)
        wavefront.spread_everywhere(token)
        return wavefront.field(recount=airspace.cost.charges_free_air)

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        """Patch the voxels that hold these points. What a patch closes is a zone, not a solid."""
        voxels, values = patch_voxels(self.airspace.grid, points, risk)
        self.airspace.solids.note_patch(voxels, self.airspace.risk_map.risk[tuple(voxels.T)])
        self.set_risk(voxels, values)

    def set_risk(self, voxels: Indices, risk: Volume) -> None:
        """Set the risk of distinct voxels, and repair the cached field."""
        self.world = dataclasses.replace(self.world, version=self.world.version + 1)
        self._priced_field = 0.0, None
        self.finder.repair(*self.airspace.update(voxels, risk))

    def set_timeline(self, timeline: Timeline | None) -> None:
        """Lay this over the map, in place of the last."""
        self._heed(timeline, self._traffic)

    def set_traffic(self, tracks: Sequence[Track] | Traffic | None) -> None:
        """Keep the separation from these, in place of the last."""
        traffic = Traffic(tracks, self.airspace) if isinstance(tracks, Sequence) else tracks
        self._heed(self._timeline, traffic and traffic.for_checker(self.airspace))

    def _heed(self, timeline: Timeline | None, traffic: Traffic | None) -> None:
        if timeline is not self._timeline or traffic is not self._traffic:
            self._timeline, self._traffic, old = timeline, traffic, self.world
            hazards = Hazards.of(timeline, traffic, self.airspace, old.hazards)
            self.world = World(old.version + 1, self.airspace, hazards=hazards)

    def _retimed(
        self, plan: Plan, asked: Departure, velocity: Floats, yaw: float | None, token: CancelToken
    ) -> Plan:
        """Return a plan in time for another state at its departure. The route may change too."""
        departure, goal = dataclasses.replace(asked, velocity=velocity, yaw=yaw), plan.goal
        if plan.flight and np.array_equal(velocity, asked.velocity) and yaw == asked.yaw:
            return plan
        if departure.is_moving:  # It cannot wait, and the route has chosen its goal.
            chosen = plan.trajectory.departure if plan.trajectory else None
            time = asked.earliest if chosen is None else chosen
            departure = dataclasses.replace(departure, earliest=time, latest=time)
            goal = goal if goal.kind == 'in_order' else Goal(goal.points[[plan.route.goal_index]])
        return self.plan(plan.route.path[0], goal, token, departure=departure)

    def _in_time(
        self,
        finder: PathFinder,
        still: PlannedRoute,
        goal: Goal,
        tolerance: float,
        departure: Departure,
        token: CancelToken,
    ) -> TimedRoute:
        """Return the flight in time for a trip whose optimum on the still map is known."""
        hazards = self.world.hazards or Hazards(Timeline(), self.airspace)
        in_order = goal.kind == 'in_order'
        itinerary = Itinerary(self.airspace, still, goal.points, tolerance, in_order, token)
        return TimedFinder(finder, hazards, itinerary, departure, goal.heading_after).find()

    @property
    def _highest_time_price(self) -> float:
        cost, speed = self.airspace.cost, self.airspace.config.max_speed
        worst_metre = cost.weights.cost(1, 1, 1, 0) + cost.least  # At risk 1, straight up.
        return _HIGHEST_TIME_PRICE * (worst_metre * speed + cost.time)

    def _finder_at(self, time_price: float) -> PathFinder:
        """A finder for which a second costs so much more than `time_weight`."""
        if not time_price:
            return self.finder
        finder = PathFinder(self.airspace.with_time_price(time_price))
        cached_price, wavefront = self._priced_field
        finder.fields.wavefront = wavefront if cached_price == time_price else None
        return finder

    def _flight_time(
        self, route: PlannedRoute, schedule: Schedule | None, token: CancelToken
    ) -> float:
        """The seconds that a route takes from the vehicle's velocity, or failing that from rest."""
        if schedule:
            try:
                return self._fly(route, schedule.velocity, None, token).trajectory.flight_time
            except PlanningError:
                raise_if_due(token)
        return self._fly(route, np.zeros(3), None, token).trajectory.flight_time

    def _fly(
        self,
        route: PlannedRoute,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort = USUAL,
    ) -> Flight:
        finder = self._finder_at(route.time_price)
        to_go = CostToGo(finder.airspace, finder.fields.wavefront, route.curve.polygon, token)
        return fly(finder.airspace, to_go, route.curve, velocity, yaw, token, effort)


def _trial_of(found: TimedRoute, search_price: float, time_price: float) -> Trial:
    """Return a flight in time as a trial, with the price of its seconds taken out of its costs."""
    seconds = found.timetable.arrival - found.timetable.departure
    cost = max(found.timetable.cost - search_price * seconds, 0.0)
    route = dataclasses.replace(found.route, seconds=seconds, time_price=search_price)
    return Trial(time_price, dataclasses.replace(route, cost=cost) if search_price else route, cost)
