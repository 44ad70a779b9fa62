"""Which voxels of risk 1 may be solid, and which are only forbidden. An escape needs to know."""

import copy
from typing import Protocol

import numpy as np

from voxel_risk_planner.grid import Indices, Mask, Volume
from voxel_risk_planner.risk_map import SOLID_LAYERS, RiskMap


class Sensed(Protocol):
    """The solids that raw scans show."""

    solid: Mask

    def surface_in(self, voxel: tuple[int, ...], /) -> float | None: ...


class Solids:
    """The solids are the map's terrain and buildings or, without such layers, all its obstacles.

    What a patch closed in free air is not solid, so that a new zone can be left by the streets.
    What a scan has seen always is.
    """

    def __init__(self, risk_map: RiskMap) -> None:
        self._shape = risk_map.grid.shape
        self._layers = [risk_map.layers[name] for name in SOLID_LAYERS if name in risk_map.layers]
        self._once_free: Mask | None = None
        self.sensed: Sensed | None = None  # What the vehicle's own sensors show.
        self._scanned: tuple[Indices, Mask] | None = None
        self._still_risk: Volume | None = None

    def lasting(self, still_risk: Volume) -> 'Solids':
        """Return the solids of a map that shows changes over this risk. No change is solid."""
        other = copy.copy(self)
        other._still_risk = still_risk  # noqa: SLF001 (its own class)
        return other

    def note_patch(self, voxels: Indices, risk_before: Volume) -> None:
        """Remember which of the voxels that a patch is about to change were free."""
        if self._once_free is None:
            self._once_free = np.zeros(self._shape, bool)  # Only what is written takes memory.
        self._once_free[tuple(voxels[risk_before < 1].T)] = True

    def note_map(self, voxels: Indices, risk: Volume) -> None:
        """The map itself now has this risk in these voxels."""
        if self._once_free is not None:
            self._once_free[tuple(voxels.T)] = risk < 1

    def note_scan(self, flat_voxels: Indices) -> bool:
        """Take these as all the voxels that scans see. Returns whether that is a change."""
        if np.array_equal(flat_voxels, self._scanned[0] if self._scanned else ()):
            return False
        before, mask = self._scanned or (flat_voxels[:0], np.zeros(self._shape, bool))
        mask.reshape(-1)[before] = False
        mask.reshape(-1)[flat_voxels] = True
        self._scanned = flat_voxels, mask
        return True

    def what_came_later(self, voxel: tuple[int, ...]) -> list[str]:
        """Return what has closed a voxel since the map came, in words, if anything has."""
        is_scanned = self._scanned and self._scanned[1][voxel]
        if is_scanned or (self.sensed and self.sensed.solid[voxel]):
            return ['something that a scan shows']
        is_zone = self._once_free is not None and self._once_free[voxel]
        return ['a zone that came as a patch or an overlay'] if is_zone else []

    def among(self, box: tuple[slice | Indices, ...]) -> Mask:
        """Return which voxels of a part of the map are solid, given that their risk is 1."""
        solid: Mask = np.asarray(True)
        if self._layers:
            solid = np.logical_or.reduce([layer[box] > 0 for layer in self._layers])
        if self._once_free is not None:
            solid = solid & ~self._once_free[box]
        if self._still_risk is not None:
            solid = solid & (self._still_risk[box] == 1)
        if self.sensed is not None:
            solid = solid | self.sensed.solid[box]
        return solid if self._scanned is None else solid | self._scanned[1][box]
