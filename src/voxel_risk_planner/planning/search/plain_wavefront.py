"""Algorithm 2 as the paper has it, to be read beside it. Comments give its line numbers.

The planner runs wavefront.py instead. Tests hold the two equal where `distance_weight` is 0.
"""

import heapq
import itertools
import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.grid import Triple, Volume
from voxel_risk_planner.planning.search.wavefront import MOVES, Field

Voxel: TypeAlias = tuple[int, ...]


def plain_wavefront(risk: Volume, destinations: Iterable[Voxel], voxel_size: Triple) -> Field:
    """Return RD and PD for the flight risk R, the destination voxels D and the voxel size s."""
    rd = np.full(risk.shape, math.inf)  # 1 to 5
    pd = np.zeros(risk.shape, np.uint8)
    finalized = np.zeros(risk.shape, bool)
    active_list: list[tuple[float, Voxel, int]] = []

    for d in destinations:  # 7 to 11
        rd[d] = 0
        heapq.heappush(active_list, (0, d, 0))

    while active_list:  # 13
        _, v, direction = heapq.heappop(active_list)  # 14
        if finalized[v]:  # 15 to 17
            continue
        finalized[v], pd[v] = True, direction  # 18 and 19
        for direction, move in MOVES.items():  # 20. The move leads from u to v.
            u = tuple(index - step for index, step in zip(v, move, strict=True))
            if not _can_fly(risk, u, v) or finalized[u]:  # 21 to 23
                continue
            length = math.hypot(*np.multiply(move, voxel_size))
            tentative = rd[v] + length * (float(risk[u]) + float(risk[v])) / 2  # 24: Equation (4)
            if tentative < rd[u]:  # 25 to 29. A new entry stands for Decrease-Key.
                rd[u] = tentative
                heapq.heappush(active_list, (tentative, u, direction))

    return Field(rd, pd)  # 33


def _can_fly(risk: Volume, u: Voxel, v: Voxel) -> bool:
    """Return whether u is in bounds and, beyond the paper, the move touches no obstacle."""
    if not all(0 <= index < size for index, size in zip(u, risk.shape, strict=True)):
        return False
    return all(risk[corner] < 1 for corner in itertools.product(*zip(u, v, strict=True)))
