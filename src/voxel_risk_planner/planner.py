"""Algorithm 1, which is wavefront, extraction and smoothing, and its public face."""

import contextlib
import dataclasses
import numbers
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError, require_kind
from voxel_risk_planner.grid import Floats, Indices, as_points, show_point
from voxel_risk_planner.motion.effort import USUAL, Effort
from voxel_risk_planner.motion.flight import fly, risk_notes, with_notes
from voxel_risk_planner.motion.trajectory import Flight, Trajectory
from voxel_risk_planner.planning import _kernel, ends
from voxel_risk_planner.planning.airspace import Airspace, patch_voxels
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.planning.extraction import extract
from voxel_risk_planner.planning.kept_field import KeptField
from voxel_risk_planner.planning.metrics import Metrics, evaluate
from voxel_risk_planner.planning.onward import Onward
from voxel_risk_planner.planning.route import Course, hop, join_legs, make_route
from voxel_risk_planner.planning.stop import Stop, start_clock
from voxel_risk_planner.planning.wavefront import Field, Wavefront
from voxel_risk_planner.risk_map import RiskMap

_INTERRUPTIONS = ErrorCode.CANCELLED, ErrorCode.TIMEOUT


class Router:
    """What the package plans with. `Planner` is its public face."""

    def __init__(self, airspace: Airspace) -> None:
        self.airspace = airspace
        self.kept = KeptField(airspace)
        self._later_legs: dict[bytes, Course | PlanningError] = {}

    def plan(self, start: Floats, goals: Floats, tolerance: float, stop: _kernel.Stop) -> Course:
        """Algorithm 1."""
        airspace, start = self.airspace, ends.settled(self.airspace, start)
        if len(goals) == 1 and (
            course := hop(airspace, start, ends.settled(airspace, goals[0]), stop)
        ):
            return course
        origins = ends.origins(airspace, start, stop)
        origin = next(origins)
        targets, skipped = ends.destinations(airspace, goals, tolerance, stop)

        wavefront = self.kept.toward(targets)  # Algorithm 2
        if not wavefront.reaches(origin.voxel, stop):
            # Another escape may end in other air. Failing that, the goals may be moved.
            origin = next((o for o in origins if wavefront.reaches(o.voxel, stop)), origin)
        if not wavefront.reaches(origin.voxel, stop):
            targets = self.kept.reachable_instead(origin, targets, goals, tolerance, stop)
            wavefront = self.kept.toward(targets)
            wavefront.reaches(origin.voxel, stop)
        self.kept.wavefront = wavefront

        voxels = extract(wavefront, origin.voxel)  # Algorithm 3
        arrivals = [target for target in targets if (target.voxel == voxels[-1]).all()]
        goal = min(arrivals, key=lambda target: target.moved)

        cost = self._cost_along(wavefront, voxels)
        course = make_route(airspace, origin, voxels, goal, cost, stop)  # Section 3.2.3
        return dataclasses.replace(course, skipped=skipped + self.kept.shut_in(targets, goal))

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """What is planned within leaves the kept field and legs in place."""
        kept = self.kept.wavefront, self._later_legs
        try:
            yield
        finally:
            self.kept.wavefront, self._later_legs = kept

    def plan_through(
        self,
        start: Floats,
        waypoints: Floats,
        tolerance: float,
        stop: _kernel.Stop,
        *,
        passed: int = 0,
        until_blocked: bool = False,
    ) -> Course:
        """The field of the first leg is kept, and the routes of the others.

        Errors count the waypoints that have been `passed` too.
        """
        known, self._later_legs = self._later_legs, {}
        legs: list[Course] = []
        unfinished = None
        for number, point in enumerate(waypoints, passed + 1):
            try:
                if legs:
                    legs.append(self._later_leg(legs[-1].path[-1], point, tolerance, stop, known))
                else:
                    legs.append(self.plan(start, point[None], tolerance, stop))
            except PlanningError as error:
                where = (
                    f'Leg {number} of {passed + len(waypoints)}, to waypoint {show_point(point)}'
                )
                unfinished = PlanningError(error.code, f'{where}: {error}')
                if not (legs and until_blocked) or error.code in _INTERRUPTIONS:
                    raise unfinished from error
                break
        return dataclasses.replace(join_legs(self.airspace, legs, stop), unfinished=unfinished)

    def _later_leg(
        self,
        start: Floats,
        goal: Floats,
        tolerance: float,
        stop: _kernel.Stop,
        known: dict[bytes, Course | PlanningError],
    ) -> Course:
        key = np.append([start, goal], tolerance).tobytes()
        if (leg := known.get(key)) is None:
            try:
                with self.aside():
                    leg = self.plan(start, goal[None], tolerance, stop)
            except PlanningError as error:
                if error.code in _INTERRUPTIONS:
                    raise
                leg = PlanningError(error.code, str(error))  # Without the frames that it holds.
        self._later_legs[key] = leg
        if isinstance(leg, PlanningError):
            raise PlanningError(leg.code, str(leg))
        return leg

    def field(self, goals: Floats, stop: _kernel.Stop) -> Field:
        tolerance = self.airspace.config.goal_tolerance
        targets, _ = ends.destinations(self.airspace, goals, tolerance, stop)
        wavefront = self.kept.wavefront = self.kept.toward(targets)
        wavefront.spread_everywhere(stop)
        return wavefront.field(recount=self.airspace.cost.charges_free_air)

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        worse, better = self.airspace.update(*patch_voxels(self.airspace.grid, points, risk))
        self._later_legs = {}
        self.kept.repair(worse, better)

    def fly(
        self,
        course: Course,
        velocity: Floats,
        yaw: float | None,
        stop: _kernel.Stop,
        effort: Effort = USUAL,
    ) -> Flight:
        onward = Onward(self.airspace, self.kept.wavefront, course.curve.guide, stop)
        return fly(self.airspace, onward, course.curve, velocity, yaw, stop, effort)

    def _cost_along(self, wavefront: Wavefront, voxels: Indices) -> float:
        airspace = self.airspace
        if not airspace.cost.charges_free_air:
            return float(wavefront.distance[tuple(voxels[0])])
        risks = airspace.risk_map.risk[tuple(voxels.T)].astype(float)
        return airspace.cost.of_voxel_path(airspace.nodes(voxels), risks)


