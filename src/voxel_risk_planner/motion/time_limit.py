"""Fitting `max_flight_time`: the cheapest route to be found whose trajectory is quick enough.

Time is given a price, a Lagrange multiplier. That first rises in steps so small that the seconds
bought with them add hardly any cost, and only as many legs are planned again as the limit needs.
On a trip of many legs, the longest few show cheaply whether a larger step is needed. Most limits
are met so. Otherwise each new price is that at which the two routes on either side of the limit
cost the same, until no route lies between them. Then both are smoothed again at prices in between,
which finds routes that no single price would choose.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.routes.route import PlannedRoute

_MOST_STEPS, _MOST_SEARCHES, _INTERPOLATIONS, _RESHAPINGS = 4, 8, 2, 5
_GOOD_ENOUGH = 0.01  # The share of the cost by which a route may miss the least that fits.
_MILD = 0.4  # Small steps are tried if less than this share of the time must be saved,
_PROMISING = 0.8  # and go on while each leaves less than this share of the excess.
_PROBE_STEP, _LEAST_GAIN = 4, 1.02  # Prices rise by the first while savings rise by the second.
_QUICKEST = 0, 2, 3, 4  # The powers of ten below the highest price at which the quickest is sought.
_SNUG = 0.998  # Of the limit. A route that takes longer leaves nothing to gain.
_GRACE = 0.5  # Seconds that planning and the vehicle's response may take.


@dataclass(frozen=True, eq=False)
class Schedule:
    """How a flight that is under way stands against `max_flight_time`, or against its battery."""

    left: float  # Seconds of the limit.
    needed: float  # Seconds of the trajectory in force. NaN if there is none.
    velocity: Floats
    name: str = 'max_flight_time'  # Of the limit.

    @property
    def is_late(self) -> bool:
        return self.needed > self.left + _GRACE

    def is_bettered_by(self, seconds: float) -> bool:
        """Whether a flight of so many seconds fits where this one does not, or is much quicker."""
        return seconds <= self.left < self.needed or seconds < 0.98 * self.needed - _GRACE


@dataclass(frozen=True, eq=False)
class Trial:
    """A route that was smoothed at this price of a second, and its cost without that price."""

    time_price: float
    route: PlannedRoute
    cost: float

    @property
    def seconds(self) -> float:
        return self.route.seconds


class Attempts(Protocol):
    """Plans one trip at prices of a second: one for the search, and one for the smoothing."""

    def at(self, search_price: float, smoothing_price: float, /) -> Trial: ...

    def share_saved(self, slow: Trial, price: float, /) -> float | None:
        """Return the share of their time that a few of its legs save at a price, if it has many."""

    def quicker(self, slow: Trial, price: float, /, *, wholly: bool = False) -> Trial:
        """Plan its legs again at a higher price until it fits. It has that price once all do."""


def fit(
    limit: float, schedule: Schedule | None, highest_price: float, attempts: Attempts
) -> PlannedRoute:
    """Return the cheapest route that takes at most `limit` seconds.

    If none does, a vehicle that has a `schedule` gets the quickest, and any other an error. At a
    timeout, it is the cheapest that has been found to fit.
    """
    trials = [cheapest := attempts.at(0, 0)]
    if cheapest.seconds <= limit:
        return cheapest.route
    try:
        _raise_the_price(trials, limit, highest_price, attempts)
        if not _is_good_enough(trials, limit):
            _bracket(trials, limit, highest_price, attempts)
    except PlanningError as error:
        if error.code != ErrorCode.TIMEOUT or not _best(trials, limit):
            raise
    if best := _best(trials, limit):
        return _with_note(best, trials, limit, schedule.name if schedule else 'max_flight_time')
    if schedule:
        return min(trials, key=lambda trial: trial.seconds).route
    # Only these are tried whatever the limit, so only their time is sure to be met if it is asked.
    quickest = min(cheapest, *trials[-len(_QUICKEST) :], key=lambda trial: trial.seconds)
    raise PlanningError(
        ErrorCode.NO_VALID_PATH,
        f'No route fits in {limit:g} s: the quickest takes '
        f'{math.ceil(10 * quickest.seconds) / 10:g} s. Raise max_flight_time.',
    )


def _raise_the_price(
    trials: list[Trial], limit: float, highest_price: float, attempts: Attempts
) -> None:
    """Add trials at rising prices, for as long as each brings the limit much nearer."""
    for _ in range(_MOST_STEPS):
        slow, excess = trials[-1], trials[-1].seconds - limit
        price = slow.time_price + _GOOD_ENOUGH * slow.cost / excess
        if not slow.time_price < price < highest_price:
            return
        likely = _likely_price(slow, excess / slow.seconds, price, highest_price, attempts)
        if likely == price and excess >= _MILD * slow.seconds:
            return
        trials.append(trial := attempts.quicker(slow, likely))
        if trial.time_price < likely and not _is_good_enough(trials, limit):
            if likely > price:  # The other legs give a better bound.
                trials.append(attempts.quicker(slow, likely, wholly=True))
            else:  # It bought more seconds than it needs.
                lower = (price - slow.time_price) * excess / (slow.seconds - trial.seconds)
                trials.append(attempts.quicker(slow, slow.time_price + lower))
        if not 0 < trial.seconds - limit < _PROMISING * excess:
            return


def _likely_price(
    slow: Trial, wanted: float, least: float, highest: float, attempts: Attempts
) -> float:
    """Return the price from `least` up at which a few legs save the `wanted` share of time."""
    price, saved = least, attempts.share_saved(slow, least)
    if saved is None or saved >= _PROMISING * wanted:
        return least
    while (price := price * _PROBE_STEP) < highest:
        before, saved = saved, attempts.share_saved(slow, price) or 0.0
        if saved >= wanted:
            return float(price / _PROBE_STEP ** ((saved - wanted) / (saved - before)))
        if 0 < saved < _LEAST_GAIN * before:
            return price
    return least


def _bracket(trials: list[Trial], limit: float, highest_price: float, attempts: Attempts) -> None:
    """Add trials that close in on the limit from both sides, if any route fits."""

    def attempt(price: float) -> Trial:
        trials.append(attempts.at(price, price))
        return trials[-1]

    slow = max((each for each in trials if each.seconds > limit), key=lambda e: e.time_price)
    priced = (
        each for each in trials if each.seconds <= limit and each.time_price > slow.time_price
    )
    quick = min(priced, key=lambda e: e.time_price, default=None) or attempt(highest_price)
    if quick.seconds > limit:  # Smoothing is not exact, so a lower price may yet be quicker.
        lower = [attempt(highest_price / 10**n) for n in _QUICKEST[1:]]
        if (quick := min(lower, key=lambda trial: trial.seconds)).seconds > limit:
            return

    for _ in range(_MOST_SEARCHES):
        price = (quick.cost - slow.cost) / (slow.seconds - quick.seconds)
        if not slow.time_price < price < quick.time_price or quick.seconds >= _SNUG * limit:
            break
        trial = attempt(price)
        if _is_good_enough(trials, limit):
            return
        is_between = quick.seconds / _SNUG < trial.seconds < _SNUG * slow.seconds
        quick, slow = (trial, slow) if trial.seconds <= limit else (quick, trial)
        if not is_between:
            break

    for _ in range(_INTERPOLATIONS):  # Between near prices, the seconds may fall steadily.
        if quick.seconds >= _SNUG * limit or quick.time_price > _PROBE_STEP * slow.time_price:
            break
        share = (slow.seconds - (1 + _SNUG) / 2 * limit) / (slow.seconds - quick.seconds)
        price = slow.time_price + share * (quick.time_price - slow.time_price)
        trial = attempt(price)
        quick, slow = (trial, slow) if trial.seconds <= limit else (quick, trial)

    if quick.seconds < _SNUG * limit:
        # One at a time, so that a timeout loses none.
        trials.extend(_reshaped(quick, slow, limit, highest_price, attempts))


def _reshaped(
    quick: Trial, slow: Trial, limit: float, highest_price: float, attempts: Attempts
) -> Iterator[Trial]:
    """Yield the routes on either side of the limit, smoothed at other prices."""
    for found in (quick, slow):
        # Bisect around its own price. The two extreme prices say nothing, so take the other's.
        if found.time_price < highest_price:
            middle = found.time_price or quick.time_price
        else:
            middle = slow.time_price or found.time_price
        low, high = middle / 100, min(middle * 100, highest_price)
        for _ in range(_RESHAPINGS):
            price = math.sqrt(low * high)
            yield (trial := attempts.at(found.time_price, price))
            low, high = (low, price) if trial.seconds <= limit else (price, high)


def _best(trials: list[Trial], limit: float) -> Trial | None:
    fitting = (each for each in trials if each.seconds <= limit)
    return min(fitting, key=lambda each: each.cost, default=None)


def _bound(trials: list[Trial], limit: float) -> float:
    """The Lagrangian dual: no route that fits costs less than this, were the trials exact."""
    return max(
        min(each.cost + price * (each.seconds - limit) for each in trials)
        for price in {each.time_price for each in trials}
    )


def _is_good_enough(trials: list[Trial], limit: float) -> bool:
    best = _best(trials, limit)
    return bool(best and best.cost <= (1 + _GOOD_ENOUGH) * _bound(trials, limit))


def _with_note(best: Trial, trials: list[Trial], limit: float, name: str) -> PlannedRoute:
    """The best route, with a note on what the limit costs and how near the optimum it is."""
    cheapest, bound = trials[0], _bound(trials, limit)
    risks = [
        np.format_float_positional(each.route.metrics.total_risk, 3, fractional=False, trim='-')
        for each in (best, cheapest)
    ]
    note = (
        f'To fit {name}, the total risk is {risks[0]}; without it, {risks[1]} '
        f'in {cheapest.seconds:.0f} s. The cost is estimated to be within '
        f'{math.ceil(100 * (1 - bound / best.cost)) if best.cost else 0}% of the least that fits.'
    )
    return dataclasses.replace(best.route, notes=(*best.route.notes, note))
