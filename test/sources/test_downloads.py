"""Buildings and zones in the formats and wrappings that they are published in."""

import re
import shutil
import struct
import subprocess
import zipfile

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
    write_layer,
    write_zip,
)
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import archives
from voxel_risk_planner.sources.features import overpass, wkb

BLOCK = {(i, j) for i in range(10, 13) for j in range(10, 12)}
TABLES = ['.gpkg', '.shp', '.fgb', '.kml']


def house(crs='EPSG:4326', **properties):
    return feature(box(1, 1, 29, 19, crs=crs), **properties)


def buildings(file, **keys):
    return build(buildings={'file': file, **keys}).layers['buildings']


def zones(file, **keys):
    return build(zones={'file': file, **keys}).layers['zones']


@pytest.mark.parametrize('suffix', TABLES)
@pytest.mark.parametrize('is_zipped', [False, True])
def test_each_format_gives_buildings_and_zones(tmp_path, suffix, is_zipped):
    crs = 'EPSG:4326' if suffix == '.kml' else 'EPSG:2056'
    folder = tmp_path / 'what! a #name'
    folder.mkdir()
    far = feature(box(9000, 9000, 9050, 9050, crs=crs), height=5.0, floor='GND', ceiling='UNL')
    here = house(crs, height=45.0, floor='100 ft AGL', ceiling='65 m AGL')
    file = write_layer(tmp_path / f'town{suffix}', [here, far], crs)
    parts = [shutil.move(part, folder) for part in tmp_path.glob('town.*')]
    file = folder / file.name
    if is_zipped:
        file = write_zip(tmp_path / 'a.zip', *map(type(file), parts), folder='export/')
    assert (columns(buildings(file)), levels(buildings(file))) == (BLOCK, [0, 1, 2, 3, 4])
    assert (columns(zones(file)), levels(zones(file))) == (BLOCK, [3, 4, 5, 6])


def test_only_the_area_is_read(tmp_path):
    far = feature(box(9000, 9000, 9050, 9050), height='tall')
    file = write_layer(tmp_path / 'a.gpkg', [house(height='30'), far])
    from voxel_risk_planner.sources.features import gdal

    seen, real = [], gdal.geometry_of
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gdal, 'geometry_of', lambda outline: seen.append(outline) or real(outline))
        assert levels(buildings(file)) == [0, 1, 2]
    assert len(seen) == 1


@pytest.mark.parametrize('suffix', TABLES)
def test_a_zone_that_holds_the_area_from_afar(tmp_path, suffix):
    circle = feature(point(3000, 0), radius=4000.0)
    outline = feature({'type': 'LineString', 'coordinates': ring(-5000, -5000, 5000, 5000)}, a=1)
    for name, zone in (('circle', circle), ('outline', outline)):
        assert zones(write_layer(tmp_path / f'{name}{suffix}', [zone])).all()


@pytest.mark.parametrize('suffix', ['.geojson', '.gpkg'])
def test_a_rotor_reaches_in_from_outside(tmp_path, suffix):
    turbine = feature(point(175, 0), **{'rotor:diameter': 170.0, 'height:hub': 120.0})
    found = columns(buildings(write_layer(tmp_path / f'a{suffix}', [turbine])))
    assert (19, 10) in found
    assert (17, 10) not in found


def test_a_city_model_in_a_shapefile(tmp_path):
    """A multipatch, with a roof 65 m above the sea."""
    roof = {'type': 'Polygon', 'coordinates': [[(*xy, 65) for xy in ring(1, 1, 29, 19)]]}
    options = {'layer_options': {'SHPT': 'MULTIPATCH'}}
    found = buildings(write_layer(tmp_path / 'a.shp', [feature(roof, kind=1)], **options))
    assert (columns(found), levels(found)[-1]) == (BLOCK, 6)


