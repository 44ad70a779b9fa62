"""What `plan` prints and writes."""

import argparse
import dataclasses
import json
import logging
import math
from collections.abc import Collection
from pathlib import Path

from voxel_risk_planner.cli.arguments.points import TypedPoint
from voxel_risk_planner.cli.arguments.trip import (
    has_pads,
    typed_points,
)
from voxel_risk_planner.cli.results import in_time, outputs
from voxel_risk_planner.cli.results.way_out import way_out
from voxel_risk_planner.diversion_limit import skipped_sites
from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.formats.missions.files import COMMAND_TEXTS
from voxel_risk_planner.formats.netcdf import load_density
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.motion.flight import risk_notes
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.checking.cautions import wind_notes
from voxel_risk_planner.operations.checking.verdict import Verdict
from voxel_risk_planner.operations.courses.surfaces import surface_under
from voxel_risk_planner.operations.courses.timing import as_trajectory
from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.operations.departures import Departures
from voxel_risk_planner.operations.trip import Trip
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.plan import Plan, diversion_times
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.costs.ground import true_heights
from voxel_risk_planner.planning.costs.metrics import highest_below, measure
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """A trip on one map, with its trajectory, and perhaps as a mission."""

    risk_map: RiskMap
    router: Router
    trip: Trip
    plan: Plan
    mission: tuple[Mission, Verdict] | None
    notes: list[str]
    departure: float | None
    period: tuple[float, float] | None = None  # Of a forecast, whose worst air a mission avoids.


def report_on(
    arguments: argparse.Namespace,
    given: Collection[str],
    result: Result,
    departures: Departures | None,
) -> None:
    """Write the files, and print the figures. With a mission, the heights are the mission's."""
    airspace, plan, trip, checked = result.router.airspace, result.plan, result.trip, result.mission
    route, t, risk_map = plan.route, plan.trajectory, airspace.risk_map
    assert t
    risk = route.metrics.total_risk if plan.departure else measure(risk_map, t.positions).total_risk
    notes = [*result.notes, *route.skipped, *route.notes, *t.notes, *map(str, plan.waits)]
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
    notes += _pad_notes(arguments, result) + in_time.file_notes(arguments, result.departure)
    coverage = Coverage.of(result.router, flown, start_clock(None, 0))
    emergency = way_out(arguments, airspace, trip.landing_sites, coverage, checked)
    notes += [*emergency.notes, *_closed_sites(result)]
    times = in_time.properties(result.departure, t.flight_time)
    paths = {'path': route.path.tolist(), 'voxel_path': route.voxel_path.tolist()}
    summary |= in_time.values(result.departure) | emergency.values
    paths |= _diversion_times(result)
    report = json.dumps(summary | {'metrics': metrics, 'notes': notes} | paths)

    for path in arguments.out:
        if emergency.mission and outputs.holds_commands(path):
            write_text(path, COMMAND_TEXTS[path.suffix.lower()](emergency.mission))
        elif path.suffix.lower() == '.json':
            write_text(path, report + '\n')
        else:
            outputs.write_line(path, risk_map, route.path, {**of_the_route, **times})
    if arguments.trajectory:
        outputs.write_trajectory(arguments.trajectory, t)
    ends = _describe_ends(arguments, risk_map, trip, is_mission=bool(checked))
    when = in_time.told(result.departure, metrics.get('mission_time', t.flight_time))
    words = ends + _describe(airspace, route, metrics, cruise) + when + emergency.words
    if arguments.plot:
        title = f'{"Mission" if checked else "Route"} through {Path(arguments.map).name}'
        config, speed = airspace.config, airspace.travel_time.speed
        if checked:
            itinerary = Itinerary.of_mission(checked[1], speed, config, given)
            itinerary = dataclasses.replace(itinerary, period=result.period)
        else:
            itinerary = Itinerary.of_route(t, config, given)
        itinerary = dataclasses.replace(itinerary, coverage=coverage)
        head = (
            ends + _describe_mission(metrics, cruise) + when + emergency.words if checked else words
        )
        outputs.draw(arguments.plot, result.risk_map, itinerary, title, head, notes, departures)
    for note in notes:
        logging.getLogger(__name__).warning(note)
    if files := [
        str(each) for each in (*arguments.out, arguments.trajectory, arguments.plot) if each
    ]:
        words += f'\nwrote       {", ".join(files)}'
    print(report if arguments.json else words)


def _closed_sites(result: Result) -> tuple[str, ...]:
    if (diversions := result.router.world.diversions) is None:
        return ()
    return skipped_sites(diversions, result.departure or 0.0, start_clock(None, 0))


def _diversion_times(result: Result) -> dict[str, list[float | None]]:
    """JSON has no infinity, so a point without a site has null."""
    if (diversions := result.router.world.diversions) is None:
        return {}
    seconds = diversion_times(result.plan, diversions, start_clock(None, 0)).tolist()
    return {'diversion_times': [each if each < math.inf else None for each in seconds]}


def _pad_notes(arguments: argparse.Namespace, result: Result) -> list[str]:
    """A trajectory keeps out of the voxel around a pad, so it lacks the first and last metres."""
    if not arguments.trajectory and (result.departure is None or result.mission):
        return []
    risk_map, trip = result.router.airspace.risk_map, result.trip

    def gap(point: Floats, *, is_wanted: bool) -> str:
        pad = surface_under(risk_map, point)
        above = round(point[2] - pad.floor[2], 1)
        return f'{above:g} m above {pad}' if is_wanted and above > 0 and pad.bears(point) else ''

    start, *goals = (each.is_above_surface and each.level == 0 for each in typed_points(arguments))
    notes = []
    if first := gap(trip.stops[0], is_wanted=start):
        notes.append(
            f'The trajectory begins {first}, on top of the voxel there. The take-off comes before '
            'its first time, and a hold at its start is in the air.'
        )
    to_pad = goals[trip.plan.route.goal_index]
    if last := gap(trip.stops[-1], is_wanted=to_pad or trip.landings[-1]):
        notes.append(f'The trajectory ends {last}, even with --land. The way down comes after it.')
    if notes:
        notes[-1] += (
            ' Only a mission, such as --out mission.plan, is planned and checked from pad to pad.'
        )
    return notes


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
        if not (is_mission or has_pads(arguments)):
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
    return (
        f'length      {length}\n'
        f'total risk  {m["total_risk"]:.3f}, and {m["trajectory_risk"]:.3f} as flown\n'
        f'risk        mean {m["mean_risk"]:.3f}, min {m["min_risk"]:.3f}, max {m["max_risk"]:.3f}\n'
        f'height      {heights}\n'
        f'{_people(m)}'
        f'cost        {route.cost:.3f} before smoothing\n'
        f'flight time {seconds}'
    )


def _describe_mission(m: dict[str, float], cruise: tuple[float, float]) -> str:
    """Return only what is true of the mission's file, for a page that others will read."""
    heights = f'{m["min_height"]:.1f} to {m["max_height"]:.1f} m above the ground'
    if not math.isnan(cruise[0]):
        heights += f', and {cruise[0]:.1f} to {cruise[1]:.1f} m in the cruise'
    return (
        f'length      {m["mission_length"]:.0f} m\n'
        f'height      {heights}\n'
        f'{_people(m)}'
        f'flight time {m["mission_time"]:.0f} s, with take-offs, stops and landings'
    )


def _people(m: dict[str, float]) -> str:
    if (density := m.get('max_population_density')) is None:
        return ''
    return f'people      at most {density:,.0f} per km² beneath the route\n'
