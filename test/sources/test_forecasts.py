"""A recipe with `time_step`."""

import logging
from datetime import datetime, timezone

import numpy as np
import pytest

from geo_files import box, build, feature, write_features
from grib_files import message, write_grib
from netcdf_files import write_netcdf
from voxel_risk_planner import Forecast, Planner, PlanningError, load_map, save_map
from voxel_risk_planner.errors import InputError

NOON = datetime(2024, 6, 1, 12, tzinfo=timezone.utc).timestamp()
AXES = {
    'latitude': ('latitude', [47.5, 47.0, 46.5], {'units': 'degrees_north'}),
    'longitude': ('longitude', [7.5, 8.0, 8.5], {'units': 'degrees_east'}),
}
HOUR = {'time': ['2024-06-01T12:00Z', '2024-06-01T13:00Z']}


def weather(path, minutes, units='mm/h', **fields):
    clock = 'time', np.array(minutes, float), {'units': 'minutes since 2024-06-01 12:00'}
    variables = {
        name: (
            'time latitude longitude',
            np.ones((3, 3)) * np.reshape(values, (-1, 1, 1)),
            {'units': units},
        )
        for name, values in fields.items()
    }
    return write_netcdf(path, time=clock, **AXES, **variables)


def risks(forecast):
    return [round(float(forecast.at(time).risk[5, 5, 5]), 3) for time in forecast.times[:-1]]


def test_each_step_is_the_worst_of_its_own_span(tmp_path):
    rain = {'file': weather(tmp_path / 'rain.nc', [0, 30, 60], rain=[0, 8, 2]), 'variables': 'rain'}
    forecast = build(**HOUR, time_step=900, weather=[rain | {'limits': [0, 10]}])
    assert isinstance(forecast, Forecast)
    assert (forecast.times - NOON).tolist() == [0, 900, 1800, 2700, 3600]
    assert risks(forecast) == [0.4, 0.8, 0.8, 0.5]
    still = build(**HOUR, weather=[rain | {'limits': [0, 10]}])
    assert not isinstance(still, Forecast)
    np.testing.assert_allclose(forecast.risk, still.risk, atol=2e-5)
    assert '4 to 8 mm/h' in forecast.sources[-1]
    # Without limits, one scale serves all steps.
    assert risks(build(**HOUR, time_step=900, weather=[rain])) == [0, 1, 1, 0.25]
    assert (build(**HOUR, time_step=2500, weather=[rain]).times - NOON).tolist() == [0, 2500, 3600]


@pytest.mark.parametrize('as_glob', [False, True])
def test_radar_comes_as_one_file_a_step(tmp_path, as_glob):
    frames = {0: 0, 20: 0, 40: 30, 60: 5}
    files = [
        weather(tmp_path / f'radar_{9 - n}.nc', [m], rain=[v])
        for n, (m, v) in enumerate(frames.items())
    ]
    given = str(tmp_path / 'radar_*.nc') if as_glob else files
    rain = {'file': given, 'variables': 'rain', 'limits': [0, 20], 'close': True}
    forecast = build(**HOUR, time_step=600, weather=[rain])
    assert risks(forecast) == [0, 0, 0.75, 1, 1, 0.875]
    with pytest.raises(
        PlanningError, match=r'rain is over its limit of 20 mm/h \(from .*12:30Z until .*12:50Z'
    ):
        Planner(forecast).plan((0, 0, 50), (50, 0, 50), departure=NOON + 2000)
    assert 'and 3 more' in forecast.sources[-1]


def test_a_sequence_of_grib_files(tmp_path):
    for hour, gust in ((0, 2), (1, 6), (2, 4)):
        write_grib(tmp_path / f'{hour}.grib2', message('GUST', 'SFC', 0, gust, hour=hour))
    gusts = {'file': str(tmp_path / '*.grib2'), 'variables': 'GUST', 'limits': [0, 10]}
    forecast = build(
        time=['2020-01-01T00:00Z', '2020-01-01T02:00Z'], time_step=1800, weather=[gusts]
    )
    assert risks(forecast) == [0.4, 0.6, 0.6, 0.5]


def test_files_that_do_not_make_a_sequence_are_refused(tmp_path):
    first = weather(tmp_path / 'a.nc', [0], rain=[1])
    undated = write_netcdf(
        tmp_path / 'b.nc', **AXES, rain=('latitude longitude', np.ones((3, 3)), {'units': 'mm/h'})
    )
    for given, words in (
        ([first, weather(tmp_path / 'c.nc', [60], 'in/h', rain=[1])], 'same units'),
        ([first, undated], 'b.nc does not say what time'),
        (str(tmp_path / 'none_*.nc'), 'no file matches'),
        ([], 'is empty'),
        ([first, weather(tmp_path / 'd.nc', [10], rain=[1])], 'nothing for 2024-06-01T12:'),
    ):
        with pytest.raises(InputError, match=words):
            build(**HOUR, time_step=600, weather=[{'file': given, 'variables': 'rain'}])


