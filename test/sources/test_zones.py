import json

import numpy as np
import pytest

shapely = pytest.importorskip('shapely')

from geo_files import (
    LAT,
    LON,
    box,
    build,
    columns,
    convert,
    feature,
    levels,
    point,
    write_features,
    write_slope,
)
from voxel_risk_planner.errors import InputError

SQUARE = box(1, 1, 9, 9)
ALL = list(range(10))


@pytest.fixture
def zoned(tmp_path):
    def build_with(*zones, recipe=None, **options):
        path = write_features(tmp_path / 'zones.json', *zones)
        return build(zones=[{'file': path, **options}], **recipe or {})

    return build_with


def layer(lower, lower_reference, upper, upper_reference, uom='m'):
    limits = {'lower': lower, 'lowerReference': lower_reference, 'upper': upper}
    return {'layer': limits | {'upperReference': upper_reference, 'uom': uom}}


def ed269(projection, uom='M', **members):
    volume = {
        'uomDimensions': uom,
        'lowerLimit': 50,
        'lowerVerticalReference': 'AGL',
        'upperLimit': 100,
        'upperVerticalReference': 'AMSL',
        'horizontalProjection': projection,
    }
    return {
        'identifier': 'A1',
        'type': 'COMMON',
        'restriction': 'PROHIBITED',
        'geometry': [volume],
        **members,
    }


@pytest.mark.parametrize(
    ('zone', 'expected'),
    [
        (feature(SQUARE), ALL),
        (feature(SQUARE | layer(10, 'AGL', 20, 'AGL')), [6, 7]),  # the ground is 50 to 54 m
        (feature(SQUARE | layer(0, 'AGL', 70, 'AMSL')), [5, 6]),
        (feature(SQUARE | layer(30, 'AGL', 70, 'AMSL')), []),
        (feature(SQUARE | layer(200, 'AMSL', 100, 'AGL', 'ft')), [6, 7, 8]),
        (feature(SQUARE, floor='GND', ceiling='50 ft AGL'), [5, 6]),
        (feature(SQUARE, lowerLimit='80 m AMSL', upperLimit='UNL'), [8, 9]),
        (feature(SQUARE, floor='20 m', ceiling='30 m'), [2, 3, 4, 5, 6, 7, 8]),  # either reference
        (ed269(SQUARE, 'FT') | {'restriction': 'NO_RESTRICTION'}, []),
    ],
)
def test_floors_and_ceilings(zoned, tmp_path, zone, expected):
    recipe = {'terrain': {'file': write_slope(tmp_path / 'dem.tif')}}
    assert levels(zoned(zone, recipe=recipe).layers['zones']) == expected


def test_heights_above_the_ellipsoid_need_the_geoid(zoned):
    zone = feature(SQUARE | layer(70, 'WGS84', 90, 'WGS84'))
    with pytest.raises(InputError, match=r'zones\[0\]\.geoid_height'):
        zoned(zone)
    assert levels(zoned(zone, geoid_height=50).layers['zones']) == [2, 3]


@pytest.mark.parametrize(
    'zone',
    [
        feature(
            point(3, 4)
            | {'extent': {'subType': 'Circle', 'radius': 60.96}}
            | layer(0, 'AGL', 99, 'AGL', 'ft')
        ),
        feature(point(3, 4), radius='200 ft'),
        ed269({'type': 'Circle', 'center': point(3, 4)['coordinates'], 'radius': 200}, 'FT'),
    ],
)
def test_a_circle_blocks_exactly_the_columns_that_it_touches(zoned, zone):
    centres = np.arange(-95, 100, 10)
    dx, dy = ((np.abs(centres - offset) - 5).clip(0) for offset in (3, 4))
    assert (zoned(zone).layers['zones'].any(axis=2) == (np.hypot(dx[:, None], dy) < 60.96)).all()


def test_each_volume_has_its_own_layer(zoned):
    parts = [SQUARE | layer(0, 'AGL', 20, 'AGL'), box(1, 1, 19, 9) | layer(50, 'AGL', 60, 'AGL')]
    voxels = zoned(feature({'type': 'GeometryCollection', 'geometries': parts})).layers['zones']
    assert (levels(voxels), levels(voxels, 11)) == ([0, 1, 5], [5])


def test_a_zone_of_half_a_continent_keeps_its_edge(zoned):
    edge = LAT + 0.00004
    outline = [[LON - 100, 10], [LON + 100, 10], [LON + 100, edge], [LON - 100, edge]]
    voxels = zoned(feature({'type': 'Polygon', 'coordinates': [outline]})).layers['zones']
    assert columns(voxels) == {(i, j) for i in range(20) for j in range(11)}


