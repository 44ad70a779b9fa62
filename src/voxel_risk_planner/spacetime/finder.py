"""One trip in time, from the search to a flight that keeps its timetable.

The search knows only steady flight from voxel to voxel. So its path is smoothed and timed on a
snapshot of the map, and then given the best timetable. If that real flight is too slow for its
gaps, the search is repeated for a slower vehicle that keeps further from all that closes.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.planning.cancellation import raise_if_due
from voxel_risk_planner.planning.routes.optimal_path import PathFinder
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.spacetime import reasons
from voxel_risk_planner.spacetime.candidates import Candidate, Candidates
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.ends import Ends, Itinerary
from voxel_risk_planner.spacetime.exposure import measure_in_time
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.holds import with_fewer_holds
from voxel_risk_planner.spacetime.joining import joined
from voxel_risk_planner.spacetime.losses import announced
from voxel_risk_planner.spacetime.search import TimedPath, Trip, search
from voxel_risk_planner.spacetime.snapshot import snapshot
from voxel_risk_planner.spacetime.stretches import (
    choices_of_stops,
    line_of,
    shaped,
    smoothings,
    whole_route,
)
from voxel_risk_planner.spacetime.timetable import Timetable
from voxel_risk_planner.spacetime.trips import Caution, Origin, Trips

_CAUTIONS = (
    Caution(pace=1, launch=0.5, pad=0, stride=0, room=1),
    Caution(pace=1.04, launch=0.75, pad=0.25, stride=0.25, room=1.5),
    Caution(pace=1.12, launch=1, pad=0.75, stride=0.5, room=2),
    Caution(pace=1.3, launch=1, pad=1.5, stride=1, room=3),
    Caution(pace=2, launch=2, pad=4, stride=2, room=4),
)
# A smooth line is shorter than a voxel path, and a run-up passes a gap at speed.
_DARING = Caution(pace=0.92, launch=0, pad=0, stride=0, room=0)
# That path may count on a speed that the vehicle lacks. This one counts only on the run-up.
_RUN_UP = dataclasses.replace(_DARING, pace=1)

# A flight ends the effort if it costs at most so many times its path: after one try, two and so on.
_ENOUGH = 1.03, 1.08, 1.08, 1.15
_LONGEST = 3  # Times the still route's seconds: about how long a flight that goes round may take.
_NEAR_THE_BOUND = 1.05  # Times the still route's cost. That route may then serve, with a wait.


@dataclass(frozen=True, eq=False)
class TimedRoute:
    """A route, the flight along it, and when and why that waits."""

    route: PlannedRoute
    flight: Flight
    timetable: Timetable
    waits: tuple[reasons.Wait, ...]


class TimedFinder:
    """Finds the flight for one trip.

    `heading` gives the yaw with which a route should end, if any.
    """

    def __init__(
        self,
        finder: PathFinder,
        hazards: Hazards,
        itinerary: Itinerary,
        departure: Departure,
        heading: Callable[[PlannedRoute], float | None],
    ) -> None:
        self._itinerary, still, token = itinerary, itinerary.still, itinerary.token
        self._finder, self._hazards, self._still, self._token = finder, hazards, still, token
        self._departure = departure = departure.within(hazards.timeline)
        if refusal := reasons.taken_start(hazards, still.path[0], departure):
            raise refusal
        if reasons.closed_start(hazards, still.path[0], departure):  # To wait would not help.
            self._departure = dataclasses.replace(departure, latest=departure.earliest)
        self._candidates = Candidates(finder, hazards, still, self._departure, heading, token)

    def find(self) -> TimedRoute:
        """Return the earliest of the cheapest flights through one endpoint of each leg."""
        hazards, departure, candidates = self._hazards, self._departure, self._candidates
        if best := candidates.unhindered():
            return self._finished(best)

        seconds = float(self._finder.airspace.travel_time.seconds(self._still.path).sum())
        last, refusals = departure.latest + _LONGEST * seconds, []
        for ends in self._itinerary.ends(hazards, departure.earliest, last):
            try:
                self._search_between(ends)
            except PlanningError as refusal:
                raise_if_due(self._token)
                refusals.append(refusal)
            if candidates.best:
                return self._finished(candidates.best)
        raise [*refusals, reasons.no_route(hazards, departure, candidates.still_trajectory)][0]

    def _search_between(self, ends: Ends) -> None:
        trips = Trips(self._finder, self._hazards, self._still, ends, self._departure, self._token)
        for origin in trips.origins():
            self._search(trips, origin)
            if self._candidates.best:
                return
        self._candidates.add_still_route()

    def _search(self, trips: Trips, origin: Origin) -> None:
        """Search with more and more caution, until a path has become a good flight."""
        for caution in _CAUTIONS:
            target = self._try(trips, origin, caution)
            best = self._candidates.best
            is_good = best and target and best.timetable.cost <= _ENOUGH[-1] * target
            is_second_best = (
                best and not self._candidates.is_only_still and caution is not _CAUTIONS[0]
            )
            if target is None or is_good or is_second_best:
                break
        if target is None and (best is None or caution is not _CAUTIONS[0]):
            has_a_path = self._try(trips, origin, _DARING) is not None
            if has_a_path and not self._candidates.best:
                self._try(trips, origin, _RUN_UP)

    def _try(self, trips: Trips, origin: Origin, caution: Caution) -> float | None:
        """Add flights along the path that a search finds. Return its cost, or None without one."""
        airspace, candidates = self._finder.airspace, self._candidates
        changing, trip = trips.changing_map(origin, caution), trips.trip(origin, caution)
        if refusal := reasons.closed_goal(self._hazards, trip) if caution is _CAUTIONS[0] else None:
            raise refusal
        if (path := search(changing, trip, self._token)) is None:
            return None
        cost, arrival = trips.cost_and_arrival(trip, path)
        if path.cost <= _NEAR_THE_BOUND * self._still.cost:
            candidates.add_still_route()
        calm = with_fewer_holds(changing, airspace, self._hazards.traffic, trip, path)
        enough, tries = (_ENOUGH[0] * cost, arrival), 0
        for each in () if candidates.has_one_within(cost, arrival) else dict.fromkeys((calm, path)):
            for _ in self._add_flights(trips, origin, trip, each, caution, enough):
                tries += 1
                if candidates.has_one_within(_ENOUGH[min(tries, len(_ENOUGH)) - 1] * cost, arrival):
                    return cost
                if candidates.best and tries % len(_ENOUGH) == 0:
                    break
        return cost

    def _add_flights(
        self,
        trips: Trips,
        origin: Origin,
        trip: Trip,
        path: TimedPath,
        caution: Caution,
        enough: tuple[float, float],
    ) -> Iterator[None]:
        """Add a flight for each choice of stops and smoothing, and yield after each."""
        airspace, token = self._finder.airspace, self._token
        line, times = line_of(airspace, trip, path)
        pad, room = trips.pad(caution), trips.room(caution)
        met = snapshot(self._hazards, airspace, line, times, pad, room, token)
        ends, still = trips.ends_of_legs(origin, path), self._still
        goal = ends[-1][1]
        index = still.goal_index if self._itinerary.in_order else goal.index
        still = dataclasses.replace(still, goal_index=index, goal_offset=goal.moved)
        for stops, own in itertools.product(choices_of_stops(airspace, path), smoothings(met)):
            try:
                routes = shaped(
                    own, path, ends, np.union1d(stops, [0]) if origin.brakes else stops, token
                )
            except PlanningError:
                raise_if_due(token)
                continue
            self._candidates.add(own, routes, whole_route(airspace, path, routes, still), enough)
            yield

    def _finished(self, best: Candidate) -> TimedRoute:
        flight, hazards = joined(best.scheduler.stretches, best.timetable), self._hazards
        flight = announced(hazards, flight, best.route, best.timetable.departure)
        waits = reasons.waits_of(best.scheduler, best.timetable, self._departure.earliest)
        metrics = measure_in_time(hazards, flight.trajectory, best.timetable.departure)
        route = dataclasses.replace(best.route, metrics=metrics)
        return TimedRoute(route, flight, best.timetable, waits)