def test_layers_all_count_until_one_is_chosen(tmp_path, caplog):
    file = write_layer(tmp_path / 'a.gpkg', [house(height=30.0)], layer='Houses')
    write_layer(file, [feature(box(-49, -49, -41, -41), kind='park')], layer='landuse')
    assert columns(buildings(file)) == BLOCK | {(5, 5)}
    assert 'Houses, landuse' in caplog.text
    assert columns(buildings(file, layer='houses')) == BLOCK
    with pytest.raises(InputError, match=r'names homes, but .* has Houses, landuse'):
        buildings(file, layer='homes')


def test_a_shapefile_that_lacks_a_part(tmp_path, caplog):
    file = write_layer(tmp_path / 'a.shp', [house(height=50.0)])
    file.with_suffix('.prj').unlink()
    with pytest.raises(InputError, match=r'names no CRS. Give it as buildings\[0\].crs'):
        buildings(file)
    file.with_suffix('.dbf').unlink()
    assert levels(buildings(file, crs='EPSG:4326')) == [0, 1]
    assert 'no .dbf' in caplog.text
    file.with_suffix('.shx').unlink()
    with pytest.raises(InputError, match=r'a\.shx'):
        buildings(file, crs='EPSG:4326')


@pytest.mark.parametrize('suffix', TABLES)
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    file = write_layer(tmp_path / f'a{suffix}', [house(height=50.0)] * 400)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=re.escape(file.name)):
        buildings(file)


def kml(*placemarks):
    return (
        '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">'
        f'<Document>{"".join(placemarks)}</Document></kml>'
    )


def drawn(bounds, z=0, mode='clampToGround', name='Zürich'):
    line = ' '.join(f'{lon},{lat},{z}' for lon, lat in ring(*bounds))
    return (
        f'<Placemark><name>{name}</name><Polygon><extrude>1</extrude><altitudeMode>{mode}'
        f'</altitudeMode><outerBoundaryIs><LinearRing><coordinates>{line}</coordinates>'
        '</LinearRing></outerBoundaryIs></Polygon></Placemark>'
    )


@pytest.mark.parametrize(('mode', 'top'), [('relativeToGround', 8), ('absolute', 5)])
@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16'])
def test_a_building_drawn_in_google_earth(tmp_path, mode, top, encoding):
    (tmp_path / 'doc.kml').write_text(kml(drawn((1, 1, 29, 19), 55, mode)), encoding)
    file = write_zip(tmp_path / 'a.kmz', tmp_path / 'doc.kml')
    risk_map = build(terrain={'elevation': 30}, buildings={'file': file})
    assert levels(risk_map.risk == 1)[-1] == top


def test_every_folder_of_a_kml_counts_and_a_link_is_named(tmp_path, caplog):
    inner = f'<Folder><name>A</name>{drawn((-49, -49, -41, -41), name="Pad")}</Folder>'
    link = '<NetworkLink><Link><href>more.kmz</href></Link></NetworkLink>'
    file = tmp_path / 'a.kml'
    file.write_text(kml(f'<Folder><name>A</name>{drawn((1, 1, 29, 19))}{inner}</Folder>', link))
    assert columns(zones(file)) == BLOCK | {(5, 5)}
    assert "links to 'more.kmz'" in caplog.text
    assert columns(zones(file, cleared='Zürich')) == {(5, 5)}


FAR = (-49, -49, -41, -41)


def kml_of(folder, text):
    (folder / 'a.kml').write_text(text)
    return folder / 'a.kml'


def test_nothing_that_a_kml_draws_is_passed_over(tmp_path):
    near, far = drawn((1, 1, 29, 19)), drawn(FAR)
    second = re.search('<outerB.*</outerBoundaryIs>', far)[0]
    for text in (
        kml(near, '</Document><Document xsi:schemaLocation="a b">', far),
        kml(near.replace('</Polygon>', f'{second}</Polygon>')),
        kml(near.replace(',', ', '), far.replace('<', '<kml:').replace('<kml:/', '</kml:')),
        kml(near, '<Schema name="S" parent="Placemark"/>', far.replace('Placemark', 'S')),
    ):
        assert columns(zones(kml_of(tmp_path, text))) == BLOCK | {(5, 5)}


