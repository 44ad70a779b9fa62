import pickle

import netCDF4
import numpy as np
import pytest

from voxel_risk_planner import (
    Planner,
    PlannerConfig,
    PlanningError,
    RiskMap,
    build_map,
    evaluate,
    load_map,
    save_map,
)
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.ros.planner.settings import PlannerSettings
from voxel_risk_planner.simulation.city import VERTIPORTS, city


def test_voxels_are_half_open_boxes():
    grid = RiskMap(np.zeros((2, 3, 4)), (10, 20, 5), (-10, 0, 100)).grid
    assert grid.centre_of((0, 0, 0)).tolist() == [-5, 10, 102.5]
    assert grid.index_of([(-10, 0, 100), (0, 59.9, 105)]).tolist() == [[0, 0, 0], [1, 2, 1]]
    assert grid.contains([(-10, 0, 100), (10, 0, 100), (-10.01, 0, 100)]).tolist() == [1, 0, 0]


@pytest.mark.parametrize('size', [0.05, 0.1, 0.2, 0.3, 1 / 3, 0.7, 2.5])
@pytest.mark.parametrize('origin', [0, -7.3, 0.1, 5247000.3])
def test_a_point_on_a_face_is_in_the_voxel_above_it(size, origin):
    grid, counts = RiskMap(np.zeros((1, 1, 300)), size, origin).grid, np.arange(301)
    faces = np.tile(origin + counts[:, None] * size, 3)
    faces[:, :2] = origin
    for points in (faces, faces.round(12)):
        assert grid.index_of(points)[:, 2].tolist() == counts.tolist()
        assert grid.contains(points).tolist() == [True] * 300 + [False]
    assert grid.index_of(faces - (0, 0, 1e-6))[:, 2].tolist() == (counts - 1).tolist()


class Labelled:
    """As much of an xarray.DataArray as matters."""

    def __init__(self, values, dims):
        self.values, self.dims = values, dims

    def __getitem__(self, key):
        return Labelled(self.values[key], self.dims)

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.values, dtype)


def test_an_array_that_names_its_axes_is_read_by_those_names():
    risk = np.arange(24, dtype=np.float32).reshape(2, 3, 4) / 24
    for order, dims in [
        ((2, 1, 0), ('z', 'y', 'x')),
        ((1, 2, 0), ('Lat', 'Level', 'Lon')),
        ((2, 1, 0), ('nz', 'yt', 'x_m')),
        ((0, 1, 2), ('x', 'y', 'dim_2')),
    ]:
        labelled = Labelled(risk.transpose(order), dims)
        risk_map = RiskMap(labelled, layers={'wind': labelled})
        assert risk_map.risk.tolist() == risk_map.layers['wind'].tolist() == risk.tolist()
    with netCDF4.Dataset('memory.nc', 'w', diskless=True) as file:
        for name, size in zip('xyz', risk.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable('risk', 'f4', tuple('zyx'))[:] = risk.T
        assert RiskMap(file['risk']).risk.tolist() == risk.tolist()


def timed(**arguments):
    planner = Planner(RiskMap([[[0]]]))
    return planner.trajectory(planner.plan((0, 0, 0), (0, 0, 0)), **arguments)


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
        (lambda: PlannerConfig(max_jerk=1e-9), 'max_jerk must be 0 or'),
        (lambda: Planner(np.zeros((2, 2, 2))), 'ndarray. Pass RiskMap'),
        (lambda: Planner('map.nc'), 'load_map'),
        (lambda: Planner(RiskMap([[[0]]]), {'clearance': 1}), 'Pass PlannerConfig'),
        (lambda: Planner(RiskMap([[[0]]])).plan((0, 0, 0), (0, 0, 0), stop=True), 'Pass a Stop'),
        (lambda: Planner(RiskMap([[[0]]])).trajectory([(0, 0, 0)]), 'what plan'),
        (lambda: timed(yaw='north'), 'radians'),
        (lambda: timed(yaw=10**400), 'radians'),
        (lambda: timed(velocity=(1e300, 0, 0)), 'm/s'),
        (lambda: evaluate(np.zeros((2, 2, 2)), [(0, 0, 0)]), 'Pass a RiskMap'),
        (lambda: RiskMap([[[0]]], unknown_risk='closed'), 'unknown_risk'),
        (lambda: RiskMap([[[0]]], georeference='EPSG:4326'), 'georeference'),
        (lambda: RiskMap([[[0]]], layers=[1]), 'layers'),
        (lambda: RiskMap([[[0]]], sources=3), 'sources'),
        (lambda: save_map(np.zeros((2, 2, 2)), 'unwritten.nc'), 'RiskMap first'),
        (lambda: save_map(RiskMap([[[0]]]), None), 'Pass a path'),
        (lambda: load_map(None), 'Pass a path'),
        (lambda: build_map(None), 'Pass a path'),
        (lambda: RiskMap(Labelled(np.zeros((2, 2, 2)), ('time', 'y', 'x'))), 'Name its axes'),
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


def test_every_default_is_a_value_that_its_option_takes():
    """Defaults are not checked when options are made."""
    for kind in (PlannerSettings, FollowerConfig):
        for name, spec in kind.options().items():
            assert repr(spec.convert(name, spec.default)) == repr(spec.default)


def test_the_city_is_seeded_and_its_vertiports_are_on_roofs():
    one = city()
    assert np.array_equal(one.risk, city().risk)
    assert not np.array_equal(one.risk, city(seed=1).risk)
    for i, j, k in VERTIPORTS.values():
        assert one.layers['buildings'][i, j, k - 1]
        assert one.risk[i, j, k] < 1
