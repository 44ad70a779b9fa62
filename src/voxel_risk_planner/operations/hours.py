"""The zones of a forecast that come and go, and their hours."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.clock import show_period
from voxel_risk_planner.forecast.changes import Change, merged
from voxel_risk_planner.forecast.forecast import timeline_of
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.map_details.provenance import Cause, Region
from voxel_risk_planner.risk_map import RiskMap, provenance_of

_MOST_PERIODS = 3


@dataclass(frozen=True, eq=False)
class TimedZone:
    """`periods` are rows of from and until. A period ends just before until."""

    region: Region
    periods: Floats

    def holds(self, first: float, last: float) -> bool:
        """Return whether it is in force at some moment from `first` to `last`."""
        return bool(((self.periods[:, 0] <= last) & (self.periods[:, 1] > first)).any())

    def hours(self, around: float = -np.inf) -> str:
        """Of many periods, it names those `around` a time."""
        last = max(len(self.periods) - _MOST_PERIODS, 0)
        first = int(np.clip(np.searchsorted(self.periods[:, 1], around) - 1, 0, last))
        named = [show_period(*each) for each in self.periods[first : first + _MOST_PERIODS]]
        return ', '.join(['earlier'] * (first > 0) + named + ['and later'] * (first < last))


def timed_zones(risk_map: RiskMap) -> list[TimedZone]:
    """A map that stands still has none."""
    timeline = timeline_of(risk_map)
    changes: dict[Cause, list[Change]] = {}
    for change in timeline.changes if timeline else ():
        if change.cause and change.cause.kind == 'zone':
            changes.setdefault(change.cause, []).append(change)
    return [
        TimedZone(region, _periods(region, changes[region.cause]))
        for region in provenance_of(risk_map).regions
        if region.cause in changes
    ]


def _periods(region: Region, changes: list[Change]) -> Floats:
    """Zones that share a name may have other hours, so only what lies in this one counts."""

    def is_own(change: Change) -> bool:
        voxel = np.unravel_index(change.values.argmax(), change.values.shape)
        return region.holds(np.add(change.low, voxel))

    return merged(each.periods for each in list(filter(is_own, changes)) or changes)
