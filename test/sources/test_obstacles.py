"""Official lists of obstacles, and what OpenStreetMap has besides buildings."""

import re
from pathlib import Path

import numpy as np
import pytest

from geo_files import (
    box,
    build,
    columns,
    convert,
    feature,
    point,
    write_features,
    write_json,
    write_raster,
    write_slope,
    write_zip,
)
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.risk_map import provenance_of
from voxel_risk_planner.sources.buildings.obstacle_types import TAGS
from voxel_risk_planner.sources.features.degrees import as_degrees, as_position
from voxel_risk_planner.sources.quantities import as_length, lengths

TALL = {'altitude': (0, 800), 'voxel_size': (10, 10, 1)}
DOF = (
    'OAS,VERIFIED STATUS,COUNTRY,STATE,CITY,LATDEC,LONDEC,DMSLAT,DMSLON,TYPE,QUANTITY,AGL,AMSL,'
    'LIGHTING,ACCURACY,MARKING,FAA STUDY,ACTION,JDATE\r\n'
    '99-000001,O,US,XX,HERE     ,47.000045,8.000066,47 00 00.16N,008 00 00.24E,TOWER   ,1,00400,'
    '00400,R, {},M,,A,2020001\r\n'
    '99-000002,U,US,XX,FAR AWAY ,30.5,-88.25,30 30 00.00N,088 15 00.00W,RIG     ,1,02000,02000,'
    'R, 5D,M,,C,2020001\r\n'
)


def top_of(built, i=10, j=10):
    """In voxels from the bottom of the map."""
    closed = np.flatnonzero(built.layers['buildings'][i, j])
    return closed[-1] + 1 if len(closed) else 0


def width_of(built):
    return len({i for i, _ in columns(built.layers['buildings'])})


@pytest.fixture
def listed(tmp_path):
    def build_with(text, encoding='utf-8', name='list.csv', **keys):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return build(buildings={'file': tmp_path / name, **keys}, **TALL)

    return build_with


@pytest.fixture
def standing(tmp_path):
    def build_with(properties, terrain=None, **keys):
        path = write_features(tmp_path / 'list.json', feature(point(5, 5), **properties))
        return build(buildings={'file': path, **keys}, terrain=terrain, **TALL)

    return build_with


@pytest.mark.parametrize(
    ('properties', 'keys', 'top'),
    [
        ({'OAS_Number': '1', 'Type_Code': 'STACK', 'AGL': 400}, {}, 122),
        ({'OAS_Number': '1', 'AGL': 400}, {'units': 'm'}, 400),
        ({'Korkeus': 400}, {'height_field': 'korkeus', 'units': 'ft'}, 122),
        ({'Korkeus (ft)': 400}, {'height_field': 'Korkeus (ft)'}, 122),
        ({'Height [ft]': 400}, {}, 122),
        ({'Height \uff08ft\uff09': 400}, {}, 122),
        ({'height_agl_m': 122}, {'units': 'ft'}, 122),
        ({'HEIGHT': '400', 'HEIGHT_UOM': 'FT'}, {}, 122),
        ({'height': 400, 'unit': 'feet'}, {}, 122),
        ({'height': 122, 'units': 48}, {}, 122),  # flats
        ({'height': '400 ft AGL'}, {}, 122),
        ({'height': '1,200 ft'}, {}, 366),
        ({'height': '1.200 ft'}, {}, 366),
        ({'height': '1.200'}, {}, 2),
        ({'height': {'value': 400, 'unit': 1, 'referenceDatum': 0}}, {}, 122),
    ],
)
def test_a_heights_unit_wherever_it_is_kept(standing, caplog, properties, keys, top):
    assert (top_of(standing(properties, **keys)), caplog.text) == (top, '')


@pytest.mark.parametrize(
    ('properties', 'top'),
    [
        ({'maxHeightAGL': '50 m', 'topElevationAMSL': '380 m'}, 380),
        ({'maxHeightAGL': '50 m', 'topElevationAMSL': '320 m'}, 350),
        ({'AMSL_ft': 1100}, 336),
        ({'height': '330 m AMSL'}, 330),
        ({'height': {'value': 330, 'unit': 0, 'referenceDatum': 1}}, 330),
        ({'type': 'mast', 'height': 20, 'elevation': 1200, 'elevation_uom': 'FT'}, 366),
        ({'height': 20, 'elevation': 984}, 320),  # the ground, in feet
    ],
)
def test_the_higher_of_height_and_altitude_counts(standing, properties, top):
    assert top_of(standing(properties, terrain={'elevation': 300})) == top


@pytest.mark.parametrize(
    ('properties', 'top', 'warning'),
    [
        ({'AGL': 400}, 700, 'state no unit, and are taken in metres. Set buildings[0].units'),
        ({'AMSL': '200 m'}, 320, 'is under the terrain'),
        ({'type': 'CATENARY', 'height': 30}, 330, 'their spans are open'),
    ],
)
def test_a_doubt_is_told_and_kept(standing, caplog, properties, top, warning):
    built = standing(properties, terrain={'elevation': 300})
    assert (top_of(built), warning in caplog.text) == (top, True)
    assert [g.count for g in provenance_of(built).guesses if g.kind == 'obstacle'] == [1]


