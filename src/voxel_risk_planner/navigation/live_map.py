"""The map as it is now, with its patches and overlays, and what the worker has yet to hear."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask, Volume
from voxel_risk_planner.navigation.overlays import Overlay, Overlays
from voxel_risk_planner.planning.airspace import EditableMap, patch_voxels
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.risk_map import RiskMap

# For a grid: points, their new risk, and whether that may only raise the old.
Patch: TypeAlias = Callable[[Grid], tuple[ArrayLike, ArrayLike, bool]]

_RECENT, _RECENT_POINTS = 1000, 2_000_000


@dataclass(eq=False)
class Turn:
    """A patch's place among the others. It has no `patch` while that waits for its transform."""

    patch: Patch | None
    size: int
    stamp: float
    is_in_force: bool = True


class LiveMap:
    """Maps and patches come by separate topics, so a patch may overtake the map that it follows.

    Recent patches are therefore kept, and applied again to a map with an earlier stamp.
    """

    def __init__(self, config: PlannerConfig) -> None:
        self.checker: EditableMap | None = None
        self.version = 0
        self._config = config
        self._overlays = Overlays()
        self._recent: deque[Turn] = deque()
        self._closed_by_patches: Mask | None = None
        self._unsent_map: RiskMap | None = None
        self._unsent_patches: list[tuple[Floats, Volume]] = []

    def configure(self, config: PlannerConfig) -> None:
        self._config = config
        self.version += 1
        if self.checker:
            self.checker.configure(config)

    def replace(self, risk_map: RiskMap, stamp: float) -> int:
        """Returns how many voxels that patches had closed it opens.

        A map that nobody has planned on yet is simply dropped, so no queue can grow.
        """
        is_first, closed = self.checker is None, self._closed_centres()
        self._overlays.lift_onto(risk_map.grid)
        checker = self.checker = EditableMap(risk_map, self._config)
        self.version += 1
        self._unsent_map, self._unsent_patches, self._closed_by_patches = risk_map, [], None
        unplaced = 0
        for turn in self._recent:
            is_new = turn.is_in_force and (is_first or turn.patch is None)
            turn.is_in_force = turn.stamp > stamp > 0 or (is_new and not 0 < turn.stamp < stamp)
            if is_new and not turn.is_in_force and turn.patch:
                points, risk, _ = turn.patch(checker.grid)
                closes = np.broadcast_to(checker.closes(risk), np.shape(points)[:1])
                closed = np.vstack([closed, np.asarray(points)[closes]])
            elif is_new and not turn.is_in_force:
                unplaced += turn.size  # What it would have closed will never be known.
        self._replay(checker, list(self._recent))
        self._lay_overlays(checker)
        voxels = checker.grid.index_of(closed[checker.grid.contains(closed)])
        is_open = ~checker.closes(checker.risk_map.risk[tuple(voxels.T)])
        return unplaced + int(np.count_nonzero(is_open))

    def patch(self, patch: Patch | None, size: int, stamp: float) -> Turn:
        """Without a patch, it only keeps a turn for `fill`."""
        if self.checker and patch:
            self._apply(self.checker, patch)
        turn = Turn(patch, size, stamp)
        self._recent.append(turn)
        if self.checker:
            while len(self._recent) > _RECENT or self._recent_points() > _RECENT_POINTS:
                oldest = self._recent.popleft()
                oldest.is_in_force = oldest.is_in_force and oldest.patch is None
        elif len(self._recent) > 100 * _RECENT or size > _RECENT_POINTS:
            self._recent.pop()
            raise InputError('Too many patches are waiting for a first map. Publish risk_map.')
        return turn

    def fill(self, turn: Turn, patch: Patch) -> None:
        """Apply a patch that has waited. Those that came after it still have the last word."""
        turn.patch = patch
        if self.checker:
            self._apply(self.checker, patch)
            turns = list(self._recent)
            self._replay(self.checker, turns[turns.index(turn) + 1 :] if turn in turns else turns)

    def set_overlay(self, name: str, overlay: Overlay | None) -> None:
        self._overlays.set(name, overlay)
        if self.checker:
            self._lay_overlays(self.checker)

    def forget_stamps(self) -> None:
        """After the clock jumps back, no patch so far is later than the next map."""
        for turn in self._recent:
            turn.stamp = 0.0

    def take_news(self) -> tuple[RiskMap | None, list[tuple[Floats, Volume]], Indices]:
        """A new map if there is one, the changes since, and the voxels that scans have seen."""
        news = self._unsent_map, self._unsent_patches, self._overlays.scanned
        self._unsent_map, self._unsent_patches = None, []
        return news

    def resend(self) -> None:
        """For a worker that lost its map."""
        if self.checker:
            self._unsent_map, self._unsent_patches = self.checker.risk_map, []
            self.checker = EditableMap(self._unsent_map, self._config)

    def _recent_points(self) -> int:
        return sum(turn.size for turn in self._recent)

    def _closed_centres(self) -> Floats:
        if self.checker is None or self._closed_by_patches is None:
            return np.empty((0, 3))
        flat = np.flatnonzero(self._closed_by_patches)
        return self.checker.grid.centre_of(_voxels(self.checker.grid, flat))

    def _replay(self, checker: EditableMap, turns: list[Turn]) -> None:
        for turn in turns:
            if turn.patch and turn.is_in_force:
                try:
                    self._apply(checker, turn.patch)
                except InputError:
                    continue  # It lies beyond this map.

    def _apply(self, checker: EditableMap, patch: Patch) -> None:
        points, given, only_raises = patch(checker.grid)
        voxels, risk = patch_voxels(checker.grid, points, given)
        flat = np.ravel_multi_index(tuple(voxels.T), checker.grid.shape)
        if only_raises:
            risk = np.maximum(risk, self._overlays.beneath(flat, checker.risk_map.risk))
        if self._closed_by_patches is None:
            self._closed_by_patches = np.zeros(checker.risk_map.risk.size, bool)
        self._closed_by_patches[flat] = checker.closes(risk)
        self._write(checker, voxels, self._overlays.slip_under(flat, risk))

    def _lay_overlays(self, checker: EditableMap) -> None:
        flat, risk = self._overlays.changes(checker.risk_map.risk)
        if len(flat):
            self._write(checker, _voxels(checker.grid, flat), risk)
        checker.solids.note_scan(self._overlays.scanned)

    def _write(self, checker: EditableMap, voxels: Indices, risk: Volume) -> None:
        checker.write(voxels, risk)
        self.version += 1
        self._unsent_patches.append((checker.grid.centre_of(voxels), risk))


def _voxels(grid: Grid, flat: Indices) -> Indices:
    return np.column_stack(np.unravel_index(flat, grid.shape))
