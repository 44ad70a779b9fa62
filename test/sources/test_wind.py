import numpy as np
import pytest

from geo_files import LAT, LON, build, pyproj
from netcdf_files import write_netcdf
from voxel_risk_planner.errors import InputError

AXES = {
    'latitude': ('latitude', [47.5, 47.0, 46.5], {'units': 'degrees_north'}),
    'longitude': ('longitude', [7.5, 8.0, 8.5], {'units': 'degrees_east'}),
}
LAMBERT = pyproj.CRS('+proj=lcc +lat_1=47 +lat_2=47 +lat_0=47 +lon_0=-20 +R=6371000')


def wind_of(path, variables=('u', 'v'), **options):
    return build(wind={'file': path, 'variables': variables, **options}).wind


def on_degrees(folder, **fields):
    variables = {n: ('latitude longitude', np.full((3, 3), v), a) for n, (v, a) in fields.items()}
    return write_netcdf(folder / 'wind.nc', **AXES, **variables)


def on_lambert(folder, *, mesh=False, **attributes):
    """10 m/s along the first axis of a grid whose rows run southward."""
    x, y = np.array(pyproj.Proj(LAMBERT)(LON, LAT))[:, None] + [[-9e3, 0, 9e3], [9e3, 0, -9e3]]
    lon, lat = pyproj.Proj(LAMBERT)(*np.meshgrid(x, y), inverse=True)
    place = {'lon': ('y x', lon, {}), 'lat': ('y x', lat, {})}
    if not mesh:
        place = {'x': ('x', x, {'units': 'm'}), 'y': ('y', y, {'units': 'm'})}
        place['crs'], attributes['grid_mapping'] = ('', 0, LAMBERT.to_cf()), 'crs'
    u = 'y x', np.full((3, 3), 10.0), {'units': 'm s-1', **attributes}
    v = 'y x', np.zeros((3, 3)), {'units': 'm/s', **attributes, 'standard_name': ''}
    return write_netcdf(folder / 'wind.nc', u=u, v=v, **place)


@pytest.mark.parametrize('order', [('u', 'v'), ('v', 'u')])
def test_components_in_either_order_and_any_unit(tmp_path, order):
    path = on_degrees(tmp_path, u=(36.0, {'units': 'km/h'}), v=(-3.0, {'units': 'm s**-1'}))
    np.testing.assert_allclose(wind_of(path, order).reshape(-1, 2) - (10, -3), 0, atol=0.01)


@pytest.mark.parametrize(('way', 'east'), [('from', 1), ('to', -1)])
def test_speed_with_direction(tmp_path, way, east):
    about = {'units': 'degree', 'standard_name': f'wind_{way}_direction'}
    path = on_degrees(tmp_path, s=(10.0, {'units': 'knots'}), d=(270.0, about))
    assert wind_of(path, ('s', 'd'))[3, 4, 5] == pytest.approx((5.144 * east, 0), abs=0.01)


@pytest.mark.parametrize('mesh', [False, True])
def test_winds_along_a_grid_are_turned_to_east_and_north(tmp_path, mesh):
    turn = np.radians(28) * np.sin(np.radians(47))  # The cone's, so far from its meridian.
    turned = pytest.approx(10 * np.array([np.cos(turn), -np.sin(turn)]), abs=0.03)
    assert wind_of(on_lambert(tmp_path, mesh=mesh, standard_name='x_wind'))[9, 9, 5] == turned
    path = on_lambert(tmp_path, mesh=mesh, standard_name='eastward_wind')
    assert wind_of(path)[9, 9, 5] == pytest.approx((10, 0), abs=0.01)
    path = on_lambert(tmp_path, mesh=mesh)
    with pytest.raises(InputError, match=r'differ by 20°.*wind\.along'):
        wind_of(path)
    assert wind_of(path, along='grid')[9, 9, 5] == turned


def test_what_is_no_wind_or_has_gaps_is_refused(tmp_path):
    speed = {'units': 'm/s'}
    with pytest.raises(InputError, match='no speed'):
        wind_of(on_degrees(tmp_path, u=(1.0, {'units': 'K'}), v=(1.0, speed)))
    with pytest.raises(InputError, match='has no wind'):
        wind_of(on_degrees(tmp_path, u=(np.nan, speed), v=(1.0, speed)))
    with pytest.raises(InputError, match='must be two'):
        wind_of(tmp_path / 'wind.nc', 'u')