def test_the_wind_is_that_of_the_middle_of_each_step(tmp_path):
    file = weather(tmp_path / 'wind.nc', [0, 60], 'm/s', u=[0, 8], v=[1, 1])
    forecast = build(**HOUR, time_step=1800, wind={'file': file, 'variables': ['u', 'v']})
    save_map(forecast, tmp_path / 'forecast.nc')
    for each in (forecast, load_map(tmp_path / 'forecast.nc')):
        winds = [each.at(NOON + seconds).wind[3, 4, 5] for seconds in (0, 1800)]
        np.testing.assert_allclose(winds, [(2, 1), (6, 1)], atol=0.02)


def test_a_factor_with_a_time_of_its_own_stands_still_and_warns_once(tmp_path, caplog):
    rain = {
        'file': weather(tmp_path / 'rain.nc', [0, 60], rain=[2, 30]),
        'variables': 'rain',
        'limits': [0, 10],
    }
    fixed = rain | {'name': 'at_noon', 'time': '2024-06-01T12:00Z'}
    with caplog.at_level(logging.WARNING):
        forecast = build(**HOUR, time_step=900, weather=[rain, fixed])
    assert risks(forecast) == [0.55, 0.6, 0.6, 0.6]
    assert caplog.text.count('passes its limit') == 1
    assert set(forecast.layers) == {'terrain', 'at_noon'}


def test_a_zone_keeps_its_own_hours_to_the_second(tmp_path):
    once = {'startDateTime': '2024-06-01T12:10:07Z', 'endDateTime': '2024-06-01T12:20:31Z'}
    daily = {'schedule': [{'day': ['SAT'], 'startTime': '14:50:00+02:00', 'endTime': '23:00:00Z'}]}
    zones = write_features(
        tmp_path / 'zones.json',
        feature(box(-20, -200, 20, 200), name='Show', limitedApplicability=[once, daily]),
        feature(box(60, 60, 90, 90), name='Prison'),
        feature(
            box(-90, 60, -60, 90),
            name='Fair',
            limitedApplicability=[{'endDateTime': '2024-06-01T12:00:00Z'}],
        ),
    )
    save_map(build(**HOUR, time_step=1800, zones=[{'file': zones}]), tmp_path / 'forecast.nc')
    forecast = load_map(tmp_path / 'forecast.nc', layers=False)
    assert (forecast.times - NOON).tolist() == [0, 607, 1231, 1800, 3000, 3600]
    steps = np.array([forecast.at(time).risk for time in forecast.times[:-1]])
    assert steps[:, 10, 10, 5].tolist() == [0, 1, 0, 0, 1]
    assert steps[:, 17, 17, 5].all()
    assert not steps[:, 2, 17, 5].any()

    planner, trip = Planner(forecast), ((-80, 0, 55), (80, 0, 55))
    route = planner.plan(*trip, departure=(NOON + 600, NOON + 3600))
    assert 1215 < planner.trajectory(route).departure - NOON < 1231
    assert 'to avoid the zone "Show"' in route.notes[-1]
    with pytest.raises(PlanningError, match='"Show"'):
        planner.plan(*trip)
    with pytest.raises(PlanningError, match='"Show"'):
        Planner(forecast.at(NOON + 700)).plan(*trip)


@pytest.mark.parametrize(
    ('keys', 'words'),
    [
        ({'time_step': 60}, 'needs time'),
        ({'time_step': 60, 'time': '2024-06-01T12:00Z'}, 'needs time'),
        ({'time_step': 0, **HOUR}, 'time_step'),
        ({'time_step': 'hourly', **HOUR}, 'time_step'),
        ({'time_step': 1, **HOUR}, '3,600 steps'),
    ],
)
def test_a_bad_time_step_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        build(**keys)


def test_on_real_weather_a_later_departure_saves_risk(data):
    recipe = {
        'lat': 46.8,
        'lon': 9.9,
        'size': 3000,
        'altitude': (2800, 3400),
        'voxel_size': 100,
        'weather': [
            {
                'file': data / 'weather/era5_pl_davos_202001.nc',
                'variables': ['u', 'v'],
                'limits': [0, 20],
                'missing': 'nearest',
            }
        ],
    }
    forecast = build(**recipe, time=['2020-01-18T00:00Z', '2020-01-18T12:00Z'], time_step=3600)
    hour = build(**recipe, time=['2020-01-18T05:00Z', '2020-01-18T06:00Z'])
    np.testing.assert_allclose(forecast.at(forecast.times[5]).risk, hour.risk, atol=2e-5)
    trip = (-1400, -1400, 3050), (1400, 1400, 3050)
    each_hour = [Planner(forecast.at(time)).plan(*trip).cost for time in forecast.times[:-1]]
    best = Planner(forecast).plan(*trip, departure=forecast.times[[0, -1]]).cost
    assert best <= 1.02 * min(each_hour) < 0.9 * max(each_hour)
