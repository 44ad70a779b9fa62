"""What a route's field says of other starts: their cost, and their own routes to its next stop."""

import dataclasses
import functools
import itertools

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.endpoints.connector import way_out
from voxel_risk_planner.planning.routes.route import curve_on, polygons_along
from voxel_risk_planner.planning.safety.exemptions import Cause
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve

_NEIGHBOURS = sorted(itertools.product((-1, 0, 1), repeat=3), key=np.count_nonzero)


class CostToGo:
    """It uses the `kept` field where that leads to the same stop, and otherwise spreads its own."""

    def __init__(
        self,
        airspace: Airspace,
        kept: Wavefront | None,
        polygon: ControlPolygon,
        token: CancelToken,
    ) -> None:
        self._airspace, self._wavefront, self._polygon, self._token = airspace, kept, polygon, token
        self.target: Floats = polygon.points[polygon.next_waypoint]

    def costs_from(self, points: Floats) -> Floats:
        """RD at each point. A point in a closed voxel takes that of the nearest open neighbour."""
        airspace, goal = self._airspace, self._goal
        costs = np.full(len(points), np.inf)
        if goal is None:
            return costs
        wavefront, last = self._field(goal), np.subtract(airspace.grid.shape, 1)
        own = airspace.grid.index_of(points)
        for offset in _NEIGHBOURS:
            rows = np.flatnonzero(costs == np.inf)
            if len(rows) == 0:
                break
            voxels = np.clip(own[rows] + offset, 0, last)
            is_open = airspace.state[tuple(voxels.T)] == 0
            costs[rows[is_open]] = wavefront.distances(voxels[is_open], self._token)
        return costs

    def curve_from(self, point: Floats) -> Curve | None:
        """The whole route anew. Only momentum brings a vehicle here, so its way out is that too."""
        airspace, goal, stop = self._airspace, self._goal, self._token
        is_free = airspace.free_voxel_at(point)
        found = way_out(airspace, point, stop) if goal and is_free else None
        if goal is None or found is None or (voxels := self._trace(found[1], goal)) is None:
            return None
        way, gate = found
        exemptions = tuple(
            dataclasses.replace(each, cause=Cause.MOMENTUM) for each in way.exemptions
        )
        origin = endpoints.Endpoint(dataclasses.replace(way, exemptions=exemptions), gate)
        rest = self._polygon.tail(self._polygon.next_waypoint)
        polygons = (
            ControlPolygon.joining([polygon, rest], at_waypoints=True)
            for polygon in polygons_along(airspace, origin, airspace.nodes(voxels), goal, stop)
        )
        curve, _ = curve_on(airspace, polygons, stop)
        return curve

    @functools.cached_property
    def _goal(self) -> endpoints.Endpoint | None:
        try:
            (goal,), _ = endpoints.destinations(self._airspace, self.target[None], 0, self._token)
        except PlanningError:
            raise_if_due(self._token)
            return None
        return goal

    def _field(self, goal: endpoints.Endpoint) -> Wavefront:
        if not (self._wavefront and (self._wavefront.seeds == goal.voxel).all(axis=1).any()):
            self._wavefront = Wavefront(self._airspace.graph, goal.voxel[None])
        return self._wavefront

    def _trace(self, voxel: Indices, goal: endpoints.Endpoint) -> Indices | None:
        wavefront = self._field(goal)
        if not wavefront.reaches(voxel, self._token):
            return None
        voxels = extract(wavefront, voxel)
        if (voxels[-1] == goal.voxel).all():
            return voxels
        self._wavefront = None  # From here another of several goals is cheaper.
        return self._trace(voxel, goal)
