"""A route as KML 2.2, for Google Earth."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from numpy.typing import ArrayLike

from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.formats.geojson_route import line_coordinates

_NOT_XML = re.compile(r'[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]')


def write_route(
    path: PathLike, positions: ArrayLike, properties: Mapping[str, float | str]
) -> None:
    """One line through rows of latitude, longitude and altitude above sea level."""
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
    SubElement(line, 'altitudeMode').text = 'absolute'
    SubElement(line, 'coordinates').text = ' '.join(
        f'{lon:.9f},{lat:.9f},{alt:.4f}' for lon, lat, alt in line_coordinates(positions)
    )
    indent(root)
    body = _NOT_XML.sub('\ufffd', tostring(root, encoding='unicode'))
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n')
