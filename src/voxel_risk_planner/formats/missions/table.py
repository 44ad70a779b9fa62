"""A route as CSV: latitude, longitude and altitude under a header, or x, y and z of the map."""

import contextlib
import dataclasses
import re
from pathlib import Path

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.csv_table import find_table, words_of
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.formats.missions.reading import MAX_BYTES, assumed, number
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import Datum, Mission

_Header = list[list[str]]  # The words of each column's name.

_FOOT = 0.3048
_NORTH, _EAST = {'lat', 'latitude'}, {'lon', 'lng', 'long', 'longitude'}
_UP = {'alt', 'altitude', 'height', 'z', 'agl', 'amsl', 'msl', 'asl'}, {'ele', 'elev', 'elevation'}
_OF_SOMETHING_ELSE = {'poi', 'mode', 'home', 'gimbal', 'target'}
_DATUMS: dict[Datum, set[str]] = {
    'sea': {'amsl', 'msl', 'asl', 'sea', 'sealevel', 'absolute', 'abs'},
    'terrain': {'agl', 'terrain', 'ground'},
    'home': {'rel', 'relative', 'home', 'takeoff', 'ato', 'launch'},
}
_ELLIPSOIDAL = {'ellipsoid', 'ellipsoidal', 'hae'}
_NO_CURVE = 0.25  # Metres. Litchi writes 0.2 for a sharp corner.
_LITCHI_DATUMS: dict[float, Datum] = {0: 'home', 1: 'terrain'}  # By its column altitudemode.


def read(path: Path, given: Datum | None) -> Mission:
    header, rows = _table(path)
    north, east, is_in_metres = _column(header, _NORTH), _column(header, _EAST), False
    if north is None or east is None:
        north, east, is_in_metres = header.index(['x']), header.index(['y']), True
    up = next((at for names in _UP if (at := _column(header, names)) is not None), None)
    if up is None:
        raise InputError(f'{path} has no column of altitudes. Name one altitude, or z.')
    words, mode = set(header[up]), _index(header, ['altitudemode'])
    unit = _FOOT if words & {'ft', 'feet'} else 1
    stated = next((datum for datum, names in _DATUMS.items() if words & names), None)
    if words & _ELLIPSOIDAL:
        raise InputError(f'{path} has heights above the ellipsoid. Give them above sea level.')
    # Litchi's older files have no altitudemode, and count from the take-off.
    curve, speed = _column(header, {'curvesize'}), _column(header, {'speed'})
    datum, notes = assumed(stated or given or (None if curve is None else 'home'))

    points = []
    for line, row in rows:
        if ''.join(row[len(header) :]).strip():
            raise InputError(
                f'{path}, line {line}, has more cells than the header: {",".join(row)!r:.100}. '
                'Take the commas out of its numbers, or name every column.'
            )
        try:
            position = number(row[north]), number(row[east]), unit * _altitude(row[up], unit)
            points.append((position, datum if mode is None else _LITCHI_DATUMS[number(row[mode])]))
        except (LookupError, ValueError) as error:
            raise InputError(
                f'{path}, line {line}, lacks a number: {",".join(row)!r:.100}. Mend or delete it.'
            ) from error
    is_guess = not is_in_metres and mode is None
    mission = Mission.through(points, notes if is_guess else ())
    if curve is not None:
        mission = _as_litchi_flies(
            mission, _numbers(rows[1:-1], curve), _numbers(rows, speed), unit
        )
    return dataclasses.replace(mission, is_in_metres=is_in_metres)


def text(positions: Floats, datum: Datum, *, is_in_metres: bool) -> str:
    """The last column's name says what it counts from. Every digit is kept."""
    suffix = {'sea': '' if is_in_metres else '_amsl', 'home': '_rel', 'terrain': '_agl'}[datum]
    header = 'x,y,z' if is_in_metres else 'latitude,longitude,altitude'
    rows = (','.join(map(repr, row)) for row in positions.tolist())
    return '\n'.join([header + suffix, *rows, ''])


def _as_litchi_flies(
    mission: Mission, curves: list[float], speeds: list[float], unit: float
) -> Mission:
    """Its speeds are in m/s, and 0 leaves one to a setting that the file does not hold."""
    if (widest := unit * max(curves, default=0)) > _NO_CURVE:
        doubt = (
            f'Its corners may be cut by curves of up to {widest:.1f} m, which were not checked. '
            'Fly it with straight lines, and set curvesize to 0.'
        )
        mission = dataclasses.replace(mission, doubts=(doubt,))
    if (fastest := max(speeds, default=0)) > 0:
        note = f'Each leg is taken to be flown at its highest speed, {fastest:g} m/s.'
        notes = mission.notes + (note,) * (min(speeds) < fastest)
        mission = dataclasses.replace(mission, speed=fastest, notes=notes)
    return mission


def _numbers(rows: list[tuple[int, list[str]]], column: int | None) -> list[float]:
    """Cells that are empty, or no number, are left out."""
    found: list[float] = []
    if column is None:
        return found
    for _, row in rows:
        with contextlib.suppress(LookupError, ValueError):
            found.append(abs(number(row[column])))
    return found


def _table(path: Path) -> tuple[_Header, list[tuple[int, list[str]]]]:
    """Return the header, which titles may precede, and each later row after its line's number."""
    table = find_table(read_text(path, max_bytes=MAX_BYTES), path, _is_header)
    if table is None:
        raise InputError(
            f'{path} has no header. Give it the columns latitude, longitude and altitude, or x, y '
            "and z in the map's metres."
        )
    return list(map(words_of, table.header)), table.rows


def _is_header(names: list[str]) -> bool:
    header = list(map(words_of, names))
    places = _column(header, _NORTH), _column(header, _EAST)
    return len({*places, None}) == 3 or (['x'] in header and ['y'] in header)


def _column(header: _Header, names: set[str]) -> int | None:
    def is_own(words: list[str]) -> bool:
        return (
            bool(names & set(words)) and words[0] not in _OF_SOMETHING_ELSE and 'mode' not in words
        )

    return next((at for at, words in enumerate(header) if is_own(words)), None)


def _index(header: _Header, letters: list[str]) -> int | None:
    return next((at for at, words in enumerate(header) if [''.join(words)] == letters), None)


def _altitude(text: str, unit: float) -> float:
    """A unit may follow, if it is the column's. 1,200 could be a thousand, so it is refused."""
    if re.fullmatch(r'\s*[1-9]\d?,\d{3}\s*', text):
        raise ValueError(text)
    return number(re.sub(r'\s*ft\s*$' if unit == _FOOT else r'\s*m\s*$', '', text))
