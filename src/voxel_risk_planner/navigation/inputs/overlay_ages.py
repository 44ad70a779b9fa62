"""How long each overlay's publisher has been silent."""

import itertools
import math
from collections.abc import Mapping

from voxel_risk_planner.errors import ErrorCode, PlanningError

_A_STREAM = 3  # Clouds.


class OverlayAges:
    """`limits` are the seconds that each topic may be silent. 0 is for ever."""

    def __init__(self) -> None:
        self.limits: Mapping[str, float] = {}
        self._stamps: dict[str, tuple[float, ...]] = {}  # Of each topic's latest clouds.

    def heard(self, topic: str, stamp: float) -> None:
        self._stamps[topic] = (*self._stamps.get(topic, ()), stamp)[-_A_STREAM:]

    def clock_jumped(self, now: float) -> None:
        self._stamps = dict.fromkeys(self._stamps, (now,))

    def silence(self, now: float) -> PlanningError | None:
        """Return why the vehicle must stop, if an overlay is older than its limit."""
        for topic, limit in self.limits.items():
            if 0 < limit < now - self._stamps.get(topic, (-math.inf,))[-1]:
                since = f'for max_overlay_age ({limit:g} s)' if topic in self._stamps else 'yet'
                return PlanningError(
                    ErrorCode.STALE_MAP,
                    f'No overlay has come on {topic} {since}, so nothing is flown. Check its '
                    'publisher.',
                )
        return None

    def notes(self, now: float, max_map_age: float) -> tuple[str, ...]:
        """Warn of a stream that kept within `max_map_age`, has stopped, and has no limit."""
        return tuple(
            f'The overlays on {topic} have stopped. To stop the vehicle too, set max_overlay_age.'
            for topic, stamps in self._stamps.items()
            if len(stamps) == _A_STREAM
            and not self.limits.get(topic)
            and 0
            < max(b - a for a, b in itertools.pairwise(stamps))
            <= max_map_age
            < now - stamps[-1]
        )
