"""The field of the latest goals, kept so that a new start is only a trace."""

import dataclasses
import functools

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.endpoints.connector import Endpoint, seeds
from voxel_risk_planner.planning.endpoints.diagnosis import no_route
from voxel_risk_planner.planning.endpoints.endpoints import into_open_air
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.risk_map import RiskMap

_LARGEST_POCKET = 2_000_000  # Voxels. To tell that a larger one is closed would delay the route.
_LEAST_GROUND_SPEED = 0.01  # m/s. The kernel closes a step that is slower.


class FieldCache:
    """Holds the `wavefront` that served last, and answers which goals a start can reach."""

    def __init__(self, airspace: Airspace) -> None:
        self._airspace = airspace
        self.wavefront: Wavefront | None = None
        self._cut_off: tuple[bytes, list[bool]] = b'', []  # The last question, and its answer.

    def toward(self, goals: list[Endpoint]) -> Wavefront:
        """Return the kept wavefront if it is that of these goals, or else a new one."""
        voxels = seeds(goals)
        if self.wavefront and self.wavefront.seeds.tobytes() == voxels.tobytes():
            return self.wavefront
        return Wavefront(self._airspace.graph, voxels)

    def repair(self, worse: Indices, better: Indices) -> None:
        """Update the wavefront after these voxels have changed, or begin anew if quicker."""
        self._cut_off = b'', []
        wavefront, self.wavefront = self.wavefront, None  # An exception leaves no stale one.
        graph = self._airspace.graph
        if wavefront and wavefront.repair(graph, worse, better):
            self.wavefront = wavefront
        elif wavefront and not graph.state[tuple(wavefront.seeds.T)].any():
            # It is made while the old one lives, and so takes over that one's memory.
            self.wavefront = Wavefront(graph, wavefront.seeds)

    def shut_in(
        self, origin: Endpoint, goals: list[Endpoint], chosen: Endpoint, token: CancelToken
    ) -> tuple[str, ...]:
        """Return a note on each goal that cannot be reached from `origin`, as `chosen` can."""
        if len(goals) == 1:
            return ()
        if forward := self._forward_search(origin.voxel):
            cut_off = [not (goal is chosen or forward.reaches(goal.voxel, token)) for goal in goals]
        else:
            cut_off = self._cut_off_from(chosen, goals)
        return tuple(
            f'Goal {goal.index} is skipped. The goal {show_place(goal.point)} is shut in: '
            'no way leads there from the start.'
            for goal, is_cut_off in zip(goals, cut_off, strict=True)
            if is_cut_off
        )

    def reachable_instead(
        self,
        origin: Endpoint,
        targets: list[Endpoint],
        goals: Floats,
        tolerance: float,
        token: CancelToken,
    ) -> list[Endpoint]:
        """Return `goals`, moved within `tolerance` into air that can be reached from `origin`.

        If none can be, raise the error that says why their endpoints, `targets`, are out of reach.
        """
        airspace, moved = self._airspace, []
        if tolerance:
            reachable = self._reachable_from(origin.voxel, token)
            for index, goal in enumerate(goals):
                found = into_open_air(airspace, goal, token, move=tolerance, among=reachable)
                if endpoint := next(found, None):
                    moved.append(dataclasses.replace(endpoint, index=index))
        if not moved:
            raise no_route(airspace, origin, targets, token)
        return moved

    def _reachable_from(self, voxel: Indices, token: CancelToken) -> Mask:
        """Return which voxels can be flown to from this one."""
        field, kept = self._forward_search(voxel), self.wavefront
        if field is None and kept and len(kept.seeds) == 1 and kept.reaches(voxel, token):
            field = kept  # Every step can be flown both ways, so it covers the same air.
        field = field or Wavefront(self._airspace.graph, voxel[None])
        field.spread_everywhere(token)
        return field.distance < np.inf

    def _cut_off_from(self, chosen: Endpoint, goals: list[Endpoint]) -> list[bool]:
        """Return for each goal whether no open air joins it to `chosen`."""
        state, voxels = self._airspace.state, np.array([goal.voxel for goal in goals])
        question = voxels.tobytes() + chosen.voxel.tobytes()
        if question != self._cut_off[0]:
            marks, home = np.zeros(state.shape, np.uint8), chosen.voxel.tolist()
            self._cut_off = question, _kernel.cut_off(state, marks, home, voxels, _LARGEST_POCKET)
        return self._cut_off[1]

    def _forward_search(self, voxel: Indices) -> Wavefront | None:
        """Return a search for what can be reached from the voxel, if the wind makes steps one-way.

        A wavefront finds the paths to its seeds. In the opposite wind, exactly the reverse steps
        can be flown, so there it finds the paths from them.
        """
        if self._in_opposite_wind is None:
            return None
        cost = dataclasses.replace(self._airspace.cost, travel_time=self._in_opposite_wind)
        graph = dataclasses.replace(self._airspace.graph, weights=cost.weights)
        return Wavefront(graph, voxel[None])

    @functools.cached_property
    def _in_opposite_wind(self) -> TravelTime | None:
        """The travel times in the reversed wind. None if the vehicle can fly against all of it."""
        airspace, wind = self._airspace, self._airspace.travel_time.wind
        if wind is None:
            return None
        wind = wind[tuple(slice(None if stride else 1) for stride in wind.strides[:3])]
        if np.hypot(*wind.T).max() <= airspace.config.max_airspeed - _LEAST_GROUND_SPEED:
            return None
        return TravelTime(RiskMap(airspace.risk_map.risk, wind=-wind), airspace.config)
