"""A route as KML 2.2, for Google Earth."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.missions.geojson import line_coordinates
from voxel_risk_planner.formats.missions.reading import joined
from voxel_risk_planner.formats.xml_tree import read_xml, xml_text
from voxel_risk_planner.mission import Datum, Mission

_DATUMS: dict[str, Datum] = {'absolute': 'sea', 'relativetoground': 'terrain'}


def read(path: Path, datum: Datum | None) -> Mission:
    """Its lines and tracks or, if it has none, its points in order."""
    root = read_xml(path)
    lines = [
        list(_points(shape, path, datum))
        for shape in root.iter()
        if shape.tag in ('LineString', 'Track')
    ]
    lines = lines or [[each for dot in root.iter('Point') for each in _points(dot, path, datum)]]
    return Mission.through(*joined(lines))


def _points(
    shape: Element, path: Path, given: Datum | None
) -> Iterator[tuple[Sequence[float], Datum]]:
    datum = _DATUMS.get(shape.findtext('altitudeMode', '').strip().lower(), given)
    if datum is None:
        raise InputError(
            f'{path} has a {shape.tag} that is clamped to the ground, so its altitudes mean '
            'nothing. Set its altitudeMode to absolute or relativeToGround, or pass --altitudes.'
        )
    listed = re.sub(r'\s*,\s*', ',', shape.findtext('coordinates', '')).split()
    rows = [row.strip(',').split(',') for row in listed]
    for row in rows or [(each.text or '').split() for each in shape.iter('coord')]:
        try:
            east, north, up, *_ = *map(float, row), math.nan
        except ValueError as error:
            raise InputError(f'{path} has the coordinates {",".join(row)!r:.80}.') from error
        yield (north, east, up), datum


def text(positions: ArrayLike, properties: Mapping[str, float | str], datum: Datum = 'sea') -> str:
    """One line through rows of latitude, longitude and altitude above `datum`."""
    root = Element('kml', xmlns='http://www.opengis.net/kml/2.2')
    placemark = SubElement(SubElement(root, 'Document'), 'Placemark')
    SubElement(placemark, 'name').text = 'Route'
    style = SubElement(SubElement(placemark, 'Style'), 'LineStyle')
    SubElement(style, 'color').text = 'ff0080ff'  # alpha, blue, green, red
    SubElement(style, 'width').text = '4'
    data = SubElement(placemark, 'ExtendedData')
    for name, value in properties.items():
        SubElement(SubElement(data, 'Data', name=name), 'value').text = str(value)
    line = SubElement(placemark, 'LineString')
    SubElement(line, 'altitudeMode').text = {'sea': 'absolute', 'terrain': 'relativeToGround'}[
        datum
    ]
    SubElement(line, 'coordinates').text = ' '.join(
        f'{lon:.9f},{lat:.9f},{alt:.4f}' for lon, lat, alt in line_coordinates(positions)
    )
    return xml_text(root)
