"""Clouds as rays, against the directions that the test's own sensors were built from."""

import math

import numpy as np
import pytest

from unknown_worlds import World, camera, lidar
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sensing.config import SensorConfig
from voxel_risk_planner.sensing.sensor import Scan, Sensor

EYE, ORIGIN = np.eye(4), np.array([0, 0, 2.0])
YARD = World.of([[6, -2, 0, 7, 3, 5], [-4, -4, 0, -3.5, -3, 9]], ORIGIN, ORIGIN)
TO_OPTICAL = np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]])


def cloud(sensor, nothing=np.inf):
    directions = sensor.directions
    ranges = YARD.ranges(ORIGIN, directions.reshape(-1, 3), sensor.reach)
    ranges = ranges.reshape(*directions.shape[:2], 1)
    return directions * np.where(np.isinf(ranges), nothing, ranges)


def rays(points, *earlier, is_optical=False, **options):
    config = SensorConfig(scans=('points',), **options)
    sensor = Sensor(config.field_of_view('points'))
    return [sensor.rays(Scan(each, EYE, EYE, is_optical), config) for each in (*earlier, points)][
        -1
    ]


def worst_angle(found, wanted):
    """Degrees from any found direction to the nearest wanted one."""
    cosines = found @ wanted.reshape(-1, 3).T
    return np.degrees(np.arccos(cosines.max(axis=1).clip(max=1))).max()


@pytest.mark.parametrize('nothing', [np.inf, np.nan, 0, 3e38])
@pytest.mark.parametrize('layout', ['rows', 'columns', 'mirrored', 'optical'])
@pytest.mark.parametrize('sensor', [lidar(30, 16, 90), camera(columns=32, rows=20)])
def test_an_organised_cloud_shows_where_its_empty_rays_point(sensor, layout, nothing):
    points, wanted = cloud(sensor, nothing), sensor.directions
    if layout == 'optical':
        points = points[..., [1, 2, 0]] * (-1, -1, 1)
        wanted = wanted @ TO_OPTICAL.T
    points = {'columns': points.transpose(1, 0, 2), 'mirrored': points[::-1, ::-1]}.get(
        layout, points
    )
    found = rays(points, scan_range=sensor.reach)
    is_fitted = not (layout == 'optical' and sensor.reach == 20)  # No lidar spins about y.
    assert len(found.ranges) == (points[..., 0].size if is_fitted else found.is_hit.sum())
    assert worst_angle(found.directions, wanted) < 0.01
    assert (found.ranges[~found.is_hit] == sensor.reach).all()


def test_nothing_but_sky_is_understood_once_the_pattern_is_known():
    sensor = lidar(30, 16, 90)
    sky = np.full(sensor.directions.shape, np.nan)
    assert len(rays(sky).ranges) == 0
    found = rays(sky, cloud(sensor))
    assert (len(found.ranges), found.is_hit.any()) == (16 * 90, False)


def test_what_is_too_near_to_measure_is_not_sky():
    sensor = lidar(30, 16, 90)
    assert len(rays(sensor.directions * -np.inf, cloud(sensor)).ranges) == 0


def test_beams_that_are_unevenly_spaced_are_not_guessed():
    points = cloud(lidar(60, 32, 90))[[0, 1, 2, 6, 12, 13, 14, 15, 16, 20, 31]]
    assert rays(points).is_hit.all()


@pytest.mark.parametrize('is_optical', [False, True])
def test_a_stated_view_clears_the_sky_and_never_reaches_through_a_wall(is_optical):
    points = cloud(lidar(30, 16)).reshape(-1, 3)
    points = points[np.isfinite(points).all(axis=1)]
    turn = TO_OPTICAL if is_optical else np.eye(3)
    found = rays((points @ turn.T)[None], is_optical=is_optical, scan_field_of_view=(360, -15, 15))
    directions, ranges = found.directions[~found.is_hit] @ turn, found.ranges[~found.is_hit]
    assert np.abs(np.degrees(np.arcsin(directions[:, 2]))).max() < 15
    assert (ranges <= YARD.ranges(ORIGIN, directions, 20) + 0.3).all()
    assert np.count_nonzero(ranges == 20) > 1500


@pytest.mark.parametrize('view', [(360, -90, 90), (360, -7, 52), (80, -22, 22)])
def test_the_sky_is_each_cell_of_a_stated_view_that_holds_no_return(view):
    width, lowest, highest = view
    shape = [math.ceil(span / 1.5) for span in (width, highest - lowest)]

    def counts(vectors):
        x, y, z = vectors.T
        around = np.degrees(np.arctan2(y, x)).clip(-width / 2, width / 2)
        up = np.degrees(np.arctan2(z, np.hypot(x, y))).clip(lowest, highest)
        return np.histogram2d(around, up, shape, [(-width / 2, width / 2), (lowest, highest)])[0]

    points = 5 * np.random.default_rng(0).normal(size=(5000, 3))
    in_rows = points[np.argsort(np.arctan2(points[:, 1], points[:, 0]))]
    for order in (points, in_rows, in_rows[::-1]):
        found = rays(order[None], scan_field_of_view=view)
        assert np.array_equal(counts(found.directions[found.returns :]), counts(points) == 0)


def test_an_empty_cloud_is_all_sky_only_if_the_view_is_stated():
    assert len(rays(np.empty((1, 0, 3))).ranges) == 0
    assert set(rays(np.empty((1, 0, 3)), scan_field_of_view=(90, -20, 20)).ranges) == {20}


def test_propellers_are_ignored_and_far_points_only_clear():
    found = rays(np.array([[[0.3, 0.3, 0.1], [0, 3, 0], [0, 0, 50]]]))
    assert (found.ranges.tolist(), found.is_hit.tolist()) == ([3, 20], [True, False])


@pytest.mark.parametrize('view', [(360, 15, -15), (0, -15, 15), (90, -9, 9, 90, -9, 9), (360, 30)])
def test_a_view_that_makes_no_sense_is_refused(view):
    with pytest.raises(InputError, match='scan_field_of_view'):
        SensorConfig(scans=('points',), scan_field_of_view=view)
