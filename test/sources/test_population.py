"""People on the ground, against sums over their pixels and discs worked out by hand."""

import json

import numpy as np
import pytest

from geo_files import FRAME, build, convert, pyproj, rasterio, shapely, write_raster
from voxel_risk_planner import save_map
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.errors import InputError


def town(folder, **profile):
    """10,000 people per km² east of x = 0, in pixels of 100 m, and nobody west of it."""
    counts = np.tile(np.repeat(np.float32([0, 100]), 20), (40, 1))
    return write_raster(folder / 'people.tif', counts, -2000, 2000, 100, **profile)


def people_in(risk_map):
    dx, dy, _ = risk_map.voxel_size
    return risk_map.layers['population_density'][:, :, 0].sum(dtype=float) * dx * dy / 1e6


@pytest.mark.parametrize('ground', [0, 100])
def test_a_voxel_takes_the_density_as_far_as_it_is_high(tmp_path, ground):
    source = {'file': town(tmp_path), 'unit': 'count', 'limits': [0, 20_000]}
    risk_map = build(size=600, altitude=(0, 400), terrain={'elevation': ground}, population=source)
    x, height = risk_map.grid.centres(0)[:, None], risk_map.grid.centres(2)[ground // 10 :] - ground
    angle = np.arccos(np.clip(-x / height, -1, 1))  # Of the segment that lies over the town.
    share = (angle - np.sin(angle) * np.cos(angle)) / np.pi
    assert risk_map.risk[:, 7, ground // 10 :] == pytest.approx(share / 2, abs=0.006)
    assert (risk_map.risk[:, 7, ground // 10 :][-x > 1.15 * height + 10] == 0).all()


def test_it_is_one_more_factor_and_can_close_the_air(tmp_path):
    from grib_files import message, write_grib

    gust = {'variables': 'GUST', 'limits': [0, 10]}
    gust['file'] = write_grib(tmp_path / 'a.grib2', message('GUST', 'SFC', 0, 8))
    people = {'file': town(tmp_path), 'unit': 'count', 'limits': [0, 20_000]}
    weighed = build(weather=gust, population=people | {'weight': 3})
    compared = build(weather=gust, population=people, ahp=[[1, 1 / 3], [3, 1]])
    for risk_map in (weighed, compared):
        assert risk_map.risk[[0, -1], 5, 0] == pytest.approx([0.2, 0.2 + 0.375], abs=1e-4)
    closed = build(population=people | {'limits': [0, 9000], 'close': True})
    assert (closed.risk[-1, :, 0] == 1).all()
    assert (closed.risk[:10] < 1).all()


@pytest.mark.parametrize(
    ('crs', 'pixel'), [('ESRI:54009', 100), ('EPSG:4326', 1 / 1200), ('EPSG:3857', 1000)]
)
@pytest.mark.parametrize('voxel', [20, 700])
def test_counts_are_conserved(tmp_path, crs, pixel, voxel):
    counts = np.zeros((200, 200), 'f4')
    counts[99:102, 99:102] = np.random.default_rng(1).uniform(0, 500, (3, 3))
    x, y = convert([0, 0], crs)[0]
    file = write_raster(
        tmp_path / 'a.tif', counts, x - 100.3 * pixel, y + 100.6 * pixel, pixel, crs
    )
    source = {'file': file, 'unit': 'count'}
    risk_map = build(size=4200, voxel_size=(voxel, voxel, 50), population=source)
    assert people_in(risk_map) == pytest.approx(counts.sum(), rel=1e-4)


def test_a_density_stays_what_it_is(tmp_path):
    file = write_raster(tmp_path / 'a.tif', np.full((9, 9), 750.0), 7.9, 47.1, 0.025, 'EPSG:4326')
    risk_map = build(population={'file': file, 'unit': 'density', 'limits': [0, 1000]})
    assert risk_map.risk == pytest.approx(0.75, rel=1e-3)


def test_gaps_are_never_silently_empty(tmp_path, caplog):
    source = {'file': town(tmp_path, nodata=0), 'unit': 'count', 'limits': [0, 20_000]}
    assert 'no data for 50.0% of the area, taken as nobody' in build(population=source).sources[1]
    assert 'population.missing' in caplog.text
    assert build(population=source | {'missing': 4000}).risk[0, 0, 0] == pytest.approx(0.2, 1e-3)
    with pytest.raises(InputError, match=r'does not cover 36\.0%'):
        build(size=5000, voxel_size=100, population=source)
    with pytest.raises(InputError, match=r'population\.unit'):
        build(population={'file': source['file']})
    # What lies beyond the file does not thin the crowd at its edge.
    edge = build(size=4000, altitude=(0, 800), voxel_size=100, population=source)
    assert edge.risk[-1, 20] == pytest.approx(0.5, abs=1e-3)


def test_the_edge_of_a_map_of_the_world(tmp_path):
    x, y = convert([180, -17], 'ESRI:54009', 'EPSG:4326')[0]
    counts = np.full((40, 40), 80, 'f4')
    file = write_raster(tmp_path / 'a.tif', counts, x - 20_000, y + 20_000, 1000, 'ESRI:54009')
    place = {'lat': -17, 'size': 5000, 'voxel_size': 100}
    source = {'file': file, 'unit': 'count', 'limits': [0, 160]}
    assert build(**place, lon=179.973, population=source).risk == pytest.approx(0.5, abs=0.01)
    with pytest.raises(InputError, match='crosses the edge'):
        build(**place, lon=180, population=source)


def test_plan_reports_the_highest_density_beneath_the_route(tmp_path, capsys):
    counts = np.full((30, 30), 0.1, 'f4')
    counts[13:17, 14:16] = 5
    file = write_raster(tmp_path / 'a.tif', counts, -150, 150, 10)
    source = {'file': file, 'unit': 'count', 'limits': [0, 50_000]}
    save_map(build(altitude=(0, 20), population=source), tmp_path / 'map.nc')
    trip = f'plan {tmp_path}/map.nc --start -90 0 5 --goal 90 0 5'
    assert main(f'{trip} --json'.split()) == 0
    found = json.loads(capsys.readouterr().out)['metrics']['max_population_density']
    assert found == pytest.approx(1000, rel=1e-3)
    assert main(f'{trip} --distance-weight 1000'.split()) == 0
    assert 'at most 50,000 per km²' in capsys.readouterr().out


def test_real_gpw_counts(data):
    """The whole of São Miguel, whose sum is known."""
    file = data / 'population/gpw_sao_miguel_count.tif'
    place = {'lat': 37.8, 'lon': -25.5, 'size': (72_000, 30_000), 'voxel_size': (250, 250, 100)}
    risk_map = build(**place, population={'file': file, 'unit': 'count', 'missing': 0})
    assert people_in(risk_map) == pytest.approx(145_603, rel=1e-4)


def test_real_ghs_pop_against_geos(data):
    file = data / 'population/ghs_pop_belgium_1km_mollweide.tif'
    place = {'lat': 50.85, 'lon': 4.35, 'size': 9000, 'voxel_size': 50}
    risk_map = build(**place, population={'file': file, 'unit': 'count'})
    frame = FRAME.replace('47.0', '50.85').replace('8.0', '4.35')
    to_file = pyproj.Transformer.from_crs(frame, 'ESRI:54009', always_xy=True).transform
    area = shapely.segmentize(shapely.box(-4500, -4500, 4500, 4500), 100)
    area = shapely.transform(area, lambda xy: np.column_stack(to_file(*xy.T)))
    with rasterio.open(file) as raster:
        counts, (west, _, _, north) = raster.read(1), raster.bounds
    y, x = np.indices(counts.shape) * 1000.0
    pixels = shapely.box(west + x, north - y - 1000, west + x + 1000, north - y)
    near = shapely.intersects(area, pixels)
    expected = counts[near] @ shapely.area(shapely.intersection(area, pixels[near])) / 1e6
    assert expected > 500_000
    assert people_in(risk_map) == pytest.approx(expected, rel=1e-4)