def test_an_unknown_unit_is_refused(standing):
    with pytest.raises(InputError, match="its unit 'fathom' is not"):
        standing({'height': 40, 'verticalUnit': 'fathom'})


@pytest.mark.parametrize(
    ('properties', 'top', 'width'),
    [
        ({'man_made': 'mast'}, 100, 1),
        ({'man_made': 'tower', 'building:levels': 2}, 100, 1),
        ({'man_made': 'chimney'}, 150, 1),
        ({'building': 'chimney'}, 150, 1),
        ({'man_made': 'crane'}, 100, 13),
        ({'man_made': 'communications_tower'}, 300, 1),
        ({'man_made': 'mast', 'height': 12}, 12, 1),
        ({'Obstacle Type': 'Tower crane'}, 100, 13),
        ({'type': 'T-L TWR'}, 80, 1),
        ({'type': 'something new'}, 100, 1),
        ({'type': 'WINDMILL', 'height': 60}, 60, 7),
        ({'type': 'Windkraftanlage'}, 250, 19),
        ({'type': 'mast', 'height': 50, 'radius': 12, 'horizontal_accuracy': 10}, 50, 5),
    ],
)
def test_each_type_has_its_own_size(standing, properties, top, width):
    built = standing(properties)
    assert (top_of(built), width_of(built)) == (top, width)


def test_openaip_as_its_api_gives_it(tmp_path):
    height = {'value': 60, 'unit': 0, 'referenceDatum': 0}
    item = {'_id': 'a', 'type': 3, 'geometry': point(5, 5), 'height': height}
    built = build(buildings={'file': write_json(tmp_path / 'a.json', {'items': [item]})}, **TALL)
    assert (top_of(built), width_of(built)) == (60, 7)


@pytest.mark.parametrize(('code', 'top', 'width'), [('', 122, 1), ('1A', 123, 3), ('4D', 138, 17)])
def test_the_faas_file_with_its_accuracy(tmp_path, caplog, code, top, width):
    (tmp_path / 'DOF.CSV').write_text(DOF.format(code))
    (tmp_path / 'README.txt').write_text('Obstacles, daily')
    path = write_zip(tmp_path / 'DOF.ZIP', tmp_path / 'DOF.CSV', tmp_path / 'README.txt')
    built = build(buildings={'file': path}, **TALL)
    assert (top_of(built), width_of(built), caplog.text) == (top, width, '')
    assert '1 in the area, 0 heights guessed' in built.sources[1]


@pytest.mark.parametrize(
    ('text', 'encoding'),
    [
        ('lat,lon,height\n47.000045,8.000066,61.5', 'utf-8-sig'),
        (
            'Name;Breitengrad;Längengrad;Height (m)\r\nKöln;47,000045;8,000066;61,5\r\n;;;\r\n',
            'latin-1',
        ),
        ('sep=;\nObstacles; 2024\n\nLAT;LNG;AGL_FT\n47.000045;8.000066;201\n', 'cp1252'),
        ('Latitude\tLongitude\tHeight\n47°00\'00.16"N\t8°00\'00.24"E\t201 ft\n', 'utf-16'),
        ('Obstacle Position,Height\n470000.16N 0080000.24E,201 FT\n', 'utf-8'),
        ('# Made today\nX|Y|height|note\n8.000066|47.000045|61.5|"two\nlines"\n# End\n', 'utf-8'),
        ('WKT,height\n"LINESTRING (8.00006 47.00004, 8.00007 47.00005)",61.5\n', 'utf-8'),
        ('geometry,lat,lon,height,AMSL\nPoint, 47.000045, 8.000066, "61,5",N/A\n', 'utf-8'),
    ],
)
def test_csv_as_it_is_saved(listed, text, encoding):
    built = listed(text, encoding)
    assert (columns(built.layers['buildings']), top_of(built)) == ({(10, 10)}, 62)


def test_csv_in_a_projection_and_under_another_name(listed):
    east, north = convert([5, 5], 'EPSG:2056')[0]
    text = f'E;N;height\n{east:,.1f};{north:,.1f};62\n'.replace(',', "'")
    assert top_of(listed(text, name='list.txt', crs='EPSG:2056')) == 62
    with pytest.raises(InputError, match=r'line 2.*buildings\[0\]\.crs'):
        listed(text)


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('\n', 'is empty'),
        ('a,b,height\n1,2,3\n', 'no columns for a place.*latitude and longitude'),
        ('lat_deg,lat_min,lon_deg,lon_min\n47,1,8,1\n', 'no columns for a place'),
        ('lat,lon,height\n47,8,61,5\n', 'line 2.*4 cells under 3 columns'),
        ('lat,lon,height\n47,8,9\n\n47\n', 'line 4.*1 cells'),
        ('lat,lon,height\n,8,9\n', 'line 2.*its latitude'),
        ('lat,lon,height,Height\n47,8,9,10\n', 'two columns called height'),
        ('lat,lon,name\n47,8,"Big\n47,8,Small\n', 'line 2.*quote is not closed'),
        ('  CURRENCY DATE = 01/01/24\n', 'fixed columns.*as CSV'),
    ],
)
def test_csv_that_is_not_clear_is_refused(listed, text, message):
    with pytest.raises(InputError, match=message):
        listed(text)


