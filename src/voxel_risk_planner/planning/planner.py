"""Algorithm 1: wavefront, extraction, smoothing."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError, PlanningError
from voxel_risk_planner.grid import Floats, Indices, as_points, show_point
from voxel_risk_planner.planning import _kernel, ends
from voxel_risk_planner.planning.airspace import Airspace, patch_voxels
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.planning.diagnosis import no_route
from voxel_risk_planner.planning.extraction import extract
from voxel_risk_planner.planning.metrics import least_cost, segment_lengths
from voxel_risk_planner.planning.route import Route, hop, join_legs, make_route
from voxel_risk_planner.planning.stop import Stop, start_clock
from voxel_risk_planner.planning.trajectory import Trajectory, fly
from voxel_risk_planner.planning.wavefront import Field, Wavefront
from voxel_risk_planner.risk_map import RiskMap


class Planner:
    """Plans least-risk routes on one map. Use it from one thread at a time.

    It keeps the last goals' field, so a new start for the same goals is only a trace.
    Every failure is a `PlanningError`.
    """

    def __init__(
        self, risk_map: RiskMap, config: PlannerConfig | None = None, *, stop: Stop | None = None
    ) -> None:
        self._airspace = Airspace(risk_map, config or PlannerConfig(), start_clock(stop, 0))
        self._kept: Wavefront | None = None
        self._later_legs: dict[bytes, Route] = {}

    @property
    def risk_map(self) -> RiskMap:
        """The map with every update so far. Later updates may change its array in place."""
        return self._airspace.risk_map

    @property
    def config(self) -> PlannerConfig:
        return self._airspace.config

    def plan(self, start: ArrayLike, goals: ArrayLike, *, stop: Stop | None = None) -> Route:
        """The cheapest route from `start` to one goal, or to the cheapest of several."""
        clock = start_clock(stop, self.config.timeout)
        return self._plan(_one(start), _some(goals), self.config.goal_tolerance, clock)

    def _plan(self, start: Floats, goals: Floats, tolerance: float, stop: _kernel.Stop) -> Route:
        airspace = self._airspace
        if len(goals) == 1 and (route := hop(airspace, start, goals[0], stop)):
            return route
        origin = ends.origin(airspace, start, stop)
        targets, skipped = ends.destinations(airspace, goals, tolerance, stop)

        wavefront = self._wavefront_from(ends.seeds(targets))  # Algorithm 2
        if not wavefront.reaches(origin.voxel, stop):
            targets = self._reachable_instead(origin, targets, goals, tolerance, stop)
            wavefront = self._wavefront_from(ends.seeds(targets))
            wavefront.reaches(origin.voxel, stop)
        self._kept = wavefront

        voxels = extract(wavefront, origin.voxel)  # Algorithm 3
        arrivals = [target for target in targets if (target.voxel == voxels[-1]).all()]
        goal = min(arrivals, key=lambda target: target.moved)

        cost = self._cost_along(wavefront, voxels)
        route = make_route(airspace, origin, voxels, goal, cost, stop)  # Section 3.2.3
        return dataclasses.replace(route, notes=(*skipped, *route.notes))

    def plan_through(
        self, start: ArrayLike, waypoints: ArrayLike, *, stop: Stop | None = None
    ) -> Route:
        """One smooth route from `start` through all of the waypoints in order."""
        clock = start_clock(stop, self.config.timeout)
        here, points = _one(start), _some(waypoints)
        known, self._later_legs = self._later_legs, {}
        legs: list[Route] = []
        for number, point in enumerate(points, 1):
            try:
                if legs:
                    key = np.array([here, point]).tobytes()
                    leg = known.get(key) or self._aside(here, point, None, clock)
                    self._later_legs[key] = leg
                else:
                    leg = self._plan(here, point[None], self.config.goal_tolerance, clock)
            except PlanningError as error:
                where = f'Leg {number} of {len(points)}, to waypoint {show_point(point)}'
                raise PlanningError(error.code, f'{where}: {error}') from error
            legs.append(leg)
            here = leg.path[-1]
        return join_legs(self._airspace, legs, clock)

    def wavefront(self, goals: ArrayLike, *, stop: Stop | None = None) -> Field:
        """RD and PD for the whole map."""
        clock = start_clock(stop, self.config.timeout)
        tolerance = self.config.goal_tolerance
        targets, _ = ends.destinations(self._airspace, _some(goals), tolerance, clock)
        self._kept = self._wavefront_from(ends.seeds(targets))
        self._kept.spread_everywhere(clock)
        return self._kept.field(recount=self._air_can_be_free)

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        """New risk, one value or one each, for the voxels that hold these points.

        Points beyond the map are ignored, and of several in one voxel the worst wins. The kept
        field is repaired, not spread anew. The array that the map was made from is left alone.
        """
        worse, better = self._airspace.update(*patch_voxels(self._airspace.grid, points, risk))
        self._later_legs = {}
        if self._kept and not self._kept.repair(self._airspace.graph, worse, better):
            self._kept = None

    def trajectory(
        self, route: Route, velocity: ArrayLike = (0.0, 0.0, 0.0), yaw: float | None = None
    ) -> Trajectory:
        """The route timed within the vehicle's limits, from this velocity and yaw to rest."""
        if yaw is not None and not np.isfinite(yaw):
            raise InputError(f'The yaw must be a finite angle in radians, not {yaw}.')
        return fly(self._airspace, route._curve, _one(velocity, 'velocity'), yaw, _kernel.Stop())

    def _wavefront_from(self, seeds: Indices) -> Wavefront:
        if self._kept and np.array_equal(self._kept.seeds, seeds):
            return self._kept
        return Wavefront(self._airspace.graph, seeds)

    def _aside(
        self, start: Floats, goal: Floats, tolerance: float | None, stop: _kernel.Stop
    ) -> Route:
        """A route that leaves the kept field in place."""
        kept = self._kept
        try:
            return self._plan(start, goal[None], tolerance or self.config.goal_tolerance, stop)
        finally:
            self._kept = kept

    def _reachable_instead(
        self,
        origin: ends.End,
        targets: list[ends.End],
        goals: Floats,
        tolerance: float,
        stop: _kernel.Stop,
    ) -> list[ends.End]:
        """The goals, moved within `tolerance` into air that the start can reach."""
        moved = []
        if tolerance:
            around = self._kept
            if not (around and around.reaches(origin.voxel, stop) and len(around.seeds) == 1):
                around = Wavefront(self._airspace.graph, origin.voxel[None])
            around.spread_everywhere(stop)
            tried = (
                ends.moved_goal(self._airspace, g, i, tolerance, around)
                for i, g in enumerate(goals)
            )
            moved = [end for end in tried if end]
        if not moved:
            raise no_route(self._airspace, origin, targets, stop)
        return moved

    @property
    def _air_can_be_free(self) -> bool:
        return self.config.distance_weight < least_cost(self.config)

    def _cost_along(self, wavefront: Wavefront, voxels: Indices) -> float:
        if not self._air_can_be_free:
            return float(wavefront.distance[tuple(voxels[0])])
        config, centres = self.config, self._airspace.grid.centre_of(voxels)
        risk = self.risk_map.risk[tuple(voxels.T)].astype(float)
        rates = config.risk_weight * (risk[:-1] + risk[1:]) / 2 + config.distance_weight
        climbed = np.maximum(np.diff(centres[:, 2]), 0).sum()
        return float(rates @ segment_lengths(centres) + config.climb_weight * climbed)


def _one(point: ArrayLike, name: str = 'start') -> Floats:
    points = as_points(point, name)
    if len(points) != 1:
        raise InputError(f'The {name} must be one x, y, z, not {len(points)} of them.')
    only: Floats = points[0]
    return only


def _some(goals: ArrayLike) -> Floats:
    points = as_points(goals, 'goal')
    if len(points) == 0:
        raise InputError('There is no goal. Give at least one x, y, z.')
    return points
