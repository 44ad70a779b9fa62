"""GRIB 1 and 2, as whole forecasts with many kinds of level."""

import bz2

import numpy as np
import pytest

from geo_files import build, pyproj, write_zip
from grib_files import first_edition, message, signed, write_grib
from voxel_risk_planner.errors import InputError

FORECAST = [
    message('UGRD', 'MWSL', 0, 60),
    message('UGRD', 'ISBL', 900, 20),
    message('UGRD', 'ISBL', 1000, 12),
    message('UGRD', 'HTGL', 10, 4),
    message('UGRD', 'HTGL', 50, 8),
    message('UGRD', 'TRO', 0, 50),
    message('HGT', 'ISBL', 1000, 150),
    message('HGT', 'ISBL', 900, 950),
    message('TMP', 'HTGL', 2, 283.15),
    message('GUST', 'SFC', 0, 9),
]


def column(file, variables='UGRD', *, ground=0, top=600, time=None, place=(), **keys):
    """At 10, 30, 50, ... m above the sea."""
    factor = {'name': 'w', 'file': file, 'variables': variables, 'limits': [0, 400], **keys}
    terrain = {'elevation': ground}
    risk_map = build(
        altitude=(0, top), voxel_size=20, terrain=terrain, weather=factor, time=time, **dict(place)
    )
    return 400 * risk_map.layers['w'][5, 5]


def test_heights_above_the_ground_go_under_pressure_levels(tmp_path):
    file, z = write_grib(tmp_path / 'gfs.t00z.pgrb2.0p25.f000', *FORECAST), np.arange(10, 600, 20)
    assert column(file) == pytest.approx(np.interp(z, [10, 50, 150, 950], [4, 8, 12, 20]), abs=1e-3)
    # On higher ground 1000 hPa is buried.
    expected = np.interp(z, [210, 250, 950], [4, 8, 20])
    assert column(file, ground=200)[10:] == pytest.approx(expected[10:], abs=1e-3)


def test_a_peak_above_the_models_ground_stands_in_free_air(tmp_path):
    file = write_grib(tmp_path / 'a.grib2', *FORECAST, message('HGT', 'SFC', 0, 0))
    assert column(file, ground=540)[27] == pytest.approx(16, abs=1e-3)


def test_a_surface_field_and_a_chosen_level_hold_for_the_column(tmp_path):
    file = write_grib(tmp_path / 'a.grib2', *FORECAST)
    assert column(file, 'GUST') == pytest.approx(9, abs=1e-3)
    assert column(file, 'TMP') == pytest.approx(283.15, abs=1e-2)  # As stored, not in Celsius.
    assert column(file, select={'HTGL': 10}) == pytest.approx(4, abs=1e-3)
    assert column(file, select={'isbl': 900}) == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize(
    ('messages', 'keys', 'says'),
    [
        (FORECAST, {'variables': 'ugrd'}, 'Did you mean UGRD.*GUST, HGT, TMP, UGRD'),
        (FORECAST, {'top': 1200}, 'span only 150 to 950 m'),
        (FORECAST, {'select': {'HTGL': 80}}, r'can be \{HTGL: 10\}, \{HTGL: 50\}'),
        (FORECAST[:6], {}, 'no geopotential'),
        ([FORECAST[0], FORECAST[5]], {}, r'choose one level.*\{MWSL: 0\}, \{TRO: 0\}'),
        ([FORECAST[3], message('UGRD', 'HTGL', 10, 5)], {}, r'holds 2 of UGRD.*number: 0'),
        ([FORECAST[3], FORECAST[4][:-9]], {}, 'cut short'),
        ([FORECAST[3], message('UGRD', 'HTGL', 50, 8, west=7.5)], {}, 'different grids'),
        ([message('UGRD', 'HTGL', 10, 5, west=20)], {}, 'misses 100%'),
        ([message('UGRD', 'HTGL', 10, [5, np.nan, 5])], {}, 'missing values'),
    ],
)
def test_what_is_doubtful_is_refused(tmp_path, messages, keys, says):
    with pytest.raises(InputError, match=says):
        column(write_grib(tmp_path / 'a.grib2', *messages), **keys)


def test_a_member_of_an_ensemble(tmp_path):
    file = write_grib(tmp_path / 'a.grib2', *(message('UGRD', 'HTGL', 10, n) for n in (3, 7)))
    assert column(file, select={'number': 1}) == pytest.approx(7, abs=1e-3)


def test_steps_in_separate_files_of_an_archive(tmp_path):
    files = [tmp_path / f'f{hour}.grib2.bz2' for hour in (0, 3)]
    for file, hour, speed in zip(files, (0, 3), (3, 9), strict=True):
        file.write_bytes(bz2.compress(message('GUST', 'SFC', 0, speed, hour=hour)))
    file = write_zip(tmp_path / 'a.zip', *files)
    assert column(file, 'GUST', time='2020-01-01T01:00') == pytest.approx(5, abs=1e-3)
    span = ['2020-01-01T01:00', '2020-01-01T02:00']
    assert column(file, 'GUST', time=span) == pytest.approx(7, abs=1e-3)


def test_a_sum_holds_throughout_its_period(tmp_path):
    sums = [message('APCP', 'SFC', 0, mm, since=h, hour=h + 3) for h, mm in ((0, 2), (3, 20))]
    file = write_grib(tmp_path / 'a.grib2', *sums)
    assert column(file, 'APCP', time='2020-01-01T03:10') == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize(('lon', 'value'), [(-0.5, 179.5), (-73.5, 286.5), (179.5, 179.5)])
def test_a_global_grid_has_no_seam(tmp_path, lon, value):
    file = write_grib(
        tmp_path / 'a.grib2', message('GUST', 'SFC', 0, range(360), west=0, count=360)
    )
    assert column(file, 'GUST', place={'lon': lon}) == pytest.approx(value, abs=0.1)


