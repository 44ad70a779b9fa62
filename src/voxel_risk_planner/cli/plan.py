"""Plan a route, or a whole mission, on a map file."""

import argparse
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from voxel_risk_planner.cli.arguments import way_out
from voxel_risk_planner.cli.arguments.departure import add_departure_argument, departure_from
from voxel_risk_planner.cli.arguments.map_file import (
    above_a_bare_floor,
    add_map_arguments,
    open_map_for_flight,
)
from voxel_risk_planner.cli.arguments.trip import (
    add_trip_arguments,
    has_pads,
    suggesting_heights,
    trip_from,
    typed_points,
)
from voxel_risk_planner.cli.arguments.vehicle import add_vehicle_arguments, config_of, given_options
from voxel_risk_planner.cli.results import in_time, outputs
from voxel_risk_planner.cli.results.plan_report import Result, report_on
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.forecast.forecast import still_part, timeline_of
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.notation import written_in
from voxel_risk_planner.operations.checking.check import check
from voxel_risk_planner.operations.checking.verdict import Verdict
from voxel_risk_planner.operations.courses.surfaces import TRACKING, surface_under
from voxel_risk_planner.operations.departures import compare_departures
from voxel_risk_planner.operations.pads import require_room
from voxel_risk_planner.operations.trip import Trip, mission_for, plan_trip
from voxel_risk_planner.pictures.saving import is_page
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router
from voxel_risk_planner.spacetime.departure import Departure

_IN_METRES = '.csv', '.json'
_TIME_PRICES = 0.3, 1, 3, 10, 1000  # As multiples of what a second of the cheapest route costs.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    add_trip_arguments(parser)
    flag('--in-order', action='store_true', help='pass through every --goal, in order')
    flag('--land', action='store_true', help='land at the goal, or straight beneath it')
    flag('--return', action='store_true', dest='returns', help='fly back, and land at the start')
    way_out.add_arguments(parser)
    add_departure_argument(
        parser,
        'plan in time: leave at this time, such as 2026-06-01T14:30Z or now, or at the best moment '
        'between two times',
    )
    kinds = ', '.join(_IN_METRES + outputs.ON_EARTH)
    flag('--out', metavar='FILE', type=Path, action='append', default=[], help=f'write {kinds}')
    datum = "what a mission's altitudes are measured from: sea level (the default), or home"
    flag('--altitudes', choices=('sea', 'home'), default='sea', help=datum)
    pad = "the pad's metres above sea level, which --altitudes home needs on a roof"
    flag('--home-altitude', metavar='M', type=float, help=pad)
    flag('--trajectory', metavar='FILE.csv', type=Path, help='write the timed trajectory')
    outputs.add_plot_argument(parser)
    flag('--json', action='store_true', help='print the result as JSON')
    add_vehicle_arguments(parser)
    add_map_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    options = given_options(arguments)
    config, departure = config_of(options), departure_from(arguments)
    is_mission = any(map(outputs.holds_commands, arguments.out))
    may_land = has_pads(arguments) or way_out.is_asked_for(arguments)
    risk_map = open_map_for_flight(arguments, config, needs_surfaces=is_mission or may_land)
    if may_land and not (arguments.out or arguments.trajectory):
        is_mission = risk_map.georeference is not None  # No file says that a route is meant.
    if is_mission and has_pads(arguments):
        config = above_a_bare_floor(config, risk_map)
    outputs.check_outputs(arguments.out, _IN_METRES, risk_map)
    if arguments.trajectory and arguments.trajectory.suffix.lower() != '.csv':
        raise InputError(f'Cannot write {arguments.trajectory}. End it in .csv.')
    outputs.check_plot(arguments)
    way_out.check_arguments(arguments, config, risk_map)

    start, points, notation = trip_from(arguments, risk_map)
    goal = Goal(points, 'in_order' if arguments.in_order else 'cheapest', notation=notation)

    def planned_on(own: RiskMap, departure: Departure | None, time_price: float) -> Result:
        priced = dataclasses.replace(config, time_weight=config.time_weight + time_price)
        timeline = timeline_of(own) if departure else None
        airspace = Airspace(still_part(own) if timeline else own, priced, start_clock(None, 0))
        airspace.solids = airspace.solids.lasting(still_part(risk_map).risk)
        router = Router(airspace, timeline)
        # Of several goals to choose from, the router skips those that are closed.
        needed = [start, *points] if arguments.in_order or len(points) == 1 else [start]
        for n, (typed, point) in enumerate(zip(typed_points(arguments), needed, strict=False)):
            if typed.is_above_surface:
                require_room(router.airspace, point, is_start=n == 0, is_pad=False)
        trip = plan_trip(
            router,
            start,
            goal,
            lands=arguments.land,
            returns=arguments.returns,
            departure=departure,
            landing_sites=way_out.sites_from(arguments, airspace, risk_map, notation),
        )
        plan = router.timed(trip.plan, np.zeros(3), None, start_clock(None, config.timeout))
        mission = _checked_mission(router, trip, arguments) if is_mission and not timeline else None
        return Result(
            own,
            router,
            trip,
            plan,
            mission,
            in_time.forecast_notes(own, departure),
            plan.trajectory.departure if plan.trajectory else None,
        )

    def as_a_mission(worst: RiskMap) -> tuple[Result, float]:
        found = _within_its_time(functools.partial(planned_on, worst, None))
        assert found.mission
        return found, found.mission[1].seconds

    with (
        written_in(notation),
        suggesting_heights(arguments, risk_map),
        in_time.suggesting_a_departure(risk_map, departure, [start, *points], config.max_risk),
    ):
        result = _within_its_time(functools.partial(planned_on, risk_map, departure))
        departures = (
            compare_departures(result.router, result.plan) if is_page(arguments.plot) else None
        )
        if is_mission and result.mission is None:
            found, leaves, period = in_time.for_a_mission(
                risk_map, result.plan, config.time_margin, as_a_mission
            )
            notes = [*found.notes, in_time.mission_note(leaves, period)]
            result = dataclasses.replace(
                found, risk_map=risk_map, notes=notes, departure=leaves, period=period
            )
        report_on(arguments, options, result, departures)


