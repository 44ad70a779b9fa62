"""The public face of planning."""

import dataclasses
import numbers
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.diversion_limit import notes_on_sites
from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.forecast.forecast import Forecast, still_part, timeline_of, with_still_part
from voxel_risk_planner.grid import Floats, as_points, show_point
from voxel_risk_planner.motion.flight import risk_notes, with_notes
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.plan import Goal, Plan, diversion_times
from voxel_risk_planner.planning.cancellation import CancelToken, Stop, start_clock
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.metrics import Metrics, measure
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.wavefront import Field
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router
from voxel_risk_planner.scanned_ground import with_ground
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.diversions import Diversions
from voxel_risk_planner.spacetime.traffic import Traffic
from voxel_risk_planner.track import as_tracks, notes_on_clocks

_PLANNED_AGAIN = "For this start the flight was planned again, so the route's waits do not apply."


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
    _traffic: Traffic | None = dataclasses.field(default=None, repr=False)
    # For each point of `path`, the seconds to the quickest landing site. None without any sites.
    diversion_times: Floats | None = None
    _sites: Floats = dataclasses.field(default_factory=lambda: np.empty((0, 3)), repr=False)

    @property
    def path(self) -> Floats:
        """The paper's G*: points on the spline, from exactly the start to exactly the goal."""
        return self._plan.route.path


