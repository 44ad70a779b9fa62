"""Risk that lies over every map. Where it is higher than the map's own, it counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.forecast.changes import Change
from voxel_risk_planner.grid import Grid, Indices, Mask, Volume
from voxel_risk_planner.sparse_map import Listed, changes, union, worst_of_each

_NO_VOXELS, _NO_RISK = np.empty(0, np.int64), np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class Overlay:
    """One topic's risk. `on` returns the rising flat indices that it covers, and their risk."""

    on: Callable[[Grid], tuple[Indices, Volume]]
    is_scan: bool = False  # What it closes may be solid, so no escape leads through it.
    timed: Callable[[Grid], tuple[Change, ...]] | None = None  # Of its points that have hours.

    def changes(self, grid: Grid) -> tuple[Change, ...]:
        return self.timed(grid) if self.timed else ()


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
        self._timed: dict[str, tuple[Change, ...]] = {}
        self._voxels, self._risk, self._beneath = _NO_VOXELS, _NO_RISK, _NO_RISK

    @property
    def timed(self) -> tuple[Change, ...]:
        """What lies over the map only for a while. It is never written into the map."""
        return tuple(change for each in self._timed.values() for change in each)

    @property
    def laid(self) -> Laid:
        return Laid(self._voxels, self._risk, self._beneath, self.scanned)

    def set(self, name: str, overlay: Overlay | None) -> None:
        """Replace an overlay, or clear it with None. Call `changes` next."""
        if overlay is None:
            self._overlays.pop(name, None)
            self._placed.pop(name, None)
            self._timed.pop(name, None)
            return
        if self._grid:
            self._placed[name], self._timed[name] = (
                overlay.on(self._grid),
                overlay.changes(self._grid),
            )
        self._overlays[name] = overlay

    def lift_onto(self, grid: Grid) -> None:
        """Start over for a new map, which shows no overlay yet. Call `changes` next."""
        if grid != self._grid:
            self._placed = {name: overlay.on(grid) for name, overlay in self._overlays.items()}
            self._timed = {name: overlay.changes(grid) for name, overlay in self._overlays.items()}
        self._grid, self._voxels, self._risk, self._beneath = grid, _NO_VOXELS, _NO_RISK, _NO_RISK

    def changes(self, present: Volume) -> tuple[Indices, Volume]:
        """Return the voxels and the risk to write, so that `present` shows the overlays."""
        voxels, risk = self._worst()
        changed, over = changes((self._voxels, self._risk), (voxels, risk), 0)
        own, (was_covered, at) = self.beneath(changed, present), self._find(changed)
        lifted, added = at[over[was_covered] == 0], ~was_covered
        places = np.searchsorted(voxels, changed[added]) - np.arange(np.count_nonzero(added))
        self._beneath = np.insert(np.delete(self._beneath, lifted), places, own[added])
        self._voxels, self._risk = voxels, risk
        scans = [name for name, overlay in self._overlays.items() if overlay.is_scan]
        self.scanned = union([self._placed[name][0] for name in scans])
        wanted = np.maximum(own, over)
        differs = wanted != present.reshape(-1)[changed]
        return changed[differs], wanted[differs]

    def beneath(self, voxels: Indices, present: Volume) -> Volume:
        """Return the map's own risk in these voxels, without any overlay."""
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

    def _worst(self) -> Listed:
        """Return the voxels where any overlay has a risk above 0, and the highest in each."""
        (voxels, risk), *others = self._placed.values() or [(_NO_VOXELS, _NO_RISK)]
        if others:
            voxels, risk = worst_of_each(
                *map(np.concatenate, zip((voxels, risk), *others, strict=True))
            )
        return (voxels, risk) if risk.all() else (voxels[risk > 0], risk[risk > 0])

    def _find(self, voxels: Indices) -> tuple[Mask, Indices]:
        at = np.searchsorted(self._voxels, voxels)
        covered = at < len(self._voxels)
        covered[covered] = self._voxels[at[covered]] == voxels[covered]
        return covered, at[covered]
