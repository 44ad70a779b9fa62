"""Plan a route, or a whole mission, on a map file."""

import argparse
import dataclasses
import json
import logging
import math
from collections.abc import Collection
from pathlib import Path

import numpy as np

from voxel_risk_planner.cli import outputs
from voxel_risk_planner.cli.map_arguments import add_map_arguments, open_map_for_flight
from voxel_risk_planner.cli.points import TypedPoint
from voxel_risk_planner.cli.trip_arguments import (
    add_trip_arguments,
    suggesting_heights,
    trip_from,
    typed_points,
)
from voxel_risk_planner.cli.vehicle_arguments import add_vehicle_arguments, config_of, given_options
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.formats.csv_table import write_table
from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.formats.missions.files import COMMAND_TEXTS
from voxel_risk_planner.formats.netcdf import load_density
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.motion.flight import risk_notes
from voxel_risk_planner.notation import show_place, written_in
from voxel_risk_planner.operations.check import Verdict, check, wind_notes
from voxel_risk_planner.operations.pads import require_room
from voxel_risk_planner.operations.surfaces import TRACKING, has_a_bare_floor, surface_under
from voxel_risk_planner.operations.timing import as_trajectory
from voxel_risk_planner.operations.trip import Trip, mission_for, plan_trip
from voxel_risk_planner.pictures.itinerary import Itinerary
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.costs.ground import true_heights
from voxel_risk_planner.planning.costs.metrics import highest_below, measure
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router

_IN_METRES = '.csv', '.json'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    add_trip_arguments(parser)
    flag('--in-order', action='store_true', help='pass through every --goal, in order')
    flag('--land', action='store_true', help='land at the goal, or straight beneath it')
    flag('--return', action='store_true', dest='returns', help='fly back, and land at the start')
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
    config = config_of(options)
    is_mission = any(map(outputs.holds_commands, arguments.out))
    risk_map = open_map_for_flight(
        arguments, config, needs_surfaces=is_mission or _has_pads(arguments)
    )
    if _has_pads(arguments) and not (arguments.out or arguments.trajectory):
        is_mission = risk_map.georeference is not None  # No file says that a route is meant.
    if is_mission and _has_pads(arguments) and config.clearance and has_a_bare_floor(risk_map):
        lowest = max(config.min_altitude, risk_map.origin[2] + config.clearance)
        config = dataclasses.replace(config, min_altitude=lowest)
    outputs.check_outputs(arguments.out, _IN_METRES, risk_map)
    if arguments.trajectory and arguments.trajectory.suffix.lower() != '.csv':
        raise InputError(f'Cannot write {arguments.trajectory}. End it in .csv.')
    outputs.check_plot(arguments)

    start, points, notation = trip_from(arguments, risk_map)
    goal = Goal(points, 'in_order' if arguments.in_order else 'cheapest', notation=notation)
    router = Router(Airspace(risk_map, config, start_clock(None, 0)))
    with written_in(notation), suggesting_heights(arguments, risk_map):
        # Of several goals to choose from, the router skips those that are closed.
        needed = [start, *points] if arguments.in_order or len(points) == 1 else [start]
        for n, (typed, point) in enumerate(zip(typed_points(arguments), needed, strict=False)):
            if typed.is_above_surface:
                require_room(router.airspace, point, is_start=n == 0, is_pad=False)
        trip = plan_trip(router, start, goal, lands=arguments.land, returns=arguments.returns)
        plan = router.timed(trip.plan, np.zeros(3), None, start_clock(None, config.timeout))
        mission = _checked_mission(router, trip, arguments) if is_mission else None
        _report(arguments, options, router.airspace, plan, trip, mission)


def _has_pads(arguments: argparse.Namespace) -> bool:
    is_placed = any(point.is_above_surface for point in typed_points(arguments))
    return bool(is_placed or arguments.land or arguments.returns)


def _checked_mission(
    router: Router, trip: Trip, arguments: argparse.Namespace
) -> tuple[Mission, Verdict]:
    """No mission is written that `check` would not pass."""
    airspace = router.airspace
    mission = mission_for(
        router, trip, arguments.altitudes, arguments.home_altitude, is_strict=_has_pads(arguments)
    )
    verdict = check(airspace, mission)
    if not verdict.is_clear:
        why = [*map(verdict.told, verdict.breaches), *verdict.doubts][0]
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
    if arguments.altitudes == 'home' and any(trip.landings[:-1]):
        notes.append(
            'If the vehicle disarms at the goal, it takes that for home. Prefer sea level.'
        )
    return mission, dataclasses.replace(verdict, notes=notes)


