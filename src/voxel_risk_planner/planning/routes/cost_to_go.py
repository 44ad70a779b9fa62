"""The cost and the route to a route's next waypoint, from points that are not on that route."""

import dataclasses
import functools
import itertools

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.endpoints.connector import Endpoint
from voxel_risk_planner.planning.endpoints.endpoints import into_open_air
from voxel_risk_planner.planning.endpoints.lift import SETTLING
from voxel_risk_planner.planning.routes.route import curve_on, polygons_along
from voxel_risk_planner.planning.safety.exemptions import Cause
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve

_NEIGHBOURS = sorted(itertools.product((-1, 0, 1), repeat=3), key=np.count_nonzero)


class CostToGo:
    """The field toward `target`, which is the next waypoint of `polygon`, or else its goal.

    It uses the `kept` wavefront if that leads to the target, and otherwise spreads its own.
    """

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
        """Return an estimate for each point: RD at its voxel, or else at a neighbour, or inf."""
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

    def curve_from(self, point: Floats, escape: float = 0.0) -> Curve | None:
        """Return a route from `point` to the target and along the rest of the polygon, or None.

        It may fly `escape` metres inside an obstacle that holds the point.
        """
        if goal := self._goal:
            for origin in into_open_air(self._airspace, point, self._token, escape=escape):
                if (voxels := self._trace(origin.voxel, goal)) is not None:
                    return self._curve(_forced(origin), voxels, goal)
        return None

    def _curve(self, origin: Endpoint, voxels: Indices, goal: Endpoint) -> Curve | None:
        airspace, rest = self._airspace, self._polygon.tail(self._polygon.next_waypoint)
        firsts = polygons_along(airspace, origin, airspace.nodes(voxels), goal, self._token)
        polygons = (ControlPolygon.joining([first, rest], at_waypoints=True) for first in firsts)
        try:
            return curve_on(airspace, polygons, self._token)[0]
        except PlanningError as error:
            if error.code != ErrorCode.NO_VALID_PATH:
                raise
            return None  # The wind closes this route, but maybe not the others.

    @functools.cached_property
    def _goal(self) -> Endpoint | None:
        return next(into_open_air(self._airspace, self.target, self._token, lift=SETTLING), None)

    def _field(self, goal: Endpoint) -> Wavefront:
        if not (self._wavefront and (self._wavefront.seeds == goal.voxel).all(axis=1).any()):
            self._wavefront = Wavefront(self._airspace.graph, goal.voxel[None])
        return self._wavefront

    def _trace(self, voxel: Indices, goal: Endpoint) -> Indices | None:
        wavefront = self._field(goal)
        if not wavefront.reaches(voxel, self._token):
            return None
        voxels = extract(wavefront, voxel)
        if (voxels[-1] == goal.voxel).all():
            return voxels
        self._wavefront = None  # From here another of several goals is cheaper.
        return self._trace(voxel, goal)


def _forced(origin: Endpoint) -> Endpoint:
    """Return the endpoint with its exemptions put down to momentum, which alone leads there."""
    connector = origin.connector
    exemptions = (dataclasses.replace(each, cause=Cause.MOMENTUM) for each in connector.exemptions)
    return Endpoint(dataclasses.replace(connector, exemptions=tuple(exemptions)), origin.voxel)
