"""The real flights that have been tried for one trip in time, and the best of them."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.motion.flight import fly
from voxel_risk_planner.motion.moving_start.effort import USUAL
from voxel_risk_planner.motion.timing.heading import ending_with
from voxel_risk_planner.motion.timing.trajectory import Flight, Trajectory
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.routes.optimal_path import PathFinder
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.exposure import meets_added_risk
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.motions import Samples
from voxel_risk_planner.spacetime.search import TIE
from voxel_risk_planner.spacetime.timetable import Scheduler, Timetable, score

_LATE = 0.25  # The share of a trip's time by which a flight may arrive after its path.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A route, the scheduler of its stretches, and their timetable."""

    route: PlannedRoute
    scheduler: Scheduler
    timetable: Timetable


class Candidates:
    """`still` is the trip's optimal route on the least risk of all steps."""

    def __init__(
        self,
        finder: PathFinder,
        hazards: Hazards,
        still: PlannedRoute,
        departure: Departure,
        heading: Callable[[PlannedRoute], float | None],
        token: CancelToken,
    ) -> None:
        self._finder, self._hazards, self._still = finder, hazards, still
        self._departure, self._heading, self._token = departure, heading, token
        self._times = np.append(0, np.cumsum(finder.airspace.travel_time.seconds(still.path)))
        self._found: list[Candidate] = []

    @property
    def best(self) -> Candidate | None:
        """The earliest of the cheapest."""

        def rank(each: Candidate) -> float:
            delay = each.timetable.arrival - self._departure.earliest
            return float(score(each.timetable.cost, delay, self._times[-1]))

        return min(self._found, key=rank, default=None)

    @property
    def still_trajectory(self) -> Trajectory | None:
        return self._still_flight[0].trajectory if self._still_flight else None

    @property
    def is_only_still(self) -> bool:
        """Whether no path of the search has become a flight."""
        return all(each.route.curve is self._still.curve for each in self._found)

    def has_one_within(self, cost: float, arrival: float) -> bool:
        latest = arrival + _LATE * self._times[-1]
        return any(e.timetable.cost <= cost and e.timetable.arrival <= latest for e in self._found)

    def unhindered(self) -> Candidate | None:
        """Return the still route if it meets no risk but its own, and can be flown at once.

        For traffic it may wait a little, where that is free. No search could find a cheaper one.
        """
        path, earliest = self._still.path, self._departure.earliest
        at_full_speed = Samples.along(path, self._times)
        if meets_added_risk(
            self._hazards, at_full_speed, earliest
        ):  # Most are told without flying.
            return None
        self.add_still_route()
        best = self.best
        patience = _LATE * self._times[-1] * bool(self._hazards.traffic.tracks)
        if best is None or best.timetable.starts[0] > earliest + patience:
            return None
        return best if best.route.cost <= self._still.cost * (1 + TIE * bool(patience)) else None

    def add_still_route(self) -> None:
        """Add the still route, with the best departure and the best hold at its start."""
        if candidate := self._still_candidate:
            self._found += [candidate] * (candidate not in self._found)

    def add(
        self,
        airspace: Airspace,
        routes: Sequence[PlannedRoute],
        whole: PlannedRoute,
        enough: tuple[float, float],
    ) -> None:
        """Add the flight along these stretches. It slows down too, unless it is good `enough`."""
        if stretches := self._flown(airspace, routes, whole):
            scheduler = self._scheduler(stretches)
            for may_slow in (False, True):
                if timetable := scheduler.best(may_slow=may_slow):
                    self._found.append(Candidate(whole, scheduler, timetable))
                if self.has_one_within(*enough):
                    return

    @functools.cached_property
    def _still_flight(self) -> list[Flight] | None:
        return self._flown(self._finder.airspace, [self._still], self._still)

    @functools.cached_property
    def _still_candidate(self) -> Candidate | None:
        if self._still_flight is None:
            return None
        scheduler, route = self._scheduler(self._still_flight), self._still
        if (timetable := scheduler.best(may_slow=False)) is None:
            return None
        if (added := timetable.cost - scheduler.least_cost) > 1e-6 * scheduler.least_cost:
            route = dataclasses.replace(route, cost=route.cost + added)
        return Candidate(route, scheduler, timetable)

    def _scheduler(self, stretches: Sequence[Flight]) -> Scheduler:
        return Scheduler(self._hazards, self._finder.airspace.cost, stretches, self._departure)

    def _flown(
        self, airspace: Airspace, routes: Sequence[PlannedRoute], whole: PlannedRoute
    ) -> list[Flight] | None:
        """Return a flight for each stretch, or None if one cannot be flown."""
        velocity, yaw, flights = self._departure.velocity, self._departure.yaw, []
        kept = self._finder.fields.wavefront if airspace is self._finder.airspace else None
        for route in routes:
            to_go = CostToGo(airspace, kept, route.curve.polygon, self._token)
            try:
                flights.append(fly(airspace, to_go, route.curve, velocity, yaw, self._token, USUAL))
            except PlanningError:
                raise_if_due(self._token)
                return None
            velocity, yaw = np.zeros(3), float(flights[-1].trajectory.yaws[-1])
        if (heading := self._heading(whole)) is not None:
            turned = ending_with(flights[-1].trajectory, heading, airspace.config)
            flights[-1] = dataclasses.replace(flights[-1], trajectory=turned)
        return flights
