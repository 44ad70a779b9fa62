"""Reading the trips that `fleet` plans. A bad row spoils only its own trip."""

import contextlib
import dataclasses
import logging
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from voxel_risk_planner.cli.arguments.departure import seconds_of
from voxel_risk_planner.cli.arguments.points import TypedPoint, are_in_degrees, placed
from voxel_risk_planner.cli.arguments.trip import georeference_of
from voxel_risk_planner.cli.arguments.trip_columns import ENDS, is_in_feet, lacking, role_of
from voxel_risk_planner.clock import is_on_the_calendar
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.csv_table import Table, find_table
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.operations.fleet import Request
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.sources.features.degrees import as_degrees
from voxel_risk_planner.sources.quantities import FOOT
from voxel_risk_planner.spacetime.departure import Departure

_MAX_BYTES = 10_000_000
_EXAMPLE = 'name,start,goal,departure\nfirst,10 20 ground,400 300 30agl,2026-06-01T14:30Z'
_NOTHING = '', '-', 'na', 'n/a', 'none', 'null'
_TIME_OF_DAY = re.compile(r'(?i)\d\d?:\d\d[\d:.]* ?(?:[ap]m)? ?(?:z|utc)?(?:[-+][\d:]+)?')
_DOTTED_DATE = re.compile(r'^(\d\d?)\.(\d\d?)\.(\d{4})\b')  # With dots, the day comes first.
_DAY = 86_400
_TWO_OR_THREE = re.compile(r'-?\d+(,\d+ -?\d+| -?\d+,\d+)')
_ZONE = re.compile(r'(?i)z$|utc|gmt|:\d\d[\d.]* ?[-+]\d')

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Row:
    """A trip as it was typed. `cells` are by their role, and lack those that are empty."""

    name: str
    line: int
    cells: dict[str, str]
    in_feet: frozenset[str]
    is_too_long: bool

    def request(self, risk_map: RiskMap, *, is_geo: bool) -> Request:
        """Raises InputError, with the line's number."""
        try:
            if self.is_too_long:
                raise InputError(
                    'It has more cells than the header. Put a point or a name that holds commas '
                    'in "quotes".'
                )
            points = self.points()
            is_geo = is_geo or are_in_degrees(points, risk_map)
            earth = georeference_of(risk_map, 'A point in degrees') if is_geo else None
            (start, goal), notation = placed(points, risk_map, earth)
            earliest = self._time('departure')
            latest = self._time('latest') if 'latest' in self.cells else earliest
            if latest < earliest and _TIME_OF_DAY.fullmatch(self.cells['latest']):
                latest += _DAY  # The window runs past midnight.
            priority = self._number('priority') if 'priority' in self.cells else 0
            departure = Departure.of((earliest, latest))
        except InputError as error:
            raise InputError(f'Line {self.line}: {error}') from error
        return Request(self.name, start, goal, departure, priority, notation)

    def points(self) -> list[TypedPoint]:
        return [self._point(end) for end in ENDS]

    def _point(self, end: str) -> TypedPoint:
        level = self._level(end)
        if end in self.cells:
            if _TWO_OR_THREE.fullmatch(text := self.cells[end]):
                raise InputError(
                    f'Its {end}, {text!r:.40}, could be two numbers or three. '
                    'Write a decimal point for the comma, or a space.'
                )
            return TypedPoint.parse(f'{text} {level}'.strip())
        if self.cells.keys() & {f'{end} lat', f'{end} lon'}:
            north = as_degrees(self._cell(f'{end} lat').replace(',', '.'), 'latitude')
            east = as_degrees(self._cell(f'{end} lon').replace(',', '.'), 'longitude')
            point = TypedPoint.parse(f'{north} {east} {level}')
            return dataclasses.replace(point, is_in_degrees=True)
        if not self.cells.keys() & {f'{end} x', f'{end} y'}:
            raise InputError(f'It has no {end}. Fill that in.')
        return TypedPoint.parse(f'{self._number(f"{end} x")} {self._number(f"{end} y")} {level}')

    def _level(self, end: str) -> str:
        """Return an end's altitude or height, as the last word of a point."""
        role = next(
            (r for part in ('z', 'agl', 'height') if (r := f'{end} {part}') in self.cells), ''
        )
        if not role or self.cells[role].lower() == 'ground':
            return ''
        text, is_agl = re.subn(r'(?i)\s*agl$', '', self.cells[role])
        if role.endswith('height') and not is_agl:
            raise InputError(
                f'A height of {text:.30} could count from the ground or from sea level. Call its '
                f'column {end}_agl or {end}_altitude.'
            )
        unit = re.search(r'(?i)(m|ft)?$', text)
        assert unit
        is_feet = unit[0].lower() == 'ft' if unit[0] else role in self.in_feet
        metres = _number(text[: unit.start()], role) * (FOOT if is_feet else 1)
        return f'{metres}agl' if is_agl or role.endswith('agl') else str(metres)

    def _time(self, role: str) -> float:
        text = self._cell(role)
        if 'date' in self.cells and _TIME_OF_DAY.fullmatch(text):
            text = f'{self.cells["date"]} {text}'
        if seconds := re.fullmatch(r'([\d.]+) ?s', text):
            return _number(seconds[1], role)
        time = seconds_of(_DOTTED_DATE.sub(lambda day: f'{day[3]}-{day[2]:0>2}-{day[1]:0>2}', text))
        # 1430 may be a time of day, and 46174.6 is how a spreadsheet stores a date.
        is_number = bool(re.fullmatch(r'[-+]?[\d.]+', text))
        is_clear = is_on_the_calendar(time) if is_number else re.search(r'(?i):|\dT\d|^now$', text)
        if time and not is_clear:
            raise InputError(
                f'{text!r:.40} is not a date with a time of day. Write it like 2026-06-01T14:30Z, '
                "or like 90 s on a simulator's clock."
            )
        return time

    def _number(self, role: str) -> float:
        return _number(self._cell(role), role)

    def _cell(self, role: str) -> str:
        if role not in self.cells:
            raise InputError(f'It has no {role}. Fill that in.')
        return self.cells[role]


