import numpy as np
import pytest

from geo_files import build, convert, levels, rasterio, shapely, write_raster, write_slope
from voxel_risk_planner.errors import InputError


@pytest.mark.parametrize(
    ('crs', 'pixel'),
    [('EPSG:32632', 3), ('EPSG:2056', 37), ('EPSG:3413', 8), ('EPSG:4326', 1e-4)],
)
def test_a_column_takes_the_highest_pixel_that_it_overlaps(tmp_path, crs, pixel, monkeypatch):
    monkeypatch.setattr('voxel_risk_planner.sources.terrain._BLOCK_COLUMNS', 7)
    heights = np.random.default_rng(4).integers(1, 100, (80, 80)).astype('i2')
    ((x, y),) = convert([0, 0], crs)
    west, north = x - 40.3 * pixel, y + 39.6 * pixel
    path = write_raster(tmp_path / 'dem.tif', heights, west, north, pixel, crs)
    risk_map = build(size=120, voxel_size=(10, 10, 1), terrain={'file': path})

    row, column = np.indices(heights.shape)
    pixels = shapely.STRtree(shapely.box(column, row, column + 1, row + 1).ravel())
    corners = np.array(convert(np.moveaxis(np.mgrid[-60:61:10, -60:61:10], 0, -1), crs))
    corners = ((corners - (west, north)) / (pixel, -pixel)).reshape(13, 13, 2)
    for i, j in np.ndindex(12, 12):
        cell = shapely.Polygon(corners[[i, i + 1, i + 1, i], [j, j, j + 1, j + 1]])
        highest = heights.ravel()[pixels.query(cell, 'intersects')].max()
        assert risk_map.layers['terrain'][i, j].sum() == highest


def test_aligned_pixels_do_not_spill_into_the_next_column(tmp_path):
    terrain = build(terrain={'file': write_slope(tmp_path / 'dem.tif')}).layers['terrain']
    assert terrain.sum(axis=2)[:, 0].tolist() == np.repeat(np.arange(1, 11), 2).tolist()


def test_flat_ground_and_the_altitude_of_the_frame():
    risk_map = build(altitude=(380, 480), alt=400, terrain={'elevation': 405})
    assert risk_map.origin[2] == -20
    assert levels(risk_map.layers['terrain']) == [0, 1, 2]
    assert levels(build(altitude=(-20, 80)).layers['terrain']) == [0, 1]


@pytest.mark.parametrize(('hole', 'nodata'), [(0, 0), (np.nan, None), (-9999, None)])
def test_a_hole_stops_the_build_until_the_recipe_settles_it(tmp_path, hole, nodata):
    heights = np.full((100, 100), 15.0)
    heights[48, 52] = hole
    path = write_raster(tmp_path / 'dem.tif', heights, -100, 100, 2, nodata=nodata)
    with pytest.raises(InputError, match=r'1 of 400 columns.*terrain\.missing'):
        build(terrain={'file': path})
    for missing, top in (('closed', 10), (42, 5), (0, 2)):
        tops = build(terrain={'file': path, 'missing': missing}).layers['terrain'].sum(axis=2)
        assert (tops[10, 10], tops[9, 10]) == (top, 2)


def test_tiles_join_without_a_gap(tmp_path):
    west = write_raster(tmp_path / 'w.tif', np.full((80, 36), 5.0), -105, 120, 3)
    east = write_raster(tmp_path / 'e.tif', np.full((80, 36), 25.0), 3, 120, 3)
    with pytest.raises(InputError, match='200 of 400 columns'):
        build(terrain={'file': west})
    tops = build(terrain={'file': [west, east]}).layers['terrain'].sum(axis=2)
    assert tops[:, 0].tolist() == [1] * 10 + [3] * 10
    with pytest.raises(InputError, match='do not line up'):
        build(terrain={'file': [west, write_slope(tmp_path / 'other.tif')]})


def test_feet_scale_and_a_missing_crs(tmp_path):
    frame = '+proj=tmerc +lat_0=47 +lon_0=8 +datum=WGS84 +units=ft'
    path = write_raster(tmp_path / 'dem.tif', np.full((9, 9), 900, 'i2'), -450, 450, 100, None)
    with rasterio.open(path, 'r+') as raster:
        raster.scales, raster.offsets = [0.1], [10]
    with pytest.raises(InputError, match=r'terrain\.crs'):
        build(terrain={'file': path})
    with pytest.raises(InputError, match=r'terrain\.units'):
        build(terrain={'file': path, 'crs': frame})
    risk_map = build(terrain={'file': path, 'crs': frame, 'units': 'ft'})
    assert levels(risk_map.layers['terrain']) == [0, 1, 2, 3]