def _within_its_time(planned_at: Callable[[float], Result]) -> Result:
    """Return a result whose mission, if it has one, fits `max_flight_time`.

    The router fits the smooth route, but a mission also stops, takes off and lands. So the price of
    a second, which `planned_at` takes, rises until the mission fits too.
    """
    cheapest = planned_at(0)
    if cheapest.mission is None or cheapest.mission[1].is_clear:
        return cheapest
    slow = least = cheapest.mission[1].seconds
    route = cheapest.plan.route
    for factor in _TIME_PRICES:
        try:
            found = planned_at(factor * max(route.cost, 1e-6) / slow)
        except PlanningError as error:
            if error.code != ErrorCode.NO_VALID_PATH:
                raise
            continue
        assert found.mission
        if found.mission[1].is_clear:
            note = (
                'To fit max_flight_time, the mission takes a quicker route, with a total risk of '
                f'{found.plan.route.metrics.total_risk:.3g}. The cheapest has '
                f'{route.metrics.total_risk:.3g}, and takes {math.ceil(slow)} s.'
            )
            return dataclasses.replace(found, notes=[*found.notes, note])
        least = min(least, found.mission[1].seconds)
    raise PlanningError(
        ErrorCode.NO_VALID_PATH,
        f'No mission fits in {cheapest.router.airspace.config.max_flight_time:g} s. With its '
        f'stops, take-offs and landings, the quickest that was found takes {math.ceil(least)} s. '
        'Raise max_flight_time or max_speed.',
    )


def _checked_mission(
    router: Router, trip: Trip, arguments: argparse.Namespace
) -> tuple[Mission, Verdict]:
    """No mission is written that `check` would not pass. Its time is left to `_within_its_time`."""
    airspace = router.airspace
    mission = mission_for(
        router, trip, arguments.altitudes, arguments.home_altitude, is_strict=has_pads(arguments)
    )
    verdict = check(airspace, mission)
    faults = [verdict.told(each) for each in verdict.breaches if not each.is_of_time]
    if why := next(iter(faults + verdict.doubts), ''):
        raise PlanningError(
            ErrorCode.NO_VALID_PATH,
            f'As a mission, which takes off straight up and stops at each waypoint, the trip '
            f'breaks a limit. {why} Move that point, or change the limit.',
        )
    notes = list(verdict.notes)
    pad = surface_under(airspace.risk_map, trip.goal)
    if pad.bears(trip.goal) and not arguments.land:
        notes.append(
            f'At the goal it hovers {trip.goal[2] - pad.floor[2]:.1f} m above {pad}, without '
            'clearance. To land, add --land. To hover higher, give a height such as 10agl.'
        )
    if airspace.config.clearance <= TRACKING:
        notes.append(
            f'An autopilot may leave the legs by {TRACKING:g} m, and clearance is '
            f'{airspace.config.clearance:g} m. Raise it.'
        )
    if any(trip.landings[:-1]):
        notes += _notes_on_leaving_again(arguments)
    return mission, dataclasses.replace(verdict, notes=notes)


def _notes_on_leaving_again(arguments: argparse.Namespace) -> Iterator[str]:
    if arguments.altitudes == 'home':
        yield (
            'After the landing at the goal, altitudes are above sea level, because the vehicle may '
            'take that pad for its home.'
        )
    if any(path.suffix.lower() == '.plan' for path in arguments.out):
        yield (
            'The .plan is for PX4, which refuses the second take-off item that ArduPilot needs. '
            'For ArduPilot, write a .waypoints file.'
        )
        yield (
            'On the way back, PX4 may answer a return by flying on to the end of the mission, past '
            'any rally point. To make it return, switch to hold first.'
        )
