"""Algorithm 3: the optimal path G, traced along PD from the origin."""

from voxel_risk_planner.grid import Indices
from voxel_risk_planner.planning.search.wavefront import Wavefront


def extract(wavefront: Wavefront, origin: Indices) -> Indices:
    """The voxels from `origin`, which the wavefront reaches, to the cheapest destination.

    RD falls strictly at each step, even in free air, so the trace cannot loop.
    """
    return wavefront.trace(origin)