def _report(
    arguments: argparse.Namespace,
    given: Collection[str],
    airspace: Airspace,
    plan: Plan,
    trip: Trip,
    checked: tuple[Mission, Verdict] | None,
) -> None:
    """Write the files, and print the figures. With a mission, the heights are the mission's."""
    route, t, risk_map = plan.route, plan.trajectory, airspace.risk_map
    assert t
    risk = measure(risk_map, t.positions).total_risk
    notes = [*route.skipped, *route.notes, *t.notes]
    notes += risk_notes(airspace, risk, route.metrics.total_risk)
    summary = {'cost': route.cost, 'goal_index': route.goal_index, 'goal_offset': route.goal_offset}
    metrics = dataclasses.asdict(route.metrics)
    metrics |= {'flight_time': t.flight_time, 'trajectory_risk': risk}
    flown, cruise, of_the_route = t, _cruise_heights(airspace, route), summary | metrics
    if checked:
        verdict = checked[1]
        flown = as_trajectory(verdict.course.legs, airspace.travel_time.speed)
        notes, cruise = notes + verdict.notes, verdict.cruise_heights
        metrics |= {'mission_time': verdict.seconds, 'mission_length': verdict.length}
        metrics['min_height'], metrics['max_height'] = verdict.heights
        if not surface_under(risk_map, trip.stops[0]).bears(trip.stops[0]) and not any(
            trip.landings
        ):
            metrics['min_height'] = verdict.lowest_after_take_off
    else:
        notes += wind_notes(airspace)
    if (density := load_density(arguments.map, risk_map.grid)) is not None:
        lines = route.path, t.positions, flown.positions
        most = max(highest_below(risk_map.grid, density, line) for line in lines)
        metrics['max_population_density'] = of_the_route['max_population_density'] = most
    paths = {'path': route.path.tolist(), 'voxel_path': route.voxel_path.tolist()}
    report = json.dumps(summary | {'metrics': metrics, 'notes': notes} | paths)

    for path in arguments.out:
        if checked and outputs.holds_commands(path):
            write_text(path, COMMAND_TEXTS[path.suffix.lower()](checked[0]))
        elif path.suffix.lower() == '.json':
            write_text(path, report + '\n')
        else:
            outputs.write_line(path, risk_map, route.path, of_the_route)
    if arguments.trajectory:
        columns = t.times, t.positions, t.velocities, t.accelerations, t.yaws, t.yaw_rates
        write_table(arguments.trajectory, 't,x,y,z,vx,vy,vz,ax,ay,az,yaw,yaw_rate', *columns)
    ends = _describe_ends(arguments, risk_map, trip, is_mission=bool(checked))
    words = ends + _describe(airspace, route, metrics, cruise)
    if arguments.plot:
        title = f'{"Mission" if checked else "Route"} through {Path(arguments.map).name}'
        config, speed = airspace.config, airspace.travel_time.speed
        if checked:
            itinerary = Itinerary.of_mission(checked[1], speed, config, given)
        else:
            itinerary = Itinerary.of_route(t, config, given)
        outputs.draw(arguments.plot, risk_map, itinerary, title, words, notes)
    for note in notes:
        logging.getLogger(__name__).warning(note)
    if files := [
        str(each) for each in (*arguments.out, arguments.trajectory, arguments.plot) if each
    ]:
        words += f'\nwrote       {", ".join(files)}'
    print(report if arguments.json else words)


def _cruise_heights(airspace: Airspace, route: PlannedRoute) -> tuple[float, float]:
    """The least and the greatest, without what lies outside the bands."""
    starts, ends = route.path[:-1], route.path[1:]
    is_cruise = airspace.beyond_bands(starts, ends) <= airspace.rounding
    if not is_cruise.any():
        return math.nan, math.nan
    lowest, highest = true_heights(airspace.risk_map, starts[is_cruise], ends[is_cruise])
    return lowest.min(), highest.max()


def _describe_ends(
    arguments: argparse.Namespace, risk_map: RiskMap, trip: Trip, *, is_mission: bool
) -> str:
    def told(typed: TypedPoint, point: Floats, verb: str) -> str:
        if not (is_mission or _has_pads(arguments)):
            return show_place(point)
        pad = surface_under(risk_map, point)
        if typed.is_above_surface and typed.level == 0 and pad.bears(point):
            above = 0 if is_mission else round(point[2] - pad.floor[2], 1)
            rest = f' (the route {verb} {above:g} m above it)' * bool(above)
            return f'{show_place(pad.floor)}, on {pad}{rest}'
        return f'{show_place(point)}, {point[2] - pad.floor[2]:.1f} m above {pad}'

    start, *goals = typed_points(arguments)
    goal = told(goals[trip.plan.route.goal_index], trip.goal, 'ends')
    if len(goals) > 1:
        goal += f', the {"last" if arguments.in_order else "cheapest"} of {len(goals)}'
    back = ', and back' * arguments.returns
    return f'start       {told(start, trip.stops[0], "begins")}\ngoal        {goal}{back}\n'


def _describe(
    airspace: Airspace, route: PlannedRoute, m: dict[str, float], cruise: tuple[float, float]
) -> str:
    length, seconds = f'{m["length"]:.1f} m', f'{m["flight_time"]:.0f} s'
    if 'mission_time' in m:
        length = f'{m["mission_length"]:.1f} m as a mission, and {length} along the route'
        seconds = f'{m["mission_time"]:.0f} s as a mission, and {seconds} along the trajectory'
    heights = f'{m["min_height"]:.1f} to {m["max_height"]:.1f} m above the ground'
    is_apart = (m['min_height'], m['max_height']) != cruise and not math.isnan(cruise[0])
    if is_apart and (airspace.has_band[1] or 'mission_time' in m):
        heights += f', and {cruise[0]:.1f} to {cruise[1]:.1f} in the cruise'
    people = ''
    if (density := m.get('max_population_density')) is not None:
        people = f'people      at most {density:,.0f} per km² beneath the route\n'
    return (
        f'length      {length}\n'
        f'total risk  {m["total_risk"]:.3f}, and {m["trajectory_risk"]:.3f} as flown\n'
        f'risk        mean {m["mean_risk"]:.3f}, min {m["min_risk"]:.3f}, max {m["max_risk"]:.3f}\n'
        f'height      {heights}\n'
        f'{people}'
        f'cost        {route.cost:.3f} before smoothing\n'
        f'flight time {seconds}'
    )
