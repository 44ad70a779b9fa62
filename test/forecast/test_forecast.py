"""A forecast gives back each of its steps, in memory and from its file, and stores little."""

import tracemalloc
from datetime import datetime, timezone

import netCDF4
import numpy as np
import pytest

from timed_scenes import EPOCH, gated, small_scene
from voxel_risk_planner import Forecast, PlanningError, RiskMap, evaluate, load_map, save_map
from voxel_risk_planner.forecast.changes import in_codes
from voxel_risk_planner.forecast.winds import WindField


def varied_maps(seed=0):
    """Steps of every kind that is stored in its own way: floats, codes, masks and repeats."""
    rng, shape = np.random.default_rng(seed), (70, 40, 6)
    terrain = np.arange(6) < rng.integers(0, 3, (70, 40, 1))
    flat, zone = rng.random((70, 40, 1), np.float32), np.zeros(shape)
    zone[30:36, 10:38, 2:5] = 1
    risks = [rng.random(shape), flat, zone, in_codes(flat), np.zeros(shape), zone]
    winds = [
        rng.normal(size=(*shape, 2)),
        (3, 4),
        None,
        rng.normal(size=(1, 1, 6, 2)),
        (3, 4),
        None,
    ]
    return [
        RiskMap(
            np.maximum(risk, terrain), (2, 3, 4), (5, 6, 7), layers={'terrain': terrain}, wind=wind
        )
        for risk, wind in zip(risks, winds, strict=True)
    ]


@pytest.mark.parametrize('through_a_file', [False, True])
def test_each_step_comes_back_to_the_last_bit(tmp_path, through_a_file):
    maps, times = varied_maps(), EPOCH + np.array([0, 10, 10.5, 60, 61, 500, 900])
    forecast = Forecast(maps, times)
    if through_a_file:
        save_map(forecast, tmp_path / 'forecast.nc')
        forecast = load_map(tmp_path / 'forecast.nc')
    assert isinstance(forecast, Forecast)
    assert forecast.times.tolist() == times.tolist()
    for number, each in enumerate(maps):
        for time in (times[number], times[number + 1] - 1e-3):
            step = forecast.at(time)
            assert (type(step), step.grid) == (RiskMap, each.grid)
            np.testing.assert_array_equal(step.risk, each.risk)
            np.testing.assert_array_equal(step.wind, 0 if each.wind is None else each.wind)
            np.testing.assert_array_equal(step.layers['terrain'], each.layers['terrain'])
    np.testing.assert_array_equal(forecast.at(times[-1]).risk, maps[-1].risk)
    np.testing.assert_array_equal(forecast.risk, np.max([each.risk for each in maps], axis=0))
    speeds = [np.hypot(*each.wind.T) for each in maps if each.wind is not None]
    np.testing.assert_allclose(np.hypot(*forecast.wind.T), np.max(speeds, axis=0), rtol=1e-6)


def test_what_ignores_time_sees_the_worst():
    assert evaluate(gated((10, 20), risk=0.5), [(3, 3, 3), (27, 3, 3)]).max_risk == 0.5


def test_what_does_not_change_is_stored_once(tmp_path):
    lasting = np.random.default_rng(0).random((100, 100, 30), np.float32) / 2
    maps = [lasting.copy() for _ in range(40)]
    for step, risk in enumerate(maps):
        risk[2 * step : 2 * step + 8, 40:48] = 1
    maps = list(map(RiskMap, maps))
    tracemalloc.start()
    forecast = Forecast(maps, np.arange(41))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 2.2 * lasting.nbytes  # The least risk, and the worst.
    save_map(forecast, tmp_path / 'forecast.nc')
    save_map(maps[0], tmp_path / 'still.nc')
    sizes = [(tmp_path / name).stat().st_size for name in ('forecast.nc', 'still.nc')]
    assert sizes[0] < 1.1 * sizes[1]


def test_only_a_forecast_is_format_2(tmp_path):
    forecast = gated((10, 20))
    for risk_map, version in ((forecast, 2), (forecast.at(EPOCH), 1)):
        save_map(risk_map, tmp_path / 'map.nc')
        with netCDF4.Dataset(tmp_path / 'map.nc') as dataset:
            assert dataset.voxel_risk_planner_format == version
            assert ('risk' in dataset.variables) == (version == 1)  # No tool takes it for a map.


