"""The fields here are linear in position, so the right value at each voxel is known exactly."""

import numpy as np
import pytest

from geo_files import FRAME, LAT, LON, build, convert, pyproj
from netcdf_files import write_netcdf
from voxel_risk_planner.errors import InputError

G = 9.80665
X, Y, Z = np.meshgrid(*[np.arange(-4500, 5000, 1000)] * 2, np.arange(100, 2000, 200), indexing='ij')
LONS, LATS = np.array(convert(np.stack([X, Y], axis=-1))).T.reshape(2, *X.shape)
AXES = {
    'latitude': ('latitude', [47.5, 47.25, 47.0, 46.75], {'units': 'degrees_north'}),
    'longitude': ('longitude', [7.5, 7.75, 8.0, 8.25, 8.5], {'units': 'degrees_east'}),
}
NODE_LAT, NODE_LON = np.meshgrid(AXES['latitude'][1], AXES['longitude'][1], indexing='ij')
HOURS = ('time', [0.0, 6, 48], {'units': 'hours since 2024-06-01 00:00:0.0'})
PRESSURES = ('level', [700.0, 850, 1000], {'units': 'millibars'})
HEIGHTS = np.array([3000, 1500, 50])[:, None, None] + 100 * (NODE_LAT - LAT)


def truth(lon, lat, z=0):
    return 20 + 10 * (lon - LON) - 8 * (lat - LAT) + z / 200


def factor(path, variables='w', recipe=None, **options):
    """The factor in its own units."""
    source = {'name': 'w', 'file': path, 'variables': variables, 'limits': [0, 100], **options}
    area = {'size': 10_000, 'altitude': (0, 2000), 'voxel_size': (1000, 1000, 200)}
    return build(weather=[source], **area | (recipe or {})).layers['w'] * 100


@pytest.fixture
def write(tmp_path):
    return lambda **variables: write_netcdf(tmp_path / 'weather.nc', **variables)


@pytest.fixture
def on_levels(write):
    def write_levels(values=None, **changes):
        values = truth(NODE_LON, NODE_LAT, HEIGHTS) if values is None else values
        variables = {
            'level': PRESSURES,
            'z': ('level latitude longitude', HEIGHTS * G, {'units': 'm**2 s**-2'}),
            'w': ('level latitude longitude', values, {}),
        }
        return write(**{name: v for name, v in (AXES | variables | changes).items() if v})

    return write_levels


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, np.broadcast_to(expected, actual.shape), atol=0.01)


def test_packed_vectors_on_pressure_levels_in_any_order(on_levels):
    speed = truth(NODE_LON, NODE_LAT, HEIGHTS).transpose(2, 0, 1)
    packing = {'scale_factor': 0.002, 'add_offset': 1.0}
    components = {
        name: (
            'longitude level latitude',
            ((speed * share - 1) / 0.002).round().astype('i2'),
            packing,
        )
        for name, share in (('u', 0.6), ('v', -0.8))
    }
    assert_close(factor(on_levels(**components), ['u', 'v'], {'alt': 300}), truth(LONS, LATS, Z))


def test_gfs_has_geopotential_metres_and_blanks_under_the_ground(on_levels):
    values = truth(NODE_LON, NODE_LAT, HEIGHTS)
    values[2] = np.nan
    path = on_levels(
        values,
        level=('level', [7e4, 8.5e4, 1e5], {'units': 'Pa'}),
        z=None,
        Geopotential_height_isobaric=('level latitude longitude', HEIGHTS, {'units': 'gpm'}),
    )
    found = factor(path, recipe={'terrain': {'elevation': 1400}})
    assert_close(found[:, :, 8:], truth(LONS, LATS, Z)[:, :, 8:])
    with pytest.raises(InputError, match=r'weather\[0\]\.missing'):
        factor(path)


def test_pressure_without_geopotential_needs_consent(on_levels):
    path = on_levels(np.array([3012, 1457, 111])[:, None, None] / 100 + 0 * NODE_LAT, z=None)
    with pytest.raises(InputError, match=r'weather\[0\]\.heights'):
        factor(path)
    assert_close(factor(path, heights='standard_atmosphere'), Z.clip(111) / 100)


