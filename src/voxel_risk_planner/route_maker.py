"""Makes routes and flights in one airspace, with a price on time where they must be quick."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.flight import fly
from voxel_risk_planner.motion.moving_start.effort import USUAL, Effort
from voxel_risk_planner.motion.time_limit import Schedule, Trial, fit
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.routes.optimal_path import PathFinder, cost_of_voxels
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.ends import Itinerary
from voxel_risk_planner.spacetime.finder import TimedFinder, TimedRoute
from voxel_risk_planner.spacetime.hazards import Hazards

_HIGHEST_TIME_PRICE = 1000  # Times what a second costs in the worst air, so that only time counts.


@dataclass(frozen=True, eq=False)
class Order:
    """What a plan is asked for. `Router.plan` explains the fields."""

    start: Floats
    goal: Goal
    token: CancelToken
    tolerance: float
    until_blocked: bool
    schedule: Schedule | None
    departure: Departure | None


class RouteMaker:
    """It keeps the fields that the next plan can use again. Its plans have yet to pass the gate."""

    def __init__(self, airspace: Airspace) -> None:
        self.airspace, self.finder = airspace, PathFinder(airspace)
        # The latest field that was spread with a price on time, after that price.
        self._priced_field: tuple[float, Wavefront | None] = 0.0, None

    def plan(self, order: Order, hazards: Hazards | None, world_version: int) -> Plan:
        """Return the cheapest route that is quick enough or, for a diversion, the quickest."""
        airspace, goal, token, departure = self.airspace, order.goal, order.token, order.departure

        @functools.cache
        def in_time(price: float) -> TimedRoute:
            return self._in_time(order, self._finder_at(price), hazards)

        def attempt(search_price: float, smoothing_price: float) -> Trial:
            if departure:
                return _trial_of(in_time(search_price), search_price, smoothing_price)
            route = self._at_prices(order, search_price, smoothing_price)
            if goal.is_diversion:  # To time it would only delay it.
                seconds = float(airspace.travel_time.seconds(route.path).sum())
            else:
                seconds = self._flight_time(route, order.schedule, token)
            route = dataclasses.replace(route, seconds=seconds)
            return Trial(smoothing_price, route, airspace.cost_of(route.path))

        highest = self._highest_time_price
        if goal.is_diversion:
            route = attempt(highest, highest).route
        elif airspace.config.max_flight_time or order.schedule:
            route = fit(airspace.config.max_flight_time, order.schedule, highest, attempt)
        else:
            route = attempt(0, 0).route if departure else _find(order, self.finder, None)
        if departure is None:
            return Plan(goal, world_version, route)
        found = in_time(route.time_price)
        return Plan(goal, world_version, route, found.flight, None, departure, found.waits)

    def fly(
        self,
        route: PlannedRoute,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort = USUAL,
    ) -> Flight:
        """Return the flight along a route, from this velocity and yaw at its start."""
        finder = self._finder_at(route.time_price)
        to_go = CostToGo(finder.airspace, finder.fields.wavefront, route.curve.polygon, token)
        return fly(finder.airspace, to_go, route.curve, velocity, yaw, token, effort)

    def repair(self, worse: Indices, better: Indices) -> None:
        """Bring the fields up to date, after these voxels of the airspace have changed."""
        self._priced_field = 0.0, None
        self.finder.repair(worse, better)

    def _at_prices(self, order: Order, search_price: float, smoothing_price: float) -> PlannedRoute:
        """Return a route for these prices of a second, with its cost at the usual prices."""
        airspace, finder = self.airspace, self._finder_at(search_price)
        is_reshaped = smoothing_price != search_price
        route = _find(
            order, finder, airspace.with_time_price(smoothing_price) if is_reshaped else None
        )
        if not search_price:
            return route
        self._priced_field = search_price, finder.fields.wavefront
        cost = cost_of_voxels(airspace, airspace.grid.index_of(route.voxel_path))
        return dataclasses.replace(route, time_price=search_price, cost=cost)

    def _in_time(self, order: Order, finder: PathFinder, hazards: Hazards | None) -> TimedRoute:
        assert order.departure
        goal, still = order.goal, _find(order, finder, None)
        itinerary = Itinerary(
            self.airspace, still, goal.points, order.tolerance, goal.kind == 'in_order', order.token
        )
        hazards = hazards or Hazards(Timeline(), self.airspace)
        return TimedFinder(finder, hazards, itinerary, order.departure, goal.heading_after).find()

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
                return self.fly(route, schedule.velocity, None, token).trajectory.flight_time
            except PlanningError:
                raise_if_due(token)
        return self.fly(route, np.zeros(3), None, token).trajectory.flight_time


def _find(order: Order, finder: PathFinder, smoothing: Airspace | None) -> PlannedRoute:
    """Return the optimal route on the still map."""
    goal = order.goal
    trip = order.start, goal.points, order.tolerance, order.token, smoothing
    if goal.kind == 'in_order':
        return finder.through(*trip, passed=goal.passed, until_blocked=order.until_blocked)
    return finder.to_cheapest(*trip)


def _trial_of(found: TimedRoute, search_price: float, time_price: float) -> Trial:
    """Return a flight in time as a trial, with the price of its seconds taken out of its costs."""
    seconds = found.timetable.arrival - found.timetable.departure
    cost = max(found.timetable.cost - search_price * seconds, 0.0)
    route = dataclasses.replace(found.route, seconds=seconds, time_price=search_price)
    return Trial(time_price, dataclasses.replace(route, cost=cost) if search_price else route, cost)
