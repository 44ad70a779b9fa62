import netCDF4
import numpy as np
import pytest

from geo_files import box, build, feature, write_features, write_raster, write_slope
from voxel_risk_planner import RiskMap, load_map, save_map
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.map_details.causes import causes_at
from voxel_risk_planner.map_details.provenance import Cause, Provenance, Region, boxes_of_mask
from voxel_risk_planner.risk_map import provenance_of, with_provenance, without_layers


def write_weather(path):
    """Gusts that rise eastward through 12 m/s at x = 0, and fog that thickens northward."""
    with netCDF4.Dataset(path, 'w') as file:
        for name, middle, units in (('lat', 47, 'degrees_north'), ('lon', 8, 'degrees_east')):
            file.createDimension(name, 2)
            file.createVariable(name, 'f8', (name,)).units = units
            file[name][:] = middle - 0.01, middle + 0.01
        for name, values, units in (('gust', [[2, 22]], 'm/s'), ('vis', [[1500], [100]], 'm')):
            file.createVariable(name, 'f4', ('lat', 'lon')).units = units
            file[name][:] = np.broadcast_to(values, (2, 2))
    return path


@pytest.fixture
def town(tmp_path):
    zones = write_features(
        tmp_path / 'zones.json',
        feature(box(-89, -89, -31, -31), name='Spital\nZürich', ceiling='40 m AGL'),
        feature(box(-49, -49, -11, -11), identifier='R-7', floor='50 m AMSL'),
        feature(box(-89, -29, -71, -11), type='conditional'),
    )
    houses = write_features(
        tmp_path / 'houses.json',
        feature(box(-79, -79, -71, -71)),
        feature(box(-29, -89, -21, -81), levels=2),
        feature(box(-19, -89, -11, -81), levels=3),
    )
    file = write_weather(tmp_path / 'weather.nc')
    return build(
        terrain={'file': write_slope(tmp_path / 'slope.tif')},
        buildings={'file': houses},
        zones={'file': zones, 'risk': {'conditional': 0.7}},
        weather=[
            {'file': file, 'variables': 'gust', 'limits': [0, 12], 'close': True, 'weight': 1},
            {'file': file, 'variables': 'vis', 'limits': [5000, 800], 'close': True},
        ],
    )


@pytest.mark.parametrize('layers', [True, False])
def test_a_saved_map_says_what_closes_a_point(town, tmp_path, layers):
    save_map(town, tmp_path / 'town.nc')
    loaded = load_map(tmp_path / 'town.nc', layers=layers)

    def said(*point, **options):
        return [str(cause) for cause in causes_at(loaded, point, **options)]

    hospital = 'the zone "Spital Zürich", from the ground to 40 m AGL'
    assert said(-15, -65, 5) == ['the ground']
    assert said(-75, -75, 25) == ['a building', hospital]
    assert said(-45, -45, 55) == [hospital, 'the zone "R-7", from 50 m AMSL to any height']
    assert said(55, -55, 95) == ['air where gust is over its limit of 12 m/s']
    assert said(-55, 55, 95) == ['air where vis is under its limit of 800 m']
    assert said(-75, -75, 95) == said(-75, -75, 500) == said(-85, -25, 95) == []
    assert 'number 2 of zones.json' in said(-85, -25, 95, max_risk=0.7)[0]
    assert [(guess.kind, str(guess)) for guess in provenance_of(loaded).guesses] == [
        ('height', 'houses.json: 2 heights guessed from levels of 3 m'),
        ('height', 'houses.json: 1 heights guessed as 20 m'),
    ]


def test_every_closed_voxel_has_the_causes_that_its_layers_show(town):
    bare, old = without_layers(town), with_provenance(town, Provenance())
    for voxel in np.argwhere(town.risk == 1)[::7]:
        point = town.grid.centre_of(voxel)
        kinds = {cause.kind for cause in causes_at(bare, point)}
        assert kinds == {cause.kind for cause in causes_at(old, point)}
        assert 'obstacle' not in kinds


def test_unknown_ground_is_named_and_counted(tmp_path):
    file = write_raster(tmp_path / 'west.tif', np.full((20, 10), 5.0), -100, 100, 10)
    built = build(terrain={'file': file, 'missing': 'closed'})
    assert [str(each) for each in causes_at(built, (50, 0, 90))] == [
        'the ground, whose height is not known there'
    ]
    assert [(g.kind, g.count) for g in provenance_of(built).guesses] == [('terrain', 200)]


def test_a_map_from_an_array_has_only_obstacles():
    assert causes_at(RiskMap(np.ones((2, 2, 2))), (1, 1, 1)) == [Cause('obstacle')]


def test_names_are_dropped_when_another_tool_has_moved_the_voxels(town, tmp_path, caplog):
    save_map(town, tmp_path / 'town.nc')
    with netCDF4.Dataset(tmp_path / 'town.nc', 'a') as file:
        file['y'][:] = file['y'][::-1]
    provenance = provenance_of(load_map(tmp_path / 'town.nc'))
    assert (provenance.regions, len(provenance.guesses)) == ((), 2)
    assert "without its zones' names" in caplog.text


@pytest.mark.parametrize('shape', [(5, 6, 7), (256, 2, 3), (3, 255, 1)])
def test_boxes_hold_exactly_the_voxels_of_a_mask(shape):
    grid, mask = Grid(shape, (1, 1, 1), (0, 0, 0)), np.random.default_rng(1).random(shape) < 0.7
    region = Region(Cause('zone'), boxes_of_mask(grid, mask))
    assert [region.holds(voxel) for voxel in np.ndindex(shape)] == mask.ravel().tolist()
    assert (region.columns(grid) == mask.any(axis=2)).all()


def test_a_block_is_one_box_however_large():
    grid = Grid((1000, 1000, 100), (1, 1, 1), (0, 0, 0))
    boxes = boxes_of_mask(grid, np.ones((1000, 1000, 1), bool))
    assert boxes.tolist() == [[[0, 0, 0], [1000, 1000, 100]]]
