"""KML, as Google Earth and GIS write it.

GDAL passes over placemarks, rings and fields without a word, and which depends on how it was built.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from voxel_risk_planner.formats.xml_tree import read_xml
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.sources.features.collection import Collection, plain_value
from voxel_risk_planner.sources.features.geojson import Unusable
from voxel_risk_planner.sources.site import LON_LAT

_SHAPES = ('Point', 'LineString', 'LinearRing', 'Polygon', 'Track', 'Model')

_log = logging.getLogger(__name__)


def read_kml(file: Path, shown: Path, folders: tuple[str, ...]) -> dict[str, Collection]:
    """Under the file's name, or by folder if some are wanted. Those hold all that is within."""
    root = _parsed(file)
    _warn_of_the_unread(root, shown, is_kmz=file.name == 'doc.kml')
    found: dict[str, list[Any]] = {file.stem: []}
    ahead = [(root, file.stem)]
    while ahead:
        element, layer = ahead.pop()
        if element.tag == 'Placemark':
            found[layer].append(_feature(element))
            continue
        if element.tag in ('Folder', 'Document') and folders:
            name = element.findtext('name', '').strip() or layer
            found.setdefault(name, [])
            layer = layer if layer.casefold() in folders else name
        ahead += [(child, layer) for child in reversed(element)]
    return {name: Collection(file, features, LON_LAT) for name, features in found.items()}


def _parsed(file: Path) -> Element:
    root = read_xml(file)
    # KML 2.0 lets a schema rename placemarks.
    renamed = {each.get('name') for each in root.iter() if each.get('parent') == 'Placemark'}
    for element in root.iter():
        element.tag = 'Placemark' if element.tag in renamed else element.tag
    return root


def _warn_of_the_unread(root: Element, file: Path, *, is_kmz: bool) -> None:
    links = [(href.text or '').strip() for href in root.iterfind('.//NetworkLink//href')]
    beyond = [to for to in links if ':' in to or not (is_kmz and to.lower().endswith('.kml'))]
    for link in beyond[:5]:
        _log.warning(
            '%s links to %.200r, which is not followed. Download that, and list it in the recipe '
            'too.',
            *(file, link),
        )
    if root.find('.//GroundOverlay') is not None:
        _log.warning('%s lays a picture on the ground. What only that shows stays open.', file)


def _feature(placemark: Element) -> dict[str, Any]:
    fields = {data.get('name'): data.findtext('value') for data in placemark.iter('Data')}
    fields |= {data.get('name'): data.text for data in placemark.iter('SimpleData')}
    properties = {name: plain_value(text.strip()) for name, text in fields.items() if name and text}
    if name := placemark.findtext('name', '').strip():
        properties['name'] = name
    shapes = list(_shapes(placemark))
    modes = {shape.findtext('altitudeMode', '').strip() for shape in shapes}
    # Of several, the one that reads higher.
    if mode := max((mode for mode in modes if mode.startswith(('abs', 'rel'))), default=None):
        properties['altitudeMode'] = mode
    return {'id': placemark.get('id'), 'geometry': _geometry(shapes), 'properties': properties}


def _shapes(placemark: Element) -> Iterator[Element]:
    ahead = [placemark]
    while ahead:
        element = ahead.pop()
        if element.tag in _SHAPES:
            yield element
        else:
            ahead += reversed(element)


def _geometry(shapes: list[Element]) -> Any:
    if any(shape.tag == 'Model' for shape in shapes):
        return Unusable('it is a 3D model, and only outlines are read')
    try:
        parts = [part for shape in shapes for part in _parts(shape)]
    except ValueError:
        return Unusable('its coordinates are not longitude,latitude or longitude,latitude,height')
    if len(parts) > 1:
        return {'type': 'GeometryCollection', 'geometries': parts}
    return parts[0] if parts else None


def _parts(shape: Element) -> Iterator[dict[str, Any]]:
    if shape.tag == 'Point':
        yield {'type': 'Point', 'coordinates': _positions(shape)[0].tolist()}
    elif shape.tag != 'Polygon':
        yield {'type': 'LineString', 'coordinates': _positions(shape).tolist()}
    else:
        shells, holes = (
            [_positions(ring) for ring in shape.iterfind(f'{side}BoundaryIs/LinearRing')]
            for side in ('outer', 'inner')
        )
        if not shells:
            raise ValueError
        for shell in shells:  # The standard allows one, and some writers give several.
            yield {'type': 'Polygon', 'coordinates': [ring.tolist() for ring in (shell, *holes)]}


def _positions(shape: Element) -> Floats:
    """An edge takes the short way across the antimeridian, unless it runs right round the Earth."""
    text = re.sub(r'\s*,\s*', ',', shape.findtext('coordinates', ''))
    rows = [each.rstrip(',').split(',') for each in text.split()]
    rows = rows or [(each.text or '').split() for each in shape.iterfind('coord')]
    if not rows or any(len(row) not in (2, 3) for row in rows):
        raise ValueError
    positions = np.array([[*row, '0'][:3] for row in rows]).astype(float)
    if not np.isfinite(positions).all():
        raise ValueError
    steps = np.diff(positions[:, 0])
    turns = np.cumsum(-np.sign(steps) * ((np.abs(steps) > 180) & (np.abs(steps) < 360)))
    if not (len(turns) and turns[-1] and rows[0] == rows[-1]):  # Such a ring goes round a pole.
        positions[1:, 0] += 360 * turns
    return positions if any(len(row) == 3 for row in rows) else positions[:, :2]
