"""The battery's latest good reading, and the seconds of flight that follow from it."""

import math

from voxel_risk_planner.navigation.values import NavigatorConfig

_FULL = 1.05  # A gauge may overshoot a little.
_CLEAR_DRAIN = 10.0  # Seconds of flight. Less may be noise.


class Battery:
    """From a good reading the seconds count down, until there is another."""

    def __init__(self) -> None:
        self.share = math.nan  # Of a full battery. NaN until the first good reading.
        self._stamp, self._fault = -math.inf, ''
        self._peak = 0.0, 0.0  # The highest share so far, and its stamp.

    def read(self, share: float, stamp: float) -> None:
        if stamp < self._stamp:
            return
        if 0 <= share <= _FULL:
            self.share, self._stamp, self._fault = min(share, 1.0), stamp, ''
            if self.share >= self._peak[0]:
                self._peak = self.share, stamp
        elif share > _FULL:
            self._fault = "The battery's percentage is above 1. Give it from 0 to 1."
        else:
            self._fault = 'The battery does not know its charge. Check its monitor.'

    def seconds_left(self, config: NavigatorConfig, now: float) -> float:
        """Return NaN if there has been no good reading."""
        if math.isnan(self.share):
            return math.nan
        return max(self.share * config.endurance - max(now - self._stamp, 0), 0.0)

    def drains_as_in_flight(self, config: NavigatorConfig) -> bool:
        """Whether it has lost charge at least half as fast as `endurance` says."""
        share, stamp = self._peak
        return (share - self.share) * config.endurance >= max(
            _CLEAR_DRAIN, (self._stamp - stamp) / 2
        )

    def fault(self, config: NavigatorConfig, now: float) -> str:
        """Return why the charge is in doubt, if it is."""
        if math.isnan(self.share):
            return self._fault or 'Waiting for the battery. Publish battery, or set endurance to 0.'
        fault = self._fault
        if not fault and 0 < config.max_battery_age < now - self._stamp:
            fault = 'The battery reading is older than max_battery_age. Check its publisher.'
        return fault and f'{fault} Its time is counted down from the last good reading.'

    def clock_jumped(self, now: float) -> None:
        self._stamp = min(self._stamp, now)
