"""A list in CSV, with a point or a WKT shape in each row, as authorities publish obstacles."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyproj
import shapely

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.sources.features.collection import REACH, Collection, plain_value
from voxel_risk_planner.sources.features.degrees import as_degrees, as_position
from voxel_risk_planner.sources.features.geojson import Unusable
from voxel_risk_planner.sources.features.wkb import geometry_of
from voxel_risk_planner.sources.quantities import as_number, plain_name, shortened, show
from voxel_risk_planner.sources.recipe import FeatureSource
from voxel_risk_planner.sources.site import LON_LAT, Site, parse_crs

SUFFIXES = '.csv', '.tsv'

_MAX_BYTES = 500_000_000
_DELIMITERS = ',;\t|'
_TITLE_LINES = 50
_NOTHING = frozenset(('', '-', '--', 'na', 'n/a', '#n/a', 'nan', 'nil', 'none', 'null', 'unknown'))
_WKT = re.compile(r'(?i)(point|linestring|polygon) ?z?m? ?\([ (]*[-\d]')
_QUALIFIER = r'(?:dec(?:imal)?|dd|deg(?:rees)?|dms|wgs84|wgs|geo|obst(?:acle)?|°|[ne]$)*'
# What a column holds, by its name. Each pair is east and north.
_NAMES = {
    'lon': 'lon|long|lng|longitude|longitud|longitudine|l(?:ä|ae)ngengrad',
    'lat': 'lat|latitude|latitud|latitudine|breitengrad',
    'x': '(?:point|coord)?x(?:coord)?|e|east|easting|ost|rechtswert',
    'y': '(?:point|coord)?y(?:coord)?|n|north|northing|nord|hochwert',
    'wkt': 'wkt|wktgeom|geom|thegeom|geometry',
    'position': 'position|coordinates|latlon|latlong',
}


@dataclass(frozen=True)
class _Header:
    """`place` holds the indices of the columns that say where a row is, which are in `form`."""

    delimiter: str
    lines: int
    names: list[str]
    form: str
    place: tuple[int, ...]

    def holds_a_row(self, cell: str) -> bool:
        """Whether a stray quote has made a cell swallow the rows after it."""
        rows = cell.split('\n')[1:] if '\n' in cell and not _WKT.match(cell) else []
        return any(row.count(self.delimiter) >= len(self.names) - 1 for row in rows)


def is_table(file: Path) -> bool:
    """Of a file that is in no format with a mark of its own."""
    with file.open('rb') as stream:
        return file.suffix.lower() in SUFFIXES or bool(re.search(rb'[,;\t|]', stream.read(4096)))


def read_table(file: Path, source: FeatureSource, site: Site, *, is_whole: bool) -> Collection:
    """Unless it is to be whole, points far from the area are passed over: lists are long."""
    text = read_text(file, max_bytes=_MAX_BYTES)
    if not text.strip():
        raise InputError(f'{file} is empty. Download it again.')
    crs = parse_crs(source.crs, f'{source.key}.crs') if source.crs else LON_LAT
    header = _find_header(text, file, crs)
    west, south, east, north = site.window(crs, REACH).tolist()
    features = []
    for line, cells in _rows(text, header, file):
        try:
            geometry = _geometry(cells, header, crs, source.key)
        except InputError as error:
            geometry = Unusable(str(error))
        if not is_whole and isinstance(geometry, dict) and geometry['type'] == 'Point':
            x, y = geometry['coordinates'][:2]
            beyond_west = (x - west) % 360 if crs.is_geographic else x - west
            if not (south <= y <= north and 0 <= beyond_west <= east - west):
                continue
        properties = {
            name: plain_value(cell.strip())
            for index, (name, cell) in enumerate(zip(header.names, cells, strict=False))
            if cell.strip().lower() not in _NOTHING
            and not (header.form == 'wkt' and index in header.place)
        }
        features.append({'id': f'line {line}', 'geometry': geometry, 'properties': properties})
    return Collection(file, features, crs, is_whole)


def _find_header(text: str, file: Path, crs: pyproj.CRS) -> _Header:
    """The first line that names columns for a place. Titles and notes may come before it."""
    forms = [('wkt',), ('lon', 'lat'), ('x', 'y'), ('position',)]
    if crs.is_projected:
        forms = [('wkt',), ('x', 'y'), ('lon', 'lat')]
    if not _WKT.search(text[:100_000]):  # A column called geometry may only say which kind it is.
        forms.remove(('wkt',))
    lines = text[:100_000].split('\n')[:_TITLE_LINES]
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), _DELIMITERS):
        cells = next(
            csv.reader([line.replace('\0', '')], delimiter=delimiter, skipinitialspace=True), []
        )
        names = [cell.strip().lstrip('#').strip() for cell in cells]
        for form in forms:
            place = tuple(index for role in form for index in _columns_of(role, names)[:1])
            if len(place) == len(form):
                counts = Counter(filter(None, map(plain_name, names)))
                if twice := [name for name in counts if counts[name] > 1]:
                    raise InputError(f'{file} has two columns called {twice[0]}. Rename one.')
                return _Header(delimiter, number, names, form[0], place)
    widest = max(lines, key=lambda line: sum(map(line.count, _DELIMITERS))).strip()
    raise InputError(
        f'{file} is read as CSV, but has no columns for a place: {shortened(widest, 120)!r}. Call '
        'them latitude and longitude, x and y, or WKT.'
    )


def _columns_of(role: str, names: list[str]) -> list[int]:
    """Decimal degrees come first, where a list has degrees, minutes and seconds too."""
    pattern = re.compile(f'{_QUALIFIER}(?:{_NAMES[role]}){_QUALIFIER}')
    found = [index for index, name in enumerate(names) if pattern.fullmatch(plain_name(name)[:40])]
    if any(re.match(f'(?:{_NAMES[role]})min', plain_name(name)) for name in names):
        found = [
            index for index in found if re.search('(?i)dec|dd', names[index])
        ]  # Not whole ones.
    return sorted(found, key=lambda index: not re.search('(?i)dec|dd', names[index]))


def _rows(text: str, header: _Header, file: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, but no blank row, comment or repeated header."""
    body = io.StringIO(
        text.split('\n', header.lines)[-1] if text.count('\n') >= header.lines else ''
    )
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True)
    line = header.lines + 1
    try:
        for cells in reader:
            if any(map(header.holds_a_row, cells)):
                raise csv.Error('a quote is not closed')
            is_comment = bool(cells) and cells[0].startswith('#') and len(cells) < len(header.names)
            if ''.join(cells).strip() and not is_comment and cells != header.names:
                yield line, cells
            line = header.lines + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f'{file}, line {line}, is not CSV: {error}. Mend that line.') from error


def _geometry(cells: list[str], header: _Header, crs: pyproj.CRS, key: str) -> Any:
    if ''.join(cells[len(header.names) :]).strip() or len(cells) <= max(header.place):
        raise InputError(f'it has {len(cells)} cells under {len(header.names)} columns')
    texts = [cells[index].strip() for index in header.place]
    if header.form == 'wkt':
        try:
            return geometry_of(shapely.to_wkb(shapely.from_wkt(texts[0]), flavor='iso'))
        except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
            raise InputError(f'its geometry {show(texts[0])} is not WKT') from error
    if header.form == 'position':
        point = list(as_position(texts[0]))
    elif header.form == 'lon' and crs.is_geographic:
        point = [as_degrees(texts[0], 'longitude'), as_degrees(texts[1], 'latitude')]
    else:
        point = [as_number(re.sub("['\u2019\\s]", '', text).replace(',', '.')) for text in texts]
        if crs.is_geographic and (abs(point[0]) > 360 or abs(point[1]) > 90):
            raise InputError(f'its x and y are not degrees, so {key}.crs must name their CRS')
    return {'type': 'Point', 'coordinates': point}