@dataclass(frozen=True, eq=False)
class Route:
    """A checked route. Points are rows of x, y, z in metres."""

    voxel_path: Floats  # The paper's G: voxel centres.
    cost: float  # RD at the first of them.
    goal_index: int
    goal_offset: float  # Metres by which a blocked goal was moved.
    metrics: Metrics
    notes: tuple[str, ...]  # What a pilot should know: skipped goals, an escape, a fall-back.
    _course: Course = dataclasses.field(repr=False)

    @property
    def path(self) -> Floats:
        """The paper's G*: points on the spline, from exactly the start to exactly the goal."""
        return self._course.path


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
        self._router = Router(Airspace(risk_map, config or PlannerConfig(), start_clock(stop, 0)))

    @property
    def risk_map(self) -> RiskMap:
        """The map with every update so far. Later updates may change its array in place."""
        return self._router.airspace.risk_map

    @property
    def config(self) -> PlannerConfig:
        return self._router.airspace.config

    def plan(self, start: ArrayLike, goals: ArrayLike, *, stop: Stop | None = None) -> Route:
        """The cheapest route from `start` to one goal, or to the cheapest of several."""
        clock, tolerance = start_clock(stop, self.config.timeout), self.config.goal_tolerance
        return _public(self._router.plan(_one(start), _some(goals), tolerance, clock))

    def plan_through(
        self, start: ArrayLike, waypoints: ArrayLike, *, stop: Stop | None = None
    ) -> Route:
        """One smooth route from `start` through all of the waypoints in order."""
        clock, tolerance = start_clock(stop, self.config.timeout), self.config.goal_tolerance
        return _public(self._router.plan_through(_one(start), _some(waypoints), tolerance, clock))

    def wavefront(self, goals: ArrayLike, *, stop: Stop | None = None) -> Field:
        """RD and PD for the whole map."""
        return self._router.field(_some(goals), start_clock(stop, self.config.timeout))

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        """New risk, one value or one each, for the voxels that hold these points.

        Points beyond the map are ignored, and of several in one voxel the worst wins. The kept
        field is repaired, not spread anew. The array that the map was made from is left alone.
        """
        self._router.update(points, risk)

    def trajectory(
        self, route: Route, velocity: ArrayLike = (0.0, 0.0, 0.0), yaw: float | None = None
    ) -> Trajectory:
        """The route timed within the vehicle's limits, from this velocity and yaw to rest."""
        require_kind(route, Route, 'route', 'what plan or plan_through returned')
        if yaw is not None and not (isinstance(yaw, numbers.Real) and abs(yaw) < 1e6):
            raise InputError(f'The yaw must be a finite angle in radians, not {yaw!r}.')
        course, airspace = route._course, self._router.airspace  # noqa: SLF001 (this module's own)
        flight = self._router.fly(course, _velocity(velocity), yaw, _kernel.Stop())
        flown = evaluate(airspace.risk_map, flight.trajectory.positions).total_risk
        return with_notes(flight, risk_notes(airspace, flown, route.metrics.total_risk)).trajectory


def _public(course: Course) -> Route:
    return Route(
        course.voxel_path,
        course.cost,
        course.goal_index,
        course.goal_offset,
        course.metrics,
        course.skipped + course.notes,
        course,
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
