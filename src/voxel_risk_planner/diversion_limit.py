"""Keeping `max_diversion_time`: routes in the range of the landing sites, or why there is none."""

import dataclasses
import math

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.gate import validate
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.flight import with_notes
from voxel_risk_planner.motion.moving_start.effort import Effort
from voxel_risk_planner.motion.timing.trajectory import Flight
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.plan import Plan, World, diversion_times
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.endpoints.diagnosis import out_of_range
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.safety.exemptions import Cause, Exemption, terms_at
from voxel_risk_planner.planning.safety.site_range import SiteRange
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.route_maker import Order, RouteMaker
from voxel_risk_planner.spacetime.diversions import Diversions

_DETOUR = 4  # Times the seconds of the straight line: about how long a flight may take.
_SAMPLES = 32
_TRIES, _TRIES_IN_TIME = 24, 5  # For the least limit that would do.


class DiversionLimit:
    """Plans within the range of some sites. Make a new one when the map or the sites change.

    `free` plans without the limit, and `diversions` are those on its still map alone.
    """

    def __init__(self, free: RouteMaker, diversions: Diversions, token: CancelToken) -> None:
        self._free, self._field = free, diversions.field_at(0.0, token)
        self._nodes, self._limit = diversions.nodes, free.airspace.config.max_diversion_time
        self._maker = self._maker_at(self._limit)

    @property
    def airspace(self) -> Airspace:
        return self._maker.airspace

    def plan(self, order: Order, world: World) -> Plan:
        """Return the cheapest plan that keeps the limit. The error says which limit would do."""
        try:
            return self._within(self._limit, order, world)
        except PlanningError as error:
            raise_if_due(order.token)
            if error.code == ErrorCode.INTERNAL_ERROR:
                raise
        free = self._free.plan(order, world.hazards, world.version)  # Its error comes first.
        best, least = self._least_limit(order, world, free)
        if least == self._limit:
            return best
        raise self._refusal(order, world, best, least)

    def fly(
        self,
        route: PlannedRoute,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort,
    ) -> Flight:
        """Return a flight in range. One that is too fast for that keeps the least limit it can."""
        airspace, start = self._maker.airspace, route.path[0]
        assert airspace.site_range
        braking = np.linspace(start, start + _braking(airspace.config, velocity), _SAMPLES)
        seconds = airspace.site_range.seconds_at(braking)
        needed = float(seconds.max(where=seconds < np.inf, initial=self._limit))
        if needed <= self._limit:
            try:
                return self._maker.fly(route, velocity, yaw, token, effort)
            except PlanningError as error:
                if error.code != ErrorCode.NO_VALID_PATH:
                    raise
        wider = self._maker_at(needed + self._nodes.seconds_across)
        return _excused(wider.fly(route, velocity, yaw, token, effort), airspace)

    def _within(self, limit: float, order: Order, world: World) -> Plan:
        maker = self._maker if limit == self._limit else self._maker_at(limit)
        diversions, hazards, asked = world.diversions, world.hazards, order.departure
        assert diversions
        if hazards and asked and not diversions.is_steady:
            last = asked.latest + _DETOUR * _straight_seconds(maker.airspace, order)
            hazards = hazards.within(diversions.ranges(limit, asked.earliest, last, order.token))
        plan = maker.plan(order, hazards, world.version)
        # The search knows nothing of the climb from a pad.
        slack = self._nodes.slack / 2 if asked else 0
        if diversion_times(plan, diversions, order.token).max() > np.float32(limit) + slack:
            raise out_of_range('An end of the route is')
        return plan

    def _maker_at(self, limit: float) -> RouteMaker:
        return RouteMaker(self._free.airspace.within(SiteRange(self._nodes, self._field, limit)))

    def _least_limit(self, order: Order, world: World, best: Plan) -> tuple[Plan, float]:
        """Bisect for the least limit that has a plan, or inf. `best` is a plan without a limit.

        In time the search is more cautious than the gate, so a plan for a higher limit may serve.
        """
        diversions, token = world.diversions, order.token
        assert diversions
        times = diversion_times(best, diversions, token)
        low, high = self._limit, math.inf
        limit = _rounded_up(max(float(times[times < np.inf].max(initial=0)), low * 1.01))
        if order.departure and times.max() < np.inf:
            high = _rounded_up(limit + self._nodes.seconds_across / 2)
            limit = _rounded_up((low + high) / 2)
        for _ in range(_TRIES_IN_TIME if order.departure else _TRIES):
            if order.departure and _keeps(self._limit, best, world, token):
                return best, self._limit
            try:
                best, high = self._within(limit, order, world), limit
            except PlanningError:
                raise_if_due(token)
                low = limit
            limit = _rounded_up(1.5 * low if high == math.inf else (low + high) / 2)
            if limit >= high:
                limit = _rounded_up(low * (1 + 1e-6))
            if limit >= high or (high == math.inf and low > 4 * self._longest):
                break
        return best, high

    def _refusal(self, order: Order, world: World, best: Plan, least: float) -> PlanningError:
        diversions, token = world.diversions, order.token
        assert diversions
        times = diversion_times(best, diversions, token)
        place, seconds = show_place(best.route.path[times.argmax()].round()), times.max()
        words = f'No route keeps a landing site within max_diversion_time ({self._limit:g} s).'
        if seconds == math.inf:
            words += f' From {place} no site can be reached at all. Add a site near there.'
        else:
            words += f' A site is lacking near {place}, where the quickest takes {seconds:.1f} s.'
            words += ' Add one there, or raise max_diversion_time'
            words += f' to {least:g} s.' if least < math.inf else '.'
        notes = skipped_sites(diversions, order.departure.earliest if order.departure else 0, token)
        return PlanningError(ErrorCode.NO_VALID_PATH, ' '.join([words, *notes[:3]]))

    @property
    def _longest(self) -> float:
        return float(self._field.max(where=self._field < np.inf, initial=0))


