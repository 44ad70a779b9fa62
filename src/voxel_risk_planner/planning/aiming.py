"""How a search gets to one start quickly. No choice here changes a result.

It is aimed as A* is, by the least that the rest of the way could cost. Where the risk makes that
bound a poor one, a scout sets out from the start, and the two go until they meet. What the scout
has found is then the bound, and it leads the search straight home.
"""

import numpy as np

from voxel_risk_planner.grid import Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.graph import Graph

_POOR = 1.02  # Times the first bound. Above it the bound is poor.
_VOXELS_A_SCOUTED_WINDOW = 5_000  # Of the map, so that a scout covers less than half of it.


def aim(
    graph: Graph, search: _kernel.Search, seeds: Indices, start: list[int], stop: _kernel.Stop
) -> None:
    """Spreads the search as far as it takes to aim it well, which may be all the way."""
    # A start that has only moved along is served by the last aim.
    if search.solved() and graph.spread(search, start, 32 + search.solved() // 4, stop):
        return
    search.aim(start, graph.least_risk)
    before, poor = search.solved(), _POOR * search.horizon()
    while search.horizon() <= poor and graph.risk[tuple(start)] <= graph.least_risk:
        if graph.spread(search, start, 2 + (search.solved() - before) // 2, stop):
            return
    _scout(graph, search, seeds[0].tolist(), start, stop)


def _scout(
    graph: Graph, search: _kernel.Search, goal: list[int], start: list[int], stop: _kernel.Stop
) -> None:
    if graph.spread(search, start, 0, stop) or graph.state[tuple(start)] & graph.closing:
        return
    scout = graph.search(np.array([start]), outward=True)
    search.face(scout, graph.least_risk)
    most = 32 + graph.risk.size // _VOXELS_A_SCOUTED_WINDOW
    while scout.solved() < most:
        if search.horizon() + scout.horizon() >= min(search.met(), scout.met()):
            break
        side, end = (scout, goal) if scout.waiting() <= search.waiting() else (search, start)
        if graph.spread(side, end, 4 + scout.solved() // 8, stop):
            break
    search.learn()
