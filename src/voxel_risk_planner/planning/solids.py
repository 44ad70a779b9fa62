"""Which voxels of risk 1 may be solid, and which are only forbidden. An escape needs to know."""

import numpy as np

from voxel_risk_planner.grid import Indices, Mask, Volume
from voxel_risk_planner.risk_map import RiskMap

SOLID_LAYERS = ('terrain', 'buildings')


class Solids:
    """Those of the map's terrain and buildings layers, or without these, all that it came with.

    What a patch closed in free air is not counted, so that a new zone can be left by the streets.
    """

    def __init__(self, risk_map: RiskMap) -> None:
        self._shape = risk_map.grid.shape
        self._layers = [risk_map.layers[name] for name in SOLID_LAYERS if name in risk_map.layers]
        self._once_free: Mask | None = None

    def note_patch(self, voxels: Indices, risk_before: Volume) -> None:
        if self._once_free is None:
            self._once_free = np.zeros(self._shape, bool)  # Only what is written takes memory.
        self._once_free[tuple(voxels[risk_before < 1].T)] = True

    def among(self, box: tuple[slice, ...]) -> Mask:
        solid: Mask = np.asarray(True)
        if self._layers:
            solid = np.logical_or.reduce([layer[box] > 0 for layer in self._layers])
        return solid if self._once_free is None else solid & ~self._once_free[box]
