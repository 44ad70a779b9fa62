"""What the search is told: the changing map, and a trip's start, waypoints and goals."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.forecast.changes import merged
from voxel_risk_planner.forecast.winds import WindField
from voxel_risk_planner.grid import Floats, Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.endpoints.connector import Endpoint, seeds
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.routes.optimal_path import PathFinder
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.exemptions import Exemptions
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon
from voxel_risk_planner.spacetime import reasons
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.ends import Ends, airspace_during
from voxel_risk_planner.spacetime.hazards import Hazards, forbidden_starts
from voxel_risk_planner.spacetime.motions import Samples
from voxel_risk_planner.spacetime.search import (
    ChangingMap,
    Leg,
    Passage,
    TimedPath,
    TrafficAtNodes,
    Trip,
)

_GUARD = 2e-3  # Seconds that are kept from the edge of a closed period, for rounding.
_BRAKING = 0.6  # Of the speed times the seconds to stop. Exactly half would leave no room.


@dataclass(frozen=True)
class Caution:
    """How much slower than its limits the search takes the vehicle to be.

    Each step takes `pace` times as long. A start from rest loses `launch` times the seconds that
    the vehicle needs to reach its speed. `pad` times those are added to the time margin, and so is
    `stride` times the seconds across a voxel. `room` times half a voxel is added to the separation.
    """

    pace: float
    launch: float
    pad: float
    stride: float
    room: float


@dataclass(frozen=True, eq=False)
class Origin:
    """The start's endpoint. If the vehicle `brakes`, it comes to rest in that endpoint's voxel."""

    endpoint: Endpoint
    brakes: bool = False


class Trips:
    """Each leg leads from one origin to any of its destinations. Only the last leg has several."""

    def __init__(
        self,
        finder: PathFinder,
        hazards: Hazards,
        still: PlannedRoute,
        ends: Ends,
        departure: Departure,
        token: CancelToken,
    ) -> None:
        self._finder, self._hazards, self._departure, self._token = (
            finder,
            hazards,
            departure,
            token,
        )
        self._airspace, self._start = finder.airspace, still.path[0]
        airspace, config = finder.airspace, finder.airspace.config
        self._destinations, self._onward, self._given = ends.destinations, ends.onward, ends.start
        self._speed = min(config.max_speed, config.max_airspeed or np.inf)
        self._to_speed = config.seconds_to_speed
        self._to_stop = self._to_speed * float(norms(departure.velocity)) / config.max_speed
        self._seconds = float(airspace.travel_time.seconds(still.path).sum()) + self._to_speed

    def origins(self) -> Iterator[Origin]:
        """Yield the start as it is. A moving vehicle may also brake, and leave from rest."""
        own = self._given or self._own_origin()
        yield Origin(own)
        line = own.point + np.outer((0, _BRAKING * self._to_stop), self._departure.velocity)
        if self._departure.is_moving and is_clear(self._airspace, line):
            for stop in endpoints.into_open_air(self._airspace, line[1], self._token):
                connector = ControlPolygon.joining([ControlPolygon.of(line), stop.connector])
                yield Origin(Endpoint(connector, stop.voxel), brakes=True)

    def pad(self, caution: Caution) -> float:
        """Return the seconds that this caution adds to the time margin."""
        across = min(self._airspace.grid.voxel_size[:2]) / self._speed
        return caution.pad * self._to_speed + caution.stride * across

    def room(self, caution: Caution) -> tuple[float, float]:
        """Return the metres that this caution adds to the separation, across and vertically."""
        east, north, up = self._airspace.grid.voxel_size
        return caution.room * math.hypot(east, north) / 2, caution.room * up / 2

    def changing_map(self, origin: Origin, caution: Caution) -> ChangingMap:
        airspace, hazards, config = self._airspace, self._hazards, self._airspace.config
        cost, times = airspace.cost, np.zeros(1)
        winds: Sequence[WindField] = ()
        if hazards.winds:
            winds, times = hazards.winds.fields, hazards.winds.times
        elif airspace.travel_time.wind is not None:
            winds, times = (WindField.of(airspace.travel_time.wind),), np.array([-np.inf, np.inf])
        limits = config.max_speed, config.max_climb_rate, config.max_descent_rate
        in_wind = _kernel.TravelTime(*limits, config.max_airspeed, None)
        return ChangingMap(
            airspace.risk_map.risk,
            airspace.state,
            airspace.graph.voxel_size,
            _kernel.Weights(cost.risk, cost.distance, cost.climb, cost.least, cost.time, in_wind),
            config.max_risk,
            hazards.kernel,
            hazards.margins(airspace, self._token),
            winds,
            np.column_stack([times[:-1], times[1:]]),
            hazards.margin + self.pad(caution),
            hazards.hold_speed,
            self._speed,
            self._traffic_at_nodes(origin, caution),
        )

    def trip(self, origin: Origin, caution: Caution) -> Trip:
        departure, hazards, pad = self._departure, self._hazards, self.pad(caution)
        edges, launch = hazards.search_edges, caution.launch * self._to_speed
        is_under_way = departure.is_moving and not origin.brakes
        return Trip(
            self._entry(origin, pad),
            self._legs(pad),
            departure.earliest,
            departure.latest,
            np.unique([edges - hazards.margin - pad, edges + hazards.margin + pad]),
            hazards.deadline - launch,
            launch,
            departure.earliest + self._to_stop / 2 * is_under_way,
            caution.pace,
            max(self._seconds, 1.0),
        )

    def ends_of_legs(self, origin: Origin, path: TimedPath) -> list[tuple[Endpoint, Endpoint]]:
        arrivals = [each[0] for each in self._destinations[:-1]] + [
            self._destinations[-1][path.goal]
        ]
        return list(zip([origin.endpoint, *self._onward], arrivals, strict=True))

    def cost_and_arrival(self, trip: Trip, path: TimedPath) -> tuple[float, float]:
        """Return what a path costs and when it ends, with its passages and its start and stop."""
        passages = [trip.entry, *(leg.exits[0] for leg in trip.legs[:-1])]
        passages.append(trip.legs[-1].exits[path.goal])
        cost = path.cost + sum(self._airspace.cost_of(each.line) for each in passages)
        arrival = float(path.times[-1]) + passages[-1].seconds + self._to_speed
        return cost + self._airspace.cost.time * self._to_speed, arrival

    def _traffic_at_nodes(self, origin: Origin, caution: Caution) -> TrafficAtNodes:
        airspace, ends = self._airspace, [origin.endpoint, *self._destinations[-1]]
        return TrafficAtNodes(
            self._hazards.traffic.kernel,
            self.room(caution),
            airspace.grid.centre_of((0, 0, 0)).tolist(),
            airspace.grid.voxel_size,
            airspace.heights,
            [(e.voxel.tolist(), e.point.tolist()) for e in ends if self._is_in_its_voxel(e)],
        )

    def _is_in_its_voxel(self, end: Endpoint) -> bool:
        """Such an end is flown from or to directly, so the traffic at its node does not matter."""
        return bool((self._airspace.grid.nearest_index(end.connector.points) == end.voxel).all())

    def _own_origin(self) -> Endpoint:
        """Return the start's endpoint. One that cannot wait may have to leave a closure first."""
        airspace, hazards, departure = self._airspace, self._hazards, self._departure
        if refusal := reasons.closed_start(hazards, self._start, departure):
            now = departure.earliest
            airspace = airspace_during(airspace, hazards, now, now, self._token)
        found = endpoints.origins(airspace, self._start, self._token)
        try:
            first = next(found)
        except PlanningError as error:
            raise_if_due(self._token)
            raise refusal or error from None
        if self._fields[0][tuple(first.voxel)] < np.inf:
            return first
        return next((each for each in found if self._fields[0][tuple(each.voxel)] < np.inf), first)

    def _entry(self, origin: Origin, pad: float) -> Passage:
        own, departure = origin.endpoint, self._departure
        line = np.vstack([own.connector.points, self._airspace.nodes(own.voxel)])
        excuses = own.connector.exemptions * departure.is_fixed
        rests = None if departure.is_moving else 0
        entry = self._passage(own, own, line, pad, rests, excuses, 2 if origin.brakes else 1)
        # After its window the vehicle holds at the start, which it can only until that closes.
        closed = self._hazards.forbidden_starts(Samples.at_rest(own.point))
        last = closed[closed[:, 1] > departure.latest, 0].min(initial=np.inf)
        too_late = [(max(last, departure.latest + _GUARD), np.inf)] * bool(last < np.inf)
        return dataclasses.replace(entry, closed=merged([entry.closed, too_late]))

    def _legs(self, pad: float) -> list[Leg]:
        legs: list[Leg] = []
        beyond, nodes = 0.0, self._airspace.nodes
        for number in reversed(range(len(self._destinations))):
            onward, exits = self._onward[number] if legs else None, []
            beyond += float(legs[-1].costs_to_go[tuple(onward.voxel)]) if onward else 0.0
            for each in self._destinations[number]:
                parts = [nodes(each.voxel), each.connector.points[::-1]]
                parts += [onward.connector.points, nodes(onward.voxel)] if onward else []
                rests = None if onward else -1
                exits.append(self._passage(each, onward or each, np.vstack(parts), pad, rests))
            legs.append(Leg(self._fields[number], beyond, exits))
        return legs[::-1]

    def _passage(
        self,
        first: Endpoint,
        last: Endpoint,
        line: Floats,
        pad: float,
        rests: int | None,
        excuses: Exemptions = (),
        pace: float = 1,
    ) -> Passage:
        """The vehicle `rests` at that row of the line, if at any. A gale forbids that."""
        seconds = np.nan_to_num(self._airspace.travel_time.seconds(line), posinf=0)
        times = np.append(0, np.cumsum(seconds) * pace)
        conflicts = self._hazards.conflicts(
            Samples.along(line, times), excuses, self._departure.earliest
        )
        if rests is not None:
            resting = Samples.at_rest(line[rests], times[rests], times[rests] + _GUARD)
            conflicts += self._hazards.wind_conflicts(resting)
        is_direct = rests is not None and self._is_in_its_voxel(first)
        taken = self._hazards.traffic.forbidden_starts(
            Samples.at_rest(first.point, 0, times[-1]) if is_direct else Samples.along(line, times),
            is_last=rests == -1,
        )
        # A start that is open at the departure must not be lost to the pad.
        taken += (-_GUARD, _GUARD) if rests == 0 else (-pad - _GUARD, pad + _GUARD)
        closed = merged([forbidden_starts(conflicts, pad=pad + _GUARD), taken])
        return Passage(first.voxel.tolist(), last.voxel.tolist(), line, times, closed)

    @functools.cached_property
    def _fields(self) -> list[Volume]:
        """For each leg, the cost-to-go on the least risk of all steps."""
        found, cache = [], self._finder.fields
        for number, targets in enumerate(self._destinations):
            if number:
                wavefront = Wavefront(self._airspace.graph, seeds(targets))
            else:
                wavefront = cache.wavefront = cache.toward(list(targets))
            wavefront.spread_everywhere(self._token)
            found.append(wavefront.distance.astype(np.float32))
        return found