def test_levels_must_span_the_map(on_levels):
    recipe = {'altitude': (2000, 4000)}
    with pytest.raises(InputError, match=r'levels span only .* 3,0\d\d m.*weather\[0\]\.missing'):
        factor(on_levels(), recipe=recipe)
    expected = truth(LONS, LATS, np.minimum(Z + 2000, 3000 + 100 * (LATS - LAT)))
    assert_close(factor(on_levels(), recipe=recipe, missing='nearest'), expected)


def test_heights_above_the_ground_follow_it(on_levels):
    level = ('level', [10.0, 2010], {'units': 'm', 'standard_name': 'height'})
    path = on_levels(np.array([1, 21])[:, None, None] + 0 * NODE_LAT, level=level, z=None)
    assert_close(factor(path, recipe={'terrain': {'elevation': 90}}), Z / 100)
    assert_close(factor(path, select={'level': 2010}), 21)


def test_time_is_chosen_blended_or_refused(write):
    path = write(
        **AXES,
        time=HOURS,
        w=('time latitude longitude', np.add.outer([10, 22, 50], 0 * NODE_LAT), {}),
    )
    for time, expected in (('06-01T06:00Z', 22), ('06-01T04:00+02:00', 14), ('06-03T00:20Z', 50)):
        assert_close(factor(path, recipe={'time': f'2024-{time}'}), expected)
    assert_close(factor(path, recipe={'time': '2030-01-01'}, time='2024-06-01'), 10)
    for time in ('2024-06-02T00:00Z', '2024-05-31T22:00Z', '2024-06-03T02:00Z'):
        with pytest.raises(InputError, match=r'nothing for .*weather\[0\]\.time'):
            factor(path, recipe={'time': time})
    with pytest.raises(InputError, match=r"3 steps from 2024-06-01T00:00Z.*recipe's time"):
        factor(path)


def test_a_span_takes_the_worst_weather_of_any_moment(write):
    hours = ('time', [0.0, 1, 2, 48], {'units': 'hours since 2024-06-01'})
    values = np.add.outer([10, 40, 20, 90], 0 * NODE_LAT)
    path = write(**AXES, time=hours, w=('time latitude longitude', values, {}))

    def worst(start, end, **options):
        return factor(path, recipe={'time': [f'2024-06-{start}Z', f'2024-06-{end}Z']}, **options)

    assert_close(worst('01T00:30', '01T01:30'), 40)
    assert_close(worst('01T00:00', '01T00:30'), 25)
    assert_close(worst('01T00:30', '01T01:30', limits=[100, 0]), 100 - 25)  # As for visibility.
    with pytest.raises(InputError, match='nothing for'):
        worst('01T02:00', '03T00:00')
    with pytest.raises(InputError, match=r'\[from, until\]'):
        worst('01T02:00', '01T01:00')


def test_the_new_era5_layout_and_the_time_a_forecast_is_for(write):
    seconds = {'units': 'seconds since 1970-01-01', 'calendar': 'proleptic_gregorian'}
    path = write(
        **AXES,
        time=('', 0, seconds | {'standard_name': 'forecast_reference_time'}),
        valid_time=('valid_time', [1717200000, 1717203600], seconds),
        number=('', 0, {}),
        w=('valid_time latitude longitude', np.add.outer([1, 2], 0 * NODE_LAT), {}),
    )
    assert_close(factor(path, recipe={'time': '2024-06-01T01:00Z'}), 2)


def test_era5_versions_merge_and_ensemble_members_are_chosen(write):
    values = np.add.outer([[np.nan, 3], [np.nan, 7]], 0 * NODE_LAT)
    path = write(**AXES, w=('number expver latitude longitude', values, {}))
    with pytest.raises(InputError, match=r'select: \{number: 0\}'):
        factor(path)
    assert_close(factor(path, select={'number': 1}), 7)


@pytest.mark.parametrize(
    ('lons', 'centre'),
    [
        (np.arange(0, 360.0), 0),
        (np.arange(0, 361.0), 0),
        (np.arange(0, 360.0), -74),
        (np.arange(179.0, -181, -1), 180),
        (np.array([358.0, 359, 0, 1]), 0),
    ],
)
def test_longitudes_and_their_seam(write, lons, centre):
    east = (lons - centre + 180) % 360 - 180
    path = write(
        lon=('lon', lons, {}), lat=('lat', [46.0, 48], {}), w=('lat lon', [20 + 10 * east] * 2, {})
    )
    assert_close(factor(path, recipe={'lon': centre}), truth(LONS, LAT))