def test_era5_over_davos_is_what_the_file_holds_at_its_nearest_node(data):
    netcdf = pytest.importorskip('netCDF4')
    path = data / 'weather' / 'era5_pl_davos_202001.nc'
    with netcdf.Dataset(path) as file:
        lat, lon, level = float(file['latitude'][1]), float(file['longitude'][1]), 1
        u, v, z = (float(file[name][0, level, 1, 1]) for name in 'uvz')
        time = netcdf.num2date(file['time'][0], file['time'].units).isoformat() + 'Z'
    area = {'lat': lat, 'lon': lon, 'size': 30, 'altitude': (z / 9.80665 - 5, z / 9.80665 + 5)}
    wind = build(**area, time=time, wind={'file': path, 'variables': ['u', 'v']}).wind
    assert wind[1, 1, 0] == pytest.approx((u, v), abs=0.01)


@pytest.mark.parametrize(
    ('standard_name', 'long_name', 'east'),
    [
        ('wind_from_direction', 'Direction referred to geographic north', 8),
        ('wind_from_direction', 'Turn by 180 for where it blows toward', 8),
        ('wind_to_direction', 'Direction from the model', -8),
        ('', 'Direction, 1 to 360, interpolated to 10 m', 8),
        ('', 'Direction from which it blows, clockwise towards the east', 8),
        ('', 'Direction to which the wind blows, clockwise from true north', -8),
        ('', 'Wind blowing towards', -8),
        ('', 'Wind direction (to)', -8),
    ],
)
def test_only_what_speaks_of_the_way_reverses_a_wind(tmp_path, standard_name, long_name, east):
    about = {'units': 'degrees', 'standard_name': standard_name, 'long_name': long_name}
    path = on_degrees(tmp_path, s=(8.0, {'units': 'm/s'}), d=(270.0, about))
    assert wind_of(path, ('d', 's'))[3, 4, 5] == pytest.approx((east, 0), abs=0.01)


def test_a_direction_that_says_both_ways_needs_a_key(tmp_path):
    about = {'units': 'degrees', 'long_name': 'Direction toward, from the ocean model'}
    path = on_degrees(tmp_path, s=(8.0, {'units': 'm/s'}), d=(0.0, about))
    with pytest.raises(InputError, match=r'wind\.convention'):
        wind_of(path, ('s', 'd'))
    assert wind_of(path, ('s', 'd'), convention='to')[3, 4, 5] == pytest.approx((0, 8), abs=0.01)


def test_a_components_standard_name_overrules_its_long_name(tmp_path):
    about = {'standard_name': 'eastward_wind', 'long_name': 'on the model grid, not northward'}
    assert wind_of(on_lambert(tmp_path, **about))[9, 9, 5] == pytest.approx((10, 0), abs=0.01)
    speed = {'units': 'm/s', 'standard_name': 'wind_speed'}
    with pytest.raises(InputError, match='name its direction'):
        wind_of(on_degrees(tmp_path, u=(1.0, speed), v=(1.0, {'units': 'm/s'})))


@pytest.mark.parametrize(
    ('wind', 'expected'),
    [
        ({'speed': 6, 'direction': 270}, (6, 0)),
        ({'speed': '36 km/h', 'direction': '360°'}, (0, -10)),
        ({'speed': '7,07 m/s', 'direction': 'south-east'}, (-5, 5)),
        ({'speed': '20 kt', 'direction': '090'}, (-10.29, 0)),
        ('18010KT', (0, 5.14)),
        ('18010G20KT', (0, 10.29)),
        ('27005MPS', (5, 0)),
        ('090/10 mph', (-4.47, 0)),
        ('270° at 4 m/s', (4, 0)),
        ('N 3 m/s', (0, -3)),
        ('00000KT', (0, 0)),
    ],
)
def test_a_wind_as_a_pilot_has_it(wind, expected):
    built = build(wind=wind)
    np.testing.assert_allclose(built.wind.reshape(-1, 2) - expected, 0, atol=0.01)
    assert built.sources[-1].startswith(f'wind: {np.hypot(*expected):.3g} m/s from ')


@pytest.mark.parametrize(
    ('wind', 'message'),
    [
        ({'speed': 5}, r'lacks wind\.direction'),
        ({'speed': '4 Bft', 'direction': 0}, 'not a speed'),
        ({'speed': -4, 'direction': 0}, 'not between 0'),
        ({'speed': 4, 'direction': '-90'}, 'not a direction'),
        ({'speed': 4, 'direction': 400}, 'not a direction'),
        ({'speed': 4, 'direction': 40, 'variables': 'u'}, 'either a file'),
        ('VRB03KT', 'not a direction'),
        ('270/15', 'not a wind such as'),
    ],
)
def test_a_wind_that_is_not_clear_is_refused(wind, message):
    with pytest.raises(InputError, match=message):
        build(wind=wind)
