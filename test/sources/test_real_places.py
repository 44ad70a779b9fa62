"""Real files from each producer, against independent maps and plain readings of the files."""

import json

import netCDF4
import numpy as np
import pytest

from geo_files import build, convert, levels
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.netcdf import load_map


def test_davos_agrees_with_the_independent_map(data):
    ours = build(
        lat=46.8,
        lon=9.9,
        size=(12000, 20000),
        altitude=(900, 3900),
        voxel_size=(100, 100, 50),
        time='2020-01-18T02:00Z',
        terrain={'file': data / 'terrain/davos_srtm_30m_utm32.tif'},
        weather=[
            {'file': data / 'weather/era5_pl_davos_202001.nc', 'variables': ['u', 'v']},
            {'file': data / 'weather/era5_sfc_davos_202001.nc', 'variables': ['tp']},
        ],
    )
    theirs = load_map(data / 'maps/davos.nc')
    assert ours.grid == theirs.grid
    only_ours = (ours.risk == 1) & (theirs.risk < 1)
    assert only_ours.sum() < 0.01 * (ours.risk == 1).sum()
    assert only_ours.sum(axis=2).max() <= 2
    assert np.abs(ours.risk - theirs.risk)[~only_ours].max() < 0.01


def test_manhattan_agrees_with_the_independent_map(data):
    buildings = {'file': data / 'buildings/osm_manhattan_tile232.json', 'default_height': 20}
    ours = build(
        lat=40.7576, lon=-73.9848, size=960, altitude=(0, 400), voxel_size=4, buildings=buildings
    )
    theirs = load_map(data / 'maps/manhattan.nc')
    assert ours.grid == theirs.grid
    assert (ours.risk >= theirs.risk).all()
    assert (ours.risk > theirs.risk).sum() == 5  # a theatre that is mapped as a point


@pytest.mark.parametrize('name', ['delft', '3dbag_multi_lod'])
def test_every_corner_of_a_cityjson_building_is_blocked(data, name):
    path = data / f'buildings/{name}.city.json'
    model = json.loads(path.read_text())
    vertices = (
        np.array(model['vertices']) * model['transform']['scale'] + model['transform']['translate']
    )
    solids = [o['geometry'][-1] for o in model['CityObjects'].values() if o['type'] == 'Building']
    corners = vertices[[i for s in solids for face in s['boundaries'][0] for i in face[0]]]
    lon, lat = np.array(convert(corners[:, :2], source='EPSG:28992')).T
    source = {'file': path} if name == 'delft' else {'file': path, 'crs': 'EPSG:7415'}
    risk_map = build(
        lat=lat.mean(),
        lon=lon.mean(),
        size=1000,
        altitude=(-5.0005, 25),
        voxel_size=(2, 2, 1),
        terrain={'elevation': -5},
        buildings=source,
    )
    points = risk_map.georeference.to_map(np.column_stack([lat, lon, corners[:, 2]]))
    blocked = risk_map.layers['buildings']
    assert blocked[tuple(risk_map.grid.index_of(points).T)].all()
    assert not blocked[:, :, risk_map.grid.edges(2)[:-1] > vertices[:, 2].max()].any()


@pytest.mark.parametrize(
    ('name', 'lat', 'lon', 'time', 'expected'),
    [
        ('ed318_example_circle', 50.1229, 2.68, None, range(5, 15)),
        ('ed318_example_2_layers', 49.01, 2.65, '2019-06-03T16:30Z', range(5, 15)),
        ('ed318_example_2_layers', 49.01, 2.65, '2019-06-03T11:00Z', []),
        ('interuss_che1_ed269', 46.6129, 7.70, '2022-07-01T12:00Z', range(5, 12)),
        ('interuss_che1_ed269', 46.75, 7.38, None, range(8)),
        ('zurich_ed318_subset', 47.3761, 8.5403, None, range(12, 20)),
    ],
)
def test_published_zones(data, name, lat, lon, time, expected):
    zones = {'file': data / f'zones/{name}.json'}
    risk_map = build(lat=lat, lon=lon, altitude=(0, 200), time=time, zones=zones)
    assert levels(risk_map.layers['zones']) == list(expected)


def value_at(path, variables, lat, lon, z, time=None):
    source = {'name': 'w', 'file': path, 'variables': variables, 'limits': [0, 300]}
    risk_map = build(lat=lat, lon=lon, size=10, altitude=(z - 5, z + 5), time=time, weather=source)
    return risk_map.layers['w'].item() * 300


def test_era5_gust_at_manhattan(data):
    path = data / 'weather/era5_gust_global_0_360.nc'
    assert value_at(path, 'i10fg', 40.75, -74, 50) == pytest.approx(7.58, abs=0.01)


def test_era5_at_cruise_levels(data):
    path = data / 'weather/era5_pl_cloud_atlantic.nc'
    with netCDF4.Dataset(path) as file:
        z, expected = (
            float(file[name][1, 2, 1, 3]) for name in ('geopotential', 'air_temperature')
        )
    found = value_at(path, 'air_temperature', 52.75, -38.5, z / 9.80665, '2019-01-01T03:00Z')
    assert found == pytest.approx(expected, abs=0.01)
    with pytest.raises(InputError, match='levels span only'):
        value_at(path, 'fraction_of_cloud_cover', 52.75, -38.5, 100, '2019-01-01T03:00Z')


def test_the_national_weather_service_grid(data):
    path, name = (
        data / 'weather/nws_lambert_cloud_wind_20170603.nc',
        'Wind_speed_height_above_ground',
    )
    with netCDF4.Dataset(path) as file:
        node, expected = [file['x'][40] * 1e3, file['y'][60] * 1e3], file[name][0, 0, 60, 40]
    ((lon, lat),) = convert(node, source='+proj=lcc +lat_0=25 +lat_1=25 +lon_0=265 +R=6371200')
    assert value_at(path, name, lat, lon, 2000, '2017-06-03T18:00Z') == pytest.approx(
        expected, abs=0.01
    )


def test_wrf_in_a_hurricane(data):
    path = data / 'weather/wrfout_katrina.nc'
    with netCDF4.Dataset(path) as file:
        lat, lon = float(file['XLAT'][2, 20, 30]), float(file['XLONG'][2, 20, 30])
        z = float((file['PH'][2, 5:7, 20, 30] + file['PHB'][2, 5:7, 20, 30]).mean()) / 9.81
        speed = np.hypot(file['U'][2, 5, 20, 30:32].mean(), file['V'][2, 5, 20:22, 30].mean())
    assert value_at(path, ['U', 'V'], lat, lon, z, '2005-08-28T18:00Z') == pytest.approx(
        speed, abs=0.01
    )
