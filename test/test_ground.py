import pickle

import numpy as np
import pytest

from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap
from voxel_risk_planner.simulation.city import VERTIPORTS, city


def test_voxels_are_half_open_boxes():
    grid = RiskMap(np.zeros((2, 3, 4)), (10, 20, 5), (-10, 0, 100)).grid
    assert grid.centre_of((0, 0, 0)).tolist() == [-5, 10, 102.5]
    assert grid.index_of([(-10, 0, 100), (0, 59.9, 105)]).tolist() == [[0, 0, 0], [1, 2, 1]]
    assert grid.contains([(-10, 0, 100), (10, 0, 100), (-10.01, 0, 100)]).tolist() == [1, 0, 0]


def test_unknown_risk_is_closed_unless_told_otherwise():
    risk = np.ma.masked_equal([[[np.nan, 9, -0.0, 0.5]]], 9)
    assert RiskMap(risk).risk.ravel().tolist() == [1, 1, 0, 0.5]
    assert RiskMap(risk, unknown_risk=0.25).risk.ravel().tolist() == [0.25, 0.25, 0, 0.5]


@pytest.mark.parametrize(
    ('make', 'cause'),
    [
        (lambda: RiskMap([[[1.5]]]), 'Risk must lie in'),
        (lambda: RiskMap([[[-np.inf]]]), 'Risk must lie in'),
        (lambda: RiskMap([[0]]), 'three axes'),
        (lambda: RiskMap(np.zeros((0, 1, 1))), 'at least one voxel'),
        (lambda: RiskMap([[[0]]], (1, 0, 1)), 'voxel_size'),
        (lambda: RiskMap([[[0]]], 1, (0, np.nan, 0)), 'origin'),
        (lambda: PlannerConfig(clearance=-1), 'clearance must be a number from 0'),
        (lambda: PlannerConfig(threads=1.5), 'whole number'),
        (lambda: PlannerConfig(threads=True), 'whole number'),
        (lambda: PlannerConfig(min_altitude=5, max_altitude=4), 'must not be above'),
        (lambda: Planner(RiskMap([[[0]]])).update([(0, 0, 0)], [0, 1]), 'one risk'),
        (lambda: Planner(RiskMap([[[0]]])).update([(9, 0, 0)], 1), "map's frame"),
    ],
)
def test_bad_values_are_refused_with_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause) as error:
        make()
    assert isinstance(error.value, PlanningError)
    copy = pickle.loads(pickle.dumps(error.value))
    assert (copy.code.name, str(copy)) == ('INVALID_INPUT', str(error.value))


def test_of_repeated_points_in_an_update_the_worst_wins():
    planner = Planner(RiskMap(np.full((3, 1, 1), 0.9)))
    planner.update([(0.1, 0, 0), (0.9, 0, 0), (1, 0, 0), (7, 0, 0)], [0.5, 0.25, np.nan, 0])
    assert planner.risk_map.risk.ravel() == pytest.approx([0.5, 1, 0.9])


def test_the_city_is_seeded_and_its_vertiports_are_on_roofs():
    one = city()
    assert np.array_equal(one.risk, city().risk)
    assert not np.array_equal(one.risk, city(seed=1).risk)
    for i, j, k in VERTIPORTS.values():
        assert one.layers['buildings'][i, j, k - 1]
        assert one.risk[i, j, k] < 1
