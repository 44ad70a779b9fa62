"""The public face of planning."""

import dataclasses
import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.grid import Floats, as_points, show_point
from voxel_risk_planner.motion.flight import risk_notes, with_notes
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import Stop, start_clock
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.metrics import Metrics, measure
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.wavefront import Field
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router
from voxel_risk_planner.scanned_ground import with_ground


@dataclass(frozen=True, eq=False)
class Route:
    """A checked route. Points are rows of x, y, z in metres."""

    voxel_path: Floats  # The paper's G: voxel centres.
    cost: float  # RD at the first of them.
    goal_index: int
    goal_offset: float  # Metres by which a blocked goal was moved.
    metrics: Metrics
    notes: tuple[str, ...]  # What a pilot should know: skipped goals, an escape, a fall-back.
    _plan: Plan = dataclasses.field(repr=False)

    @property
    def path(self) -> Floats:
        """The paper's G*: points on the spline, from exactly the start to exactly the goal."""
        return self._plan.route.path


class Planner:
    """Plans least-risk routes on one map. Use it from one thread at a time.

    It keeps the last goals' field, so a new start for the same goals is only a trace.
    Every failure is a `PlanningError`.
    """

    def __init__(
        self, risk_map: RiskMap, config: PlannerConfig | None = None, *, stop: Stop | None = None
    ) -> None:
        require_kind(risk_map, RiskMap, 'risk_map', 'RiskMap(array, voxel_size), or load_map(path)')
        require_kind(config, PlannerConfig | None, 'config', 'PlannerConfig(**options)')
        token = start_clock(stop, 0)
        self._router = Router(Airspace(with_ground(risk_map), config or PlannerConfig(), token))

    @property
    def risk_map(self) -> RiskMap:
        """The map with its scanned ground and every update so far, which may change in place."""
        return self._router.airspace.risk_map

    @property
    def config(self) -> PlannerConfig:
        return self._router.airspace.config

    def plan(self, start: ArrayLike, goals: ArrayLike, *, stop: Stop | None = None) -> Route:
        """Return the cheapest route from `start` to one goal, or to the cheapest of several."""
        token = start_clock(stop, self.config.timeout)
        return _public(self._router.plan(_one(start), Goal(_some(goals), 'cheapest'), token))

    def plan_through(
        self, start: ArrayLike, waypoints: ArrayLike, *, stop: Stop | None = None
    ) -> Route:
        """Return one smooth route from `start` through all of the waypoints in order."""
        token = start_clock(stop, self.config.timeout)
        return _public(self._router.plan(_one(start), Goal(_some(waypoints), 'in_order'), token))

    def wavefront(self, goals: ArrayLike, *, stop: Stop | None = None) -> Field:
        """Return RD and PD for the whole map."""
        return self._router.field(_some(goals), start_clock(stop, self.config.timeout))

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        """Set the risk of the voxels that hold these points: one value, or one for each.

        Points beyond the map are ignored, and of several in one voxel the worst wins. The kept
        field is repaired, not spread anew. The array that the map was made from is left alone.
        """
        self._router.update(points, risk)

    def trajectory(
        self,
        route: Route,
        velocity: ArrayLike = (0.0, 0.0, 0.0),
        yaw: float | None = None,
        *,
        stop: Stop | None = None,
    ) -> Trajectory:
        """Time a route within the vehicle's limits, from this velocity and yaw to rest."""
        require_kind(route, Route, 'route', 'what plan or plan_through returned')
        if yaw is not None and not (isinstance(yaw, numbers.Real) and abs(yaw) < 1e6):
            raise InputError(f'The yaw must be a finite angle in radians, not {yaw!r}.')
        plan, airspace = route._plan, self._router.airspace  # noqa: SLF001 (this module's own)
        token = start_clock(stop, self.config.timeout)
        flight = self._router.timed(plan, _velocity(velocity), yaw, token).flight
        assert flight
        flown = measure(airspace.risk_map, flight.trajectory.positions).total_risk
        notes = risk_notes(airspace, flown, route.metrics.total_risk)
        if 0 < self.config.max_flight_time < (seconds := flight.trajectory.flight_time):
            notes += (f'From this velocity it takes {seconds:.1f} s, above max_flight_time.',)
        return with_notes(flight, notes).trajectory


def _public(plan: Plan) -> Route:
    route = plan.route
    return Route(
        route.voxel_path,
        route.cost,
        route.goal_index,
        route.goal_offset,
        route.metrics,
        route.skipped + route.notes,
        plan,
    )


def _one(point: ArrayLike, name: str = 'start') -> Floats:
    points = as_points(point, name)
    if len(points) != 1:
        raise InputError(f'The {name} must be one x, y, z, not {len(points)} of them.')
    only: Floats = points[0]
    return only


def _velocity(values: ArrayLike) -> Floats:
    velocity = _one(values, 'velocity')
    if np.abs(velocity).max() >= 1e6:
        raise InputError(f"The velocity {show_point(velocity)} is no vehicle's. Give it in m/s.")
    return velocity


def _some(goals: ArrayLike) -> Floats:
    points = as_points(goals, 'goal')
    if len(points) == 0:
        raise InputError('There is no goal. Give at least one x, y, z.')
    return points