@pytest.mark.parametrize(
    'text',
    [
        '-8.5125',
        '008 30 45.00W',
        'W8°30,75\u2032',
        '0083045W',
        '00830.75W',
        '8-30-45w',
        '8.5125° W',
    ],
)
def test_spellings_of_a_longitude(text):
    assert as_degrees(text, 'longitude') == pytest.approx(-8.5125)


@pytest.mark.parametrize('text', ['473000S 1081500W', 'S47 30 W108 15', '-47.5, -108.25'])
def test_spellings_of_a_position(text):
    assert as_position(text) == pytest.approx((-108.25, -47.5))


@pytest.mark.parametrize('text', ['47 75N', '8 30E', '473000', '-47N', 'nan', '47.5 30N', 'north'])
def test_what_is_no_latitude(text):
    with pytest.raises(InputError, match='its latitude'):
        as_degrees(text, 'latitude')


@pytest.mark.parametrize(
    ('text', 'metres'),
    [
        ('1.500 m', [1.5, 1500]),
        ('1,500', [1.5, 1500]),
        ('120.000 m', [120]),
        ('0.500 m', [0.5]),
        ('1.852 km', [1852]),
        ("1'500 m", [1500]),
        ('1\u202f500 m', [1500]),
        ('1.500,5 m', [1500.5]),
        ('1,500.5', [1500.5]),
        ('1,000 ft', [304.8]),
        ('1,5 nautical miles', [2778]),
    ],
)
def test_marks_within_a_number(text, metres):
    assert lengths(text) == pytest.approx(metres)


def test_a_height_with_three_decimals():
    assert (as_length('12.500'), as_length('12,500 m')) == (12.5, 12.5)


def write_gorge(path, reach):
    """Level at 100 m for 200 m either side of x = 0. The west rim is at 300 m, the east at 500."""
    x = np.arange(-reach + 5, reach, 10)
    heights = 100 + np.where(x < 0, 1, 2) * (np.abs(x) - 200).clip(0, 200)
    return write_raster(path, np.tile(heights, (40, 1)).astype(float), -reach, 200, 10)


@pytest.fixture
def hung(tmp_path):
    def build_with(vertices, reach=1000, **tags):
        line = {'type': 'LineString', 'coordinates': convert(vertices)}
        return build(
            terrain={'file': write_gorge(tmp_path / 'gorge.tif', reach)},
            buildings={'file': write_features(tmp_path / 'a.json', feature(line, **tags))},
            **TALL,
        )

    return build_with


@pytest.mark.parametrize('between', [[], [(0, 5)], [(-300, 5), (-50, 5), (150, 5)]])
@pytest.mark.parametrize('tags', [{'aerialway': 'goods'}, {'power': 'minor_line'}, {}])
def test_a_cable_hangs_from_supports_outside_the_area(hung, between, tags):
    built = hung([(-500, 5), *between, (500, 5)], height=20, **tags)
    for i in (0, 10, 19):
        chord = 420 + 0.2 * (10 * i - 90)
        assert chord <= top_of(built, i) <= chord + 3
    assert columns(built.layers['buildings']) == {(i, 10) for i in range(20)}


def test_a_bend_is_a_support_and_a_wall_stands_on_the_ground(hung):
    assert top_of(hung([(-500, 150), (-150, 5), (150, 5), (500, 150)], height=20)) == 120
    assert top_of(hung([(-500, 5), (500, 5)], height=20, barrier='wall')) == 120


def test_a_support_beyond_the_terrain_is_guessed_high(hung, caplog):
    built = hung([(-500, 5), (500, 5)], reach=150, height=20)
    assert top_of(built) == pytest.approx(100 + 400 / 2 + 20, abs=1)
    assert '1 cables have a support beyond the terrain' in caplog.text


def test_a_wood_follows_the_slope(tmp_path):
    path = write_features(tmp_path / 'a.json', feature(box(-99, 1, 99, 9), landuse='forest'))
    built = build(
        terrain={'file': write_slope(tmp_path / 'a.tif')}, buildings={'file': path}, **TALL
    )
    assert [top_of(built, i) for i in (0, 10, 19)] == [4 + 35, 54 + 35, 99 + 35]


def test_the_manuals_query_fetches_every_type():
    manual = (Path(__file__).parents[2] / 'docs' / 'maps.md').read_text('utf-8')
    filters = re.findall(r'nwr\["?([\w:]+)"?(?:[=~]"?([^"\]]+)"?)?\]', manual)
    assert len(filters) > 5
    assert [
        (key, value)
        for key, value in TAGS
        if not any(key == asked and re.search(pattern, value) for asked, pattern in filters)
    ] == []