@pytest.mark.parametrize(
    ('mapping', 'units', 'step'),
    [
        (
            {
                'grid_mapping_name': 'lambert_conformal_conic',
                'standard_parallel': 40.0,
                'latitude_of_projection_origin': 40.0,
                'longitude_of_central_meridian': 350.0,
                'earth_radius': 6371200.0,
            },
            'km',
            2000,
        ),
        ({'crs_wkt': pyproj.CRS(2056).to_wkt()}, 'm', 2000),
        (
            {
                'grid_mapping_name': 'rotated_latitude_longitude',
                'grid_north_pole_latitude': 43.0,
                'grid_north_pole_longitude': -170.0,
            },
            'degrees',
            0.02,
        ),
    ],
)
@pytest.mark.parametrize('as_mesh', [False, True])
def test_projected_and_curved_grids(write, mapping, units, step, as_mesh):
    crs = pyproj.CRS.from_cf(mapping)
    x, y = (centre + step * np.arange(-12, 13) for centre in convert([0, 0], crs)[0])
    nodes = np.stack(np.meshgrid(x, y[::-1]), axis=-1)
    lon, lat = np.array(convert(nodes, 'EPSG:4326', crs)).T.reshape(2, 25, 25)
    scale = 1000 if units == 'km' else 1
    axes = {'x': ('x', x / scale, {'units': units}), 'y': ('y', y[::-1] / scale, {'units': units})}
    place = (
        {'lon': ('y x', lon, {}), 'lat': ('y x', lat, {})} if as_mesh else {'crs': ('', 0, mapping)}
    )
    path = write(**axes, **place, w=('y x', truth(lon, lat), {'grid_mapping': 'crs'}))
    assert_close(factor(path), truth(LONS, LATS))
    for elsewhere in ({'lat': 47.3}, {'lat': 30, 'lon': 40}):
        with pytest.raises(InputError, match='its grid misses'):
            factor(path, recipe=elsewhere)


def test_wrf_is_destaggered_and_its_nest_followed(write):
    def mesh(east_faces=0, north_faces=0):
        x, y = ((np.arange(12 + n) - 5.5 - n / 2) * 3000 for n in (east_faces, north_faces))
        steps = [
            convert(np.stack(np.meshgrid(x + shift, y), -1), source=FRAME) for shift in (0, 6000)
        ]
        return np.moveaxis(np.array(steps), -1, 0).reshape(2, 2, 1, len(y), len(x))

    faces = np.array([0, 100, 1000, 5000])[:, None, None]
    middles = (faces[1:] + faces[:-1]) / 2
    lon, lat = mesh()
    stamps = np.array([list('2024-06-01_00:00:00'), list('2024-06-01_03:00:00')], 'S1')
    geopotential = ('Time bottom_top_stag south_north west_east', faces * 9.81 / 2 + 0 * lon, {})
    path = write(
        Times=('Time DateStrLen', stamps, {}),
        XLONG=('Time south_north west_east', lon[:, 0], {}),
        XLAT=('Time south_north west_east', lat[:, 0], {}),
        PH=geopotential,
        PHB=geopotential,
        U=('Time bottom_top south_north west_east_stag', 0.6 * truth(*mesh(1, 0), middles), {}),
        V=('Time bottom_top south_north_stag west_east', 0.8 * truth(*mesh(0, 1), middles), {}),
    )
    for time in ('2024-06-01T03:00Z', '2024-06-01T01:00Z'):
        assert_close(factor(path, ['U', 'V'], {'time': time}), truth(LONS, LATS, Z))


def test_a_hole_stops_the_build_until_the_recipe_settles_it(write):
    values = np.where((NODE_LON == 8.25) & (NODE_LAT == 47.25), -1.0, 5)
    path = write(**AXES, w=('latitude longitude', values, {'_FillValue': -1.0}))
    with pytest.raises(InputError, match=r'25\.0% of the map: it has missing values'):
        factor(path)
    hole = (X > 0) & (Y > 0)
    assert_close(factor(path, missing='nearest'), 5)
    assert_close(factor(path, missing=0), np.where(hole, 0, 5))
    closed = build(weather={'file': path, 'variables': 'w', 'missing': 'closed'}).risk == 1
    assert closed[10:, 10:].all()
    assert closed.mean() == 0.25


