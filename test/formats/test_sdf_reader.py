import contextlib
import random
import re

import numpy as np
import pytest

from sdf_samples import AIR, BOX, model, save, save_model, save_world
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.sdf.reader import read_world

FUEL = 'https://fuel.ignitionrobotics.org/1.0/OpenRobotics/models/Oak Tree'


@pytest.fixture(autouse=True)
def _no_models_of_this_machine(tmp_path, monkeypatch):
    monkeypatch.setenv('HOME', str(tmp_path / 'home'))
    monkeypatch.setenv('GZ_SIM_RESOURCE_PATH', f'{tmp_path / "none"}:{tmp_path / "my modèls"}')
    monkeypatch.delenv('GZ_FUEL_CACHE_PATH', raising=False)


def read(folder, body, **options):
    return read_world(save_world(folder, body), voxel_size=1, bounds=AIR, **options)


def extent(risk_map):
    found = np.argwhere(risk_map.risk)
    return risk_map.grid.to_metres([found.min(axis=0), found.max(axis=0) + 1]).tolist()


def include(uri, more=''):
    return f'<include><uri>{uri}</uri>{more}</include>'


@pytest.mark.parametrize(
    ('shape', 'high'),
    [
        ('<box><size>2 4 6</size></box>', [1, 2, 3]),
        ('<box/>', [1, 1, 1]),
        ('<cylinder><length>6</length><radius>2</radius></cylinder>', [2, 2, 3]),
        ('<cone><radius>2</radius><length>6</length></cone>', [2, 2, 3]),
        ('<capsule><radius>2</radius><length>6</length></capsule>', [2, 2, 5]),
        ('<sphere><radius>2.5</radius></sphere>', [3, 3, 3]),
        ('<ellipsoid><radii>1 2 3</radii></ellipsoid>', [1, 2, 3]),
    ],
)
def test_each_shape_has_its_size(tmp_path, shape, high):
    assert extent(read(tmp_path, model(shape=shape))) == [[-v for v in high], high]


def test_a_plane_is_endless_and_solid_behind(tmp_path):
    plane = '<plane><normal>0 -2 0</normal><size>1 1</size></plane>'
    risk_map = read(tmp_path, model(shape=plane, pose='<pose>0 3 0 0 0 0</pose>'))
    assert extent(risk_map) == [[-8, 3, -8], [8, 8, 8]]
    assert risk_map.risk[:, 11:].all()


def test_the_default_air_space_has_a_floor_and_room_on_every_other_side(tmp_path):
    body = model('ground', '<plane/>') + model(pose='<pose>0 0 1 0 0 0</pose>')
    risk_map = read_world(save_world(tmp_path, body))
    assert (risk_map.origin, risk_map.grid.shape) == ((-3, -3, -0.5), (12, 12, 9))
    assert risk_map.risk[:, :, 0].all()
    assert risk_map.risk[:, :, 1:].sum() == 4**3


def test_px4s_walls(data):
    risk_map = read_world(data / 'gazebo' / 'px4_walls.sdf')
    # Four walls 1 m thick and 15 m high, of which two overlap by half a square metre.
    assert risk_map.risk[:, :, 1:].sum() * 0.5**3 == (20 + 10 + 17 + 20 - 1) * 15


def test_px4s_forest_is_not_empty_air(data):
    with pytest.raises(InputError, match=r'grasspatch.*Fuel cache'):
        read_world(data / 'gazebo' / 'px4_forest.sdf')


@pytest.mark.parametrize(
    ('uri', 'folder'),
    [
        ('model://tree', 'my modèls/tree'),
        ('package://tree/', 'my modèls/tree'),
        ('tree', 'tree'),
        ('file://{}/else where/shape.sdf', 'else where'),
        (FUEL, 'home/.gz/fuel/fuel.gazebosim.org/openrobotics/models/oak tree/10'),
        (FUEL + '/3', 'home/.gz/fuel/fuel.ignitionrobotics.org/openrobotics/models/oak%20tree/3'),
    ],
)
def test_includes_are_found_where_gazebo_looks(tmp_path, uri, folder):
    save_model(tmp_path / folder, model(pose='<pose>5 5 5 0 0 0</pose>'))
    save_model((tmp_path / folder).with_name('9'), model(shape='<empty/>'))
    risk_map = read(tmp_path, include(uri.format(tmp_path), '<pose>3 0 0 0 0 0</pose>'))
    assert extent(risk_map) == [[2, -1, -1], [4, 1, 1]]