def notes_on_sites(
    plan: Plan, diversions: Diversions, times: Floats, token: CancelToken
) -> tuple[str, ...]:
    """Return notes on the sites that are closed at the departure, and on a route that has none."""
    departure = plan.trajectory and plan.trajectory.departure
    notes = skipped_sites(diversions, departure or 0.0, token)
    if np.isinf(times).any():
        place = show_place(plan.route.path[times.argmax()].round())
        notes += (f'Near {place} no landing site can be reached.',)
    return notes


def skipped_sites(diversions: Diversions, time: float, token: CancelToken) -> tuple[str, ...]:
    """Return a note on each site that cannot be used at this time."""
    skipped = sorted(diversions.skipped(time, token).items())
    when = '' if diversions.is_steady else ' for now'
    return tuple(f'A landing site is passed over{when}. {why}' for _, why in skipped)


def _keeps(limit: float, plan: Plan, world: World, token: CancelToken) -> bool:
    assert world.diversions
    is_within = diversion_times(plan, world.diversions, token).max() <= limit
    return bool(is_within and validate(plan, world) is None)


def _braking(config: PlannerConfig, velocity: Floats) -> Floats:
    """Return the step from a vehicle to where it can stop."""
    seconds = float(norms(velocity)) / config.max_acceleration
    seconds += config.max_acceleration / config.max_jerk if config.max_jerk else 0
    return velocity * seconds / 2


def _excused(flight: Flight, airspace: Airspace) -> Flight:
    """Return a flight that momentum takes out of the airspace's range, with a note that says so."""
    assert airspace.site_range
    line = flight.trajectory.positions
    if not len(rows := np.flatnonzero(airspace.site_range.segments_beyond(line))):
        return flight
    starts, ends, room = line[rows], line[rows + 1], airspace.contact
    lows, highs = np.minimum(starts, ends) - room, np.maximum(starts, ends) + room
    exemption = Exemption(Cause.MOMENTUM, lows, highs, terms_at(airspace, (), starts))
    polygon = dataclasses.replace(
        flight.polygon, exemptions=(*flight.polygon.exemptions, exemption)
    )
    seconds = np.diff(flight.trajectory.times)[rows].sum()
    note = f'The vehicle is too fast to turn: it is beyond max_diversion_time for {seconds:.1f} s.'
    noted_until = max(flight.noted_until if flight.trajectory.notes else 0, int(rows[-1]) + 1)
    return dataclasses.replace(
        with_notes(flight, (note,)), polygon=polygon, noted_until=noted_until
    )


def _straight_seconds(airspace: Airspace, order: Order) -> float:
    line: Floats = np.vstack([order.start, order.goal.points])
    return float(norms(np.diff(line, axis=0)).sum() / airspace.travel_time.speed)


def _rounded_up(seconds: float) -> float:
    """Return it in tenths, or with three digits."""
    digits = min(2 - math.floor(math.log10(seconds)), 1)
    return round(math.ceil(seconds * 10.0**digits - 1e-9) / 10.0**digits, 1)
