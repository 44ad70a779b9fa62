"""When to fly each of some stretches that are already shaped, and how fast.

Each stretch ends at rest, so the vehicle can hold between them, and can play one at a lower rate.
Its cost is piecewise linear in the moment at which it begins, so few moments need to be tried.
Dynamic programming over the stretches picks among them.

A second of holding costs `time_weight`. It also costs what the timeline adds to the risk there, as
if the vehicle flew through that at `hold_speed`. To fly slowly costs the same for the time it adds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.forecast.changes import merged, within
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.planning.costs.cost import Cost
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.exposure import Exposure
from voxel_risk_planner.spacetime.hazards import Conflict, Hazards, forbidden_starts
from voxel_risk_planner.spacetime.motions import Samples
from voxel_risk_planner.spacetime.search import TIE
from voxel_risk_planner.spacetime.traffic import Encounter

_RATES = 1.0, 0.93, 0.85, 0.75, 0.6, 0.45
_GUARD = 1e-3  # Seconds that are kept from the edge of a period, for rounding.
_MARKS = 24  # Along a stretch. Each is tried at the very moment at which something changes.
_MOST_GROUPS = 300
_AIRBORNE = 1e-6  # The share of the cost that decides, at equal cost, for less time in the air.


@dataclass(frozen=True, eq=False)
class Timetable:
    """For each stretch the moment at which it begins, and its rate, where 1 is as it was timed."""

    departure: float
    starts: tuple[float, ...]
    rates: tuple[float, ...]
    cost: float
    arrival: float


@dataclass(frozen=True, eq=False)
class _Options:
    """Ways to fly the stretches so far. Each follows its row in `befores` of `previous`."""

    starts: Floats
    rates: Floats
    arrivals: Floats
    costs: Floats
    befores: Indices
    previous: '_Options | None' = None


def score(cost: Floats | float, delay: Floats | float, seconds: float) -> Floats:
    """Return a cost with a small charge for its `delay`, for a flight of so many seconds."""
    return np.asarray(cost * (1 + TIE * delay / (delay + max(seconds, 1.0))) + 1e-15 * delay)


class Scheduler:
    """Finds timetables for these stretches, at the prices of `cost`."""

    def __init__(
        self, hazards: Hazards, cost: Cost, stretches: Sequence[Flight], departure: Departure
    ) -> None:
        self._hazards, self._cost, self._departure = hazards, cost, departure
        self.stretches = stretches
        self._exposures = [Exposure.of(hazards, each.trajectory) for each in stretches]
        # Only a vehicle that cannot wait has a claim to begin too near to a closure.
        begins = departure.earliest if departure.is_fixed else np.nan
        self._conflicts = [
            hazards.conflicts(each.trajectory, each.polygon.exemptions * (not number), begins)
            for number, each in enumerate(stretches)
        ]
        self._holds = [self._hold_at(each.trajectory.positions[0]) for each in stretches]
        self._seconds = sum(each.trajectory.flight_time for each in stretches)
        self.least_cost = sum(
            self._fixed_cost(each) + cost.risk * float(exposure.metres @ exposure.least)
            for each, exposure in zip(stretches, self._exposures, strict=True)
        )
        self._airborne = _AIRBORNE * self.least_cost / max(self._seconds, 1.0)

    def best(self, *, may_slow: bool) -> Timetable | None:
        """Return the earliest of the cheapest timetables, or None if there is none."""
        departure, options = self._departure, None
        for number in range(len(self.stretches)):
            is_free = may_slow and not (number == 0 and departure.is_moving)
            found = [
                self._at_rate(number, rate, options) for rate in _RATES[: None if is_free else 1]
            ]
            starts, rates, arrivals, costs, befores = map(np.concatenate, zip(*found, strict=True))
            if not len(starts):
                return None
            kept = _thinned(arrivals, costs) if number + 1 < len(self.stretches) else slice(None)
            options = _Options(
                starts[kept], rates[kept], arrivals[kept], costs[kept], befores[kept], options
            )
        assert options
        row = int(
            score(options.costs, options.arrivals - departure.earliest, self._seconds).argmin()
        )
        cost, arrival, chosen = float(options.costs[row]), float(options.arrivals[row]), []
        while options:
            chosen.append((float(options.starts[row]), float(options.rates[row])))
            row, options = options.befores[row], options.previous
        moments, speeds = zip(*reversed(chosen), strict=True)
        leaves = min(moments[0], departure.latest)
        return Timetable(
            leaves, moments, speeds, cost - self._airborne * (arrival - leaves), arrival
        )

    def met_if_sooner(self, timetable: Timetable, first: int, seconds: float) -> Encounter | None:
        """Return what the stretches from `first` on would meet, were they so much earlier."""
        for number in range(first, len(self.stretches)):
            rate, start = timetable.rates[number], timetable.starts[number] - seconds
            slowed, hazards = self._slowed(number, rate), self._hazards
            met = hazards.first_of(self._conflicts_at(number, rate), start, 0)
            is_last = number + 1 == len(self.stretches)
            if met := met or hazards.traffic.first_encounter(slowed, start, is_last=is_last):
                return met
        return None

    def _slowed(self, number: int, rate: float) -> Samples:
        own = self.stretches[number].trajectory
        return Samples(own.times / rate, own.positions, own.velocities * rate)

    def _conflicts_at(self, number: int, rate: float) -> list[Conflict]:
        closures = [Conflict(c.spans / rate, c.periods, c.what) for c in self._conflicts[number]]
        return closures + self._hazards.wind_conflicts(self._slowed(number, rate))

    def _forbidden_starts(self, number: int, rate: float) -> Floats:
        slowed, is_last = self._slowed(number, rate), number + 1 == len(self.stretches)
        taken = self._hazards.traffic.forbidden_starts(
            slowed, self._departure.earliest - 1, is_last=is_last
        )
        return merged([forbidden_starts(self._conflicts_at(number, rate)), taken])

    def _at_rate(
        self, number: int, rate: float, before: _Options | None
    ) -> tuple[Floats, Floats, Floats, Floats, Indices]:
        """Return the fields of `_Options`, for one stretch at one rate."""
        hazards, departure, flight = self._hazards, self._departure, self.stretches[number]
        own, exposure = flight.trajectory, self._exposures[number]
        closed, seconds = self._forbidden_starts(number, rate), own.flight_time / rate
        ready = before.arrivals if before else np.array([departure.earliest, departure.latest])
        marks = exposure.edges[1:-1, None] - np.linspace(0, seconds, _MARKS)
        starts = np.concatenate(
            [ready, closed[:, 1] + _GUARD, closed[:, 0] - _GUARD, marks.ravel()]
        )
        latest = departure.earliest if departure.is_moving and not before else np.inf
        is_possible = (starts >= ready.min()) & (starts <= min(latest, hazards.deadline - seconds))
        starts = np.unique(starts[is_possible & np.isfinite(starts) & ~within(closed, starts)])

        if before:
            costs, befores = self._after_holds(number, before.arrivals, before.costs, starts)
        else:
            costs, befores = np.zeros(len(starts)), np.zeros(len(starts), np.int64)
            if (is_late := starts > departure.latest).any():
                held = self._after_holds(number, ready[1:], np.zeros(1), starts[is_late])
                costs[is_late] = held[0]
        costs += self._cost.risk * exposure.total_risks(
            starts, rate, hazards.hold_speed
        ) + self._fixed_cost(flight)
        costs += self._cost.time * (seconds - own.flight_time) + self._airborne * seconds
        kept = costs < np.inf
        starts, rates = starts[kept], np.full(kept.sum(), rate)
        return starts, rates, starts + seconds, costs[kept], befores[kept]

    def _fixed_cost(self, flight: Flight) -> float:
        """Return the cost of a stretch as it was timed, without that of its risk."""
        line, cost = flight.trajectory.positions, self._cost
        steps = np.diff(line, axis=0)
        metres, climb = np.linalg.norm(steps, axis=1).sum(), steps[:, 2].clip(0).sum()
        by_length = max(cost.distance, cost.least) * metres + cost.climb * climb
        return float(by_length + cost.time * flight.trajectory.flight_time)

    def _hold_at(self, point: Floats) -> tuple[Floats, Exposure]:
        """Return when the vehicle must not hold at a point, and the risk there."""
        hazards, resting = self._hazards, Samples.at_rest(point)
        closed = hazards.forbidden_starts(resting)
        if self._cost.travel_time.gales(point[None])[0]:
            closed = np.array([[-np.inf, np.inf]])
        return closed, Exposure.of(hazards, resting)

    def _after_holds(
        self, number: int, arrivals: Floats, costs: Floats, starts: Floats
    ) -> tuple[Floats, Indices]:
        """Return the least cost of being ready at each of `starts`, and the arrival for it."""
        hazards, (closed, exposure), first = self._hazards, self._holds[number], arrivals.min()
        edges = np.clip(exposure.edges, first, max(arrivals.max(), starts.max(initial=first)))
        excess = (exposure.risks[0] - exposure.least[0]) * hazards.hold_speed
        rates = self._cost.risk * excess + self._cost.time + self._airborne
        held = np.append(0, np.cumsum(rates * np.diff(edges)))

        best, befores = np.full(len(starts), np.inf), np.zeros(len(starts), np.int64)
        order = arrivals.argsort(kind='stable')
        periods = (np.searchsorted(closed.ravel(), each) for each in (arrivals[order], starts))
        of_arrivals, of_starts = periods
        for period in np.unique(of_arrivals[of_arrivals % 2 == 0]):  # The odd ones are closed.
            rows = order[of_arrivals == period]
            keys = costs[rows] - np.interp(arrivals[rows], edges, held)
            least = np.minimum.accumulate(keys)
            cheapest = np.maximum.accumulate(np.where(keys == least, np.arange(len(rows)), 0))
            own = np.flatnonzero((of_starts == period) & (starts >= arrivals[rows[0]]))
            last = np.searchsorted(arrivals[rows], starts[own], 'right') - 1
            best[own] = least[last] + np.interp(starts[own], edges, held)
            befores[own] = rows[cheapest[last]]
        return best, befores


def _thinned(arrivals: Floats, costs: Floats) -> Indices:
    """Return the rows of the earliest and the cheapest in each of some groups of near arrivals."""
    order = arrivals.argsort(kind='stable')
    groups = np.arange(len(order)) * _MOST_GROUPS // len(order)
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    return np.union1d(order[firsts], order[np.lexsort((costs[order], groups))[firsts]])
