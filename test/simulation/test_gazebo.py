"""What gazebo.launch.py starts a flight with."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from sdf_samples import model, save, save_world
from voxel_risk_planner import RiskMap, load_map, save_map
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.simulation.gazebo import prepare

yaml = pytest.importorskip('yaml')

ROOT = Path(__file__).parents[2]
DRONE = (
    '<include><uri>model://drone.sdf</uri><name> drone </name><pose>5 0 {} 0 0 0</pose></include>'
)
RENDERER = '<plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors"/>'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv('GZ_SIM_RESOURCE_PATH', str(ROOT / 'worlds'))  # As the launch file does.
    (tmp_path / 'a: folder').mkdir()
    return tmp_path / 'a: folder'


def planner_parameters(setup):
    merged = {}
    for file in setup.parameter_files:
        content = yaml.safe_load(file.read_text())
        for node in ('/**', '/**/planner'):
            merged |= content.get(node, {}).get('ros__parameters', {})
    return merged


def found(setup, path):
    """In the world, and in the files that it includes by their paths."""
    world = ElementTree.parse(setup.world)
    files = [uri.text for uri in world.findall('.//include/uri') if Path(uri.text).is_file()]
    return [each for tree in (world, *map(ElementTree.parse, files)) for each in tree.findall(path)]


def test_without_a_sensor_the_planner_gets_the_worlds_map(folder):
    setup = prepare(ROOT, folder)
    given = planner_parameters(setup)
    assert setup.world == ROOT / 'worlds' / 'courtyard.sdf'
    assert (
        load_map(given['map_file']).risk == read_world(setup.world, exclude=['drone']).risk
    ).all()
    assert given['use_sim_time']
    assert given['clearance'] == 1
    assert 'scans' not in given


@pytest.mark.parametrize('world', [None, ROOT / 'worlds' / 'courtyard.sdf'])
@pytest.mark.parametrize(('sensor', 'reach'), [('lidar', 20), ('depth_camera', 10)])
def test_with_a_sensor_it_gets_only_the_air_space(folder, world, sensor, reach):
    setup = prepare(ROOT, folder, world=world, sensor=sensor)
    given = planner_parameters(setup)
    assert 'map_file' not in given
    assert (given['scans'], given['scan_range'], given['bounds'][2]) == (['points'], reach, -0.4)
    (mounted,) = found(setup, './/model[@name="drone"]/link[@name="base_link"]/sensor')
    assert mounted.get('name') == sensor
    assert found(setup, './/velocityGain')  # Plugins mind the case.
    original = read_world(world or ROOT / 'worlds' / 'dead_end.sdf', exclude=['drone'])
    assert (read_world(setup.world, exclude=['drone']).risk == original.risk).all()


@pytest.mark.parametrize('own', ['', RENDERER])
def test_the_renderer_is_loaded_once_and_the_worlds_plugins_stay(folder, own):
    world = save_world(folder.parent, own + model() + DRONE.format(0.1))
    setup = prepare(ROOT, folder, world=world, sensor='lidar')
    assert len(found(setup, './/plugin[@filename="gz-sim-sensors-system"]')) == 1
    assert len(found(setup, 'world/plugin')) == bool(own)


def test_the_copy_of_a_users_world_finds_its_files(folder, monkeypatch):
    save(folder.parent / 'parts' / 'shed.sdf', model('shed'))
    body = '<!-- a -- b --><include><uri>../parts/shed.sdf</uri></include>' + DRONE.format(0.1)
    save_world(folder.parent / 'worlds', body)
    monkeypatch.chdir(folder.parent)
    setup = prepare(ROOT, folder, world=Path('worlds/world.sdf'), sensor='lidar')
    (folder.parent / 'worlds' / 'world.sdf').unlink()
    assert Path(found(setup, 'world/include/uri')[0].text).is_absolute()
    assert read_world(setup.world, exclude=['drone']).risk.any()


@pytest.mark.parametrize('ground', [0, 0.33, -7.2])
def test_the_ground_under_the_drone_lies_just_under_a_voxels_top(folder, ground):
    world = save_world(folder.parent, model() + DRONE.format(ground + 0.1))
    given = planner_parameters(prepare(ROOT, folder, world=world, sensor='lidar'))
    assert (given['bounds'][2] - ground) % given['voxel_size'][2] == pytest.approx(0.1)


def test_a_map_makes_the_world_and_a_sensor_hides_it(folder):
    risk = np.zeros((30, 30, 10))
    risk[:, :, 0] = risk[:4] = 1
    save_map(RiskMap(risk), file := folder / 'town.nc')
    known = prepare(ROOT, folder, map_file=file)
    assert planner_parameters(known)['map_file'] == str(file)
    assert known.spot[2] == 1
    unknown = prepare(ROOT, folder, map_file=file, sensor='lidar')
    assert 'map_file' not in planner_parameters(unknown)
    assert (read_world(unknown.world, exclude=['drone']).risk == risk).all()


def test_the_users_parameters_win_over_the_sensors(folder):
    mine = folder / 'mine.yaml'
    mine.write_text('/**/planner: {ros__parameters: {blind_height: 0.0, scan_range: 5.0}}')
    given = planner_parameters(prepare(ROOT, folder, params_file=mine, sensor='lidar'))
    assert (given['blind_height'], given['scan_range'], given['scans']) == (0, 5, ['points'])


def test_rviz_looks_at_the_world_and_shows_the_scan(folder):
    setup = prepare(ROOT, folder, sensor='lidar')
    shown = yaml.safe_load(setup.rviz_config.read_text())['Visualization Manager']
    view = shown['Views']['Current']
    assert view['Focal Point'] == {'X': 17.5, 'Y': 0, 'Z': 3.5}
    assert 50 < view['Distance'] < 100
    assert view['Near Clip Distance'] == 0.5
    topics = {display['Topic']['Value'] for display in shown['Displays']}
    assert topics >= {'markers', *planner_parameters(setup)['scans']}


@pytest.mark.parametrize(
    ('body', 'sensor', 'says'),
    [
        (DRONE.format(0.1), 'radar', 'Choose one of: lidar, wide_lidar, depth_camera'),
        (model('drone'), 'lidar', 'no link "base_link"'),
        ('', 'lidar', 'No model is named "drone"'),
    ],
)
def test_what_cannot_carry_a_sensor_is_refused(folder, body, sensor, says):
    world = save_world(folder.parent, model() + body)
    with pytest.raises(InputError, match=re.escape(says)):
        prepare(ROOT, folder, world=world, sensor=sensor)
