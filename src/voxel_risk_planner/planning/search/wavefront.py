"""Algorithm 2: the risk-weighted distance RD and the direction PD, spread from the destinations.

This is the fast version, which runs in the kernel. plain_wavefront.py has the paper's own.
"""

import contextlib
import itertools
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.search.graph import Graph
from voxel_risk_planner.planning.search.heuristic import Heuristic

# The move (dx, dy, dz) that each value of PD stands for.
MOVES = dict(enumerate(filter(any, itertools.product((-1, 0, 1), repeat=3)), 1))

_MOST_A_STAR_VOXELS = 50_000  # So many take about as long as a short search by windows.
# A repair that may come to nothing is tried for about this share of a new search's time.
_REPAIR_SHARE = 0.03
# Its first step counts in visits to columns. So many take as long as to solve a voxel.
_VISITS_A_VOXEL, _LEAST_VISITS = 0.1, 300
_CORNERS = np.array([*itertools.product((False, True), repeat=3)])[:, None]


@dataclass(frozen=True, eq=False)
class Field:
    """Read-only arrays, indexed like the risk. They do not change when the planner's map does.

    `distance` is RD: the cost of flying to the cheapest goal, and inf where there is no path.
    `direction` is PD: 0 at a goal and where there is no path, else 1 to 26 for the next move.
    The moves (dx, dy, dz) are numbered from (-1, -1, -1), (-1, -1, 0), ... to (1, 1, 1).
    """

    distance: Floats
    direction: NDArray[np.uint8]


