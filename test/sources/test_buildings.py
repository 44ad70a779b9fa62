import json

import numpy as np
import pytest

from geo_files import (
    box,
    build,
    columns,
    convert,
    feature,
    levels,
    point,
    ring,
    write_features,
    write_json,
    write_slope,
)
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.risk_map import provenance_of

HOUSE = box(1, 1, 9, 9)


@pytest.fixture
def blocked(tmp_path):
    def voxelise(*features, recipe=None, **options):
        path = write_features(tmp_path / 'city.geojson', *features)
        return build(buildings=[{'file': path, **options}], **recipe or {}).layers['buildings']

    return voxelise


@pytest.mark.parametrize(
    ('properties', 'bottom', 'top'),
    [
        ({'height': 30}, 0, 30),
        ({'height': 30.01}, 0, 31),
        ({'HEIGHT': ' 12.5 m'}, 0, 13),
        ({'height': '12,5'}, 0, 13),
        ({'height': '100 ft'}, 0, 31),
        ({'height': '32\'11"'}, 0, 11),
        ({'height': '10;15'}, 0, 15),
        ({'height': None, 'building:levels': '4', 'roof:levels': 1}, 0, 15),
        ({'num_floors': 6, 'min_floor': 2, 'roof_height': 2}, 6, 20),
        ({'height': 50, 'min_height': '20.5'}, 20, 50),
        ({'height': 10, 'min_height': 30}, 0, 40),
        ({'tags': {'height': '44'}}, 0, 44),
        ({'other_tags': '"name"=>"A \\"B\\"","building:levels"=>"9"'}, 0, 27),
        ({'height': 0}, 0, 17),
        ({'height': -1.0}, 0, 17),
        ({'building': 'church', 'building:levels': 1}, 0, 17),
        ({'building': 'house', 'building:levels': 1}, 0, 3),
        ({'natural': 'tree'}, 0, 35),
        ({'power': 'tower'}, 0, 80),
        ({'height': float('nan')}, 0, 17),
        ({'is_underground': True}, 0, 0),
    ],
)
def test_heights_as_producers_write_them(blocked, properties, bottom, top):
    voxels = blocked(
        feature(HOUSE, **properties), default_height=17, recipe={'voxel_size': (10, 10, 1)}
    )
    assert levels(voxels) == list(range(bottom, top))


def test_a_courtyard_stays_open_and_walls_on_faces_do_not_spill(blocked):
    rings = [ring(0, 0, 30, 30), ring(10, 10, 20, 20)]
    found = columns(blocked(feature({'type': 'Polygon', 'coordinates': rings})))
    assert found == {(i, j) for i in (10, 11, 12) for j in (10, 11, 12)} - {(11, 11)}


def test_masts_and_wires_block_but_addresses_do_not(blocked):
    wire = {'type': 'LineString', 'coordinates': convert([(-99, -99), (-81, -99)])}
    voxels = blocked(
        feature(point(0.2, 0.2), height=70),
        feature(point(51, 51), man_made='mast'),
        feature(point(-51, 51), **{'addr:housenumber': '7'}),
        feature(wire, height=30),
    )
    assert columns(voxels) == {(10, 10), (15, 15), (0, 0), (1, 0)}


@pytest.mark.parametrize(
    ('outline', 'inside'),
    [
        ([(-90, -90), (90, 90), (90, -90), (-90, 90)], [(3, 10), (16, 10)]),  # a bow tie, unclosed
        ([(-50, -50), (50, -50), (50, 50), (-50, 50)] * 2, [(10, 10)]),  # wound twice
        ([(1, 1), (25, 1), (1, 1), (1, 1)], [(10, 10), (12, 10)]),  # no area
    ],
)
def test_an_invalid_ring_blocks_all_that_it_encloses(blocked, outline, inside):
    voxels = blocked(feature({'type': 'Polygon', 'coordinates': [convert(outline)]}))
    assert set(inside) <= columns(voxels)