def test_models_are_left_out_by_name_even_if_they_cannot_be_found(tmp_path):
    save_model(tmp_path / 'folder', model('x500'))
    body = include(FUEL) + include('folder') + include('model://lost', '<name>uav_1</name>')
    body += (
        f'<model name="a">{model("b")}{model("c", pose="<pose>4 0 0 0 0 0</pose>")}</model>'
        '<population name="cans"/>'
    )
    risk_map = read(tmp_path, body, exclude=['Oak Tree', 'x500', 'uav_*', 'a::b', 'cans'])
    assert extent(risk_map) == [[3, -1, -1], [5, 1, 1]]
    with pytest.raises(InputError, match=r'No model is named "thin".*thing'):
        read(tmp_path, model(), exclude=['thin'])


@pytest.mark.parametrize(
    ('body', 'cause'),
    [
        (model(shape='<heightmap><uri>a.png</uri></heightmap>'), 'thing.*a.png'),
        (model(shape='<polyline/>'), 'thing.*<polyline>'),
        (model(shape='<image/>'), 'thing.*<image>'),
        (model(shape=''), 'exactly one shape'),
        (model(shape=BOX * 2), 'exactly one shape'),
        (model(shape='<box><sise>9 9 9</sise></box>'), 'not <sise>'),
        (model(shape='<box size="9 9 9"/>'), 'not size='),
        (model(shape='<sphere><radius>-1</radius></sphere>'), 'negative'),
        (model(shape='<plane><normal>0 0 0</normal></plane>'), 'zero'),
        (model(shape='<mesh><uri>model://a/b.stl</uri></mesh>'), 'thing.*model://a/b.stl'),
        (include('model://lost'), 'lost.*GZ_SIM_RESOURCE_PATH'),
        (include('x' * 5000), 'Cannot'),
        (include(FUEL), 'Oak Tree.*gz fuel download'),
        (include('a', '<experimental:params/>'), 'experimental:params'),
        ('<population name="cans"/>', 'cans'),
        ('<xacro:wall/>', 'xacro'),
        ('<model>', 'line 5: not well-formed'),
        (include('world.sdf'), 'includes itself'),
        ('<model name="m">' * 40 + '</model>' * 40, 'nest over 32'),
        ('<a>' * 5000 + '</a>' * 5000, 'nest over 100'),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_resolved_is_named(tmp_path, body, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, body)


def test_what_has_no_collision_is_reported(tmp_path, caplog):
    save(tmp_path / 'sun.sdf', '<light name="sun"/>')
    body = '<model name="ghost"><link name="l"/></model><actor name="walker"/>' + include('sun.sdf')
    assert not read(tmp_path, body).risk.any()
    assert 'not in the map: walker, ghost.' in caplog.text


def test_includes_and_entities_that_multiply_are_refused(tmp_path):
    for n in range(20):
        save(tmp_path / f'{n}.sdf', f'<model name="m">{include(f"{n + 1}.sdf") * 10}</model>')
    save(tmp_path / '20.sdf', model())
    with pytest.raises(InputError, match='unfolds'):
        read(tmp_path, include('0.sdf'))
    (tmp_path / 'entity.sdf').write_text('<!DOCTYPE sdf [<!ENTITY a "b">]><sdf>&a;</sdf>')
    with pytest.raises(InputError, match='DOCTYPE'):
        read_world(tmp_path / 'entity.sdf')


@pytest.mark.parametrize(
    'resave',
    [
        lambda text: text.encode('utf-8-sig'),
        lambda text: text.replace('\n', '\r\n').encode('utf-16'),
        lambda text: ('\n<!-- gz sim --verbose -->\n' + text).encode(),
        lambda text: text.upper().encode(),
        lambda text: text.replace('<link', '<gz:note/><link').encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, resave):
    clean = read(tmp_path, model(pose='<pose degrees="true">1 2 3 10 20 30</pose>'))
    file = tmp_path / 'world.sdf'
    file.write_bytes(resave(file.read_text()))
    assert np.array_equal(read_world(file, voxel_size=1, bounds=AIR).risk, clean.risk)


def test_damage_gives_a_map_or_a_clear_error(tmp_path):
    save_model(tmp_path / 'tree', model(shape='<capsule><radius>1</radius></capsule>'))
    body = model('a', pose='<pose relative_to="thing::link">1 2 3 0 1 0</pose>')
    body += include('tree', '<pose>1 0 0 0 0 0</pose><placement_frame>link</placement_frame>')
    file = save_world(tmp_path, body + model('g', '<plane><normal>0 0 1</normal></plane>'))
    words = re.findall(r'<[^>]*>|[^<\s]+|\s', file.read_text())
    extra = ['', '1e9', '-1e9', '1e-320', 'inf', '0', '::', '\0', '&', '<pose/>', '<include/>']
    rng = random.Random(0)
    for _ in range(400):
        damaged = list(words)
        damaged[rng.randrange(len(words))] = rng.choice(rng.choice([words, extra]))
        file.write_text(''.join(damaged))
        with contextlib.suppress(InputError):
            assert read_world(file, voxel_size=2, bounds=AIR).risk.shape == (8, 8, 8)


@pytest.fixture
def trimesh():
    return pytest.importorskip('trimesh')


def mesh(uri, more='', attributes=''):
    return model(shape=f'<mesh {attributes}><uri>{uri}</uri>{more}</mesh>')


@pytest.mark.parametrize('kind', ['stl', 'obj', 'dae', 'glb'])
def test_a_mesh_file_is_scaled_and_filled(tmp_path, trimesh, kind):
    if kind == 'dae':
        pytest.importorskip('collada')
    folder = tmp_path / 'home/.gz/fuel/fuel.gazebosim.org/openrobotics/models/oak tree/1'
    uri = f'{FUEL}/1/files/Trunk.{kind.upper()}'
    save_model(folder, mesh(uri, '<scale>2 1 -1</scale>'))
    box = trimesh.creation.box(bounds=[(0, 0, 0), (2, 5, 6)])
    box.export(folder / f'Trunk.{kind.upper()}', file_type=kind)
    risk_map = read(tmp_path, include(FUEL))
    assert extent(risk_map) == [[0, 0, -6], [4, 5, 0]]
    assert risk_map.risk.sum() == 4 * 5 * 6


def test_collada_heeds_its_unit_and_nodes_but_not_its_up_axis_or_looks(tmp_path):
    pytest.importorskip('trimesh')
    pytest.importorskip('collada')
    text = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
      <asset><unit meter="0.01"/><up_axis>Y_UP</up_axis></asset>
      <library_materials><material id="m"><instance_effect url="#lost"/></material>
      </library_materials>
      <library_geometries><geometry id="g"><mesh>
        <source id="s"><float_array id="a" count="12">0 0 0 200 0 0 200 300 0 0 300 0</float_array>
          <technique_common><accessor source="#a" count="4" stride="3"><param name="X"/>
          <param name="Y"/><param name="Z"/></accessor></technique_common></source>
        <vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
        <polylist count="1"><input semantic="VERTEX" source="#v" offset="0"/>
          <vcount>4</vcount><p>0 1 2 3</p></polylist>
      </mesh></geometry></library_geometries>
      <library_visual_scenes><visual_scene id="w"><node id="n"><translate>0 0 450</translate>
        <instance_geometry url="#g"/></node>{}</visual_scene></library_visual_scenes>
      <scene><instance_visual_scene url="#w"/></scene></COLLADA>"""
    (tmp_path / 'roof.dae').write_text(text.format(''))
    assert extent(read(tmp_path, mesh('roof.dae'))) == [[0, 0, 4], [2, 3, 5]]
    lost = '<node id="o"><instance_geometry url="#wall"/></node>'
    (tmp_path / 'roof.dae').write_text(text.format(lost))
    with pytest.raises(InputError, match=r'roof\.dae.*wall'):
        read(tmp_path, mesh('roof.dae'))


def test_a_mesh_that_gazebo_makes_convex_is_its_hull(tmp_path, trimesh):
    trimesh.creation.annulus(4, 6, 2).export(tmp_path / 'ring.stl')
    assert not read(tmp_path, mesh('ring.stl')).risk[8, 8].any()
    hull = read(tmp_path, mesh('ring.stl', attributes='optimization="convex_hull"'))
    assert hull.risk[8, 8].sum() == 2


@pytest.mark.parametrize('name', ['a.stl', 'a.obj', 'a.dae', 'a.glb', 'a.fbx'])
def test_a_damaged_mesh_is_named(tmp_path, trimesh, name):
    (tmp_path / name).write_bytes(trimesh.creation.box().export(file_type='stl')[:-70])
    with pytest.raises(InputError, match=f'thing.*{name}'):
        read(tmp_path, mesh(name))
