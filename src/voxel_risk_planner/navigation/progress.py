"""How far a vehicle has come along a route or a trajectory."""

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.audit import is_clear
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.leeway import Leeways
from voxel_risk_planner.planning.metrics import exposures
from voxel_risk_planner.planning.polyline import arc_lengths, distances_to, project


class Progress:
    """It moves only forward, and only about as far as the vehicle has.

    A vehicle that jumps to beside a later stretch has not flown the stretches between, so they
    are still checked.
    """

    def __init__(self, line: Floats, leeways: Leeways) -> None:
        self.is_on_track = True
        self._line, self._leeways, self.segment, self._seen_at = line, leeways, 0, line[0]
        self._arcs = arc_lengths(line)
        self._risks: tuple[int, Floats] | None = (
            None  # From each point on, on a version of the map.
        )

    def advance(self, position: Floats, near: float) -> None:
        first, moved = self.segment, np.abs(position - self._seen_at).sum()
        end = np.searchsorted(self._arcs, self._arcs[first + 1] + 2 * moved + near, 'right')
        distances = distances_to(self._line[first : end + 1], position)
        self.is_on_track = bool(distances.min() <= near)
        if self.is_on_track:
            self.segment, self._seen_at = first + int(distances.argmin()), position

    def is_clear_ahead(self, checker: Checker) -> bool:
        return is_clear(checker, self._line[self.segment :], self._leeways)

    def risk_ahead(self, checker: Checker, version: int) -> float:
        """The total risk of what is left. It is summed once for each `version` of the map."""
        if self._risks is None or self._risks[0] != version:
            line = np.clip(self._line, checker.grid.origin, checker.grid.far_corner)
            totals, _ = exposures(checker.risk_map, line)
            self._risks = version, np.append(np.cumsum(totals[::-1])[::-1], 0)
        here = slice(self.segment, self.segment + 2)
        (share,), _ = project(self._line[here], self._seen_at)
        return float(np.interp(share, (0, 1), self._risks[1][here]))