def test_a_building_stands_on_a_slope_with_a_level_roof(blocked, tmp_path):
    terrain = {'file': write_slope(tmp_path / 'dem.tif')}
    voxels = blocked(feature(box(1, 1, 39, 9), height=20), recipe={'terrain': terrain})
    assert levels(voxels, 10) == levels(voxels, 13) == [5, 6, 7, 8]


def test_guesses_and_an_empty_area_are_reported(tmp_path, caplog):
    houses = [feature(HOUSE, height=5), feature(HOUSE, num_floors=2), feature(HOUSE)]
    path = write_features(tmp_path / 'city.geojson', *houses, feature(box(500, 0, 510, 10)))
    assert '3 in the area, 2 heights guessed' in build(buildings={'file': path}).sources[1]
    assert '2 heights guessed' in caplog.text
    build(lat=-47, lon=-172, buildings={'file': path})
    assert 'nothing in the area.' in caplog.text
    build(altitude=(400, 500), buildings={'file': path})
    assert 'at sea level when left out' in caplog.text


@pytest.mark.parametrize('height', ['tall', '1,250', -4, True, [3], '5 storeys'])
def test_an_unreadable_height_stops_the_build(blocked, height, caplog):
    with pytest.raises(InputError, match=r'feature 0 .*buildings\[0\]\.lenient'):
        blocked(feature(HOUSE, height=height))
    assert levels(blocked(feature(HOUSE, height=height), lenient=True)) == [0, 1]
    assert '1 unreadable' in caplog.text


@pytest.mark.parametrize(
    'geometry',
    [None, {'type': 'Polygon', 'coordinates': []}, {'type': 'Point', 'coordinates': [8, None]}],
)
def test_an_unreadable_geometry_stops_the_build(blocked, geometry):
    with pytest.raises(InputError, match=r'feature 1 .*lenient'):
        blocked(feature(HOUSE), feature(geometry))


def test_a_projected_file_needs_its_crs_from_somewhere(blocked, tmp_path):
    house = feature(box(1, 1, 9, 9, crs='EPSG:2056'))
    with pytest.raises(InputError, match=r'buildings\[0\]\.crs'):
        blocked(house)
    assert columns(blocked(house, crs=2056)) == {(10, 10)}
    crs = {'type': 'name', 'properties': {'name': 'urn:ogc:def:crs:EPSG::2056'}}
    path = write_features(tmp_path / 'old.geojson', house, crs=crs)
    assert columns(build(buildings={'file': path}).layers['buildings']) == {(10, 10)}


@pytest.mark.parametrize('layout', ['[{0}, {1}]', '{0}\r\n{1}\r\n', '\x1e{0}\n\x1e{1}\n'])
def test_bare_lists_and_sequences(tmp_path, layout):
    text = layout.format(*(json.dumps(feature(shape)) for shape in (HOUSE, box(11, 1, 19, 9))))
    (tmp_path / 'city.json').write_bytes(text.encode('utf-16'))
    voxels = build(buildings={'file': tmp_path / 'city.json'}).layers['buildings']
    assert columns(voxels) == {(10, 10), (11, 10)}


def test_both_sides_of_the_antimeridian(blocked):
    masts = [
        feature({'type': 'Point', 'coordinates': [lon, 0.00001]}) for lon in (179.9995, -179.9995)
    ]
    assert columns(blocked(*masts, recipe={'lat': 0, 'lon': 180})) == {(4, 10), (15, 10)}


def city(objects, corners, **members):
    """CityJSON with vertices given in the map's metres."""
    places = convert([corner[:2] for corner in corners], 'EPSG:32632')
    return {
        'type': 'CityJSON',
        'version': '2.0',
        'metadata': {'referenceSystem': 'https://www.opengis.net/def/crs/EPSG/0/32632'},
        'transform': {'scale': [0.001] * 3, 'translate': [400_000, 5_000_000, -10]},
        'vertices': [
            [round((x - 4e5) * 1000), round((y - 5e6) * 1000), (corner[2] + 10) * 1000]
            for (x, y), corner in zip(places, corners, strict=True)
        ],
        'CityObjects': objects,
        **members,
    }