def test_risk_by_kind_and_clearance(zoned, caplog):
    zones = [
        feature(box(1, 1, 29, 9), type='REQ_AUTHORIZATION', identifier='0012'),
        feature(box(11, 1, 39, 9), type='CONDITIONAL', name=[{'text': 'Zürich', 'lang': 'de'}]),
        feature(box(21, 1, 29, 9), type='stadium'),
    ]

    def risks(**options):
        return zoned(*zones, **options).risk[10:15, 10, 0].tolist()

    assert risks() == [1, 1, 1, 1, 0]
    assert risks(risk={'req_authorisation': 0.5, 'CONDITIONAL': 0.25}) == [0.5, 0.5, 1, 0.25, 0]
    assert risks(cleared=['0012', 'zürich'], risk={'stadium': 0.75}) == [0, 0, 0.75, 0, 0]
    assert risks(cleared=['Zurich']) == [1, 1, 1, 1, 0]
    assert 'Did you mean Zürich?' in caplog.text
    with pytest.raises(InputError, match='Did you mean conditional'):
        risks(risk={'conditonal': 0.5})


WEEKEND_EVENINGS = {'day': ['SAT', 'SUN'], 'startTime': '17:00:00.00Z', 'endTime': '23:59:59.00Z'}
FRIDAY_NIGHT = {'day': ['FRI'], 'startTime': '22:00+02:00', 'endTime': '06:00+02:00'}
NIGHT = {'day': ['ANY'], 'startEvent': 'SS', 'endEvent': 'SR'}  # 19:27 to 03:33 UTC in June
JUNE = {'startDateTime': '2024-06-01T00:00:00.00Z', 'endDateTime': '2024-06-30'}


@pytest.mark.parametrize(
    ('period', 'closed', 'free'),
    [
        (JUNE, '06-01T00:00 06-30T18:00', '05-31T23:59 07-01T00:01'),
        (JUNE | {'permanent': 'YES'}, '01-01T00:00', ''),
        (
            JUNE | {'schedule': [WEEKEND_EVENINGS]},
            '06-22T17:00 06-23T23:59:59.5',
            '06-22T16:59 06-21T18:00 07-06T18:00',
        ),
        (
            {'schedule': [FRIDAY_NIGHT]},
            '06-21T20:00 06-22T03:59',
            '06-21T03:00 06-22T04:01 06-22T21:00',
        ),
        ({'schedule': [NIGHT]}, '06-21T19:40 06-21T03:20', '06-21T19:15 06-21T03:45'),
    ],
)
def test_schedules(zoned, period, closed, free):
    for zone in (
        feature(SQUARE, limitedApplicability=[period]),
        ed269(SQUARE, applicability=[period]),
    ):
        assert zoned(zone).layers['zones'].any()  # without a time, it may apply
        for time in f'{closed} {free}'.split():
            voxels = zoned(zone, recipe={'time': f'2024-{time}Z'}).layers['zones']
            assert voxels.any() == (time in closed.split()), time


@pytest.mark.parametrize(
    'zone',
    [
        feature(SQUARE, ceiling='FL high'),
        feature(SQUARE | layer(0, 'QNH', 20, 'AGL')),
        feature(SQUARE | layer(0, 'AGL', 20, 'AGL', 'yd')),
        feature(SQUARE | layer(0, 'AGL', 0, 'AGL')),
        feature(SQUARE, limitedApplicability=[{'schedule': [{'day': ['Lundi']}]}]),
        feature(SQUARE, limitedApplicability=[{'startDateTime': '01/02/2030'}]),
    ],
)
def test_an_unreadable_zone_stops_the_build_or_applies_in_full(zoned, zone):
    recipe = {'time': '2024-01-01T00:00Z'}
    with pytest.raises(InputError, match=r'zones\[0\]\.lenient'):
        zoned(zone, recipe=recipe)
    assert levels(zoned(zone, recipe=recipe, lenient=True).layers['zones']) == ALL


def test_a_point_without_a_radius_is_refused(zoned):
    with pytest.raises(InputError, match='without a radius'):
        zoned(feature(point(0, 0)))


def test_a_file_for_another_place_or_time_gets_a_warning(tmp_path, caplog):
    path = write_features(
        tmp_path / 'z.json', feature(SQUARE), metadata={'validTo': '2020-01-01T00:00Z'}
    )
    build(lat=10, time='2024-01-01', zones={'file': path})
    assert 'restricts nothing in the area' in caplog.text
    assert "not at the recipe's time" in caplog.text


