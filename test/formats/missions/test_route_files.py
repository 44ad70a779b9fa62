import json
from xml.etree import ElementTree

import numpy as np
import pytest

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.missions import geojson, gpx, kml

POSITIONS = [[47.1, 8.2, 450.5], [47.2, 8.3, 500]]


def test_geojson_has_longitude_first():
    text = geojson.text(POSITIONS, {'length': np.float32(2), 'x': np.inf})
    (feature,) = json.loads(text)['features']
    assert feature['geometry']['coordinates'] == [[8.2, 47.1, 450.5], [8.3, 47.2, 500]]
    assert (feature['properties']['length'], feature['properties']['x']) == (2, None)


def test_geojson_is_cut_at_the_antimeridian():
    text = geojson.text([[0, 179, 0], [4, -177, 40]], {})
    assert json.loads(text)['features'][0]['geometry'] == {
        'type': 'MultiLineString',
        'coordinates': [[[179, 0, 0], [180, 1, 10]], [[-180, 1, 10], [-177, 4, 40]]],
    }


def test_kml_is_above_sea_level_and_keeps_text_as_text():
    root = ElementTree.fromstring(kml.text(POSITIONS, {'a"b': '</value>&\0'}))
    assert root.findtext('.//{*}altitudeMode') == 'absolute'
    rows = [list(map(float, row.split(','))) for row in root.findtext('.//{*}coordinates').split()]
    assert rows == [[8.2, 47.1, 450.5], [8.3, 47.2, 500]]
    assert root.find('.//{*}Data').get('name') == 'a"b'
    assert root.findtext('.//{*}value') == '</value>&\ufffd'


@pytest.mark.parametrize('writer', [geojson, gpx, kml])
def test_metres_are_not_taken_for_degrees(writer):
    with pytest.raises(InputError, match='latitude, longitude'):
        writer.text([[500, 20, 30]], {})
