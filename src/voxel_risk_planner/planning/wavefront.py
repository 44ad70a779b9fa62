"""Algorithm 2: the risk-weighted distance RD and the direction PD, spread from the destinations.

Equation (4), `RD(u) = RD(v) + l * (R(u) + R(v)) / 2`, is `step` in kernel/lattice.hpp.
"""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.grid import Floats, Indices, Triple, Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.stop import raise_if_due

BY_LENGTH = _kernel.Weights(0, 1, 0, 0)


@dataclass(frozen=True, eq=False)
class Field:
    """Read-only arrays, indexed like the risk. They do not change when the planner's map does.

    `distance` is RD: the cost of flying to the cheapest goal, and inf where there is no way.
    `direction` is PD: 0 at a goal and where there is no way, else 1 to 26 for the next move.
    The moves (dx, dy, dz) are numbered from (-1, -1, -1), (-1, -1, 0), ... to (1, 1, 1).
    """

    distance: Floats
    direction: NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Graph:
    """What a wavefront runs on. A voxel is closed if its `state` has one of the `closing` bits."""

    risk: Volume
    state: NDArray[np.uint8]
    voxel_size: Triple
    weights: _kernel.Weights
    threads: int = 1
    closing: int = 0xFF


class Wavefront:
    """A search from `seeds` that spreads only as far as it is asked to, and can then go on."""

    def __init__(self, graph: Graph, seeds: Indices) -> None:
        self.seeds = seeds
        self.distance = np.empty(graph.risk.shape)  # Only what the search reaches takes memory.
        self.direction = np.zeros(graph.risk.shape, np.uint8)
        self._threads = graph.threads
        self._interrupted = False
        self._lent: list[weakref.ref[Any]] = []
        arrays = graph.risk, graph.state, self.distance, self.direction
        self._search = _kernel.Search(
            *arrays, graph.closing, graph.voxel_size, graph.weights, seeds
        )

    def reaches(self, voxel: Indices, stop: _kernel.Stop) -> bool:
        """Whether there is a way from this voxel. RD and PD are then final along that way."""
        self._spread(voxel.tolist(), stop)
        return bool(self.distance[tuple(voxel)] < np.inf)

    def distances(self, voxels: Indices, stop: _kernel.Stop) -> Floats:
        """RD at each of these voxels, once it is final there."""
        for voxel in set(map(tuple, voxels.tolist())):
            self._spread(list(voxel), stop)
        return np.asarray(self.distance[tuple(voxels.T)])

    def spread_everywhere(self, stop: _kernel.Stop) -> None:
        self._spread(None, stop)

    def field(self, *, recount: bool) -> Field:
        """The whole field. To `recount` takes out what free air was charged."""
        distance = self.distance
        if recount:
            distance = np.empty_like(distance)
            self._search.recount(distance)
        return Field(self._lend(distance), self._lend(self.direction))

    def repair(self, graph: Graph, worse: Indices, better: Indices) -> bool:
        """Take in a change of the graph. Returns False, and is spoilt, if anew would be quicker."""
        changed = np.ravel_multi_index(tuple(worse.T), self.distance.shape)
        seeds = np.ravel_multi_index(tuple(self.seeds.T), self.distance.shape)
        if self._interrupted or np.isin(changed, seeds).any():
            return False
        if any(view() is not None for view in self._lent):
            self.distance, self.direction = self.distance.copy(), self.direction.copy()
        self._lent.clear()
        self._search.bind(graph.risk, graph.state, self.distance, self.direction)
        return self._search.repair(worse, better, max(self.distance.size // 8, 10_000))

    def _spread(self, start: list[int] | None, stop: _kernel.Stop) -> None:
        self._interrupted = not self._search.spread(start, self._threads, stop)
        if self._interrupted:
            raise_if_due(stop)

    def _lend(self, array: NDArray[Any]) -> NDArray[Any]:
        # Every slice of an array over a memoryview keeps that array alive, so a weak reference
        # tells whether anyone still looks. Only then must `repair` copy.
        view = np.asarray(array.data.toreadonly())
        self._lent = [*(old for old in self._lent if old() is not None), weakref.ref(view)]
        return view
