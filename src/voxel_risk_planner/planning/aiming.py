"""How a search gets to one start quickly. No choice here changes a result.

It is aimed as A* is, by the least that the rest of the way could cost. Where the risk makes that
bound a poor one, the map's shadow may give a better: the way on a flat map of each column's least
risk. A scout from the start sharpens that. Where risk changes too much with height for a shadow,
scout and search go on until they meet. What the scout has found then leads the search home.
"""

import math

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.graph import Graph
from voxel_risk_planner.planning.stop import raise_if_due

_POOR = 1.02  # Times the first bound. Above it the bound is poor.
_POOR_SHADOW = 1.5
_WINDOWS_AT_THE_START = 24  # For the way to the best height, which a shadow does not show.
_LEAST_TRIP = 25  # The map may hold so many squares of the trip's length.
_LEAST_SHARE = 0.5  # Of an end's risk, which the least in its column must exceed.
_VOXELS_A_SCOUTED_WINDOW = 2_500  # Of the map, so that a scout covers less than all of it.
_SCOUT_SPEED = 2  # Times the search's. The cheaper front goes on.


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
    goal = seeds[0].tolist()
    if graph.shadow and _suits_a_shadow(graph, goal, start):
        search.aim_by_shadow(start, graph.least_risk, _costs_from(graph.shadow(), start, stop))
        search.send_on(search.scout(), _WINDOWS_AT_THE_START, stop)
        search.learn()
        before, poor = search.solved(), _POOR_SHADOW * search.horizon()
        while search.horizon() <= poor:
            if graph.spread(search, start, 64 + search.solved() - before, stop):
                return
    _scout(graph, search, start, stop)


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


def _costs_from(flat: Graph, start: list[int], stop: _kernel.Stop) -> Floats:
    search, costs = flat.search(np.array([[*start[:2], 0]])), np.empty(flat.risk.shape)
    search.write(costs, np.empty(costs.shape, np.uint8))
    flat.spread(search, None, None, stop)
    return costs


def _scout(graph: Graph, search: _kernel.Search, start: list[int], stop: _kernel.Stop) -> None:
    if graph.spread(search, start, 0, stop) or graph.state[tuple(start)] & graph.closing:
        return
    search.face(start, graph.least_risk)
    scout, before = search.scout(), search.solved()
    most = 32 + graph.risk.size // _VOXELS_A_SCOUTED_WINDOW
    while scout.solved() < most:
        if search.horizon() + scout.horizon() >= min(search.met(), scout.met()):
            break
        if scout.waiting() <= _SCOUT_SPEED * search.waiting():
            search.send_on(scout, 4 + scout.solved() // 8, stop)
            raise_if_due(stop)
        elif graph.spread(search, start, 4 + (search.solved() - before) // 8, stop):
            break
    search.learn()
