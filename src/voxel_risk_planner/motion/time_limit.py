"""Fitting `max_flight_time`: the cheapest route to be found whose trajectory is quick enough.

Time is given a price, a Lagrange multiplier. Each new price is that at which the two routes on
either side of the limit cost the same, until no route lies between them. Then both are smoothed
again at prices in between, which finds routes that no single price would choose.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.routes.route import PlannedRoute

_MOST_SEARCHES, _RESHAPINGS = 8, 5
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


def fit(
    max_flight_time: float,
    schedule: Schedule | None,
    highest_price: float,
    attempt: Callable[[float, float], Trial],
) -> PlannedRoute:
    """Return the cheapest route that fits the limit, or what a `schedule` has left of it.

    `attempt` plans with two prices of a second: one for the search, and one for the smoothing.
    If no route fits, a vehicle that is under way gets the quickest, and any other an error.
    """
    limit = max(schedule.left, 0) if schedule else max_flight_time
    cheapest = slow = attempt(0, 0)
    if slow.seconds <= limit:
        return slow.route
    quick = attempt(highest_price, highest_price)
    trials = [slow, quick]
    if quick.seconds > limit:  # Smoothing is not exact, so a lower price may yet be quicker.
        trials += [attempt(highest_price / 10**n, highest_price / 10**n) for n in (2, 3, 4)]
        quick = min(trials, key=lambda trial: trial.seconds)
    if quick.seconds > limit:
        if schedule:
            return quick.route
        raise PlanningError(
            ErrorCode.NO_VALID_PATH,
            f'No route fits in {limit:g} s: the quickest takes '
            f'{math.ceil(10 * quick.seconds) / 10:g} s. Raise max_flight_time.',
        )

    for _ in range(_MOST_SEARCHES):
        price = (quick.cost - slow.cost) / (slow.seconds - quick.seconds)
        if not slow.time_price < price < quick.time_price or quick.seconds >= _SNUG * limit:
            break
        trials.append(trial := attempt(price, price))
        is_between = quick.seconds / _SNUG < trial.seconds < _SNUG * slow.seconds
        quick, slow = (trial, slow) if trial.seconds <= limit else (quick, trial)
        if not is_between:
            break

    for found in (quick, slow) if quick.seconds < _SNUG * limit else ():
        # Bisect around its own price. The two extreme prices say nothing, so take the other's.
        if found.time_price < highest_price:
            middle = found.time_price or quick.time_price
        else:
            middle = slow.time_price or found.time_price
        low, high = middle / 100, min(middle * 100, highest_price)
        for _ in range(_RESHAPINGS):
            price = math.sqrt(low * high)
            trials.append(trial := attempt(found.time_price, price))
            low, high = (low, price) if trial.seconds <= limit else (price, high)

    best = min((each for each in trials if each.seconds <= limit), key=lambda each: each.cost)
    name = schedule.name if schedule else 'max_flight_time'
    return _with_note(best, cheapest, trials, limit, name)


def _with_note(
    best: Trial, cheapest: Trial, trials: list[Trial], limit: float, name: str
) -> PlannedRoute:
    """The best route, with a note on what the limit costs and how near the optimum it is."""
    # The Lagrangian dual: no route that fits costs less than this, were the trials exact.
    bound = max(
        min(each.cost + price * (each.seconds - limit) for each in trials)
        for price in {each.time_price for each in trials}
    )
    risks = best.route.metrics.total_risk, cheapest.route.metrics.total_risk
    note = (
        f'To fit {name}, the total risk is {risks[0]:.3g}; without it, {risks[1]:.3g} '
        f'in {cheapest.seconds:.0f} s. The cost is estimated to be within '
        f'{math.ceil(100 * (1 - bound / best.cost)) if best.cost else 0}% of the least that fits.'
    )
    return dataclasses.replace(best.route, notes=(*best.route.notes, note))
