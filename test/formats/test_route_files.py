import json
from xml.etree import ElementTree

import numpy as np
import pytest

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import geojson_route, kml

POSITIONS = [[47.1, 8.2, 450.5], [47.2, 8.3, 500]]


def test_geojson_has_longitude_first(tmp_path):
    geojson_route.write_route(
        tmp_path / 'r.json', POSITIONS, {'length': np.float32(2), 'x': np.inf}
    )
    (feature,) = json.loads((tmp_path / 'r.json').read_text())['features']
    assert feature['geometry']['coordinates'] == [[8.2, 47.1, 450.5], [8.3, 47.2, 500]]
    assert (feature['properties']['length'], feature['properties']['x']) == (2, None)


def test_geojson_is_cut_at_the_antimeridian(tmp_path):
    geojson_route.write_route(tmp_path / 'r.json', [[0, 179, 0], [4, -177, 40]], {})
    assert json.loads((tmp_path / 'r.json').read_text())['features'][0]['geometry'] == {
        'type': 'MultiLineString',
        'coordinates': [[[179, 0, 0], [180, 1, 10]], [[-180, 1, 10], [-177, 4, 40]]],
    }


def test_kml_is_above_sea_level_and_keeps_text_as_text(tmp_path):
    kml.write_route(tmp_path / 'r.kml', POSITIONS, {'a"b': '</value>&\0'})
    root = ElementTree.parse(tmp_path / 'r.kml')
    assert root.findtext('.//{*}altitudeMode') == 'absolute'
    rows = [list(map(float, row.split(','))) for row in root.findtext('.//{*}coordinates').split()]
    assert rows == [[8.2, 47.1, 450.5], [8.3, 47.2, 500]]
    assert root.find('.//{*}Data').get('name') == 'a"b'
    assert root.findtext('.//{*}value') == '</value>&\ufffd'


@pytest.mark.parametrize('writer', [geojson_route, kml])
def test_metres_are_not_taken_for_degrees(tmp_path, writer):
    with pytest.raises(InputError, match='latitude, longitude'):
        writer.write_route(tmp_path / 'r', [[500, 20, 30]], {})
