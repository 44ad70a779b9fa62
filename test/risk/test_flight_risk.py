import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk.ahp import ahp_weights
from voxel_risk_planner.risk.flight_risk import flight_risk
from voxel_risk_planner.risk.weather import interpolate, normalise, weather_risk

ROW = Grid((4, 1, 1), (1, 1, 1), (0, 0, 0))


def row(*values):
    return np.array(values)[:, None, None]


def test_equations_1_and_2_by_hand():
    risk_map = flight_risk(
        ROW,
        {'tower': row(0, 0, 1, 0)},
        {'cloud': row(0, 50, 100, 100), 'rain': row(6, 2, 2, 4)},
        {'cloud': 3, 'rain': 1},
    )
    assert risk_map.risk.ravel().tolist() == [0.25, 0.375, 1, 0.875]
    assert list(risk_map.layers) == ['tower', 'cloud', 'rain']
    assert risk_map.layers['rain'].ravel().tolist() == [1, 0, 0, 0.5]


def test_the_worst_weather_is_open_and_unknown_weather_is_not():
    risk = flight_risk(ROW, {}, {'wind': row(0, 1, 2, np.nan)}).risk.ravel()
    assert 0.9999 < risk[2] < 1
    assert risk[3] == 1


def test_a_restriction_is_a_least_risk():
    weather = {'wind': row(0, 2, 8, 10)}
    risk_map = flight_risk(ROW, {}, weather, limits={'wind': (0, 16)}, restrictions={'park': 0.25})
    assert risk_map.risk.ravel().tolist() == [0.25, 0.25, 0.5, 0.625]


def test_normalise():
    assert normalise([7, 7, 7]).tolist() == [0, 0, 0]
    assert normalise([-5, 5, 50], (0, 10)).tolist() == [0, 0.5, 1]
    assert normalise([0, 3000, 9000], (5000, 1000)).tolist() == [1, 0.5, 0]


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: normalise([1], (2, 2)), 'two different'),
        (lambda: normalise([1, np.inf]), 'infinite'),
        (lambda: weather_risk({'a': [2.0]}), 'Normalise'),
        (lambda: weather_risk({'a': [1.0]}, {'b': 1}), 'one weight for each'),
        (lambda: weather_risk({'a': [1.0]}, {'a': 0}), 'not all 0'),
        (lambda: flight_risk(ROW, {'a': np.ones((4, 1))}, {}), 'surface field'),
        (lambda: flight_risk(ROW, {'a': True}, {'a': 1}), 'Two layers'),
        (lambda: ahp_weights('ab', [[1, 3], [3, 1]]), 'inverse'),
        (lambda: ahp_weights('ab', [[1, 0], [3, 1]]), 'above 0'),
        (lambda: ahp_weights('ab', [[1, 3], [1]]), '2 rows of 2'),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_interpolation_agrees_with_scipy():
    rng = np.random.default_rng(1)
    axes = [np.r_[0, np.sort(rng.uniform(0, 12, n)), 12] for n in (3, 2, 4)]
    values = rng.random((5, 4, 6))
    grid = Grid((6, 4, 3), (2, 3, 4), (0, 0, 0))
    centres = grid.centre_of(np.moveaxis(np.indices(grid.shape), 0, -1))
    expected = RegularGridInterpolator(axes, values)(centres)
    np.testing.assert_allclose(interpolate(values, axes, grid), expected, atol=1e-6)


def test_ahp_recovers_consistent_weights():
    weights = np.array([0.5, 0.3, 0.15, 0.05])
    priorities = ahp_weights('abcd', weights[:, None] / weights)
    assert list(priorities.weights.values()) == pytest.approx(weights)
    assert priorities.consistency_ratio == pytest.approx(0, abs=1e-9)


def test_ahp_ratio_equals_the_closed_form_for_three_factors():
    cycle = (3 * 3 / 5) ** (1 / 3)
    priorities = ahp_weights('abc', [[1, 3, 5], [0.33, 1, 3], [0.2, 0.33, 1]])
    assert priorities.consistency_ratio == pytest.approx((cycle + 1 / cycle - 2) / 2 / 0.58)


def test_ahp_names_the_pair_that_contradicts_the_others():
    weights = np.array([8.0, 4, 2, 1])
    matrix = weights[:, None] / weights
    matrix[1, 3], matrix[3, 1] = 1 / 4, 4
    with pytest.raises(InputError, match=r'rain against fog, given as 0\.25 .* imply 4'):
        ahp_weights(['wind', 'rain', 'cloud', 'fog'], matrix)
