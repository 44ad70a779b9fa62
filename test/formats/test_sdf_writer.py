from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from sdf_samples import model, save_world, sdformat
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.netcdf import load_map
from voxel_risk_planner.formats.sdf import writer
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.formats.sdf.writer import write_world
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.risk_map import RiskMap

PLACE = (
    '<spherical_coordinates><latitude_deg>47.4</latitude_deg><longitude_deg> 8.5</longitude_deg>'
    '<elevation>400</elevation>{}</spherical_coordinates>'
)


def blobs(seed=0, **where):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(17, 13, 11)), 1)
    return RiskMap(np.where(noise > 0.05, 1, 0.99), **where)


@pytest.mark.parametrize(
    'where',
    [
        {},
        {'voxel_size': (0.1, 0.3, 1 / 3), 'origin': (-0.7, 1 / 7, 3.3)},
        {'voxel_size': 0.05, 'origin': (465_000.1, 5_247_000.3, 400.7)},
    ],
)
@pytest.mark.parametrize('single_boxes', [2000, 0])
def test_a_world_converts_back_to_the_same_obstacles(tmp_path, monkeypatch, where, single_boxes):
    monkeypatch.setattr(writer, '_MOST_SINGLE_BOXES', single_boxes)
    risk_map = blobs(**where)
    write_world(risk_map, tmp_path / 'world.sdf')
    back = read_world(tmp_path / 'world.sdf')
    assert back.grid == risk_map.grid
    assert np.array_equal(back.risk, risk_map.risk == 1)


@pytest.mark.parametrize('risk', [0, 1])
def test_an_empty_and_a_full_map_convert_back(tmp_path, risk):
    assert write_world(RiskMap(np.full((40, 3, 70), risk)), tmp_path / 'world.sdf') == risk
    assert np.array_equal(read_world(tmp_path / 'world.sdf').risk, np.full((40, 3, 70), risk))


def test_two_crossing_walls_on_the_ground_are_three_boxes(tmp_path):
    risk = np.zeros((30, 30, 30))
    risk[:, :, :2] = risk[10:12, 3:25, :20] = risk[3:25, 10:12, :9] = 1
    assert write_world(RiskMap(risk), tmp_path / 'world.sdf') == 3


@pytest.mark.parametrize('name', ['manhattan', 'davos'])
def test_a_real_place_converts_back_and_is_light_enough_for_gazebo(tmp_path, data, name):
    place = load_map(data / 'maps' / f'{name}.nc')
    write_world(place, tmp_path / 'world.sdf')
    assert np.array_equal(read_world(tmp_path / 'world.sdf').risk, place.risk == 1)
    world = ElementTree.parse(tmp_path / 'world.sdf')
    assert len(world.findall('.//collision')) < 2000
    assert world.findtext('.//max_step_size') == '0.004'
    has_mesh = world.find('.//mesh') is not None
    assert world.findtext('.//collision_detector') == ('ode' if has_mesh else 'bullet')


def test_the_drone_stands_on_a_floor_where_the_map_has_none(tmp_path):
    drone = tmp_path / 'a & <b>' / 'drone.sdf'
    drone.parent.mkdir()
    drone.write_text((Path(__file__).parents[2] / 'worlds' / 'drone.sdf').read_text())
    air = RiskMap(np.zeros((9, 9, 9)), origin=(0, 0, 70))
    write_world(air, tmp_path / 'world.sdf', drone=(drone, np.array([4.5, 4.5, 70])))
    deeper = {'voxel_size': 1, 'bounds': ((0, 0, 68), (9, 9, 73))}
    floor = read_world(tmp_path / 'world.sdf', exclude=['drone'], **deeper).risk
    assert (floor == [1, 1, 0, 0, 0]).all()
    both = read_world(tmp_path / 'world.sdf', **deeper).risk
    assert np.argwhere(both != floor).tolist() == [[4, 4, 2]]


def test_a_second_world_in_a_folder_leaves_the_first_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, '_MOST_SINGLE_BOXES', 0)
    write_world(blobs(1), tmp_path / 'one.sdf')
    write_world(blobs(2), tmp_path / 'two.sdf')
    assert np.array_equal(read_world(tmp_path / 'one.sdf').risk, blobs(1).risk == 1)


def test_too_many_boxes_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, '_MAX_BOXES', 10)
    with pytest.raises(InputError, match='larger voxels'):
        write_world(blobs(), tmp_path / 'world.sdf')


def test_gazebos_validator_accepts_it(tmp_path):
    placed = read_world(save_world(tmp_path, model() + PLACE.format('')))
    for risk_map in (blobs(georeference=placed.georeference), RiskMap(np.zeros((2, 2, 2)))):
        write_world(risk_map, tmp_path / 'out.sdf')
        assert sdformat('-k', tmp_path / 'out.sdf').strip() == 'Valid.'


def test_the_place_on_earth_is_gazebos_and_survives_a_round_trip(tmp_path):
    pyproj = pytest.importorskip('pyproj')
    risk_map = read_world(save_world(tmp_path, model() + PLACE.format('')))
    east_north_up = pyproj.Transformer.from_pipeline(
        '+proj=pipeline +step +proj=cart +ellps=WGS84 '
        '+step +proj=topocentric +ellps=WGS84 +lat_0=47.4 +lon_0=8.5 +h_0=400'
    )
    latitude, longitude, altitude = risk_map.georeference.to_earth((300, -400, 20))[0]
    found = east_north_up.transform(longitude, latitude, altitude)
    assert found == pytest.approx((300, -400, 20), abs=0.04)
    write_world(risk_map, tmp_path / 'out.sdf')
    back = read_world(tmp_path / 'out.sdf').georeference
    assert back.to_map((latitude, longitude, altitude))[0] == pytest.approx((300, -400, 20))


def test_a_frame_that_is_not_east_north_up_loses_its_place_with_a_warning(tmp_path, caplog):
    pyproj = pytest.importorskip('pyproj')
    turned = PLACE.format('<heading_deg>30</heading_deg>')
    assert read_world(save_world(tmp_path, model() + turned)).georeference is None
    utm = Georeference(pyproj.CRS('EPSG:32632').to_wkt())
    write_world(blobs(origin=(465e3, 5247e3, 0), georeference=utm), tmp_path / 'out.sdf')
    assert read_world(tmp_path / 'out.sdf').georeference is None
    assert caplog.text.count('east-north-up') == 2