def openaip(value, unit, datum):
    return {'value': value, 'unit': unit, 'referenceDatum': datum}


@pytest.mark.parametrize(
    ('properties', 'expected'),
    [
        ({'LOWER': '70', 'UPPER': '80', 'reference': 'AMSL'}, [2, 3, 4, 5, 6, 7]),  # 21 to 80 m
        ({'LOWER': '70', 'LOW_UOM': 'ft AMSL', 'UPPER': '50', 'UP_UOM': 'm AMSL'}, [2, 3, 4]),
        ({'LOWER_VAL': 100, 'LOWER_UOM': 'FT', 'LOWER_CODE': 'MSL', 'UPPER_VAL': -9998}, ALL[3:]),
        ({'lowerLimit': openaip(20, 0, 1), 'upperLimit': openaip(100, 1, 1)}, [2, 3]),
        (
            {'lowerCeiling': openaip(50, 'M', 'MSL'), 'upperCeiling': openaip(65, 'FL', 'STD')},
            ALL[5:],
        ),
        ({'LOWER_VAL': 'by NOTAM'}, ALL),
        ({'lower': 'GND', 'upper': 'FL 95'}, ALL),
        (
            {'lower': 'FL23', 'upper': 'UNL'},
            ALL[6:],
        ),  # 701 m on a standard day, and 67 at the least
        ({'CEILING': 200, 'UNIT': 'Feet', 'APT1_FAAID': 'XXX'}, ALL[6:]),
        ({'CEILING': 200, 'UNIT': 'Feet', 'APT1_NAME': 'A field'}, ALL[6:]),
        ({'Floor': 'Surface', 'Ceiling': "100' AGL"}, ALL[:4]),
        ({'Floor': "200' AGL", 'Ceiling': "2,500' AGL"}, ALL[6:]),
        ({'CEILING': 0, 'UNIT': 'Feet', 'APT1_FAAID': 'XXX'}, ALL),
    ],
)
def test_each_limit_has_its_own_unit_and_reference(zoned, properties, expected):
    assert levels(zoned(feature(SQUARE, **properties)).layers['zones']) == expected


def test_a_facility_cell_without_its_telling_fields_is_closed_on_either_side(zoned, caplog):
    def cell(side, **more):
        west, south = LON + 1e-5, LAT + 1e-5  # The FAA's corners are about as far off the grid.
        outline = shapely.geometry.mapping(shapely.box(west, south, west + side, south + side))
        return levels(
            zoned(feature(outline, CEILING=100, UNIT='Feet', **more)).layers['zones'], 15, 15
        )

    assert cell(1 / 100) == cell(1 / 120, floor='GND') == ALL[:4]
    assert cell(1 / 120, MAP_EFF='8/6/2026') == ALL[3:]
    assert 'facility maps' not in caplog.text
    assert cell(1 / 120) == ALL
    assert 'with all their fields' in caplog.text


def test_a_hole_in_special_use_airspace_opens_and_closes_nothing(zoned):
    limits = {'LOWER_UOM': 'FT', 'LOWER_CODE': 'SFC', 'UPPER_UOM': 'FT', 'UPPER_CODE': 'SFC'}
    area = feature(SQUARE, EXCLUSION='0', LOWER_VAL='200', UPPER_VAL='900', **limits)
    hole = feature(SQUARE, EXCLUSION='1', LOWER_VAL='0', UPPER_VAL='0', **limits)
    assert levels(zoned(area, hole).layers['zones']) == ALL[6:]
    with pytest.raises(InputError, match='its floor, 0, is not below'):
        zoned(feature(SQUARE, EXCLUSION='0', LOWER_VAL='0', UPPER_VAL='0', **limits))


@pytest.mark.parametrize('wrap', [lambda zones: zones, lambda zones: {'items': zones}])
def test_openaip_as_json(tmp_path, wrap):
    limits = {'lowerLimit': openaip(20, 0, 1), 'upperLimit': openaip(100, 1, 1)}
    zone = {'_id': 'a1', 'type': 0, 'icaoClass': 4, 'geometry': SQUARE, **limits}
    (path := tmp_path / 'de_asp.json').write_text(json.dumps(wrap([zone])))
    assert levels(build(zones={'file': path}).layers['zones']) == [2, 3]
    assert build(zones={'file': path, 'risk': {0: 0.5}}).risk.max() == 0.5


def test_no_way_leads_under_a_floor_at_sea_level(zoned):
    polder = {'terrain': {'elevation': -20}, 'altitude': (-20, 80)}
    zone = feature(SQUARE, floor='0 ft MSL', ceiling='100 ft MSL')
    assert levels(zoned(zone, recipe=polder).layers['zones']) == ALL[:6]