def test_a_step_can_be_loaded_alone_and_layers_left_out(tmp_path):
    maps = varied_maps()
    save_map(Forecast(maps, np.arange(7)), path := tmp_path / 'forecast.nc')
    np.testing.assert_array_equal(load_map(path, time_index=2).risk, maps[2].risk)
    bare = load_map(path, layers=False)
    assert (type(bare), dict(bare.layers)) == (Forecast, {})
    with pytest.raises(PlanningError, match='has 6 step'):
        load_map(path, time_index=6)


@pytest.mark.parametrize(
    ('name', 'row', 'value'),
    [
        ('change_table', 3, 1000),
        ('change_table', 9, 3),
        ('change_table', 11, 7),
        ('change_periods', 0, np.nan),
        ('change_floats', 0, np.nan),
        ('time', 1, -5),
        ('wind_values', 0, np.nan),
        ('wind_steps', 0, 99),
        ('wind_table', 0, 2),
    ],
)
def test_a_spoilt_forecast_is_refused_and_not_half_read(tmp_path, name, row, value):
    save_map(Forecast(varied_maps(), np.arange(7)), path := tmp_path / 'forecast.nc')
    with netCDF4.Dataset(path, 'a') as dataset:
        dataset[name][row] = value
    with pytest.raises(PlanningError, match='not as it was written'):
        load_map(path)


@pytest.mark.parametrize(
    ('maps', 'times', 'words'),
    [
        ([], [0], 'at least one map'),
        ([np.zeros((2, 2, 2))], [0, 1], 'cannot be of type ndarray'),
        (2 * [RiskMap(np.zeros((2, 2, 2)))], [0, 1], '2 maps need 3 times'),
        (2 * [RiskMap(np.zeros((2, 2, 2)))], [0, 1, 1], 'must rise'),
        ([RiskMap(np.zeros((2, 2, 2)))], [0, np.nan], 'POSIX seconds'),
        ([RiskMap(np.zeros((2, 2, 2)))], ['noon', 'later'], 'POSIX seconds'),
        ([RiskMap(np.zeros((2, 2, 2)), n) for n in (1, 2)], [0, 1, 2], 'need one grid'),
        ([gated()], [0, 1], 'is a Forecast'),
    ],
)
def test_bad_steps_are_refused(maps, times, words):
    with pytest.raises(PlanningError, match=words):
        Forecast(maps, times)


def test_a_time_beyond_it_is_refused_and_a_datetime_is_read():
    forecast = small_scene(0).forecast
    with pytest.raises(PlanningError, match='runs from 2027-01-15T08:00Z until'):
        forecast.at(EPOCH - 1)
    moment = datetime.fromtimestamp(EPOCH + 20, timezone.utc)
    np.testing.assert_array_equal(forecast.at(moment).risk, forecast.at(EPOCH + 20).risk)


def test_codes_round_up_but_close_nothing():
    risk = np.array([0, 1e-9, 0.3, 0.999999, 1], np.float32)
    coded = in_codes(risk)
    assert (coded[:3] >= risk[:3]).all()
    np.testing.assert_allclose(coded, risk, atol=2e-5)
    assert (coded == 1).tolist() == [False] * 4 + [True]


def test_a_wind_in_blocks_keeps_its_tolerance_in_the_air():
    x = np.arange(50, dtype=np.float32)[:, None, None, None]
    wind = np.broadcast_to(0.02 * x + np.arange(4)[:, None], (50, 21, 4, 2)).astype(np.float32)
    is_air = np.ones(wind.shape[:3], bool)
    wind[7, 7, 0], is_air[7, 7, 0] = 0, False
    field = WindField.of(wind).coarsened(is_air, 0.1)
    assert field.block == 8
    assert np.abs(field.on(is_air.shape) - wind)[is_air].max() <= 0.1
    np.testing.assert_array_equal(field.at(np.argwhere(is_air)), field.on(is_air.shape)[is_air])