def test_limits_close_the_air_only_on_request(on_levels, caplog):
    source = {'file': on_levels(HEIGHTS), 'variables': 'w', 'limits': [0, 70]}
    assert build(weather=source).risk.max() < 1
    assert 'weather[0].close' in caplog.text
    assert (build(weather=source | {'close': True}).risk[0, 0] == 1).tolist() == [0] * 7 + [1] * 3
    falling = source | {'close': True, 'limits': [100, 70]}
    assert (build(weather=falling).risk[0, 0] == 1).tolist() == [1] * 7 + [0] * 3


def test_weights_are_given_or_come_from_ahp(write, caplog):
    path = write(**AXES, w=('latitude longitude', 0 * NODE_LAT + 4, {}))
    wind = {'name': 'wind', 'file': path, 'variables': 'w', 'limits': [0, 10]}
    rain = {'name': 'rain', 'file': path, 'variables': 'w'}
    assert_close(build(weather=[wind, rain]).risk, 0.2)
    assert 'rain is 4' in caplog.text
    assert_close(build(weather=[wind | {'weight': 3}, rain]).risk, 0.3)
    assert_close(build(weather=[wind, rain], ahp=[[1, '1/3'], [3, 1]]).risk, 0.1)


def test_an_unknown_variable_lists_the_others(on_levels):
    with pytest.raises(InputError, match=r'no field W\. Did you mean w\?.* z, w'):
        factor(on_levels(), 'W')


def test_a_sum_holds_throughout_its_time_bounds(write):
    hours = ('time', [1.0, 2], {'units': 'hours since 2024-06-01', 'bounds': 'ends'})
    rain = (
        'time latitude longitude',
        np.add.outer([0, 20], 0 * NODE_LAT),
        {'cell_methods': 'time: sum'},
    )
    path = write(**AXES, time=hours, ends=('time two', [[0.0, 1], [1, 2]], {}), w=rain)
    for time, expected in (('01:06', 20), ('00:10', 0)):
        assert_close(factor(path, recipe={'time': f'2024-06-01T{time}Z'}), expected)


@pytest.mark.parametrize(
    'start', ['03:30:00 +3:30', '02:00 +02', '01:00:00.0+0100', '00:00:00 -0:00']
)
def test_the_zone_of_a_files_times_counts(write, start):
    hours = ('time', [0.0, 6], {'units': f'hours since 2024-06-01 {start}'})
    path = write(
        **AXES, time=hours, w=('time latitude longitude', np.add.outer([0, 60], 0 * NODE_LAT), {})
    )
    assert_close(factor(path, recipe={'time': '2024-06-01T01:00Z'}), 10)


def test_a_scalar_pressure_level_has_its_own_height(write):
    path = write(
        **AXES,
        p=('', 1000.0, {'units': 'hPa'}),
        gh=('latitude longitude', 110 + 0 * NODE_LAT, {'units': 'gpm'}),
        w=('latitude longitude', 4 + 0 * NODE_LAT, {'coordinates': 'p'}),
    )
    with pytest.raises(InputError, match='its levels span only 110 to 110 m'):
        factor(path)
    assert_close(factor(path, select={'p': 1000}), 4)


def test_a_speed_with_its_direction_is_that_speed(write):
    flat = 0 * NODE_LAT
    path = write(
        **AXES,
        s=('latitude longitude', 5 + flat, {'units': 'm/s'}),
        d=('latitude longitude', 90 + flat, {'units': 'degree_true'}),
    )
    for variables in ('sd', 'ds'):
        assert_close(factor(path, list(variables)), 5)


def test_merras_layer_heights_are_above_sea_level(on_levels):
    heights = (
        'level latitude longitude',
        HEIGHTS,
        {'units': 'm', 'long_name': 'mid_layer_heights'},
    )
    found = factor(on_levels(z=heights), recipe={'terrain': {'elevation': 400}})
    assert_close(found[:, :, 2:], truth(LONS, LATS, Z)[:, :, 2:])