def test_a_chosen_folder_includes_those_within_it(tmp_path):
    inner = f'<Folder><name>Pads</name>{drawn(FAR)}</Folder>'
    other = f'<Folder><name>Parks</name>{drawn((51, 51, 59, 59))}</Folder>'
    text = kml(f'<Folder><name>Closed</name>{drawn((1, 1, 29, 19))}{inner}</Folder>', other)
    assert columns(zones(kml_of(tmp_path, text), layer='closed')) == BLOCK | {(5, 5)}
    assert columns(zones(kml_of(tmp_path, text), layer='Pads')) == {(5, 5)}


def test_a_kmz_may_keep_its_labels_in_a_file_of_their_own(tmp_path, caplog):
    lon, lat = convert([-45, -45])[0]
    pin = f'<Placemark><Point><coordinates>{lon},{lat},0</coordinates></Point></Placemark>'
    (tmp_path / 'doc.kml').write_text(kml(drawn(FAR)))
    (tmp_path / 'a_labels.kml').write_text(kml(f'<Folder><name>Labels</name>{pin}</Folder>'))
    file = write_zip(tmp_path / 'zones.kmz', tmp_path / 'a_labels.kml', tmp_path / 'doc.kml')
    assert columns(zones(file)) == {(5, 5)}
    assert 'radius' not in caplog.text


def test_a_pin_beside_an_outline_is_its_label(tmp_path):
    pin = '<MultiGeometry><Point><coordinates>8,47</coordinates></Point><Polygon>'
    text = drawn(FAR).replace('<Polygon>', pin).replace('</Polygon>', '</Polygon></MultiGeometry>')
    assert columns(zones(kml_of(tmp_path, kml(text)))) == {(5, 5)}


@pytest.mark.parametrize(
    'data',
    [
        '<Data name="height"><value>65</value></Data>',
        '<SchemaData schemaUrl="lost.kml#a"><SimpleData name="height">65</SimpleData></SchemaData>',
    ],
)
def test_the_fields_of_a_placemark(tmp_path, data):
    text = drawn(FAR).replace('</name>', f'</name><ExtendedData>{data}</ExtendedData>')
    assert len(levels(buildings(kml_of(tmp_path, kml(text))), 5, 5)) == 7


def test_an_outline_drawn_across_the_antimeridian(tmp_path):
    line = '179.9,-17.1 -179.9,-17.1 -179.9,-16.9 179.9,-16.9 179.9,-17.1'
    file = kml_of(tmp_path, kml(re.sub('(?<=<coordinates>)[^<]*', line, drawn(FAR))))
    for lon, is_closed in (179.95, True), (-179.95, True), (8, False):
        assert (build(lat=-17, lon=lon, zones={'file': file}).layers['zones'] == is_closed).all()


def test_what_a_kml_shows_without_an_outline_is_named(tmp_path, caplog):
    zones(kml_of(tmp_path, kml(drawn(FAR), '<GroundOverlay/>')))
    assert 'lays a picture on the ground' in caplog.text
    with pytest.raises(InputError, match='a 3D model'):
        buildings(kml_of(tmp_path, kml('<Placemark><Model/></Placemark>')))
    with pytest.raises(InputError, match='not longitude,latitude'):
        zones(kml_of(tmp_path, kml(drawn(FAR).replace('.', ','))))


def test_the_indexes_of_a_shapefile_are_not_read(tmp_path):
    """ArcGIS's begin as a Shapefile does, and one that is out of date would hide the house."""
    far = [feature(box(n, n, n + 50, n + 50), height=5.0) for n in (9000, 9500)]
    file = write_layer(tmp_path / 'a.shp', far, layer_options={'SPATIAL_INDEX': 'YES'})
    stale = file.with_suffix('.qix').read_bytes()
    write_layer(file, [house(height=45.0), *far])
    file.with_suffix('.qix').write_bytes(stale)
    for suffix in ('.sbn', '.sbx'):
        file.with_suffix(suffix).write_bytes(b'\0\0\x27\x0a\xff\xff\xfe\x70' + bytes(100))
    assert columns(buildings(write_zip(tmp_path / 'z.zip', *tmp_path.glob('a.*')))) == BLOCK


