"""The map as it is now, and what the worker has yet to hear of it."""

from collections import deque
from collections.abc import Callable
from typing import TypeAlias

from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Volume
from voxel_risk_planner.planning.airspace import EditableMap, patch_voxels
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.risk_map import RiskMap

# Points and their new risk. They may depend on the map that they are applied to.
Patch: TypeAlias = Callable[[RiskMap], tuple[ArrayLike, ArrayLike]]

_RECENT, _RECENT_POINTS = 1000, 2_000_000


class LiveMap:
    """Maps and patches come by separate topics, so a patch may overtake the map that it follows.

    Recent patches are therefore kept, and applied again to a map with an earlier stamp.
    """

    def __init__(self, config: PlannerConfig) -> None:
        self.checker: EditableMap | None = None
        self.version = 0
        self._config = config
        self._recent: deque[tuple[float, int, Patch]] = deque()
        self._unsent_map: RiskMap | None = None
        self._unsent_patches: list[tuple[Floats, Volume]] = []

    def configure(self, config: PlannerConfig) -> None:
        self._config = config
        self.version += 1
        if self.checker:
            self.checker.configure(config)

    def replace(self, risk_map: RiskMap, stamp: float) -> None:
        """A map that nobody has planned on yet is simply dropped, so no queue can grow."""
        is_first = self.checker is None
        self.checker = EditableMap(risk_map, self._config)
        self.version += 1
        self._unsent_map, self._unsent_patches = risk_map, []
        for patched, _, patch in self._recent:
            if patched > stamp > 0 or (is_first and not 0 < patched < stamp):
                try:
                    self._apply(self.checker, patch)
                except InputError:
                    continue  # It lies beyond this map.

    def patch(self, patch: Patch, size: int, stamp: float) -> None:
        if self.checker:
            self._apply(self.checker, patch)
        self._recent.append((stamp, size, patch))
        if self.checker:
            while len(self._recent) > _RECENT or self._recent_points() > _RECENT_POINTS:
                self._recent.popleft()
        elif len(self._recent) > 100 * _RECENT or size > _RECENT_POINTS:
            self._recent.pop()
            raise InputError('Too many patches are waiting for a first map. Publish risk_map.')

    def forget_stamps(self) -> None:
        """After the clock jumps back, no patch so far is later than the next map."""
        if self.checker:
            self._recent.clear()

    def take_news(self) -> tuple[RiskMap | None, list[tuple[Floats, Volume]]]:
        news = self._unsent_map, self._unsent_patches
        self._unsent_map, self._unsent_patches = None, []
        return news

    def resend(self) -> None:
        """For a worker that lost its map."""
        if self.checker:
            self._unsent_map, self._unsent_patches = self.checker.risk_map, []
            self.checker = EditableMap(self._unsent_map, self._config)

    def _recent_points(self) -> int:
        return sum(size for _, size, _ in self._recent)

    def _apply(self, checker: EditableMap, patch: Patch) -> None:
        voxels, risk = patch_voxels(checker.grid, *patch(checker.risk_map))
        checker.write(voxels, risk)
        self.version += 1
        self._unsent_patches.append((checker.grid.centre_of(voxels), risk))