def block(bottom, west_top, east_top):
    plan = [(1, 1), (39, 1), (39, 9), (1, 9)]
    tops = (west_top, east_top, east_top, west_top)
    return [(*xy, bottom) for xy in plan] + [(*xy, z) for xy, z in zip(plan, tops, strict=True)]


WALLS = [[[n, (n + 1) % 4, (n + 1) % 4 + 4, n + 4]] for n in range(4)]
SOLID = {'type': 'Solid', 'lod': '2.2', 'boundaries': [[[[3, 2, 1, 0]], [[4, 5, 6, 7]], *WALLS]]}
FOOTPRINT = {'type': 'MultiSurface', 'lod': '0', 'boundaries': [[[0, 1, 2, 3]]]}


@pytest.fixture
def city_voxels(tmp_path):
    def voxelise(document, **options):
        path = write_json(tmp_path / 'a.city.json', document)
        return build(buildings={'file': path, **options}).layers['buildings']

    return voxelise


def test_cityjson_keeps_a_sloping_roof_exactly(tmp_path):
    document = city({'a': {'type': 'Building', 'geometry': [SOLID]}}, block(-3, 16, 54))
    built = build(buildings={'file': write_json(tmp_path / 'a.city.json', document)})
    _, z = provenance_of(built).roofs.highest(np.array([(2, 5), (20, 5), (20, 9.5)]))
    assert z == pytest.approx([17, 35, -np.inf], abs=0.01)


@pytest.mark.parametrize(
    ('kind', 'geometry', 'bears'),
    [
        ('PlantCover', FOOTPRINT, True),
        ('PlantCover', SOLID, False),
        ('WaterBody', FOOTPRINT, False),
    ],
)
def test_cityjson_has_no_pad_on_a_wood_or_on_water(tmp_path, kind, geometry, bears):
    document = city({'a': {'type': kind, 'geometry': [geometry]}}, block(3, 16, 16))
    built = build(buildings={'file': write_json(tmp_path / 'a.city.json', document)})
    assert (provenance_of(built).roofs.highest(np.array([(20, 5)]))[0][0] >= 0) == bears


def test_cityjson_follows_a_sloping_roof_at_the_finest_detail(city_voxels):
    coarse = {'type': 'MultiPoint', 'lod': 1, 'boundaries': [8]}
    house = {'type': 'Building', 'geometry': [coarse, SOLID]}
    roof = {**SOLID, 'type': 'MultiSurface', 'boundaries': [[[4, 5, 6, 7]]]}
    corners = [*block(-3, 16, 54), (-55, -55, 90)]
    voxels = city_voxels(city({'a': house}, corners))
    assert columns(voxels) == {(i, 10) for i in range(10, 14)}
    assert levels(voxels, 13) == list(range(6))
    voxels = city_voxels(city({'a': {'type': 'Building', 'geometry': [roof]}}, corners))
    assert voxels.sum(axis=2)[10:14, 10].tolist() == [3, 4, 5, 6]


@pytest.mark.parametrize(
    ('city_object', 'expected'),
    [
        ({'type': 'Bridge', 'geometry': [SOLID]}, [2, 3, 4, 5]),
        ({'type': 'Building', 'geometry': [SOLID]}, [0, 1, 2, 3, 4, 5]),
        ({'type': 'Tunnel', 'geometry': [SOLID]}, []),
        ({'type': 'Road', 'geometry': [FOOTPRINT]}, [0, 1, 2]),
        ({'type': 'Building', 'geometry': [FOOTPRINT]}, [0, 1, 2, 3, 4]),
        (
            {'type': 'Building', 'geometry': [FOOTPRINT], 'attributes': {'measuredHeight': 8}},
            [0, 1, 2, 3],
        ),
    ],
)
def test_cityjson_kinds_of_object(city_voxels, city_object, expected):
    assert levels(city_voxels(city({'a': city_object}, block(25, 55, 55))), 11) == expected


