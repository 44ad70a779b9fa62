"""How long each overlay's publisher has been silent."""

import math
from collections.abc import Mapping

from voxel_risk_planner.errors import ErrorCode, PlanningError


class OverlayAges:
    """`limits` are the seconds that each topic may be silent. 0 is for ever."""

    def __init__(self) -> None:
        self.limits: Mapping[str, float] = {}
        self._stamps: dict[str, float] = {}
        self._periods: dict[str, float] = {}  # Between the last two clouds, if those were scans.

    def heard(self, topic: str, stamp: float, *, is_scan: bool) -> None:
        self._periods[topic] = stamp - self._stamps.get(topic, -math.inf) if is_scan else math.inf
        self._stamps[topic] = stamp

    def clock_jumped(self, now: float) -> None:
        self._stamps = dict.fromkeys(self._stamps, now)

    def silence(self, now: float) -> PlanningError | None:
        """Return why the vehicle must stop, if an overlay is older than its limit."""
        for topic, limit in self.limits.items():
            if 0 < limit < now - self._stamps.get(topic, -math.inf):
                since = f'for max_overlay_age ({limit:g} s)' if topic in self._stamps else 'yet'
                return PlanningError(
                    ErrorCode.STALE_MAP,
                    f'No overlay has come on {topic} {since}, so nothing is flown. Check its '
                    'publisher.',
                )
        return None

    def notes(self, now: float, max_map_age: float) -> tuple[str, ...]:
        """Warn of a mapper that kept within `max_map_age`, has stopped, and has no limit."""
        return tuple(
            f'The scans on {topic} have stopped. To stop the vehicle too, set max_overlay_age.'
            for topic, stamp in self._stamps.items()
            if 0 < self._periods[topic] <= max_map_age < now - stamp and not self.limits.get(topic)
        )
