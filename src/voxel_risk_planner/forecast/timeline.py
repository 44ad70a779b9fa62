"""All that changes over a still map, and for how long that is known."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.forecast.changes import Change
from voxel_risk_planner.forecast.winds import Winds
from voxel_risk_planner.grid import Floats, Indices, Volume


@dataclass(frozen=True, eq=False)
class Timeline:
    """A voxel's risk is the highest of the still map's and of the `changes` in force.

    Nothing is known before `start` or after `end`. `winds` is None if the wind does not change.
    """

    changes: tuple[Change, ...] = ()
    winds: Winds | None = None
    start: float = -math.inf
    end: float = math.inf

    @functools.cached_property
    def periods(self) -> Floats:
        """The periods of all changes, in one table."""
        return np.vstack([np.empty((0, 2)), *(change.periods for change in self.changes)])

    @functools.cached_property
    def owners(self) -> Indices:
        """The number of the change to which each row of `periods` belongs."""
        counts = np.array([len(change.periods) for change in self.changes], np.int64)
        return np.repeat(np.arange(len(counts)), counts)

    @functools.cached_property
    def edges(self) -> Floats:
        """The moments at which anything changes, in order."""
        moments = np.append(self.periods, self.winds.times if self.winds else ())
        return np.unique(moments[np.isfinite(moments)])

    def during(self, first: float, last: float) -> Iterator[Change]:
        """Yield the changes that are in force at some moment from `first` to `last`."""
        is_met = (self.periods[:, 0] <= last) & (self.periods[:, 1] > first)
        return (self.changes[number] for number in np.unique(self.owners[is_met]))

    def changes_between(self, one: float, other: float) -> bool:
        """Return whether the map differs between two moments."""
        before, after = np.searchsorted(self.edges, [one, other], 'right')
        return bool(before != after)

    def lay_over(self, risk: Volume, first: float = -math.inf, last: float = math.inf) -> Volume:
        """Return a copy of a still map's risk, raised to the worst from `first` to `last`."""
        raised = risk.copy()
        for change in self.during(first, last):
            np.maximum(raised[change.box], change.risk, out=raised[change.box])
        return raised

    def with_changes(self, more: tuple[Change, ...]) -> 'Timeline':
        return dataclasses.replace(self, changes=self.changes + more)
