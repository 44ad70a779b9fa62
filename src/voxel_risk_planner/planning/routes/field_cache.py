"""The field of the latest goals, kept so that a new start is only a trace."""

import dataclasses
import functools

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask, Volume, show_point
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.endpoints.connector import Endpoint, seeds
from voxel_risk_planner.planning.endpoints.diagnosis import no_route
from voxel_risk_planner.planning.endpoints.endpoints import into_open_air
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.graph import Graph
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
        """Update the wavefront after these voxels have changed, or drop it if that is quicker."""
        self._cut_off = b'', []
        wavefront, self.wavefront = self.wavefront, None  # An exception leaves no stale one.
        if wavefront and wavefront.repair(self._airspace.graph, worse, better):
            self.wavefront = wavefront

    def shut_in(
        self, origin: Endpoint, goals: list[Endpoint], chosen: Endpoint, token: CancelToken
    ) -> tuple[str, ...]:
        """Return a note on each goal that cannot be reached from `origin`, as `chosen` can."""
        if len(goals) == 1:
            return ()
        if self._has_one_way_steps():
            forward = Wavefront(_reversed(self._airspace), origin.voxel[None])
            cut_off = [not (goal is chosen or forward.reaches(goal.voxel, token)) for goal in goals]
        else:
            cut_off = self._cut_off_from(chosen, goals)
        return tuple(
            f'Goal {goal.index} is skipped. The goal {show_point(goal.point)} is shut in: '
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
        field = self.wavefront
        if self._has_one_way_steps():
            field = Wavefront(_reversed(self._airspace), voxel[None])
        elif not (field and len(field.seeds) == 1 and field.reaches(voxel, token)):
            field = Wavefront(self._airspace.graph, voxel[None])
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

    def _has_one_way_steps(self) -> bool:
        """Return whether the wind is anywhere so strong that the vehicle cannot fly against it."""
        travel_time = self._airspace.travel_time
        if travel_time.wind is None:
            return False
        return self._strongest_wind > travel_time.airspeed - _LEAST_GROUND_SPEED

    @functools.cached_property
    def _strongest_wind(self) -> float:
        wind = _distinct_wind(self._airspace)
        return float(np.hypot(wind[..., 0], wind[..., 1]).max())


def _reversed(airspace: Airspace) -> Graph:
    """Return a graph that has a step from v to u wherever the airspace has one from u to v.

    A wavefront finds the paths to its seeds, so on this graph it finds what they can reach.
    A step can be flown backward in the opposite wind exactly if it can be flown forward.
    """
    opposite = RiskMap(airspace.risk_map.risk, wind=-_distinct_wind(airspace))
    cost = dataclasses.replace(airspace.cost, travel_time=TravelTime(opposite, airspace.config))
    return dataclasses.replace(airspace.graph, weights=cost.weights)


def _distinct_wind(airspace: Airspace) -> Volume:
    """Return the map's wind, with one entry on each axis along which it is only repeated."""
    wind = np.asarray(airspace.risk_map.wind)
    return wind[tuple(slice(None if stride else 1) for stride in wind.strides[:3])]
