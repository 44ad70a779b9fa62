"""The air that a timeline closes, and which segments of a line come too near to it."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.forecast.changes import Change, merged
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.safety.audit import faults
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import Exemptions
from voxel_risk_planner.risk_map import RiskMap


class Closure:
    """The voxels that one change closes, as a small map of their own with room around them.

    Its `periods` include the time margin.
    """

    def __init__(self, change: Change, still: Checker, spare: Indices) -> None:
        self.change, self._still = change, still
        self.periods = merged([change.periods + np.multiply((-1, 1), still.config.time_margin)])
        self.low = np.maximum(np.subtract(change.low, spare), 0)
        self.high = np.minimum(np.add(change.high, spare), still.grid.shape)

    @property
    def closed(self) -> Mask:
        """Which voxels from `low` to before `high` it closes."""
        closed = np.zeros(self.high - self.low, bool)
        own = map(slice, self.change.low - self.low, self.change.high - self.low)
        closed[tuple(own)] = self._still.closes(self.change.values)
        return closed

    def holds_between(self, first: float, last: float) -> bool:
        return any(start <= last and first < end for start, end in self.periods.tolist())

    def is_too_near(self, starts: Floats, ends: Floats) -> Mask:
        """Return which of some segments inside its box come within the clearance."""
        return self.depths(starts, ends) > 0

    def depths(self, starts: Floats, ends: Floats) -> Floats:
        """Return by how many metres they do."""
        required = self._still.required
        return required - self._checker.gaps_between(starts, ends, required)

    def faults(self, line: Floats, exemptions: Exemptions) -> Mask:
        """Return the same for a whole line, of which some parts are exempt."""
        is_inside = self._checker.in_map(line)
        return faults(self._checker, line, exemptions) & is_inside[:-1] & is_inside[1:]

    @functools.cached_property
    def _checker(self) -> Checker:
        grid, closed = self._still.grid, self.closed
        not_solid = {'terrain': np.broadcast_to(False, closed.shape)}
        own = RiskMap(closed, grid.voxel_size, grid.to_metres(self.low), layers=not_solid)
        return Checker(own, PlannerConfig(clearance=self._still.config.clearance))


class Closures:
    """A closure for each change that reaches `max_risk`."""

    def __init__(self, timeline: Timeline, still: Checker) -> None:
        closing = [each for each in timeline.changes if still.closes(each.highest_risk)]
        reach, self._grid = still.reach(still.required) + 1, still.grid
        self.all = [Closure(change, still, reach + 1) for change in closing]
        corners = np.reshape([(each.low, each.high) for each in closing], (-1, 2, 3))
        self._boxes = corners[:, 0] - 1.0 * reach, corners[:, 1] - 1.0 + reach

    def near(self, line: Floats) -> Iterator[tuple[Closure, Indices]]:
        """Yield each closure with the segments that may be too near. None is over half a voxel."""
        if not self.all:
            return
        voxels = self._grid.nearest_index(line[:-1]).astype(np.float64)
        numbers, rows = _kernel.overlaps(*self._boxes, voxels, voxels)
        order = np.lexsort((rows, numbers))
        numbers, rows = numbers[order], rows[order]
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist()
        for first, end in itertools.pairwise([*firsts, len(rows)]):
            yield self.all[numbers[first]], rows[first:end]
