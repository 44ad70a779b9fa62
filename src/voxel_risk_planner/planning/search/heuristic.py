"""Chooses the heuristic that takes a wavefront to one start quickly. It changes no result.

The search begins as A*, with the grid distance at the map's least risk as its heuristic. Where the
risk makes that a poor bound, a reverse search runs from the start, and its distances become the
heuristic. The reverse search is itself guided by a 2D relaxation if it can be: the costs on a flat
map of each column's least risk. It then comes nearly all the way. Where risk changes too much with
height for that, the two searches meet halfway.

Work is counted in windows, the boxes of voxels that the kernel solves at a time.
"""

import math

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.search.graph import Graph

_POOR = 1.02  # The grid distance is a poor bound once the least key has grown by this factor.
# The 2D relaxation is used if the map's area is at most so many times the trip's length squared,
_MOST_AREA = 25
_LEAST_SHARE = 0.5  # and the least risk in each endpoint's column exceeds this share of its own.
_VOXELS_A_REVERSE_WINDOW = 2_500  # Limits the reverse search to less than the whole map.
# The reverse search may have so many times as many windows waiting as the wavefront.
_LEAD, _LEAD_WITH_RELAXATION = 2, 4


class Heuristic:
    """Guides one kernel search, and keeps its reverse search for the next start."""

    def __init__(self, search: _kernel.Search, seeds: Indices) -> None:
        self._search, self._seeds = search, seeds
        self._reverse: _kernel.ReverseSearch | None = None
        self._meeting_key = 0.0  # The search's least key when the two met.

    @property
    def solved(self) -> int:
        """The windows that the search and its reverse search have solved."""
        return self._search.solved() + (self._reverse.solved() if self._reverse else 0)

    def clear(self) -> None:
        """Let the search spread evenly, as Dijkstra's algorithm does."""
        self._search.guide_to(None, 0)
        self._reverse = None

    def guide_around(self, graph: Graph, voxel: list[int]) -> None:
        """Guide by the grid distance alone. A reverse search would serve only that one voxel."""
        self._search.guide_to(voxel, graph.least_risk)
        self._reverse = None

    def guide_to(self, graph: Graph, start: list[int], token: CancelToken) -> None:
        """Choose a heuristic for the voxel `start`. This spreads the search part or all the way."""
        search = self._search
        # The last heuristic serves a start that has only moved along the last path.
        is_reached = search.distance(start) < math.inf
        if is_reached and self.expand(graph, start, token, 32 + self.solved):
            return
        self.guide_around(graph, start)
        before, poor = search.solved(), _POOR * search.min_key()
        while search.min_key() <= poor and graph.risk[tuple(start)] <= graph.least_risk:
            if graph.spread(search, start, 2 + (search.solved() - before) // 2, token):
                return
        if graph.spread(search, start, 0, token) or graph.state[tuple(start)] & graph.closing:
            return
        if graph.relaxation and _suits_relaxation(graph, self._seeds[0].tolist(), start):
            costs = _flat_costs(graph.relaxation(), self._seeds, token)
            search.guide_by_relaxation(start, graph.least_risk, costs)
            self._meet(graph, start, _LEAD_WITH_RELAXATION, token)
        else:
            search.guide_both_ways(start, graph.least_risk)
            self._meet(graph, start, _LEAD, token)
        self.expand(graph, start, token)

    def expand(
        self, graph: Graph, voxel: list[int], token: CancelToken, windows: int | None = None
    ) -> bool:
        """Solve up to `windows` more windows, and return whether the voxel's RD is final.

        By default it goes on only as long as the reverse search is worth extending.
        """
        search, reverse, most = self._search, self._reverse, _most_reverse_windows(graph)
        last = self.solved + (windows or most)
        while reverse and reverse.solved() < most and reverse.min_key() < math.inf:
            if graph.spread(search, voxel, max(last - self.solved, 0), token, self._meeting_key):
                return True
            if self.solved >= last:
                return False
            search.spread_reverse(reverse, 4 + reverse.solved() // 32, token)
            search.tighten_heuristic()
        return graph.spread(search, voxel, windows or 0, token)

    def _meet(self, graph: Graph, start: list[int], lead: float, token: CancelToken) -> None:
        """Spread both searches in turn until they meet, by the rule of bidirectional A*."""
        search, before = self._search, self._search.solved()
        reverse = self._reverse = search.begin_reverse_search()
        while reverse.solved() < _most_reverse_windows(graph):
            if search.min_key() + reverse.min_key() >= min(search.best_cost(), reverse.best_cost()):
                break
            if reverse.waiting() <= lead * search.waiting():
                search.spread_reverse(reverse, 4 + reverse.solved() // 32, token)
                raise_if_due(token)
            elif graph.spread(search, start, 4 + (search.solved() - before) // 32, token):
                break
        self._meeting_key = search.min_key()
        search.tighten_heuristic()
        if reverse.min_key() == math.inf:  # The start is shut in, or the map is small.
            self.clear()


def _most_reverse_windows(graph: Graph) -> int:
    return 32 + graph.risk.size // _VOXELS_A_REVERSE_WINDOW


def _suits_relaxation(graph: Graph, goal: list[int], start: list[int]) -> bool:
    """Return whether the trip is long enough to pay for it, and its bound is tight at both ends."""
    if _MOST_AREA * math.dist(goal[:2], start[:2]) ** 2 < math.prod(graph.risk.shape[:2]):
        return False
    for i, j, k in (goal, start):
        column = graph.risk[i, j]
        least = column.min(where=graph.state[i, j] == 0, initial=1)
        if least <= max(_LEAST_SHARE * column[k], graph.least_risk):
            return False
    return True


def _flat_costs(flat: Graph, seeds: Indices, token: CancelToken) -> Floats:
    """Return RD for the whole of a graph of one layer, to the columns of the `seeds`."""
    search, costs = flat.search(seeds * (1, 1, 0)), np.empty(flat.risk.shape)
    search.write(costs, np.empty(costs.shape, np.uint8))
    flat.spread(search, None, None, token)
    return costs
