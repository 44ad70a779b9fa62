"""Maps that hold only what a sensor has hit."""

import itertools

import numpy as np
import pytest

from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, evaluate
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk.overlay_cloud import overlay_from_cloud
from voxel_risk_planner.risk.point_cloud import Cloud, CloudConfig, map_from_cloud
from voxel_risk_planner.scanned_ground import shows_ground, with_ground

SIDE = 0.4
BOUNDS = (-24.0, -24.0, -4.0, 24.0, 24.0, 12.0)
GRID = Grid.covering(BOUNDS[:3], BOUNDS[3:], SIDE)
CLOUD = CloudConfig(voxel_size=(SIDE,), bounds=BOUNDS)


def rings(level=-0.2, slope=0.0, noise=0.02):
    """A lidar's hits on the ground: blind beneath the vehicle, and ever sparser further out."""
    radii, angles = np.meshgrid([3, 3.5, 4.2, 5.2, 7, 10, 16], np.radians(np.arange(0, 360, 0.5)))
    x, y = (radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()
    return np.column_stack(
        [x, y, level + slope * x + np.random.default_rng(0).normal(0, noise, len(x))]
    )


def block(low, high):
    axes = [np.arange(a, b + 0.01, SIDE / 2) for a, b in zip(low, high, strict=True)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def hit(*clouds, lift=0.0):
    risk = np.zeros(GRID.shape, np.float32)
    risk[tuple(GRID.index_of(np.vstack(clouds)).T)] = 1
    return RiskMap(risk, SIDE, np.add(GRID.origin, (0, 0, lift)))


@pytest.mark.parametrize(('level', 'slope'), [(-0.2, 0), (0, 0), (0.1, 0), (-0.2, 0.08)])
def test_heights_count_from_the_rings_of_a_lidar(level, slope):
    scanned = hit(rings(level, slope))
    route = Planner(scanned, PlannerConfig(min_height=3)).plan((-14, 1, 2), (14, 1, 2))
    cruise = route.path[np.abs(route.path[:, 0]) < 8]
    heights = cruise[:, 2] - level - slope * cruise[:, 0]
    assert 3 - SIDE < heights.min() < 4.5
    assert route.metrics.min_height < 2.3
    assert evaluate(scanned, route.path) == route.metrics
    assert scanned.risk[:, :, 0].max() == 0, "the caller's array is left alone"


@pytest.mark.parametrize('level', [-0.2, 0, 0.1])
def test_a_take_off_from_the_blind_spot_goes_straight_up(level):
    seen = block((0.5, -3, level), (6, 3, level))
    planner = Planner(hit(seen), PlannerConfig(clearance=1))
    path = planner.plan((0.2, 0.2, 0.1), (0.2, 0.2, 4)).path
    assert np.abs(path[path[:, 2] < 0.4, :2] - 0.2).max() < SIDE / 2
    assert path[:, 2].min() == 0.1


def test_no_route_leads_under_a_wall_whose_foot_is_unseen():
    wall = block((20, -23.9, 0.9), (20, 23.9, 11.9))
    planner = Planner(hit(rings(), wall), PlannerConfig(clearance=0.6))
    with pytest.raises(PlanningError, match='shut in'):
        planner.plan((0, 0, 2), (23, 0, 2))


def test_a_scanned_roof_is_flown_under_though_the_ground_beneath_it_is_unseen():
    scanned = hit(rings(), block((-4, -4, 3), (4, 4, 3)))
    route = Planner(scanned, PlannerConfig(clearance=0.5)).plan((0, 0, 0.1), (10, 0, 1))
    assert route.metrics.max_height < 2.5


def test_the_street_beside_a_roof_that_was_the_pad_stays_open():
    street = rings(level=-3)
    scanned = hit(block((-2, -2, -0.2), (2, 2, -0.2)), street[np.hypot(*street.T[:2]) > 6])
    route = Planner(scanned).plan((0, 0, 0.1), (13, 0, -2.5))
    assert route.metrics.min_height < 0.4


def test_unseen_ground_far_away_may_be_a_valley():
    risk = np.zeros((120, 8, 40))
    risk[:8, :, 14] = 1
    planner = Planner(RiskMap(risk, 1, (0, 0, -15)))
    assert planner.plan((4, 4, 1), (110, 4, -10)).path[-1, 2] == -10
    with pytest.raises(PlanningError, match='goal'):
        planner.plan((4, 4, 1), (30, 4, -10))


@pytest.mark.parametrize(
    'seen',
    [[block((-9, -9, -3), (9, 9, -3))], [block((-23.9, -23.9, 1), (23.9, 23.9, 1))]],
    ids=['wide', 'whole'],
)
def test_ground_is_found_in_a_frame_that_begins_elsewhere(seen):
    point = np.array([(15, 0, 405)])
    height = 5 - seen[0][0, 2]
    assert evaluate(hit(*seen, lift=400), point).min_height == pytest.approx(height, abs=SIDE)


def test_stray_hits_beneath_the_ground_make_no_pit():
    strays = np.array([(12, 1, -3.9), (-12, 1, -2), (3, 0.1, -3)])
    closed = with_ground(hit(rings(), strays))
    assert np.array_equal(closed.risk, with_ground(hit(rings())).risk)


@pytest.mark.parametrize('lift', [0, 400])
def test_a_slope_that_reaches_the_floor_is_ground(lift):
    points = block((-20, -20, 0), (20, 20, 0))
    points[:, 2] = np.maximum(points[:, 0] / 4, -3.9)
    height = evaluate(hit(points, lift=lift), [(16, 0, lift + 7)]).min_height
    assert height == pytest.approx(3, abs=SIDE)


def test_noisy_ground_in_fine_voxels_is_ground():
    risk = np.zeros((40, 40, 60))
    risk[5:30, 5:30, 16:20] = 1
    assert with_ground(RiskMap(risk, 0.1, (0, 0, -2))).risk[:, :, :17].all()


FLOATING = {
    'roof': np.s_[10:30, 10:30, 4],
    'bridge': np.s_[18:22, :, 3:5],
    'zone': np.s_[:, 5:35, 2:9],
    'ceiling': np.s_[:, :, 12],
    'storm layer': np.s_[2:, 2:, 3],
    'ramp': (np.arange(40), slice(16, 24), np.minimum(np.arange(40) // 3, 5)),
    'mast': np.s_[3, 3, 1:],
}


@pytest.mark.parametrize('name', FLOATING)
def test_what_floats_over_a_map_without_ground_is_no_ground(name):
    risk = np.zeros((40, 40, 20))
    risk[FLOATING[name]] = 1
    risk_map = RiskMap(risk)
    assert with_ground(risk_map) is risk_map


def test_a_map_that_is_more_than_hits_is_left_alone():
    scanned = hit(rings())
    assert with_ground(scanned) is not scanned
    graded, standing = scanned.risk.copy(), scanned.risk.copy()
    graded[5, 5, 30], standing[5, 5, :3] = 0.3, 1
    terrain = {'terrain': np.zeros(GRID.shape, bool)}
    for risk_map in (
        RiskMap(graded, SIDE, GRID.origin),
        RiskMap(standing, SIDE, GRID.origin),
        RiskMap(scanned.risk, SIDE, GRID.origin, layers=terrain),
        RiskMap(scanned.risk, 10, np.multiply(GRID.origin, 10 / SIDE)),
    ):
        assert with_ground(risk_map) is risk_map


def test_a_mappers_cloud_gets_the_same_ground_unless_that_is_turned_off():
    cloud = Cloud(rings(), None)
    found = map_from_cloud(cloud, np.eye(4), CLOUD)
    assert shows_ground(found)
    assert np.array_equal(found.dense().risk, with_ground(hit(rings())).risk)
    off = CloudConfig(voxel_size=(SIDE,), bounds=BOUNDS, find_ground=False)
    assert not shows_ground(map_from_cloud(cloud, np.eye(4), off))


@pytest.mark.parametrize('is_scan', [True, False])
@pytest.mark.parametrize('map_has_ground', [True, False])
def test_only_a_scan_over_a_map_without_ground_brings_its_own(is_scan, map_has_ground):
    points = block((-5, -5, -0.2), (5, 5, -0.2))
    cloud = Cloud(points, None if is_scan else np.ones(len(points), np.float32))
    voxels, _ = overlay_from_cloud(cloud, np.eye(4), CLOUD, lambda: map_has_ground)(GRID)
    assert (voxels % GRID.shape[2] == 0).any() == (is_scan and not map_has_ground)


def test_a_mappers_next_cloud_changes_just_the_voxels_that_differ():
    mast = block((5, 5, 1), (5, 5, 4))
    clouds = [mast, rings()[:900], rings(), np.vstack([rings(slope=0.08), mast]), mast]
    maps = [map_from_cloud(Cloud(points, None), np.eye(4), CLOUD) for points in clouds]
    for old, new in itertools.pairwise(maps):
        before, after = old.dense().risk.ravel(), new.dense().risk.ravel()
        voxels, risk = new.changes_from(old)
        assert np.array_equal(voxels, np.flatnonzero(before != after))
        assert np.array_equal(risk, after[voxels])


@pytest.mark.parametrize('density', [0.02, 0.1, 0.25])
@pytest.mark.parametrize('floor', [0, -2, -40])
def test_scattered_obstacles_are_no_ground(density, floor):
    risk = np.random.default_rng(0).random((40, 40, 12)) < density
    risk[:, :, 2] &= ~risk[:, :, 0]
    risk_map = RiskMap(risk, 1, (0, 0, floor))
    assert with_ground(risk_map) is risk_map
