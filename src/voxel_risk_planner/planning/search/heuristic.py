"""How a search gets to one start quickly. No choice here changes a result.

It is aimed as A* is, by the least that the rest of the way could cost. Where the risk makes that
bound a poor one, a scout sets out from the start, and what it has found then leads the search home.
The scout comes nearly all the way if the map's shadow can guide it: the way on a flat map of each
column's least risk. Where risk changes too much with height for that, the two meet halfway.
"""

import math

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.search.graph import Graph

_POOR = 1.02  # Times the first bound. Above it the bound is poor.
_LEAST_TRIP = 25  # The map may hold so many squares of the trip's length.
_LEAST_SHARE = 0.5  # Of an end's risk, which the least in its column must exceed.
_VOXELS_A_SCOUTED_WINDOW = 2_500  # Of the map, so that a scout covers less than all of it.
# How many times as wide as the search's front the scout's may be, without a shadow and with one.
_LEAD, _SHADOWED_LEAD = 2, 4


class Aim:
    """Each method spreads the search, which may make it final at the voxel or leave work to do."""

    def __init__(self, search: _kernel.Search, seeds: Indices) -> None:
        self._search, self._seeds = search, seeds
        self._scout: _kernel.Scout | None = None
        self._met_at = 0.0  # The search's horizon then. Lower keys lie where the scout leads.
        self._is_repaired = False

    def repair(self, *, is_anything_better: bool) -> None:
        self._is_repaired = True
        if is_anything_better:  # Ways may now be cheaper than the aim supposes.
            self.forget()

    def forget(self) -> None:
        self._search.aim(None, 0)
        self._scout = None

    def take(self, graph: Graph, start: list[int], token: CancelToken) -> None:
        search = self._search
        # The last aim serves a start that has only moved along, though a repair may have lost it.
        if search.distance(start) < math.inf or self._is_repaired:
            self._is_repaired = False
            if self.widen(graph, start, token, 32 + self._solved):
                return
        search.aim(start, graph.least_risk)
        self._scout, before, poor = None, search.solved(), _POOR * search.horizon()
        while search.horizon() <= poor and graph.risk[tuple(start)] <= graph.least_risk:
            if graph.spread(search, start, 2 + (search.solved() - before) // 2, token):
                return
        if graph.spread(search, start, 0, token) or graph.state[tuple(start)] & graph.closing:
            return
        if graph.shadow and _suits_a_shadow(graph, self._seeds[0].tolist(), start):
            search.await_scout(start, graph.least_risk, _costs(graph.shadow(), self._seeds, token))
            self._meet(graph, start, _SHADOWED_LEAD, token)
        else:
            search.face(start, graph.least_risk)
            self._meet(graph, start, _LEAD, token)
        self.widen(graph, start, token)

    def widen(
        self, graph: Graph, voxel: list[int], token: CancelToken, windows: int | None = None
    ) -> bool:
        """Whether so many windows more, or as many as a scout is worth, make it final there."""
        search, scout = self._search, self._scout
        last = self._solved + (windows or _most_windows(graph))
        while scout and scout.solved() < _most_windows(graph) and scout.horizon() < math.inf:
            if graph.spread(search, voxel, max(last - self._solved, 0), token, self._met_at):
                return True
            if self._solved >= last:
                return False
            search.send_on(scout, 4 + scout.solved() // 8, token)
            search.learn()
        return graph.spread(search, voxel, windows or 0, token)

    @property
    def _solved(self) -> int:
        return self._search.solved() + (self._scout.solved() if self._scout else 0)

    def _meet(self, graph: Graph, start: list[int], lead: float, token: CancelToken) -> None:
        search, before = self._search, self._search.solved()
        scout = self._scout = search.scout()
        while scout.solved() < _most_windows(graph):
            if search.horizon() + scout.horizon() >= min(search.met(), scout.met()):
                break
            if scout.waiting() <= lead * search.waiting():
                search.send_on(scout, 4 + scout.solved() // 8, token)
                raise_if_due(token)
            elif graph.spread(search, start, 4 + (search.solved() - before) // 8, token):
                break
        self._met_at = search.horizon()
        search.learn()
        if scout.horizon() == math.inf:  # The start is shut in, or the map is small.
            self.forget()


def _most_windows(graph: Graph) -> int:
    return 32 + graph.risk.size // _VOXELS_A_SCOUTED_WINDOW


def _suits_a_shadow(graph: Graph, goal: list[int], start: list[int]) -> bool:
    """Whether the trip is long enough to pay for one, and it says much of the risk at both ends."""
    if _LEAST_TRIP * math.dist(goal[:2], start[:2]) ** 2 < math.prod(graph.risk.shape[:2]):
        return False
    for i, j, k in (goal, start):
        column = graph.risk[i, j]
        least = column.min(where=graph.state[i, j] == 0, initial=1)
        if least <= max(_LEAST_SHARE * column[k], graph.least_risk):
            return False
    return True


def _costs(flat: Graph, seeds: Indices, token: CancelToken) -> Floats:
    search, costs = flat.search(seeds * (1, 1, 0)), np.empty(flat.risk.shape)
    search.write(costs, np.empty(costs.shape, np.uint8))
    flat.spread(search, None, None, token)
    return costs
