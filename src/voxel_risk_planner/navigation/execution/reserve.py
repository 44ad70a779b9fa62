"""Keeping the battery's reserve: when to turn for a place to land."""

import math
from dataclasses import dataclass

_LEAD = 3.0  # Seconds before the last moment at which a turn is due.
_DOUBT = 0.8  # Seconds for which a turn must be due, so that one bad reading starts none.
_PATIENCE = 2.0  # Seconds for which a goal may not fit. A quicker route may be found meanwhile.
_LAG = 1.0  # Seconds of the reserve that a flight may use, since every vehicle trails its plan.


@dataclass(frozen=True)
class Balance:
    """The seconds that the battery has `left`, and what the vehicle needs. NaN is not known.

    `from_here` is the time to a place to land. A vehicle that is flying needs `to_the_goal`, and
    then `from_the_goal` to such a place. That flight `lands` if it ends on any ground.
    """

    left: float
    reserve: float
    from_here: float
    is_closing: bool = False  # The way from here is.
    to_the_goal: float = math.nan
    from_the_goal: float = 0.0
    lands: bool = False

    @property
    def is_flying(self) -> bool:
        return not math.isnan(self.to_the_goal)

    @property
    def spare_here(self) -> float:
        spare = self.left - self.reserve - self.from_here
        return min(spare, 0.0) if self.is_closing else spare

    @property
    def spare_by_the_goal(self) -> float:
        return self.left - self.reserve - self.to_the_goal - self.from_the_goal

    @property
    def misses_the_goal(self) -> bool:
        return self.spare_by_the_goal < -_LAG

    @property
    def is_stranded(self) -> bool:
        """Whether the battery will be empty before the vehicle is at any place to land."""
        return self.from_here > self.left and not self.to_the_goal + self.from_the_goal <= self.left

    @property
    def is_on_the_quickest_way_down(self) -> bool:
        """Other ground than a place to land counts only once none can be reached in good time."""
        is_down_there = self.from_the_goal < _LAG or (self.lands and self.spare_here < 0)
        return is_down_there and self.to_the_goal <= self.from_here + _LAG


class Reserve:
    """Decides for a vehicle in the air that has not turned yet."""

    def __init__(self) -> None:
        self._short_since = math.inf

    def must_turn(self, balance: Balance, now: float) -> bool:
        is_last_moment = balance.spare_here <= _LEAD
        is_short = balance.misses_the_goal if balance.is_flying else is_last_moment
        self._short_since = min(self._short_since, now) if is_short else math.inf
        if not balance.from_here < math.inf or balance.is_on_the_quickest_way_down:
            return False
        return now - self._short_since >= (_DOUBT if is_last_moment else _PATIENCE)
