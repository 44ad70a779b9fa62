"""Algorithm 2: the risk-weighted distance RD and the direction PD, spread from the destinations.

Equation (4), `RD(u) = RD(v) + l * (R(u) + R(v)) / 2`, is `step` in kernel/lattice.hpp.
"""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.search.graph import Graph
from voxel_risk_planner.planning.search.heuristic import Aim


@dataclass(frozen=True, eq=False)
class Field:
    """Read-only arrays, indexed like the risk. They do not change when the planner's map does.

    `distance` is RD: the cost of flying to the cheapest goal, and inf where there is no way.
    `direction` is PD: 0 at a goal and where there is no way, else 1 to 26 for the next move.
    The moves (dx, dy, dz) are numbered from (-1, -1, -1), (-1, -1, 0), ... to (1, 1, 1).
    """

    distance: Floats
    direction: NDArray[np.uint8]


class Wavefront:
    """A search from `seeds` that spreads only as far as it is asked to, and can then go on."""

    def __init__(self, graph: Graph, seeds: Indices) -> None:
        self.seeds = seeds
        self.distance: Floats = np.empty(0)  # Both are empty until it has spread everywhere.
        self.direction: NDArray[np.uint8] = np.empty(0, np.uint8)
        self._graph = graph
        self._lent: list[weakref.ref[Any]] = []
        self._search = graph.search(seeds)
        self._aim = Aim(self._search, seeds)

    def reaches(self, voxel: Indices, token: CancelToken) -> bool:
        """Whether there is a way from this voxel. RD and PD are then final along that way."""
        self._aim.take(self._graph, voxel.tolist(), token)
        self._spread(voxel.tolist(), token)
        return self.distance_at(voxel) < np.inf

    def distance_at(self, voxel: Indices) -> float:
        """RD as it stands."""
        return self._search.distance(voxel.tolist())

    def trace(self, voxel: Indices) -> Indices:
        return self._search.trace(voxel.tolist())

    def distances(self, voxels: Indices, token: CancelToken) -> Floats:
        """RD at each of these voxels, once it is final there. They should lie near each other."""
        if len(voxels) and not self._search.solved():
            self.reaches(voxels[0], token)
        rows = voxels.tolist()
        for voxel in set(map(tuple, rows)):
            if not self._aim.widen(self._graph, list(voxel), token):
                self._spread(list(voxel), token)
        return np.array([self._search.distance(voxel) for voxel in rows])

    def spread_everywhere(self, token: CancelToken) -> None:
        self._aim.forget()
        self._make_arrays()
        self._spread(None, token)

    def field(self, *, recount: bool) -> Field:
        """The whole field. To `recount` takes out what free air was charged."""
        distance = self.distance
        if recount:
            distance = np.empty_like(distance)
            self._search.recount(distance)
        return Field(self._lend(distance), self._lend(self.direction))

    def repair(self, graph: Graph, worse: Indices, better: Indices) -> bool:
        """Take in a change of the graph. Returns False, and is spoilt, if anew would be quicker."""
        changed = np.ravel_multi_index(tuple(worse.T), graph.risk.shape)
        seeds = np.ravel_multi_index(tuple(self.seeds.T), graph.risk.shape)
        if np.isin(changed, seeds).any():
            return False
        if any(view() is not None for view in self._lent):
            self.distance, self.direction = self.distance.copy(), self.direction.copy()
            self._search.write(self.distance, self.direction)
        self._lent.clear()
        self._graph = graph
        self._aim.repair(is_anything_better=len(better) > 0)
        self._search.read(graph.risk, graph.state)
        # To forget a voxel takes as long as to find it for one route, or four for a whole field.
        most = self._search.reached() // (12 if self.distance.size else 3)
        return self._search.repair(worse, better, max(most, 10_000))

    def _spread(self, voxel: list[int] | None, token: CancelToken) -> None:
        while not self._graph.spread(self._search, voxel, None, token):
            self._make_arrays()  # It is in a maze, and goes on voxel by voxel.

    def _make_arrays(self) -> None:
        if not self.distance.size:
            shape = self._graph.risk.shape
            self.distance, self.direction = np.empty(shape), np.empty(shape, np.uint8)
            self._search.write(self.distance, self.direction)

    def _lend(self, array: NDArray[Any]) -> NDArray[Any]:
        # Every slice of an array over a memoryview keeps that array alive, so a weak reference
        # tells whether anyone still looks. Only then must `repair` copy.
        view = np.asarray(array.data.toreadonly())
        self._lent = [*(old for old in self._lent if old() is not None), weakref.ref(view)]
        return view
