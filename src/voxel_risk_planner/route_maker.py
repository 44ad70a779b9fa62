"""Makes routes and flights in one airspace, with a price on time where they must be quick."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.flight import fly
from voxel_risk_planner.motion.moving_start.effort import USUAL, Effort
from voxel_risk_planner.motion.moving_start.reference_path import ReferencePath
from voxel_risk_planner.motion.time_limit import Schedule, Trial, fit
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.routes.optimal_path import PathFinder, cost_of_voxels
from voxel_risk_planner.planning.routes.route import PlannedRoute, join_legs
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.ends import Itinerary
from voxel_risk_planner.spacetime.finder import TimedFinder, TimedRoute
from voxel_risk_planner.spacetime.hazards import Hazards

_HIGHEST_TIME_PRICE = 1000  # Times what a second costs in the worst air, so that only time counts.
_LEGS_FOR_EACH_SAMPLE = 6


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
        goal, schedule, highest = order.goal, order.schedule, self.highest_time_price
        limit = max(schedule.left, 0) if schedule else self.airspace.config.max_flight_time
        in_time = _InTime(self, order, hazards) if order.departure else None
        attempts = in_time or _OnTheStillMap(self, order, limit)
        if goal.is_diversion:
            route = attempts.at(highest, highest).route
        elif limit or schedule:
            route = fit(limit, schedule, highest, attempts)
        else:
            route = in_time.at(0, 0).route if in_time else _find(order, self.finder, None)
        if in_time is None:
            return Plan(goal, world_version, route)
        found = in_time.found[route.time_price]
        return Plan(goal, world_version, route, found.flight, None, order.departure, found.waits)

    def fly(
        self,
        route: PlannedRoute,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort = USUAL,
    ) -> Flight:
        """Return the flight along a route, from this velocity and yaw at its start."""
        finder = self.finder_at(route.time_price)
        to_go = CostToGo(finder.airspace, finder.fields.wavefront, route.curve.polygon, token)
        return fly(finder.airspace, to_go, route.curve, velocity, yaw, token, effort)

    def repair(self, worse: Indices, better: Indices) -> None:
        """Bring the fields up to date, after these voxels of the airspace have changed."""
        self._priced_field = 0.0, None
        self.finder.repair(worse, better)

    def keep(self, time_price: float, finder: PathFinder) -> None:
        """Keep the field of a finder from `finder_at`, for the next plan and for its flight."""
        if time_price:
            self._priced_field = time_price, finder.fields.wavefront

    @property
    def highest_time_price(self) -> float:
        cost, speed = self.airspace.cost, self.airspace.config.max_speed
        worst_metre = cost.weights.cost(1, 1, 1, 0) + cost.least  # At risk 1, straight up.
        return _HIGHEST_TIME_PRICE * (worst_metre * speed + cost.time)

    def finder_at(self, time_price: float) -> PathFinder:
        """A finder for which a second costs so much more than `time_weight`."""
        if not time_price:
            return self.finder
        finder = PathFinder(self.airspace.with_time_price(time_price))
        cached_price, wavefront = self._priced_field
        finder.fields.wavefront = wavefront if cached_price == time_price else None
        return finder


class _OnTheStillMap:
    """The `Attempts` for a trip that should take at most `limit` seconds."""

    def __init__(self, maker: RouteMaker, order: Order, limit: float) -> None:
        self._maker, self._order, self._limit = maker, order, limit
        self._airspace, self._least_that_fits = maker.airspace, np.inf
        self._legs: dict[tuple[bytes, float], PlannedRoute] = {}  # By their ends and their price.
        self._durations: dict[PlannedRoute, float] = {}

    def at(self, search_price: float, smoothing_price: float) -> Trial:
        finder, is_reshaped = self._maker.finder_at(search_price), smoothing_price != search_price
        smoothing = self._airspace.with_time_price(smoothing_price) if is_reshaped else None
        route = _find(self._order, finder, smoothing)
        self._maker.keep(search_price, finder)
        return self._trial(route, search_price, smoothing_price)

    def share_saved(self, slow: Trial, price: float) -> float | None:
        legs = sorted(slow.route.legs, key=self._duration, reverse=True)
        if len(sample := legs[: len(legs) // _LEGS_FOR_EACH_SAMPLE]) < 2:
            return None
        quicker = [self._leg(each, price) for each in sample]
        return 1 - sum(map(self._duration, quicker)) / sum(map(self._duration, sample))

    def quicker(self, slow: Trial, price: float, *, wholly: bool = False) -> Trial:
        legs, token = list(slow.route.legs), self._order.token
        if len(legs) < 2:
            return self.at(price, price)
        excess = np.inf if wholly else slow.seconds - self._limit
        seconds = list(map(self._duration, legs))
        order = np.argsort(seconds)[::-1].tolist()
        while order:
            old = legs[number := order.pop(0)]
            new = self._leg(old, price)
            if (saved := seconds[number] - self._duration(new)) > 0:
                notes = dict.fromkeys(old.notes * bool(old.goal_offset) + new.notes)
                legs[number] = dataclasses.replace(
                    new, goal_offset=old.goal_offset, notes=(*notes,)
                )
            if (excess := excess - max(saved, 0)) <= 0 or not order:
                route = join_legs(self._airspace, legs, token)
                route = dataclasses.replace(route, unfinished=slow.route.unfinished)
                trial = self._trial(route, price, slow.time_price if order else price)
                if (excess := trial.seconds - self._limit) <= 0:
                    break
        return trial

    def _leg(self, old: PlannedRoute, price: float) -> PlannedRoute:
        """Return a leg between the same ends, at this price."""
        if (key := (old.path[[0, -1]].tobytes(), price)) not in self._legs:
            finder, token = self._maker.finder_at(price), self._order.token
            self._legs[key] = finder.to_cheapest(old.path[0], old.path[-1:], 0.0, token)
        return self._legs[key]

    def _trial(self, route: PlannedRoute, search_price: float, price: float) -> Trial:
        """Return the route with its seconds, and with its cost at the usual prices."""
        airspace = self._airspace
        if search_price:
            cost = cost_of_voxels(airspace, airspace.grid.index_of(route.voxel_path))
            route = dataclasses.replace(route, time_price=search_price, cost=cost)
        cost = airspace.cost_of(route.path)
        seconds = self._flight_time(route, may_win=cost < self._least_that_fits)
        if seconds <= self._limit:
            self._least_that_fits = min(self._least_that_fits, cost)
        return Trial(price, dataclasses.replace(route, seconds=seconds), cost)

    def _flight_time(self, route: PlannedRoute, *, may_win: bool) -> float:
        """The seconds that a route takes from the vehicle's velocity, or failing that from rest."""
        order, token = self._order, self._order.token
        if order.goal.is_diversion:  # To time it would only delay it.
            return float(self._airspace.travel_time.seconds(route.path).sum())
        if order.schedule:
            try:
                flight = self._maker.fly(route, order.schedule.velocity, None, token)
            except PlanningError:
                raise_if_due(token)
            else:
                return flight.trajectory.flight_time
        # To sample and check a trajectory takes long, and can only make it slower. A route at a
        # price that only time counts for may be named as the quickest, so it is always flown.
        is_quickest = route.time_price >= self._maker.highest_time_price / 10**4
        seconds = self._duration(route)
        if seconds < np.inf and (not may_win or (seconds > self._limit and not is_quickest)):
            return seconds
        return self._maker.fly(route, np.zeros(3), None, token).trajectory.flight_time

    def _duration(self, route: PlannedRoute) -> float:
        if route not in self._durations:
            path = ReferencePath(self._airspace, route.curve, np.empty(0), None, self._order.token)
            self._durations[route] = path.duration
        return self._durations[route]


