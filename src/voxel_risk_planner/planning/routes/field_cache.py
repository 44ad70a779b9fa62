"""The field of the latest goals, kept so that a new start is only a trace."""

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, show_point
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.endpoints.diagnosis import no_route
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.wavefront import Wavefront

_LARGEST_POCKET = 2_000_000  # Voxels. To tell that a larger one is closed would delay the route.


class FieldCache:
    """Holds at most one wavefront, and only one that has served."""

    def __init__(self, airspace: Airspace) -> None:
        self._airspace = airspace
        self.wavefront: Wavefront | None = None
        self._cut_off: tuple[bytes, list[bool]] = b'', []  # The last question, and its answer.

    def toward(self, goals: list[endpoints.Endpoint]) -> Wavefront:
        """The kept wavefront if it is that of these goals, or else a new one."""
        seeds = endpoints.seeds(goals)
        if self.wavefront and self.wavefront.seeds.tobytes() == seeds.tobytes():
            return self.wavefront
        return Wavefront(self._airspace.graph, seeds)

    def repair(self, worse: Indices, better: Indices) -> None:
        self._cut_off = b'', []
        if self.wavefront and not self.wavefront.repair(self._airspace.graph, worse, better):
            self.wavefront = None

    def shut_in(
        self, goals: list[endpoints.Endpoint], chosen: endpoints.Endpoint
    ) -> tuple[str, ...]:
        """A note on each goal that no way joins to the chosen one, and so to the start."""
        if len(goals) == 1:
            return ()
        state, voxels = self._airspace.state, np.array([goal.voxel for goal in goals])
        question = voxels.tobytes() + chosen.voxel.tobytes()
        if question != self._cut_off[0]:
            marks, home = np.zeros(state.shape, np.uint8), chosen.voxel.tolist()
            self._cut_off = question, _kernel.cut_off(state, marks, home, voxels, _LARGEST_POCKET)
        return tuple(
            f'Goal {goal.index} is skipped. The goal {show_point(goal.way.points[0])} is shut in: '
            'no way leads there from the start.'
            for goal, is_cut_off in zip(goals, self._cut_off[1], strict=True)
            if is_cut_off
        )

    def reachable_instead(
        self,
        origin: endpoints.Endpoint,
        targets: list[endpoints.Endpoint],
        goals: Floats,
        tolerance: float,
        token: CancelToken,
    ) -> list[endpoints.Endpoint]:
        """The goals, moved within `tolerance` into air that the start can reach."""
        airspace, moved = self._airspace, []
        if tolerance:
            around = self.wavefront
            if not (around and around.reaches(origin.voxel, token) and len(around.seeds) == 1):
                around = Wavefront(airspace.graph, origin.voxel[None])
            around.spread_everywhere(token)
            tried = (
                endpoints.moved_goal(airspace, goal, index, tolerance, around)
                for index, goal in enumerate(goals)
            )
            moved = [end for end in tried if end]
        if not moved:
            raise no_route(airspace, origin, targets, token)
        return moved