def test_curves_within_a_collection_are_named():
    arc = struct.pack('<BII6d', 1, 8, 3, 0, 0, 1, 1, 2, 0)
    assert 'curves' in wkb.geometry_of(struct.pack('<BII', 1, 7, 1) + arc).cause


def town():
    """A house that is a shop too, a road, a mast, and a block round a courtyard."""
    places = [*ring(1, 1, 29, 19)[:4], *ring(-89, -89, -41, -41)[:4], *ring(-71, -71, -59, -59)[:4]]
    places += convert([(-90, 50), (90, 50), (55, -55)])
    nodes = [
        {'type': 'node', 'id': n, 'lon': lon, 'lat': lat} for n, (lon, lat) in enumerate(places, 1)
    ]
    nodes[-1]['tags'] = {'man_made': 'mast', 'height': '70'}
    lines = [1, 2, 3, 4, 1], [5, 6, 7], [7, 8, 5], [9, 10, 11, 12, 9], [13, 14]
    ways = [{'type': 'way', 'id': n, 'nodes': line} for n, line in enumerate(lines, 1)]
    ways[0]['tags'], ways[-1]['tags'] = {'building': 'yes', 'height': '45'}, {'highway': 'primary'}
    members = [{'type': 'way', 'ref': n, 'role': 'inner' if n == 4 else 'outer'} for n in (2, 3, 4)]
    tags = {'type': 'multipolygon', 'building': 'yes', 'building:levels': '8'}
    block = {'type': 'relation', 'id': 1, 'members': members, 'tags': tags}
    shop = {'type': 'relation', 'id': 2, 'members': [{'type': 'way', 'ref': 1, 'role': 'outer'}]}
    return nodes, ways, [block, shop | {'tags': {'type': 'multipolygon', 'shop': 'mall'}}]


def with_positions(nodes, ways, relations):
    """As after "out geom": only what has tags, each with its own positions."""
    for way in ways:
        way['geometry'] = [{k: nodes[n - 1][k] for k in ('lat', 'lon')} for n in way['nodes']]
    for member in (*relations[0]['members'], *relations[1]['members']):
        member['geometry'] = ways[member['ref'] - 1]['geometry']
    return [each for each in (*nodes, *ways, *relations) if 'tags' in each]


def as_xml(elements):
    def opening(tag, each):
        plain = {k: v for k, v in each.items() if not isinstance(v, list | dict)}
        return f'<{tag} ' + ' '.join(f'{k}="{v}"' for k, v in plain.items() if v != tag) + '>'

    def nds(each):
        points = each.get('geometry') or [{'ref': n} for n in each.get('nodes', ())]
        return ''.join(opening('nd', p) + '</nd>' for p in points)

    return '<?xml version="1.0"?>\n<osm version="0.6">\n{}</osm>'.format(
        ''.join(
            opening(e['type'], e)
            + nds(e)
            + ''.join(opening('member', m) + nds(m) + '</member>' for m in e.get('members', ()))
            + ''.join(f'<tag k="{k}" v="{v}"/>' for k, v in e.get('tags', {}).items())
            + f'</{e["type"]}>\n'
            for e in elements
        )
    )


@pytest.mark.parametrize(
    'form',
    ['geom.json', 'geom.osm', 'late_nodes.json', 'late_nodes.osm', 'large.osm', 'a.osm.pbf'],
)
def test_openstreetmap_in_each_form(tmp_path, monkeypatch, form):
    nodes, ways, relations = town()
    elements = [*ways, *relations, *nodes] if 'late' in form else [*nodes, *ways, *relations]
    elements = with_positions(nodes, ways, relations) if 'geom' in form else elements
    file = tmp_path / form.removesuffix('.pbf')
    if form.endswith('json'):
        write_json(file, {'version': 0.6, 'elements': elements})
    else:
        file.write_text(as_xml(elements))
        monkeypatch.setattr(overpass, '_SMALL_BYTES', 0)
        assert overpass.suits_gdal(file) == form.startswith(('large', 'a.'))
    if form.endswith('pbf'):
        if not shutil.which('osmium'):
            pytest.skip('osmium, which writes PBF, is not installed')
        subprocess.run(['osmium', 'cat', file, '-o', file := tmp_path / form], check=True)
    risk_map = build(buildings={'file': file})
    found = risk_map.layers['buildings']
    block = {(i, j) for i in range(1, 6) for j in range(1, 6)} - {(3, 3)}
    assert columns(found) == BLOCK | block | {(15, 4)}
    assert [len(levels(found, *at)) for at in ((10, 10), (1, 1), (15, 4))] == [5, 3, 7]
    assert '3 in the area' in risk_map.sources[1]
    assert columns(zones(file)) == BLOCK | block