def test_a_global_grid_that_starts_half_a_step_east(tmp_path):
    field = message('GUST', 'SFC', 0, np.arange(360) + 0.5, west=0.5, count=360)
    file = write_grib(tmp_path / 'a.grib2', field)
    for lon in (8, 200):
        assert column(file, 'GUST', place={'lon': lon}) == pytest.approx(lon, abs=0.01)


@pytest.mark.parametrize(('number', 'name', 'indicator'), [(228, 'TP', 4), (49, 'GUST', 2)])
def test_a_sum_or_a_maximum_of_edition_1_holds_throughout(tmp_path, number, name, indicator):
    steps = [first_edition(number, v, time=(1, h, h + 3, indicator)) for h, v in ((0, 2), (3, 20))]
    file = write_grib(tmp_path / 'a.grib', *steps)
    assert column(file, name, time='2020-01-01T03:10') == pytest.approx(20, abs=1e-3)
    assert column(file, name, time='2020-01-01T01:00') == pytest.approx(2, abs=1e-3)


def test_steps_in_quarters_of_an_hour(tmp_path):
    steps = [first_edition(165, 10 * n, time=(13, n, 0, 0)) for n in range(3)]
    file = write_grib(tmp_path / 'a.grib', *steps)
    assert column(file, '10U', time='2020-01-01T00:15') == pytest.approx(10, abs=1e-3)


def test_ecmwfs_components_in_either_order(tmp_path):
    file = write_grib(tmp_path / 'a.grib', first_edition(165, 3), first_edition(166, 7))
    wind = build(wind={'file': file, 'variables': ['10V', '10U']}).wind
    assert wind[10, 10, 0] == pytest.approx([3, 7], abs=1e-3)


def test_a_field_without_a_name_goes_by_its_numbers(tmp_path):
    file = write_grib(
        tmp_path / 'a.grib2', message('local', 'SFC', 0, 4).replace(b'\1\0\7', b'\1\0b')
    )
    assert column(file, 'var0_1_193') == pytest.approx(4, abs=1e-3)


def test_rows_that_run_west(tmp_path):
    ends = tuple(signed(1000 * each, 3) for each in (48, 9, 46, 7))
    grid = b'\0\0\3\0\3%b%b\x80%b%b\3\xe8\3\xe8\x80' % ends
    file = write_grib(tmp_path / 'a.grib', first_edition(165, [90, 80, 70], grid=grid))
    assert column(file, '10U', place={'lon': 8.5}) == pytest.approx(85, abs=0.01)


@pytest.mark.parametrize('scanning', [0, 0x40, 0x80, 0xC0])
def test_a_polar_grid_starts_at_its_first_point(tmp_path, scanning):
    def polar(pole):
        numbers = [signed(1000 * each, 3) for each in (47, 8, 10, 50, 50)]
        grid = b'\5\0\3\0\3%b%b\x88%b%b%b%c%c' % (*numbers, pole, scanning)
        values = np.arange(10, 19).reshape(3, 3)
        return write_grib(tmp_path / 'a.grib', first_edition(165, values, grid=grid))

    plane = pyproj.Proj(proj='stere', lat_0=90, lat_ts=60, lon_0=10, R=6367470)
    step = np.array([-50e3 if scanning & 0x80 else 50e3, 50e3 if scanning & 0x40 else -50e3])
    lon, lat = plane(*(plane(8, 47) + step * (1, 2)), inverse=True)
    assert column(polar(0), '10U', place={'lat': lat, 'lon': lon}) == pytest.approx(17, abs=0.01)
    with pytest.raises(InputError, match=r'South Pole.*edition=2'):
        column(polar(0x80), '10U')


def test_the_rows_of_a_gaussian_grid_lie_between_its_stated_ends(tmp_path):
    rows = message('GUST', 'SFC', 0, [[300], [200], [100]], template=40)
    found = column(write_grib(tmp_path / 'a.grib2', rows), 'GUST', place={'lat': 46.25})
    assert found == pytest.approx(125, abs=0.1)


def test_real_grib_2_whose_winds_run_along_its_grid(data):
    """The values are ecCodes's at the grid point nearest to Manhattan."""
    source = {'file': data / 'weather/nam_lambert_211.grib2', 'variables': ['UGRD', 'VGRD']}
    place = {'lat': 40.82, 'lon': -73.58}
    assert column(source['file'], 'GUST', place=place) == pytest.approx(3.133, abs=0.03)
    speeds = column(source['file'], source['variables'], place=place, top=3000)
    assert speeds[0] == pytest.approx(np.hypot(0.105, 2.372), abs=0.03)
    assert np.ptp(speeds) > 2
    low = source | {'select': {'HTGL': 10}}
    turned, plain = (
        complex(*build(**place, wind=low | k).wind[10, 10, 0]) for k in ({}, {'along': 'earth'})
    )
    # The Lambert cone's constant, times the longitude from its meridian.
    expected = -np.sin(np.radians(25)) * (95 - 73.58)
    assert np.degrees(np.angle(turned / plain)) == pytest.approx(expected, abs=0.05)


def test_real_grib_1_gives_one_wind_both_ways(data):
    file = data / 'weather/arpege_10m_se_20180501.grib'
    place = {'lat': 43.5, 'lon': 5.0, 'time': '2018-05-01T12:00'}
    parts, polar = (
        build(**place, wind={'file': file, 'variables': names}).wind[10, 10, 0]
        for names in (['UGRD', 'VGRD'], ['WIND', 'WDIR'])
    )
    assert np.hypot(*parts) > 1
    assert parts == pytest.approx(polar, abs=0.1)
