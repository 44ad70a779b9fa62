"""The worker's own copy of the world, with the caches of a router. It remembers no decision."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Indices, Volume
from voxel_risk_planner.navigation.inputs.clicks import goal_at_altitude
from voxel_risk_planner.navigation.inputs.live_map import FEW, MapDelta
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.navigation.worker.among_traffic import TimeBudget
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import Stop, start_clock
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap, differ_only_in_risk, without_layers
from voxel_risk_planner.router import Router
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.traffic import Traffic
from voxel_risk_planner.track import Track


class Worker:
    """Used from one thread, which calls `catch_up` before anything else in each job."""

    config: NavigatorConfig

    def __init__(self) -> None:
        self.closing = Stop()
        self.world_version: int | None = None  # The last that it has taken in whole.
        self.latency = 0.0  # Seconds that its last plan in time took, on the vehicle's clock.
        self.time_budget = TimeBudget()
        self._router: Router | None = None

    @property
    def router(self) -> Router:
        assert self._router, 'catch_up comes first'
        return self._router

    def catch_up(self, delta: MapDelta) -> None:
        """Take in what changed since the last job, keeping the field where that is possible."""
        is_same_config = self._router and delta.config == self.config
        self.config, self.world_version = delta.config, None
        if delta.risk_map and not (is_same_config and self._patched_to(delta.risk_map)):
            self._router = None  # Its memory first.
            # A copy of its own, so that no patch has to wait for one.
            self._start_anew(without_layers(delta.risk_map, delta.risk_map.risk.copy()))
        elif not is_same_config:
            self._start_anew(self.router.airspace.risk_map)
        if delta.changes:
            self.router.set_risk(*_as_one(delta.changes, self.router.airspace.grid))
        self.router.airspace.solids = delta.solids
        self.router.set_timeline(delta.timeline)
        self.router.set_sites(delta.sites)
        self.world_version = delta.version
        self.heed(None)

    def heed(self, tracks: Sequence[Track] | None) -> None:
        """Plan among these tracks, until the job ends."""
        router = self.router
        traffic = None if tracks is None else Traffic(tracks, router.airspace, on_the_ground=True)
        router.set_traffic(traffic)
        router.world = dataclasses.replace(router.world, version=self.world_version or 0)

    def query(
        self, start: Floats, goal: Goal, tolerance: float, stop: Stop, now: float = 0.0
    ) -> Plan:
        """Return a route that is not flown. A `tolerance` above 0 replaces `goal_tolerance`."""
        router, token = self.router, start_clock(stop, self.config.timeout)
        if goal.kind == 'clicked':
            goal = goal_at_altitude(router.airspace, goal, start[2])
        departure = Departure(now, now) if router.world.hazards else None
        with router.finder.keeping_caches():
            return router.plan(start, goal, token, tolerance=tolerance, departure=departure)

    def _start_anew(self, risk_map: RiskMap) -> None:
        self._router = None  # Its memory first.
        token = start_clock(self.closing, 0)
        self._router = Router(Airspace(risk_map, self.config, token, is_ours=True))

    def _patched_to(self, new_map: RiskMap) -> bool:
        """Patch its map into the new one, if they differ in few voxels. Returns whether they do."""
        old = self.router.airspace.risk_map
        if not differ_only_in_risk(new_map, old):
            return False
        differs = new_map.risk != old.risk
        if np.count_nonzero(differs) > FEW * differs.size:
            return False
        if len(changed := np.flatnonzero(differs)):
            voxels = np.column_stack(np.unravel_index(changed, differs.shape))
            self.router.set_risk(voxels, new_map.risk.ravel()[changed])
        return True


def _as_one(changes: Sequence[tuple[Indices, Volume]], grid: Grid) -> tuple[Indices, Volume]:
    """Return each voxel's last risk. Each change alone would cost a new margin and a repair."""
    if len(changes) == 1:
        return changes[0]
    voxels, risk = map(np.concatenate, zip(*reversed(changes), strict=True))
    _, latest = np.unique(np.ravel_multi_index(tuple(voxels.T), grid.shape), return_index=True)
    return voxels[latest], risk[latest]
