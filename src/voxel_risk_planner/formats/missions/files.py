"""Reading and writing a mission, in the format that its file's name says."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Protocol

from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.archives import unpacked
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.formats.missions import geojson, gpx, kml, qgc_plan, table, waypoints
from voxel_risk_planner.formats.missions.reading import MAX_BYTES
from voxel_risk_planner.mission import Command, Datum, Mission


class _LineText(Protocol):
    def __call__(
        self, positions: ArrayLike, properties: Mapping[str, float | str], datum: Datum = 'sea'
    ) -> str: ...


# Formats that hold commands, and those that hold only a line on the Earth.
COMMAND_TEXTS: dict[str, Callable[[Mission], str]] = {
    '.plan': qgc_plan.text,
    '.waypoints': waypoints.text,
}
LINE_TEXTS: dict[str, _LineText] = {
    '.geojson': geojson.text,
    '.kml': kml.text,
    '.gpx': gpx.text,
}
_READERS: dict[str, Callable[[Path, Datum | None], Mission]] = {
    '.plan': lambda path, _: qgc_plan.read(path),
    '.waypoints': lambda path, _: waypoints.read(path),
    '.gpx': gpx.read,
    '.kml': kml.read,
    '.geojson': geojson.read,
    '.csv': table.read,
}
# What a file holds near its start, if its name does not tell.
_SIGNS = {
    'QGC WPL': '.waypoints',
    '<gpx': '.gpx',
    '<kml': '.kml',
    '"plannedHomePosition"': '.plan',
    '"coordinates"': '.geojson',
}


def read_mission(path: Path, datum: Datum | None = None) -> Mission:
    """`datum` is what its altitudes are measured from, if the file does not say."""
    with unpacked(path) as files:
        file = next((each for each in files if each.suffix.lower() in _READERS), files[0])
        mission = _READERS[_format_of(file)](file, datum)
    if not any(item.command < Command.DELAY for item in mission.items):
        raise InputError(f'{path} holds no waypoints and no line.')
    for count, item in enumerate(mission.items, 1):
        north, east, up = item.position
        where = f'{"Point" if mission.is_line else "Item"} {item.number or count} of {path}'
        if mission.is_line and not math.isfinite(north + east + up):
            raise InputError(f'{where} has no altitude, or no position. Give each point all three.')
        is_placed = item.datum and item.has_place and item.command < Command.DELAY
        if is_placed and not mission.is_in_metres and (abs(north) > 90 or abs(east) > 360):
            raise InputError(
                f'{where} has the latitude {north:g} and the longitude {east:g}. Give degrees, and '
                'check which is which.'
            )
    return mission


def _format_of(file: Path) -> str:
    if (suffix := file.suffix.lower()) in _READERS:
        return suffix
    text = read_text(file, max_bytes=MAX_BYTES)
    found = next((own for sign, own in _SIGNS.items() if sign in text), None)
    if found is None and suffix not in ('.txt', '.tsv'):
        raise InputError(f'{file} is not a mission. Give one of {", ".join(_READERS)}.')
    return found or '.csv'