def read_trips(path: Path) -> list[Row]:
    """Return the rows, each with a name of its own. Raises InputError if the file will not do."""
    table = _table(path)
    columns = _columns(table, path)
    in_feet = frozenset(role for role, at in columns.items() if is_in_feet(table.header[at]))
    rows = []
    for line, cells in table.rows:
        if any('\n' in each and table.delimiter in each.partition('\n')[2] for each in cells):
            _require_closed_quotes(table, cells, f'{path}, line {line}')
        if cells != table.header:
            own = {role: _plain(cells[at]) for role, at in columns.items() if at < len(cells)}
            name = own.pop('name', '') or own.get('vehicle') or f'line {line}'
            own = {role: text for role, text in own.items() if text.lower() not in _NOTHING}
            is_too_long = bool(''.join(cells[len(table.header) :]).strip())
            rows.append(Row(name, line, own, in_feet, is_too_long))
    for line, cells in table.comments:
        if sum(map(bool, cells)) >= 3:
            _log.warning('%s: line %d begins with #, so it is left out.', path, line)
    if not rows:
        raise InputError(f'{path} has no trips under its header. Add a row for each.')
    if any(':' in (t := row.cells.get('departure', '')) and not _ZONE.search(t) for row in rows):
        _log.warning(
            '%s: a time without a zone is taken as UTC. If it is not, add its offset.', path
        )
    return _named_apart(rows, path)


def _table(path: Path) -> Table:
    text = read_text(path, max_bytes=_MAX_BYTES)
    if table := find_table(text, path, lambda header: not lacking(header)):
        return table
    near = find_table(text, path, lambda header: sum(map(bool, map(role_of, header))) > 1)
    fault = 'has no header'
    if near:
        missing = ' or the '.join(lacking(near.header))
        fault = f'has no column for the {missing} among {", ".join(near.header)!r:.200}'
    raise InputError(f'{path} {fault}. Begin it like this:\n{_EXAMPLE}')


def _columns(table: Table, path: Path) -> dict[str, int]:
    """Return where each role is. An unused column is named, since it may be misspelt."""
    columns: dict[str, int] = {}
    for at, name in enumerate(table.header):
        role = role_of(name)
        if role in columns and role != 'name':
            raise InputError(
                f'{path} has two columns for the {role}: {table.header[columns[role]]!r:.50} and '
                f'{name!r:.50}. Rename or delete one.'
            )
        if role and (role not in columns or name.strip().lower() == 'name'):
            columns[role] = at
    for end in ENDS:  # Beside its coordinates, a column called start holds the name of a place.
        if columns.keys() & {f'{end} x', f'{end} lat'}:
            columns.pop(end, None)
    if 'departure' not in columns:
        columns['departure'] = columns.pop('date')
    unused = [name for at, name in enumerate(table.header) if at not in columns.values()]
    if names := ', '.join(f'{name!r:.50}' for name in unused if name.strip()):
        _log.warning('%s: these columns are not used: %s.', path, names)
    return columns


def _require_closed_quotes(table: Table, cells: list[str], where: str) -> None:
    """A stray quote makes a cell swallow the rows after it, whose trips would go unmentioned."""
    later = [line for cell in cells for line in cell.split('\n')[1:]]
    if len(cells) < len(table.header) or any(each.count(table.delimiter) > 2 for each in later):
        raise InputError(f'{where}, has a quote that is not closed. Mend that line.')


def _named_apart(rows: list[Row], path: Path) -> list[Row]:
    """One vehicle may fly several trips, so a name may be repeated."""
    while twice := {name for name, n in Counter(row.name for row in rows).items() if n > 1}:
        _log.warning(
            '%s: several trips are called %.200s, so each gets its line number too.',
            path,
            ', '.join(sorted(twice)),
        )
        rows = [
            dataclasses.replace(row, name=f'{row.name} (line {row.line})')
            if row.name in twice
            else row
            for row in rows
        ]
    return rows


def _plain(text: str) -> str:
    """Return a cell as one line, without the control characters that a terminal would obey."""
    return ' '.join(re.sub(r'[\x00-\x1f\x7f-\x9f\u200b\ufeff]', ' ', text).split())


def _number(text: str, role: str) -> float:
    """A decimal comma is a point, but 1,200 could be a thousand."""
    if not re.fullmatch(r'\s*[-+]?[1-9]\d{0,2},\d{3}\s*', text):
        with contextlib.suppress(ValueError):
            value = float(text.replace(',', '.').replace('\N{MINUS SIGN}', '-'))
            if math.isfinite(value):
                return value
    raise InputError(f'Its {role}, {text!r:.40}, is not a plain number. Write it like 1200 or 2.5.')