def test_longitudes_up_to_360(tmp_path):
    path = write_raster(tmp_path / 'dem.tif', np.full((4, 4), 15.0), 284, 49, 1, 'EPSG:4326')
    assert levels(build(lon=-74, terrain={'file': path}).layers['terrain']) == [0, 1]


@pytest.mark.parametrize('length', [0, 100, 20_000])
def test_a_file_cut_short_is_refused(tmp_path, length):
    path = write_slope(tmp_path / 'dem.tif')
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=r'dem\.tif'):
        build(terrain={'file': path})


def in_degrees(folder, heights, crs, **tags):
    path = write_raster(folder / 'dem.tif', heights, 7.99, 47.01, 0.02 / len(heights), crs)
    with rasterio.open(path, 'r+') as raster:
        raster.update_tags(**tags)
    return path


@pytest.mark.parametrize(
    ('crs', 'tags', 'keys'),
    [
        ('EPSG:4979', {}, {}),
        ('EPSG:4937', {}, {'crs': 'EPSG:4326'}),
        ('EPSG:4326', {}, {'crs': 'EPSG:4979'}),
        ('EPSG:4326', {'VERTICAL_DATUM': 'WGS84 ellipsoid'}, {}),
        ('EPSG:4326', {'comment': 'metres above the GRS80 ellipsoid'}, {}),
    ],
)
def test_heights_above_the_ellipsoid_need_the_geoid(tmp_path, crs, tags, keys):
    terrain = {'file': in_degrees(tmp_path, np.full((20, 20), 12.0), crs, **tags), **keys}
    with pytest.raises(InputError, match=r'above the ellipsoid.*terrain\.geoid_height'):
        build(terrain=terrain)
    tops = build(terrain=terrain | {'geoid_height': -33}).layers['terrain'].sum(axis=2)
    assert (tops == 5).all()


@pytest.mark.parametrize('crs', ['EPSG:4326+3855', 'EPSG:4326'])
def test_heights_above_sea_level_are_taken_as_they_are(tmp_path, crs):
    path = in_degrees(tmp_path, np.full((20, 20), 12.0), crs, HORIZONTAL='WGS84 ellipsoid')
    assert (build(terrain={'file': path}).layers['terrain'].sum(axis=2) == 2).all()


@pytest.mark.parametrize(
    ('ground', 'mark', 'hole'),
    [
        (650, 0, np.s_[40:60, 40:60]),
        (650, 0, np.s_[:, 45:]),  # the collar that a reprojection leaves
        (650, -99, np.s_[48, 52]),
        (45, 0, np.s_[40:60, 40:60]),
    ],
)
def test_a_void_of_zeros_is_filled(tmp_path, caplog, ground, mark, hole):
    heights = np.full((100, 100), float(ground))
    heights[hole] = mark
    path = write_raster(tmp_path / 'dem.tif', heights, -100, 100, 2)
    area = {'altitude': (ground - 45, ground + 55)}
    assert (build(terrain={'file': path}, **area).layers['terrain'].sum(axis=2) == 5).all()
    assert 'voids of zeros, which are filled to the highest ground around them' in caplog.text
    for missing, top in ((ground + 20, 7), ('closed', 10)):
        tops = build(terrain={'file': path, 'missing': missing}, **area).layers['terrain'].sum(2)
        assert (tops[10, 10], tops[0, 0]) == (top, 5)


@pytest.mark.parametrize(('shore', 'is_doubtful'), [(2, False), (60, True), (0, True)])
def test_the_sea_is_no_void(tmp_path, caplog, shore, is_doubtful):
    heights = np.zeros((100, 100))
    heights[:, 50:] = shore + np.arange(50) * bool(shore)
    built = build(terrain={'file': write_raster(tmp_path / 'dem.tif', heights, -100, 100, 2)})
    assert not built.layers['terrain'][:10].any()
    assert ('taken as the sea' in caplog.text) == is_doubtful