class _InTime:
    """The `Attempts` for a trip that has a departure. Each price has one flight, in `found`."""

    def __init__(self, maker: RouteMaker, order: Order, hazards: Hazards | None) -> None:
        self._maker, self._order = maker, order
        self._hazards = hazards or Hazards(Timeline(), maker.airspace)
        self.found: dict[float, TimedRoute] = {}

    def at(self, search_price: float, smoothing_price: float) -> Trial:
        """The price of its seconds is taken out of the trial's costs."""
        if search_price not in self.found:
            self.found[search_price] = self._search(self._maker.finder_at(search_price))
        route, timetable = self.found[search_price].route, self.found[search_price].timetable
        seconds = timetable.arrival - timetable.departure
        cost = max(timetable.cost - search_price * seconds, 0.0)
        route = dataclasses.replace(route, seconds=seconds, time_price=search_price)
        route = dataclasses.replace(route, cost=cost) if search_price else route
        return Trial(smoothing_price, route, cost)

    def share_saved(self, _: Trial, price: float) -> None:
        return None

    def quicker(self, _: Trial, price: float, *, wholly: bool = False) -> Trial:
        return self.at(price, price)  # Each leg depends on when the last ends.

    def _search(self, finder: PathFinder) -> TimedRoute:
        order, goal = self._order, self._order.goal
        assert order.departure
        still, in_order = _find(order, finder, None), goal.kind == 'in_order'
        itinerary = Itinerary(
            self._maker.airspace, still, goal.points, order.tolerance, in_order, order.token
        )
        return TimedFinder(
            finder, self._hazards, itinerary, order.departure, goal.heading_after
        ).find()


def _find(order: Order, finder: PathFinder, smoothing: Airspace | None) -> PlannedRoute:
    """Return the optimal route on the still map."""
    goal = order.goal
    trip = order.start, goal.points, order.tolerance, order.token, smoothing
    if goal.kind == 'in_order':
        return finder.through(*trip, passed=goal.passed, until_blocked=order.until_blocked)
    return finder.to_cheapest(*trip)