def test_a_missing_unit_is_named_and_a_key_settles_it(zoned, caplog):
    zone = feature(SQUARE, floor='100 AMSL', ceiling='200 AMSL')
    assert levels(zoned(zone).layers['zones']) == ALL[3:]
    assert 'Set zones[0].units to m or ft' in caplog.text
    caplog.clear()
    settled = zoned(zone, units='ft')
    assert (levels(settled.layers['zones']), caplog.text) == ([3, 4, 5, 6], '')
    assert 'from 30 m AMSL (given as 100 ft) to 61 m AMSL (given as 200 ft)' in settled.sources[1]
    with pytest.raises(InputError, match='is not below its ceiling'):
        zoned(feature(SQUARE, floor=50, ceiling=20))


def test_a_ceiling_over_a_sea_bed_counts_from_the_water(zoned):
    zone = feature(SQUARE | layer(0, 'AGL', 30, 'AGL'))
    assert levels(zoned(zone, recipe={'terrain': {'elevation': -100}}).layers['zones']) == [0, 1, 2]


def test_an_outline_in_pieces_closes_its_inside_or_is_named(zoned, caplog):
    outline = box(-35, -35, 35, 35)
    ring = outline['coordinates'][0]
    whole, pieces = zoned(feature(outline)), [ring[:3], ring[2:][::-1]]
    joined = zoned(feature({'type': 'MultiLineString', 'coordinates': pieces}))
    assert (np.array_equal(joined.risk, whole.risk), caplog.text) == (True, '')
    zoned(feature({'type': 'LineString', 'coordinates': ring[:4]}, name='A'))
    assert 'zone A is a line that does not close' in caplog.text


@pytest.mark.parametrize(
    'members',
    [
        {'numberMatched': 5000},
        {'totalCount': 5000},
        {'properties': {'exceededTransferLimit': True}},
    ],
)
def test_a_partial_export_is_named(tmp_path, caplog, members):
    path = tmp_path / 'page.json'
    path.write_text(json.dumps({'features': [feature(SQUARE)], **members}))
    build(zones={'file': path})
    assert 'only part of an export: it holds 1 features of' in caplog.text


@pytest.mark.parametrize(
    ('period', 'applies'),
    [
        ({'startDateTime': '2025-06-14T12:01Z'}, True),
        ({'startDateTime': '2025-06-14T12:10Z', 'endDateTime': '2025-06-14T12:20Z'}, True),
        ({'startDateTime': '2025-06-14T12:31Z'}, False),
        ({'schedule': [{'day': ['SAT'], 'startTime': '12:10Z', 'endTime': '12:20Z'}]}, True),
        ({'schedule': [{'day': ['SUN'], 'startTime': '12:10Z', 'endTime': '12:20Z'}]}, False),
        (
            {
                'endDateTime': '2025-06-14T12:05Z',
                'schedule': [{'startTime': '12:10Z', 'endTime': '13:00Z'}],
            },
            False,
        ),
    ],
)
def test_a_zone_applies_if_it_does_at_any_moment_of_the_flight(zoned, period, applies):
    recipe = {'time': ['2025-06-14T12:00Z', '2025-06-14T12:30Z']}
    assert (
        zoned(feature(SQUARE, limitedApplicability=[period]), recipe=recipe).risk.any() == applies
    )


@pytest.mark.parametrize('count', [12, 300, 20_000])
@pytest.mark.parametrize('order', ['shuffled', 'sorted', 'in pieces'])
def test_vertices_out_of_order_close_all_between_them(zoned, caplog, count, order):
    rng = np.random.default_rng(3)
    angles = (np.arange(count) + rng.random(count) / 9) * 2 * np.pi / count
    corners = convert(np.column_stack([np.cos(angles), np.sin(angles)]) * 77)
    whole = zoned(feature({'type': 'Polygon', 'coordinates': [corners]}))
    assert not caplog.text
    mixed = sorted(corners) if order == 'sorted' else rng.permutation(corners).tolist()
    tangle = {'type': 'Polygon', 'coordinates': [mixed]}
    if order == 'in pieces':
        tangle = {'type': 'MultiLineString', 'coordinates': [mixed[:6], mixed[5:]]}
    assert np.array_equal(zoned(feature(tangle)).risk, whole.risk)
    assert '1 outlines cross themselves all over' in caplog.text