def test_an_overpass_answer_that_is_not_whole(tmp_path, caplog):
    nodes, ways, _ = town()
    with pytest.raises(InputError, match=r'way/1.*"out geom;"'):
        buildings(write_json(tmp_path / 'a.json', {'elements': ways}))
    cut = write_json(tmp_path / 'a.json', {'elements': [*nodes[1:], *ways]})
    assert levels(buildings(cut), 12, 11) == [0, 1, 2, 3, 4]
    assert 'lacks some positions of 1 features, such as way/1' in caplog.text
    with pytest.raises(InputError, match='lacks some of its positions'):
        zones(cut)
    late = {'elements': [], 'remark': 'runtime error: Query timed out in "query" at line 3'}
    with pytest.raises(InputError, match='only part of an answer'):
        buildings(write_json(tmp_path / 'a.json', late))


def test_an_archive_stays_in_its_folder_and_its_allowance(tmp_path, monkeypatch):
    text = write_features(tmp_path / 'plain.json', house()).read_text()
    with zipfile.ZipFile(file := tmp_path / 'a.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
        archive.writestr('../' * 9 + f'{tmp_path}/out.json', text + ' ' * 5_000_000)
        archive.writestr('__MACOSX/._out.json', '{')
    assert columns(zones(file)) == BLOCK
    assert not (tmp_path / 'out.json').exists()
    monkeypatch.setattr(archives, '_MAX_BYTES', 2_000_000)
    with pytest.raises(InputError, match='more than the room'):
        zones(file)
    file.write_bytes(file.read_bytes()[:-40])
    with pytest.raises(InputError, match=r'Cannot unpack .*a\.zip'):
        zones(file)


def test_an_error_names_the_file_within_its_archive(tmp_path):
    (tmp_path / 'z.json').write_text('{"features": [')
    with pytest.raises(InputError, match=re.escape(f'{tmp_path}/a.zip/z.json is not JSON')):
        zones(write_zip(tmp_path / 'a.zip', tmp_path / 'z.json'))


@pytest.mark.parametrize(
    ('start', 'says'),
    [
        (b'PAR1\x15\x04\xff\0', 'is Parquet.*ogr2ogr'),
        (b'<!DOCTYPE html><html>Log in</html>', 'is a web page.*download failed'),
        (b'<?xml version="1.0"?><!-- a --><core:CityModel xmlns:core="a"/>', 'CityGML.*cityjson'),
        (b'7z\xbc\xaf\x27\x1c\0', 'archive other than zip.*Unpack'),
        (b'<?xml version="1.0"?><!-- a --><OPENAIP VERSION="1">', 'OpenAIP.*as GeoJSON'),
        (b'LASF\0\0\xff', 'point cloud.*voxel-risk-planner convert'),
        (b'version https://git-lfs.github.com/spec/v1\n', 'git lfs pull'),
    ],
)
@pytest.mark.parametrize('key', ['terrain', 'buildings', 'zones', 'weather'])
def test_a_file_is_called_by_its_real_format(tmp_path, start, says, key):
    (tmp_path / 'download').write_bytes(start + b' ' * 100)
    source = {'file': tmp_path / 'download'} | ({'variables': 'u'} if key == 'weather' else {})
    with pytest.raises(InputError, match=says):
        build(**{key: source})