class Planner:
    """Plans least-risk routes on one map or `Forecast`. Use it from one thread at a time.

    It keeps the last goals' field, so a new start for the same goals is only a trace.
    Every failure is a `PlanningError`.

    A `departure` is a time in POSIX seconds, or a window (from, until) in which the planner picks
    one. The route is then planned in time. Without it, a forecast counts as the worst of its steps.

    `traffic` is a list of other flights, from which the trajectory keeps its separation. Each is a
    `Trajectory` that has a departure, or an array with rows of t, x, y, z. It needs a `departure`.

    With `landing_sites`, a route has `diversion_times`, and keeps `max_diversion_time`.
    """

    def __init__(
        self, risk_map: RiskMap, config: PlannerConfig | None = None, *, stop: Stop | None = None
    ) -> None:
        require_kind(risk_map, RiskMap, 'risk_map', 'RiskMap(array, voxel_size), or load_map(path)')
        require_kind(config, PlannerConfig | None, 'config', 'PlannerConfig(**options)')
        token, config = start_clock(stop, 0), config or PlannerConfig()
        risk_map = with_ground(risk_map)
        self._forecast = risk_map if isinstance(risk_map, Forecast) else None
        self._is_outdated = False  # Whether the forecast lacks an update.
        self._in_time = Router(Airspace(still_part(risk_map), config, token), timeline_of(risk_map))
        self._timeless = None if self._forecast else self._in_time

    @property
    def risk_map(self) -> RiskMap:
        """The map with its scanned ground and every update so far, which may change in place."""
        still, old = self._in_time.airspace.risk_map, self._forecast
        if old is None:
            return still
        if self._is_outdated:
            self._forecast, self._is_outdated = (old := with_still_part(old, still)), False
        return old

    @property
    def config(self) -> PlannerConfig:
        return self._in_time.airspace.config

    def plan(
        self,
        start: ArrayLike,
        goals: ArrayLike,
        *,
        departure: float | tuple[float, float] | None = None,
        traffic: Iterable[Trajectory | ArrayLike] = (),
        landing_sites: ArrayLike = (),
        stop: Stop | None = None,
    ) -> Route:
        """Return the cheapest route from `start` to one goal, or to the cheapest of several."""
        start, goal = _one(start), Goal(_some(goals), 'cheapest')
        return self._plan(start, goal, departure, traffic, landing_sites, stop)

    def plan_through(
        self,
        start: ArrayLike,
        waypoints: ArrayLike,
        *,
        departure: float | tuple[float, float] | None = None,
        traffic: Iterable[Trajectory | ArrayLike] = (),
        landing_sites: ArrayLike = (),
        stop: Stop | None = None,
    ) -> Route:
        """Return one smooth route from `start` through all of the waypoints in order."""
        start, goal = _one(start), Goal(_some(waypoints), 'in_order')
        return self._plan(start, goal, departure, traffic, landing_sites, stop)

    def wavefront(self, goals: ArrayLike, *, stop: Stop | None = None) -> Field:
        """Return RD and PD for the whole map."""
        token = start_clock(stop, self.config.timeout)
        return self._still_router(token).field(_some(goals), token)

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        """Set the risk of the voxels that hold these points: one value, or one for each.

        Points beyond the map are ignored, and of several in one voxel the worst wins. The last
        search is kept if it can be. The array that the map was made from is left alone.
        In a forecast this sets the risk of all steps, and what comes and goes still lies over it.
        """
        self._in_time.update(points, risk)
        if self._forecast:
            self._timeless, self._is_outdated = None, True

    def trajectory(
        self,
        route: Route,
        velocity: ArrayLike = (0.0, 0.0, 0.0),
        yaw: float | None = None,
        *,
        stop: Stop | None = None,
    ) -> Trajectory:
        """Time a route within the vehicle's limits, from this velocity and yaw to rest.

        A route that was planned in time keeps its departure. A velocity is that at the departure.
        """
        require_kind(route, Route, 'route', 'what plan or plan_through returned')
        if yaw is not None and not (isinstance(yaw, numbers.Real) and abs(yaw) < 1e6):
            raise InputError(f'The yaw must be a finite angle in radians, not {yaw!r}.')
        plan, token = route._plan, start_clock(stop, self.config.timeout)  # noqa: SLF001 (our own)
        router = self._in_time if plan.departure else self._still_router(token)
        router.set_traffic(route._traffic)  # noqa: SLF001 (our own)
        router.set_sites(route._sites)  # noqa: SLF001 (our own)
        timed = router.timed(plan, _velocity(velocity), yaw, token)
        flight, metrics = timed.flight, timed.route.metrics
        assert flight
        if not plan.departure:
            metrics = measure(router.airspace.risk_map, flight.trajectory.positions)
        notes = risk_notes(router.airspace, metrics.total_risk, route.metrics.total_risk)
        if timed.waits is not plan.waits and (plan.waits or timed.waits):
            notes += (_PLANNED_AGAIN, *map(str, timed.waits))
        if 0 < self.config.max_flight_time < (seconds := flight.trajectory.flight_time):
            notes += (f'From this velocity it takes {seconds:.1f} s, above max_flight_time.',)
        return with_notes(flight, notes).trajectory

    def _plan(
        self,
        start: Floats,
        goal: Goal,
        departure: object,
        traffic: object,
        sites: ArrayLike | None,
        stop: Stop | None,
    ) -> Route:
        token = start_clock(stop, self.config.timeout)
        tracks = [] if traffic is None else as_tracks(traffic)
        if tracks and departure is None:
            raise InputError('traffic moves, so it needs a departure. Give that in POSIX seconds.')
        router = self._still_router(token) if departure is None else self._in_time
        router.set_traffic(others := Traffic(tracks, router.airspace) if tracks else None)
        asked = None if departure is None else Departure.of(departure)
        router.set_sites(as_points(() if sites is None else sites, 'landing site').copy())
        plan = router.plan(start, goal, token, departure=asked)
        return _public(plan, others, router.world.diversions, token)

    def _still_router(self, token: CancelToken) -> Router:
        """Return the router for all that ignores time. A forecast's is made when it is needed."""
        if self._timeless is None:
            still = self._in_time.airspace
            worst = Airspace(self.risk_map, self.config, token)
            worst.solids = still.solids.lasting(still.risk_map.risk)
            self._timeless = Router(worst)
        return self._timeless


def _public(
    plan: Plan, traffic: Traffic | None, diversions: Diversions | None, token: CancelToken
) -> Route:
    route, asked = plan.route, plan.departure
    doubts = notes_on_clocks(traffic.tracks, asked.earliest) if traffic and asked else ()
    notes = doubts + route.skipped + route.notes + tuple(map(str, plan.waits))
    public = Route(
        route.voxel_path,
        route.cost,
        route.goal_index,
        route.goal_offset,
        route.metrics,
        notes,
        plan,
        traffic,
    )
    if diversions is None:
        return public
    times = diversion_times(plan, diversions, token)
    notes += notes_on_sites(plan, diversions, times, token)
    return dataclasses.replace(public, notes=notes, diversion_times=times, _sites=diversions.sites)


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
