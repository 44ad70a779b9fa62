"""The cheapest route that can be found whose trajectory takes no longer than a limit.

Time is given a price. Each new price is that at which the two routes on either side of the limit
cost the same, until no route lies between them. Then the way of each of the two is reshaped at
prices in between, which finds what no single price would choose.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.planning.routes.route import PlannedRoute

_MOST_SEARCHES, _RESHAPINGS = 8, 5
_SNUG = 0.998  # Of the limit. A route that takes longer leaves nothing to gain.


class TooLongError(PlanningError):
    """No route fits. It holds the `quickest`."""

    def __init__(self, quickest: PlannedRoute, limit: float) -> None:
        super().__init__(
            ErrorCode.NO_VALID_PATH,
            f'No route fits in {limit:g} s: the quickest takes '
            f'{math.ceil(10 * quickest.seconds) / 10:g} s. Raise max_flight_time.',
        )
        self.quickest = quickest


@dataclass(frozen=True, eq=False)
class Trial:
    """A route that was found with so much more on the price of a second, and its own cost."""

    time_price: float
    course: PlannedRoute
    cost: float

    @property
    def seconds(self) -> float:
        return self.course.seconds


def fit(
    limit: float, highest_price: float, attempt: Callable[[float, float], Trial]
) -> PlannedRoute:
    """`attempt` takes the haste with which to search, and that with which to leave the grid."""
    unhurried = slow = attempt(0, 0)
    if slow.seconds <= limit:
        return slow.course
    quick = attempt(highest_price, highest_price)
    trials = [slow, quick]
    if quick.seconds > limit:  # Leaving the grid is not exact, so less haste may yet be quicker.
        trials += [attempt(highest_price / 10**n, highest_price / 10**n) for n in (2, 3, 4)]
        quick = min(trials, key=lambda trial: trial.seconds)
        if quick.seconds > limit:
            raise TooLongError(quick.course, limit)

    for _ in range(_MOST_SEARCHES):
        time_price = (quick.cost - slow.cost) / (slow.seconds - quick.seconds)
        if not slow.time_price < time_price < quick.time_price or quick.seconds >= _SNUG * limit:
            break
        trials.append(trial := attempt(time_price, time_price))
        is_between = quick.seconds / _SNUG < trial.seconds < _SNUG * slow.seconds
        quick, slow = (trial, slow) if trial.seconds <= limit else (quick, trial)
        if not is_between:
            break

    for way in (quick, slow) if quick.seconds < _SNUG * limit else ():
        middle = (
            (way.time_price or quick.time_price)
            if way.time_price < highest_price
            else slow.time_price or way.time_price
        )
        low, high = middle / 100, min(middle * 100, highest_price)
        for _ in range(_RESHAPINGS):
            time_price = math.sqrt(low * high)
            trials.append(trial := attempt(way.time_price, time_price))
            low, high = (low, time_price) if trial.seconds <= limit else (time_price, high)

    best = min((each for each in trials if each.seconds <= limit), key=lambda each: each.cost)
    return _noted(best, unhurried, trials, limit)


def _noted(best: Trial, unhurried: Trial, trials: list[Trial], limit: float) -> PlannedRoute:
    """No route that fits is cheaper than the best at any price of time, less the limit's price."""
    bound = max(
        min(each.cost + time_price * (each.seconds - limit) for each in trials)
        for time_price in {each.time_price for each in trials}
    )
    risks = best.course.metrics.total_risk, unhurried.course.metrics.total_risk
    note = (
        f'To fit max_flight_time, the total risk is {risks[0]:.3g}; without it, {risks[1]:.3g} '
        f'in {unhurried.seconds:.0f} s. The cost is estimated to be within '
        f'{math.ceil(100 * (1 - bound / best.cost)) if best.cost else 0}% of the least that fits.'
    )
    return dataclasses.replace(best.course, notes=(*best.course.notes, note))
