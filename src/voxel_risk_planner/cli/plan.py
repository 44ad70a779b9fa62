"""Plan a route on a map file."""

import argparse
import dataclasses
import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from voxel_risk_planner.cli.map_arguments import add_map_arguments, open_map
from voxel_risk_planner.cli.trip_arguments import (
    add_trip_arguments,
    config_from,
    georeference_of,
    trip_from,
)
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import geojson_route, kml
from voxel_risk_planner.formats.csv_table import write_table
from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.formats.netcdf import load_density
from voxel_risk_planner.formats.qgc_plan import mission_time, write_mission
from voxel_risk_planner.gate import require_valid
from voxel_risk_planner.grid import show_point
from voxel_risk_planner.motion.flight import risk_notes
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.pictures.saving import check_picture, is_page
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.metrics import evaluate, highest_below
from voxel_risk_planner.planning.routes.legs import straight_legs, take_off_point
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router
from voxel_risk_planner.scanned_ground import with_ground

_IN_METRES, _ON_EARTH = ('.csv', '.json'), ('.geojson', '.kml', '.plan')


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    add_trip_arguments(parser)
    flag('--in-order', action='store_true', help='pass through every --goal, in order')
    kinds = ', '.join(_IN_METRES + _ON_EARTH)
    flag('--out', metavar='FILE', type=Path, action='append', default=[], help=f'write {kinds}')
    flag('--trajectory', metavar='FILE.csv', type=Path, help='write the timed trajectory')
    flag('--plot', metavar='FILE', help='draw the route: .html in 3D, or .png, .svg or .pdf')
    flag('--json', action='store_true', help='print the result as JSON')
    add_map_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    config, risk_map = (
        config_from(arguments),
        open_map(arguments, layers=bool(arguments.escape_distance) or is_page(arguments.plot)),
    )
    _check_outputs(arguments, risk_map)

    router = Router(Airspace(with_ground(risk_map), config, start_clock(None, 0)))
    start, points = trip_from(arguments, risk_map)
    goal = Goal(points, 'in_order' if arguments.in_order else 'cheapest')
    plan = router.plan(start, goal, start_clock(None, config.timeout))
    plan = router.timed(plan, np.zeros(3), None, start_clock(None, config.timeout))
    route, t = plan.route, plan.trajectory
    assert t
    summary = {'cost': route.cost, 'goal_index': route.goal_index, 'goal_offset': route.goal_offset}
    risk = evaluate(risk_map, t.positions).total_risk
    notes = (
        *route.skipped,
        *route.notes,
        *t.notes,
        *risk_notes(router.airspace, risk, route.metrics.total_risk),
    )
    flown = {'flight_time': t.flight_time, 'trajectory_risk': risk}
    if (density := load_density(arguments.map, risk_map.grid)) is not None:
        lines = route.path, t.positions
        flown['max_population_density'] = max(
            highest_below(risk_map.grid, density, line) for line in lines
        )
    legs = route.path[:0]
    if any(path.suffix.lower() == '.plan' for path in arguments.out):
        aloft = take_off_point(router.airspace, route.path[0])
        if aloft[2] > route.path[0, 2]:
            plan = router.plan(aloft, goal, start_clock(None, config.timeout))
        mission = straight_legs(router.airspace, plan.route)
        require_valid(mission, router.world)
        legs = mission.path
        flown['mission_time'] = mission_time(legs, config.max_speed, aloft[2] - route.path[0, 2])
        if 0 < config.max_flight_time < flown['mission_time']:
            notes += ('As a mission, which stops at each waypoint, it is above max_flight_time.',)
    metrics = dataclasses.asdict(route.metrics) | flown
    paths = {'path': route.path.tolist(), 'voxel_path': route.voxel_path.tolist()}
    report = json.dumps(summary | {'metrics': metrics, 'notes': notes} | paths)

    for path in arguments.out:
        if path.suffix.lower() == '.plan':
            positions = georeference_of(risk_map, '.plan').to_earth(legs)
            write_mission(path, positions, speed=config.max_speed)
        else:
            _write(path, risk_map, route, summary | metrics, report)
    if arguments.trajectory:
        columns = t.times, t.positions, t.velocities, t.accelerations, t.yaws, t.yaw_rates
        write_table(arguments.trajectory, 't,x,y,z,vx,vy,vz,ax,ay,az,yaw,yaw_rate', *columns)
    words = _describe(route, _cruise(router.airspace, route), **flown)
    if arguments.plot:
        _draw(arguments, risk_map, config, route, t, '\n'.join((words, *notes)))
    for note in notes:
        logging.getLogger(__name__).warning(note)
    print(report if arguments.json else words)


