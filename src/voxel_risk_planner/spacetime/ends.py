"""Where a trip in time joins the graph: the endpoints of its start, waypoints and goals.

They are first found on the least risk of all steps, and the search waits until their connectors
are open. If that fails, they are found again on the air of the trip's own hours. There a connector
goes round what is closed, and a goal that is closed, or that an aircraft has taken, is moved.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.forecast.forecast import map_during
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.endpoints.connector import Endpoint
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.exemptions import SHAVED
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.spacetime.hazards import Hazards


@dataclass(frozen=True, eq=False)
class Ends:
    """The destinations of each leg, and the endpoints from which each later leg begins.

    Only the last leg has several. A `start` replaces the start's own endpoint.
    """

    destinations: Sequence[Sequence[Endpoint]]
    onward: Sequence[Endpoint]
    start: Endpoint | None = None


@dataclass(frozen=True, eq=False)
class Itinerary:
    """The points that were `asked` for, and the `still` route through them."""

    airspace: Airspace
    still: PlannedRoute
    asked: Floats
    tolerance: float
    in_order: bool
    token: CancelToken

    def ends(self, hazards: Hazards, first: float, last: float) -> Iterator[Ends]:
        """Yield the usual ends, and then any others that the air from `first` to `last` gives."""
        yield (usual := self._usual)
        air = airspace_during(self.airspace, hazards, first, last, self.token)
        start, waypoints = self.still.path[0], self.still.waypoints
        goals = [(each[None], 0.0) for each in waypoints]
        goals.append((self._own(len(waypoints)), self.tolerance))
        # A point that is closed in this air keeps its usual endpoint, and must be waited for.
        other = Ends(
            [
                self._destinations_in(air, *goal) or kept
                for goal, kept in zip(goals, usual.destinations, strict=True)
            ],
            [
                self._origin_in(air, point) or kept
                for point, kept in zip(waypoints, usual.onward, strict=True)
            ],
            self._origin_in(air, start),
        )
        moved = [self._off_the_traffic(air, hazards, each) for each in other.destinations[-1]]
        other = replace(other, destinations=[*other.destinations[:-1], moved])
        own = next(endpoints.origins(self.airspace, start, self.token))
        if _lines(other, own) != _lines(usual, own):
            yield other

    @functools.cached_property
    def _usual(self) -> Ends:
        """A point that the still route has moved stays there."""
        airspace, still, token, legs = self.airspace, self.still, self.token, []
        for number, point in enumerate([*still.waypoints, still.path[-1]]):
            found, _ = endpoints.destinations(airspace, self._own(number), self.tolerance, token)
            if not any(np.allclose(e.point, point, rtol=0, atol=airspace.contact) for e in found):
                (moved,), _ = endpoints.destinations(airspace, point[None], 0, token)
                moved = replace(moved, index=still.goal_index, moved=still.goal_offset)
                found = [moved] if self.in_order else [*found, moved]
            legs.append(found)
        return Ends(legs, [next(endpoints.origins(airspace, e, token)) for e in still.waypoints])

    def _off_the_traffic(self, air: Airspace, hazards: Hazards, goal: Endpoint) -> Endpoint:
        """Return a goal that an aircraft has taken for good, moved within the tolerance."""
        traffic, asked = hazards.traffic, self._own(len(self.still.waypoints))
        for_ever = traffic.all_at_rest + np.array([0.0, 1.0])
        if not (self.tolerance and traffic.are_taken(goal.point[None], for_ever[None])[0]):
            return goal
        point, among = asked[0 if self.in_order else goal.index], np.zeros(air.grid.shape, bool)
        voxel, reach = air.grid.nearest_index(point), air.reach(self.tolerance)
        box, first = air.box(voxel - reach, voxel + reach)
        voxels = np.argwhere(air.state[box] == 0) + first
        room = np.array(air.grid.voxel_size[1:]) / 2
        is_taken = traffic.are_taken(
            air.nodes(voxels), np.tile(for_ever, (len(voxels), 1)), room.tolist()
        )
        among[tuple(voxels[~is_taken].T)] = True
        found = endpoints.into_open_air(air, point, self.token, move=self.tolerance, among=among)
        return next((replace(e, index=goal.index) for e in found if e.moved), goal)

    def _origin_in(self, air: Airspace, point: Floats) -> Endpoint | None:
        found = self._open(lambda: [next(endpoints.origins(air, point, self.token))])
        return found[0] if found else None

    def _destinations_in(self, air: Airspace, points: Floats, tolerance: float) -> list[Endpoint]:
        return self._open(lambda: endpoints.destinations(air, points, tolerance, self.token)[0])

    def _open(self, find: Callable[[], list[Endpoint]]) -> list[Endpoint]:
        """Return those that the search can use, and none if `find` refuses."""
        try:
            found = [each for each in find() if not self.airspace.state[tuple(each.voxel)]]
        except PlanningError:
            raise_if_due(self.token)
            return []
        return [each for each in found if _keeps_from_what_lasts(self.airspace, each)]

    def _own(self, leg: int) -> Floats:
        return self.asked[leg : leg + 1] if self.in_order else self.asked


def airspace_during(
    still: Airspace, hazards: Hazards, first: float, last: float, token: CancelToken
) -> Airspace:
    """Return the worst air between two times, with the time margin."""
    period = first - hazards.margin, last + hazards.margin
    worst = Airspace(map_during(still.risk_map, hazards.timeline, *period), still.config, token)
    worst.solids = still.solids.lasting(still.risk_map.risk)
    return worst


def _keeps_from_what_lasts(still: Airspace, end: Endpoint) -> bool:
    """Whether no exemption lets a line nearer to a lasting obstacle than the point itself is.

    A connector may come as near to any obstacle as its point is to one, even to a closure of some
    other moment.
    """
    own = still.gap_at(end.point) * SHAVED**2 - still.contact
    for each in end.connector.exemptions:
        middles, radii = (each.lows + each.highs) / 2, norms(each.highs - each.lows) / 2
        room = still.gaps_between(middles, middles, still.required + radii.max()) - radii
        allowed = np.where(each.terms.leaving, 0, each.terms.gaps)
        if (np.maximum(room, allowed) < own).any():
            return False
    return True


def _lines(ends: Ends, own_start: Endpoint) -> list[object]:
    found = itertools.chain([ends.start or own_start], ends.onward, *ends.destinations)
    return [(each.connector.points.tolist(), each.voxel.tolist()) for each in found]
