"""Risk that lies over every map. Where it is higher than the map's own, it counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Grid, Indices, Mask, Volume
from voxel_risk_planner.sparse_map import union

_NO_VOXELS, _NO_RISK = np.empty(0, np.int64), np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class Overlay:
    """`on` gives the voxels of a grid that it covers, as rising flat indices, and their risk."""

    on: Callable[[Grid], tuple[Indices, Volume]]
    is_scan: bool = False  # What it closes may be solid, so no escape leads through it.


@dataclass(frozen=True, eq=False)
class Laid:
    """The voxels that overlays cover, their risk, the map's own there, and what scans saw."""

    voxels: Indices
    risk: Volume
    beneath: Volume
    scanned: Indices


class Overlays:
    """All overlays by name, and the map's own risk beneath them. Voxels are flat indices."""

    def __init__(self) -> None:
        self.scanned = _NO_VOXELS
        self._overlays: dict[str, Overlay] = {}
        self._grid: Grid | None = None
        self._placed: dict[str, tuple[Indices, Volume]] = {}
        self._voxels, self._risk, self._beneath = _NO_VOXELS, _NO_RISK, _NO_RISK

    @property
    def laid(self) -> Laid:
        return Laid(self._voxels, self._risk, self._beneath, self.scanned)

    def set(self, name: str, overlay: Overlay | None) -> None:
        """None clears it. Call `changes` next."""
        if overlay is None:
            self._overlays.pop(name, None)
            self._placed.pop(name, None)
            return
        if self._grid:
            self._placed[name] = overlay.on(self._grid)
        self._overlays[name] = overlay

    def lift_onto(self, grid: Grid) -> None:
        """For a new map, on which nothing lies yet. Call `changes` next."""
        if grid != self._grid:
            self._placed = {name: overlay.on(grid) for name, overlay in self._overlays.items()}
        self._grid, self._voxels, self._risk, self._beneath = grid, _NO_VOXELS, _NO_RISK, _NO_RISK

    def changes(self, present: Volume) -> tuple[Indices, Volume]:
        """What to write into the `present` risk, so that it shows the overlays as they are now."""
        placed = self._placed.values()
        touched = union([self._voxels, *(voxels for voxels, _ in placed)])
        now = present.reshape(-1)[touched]
        own, over = now.copy(), np.zeros(len(touched), np.float32)
        own[_among(touched, self._voxels)] = self._beneath
        for voxels, risk in placed:
            at = _among(touched, voxels)
            over[at] = np.maximum(over[at], risk)
        covered = over > 0
        self._voxels, self._risk, self._beneath = touched[covered], over[covered], own[covered]
        scans = [name for name, overlay in self._overlays.items() if overlay.is_scan]
        self.scanned = union([self._placed[name][0] for name in scans])
        wanted = np.maximum(own, over)
        return touched[wanted != now], wanted[wanted != now]

    def beneath(self, voxels: Indices, present: Volume) -> Volume:
        """The map's own risk in these voxels."""
        own: Volume = present.reshape(-1)[voxels]
        covered, at = self._find(voxels)
        own[covered] = self._beneath[at]
        return own

    def slip_under(self, voxels: Indices, risk: Volume) -> Volume:
        """Take this as the map's own risk in these voxels. Returns what then shows."""
        covered, at = self._find(voxels)
        self._beneath[at] = risk[covered]
        shown = risk.copy()
        shown[covered] = np.maximum(risk[covered], self._risk[at])
        return shown

    def _find(self, voxels: Indices) -> tuple[Mask, Indices]:
        at = np.searchsorted(self._voxels, voxels)
        covered = at < len(self._voxels)
        covered[covered] = self._voxels[at[covered]] == voxels[covered]
        return covered, at[covered]


def _among(voxels: Indices, some: Indices) -> Indices | slice:
    """Where they are. A scan that only grows is all of them."""
    return slice(None) if len(some) == len(voxels) else np.searchsorted(voxels, some)
