"""The navigator's slow work. It runs on one thread of its own, with a planner of its own."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Volume
from voxel_risk_planner.motion.rejoin import rejoin
from voxel_risk_planner.motion.trajectory import Flight
from voxel_risk_planner.navigation.values import Goal, NavigatorConfig, Pose
from voxel_risk_planner.planner import Router
from voxel_risk_planner.planning.airspace import Airspace
from voxel_risk_planner.planning.audit import is_clear
from voxel_risk_planner.planning.curve import Curve
from voxel_risk_planner.planning.ends import settled
from voxel_risk_planner.planning.route import Course, curve_on
from voxel_risk_planner.planning.solids import Solids
from voxel_risk_planner.planning.stop import Stop, start_clock
from voxel_risk_planner.risk_map import RiskMap

_FEW = 0.01  # A new map that differs in less than this share of its voxels is taken as a patch.


class Worker:
    """Call `catch_up` before each of the other methods."""

    _config: NavigatorConfig

    def __init__(self) -> None:
        self.closing = Stop()
        self._router: Router | None = None
        self._timed: Curve | None = None  # The latest trajectory of the route in force.
        self._momentum_cost = 0.0  # What that cost more than the route, when it was timed.
        self._has_news = False  # Whether the map has changed since that route was planned.

    @property
    def router(self) -> Router:
        assert self._router, 'catch_up comes first'
        return self._router

    def catch_up(
        self,
        config: NavigatorConfig,
        new_map: RiskMap | None,
        patches: Sequence[tuple[Floats, Volume]],
    ) -> None:
        """Take in what changed since the last job, keeping the field where that is possible."""
        old = self._router.airspace.risk_map if self._router else None
        self._config = config
        if not (old and config == self.router.airspace.config and self._patched_to(new_map)):
            risk_map = new_map or old
            assert risk_map is not None
            solids = Solids(new_map) if new_map else self.router.airspace.solids
            self._router = None  # Its memory first.
            self._router = Router(Airspace(risk_map, config, start_clock(self.closing, 0)))
            self._router.airspace.solids = solids
            self._has_news = True
        self._has_news |= bool(patches)
        for points, risk in patches:
            self.router.update(points, risk)

    def route(
        self, goal: Goal, position: Floats, flown: Course | None, stop: Stop
    ) -> tuple[Goal, Course, bool]:
        """The goal with its altitude settled, a route to it, and whether that is still `flown`."""
        position = settled(self.router.airspace, position)
        side = max(self.router.airspace.risk_map.voxel_size)
        goal = self._at_altitude(goal, position) if goal.kind == 'clicked' else goal
        near = self._near
        kept = flown and self._rest_of(flown, position, near, stop)
        plan = self.router.plan_through if goal.kind == 'in_order' else self.router.plan
        clock = start_clock(stop, self._config.timeout)
        try:
            fresh = plan(position, goal.points, self._config.goal_tolerance, clock)
        except PlanningError as error:
            if kept is None or error.code == ErrorCode.CANCELLED:
                raise
            return goal, kept, True
        if kept is None or self._is_better(fresh, kept, near):
            self._timed, self._has_news = None, False
            return goal, fresh, False
        if _alike(kept.path, fresh.path, 3 * side):
            kept = dataclasses.replace(kept, voxel_path=fresh.voxel_path, cost=fresh.cost)
        return goal, kept, True

    def trajectory(self, route: Course, pose: Pose, stop: Stop) -> Flight:
        """The vehicle has moved on since the route was planned, so it is joined again."""
        airspace, clock = self.router.airspace, start_clock(stop, 0)
        # A join takes no heed of risk, so it bridges only what a second of flight explains.
        position = settled(airspace, pose.position)
        near = self._near + float(np.linalg.norm(pose.velocity))
        if (rest := rejoin(airspace, route, position, near, clock)) is None:
            raise PlanningError(ErrorCode.NO_VALID_PATH, 'The vehicle has left the route.')
        flight = self.router.fly(rest, pose.velocity, pose.yaw, clock)
        self._timed = rest.curve
        if not np.array_equal(flight.guide.points, rest.curve.guide.points):
            self._timed, _ = curve_on(airspace, [flight.guide], clock)
        self._momentum_cost = airspace.cost_of(self._timed.points) - airspace.cost_of(rest.path)
        return flight

    def query(self, start: Floats, goal: Floats, tolerance: float, stop: Stop) -> Course:
        clock = start_clock(stop, self._config.timeout)
        return self.router.plan_aside(start, goal, tolerance or self._config.goal_tolerance, clock)

    @property
    def _near(self) -> float:
        return max(self._config.stray_distance, *self.router.airspace.risk_map.voxel_size)

    def _rest_of(self, flown: Course, position: Floats, near: float, stop: Stop) -> Course | None:
        """A trajectory swings wide of a route that turns away at speed. That is not straying."""
        airspace, clock, timed = self.router.airspace, start_clock(stop, 0), self._timed
        rest = rejoin(airspace, flown, position, near, clock)
        # One that was timed before a waypoint was passed would lead back to it.
        if rest or not timed or timed.guide.waypoints.sum() != flown.curve.guide.waypoints.sum():
            return rest
        return rejoin(airspace, dataclasses.replace(flown, curve=timed), position, near, clock)

    def _is_better(self, fresh: Course, kept: Course, near: float) -> bool:
        # On the same map, a fresh route beats a turn that is under way only by ignoring momentum.
        timed, airspace = self._timed, self.router.airspace
        if timed and not self._has_news and timed.nearest(fresh.path[0], near)[1] <= near:
            return False
        share, cost = 1 - self._config.switch_gain, airspace.cost_of(fresh.path)
        if timed and self._has_news:
            # The trajectory may take another way than its route, and so meet a storm of its own.
            segment, distance = timed.nearest(fresh.path[0], near)
            ahead = timed.points[segment + 1 :]
            is_own_way = (
                distance <= near and len(ahead) > 1 and not _alike(kept.path, ahead, near / 2)
            )
            if is_own_way and cost + max(self._momentum_cost, 0) < share * airspace.cost_of(ahead):
                return True
        is_cheaper = cost < share * airspace.cost_of(kept.path)
        return is_cheaper and not _alike(kept.path, fresh.path, near / 2)

    def _patched_to(self, new_map: RiskMap | None) -> bool:
        old = self.router.airspace.risk_map
        if new_map is None or new_map.grid != old.grid:
            return new_map is None
        differs = new_map.risk != old.risk
        if np.count_nonzero(differs) > _FEW * differs.size:
            return False
        if len(changed := np.flatnonzero(differs)):
            voxels = np.column_stack(np.unravel_index(changed, differs.shape))
            self.router.update(old.grid.centre_of(voxels), new_map.risk.ravel()[changed])
            self._has_news = True
        self.router.airspace.solids = Solids(new_map)  # As the navigator's own view has them.
        return True

    def _at_altitude(self, goal: Goal, position: Floats) -> Goal:
        """A click's point at the vehicle's altitude, or in the first open voxel above that."""
        airspace = self.router.airspace
        point = np.array([*goal.points[0, :2], position[2]])
        note = f"The goal has z = 0, so it keeps the vehicle's altitude, {point[2]:.1f} m."
        if airspace.grid.contains(point):
            i, j, k = airspace.grid.index_of(point)
            above = np.flatnonzero(airspace.state[i, j, k:] == 0) + k
            blocked = airspace.state[i, j, k] or not is_clear(airspace, np.array([point, point]))
            if blocked and len(above):
                point[2] = airspace.heights[above[0]]
                moved = 'raised' if point[2] > position[2] else 'lowered'
                note = f'{note[:-1]}, {moved} to {point[2]:.1f} m because that is blocked.'
        return Goal(point[None], notes=(note,))


def _alike(one: Floats, other: Floats, metres: float) -> bool:
    """Whether `other` stays so near to `one` that they are the same way."""
    return bool(KDTree(one).query(other)[0].max() <= metres)
