"""Which voxels of risk 1 may be solid, and which are only forbidden. An escape needs to know."""

import numpy as np

from voxel_risk_planner.grid import Indices, Mask, Volume
from voxel_risk_planner.risk_map import RiskMap

SOLID_LAYERS = ('terrain', 'buildings')


class Solids:
    """Those of the map's terrain and buildings layers, or without these, all that it came with.

    What a patch closed in free air is not counted, so that a new zone can be left by the streets.
    What a scan has seen always is.
    """

    def __init__(self, risk_map: RiskMap) -> None:
        self._shape = risk_map.grid.shape
        self._layers = [risk_map.layers[name] for name in SOLID_LAYERS if name in risk_map.layers]
        self._once_free: Mask | None = None
        self._scanned: tuple[Indices, Mask] | None = None

    def note_patch(self, voxels: Indices, risk_before: Volume) -> None:
        if self._once_free is None:
            self._once_free = np.zeros(self._shape, bool)  # Only what is written takes memory.
        self._once_free[tuple(voxels[risk_before < 1].T)] = True

    def note_map(self, voxels: Indices, risk: Volume) -> None:
        """The map itself now has this risk there."""
        if self._once_free is not None:
            self._once_free[tuple(voxels.T)] = risk < 1

    def note_scan(self, flat_voxels: Indices) -> None:
        """These replace those of the last call."""
        if self._scanned is None and len(flat_voxels) == 0:
            return
        before, mask = self._scanned or (flat_voxels[:0], np.zeros(self._shape, bool))
        if before is not flat_voxels:
            mask.reshape(-1)[before] = False
            mask.reshape(-1)[flat_voxels] = True
            self._scanned = flat_voxels, mask

    def among(self, box: tuple[slice, ...]) -> Mask:
        solid: Mask = np.asarray(True)
        if self._layers:
            solid = np.logical_or.reduce([layer[box] > 0 for layer in self._layers])
        if self._once_free is not None:
            solid = solid & ~self._once_free[box]
        return solid if self._scanned is None else solid | self._scanned[1][box]
