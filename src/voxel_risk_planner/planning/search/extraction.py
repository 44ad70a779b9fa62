"""Algorithm 3: the optimal path G, traced along PD from the origin.

Lines 13 to 15, which turn the path's voxels into nodes, are `Airspace.nodes`.
"""

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.grid import Indices
from voxel_risk_planner.planning.search.wavefront import MOVES, Wavefront


def plain_extract(pd: NDArray[np.uint8], origin: Indices) -> Indices:
    """Return the voxels from `origin` to a destination. Comments give the paper's line numbers."""
    current = origin  # 4
    path = [current]  # 5
    while direction := pd[tuple(current)]:  # 7
        current = current + MOVES[direction]  # 8 and 9
        path.append(current)  # 10
    return np.array(path)


def extract(wavefront: Wavefront, origin: Indices) -> Indices:
    """Return the same from a wavefront that `reaches` the origin. Tests hold the two equal.

    The kernel runs the loop, since one route's PD is not in an array. RD falls strictly at each
    step, even in free air, so the trace always ends.
    """
    return wavefront.trace(origin)
