"""A route as GPX 1.1, whose elevations are above sea level."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.missions.geojson import line_coordinates
from voxel_risk_planner.formats.missions.reading import joined, number
from voxel_risk_planner.formats.xml_tree import read_xml, xml_text
from voxel_risk_planner.mission import DATUM_NAMES, Datum, Mission


def read(path: Path, datum: Datum | None) -> Mission:
    """Its routes and tracks or, if it has none, its waypoints in order."""
    root = read_xml(path)
    lines = [
        [*line.iter('rtept'), *line.iter('trkpt')] for line in root if line.tag in ('rte', 'trk')
    ]
    points, notes = joined(lines if any(lines) else [list(root.iter('wpt'))])
    try:
        positions = [
            [number(text) for text in (point.get('lat'), point.get('lon'), point.findtext('ele'))]
            for point in points
        ]
    except ValueError as error:
        raise InputError(f'{path} has a point that is no number: {error!s:.80}.') from error
    return Mission.along(positions, datum or 'sea', notes)


def text(positions: ArrayLike, properties: Mapping[str, float | str], datum: Datum = 'sea') -> str:
    """One route through rows of latitude, longitude and altitude above `datum`."""
    namespace = 'http://www.topografix.com/GPX/1/1'
    root = Element('gpx', version='1.1', creator='voxel_risk_planner', xmlns=namespace)
    route = SubElement(root, 'rte')
    SubElement(route, 'name').text = 'Route'
    facts = [f'{key} {each}' for key, each in properties.items()]
    facts += [f'elevations above {DATUM_NAMES[datum]}'] * (datum != 'sea')
    SubElement(route, 'desc').text = ', '.join(facts)
    for lon, lat, alt in line_coordinates(positions):
        point = SubElement(route, 'rtept', lat=f'{lat:.9f}', lon=f'{lon:.9f}')
        SubElement(point, 'ele').text = f'{alt:.4f}'
    return xml_text(root)
