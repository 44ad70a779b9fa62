"""Overpass's JSON and XML. GDAL reads no JSON, and of the XML it drops ways without a word.

Overpass lists ways before their nodes, or gives each way its own positions.
"""

import mmap
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import shapely

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_bytes
from voxel_risk_planner.formats.kinds import encoding_of
from voxel_risk_planner.sources.features.geojson import MALFORMED, Unusable

Element = Mapping[str, Any]

_SMALL_BYTES = 20_000_000
_MAX_BYTES = 500_000_000
_LACKING = 'the file lacks some of its positions. A query must end with "out geom;"'


def suits_gdal(file: Path) -> bool:
    """Whether XML is a large extract, with its nodes first. A small one is checked way by way."""
    if file.stat().st_size < _SMALL_BYTES:
        return False
    with file.open('rb') as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as data:
        ways = data.find(b'<way ')
        is_sorted = 0 <= data.find(b'<node ') <= data.rfind(b'<node ') < ways
        return is_sorted and not re.search(rb'<nd [^>]*lat=|<center |<remark', data)


def read_xml(file: Path) -> dict[str, Any]:
    """As Overpass would have given it in JSON."""
    data = read_bytes(file, max_bytes=_MAX_BYTES)
    try:
        encoding = encoding_of(data)
        root = ElementTree.fromstring(
            data.lstrip() if encoding == 'utf-8' else data.decode(encoding).lstrip()
        )
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f'{file} is not whole XML ({error}). Download it again.') from error
    elements = [
        {
            **each.attrib,
            'type': each.tag,
            'tags': {tag.get('k', ''): tag.get('v') for tag in each.iterfind('tag')},
            'nodes': [nd.get('ref') for nd in each.iterfind('nd')],
            'geometry': _own_positions(each),
            'members': [
                {**member.attrib, 'geometry': _own_positions(member)}
                for member in each.iterfind('member')
            ],
        }
        for each in root
        if each.tag in ('node', 'way', 'relation') and each.get('action') != 'delete'
    ]
    return {'elements': elements, 'remark': root.findtext('remark')}


def _own_positions(element: ElementTree.Element) -> list[Any]:
    found = [nd.attrib if 'lat' in nd.attrib else None for nd in element.iterfind('nd')]
    return found if any(found) else []


def features_of(document: Mapping[str, Any], file: Path) -> list[Any]:
    """Each element that has tags. One that cannot be placed has no geometry."""
    if re.search('error|timed out', remark := str(document.get('remark') or '')):
        raise InputError(
            f'{file} is only part of an answer: {remark.strip():.200}. Ask for a smaller area.'
        )
    try:
        return list(_Elements(document['elements']).features())
    except (*MALFORMED, shapely.errors.ShapelyError) as error:
        raise InputError(f'{file} is not as Overpass writes it ({error!r:.150}).') from error


class _Elements:
    def __init__(self, elements: list[Element]) -> None:
        self._by_id: dict[tuple[str, str], dict[str, Any]] = {}
        for number, element in enumerate(elements):  # It may be listed twice, once without tags.
            known = self._by_id.setdefault((element['type'], str(element.get('id', -number))), {})
            known.update({name: value for name, value in element.items() if value not in ([], {})})

    def features(self) -> Iterator[Any]:
        for (kind, number), element in self._by_id.items():
            if element.get('tags') and kind in ('node', 'way', 'relation'):
                geometry = self._geometry(kind, element)
                yield {
                    'id': f'{kind}/{number}',
                    'geometry': geometry,
                    'properties': element['tags'],
                }

    def _geometry(self, kind: str, element: Element) -> Any:
        if kind == 'relation':
            return self._relation(element)
        line, is_whole = self._positions(element)
        if not is_whole:
            return _unplaced(line)
        if kind == 'node':
            return {'type': 'Point', 'coordinates': line[0]}
        return {'type': 'LineString', 'coordinates': line}

    def _positions(self, element: Element) -> tuple[list[list[float]], bool]:
        """Those that are known, and whether they are all."""
        points = element.get('geometry') or [
            self._by_id.get(('node', str(number))) for number in element.get('nodes', ())
        ]
        points = [element] if 'lat' in element else points
        known = [[float(p['lon']), float(p['lat'])] for p in points if p and 'lat' in p]
        if not all(abs(lon) <= 360 and abs(lat) <= 90 for lon, lat in known):
            raise ValueError('a position is not on the Earth')
        return known, 0 < len(known) == len(points)

    def _relation(self, element: Element) -> Any:
        """Its outer ways, joined into rings, less its inner ones. Other ways stay lines."""
        lines: dict[bool, list[Any]] = {False: [], True: []}
        known, lacks_some = [], False
        for member in element.get('members', ()):
            if member['type'] not in ('node', 'way', 'relation'):
                raise ValueError(f'a member is of the type {member["type"]}')
            if member['type'] == 'way':
                way = self._by_id.get(('way', str(member.get('ref'))), {})
                line, is_whole = self._positions(member if member.get('geometry') else way)
                known += line
                if is_whole and len(line) > 1:
                    lines[member.get('role') == 'inner'].append(shapely.linestrings(line))
                elif member.get('role') != 'inner':
                    lacks_some = True
        outer, inner = lines[False], lines[True]
        if lacks_some or not outer:
            return _unplaced(known)
        faces = shapely.get_parts(shapely.polygonize([shapely.union_all(outer + inner)]))
        rings = [_enclosed(each) for each in (outer, inner)]
        # An island in a courtyard lies within more outer rings than inner ones.
        kept = [
            face
            for face, point in zip(faces, shapely.point_on_surface(faces), strict=True)
            if shapely.contains(rings[0], point).sum() > shapely.contains(rings[1], point).sum()
        ]
        area = shapely.union_all(kept)
        loose = [line for line in outer if not area.covers(line)]
        return shapely.geometry.mapping(shapely.geometrycollections([*kept, *loose]))


def _unplaced(known: list[list[float]]) -> Unusable:
    hull = shapely.convex_hull(shapely.multipoints(known)) if known else None
    return Unusable(_LACKING, hull and shapely.geometry.mapping(hull))


def _enclosed(lines: list[Any]) -> Any:
    """The whole inside of each ring that the lines make."""
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
    return shapely.polygons(shapely.get_exterior_ring(faces))
