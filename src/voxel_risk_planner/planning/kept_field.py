"""The field of the latest goals, kept so that a new start is only a trace."""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel, ends
from voxel_risk_planner.planning.airspace import Airspace
from voxel_risk_planner.planning.diagnosis import no_route
from voxel_risk_planner.planning.wavefront import Wavefront


class KeptField:
    """Holds at most one wavefront, and only one that has served."""

    def __init__(self, airspace: Airspace) -> None:
        self._airspace = airspace
        self.wavefront: Wavefront | None = None

    def toward(self, goals: list[ends.End]) -> Wavefront:
        """The kept wavefront if it is that of these goals, or else a new one."""
        seeds = ends.seeds(goals)
        if self.wavefront and np.array_equal(self.wavefront.seeds, seeds):
            return self.wavefront
        return Wavefront(self._airspace.graph, seeds)

    def repair(self, worse: Indices, better: Indices) -> None:
        if self.wavefront and not self.wavefront.repair(self._airspace.graph, worse, better):
            self.wavefront = None

    def reachable_instead(
        self,
        origin: ends.End,
        targets: list[ends.End],
        goals: Floats,
        tolerance: float,
        stop: _kernel.Stop,
    ) -> list[ends.End]:
        """The goals, moved within `tolerance` into air that the start can reach."""
        airspace, moved = self._airspace, []
        if tolerance:
            around = self.wavefront
            if not (around and around.reaches(origin.voxel, stop) and len(around.seeds) == 1):
                around = Wavefront(airspace.graph, origin.voxel[None])
            around.spread_everywhere(stop)
            tried = (
                ends.moved_goal(airspace, goal, index, tolerance, around)
                for index, goal in enumerate(goals)
            )
            moved = [end for end in tried if end]
        if not moved:
            raise no_route(airspace, origin, targets, stop)
        return moved
