"""The files and pictures that `plan`, `check` and `fleet` write."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

from voxel_risk_planner.cli.arguments.trip import georeference_of
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.csv_table import write_table
from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.formats.missions.files import COMMAND_TEXTS, LINE_TEXTS
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.operations.departures import Departures
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.pictures.in_time.as_met import as_met
from voxel_risk_planner.pictures.saving import check_picture, is_page
from voxel_risk_planner.risk_map import RiskMap

ON_EARTH = *LINE_TEXTS, *COMMAND_TEXTS


def check_outputs(paths: Sequence[Path], in_metres: Sequence[str], risk_map: RiskMap) -> None:
    """Call this before the search, which may be long."""
    for path in paths:
        if path.suffix.lower() in ON_EARTH:
            georeference_of(risk_map, str(path))
        elif path.suffix.lower() not in in_metres:
            raise InputError(
                f'Cannot write {path}. End it in {", ".join([*in_metres, *ON_EARTH])}.'
            )


def holds_commands(path: Path) -> bool:
    return path.suffix.lower() in COMMAND_TEXTS


def left_out(paths: Sequence[Path], *, has_fence: bool, has_rally_points: bool) -> list[str]:
    """Return a warning if some of the files cannot hold a mission's fence or its rally points."""
    lost = ['the geofence'] * has_fence + ['the rally points'] * has_rally_points
    files = [str(path) for path in paths if path.suffix.lower() not in ('.plan', '.json')]
    if not (lost and files):
        return []
    return [f'{" and ".join(files)} cannot hold {" or ".join(lost)}. Only a .plan does.']


def write_line(
    path: Path, risk_map: RiskMap, line: Floats, values: Mapping[str, float | str]
) -> None:
    if (kind := path.suffix.lower()) == '.csv':
        write_table(path, 'x,y,z', line)
    else:
        write_text(path, LINE_TEXTS[kind](georeference_of(risk_map, kind).to_earth(line), values))


def write_trajectory(path: Path, t: Trajectory, *, is_dated: bool = False) -> None:
    """If it `is_dated`, a last column has each row's time as POSIX seconds."""
    header = 't,x,y,z,vx,vy,vz,ax,ay,az,yaw,yaw_rate'
    columns = [t.times, t.positions, t.velocities, t.accelerations, t.yaws, t.yaw_rates]
    if is_dated and t.departure is not None:
        header, columns = f'{header},posix_time', [*columns, t.departure + t.times]
    write_table(path, header, *columns)


def add_plot_argument(parser: argparse.ArgumentParser) -> None:
    text = 'draw it: .html is a page to turn and to print, and .png, .svg and .pdf are flat'
    parser.add_argument('--plot', metavar='FILE', help=text)


def check_plot(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        check_picture(arguments.plot, or_page=True)


def draw(
    path: str,
    risk_map: RiskMap,
    itinerary: Itinerary,
    title: str,
    text: str,
    notes: Sequence[str],
    departures: Departures | None = None,
) -> None:
    """`text` is what the command prints."""
    if is_page(path):
        from voxel_risk_planner.pictures.web.page import write_page

        write_page(path, risk_map, title, text, itinerary, notes, departures)
    else:
        from voxel_risk_planner.pictures.flat.route import plot_route

        plot_route(as_met(risk_map, itinerary), itinerary, title, path)