class Wavefront:
    """A search from the goal voxels, its `seeds`, that spreads only as far as it is asked to.

    It keeps what it has found, so a later question goes on from there.
    """

    distance: Floats  # Both are empty until it needs arrays for the whole map.
    direction: NDArray[np.uint8]
    _is_intact: bool  # See `_guarded`.
    _dearer: Mask | None  # The voxels that have got worse under a search that was not repaired.

    def __init__(self, graph: Graph, seeds: Indices) -> None:
        self.seeds, self._graph = seeds, graph
        self._begin()

    def reaches(self, voxel: Indices, token: CancelToken) -> bool:
        """Return whether a path leads from this voxel to a seed. RD and PD are then final on it."""
        with self._guarded():
            self._spread_to(voxel.tolist(), token)
            if self._dearer is not None and self._is_outdated(voxel.tolist()):
                self._begin_within_guard()
                self._spread_to(voxel.tolist(), token)
        return self.distance_at(voxel) < np.inf

    def a_star(self, voxel: Indices) -> tuple[Indices, float] | None:
        """Return an optimal path from this voxel and its cost, if A* finds one quickly.

        That needs one seed, and air of one risk. It neither uses nor spreads the field, so of
        several equal paths it may give another than `trace`. It does not try where the field is.
        """
        is_reached = self._is_intact and self._search.solved() and self.distance_at(voxel) < np.inf
        if is_reached or len(self.seeds) > 1:
            return None
        ends = voxel.tolist(), self.seeds[0].tolist()
        return self._search.a_star(*ends, self._graph.least_risk, _MOST_A_STAR_VOXELS)

    def distance_at(self, voxel: Indices) -> float:
        """Return RD as it stands, which may not be final."""
        return self._search.distance(voxel.tolist())

    def trace(self, voxel: Indices) -> Indices:
        """Return the voxels along PD from one that it `reaches` to a seed."""
        return self._search.trace(voxel.tolist())

    def distances(self, voxels: Indices, token: CancelToken) -> Floats:
        """Return the final RD at each of these voxels, which should lie near each other."""
        with self._guarded():
            if self._dearer is not None:
                self._begin_within_guard()
            rows = voxels.tolist()
            if rows:
                self._heuristic.guide_around(self._graph, rows[0])
            for voxel in set(map(tuple, rows)):
                self._spread(list(voxel), token)
        return np.array([self._search.distance(voxel) for voxel in rows])

    def spread_everywhere(self, token: CancelToken) -> None:
        """Make `distance` and `direction` final for the whole map."""
        with self._guarded():
            if self._dearer is not None:
                self._begin_within_guard()
            self._heuristic.clear()
            self._make_arrays()
            self._spread(None, token)

    def field(self, *, recount: bool) -> Field:
        """Return the whole field, after `spread_everywhere`.

        With `recount`, the distances leave out the tiny cost that the search charges for free air.
        """
        distance = self.distance
        if recount:
            distance = np.empty_like(distance)
            self._search.recount(distance)
        return Field(self._lend(distance), self._lend(self.direction))

    def repair(self, graph: Graph, worse: Indices, better: Indices) -> bool:
        """Follow a change of the graph, in which these voxels got `worse` and `better`.

        Return False if a new search would be quicker. All that it had found is then lost.
        """
        self._graph, was_intact, self._is_intact = graph, self._is_intact, False
        if not (was_intact and self._search.solved()):
            return False
        is_whole = self.distance.size > 0 and self._dearer is None
        self._is_intact = self._mend(worse, better) if is_whole else self._outlasts(worse, better)
        return self._is_intact

    def _mend(self, worse: Indices, better: Indices) -> bool:
        """Clear the distances that have risen, and queue the windows around the change."""
        search, graph = self._search, self._graph
        anew = graph.risk.size * _VISITS_A_VOXEL / graph.threads
        if not search.find_outdated(worse, max(int(_REPAIR_SHARE * anew), _LEAST_VISITS)):
            return False
        if any(view() is not None for view in self._lent):
            self.distance, self.direction = self.distance.copy(), self.direction.copy()
            search.write(self.distance, self.direction)
        self._lent.clear()
        if len(better):
            self._heuristic.clear()
        search.read(graph.risk, graph.state)
        search.repair(better)
        return True

    def _outlasts(self, worse: Indices, better: Indices) -> bool:
        """Keep one route's search as it is, if the change has spared its last path.

        While costs only rise, its distances stay lower bounds. So a path along PD that meets no
        dearer voxel is still optimal.
        """
        if len(better) or self._last_start is None:
            return False
        if self._dearer is None:
            self._dearer = np.zeros(self._graph.risk.shape, bool)
        self._dearer[tuple(worse.T)] = True
        self._search.read(self._graph.risk, self._graph.state)
        return not self._is_outdated(self._last_start)

    def _is_outdated(self, start: list[int]) -> bool:
        """Return whether a step of the path from this voxel meets or grazes a dearer one."""
        assert self._dearer is not None
        path = self._search.trace(start)
        boxes = np.where(_CORNERS, path, np.vstack([path[1:], path[-1]]))
        return bool(self._dearer[tuple(boxes.T)].any())

    def _begin(self) -> None:
        self.distance, self.direction = np.empty(0), np.empty(0, np.uint8)
        self._lent: list[weakref.ref[Any]] = []
        self._search = self._graph.search(self.seeds)
        self._heuristic = Heuristic(self._search, self.seeds)
        self._last_start: list[int] | None = None
        self._dearer, self._is_intact = None, True

    def _begin_within_guard(self) -> None:
        self._begin()
        self._is_intact = False

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """Surround work on the search, and begin it anew if earlier work was cut short.

        A cancel or a timeout leaves the search consistent. Any other exception, such as a
        MemoryError or a KeyboardInterrupt, may have struck between two steps that belong together.
        """
        if not self._is_intact:
            self._begin()
        self._is_intact = False
        try:
            yield
        except PlanningError:
            self._is_intact = True
            raise
        self._is_intact = True

    def _spread_to(self, start: list[int], token: CancelToken) -> None:
        self._last_start = start
        self._heuristic.guide_to(self._graph, start, token)
        self._spread(start, token)

    def _spread(self, voxel: list[int] | None, token: CancelToken) -> None:
        while not self._graph.spread(self._search, voxel, None, token):
            self._make_arrays()  # The heap search, which takes over in a maze, needs them.

    def _make_arrays(self) -> None:
        if not self.distance.size:
            shape = self._graph.risk.shape
            self.distance, self.direction = np.empty(shape), np.empty(shape, np.uint8)
            self._search.write(self.distance, self.direction)

    def _lend(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return a read-only view of an array."""
        # Every slice of an array over a memoryview keeps that array alive, so a weak reference
        # tells whether anyone still looks. Only then must `repair` copy.
        view = np.asarray(array.data.toreadonly())
        self._lent = [*(old for old in self._lent if old() is not None), weakref.ref(view)]
        return view