def _check_outputs(arguments: argparse.Namespace, risk_map: RiskMap) -> None:
    """Before the search, which may be long."""
    for path in arguments.out:
        if path.suffix.lower() in _ON_EARTH:
            georeference_of(risk_map, str(path))
        elif path.suffix.lower() not in _IN_METRES:
            raise InputError(f'Cannot write {path}. End it in {", ".join(_IN_METRES + _ON_EARTH)}.')
    if arguments.trajectory and arguments.trajectory.suffix.lower() != '.csv':
        raise InputError(f'Cannot write {arguments.trajectory}. End it in .csv.')
    if arguments.plot:
        check_picture(arguments.plot, or_page=True)


def _draw(
    arguments: argparse.Namespace,
    risk_map: RiskMap,
    config: PlannerConfig,
    route: PlannedRoute,
    flown: Trajectory,
    text: str,
) -> None:
    if is_page(arguments.plot):
        from voxel_risk_planner.pictures.page import write_page

        title = f'Route through {Path(arguments.map).name}'
        write_page(arguments.plot, risk_map, title, text, flown, config.max_risk)
    else:
        from voxel_risk_planner.pictures.route import plot_route

        plot_route(risk_map, route, config, arguments.plot)


def _write(
    path: Path, risk_map: RiskMap, route: PlannedRoute, values: dict[str, Any], report: str
) -> None:
    kind = path.suffix.lower()
    if kind == '.csv':
        write_table(path, 'x,y,z', route.path)
    elif kind == '.json':
        write_text(path, report + '\n')
    else:
        write_route = kml.write_route if kind == '.kml' else geojson_route.write_route
        write_route(path, georeference_of(risk_map, kind).to_earth(route.path), values)


def _cruise(airspace: Airspace, route: PlannedRoute) -> str:
    """The heights without the take-off and the landing, if a band sets those apart."""
    ends = route.path[:-1], route.path[1:]
    is_cruise = airspace.beyond_bands(*ends) <= airspace.rounding
    if is_cruise.all() or not (is_cruise.any() and airspace.has_band[1]):
        return ''
    lowest, highest = airspace.levels(*ends)
    return (
        f', and {lowest[is_cruise, 1].min():.1f} to {highest[is_cruise, 1].max():.1f} in the cruise'
    )


def _describe(
    route: PlannedRoute,
    cruise: str,
    flight_time: float,
    trajectory_risk: float,
    mission_time: float | None = None,
    max_population_density: float | None = None,
) -> str:
    m, seconds = route.metrics, f'{flight_time:.0f} s'
    if mission_time is not None:
        seconds = f'{mission_time:.0f} s as a mission, and {seconds} along the trajectory'
    people = ''
    if max_population_density is not None:
        people = f'people      at most {max_population_density:,.0f} per km² beneath the route\n'
    return (
        f'route       {show_point(route.path[0])} to goal {route.goal_index}, '
        f'{show_point(route.path[-1])}\n'
        f'length      {m.length:.1f} m\n'
        f'total risk  {m.total_risk:.3f}, and {trajectory_risk:.3f} as flown\n'
        f'risk        mean {m.mean_risk:.3f}, min {m.min_risk:.3f}, max {m.max_risk:.3f}\n'
        f'height      {m.min_height:.1f} to {m.max_height:.1f} m above the ground{cruise}\n'
        f'{people}'
        f'cost        {route.cost:.3f} on the grid\n'
        f'flight time {seconds}'
    )
