"""The navigator's slow work. It runs on one thread of its own, with a planner of its own."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Volume
from voxel_risk_planner.planning.navigation import Goal, NavigatorConfig, Pose
from voxel_risk_planner.planning.planner import Planner
from voxel_risk_planner.planning.rejoin import rejoin
from voxel_risk_planner.planning.route import Route, path_cost
from voxel_risk_planner.planning.stop import Stop, start_clock
from voxel_risk_planner.planning.trajectory import Trajectory, fly
from voxel_risk_planner.risk_map import RiskMap

_FEW = 0.01  # A new map that differs in less than this share of its voxels is taken as a patch.


class Worker:
    """Call `catch_up` before each of the other methods."""

    _planner: Planner
    _config: NavigatorConfig

    def __init__(self) -> None:
        self.closing = Stop()

    def catch_up(
        self,
        config: NavigatorConfig,
        new_map: RiskMap | None,
        patches: Sequence[tuple[Floats, Volume]],
    ) -> None:
        """Take in what changed since the last job, keeping the field where that is possible."""
        old = self._planner.risk_map if hasattr(self, '_planner') else None
        self._config = config
        if not (old and config == self._planner.config and self._patched_to(new_map)):
            risk_map = new_map or old
            assert risk_map is not None
            vars(self).pop('_planner', None)  # Its memory first.
            self._planner = Planner(risk_map, config, stop=self.closing)
        for points, risk in patches:
            self._planner.update(points, risk)

    def route(
        self, goal: Goal, position: Floats, flown: Route | None, stop: Stop
    ) -> tuple[Goal, Route, bool]:
        """The goal with its altitude settled, a route to it, and whether that is still `flown`."""
        airspace, side = self._planner._airspace, max(self._planner.risk_map.voxel_size)
        goal = self._at_altitude(goal, position) if goal.kind == 'clicked' else goal
        near = max(self._config.stray_distance, side)
        kept = flown and rejoin(airspace, flown, position, near, start_clock(stop, 0))
        plan = self._planner.plan_through if goal.kind == 'in_order' else self._planner.plan
        try:
            fresh = plan(position, goal.points, stop=stop)
        except PlanningError as error:
            if kept is None or error.code == ErrorCode.CANCELLED:
                raise
            return goal, kept, True
        if kept is None:
            return goal, fresh, False
        bar = (1 - self._config.switch_gain) * path_cost(airspace, kept.path)
        if path_cost(airspace, fresh.path) < bar and not _alike(kept, fresh, near / 2):
            return goal, fresh, False
        if _alike(kept, fresh, 3 * side):
            kept = dataclasses.replace(kept, voxel_path=fresh.voxel_path, cost=fresh.cost)
        return goal, kept, True

    def trajectory(self, route: Route, pose: Pose, stop: Stop) -> Trajectory:
        """The vehicle has moved on since the route was planned, so it is joined again."""
        airspace, clock = self._planner._airspace, start_clock(stop, 0)
        distance = route._curve.nearest(pose.position, 0)[1]
        near = distance + self._config.stray_distance
        if (rest := rejoin(airspace, route, pose.position, near, clock)) is None:
            raise PlanningError(ErrorCode.NO_VALID_PATH, 'The vehicle cannot join the route.')
        return fly(airspace, rest._curve, pose.velocity, pose.yaw, clock)

    def query(self, start: Floats, goal: Floats, tolerance: float, stop: Stop) -> Route:
        clock = start_clock(stop, self._config.timeout)
        return self._planner._aside(start, goal, tolerance, clock)

    def _patched_to(self, new_map: RiskMap | None) -> bool:
        old = self._planner.risk_map
        if new_map is None or new_map.grid != old.grid:
            return new_map is None
        differs = new_map.risk != old.risk
        if np.count_nonzero(differs) > _FEW * differs.size:
            return False
        if len(changed := np.flatnonzero(differs)):
            voxels = np.column_stack(np.unravel_index(changed, differs.shape))
            self._planner.update(old.grid.centre_of(voxels), new_map.risk.ravel()[changed])
        return True

    def _at_altitude(self, goal: Goal, position: Floats) -> Goal:
        """A click's point at the vehicle's altitude, or in the first open voxel above that."""
        airspace = self._planner._airspace
        point = np.array([*goal.points[0, :2], position[2]])
        note = f"The goal has z = 0, so it keeps the vehicle's altitude, {point[2]:.1f} m."
        if airspace.grid.contains(point):
            i, j, k = airspace.grid.index_of(point)
            above = np.flatnonzero(airspace.state[i, j, k:] == 0) + k
            if len(above) and (above[0] > k or not airspace.is_clear(np.array([point, point]))):
                point[2] = airspace.grid.centres(2)[above[0]]
                note = f'{note[:-1]}, raised to {point[2]:.1f} m because that is blocked.'
        return Goal(point[None], notes=(note,))


def _alike(one: Route, other: Route, metres: float) -> bool:
    """Whether `other` stays so near to `one` that they are the same way."""
    return bool(KDTree(one.path).query(other.path)[0].max() <= metres)