@pytest.mark.parametrize(
    ('properties', 'keys'),
    [
        ({'radius': 0.5, 'radius_uom': 'NM'}, {}),
        ({'radius': '0,5', 'units': 'nautical miles'}, {}),
        ({'Radius (km)': '0.926'}, {}),
        ({'radius_ft': '3,038'}, {}),
        ({'radius': {'value': 0.5, 'unit': 'NM'}}, {}),
        ({'radius': 0.926, 'unit': 'km', 'ceiling': '400 ft AGL'}, {}),
        ({'radius': 926, 'unit': 'ft', 'ceiling': '400 AGL'}, {}),
        ({'radius': '3.038 ft'}, {}),
        ({'radius': 0.5}, {'radius_units': 'NM'}),
    ],
)
def test_a_radius_in_any_unit(zoned, properties, keys):
    closed = zoned(feature(point(-921, 5), **properties), **keys).layers['zones']
    assert closed[:, 10, 0].tolist() == [True] * 11 + [False] * 9


def test_a_radius_that_is_not_clear(zoned, caplog):
    for properties, message in (
        ({'radius': 5}, r'zones\[0\]\.radius_units'),
        ({'radius': 50, 'radius_unit': 'leagues'}, 'its unit'),
        ({'radius': '50.000 m'}, 'thousands or decimals'),
        ({'diameter': 500}, 'without a radius'),
    ):
        with pytest.raises(InputError, match=message):
            zoned(feature(box(-50, -50, 50, 50)), feature(point(0, 0), **properties))
    zoned(feature(point(0, 0), radius=30))
    assert 'small radius without a unit' in caplog.text


@pytest.mark.parametrize(
    ('properties', 'top', 'warning'),
    [
        ({'ceiling': '1.500 ft AMSL'}, 5, 'thousands or decimals'),
        ({'ceiling': '1,250 m AMSL'}, 13, 'thousands or decimals'),
        ({'upper': '1.500', 'upper_unit': 'ft', 'upper_ref': 'MSL'}, 5, 'thousands or decimals'),
        ({'ceiling': '1 500 ft AMSL'}, 5, ''),
        ({'ceiling': '120.000 m AMSL'}, 2, ''),
        ({'upper': 20, 'upper_type': 'FL'}, 11, 'flight level'),
        ({'upper': 20, 'upperReference': 'STD'}, 11, 'flight level'),
        ({'upper': '20 FL'}, 11, 'flight level'),
        ({'upper': 20, 'unit': 'FL'}, 11, 'flight level'),
        ({'upper': '1.2 AMSL', 'unit': 'km'}, 12, ''),
        ({'ceiling': 0}, 20, 'the most that is allowed'),
        ({'maxAltitude': '150 m AGL'}, 20, 'the most that is allowed'),
        ({'type': 'Height restriction', 'ceiling': '150 m AGL'}, 20, 'the most that is allowed'),
        ({'minAltitude': 'GND', 'maxAltitude': '150 m AGL'}, 2, ''),
    ],
)
def test_a_ceiling_is_never_read_too_low(zoned, caplog, properties, top, warning):
    recipe = {'altitude': (0, 2000), 'voxel_size': (10, 10, 100)}
    built = zoned(feature(SQUARE, **properties), recipe=recipe)
    assert levels(built.layers['zones']) == list(range(top))
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ('name', 'x', 'warns'),
    [
        ('ED-R 12', 5, False),
        ('ED-R 12 (label)', 400, False),
        (None, 5, False),
        ('Heliport', 5, True),
        ('Heliport', 50_000, True),
    ],
)
def test_a_pin_is_the_label_of_an_outline(zoned, caplog, name, x, warns):
    built = zoned(feature(point(x, 5), name=name), feature(SQUARE, name='ED-R 12'))
    assert columns(built.layers['zones']) == {(10, 10)}
    assert '1 closed' in built.sources[1]
    assert '1 label pins left out' in built.sources[1]
    assert ('give it a radius' in caplog.text) == warns


def test_a_pin_near_the_area_that_labels_nothing_is_refused(zoned):
    with pytest.raises(InputError, match=r'zone ED-R 1 .*the label of no outline'):
        zoned(feature(point(400, 5), name='ED-R 1'), feature(SQUARE, name='ED-R 12'))


def test_circles_in_a_table(tmp_path):
    lon, lat = point(-921, 5)['coordinates']
    text = f'Name;Lat;Lon;Radius (NM);Ceiling\nGefängnis;{lat};{lon};0,5;100 ft AGL\n'
    (tmp_path / 'zones.csv').write_bytes(text.encode('latin-1'))
    assert levels(build(zones={'file': tmp_path / 'zones.csv'}).layers['zones']) == ALL[:4]
    assert not build(zones={'file': tmp_path / 'zones.csv', 'cleared': 'Gefängnis'}).risk.any()
