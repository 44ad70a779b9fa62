"""Algorithm 1: the wavefront, the extraction of the voxel path, and its smoothing."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.endpoints.connector import Endpoint
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.routes.field_cache import FieldCache
from voxel_risk_planner.planning.routes.route import PlannedRoute, hop, join_legs, make_route
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.wavefront import Wavefront


class PathFinder:
    """Finds optimal routes in one airspace, and caches what the next start can use again.

    A blocked goal may be moved by `tolerance` metres. A route is smoothed at the prices of
    `smoothing`, if that is given, and otherwise at those with which it was found.
    """

    def __init__(self, airspace: Airspace) -> None:
        self.airspace, self.fields = airspace, FieldCache(airspace)
        self._later_legs: dict[bytes, PlannedRoute | PlanningError] = {}

    def to_cheapest(
        self,
        start: Floats,
        goals: Floats,
        tolerance: float,
        token: CancelToken,
        smoothing: Airspace | None = None,
    ) -> PlannedRoute:
        """Algorithm 1. Return the optimal route from `start` to the cheapest of the goals."""
        airspace, start = self.airspace, lifted(self.airspace, start)
        if len(goals) == 1 and (route := hop(airspace, start, lifted(airspace, goals[0]), token)):
            return route
        origins = endpoints.origins(airspace, start, token)
        origin = next(origins)  # A bad start is reported first.
        destinations, skipped = endpoints.destinations(airspace, goals, tolerance, token)

        wavefront = self.fields.toward(destinations)
        if found := wavefront.a_star(
            origin.voxel
        ):  # Many a trip through uniform air needs no field.
            voxels, cost = found
        else:
            # Line 1: RD and PD, by Algorithm 2.
            wavefront, origin, destinations = self._spread(
                wavefront, itertools.chain([origin], origins), destinations, goals, tolerance, token
            )
            # Line 2: the optimal path G, by Algorithm 3.
            voxels = extract(wavefront, origin.voxel)
            cost = self._cost_of(wavefront, voxels)
        self.fields.wavefront = wavefront
        # Line 3: the smoothed path G*.
        arrivals = [each for each in destinations if each.voxel.tolist() == voxels[-1].tolist()]
        goal = min(arrivals, key=lambda each: each.moved)
        route = make_route(smoothing or airspace, origin, voxels, goal, cost, token)

        skipped += self.fields.shut_in(origin, destinations, goal, token)
        return dataclasses.replace(route, skipped=skipped) if skipped else route

    def through(
        self,
        start: Floats,
        waypoints: Floats,
        tolerance: float,
        token: CancelToken,
        smoothing: Airspace | None = None,
        *,
        passed: int = 0,
        until_blocked: bool = False,
    ) -> PlannedRoute:
        """Return one route through all waypoints in order: Algorithm 1 for each leg.

        Errors number the legs as if `passed` waypoints came before. With `until_blocked`, the route
        ends before a leg that fails, and holds that error as `unfinished`.
        """
        cached, self._later_legs = self._later_legs, {}
        legs: list[PlannedRoute] = []
        unfinished = None
        for number, point in enumerate(waypoints, passed + 1):
            try:
                if legs:
                    leg = self._later_leg(
                        legs[-1].path[-1], point, tolerance, token, smoothing, cached
                    )
                else:
                    leg = self.to_cheapest(start, point[None], tolerance, token, smoothing)
            except PlanningError as error:
                where = (
                    f'Leg {number} of {passed + len(waypoints)}, to waypoint {show_place(point)}'
                )
                unfinished = PlanningError(error.code, f'{where}: {error}')
                if not (legs and until_blocked) or token.due():
                    raise unfinished from error
                break
            legs.append(leg)
        return dataclasses.replace(join_legs(self.airspace, legs, token), unfinished=unfinished)

    def repair(self, worse: Indices, better: Indices) -> None:
        """Bring the caches up to date, after these voxels of the airspace have changed."""
        self._later_legs = {}
        self.fields.repair(worse, better)

    @contextlib.contextmanager
    def keeping_caches(self) -> Iterator[None]:
        """What is planned inside this block does not displace the cached field and legs."""
        cached = self.fields.wavefront, self._later_legs
        try:
            yield
        finally:
            self.fields.wavefront, self._later_legs = cached

    def _spread(
        self,
        wavefront: Wavefront,
        origins: Iterator[Endpoint],
        destinations: list[Endpoint],
        goals: Floats,
        tolerance: float,
        token: CancelToken,
    ) -> tuple[Wavefront, Endpoint, list[Endpoint]]:
        """Return a wavefront, the origin that it reaches, and the destinations that it began at.

        A start inside an obstacle has several origins, one for each escape. If the wavefront
        reaches none, the goals are moved into air that the first origin can reach.
        """
        first = next(origins)
        for origin in itertools.chain([first], origins):
            if wavefront.reaches(origin.voxel, token):
                break
        else:
            origin = first
            destinations = self.fields.reachable_instead(
                first, destinations, goals, tolerance, token
            )
            wavefront = self.fields.toward(destinations)
            wavefront.reaches(origin.voxel, token)
        return wavefront, origin, destinations

    def _later_leg(
        self,
        start: Floats,
        goal: Floats,
        tolerance: float,
        token: CancelToken,
        smoothing: Airspace | None,
        cached: dict[bytes, PlannedRoute | PlanningError],
    ) -> PlannedRoute:
        """A leg between two waypoints. It does not change as the vehicle moves, so it is cached."""
        key = np.append([start, goal], tolerance).tobytes()
        if (leg := cached.get(key)) is None:
            try:
                with self.keeping_caches():
                    leg = self.to_cheapest(start, goal[None], tolerance, token, smoothing)
            except PlanningError as error:
                raise_if_due(token)
                leg = PlanningError(error.code, str(error))  # Without the frames that it holds.
        self._later_legs[key] = leg
        if isinstance(leg, PlanningError):
            raise PlanningError(leg.code, str(leg))
        return leg

    def _cost_of(self, wavefront: Wavefront, voxels: Indices) -> float:
        """RD at the first voxel, without what the search charges for air that costs nothing."""
        if self.airspace.cost.charges_free_air:
            return cost_of_voxels(self.airspace, voxels)
        return wavefront.distance_at(voxels[0])


def cost_of_voxels(airspace: Airspace, voxels: Indices) -> float:
    """Return the cost of a voxel path, summed step by step."""
    risks = airspace.risk_map.risk[tuple(voxels.T)].astype(float)
    return airspace.cost.of_voxel_path(airspace.nodes(voxels), risks)
