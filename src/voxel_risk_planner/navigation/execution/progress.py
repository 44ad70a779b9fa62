"""How far a vehicle has come along a route or a trajectory."""

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, distances_to, project
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import Exemptions


class Progress:
    """It moves only forward, and only about as far as the vehicle has.

    A vehicle that jumps to beside a later stretch has not flown the stretches between, so they
    are still checked.
    """

    def __init__(self, line: Floats, exemptions: Exemptions) -> None:
        self.is_on_track = True
        self._line, self._exemptions, self.segment, self._seen_at = line, exemptions, 0, line[0]
        self._arcs = arc_lengths(line)
        # From each point on, and the version of the map on which that was summed.
        self._risks: tuple[Floats, int] | None = None

    def advance(self, position: Floats, near: float) -> None:
        first, moved = self.segment, np.abs(position - self._seen_at).sum()
        end = np.searchsorted(self._arcs, self._arcs[first + 1] + 2 * moved + near, 'right')
        distances = distances_to(self._line[first : end + 1], position)
        self.is_on_track = bool(distances.min() <= near)
        if self.is_on_track:
            self.segment, self._seen_at = first + int(distances.argmin()), position

    def is_clear_ahead(self, checker: Checker) -> bool:
        ahead = self._line[self.segment :]
        return (
            is_clear(checker, ahead, self._exemptions)
            and not checker.travel_time.unflyable(ahead).any()
        )

    @property
    def metres_ahead(self) -> float:
        return float(self._arcs[-1]) - self.here(self._arcs)

    def risk_ahead(self, checker: Checker, version: int) -> float:
        """The total risk of what is left. It is summed once for each `version` of the map."""
        if self._risks is None or self._risks[1] != version:
            line = np.clip(self._line, checker.grid.origin, checker.grid.far_corner)
            totals, _ = exposures(checker.risk_map, line)
            self._risks = np.append(np.cumsum(totals[::-1])[::-1], 0), version
        return self.here(self._risks[0])

    def here(self, values: Floats) -> float:
        """Of a value for each point of the line, that at the vehicle."""
        ends = slice(self.segment, self.segment + 2)
        (share,), _ = project(self._line[ends], self._seen_at)
        return float(np.interp(share, (0, 1), values[ends]))


class ProgressChecker:
    """Whether the time that is left to fly falls, at a tenth of the clock's pace at least."""

    def __init__(self) -> None:
        self.is_stalled = False
        self._mark: float | None = None  # The seconds that were left at the last progress.
        self._since: float | None = None

    def note(self, seconds_left: float, now: float, timeout: float) -> None:
        if self._mark is None:
            self._mark = seconds_left
        if self._since is None or now < self._since or seconds_left <= self._mark - timeout / 10:
            self._mark, self._since = seconds_left, now
        self.is_stalled = 0 < timeout <= now - self._since
        if self.is_stalled:  # Having been driven back, it need not regain it all.
            self._mark = max(self._mark, seconds_left)

    def measure_anew(self) -> None:
        """For another way, which may well be longer. The clock runs on."""
        self._mark = None

    def reset(self) -> None:
        self.is_stalled, self._mark, self._since = False, None, None