def test_cityjson_templates(city_voxels):
    matrix = [1, 0, 0, 20, 0, 1, 0, 0, 0, 0, 3, 0, 0, 0, 0, 1]
    instance = {
        'type': 'GeometryInstance',
        'template': 0,
        'boundaries': [0],
        'transformationMatrix': matrix,
    }
    templates = {
        'templates': [{'type': 'MultiLineString', 'lod': '2', 'boundaries': [[0, 1]]}],
        'vertices-templates': [[0, 0, 0], [0, 0, 11]],
    }
    mast = {'type': 'CityFurniture', 'geometry': [instance]}
    voxels = city_voxels(city({'a': mast}, [(5, 5, 0)], **{'geometry-templates': templates}))
    assert (columns(voxels), levels(voxels, 12)) == ({(12, 10)}, [0, 1, 2, 3])


def test_cityjson_sequence_without_a_crs(tmp_path):
    whole = city({'a': {'type': 'Building', 'geometry': [SOLID]}}, block(0, 15, 15), metadata={})
    lines = [
        whole | {'CityObjects': {}, 'vertices': []},
        {
            'type': 'CityJSONFeature',
            'CityObjects': whole['CityObjects'],
            'vertices': whole['vertices'],
        },
    ]
    path = tmp_path / 'a.city.jsonl'
    path.write_text('\n'.join(map(json.dumps, lines)))
    with pytest.raises(InputError, match=r'names no CRS.*buildings\[0\]\.crs'):
        build(buildings={'file': path})
    assert levels(build(buildings={'file': path, 'crs': 'EPSG:32632'}).layers['buildings']) == [
        0,
        1,
    ]


@pytest.mark.parametrize('index', [99, -1, 0.5, None])
def test_cityjson_with_a_bad_index_is_refused(city_voxels, index):
    broken = {'type': 'Building', 'geometry': [FOOTPRINT | {'boundaries': [[[0, 1, index]]]}]}
    with pytest.raises(InputError, match=r"object 'a' .*lenient"):
        city_voxels(city({'a': broken}, block(0, 9, 9)))


def test_keys_name_a_files_own_fields_and_a_warning_suggests_them(blocked, caplog):
    for name, value, key in (
        ('HEIGHT_ROOF', 60, 'height_field'),
        ('floors_abo', '20', 'levels_field'),
    ):
        assert levels(blocked(feature(HOUSE, **{name: value}))) == [0, 1]
        assert f'may hold heights in {name}' in caplog.text
        assert levels(blocked(feature(HOUSE, **{name: value}), **{key: name})) == list(range(6))


def test_a_footprint_without_a_height_reaches_its_own_corners(blocked):
    roof = {'type': 'Polygon', 'coordinates': [[[*xy, 70] for xy in HOUSE['coordinates'][0]]]}
    assert levels(blocked(feature(roof))) == list(range(7))


def test_a_wind_turbine_is_as_tall_and_as_wide_as_its_rotor_reaches(blocked):
    tags = {'generator:source': 'wind', 'height:hub': '50', 'rotor:diameter': '56'}
    voxels = blocked(feature(point(5, 5), **tags))
    assert levels(voxels) == list(range(8))
    assert {i for i, _ in columns(voxels)} == set(range(7, 14))


def test_a_cityjson_tree_that_is_a_point_has_its_height_and_crown(city_voxels):
    geometry = [{'type': 'MultiPoint', 'lod': '0', 'boundaries': [0]}]
    tree = {'type': 'SolitaryVegetationObject', 'geometry': geometry}
    tree['attributes'] = {'height': 35, 'crownDiameter': 14}
    voxels = city_voxels(city({'a': tree}, [(5, 5, 0)]))
    assert (levels(voxels), len(columns(voxels))) == ([0, 1, 2, 3], 9)
