"""Heightmaps and polylines."""

import numpy as np
import pytest

from sdf_samples import model, save_world
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.sdf.reader import read_world

AIR = (-10, -10, -1), (10, 10, 6)
RAMP = np.tile(np.linspace(0, 255, 17), (17, 1)).round().astype(np.uint8)


def read(folder, shape, pose='', voxel_size=0.25):
    world = save_world(folder, model(shape=shape, pose=pose))
    return read_world(world, voxel_size=voxel_size, bounds=AIR)


def top(risk_map, x, y):
    """Of the obstacle in a column that is solid from the ground up, or None if it is free."""
    i, j, _ = risk_map.grid.index_of(np.array([x, y, 0.0]))
    solid = np.flatnonzero(risk_map.risk[i, j])
    assert (np.diff(solid) == 1).all()
    return AIR[0][2] + (solid[-1] + 1) * risk_map.grid.voxel_size[2] if len(solid) else None


def heightmap(folder, pixels, more=''):
    pytest.importorskip('PIL.Image').fromarray(np.ascontiguousarray(pixels)).save(folder / 'h.png')
    return f'<heightmap><uri>h.png</uri><size>16 16 4</size>{more}</heightmap>'


def polyline(*corners, height=3):
    points = ''.join(f'<point>{x} {y}</point>' for x, y in corners)
    return f'<polyline>{points}<height>{height}</height></polyline>'


@pytest.mark.parametrize(
    ('pixels', 'uphill'),
    [
        (RAMP, (1, 0)),
        (RAMP.T, (0, -1)),
        (RAMP // 2, (1, 0)),
        (RAMP.astype(np.uint16) * 257, (1, 0)),
        (np.dstack([RAMP] * 3), (1, 0)),
    ],
    ids=['east', 'south', 'dim', '16 bits', 'colour'],
)
def test_a_ramp_rises_to_the_height_of_its_size(tmp_path, pixels, uphill):
    risk_map = read(tmp_path, heightmap(tmp_path, pixels))
    for along in np.arange(-7.9, 8, 0.5):
        assert 0 <= top(risk_map, *np.multiply(uphill, along)) - (along + 8) / 4 < 0.5
    assert top(risk_map, 8.1, 0) is top(risk_map, 0, -8.1) is None


def test_a_heightmap_moves_with_its_pose_but_not_with_its_pos(tmp_path, caplog):
    shape = heightmap(tmp_path, RAMP, '<pos>0 0 -3</pos>')
    risk_map = read(tmp_path, shape, f'<pose>0 0 1 0 0 {np.pi}</pose>')
    assert top(risk_map, -7.9, 0) == 5
    assert '<pos> is ignored' in caplog.text


def test_a_dem_keeps_its_lowest_elevation_and_is_stretched(tmp_path):
    rasterio = pytest.importorskip('rasterio')
    layout = {'width': 17, 'height': 17, 'count': 1, 'dtype': 'float32', 'crs': 'EPSG:32632'}
    place = rasterio.Affine(1, 0, 5e5, 0, -1, 5e6)
    with rasterio.open(tmp_path / 'h.tif', 'w', transform=place, **layout) as dem:
        dem.write(RAMP.astype(np.float32) + 1, 1)
    risk_map = read(tmp_path, '<heightmap><uri>h.tif</uri><size>16 16 4</size></heightmap>')
    assert (top(risk_map, -7.9, 0), top(risk_map, 7.9, 0)) == (1.25, 5)


def test_a_heightmap_that_gazebo_refuses_is_refused(tmp_path):
    with pytest.raises(InputError, match='square'):
        read(tmp_path, heightmap(tmp_path, RAMP[:9]))
    shape = heightmap(tmp_path, RAMP)
    (tmp_path / 'h.png').write_bytes((tmp_path / 'h.png').read_bytes()[:50])
    with pytest.raises(InputError, match=r'h\.png'):
        read(tmp_path, shape)


@pytest.mark.parametrize('seed', range(8))
def test_a_polyline_blocks_the_columns_that_shapely_says_it_reaches(tmp_path, seed):
    shapely = pytest.importorskip('shapely')
    rng = np.random.default_rng(seed)
    angles = (np.arange(9) + rng.random(9)) * 2 * np.pi / 9 * (-1) ** seed
    star = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(5, 9, (9, 1))
    holes = [star * 0.45] if seed % 4 > 1 else []
    risk_map = read(tmp_path, ''.join(polyline(*ring) for ring in (star, *holes)), voxel_size=1)
    x, y = np.mgrid[-10:10, -10:10]
    columns = shapely.intersects(shapely.Polygon(star, holes), shapely.box(x, y, x + 1, y + 1))
    assert np.array_equal(risk_map.risk, columns[:, :, None] * [0, 1, 1, 1, 0, 0, 0])


@pytest.mark.parametrize(
    'shape',
    [
        polyline((0, 0), (4, 0)),
        polyline((0, 0), (0, 1), (0, 2)),
        polyline((0, 0), (4, 0), (0, 4), height=0),
    ],
)
def test_a_polyline_without_a_volume_is_refused(tmp_path, shape):
    with pytest.raises(InputError, match='<polyline> needs'):
        read(tmp_path, shape)
