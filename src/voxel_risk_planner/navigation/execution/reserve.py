"""Keeping the battery's reserve: when to warn, and when to turn for a place to land."""

import math
from dataclasses import dataclass

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.navigation.execution.alerts import Alerts

_LEAD = 2.0  # Seconds before the last moment at which it turns, for its answer to take effect.
_NOTICE = 10.0  # Seconds before the last moment at which a hovering vehicle warns.
_PATIENCE = 2.0  # Seconds for which a goal may not fit. A quicker route may be found meanwhile.
_LAG = 1.0  # Seconds of the reserve that a flight may use, since every vehicle trails its plan.


@dataclass(frozen=True)
class Balance:
    """The seconds that the battery has `left`, and what the vehicle needs. NaN is not known.

    `from_here` is the time to a place to land. `by_the_goal` is that of the flight in force and
    from its end to such a place, if the vehicle is flying.
    """

    left: float
    reserve: float
    from_here: float
    by_the_goal: float

    @property
    def spare_here(self) -> float:
        return self.left - self.reserve - self.from_here

    @property
    def misses_the_goal(self) -> bool:
        return self.left - self.reserve - self.by_the_goal < -_LAG

    @property
    def is_flying(self) -> bool:
        return not math.isnan(self.by_the_goal)


class Reserve:
    """Decides for a vehicle in the air that is not yet diverting."""

    def __init__(self) -> None:
        self._short_since = math.inf

    def must_turn(self, balance: Balance, now: float) -> bool:
        self._short_since = min(self._short_since, now) if balance.misses_the_goal else math.inf
        if not balance.from_here < math.inf:
            return False
        if not balance.is_flying:
            return balance.spare_here <= _LEAD
        is_quicker = balance.from_here < balance.by_the_goal - _LAG
        is_due = balance.spare_here <= _LEAD or now - self._short_since >= _PATIENCE
        return balance.misses_the_goal and is_quicker and is_due


def battery_alerts(balance: Balance, fault: str, *, has_turned: bool, is_down: bool) -> Alerts:
    """Return what the status says of the battery. Its seconds are among the status's values."""
    if words := _warning(balance, has_turned=has_turned, is_down=is_down):
        return Alerts(ErrorCode.LOW_BATTERY, words, (fault,) * bool(fault))
    return Alerts(ErrorCode.STALE_BATTERY if fault else None, fault, ())


def _warning(balance: Balance, *, has_turned: bool, is_down: bool) -> str:
    if is_down and not balance.is_flying:
        is_low = balance.left <= balance.reserve
        return 'The battery is down to its reserve. Charge it.' if is_low else ''
    if balance.from_here > balance.left and not balance.by_the_goal <= balance.left:
        return 'No landing site or home can be reached before the battery is empty. Land now.'
    if has_turned:
        return 'The battery is low, so the vehicle has turned for the quickest place to land.'
    if balance.misses_the_goal:
        return 'The battery no longer lasts to the goal and a place to land, with its reserve.'
    if not balance.is_flying and balance.spare_here <= _NOTICE:
        return 'The battery is low. The vehicle must soon fly to a place to land.'
    return ''
