"""What rays make of the voxels, against a test of every ray with every voxel's box."""

import numpy as np
import pytest

from unknown_worlds import World, crossing, lidar
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.sensing.scan_map import CROSSED, HIT, ScanMap
from voxel_risk_planner.sensing.sensor import Rays

GRID = Grid.covering((-8, -8, -3.2), (8, 8, 5), 0.5)
ORIGIN = np.array([0.1, 0.2, 2.1])


def blank(grid=GRID):
    scans = ScanMap(grid)
    scans.set_mapped(np.zeros(grid.shape, bool))
    return scans


def look(scans, boxes, origin=ORIGIN, sensor=lidar(60, 32, 200)):  # noqa: B008
    directions = sensor.directions.reshape(-1, 3)
    ranges = World.of(boxes, origin, origin).ranges(origin, directions, 20)
    return scans.cast(
        Rays(origin, directions, ranges.clip(max=20), ranges < 20, len(ranges)), origin
    )


def at(array, point):
    return array[tuple(GRID.index_of(np.array(point, float)))]


@pytest.mark.parametrize('seed', range(12))
def test_rays_cross_exactly_the_voxels_whose_boxes_they_meet(seed):
    rng = np.random.default_rng(seed)
    grid = Grid.covering((0, 0, 0), (6, 5, 4), rng.uniform(0.3, 1, 3))
    origin, directions = rng.uniform(-2, 7, 3), rng.normal(size=(40, 3))
    directions[rng.random((40, 3)) < 0.15] = 0
    directions = directions[directions.any(axis=1)]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    ranges, scans = rng.uniform(0, 9, len(directions)), blank(grid)
    for direction, metres in zip(directions, ranges, strict=True):
        scans.cast(Rays(origin, direction[None], metres[None], np.zeros(1, bool), 1), origin)

    wanted = np.zeros(grid.shape, bool)
    for voxel in np.ndindex(grid.shape):
        low = grid.to_metres(np.array(voxel, float)) - origin
        with np.errstate(all='ignore'):
            enters, leaves = crossing(low, low + grid.voxel_size, 1 / directions.T)
        wanted[voxel] = (enters < np.minimum(leaves, ranges)).any()
    assert np.array_equal(scans.flags & CROSSED != 0, wanted)


def test_a_hit_stays_out_of_view_and_goes_when_rays_pass_through_it():
    scans, van = blank(), [[4.1, -1, 0, 6, 1, 3]]
    look(scans, van)
    assert at(scans.solid, (4.2, 0.2, 2.1))
    assert not at(scans.flags, (7, 0.2, 2.1))
    for _ in range(30):
        look(scans, [[2.1, -3, 0, 2.2, 3, 9]])
    assert at(scans.solid, (4.2, 0.2, 2.1))
    stays = [look(scans, []) is None or at(scans.solid, (4.2, 0.2, 2.1)) for _ in range(3)]
    assert stays == [True, True, False]
    for _ in range(20):
        look(scans, [])
    assert not scans.solid[:, :, GRID.index_of(np.array([0, 0, 0.6]))[2] :].any()


def test_a_wire_outlives_the_scans_whose_beams_miss_it():
    scans, ray = blank(), np.array([[1.0, 0, 0]])
    scans.cast(Rays(ORIGIN, ray, np.array([4.1]), np.array([True]), 1), ORIGIN)
    for _ in range(15):
        scans.cast(
            Rays(np.add(ORIGIN, (0, 0, 0.1)), ray, np.array([20.0]), np.array([False]), 1), ORIGIN
        )
    assert at(scans.flags, (4.2, 0.2, 2.1)) & HIT


def test_all_beneath_the_ground_is_closed_though_only_rings_of_it_are_seen():
    scans = blank()
    look(scans, [[2, 2, 3, 7, 7, 3.2]], sensor=lidar(60, 8, 200))
    ground = GRID.index_of(np.zeros(3))[2]
    assert scans.solid[:, :, :ground].all()
    assert not at(scans.solid, (4, 4, 1.5))  # A roof is no ground.


def test_a_ray_opens_presumed_ground_where_the_land_falls_away():
    scans, down = blank(), np.array([[0.8, 0, -0.6]])
    look(scans, [], sensor=lidar(60, 8, 200))
    assert at(scans.solid, (5.7, 0.2, -2.1))
    scans.cast(Rays(ORIGIN, down, np.array([8.0]), np.array([True]), 1), ORIGIN)
    assert not at(scans.solid, (5.7, 0.2, -2.1))


def test_the_changes_that_are_returned_add_up_to_the_solids():
    scans, rng, shown = blank(), np.random.default_rng(0), np.zeros(GRID.shape, bool)
    for _ in range(12):
        corner = np.append(rng.uniform(2, 6, 2), 0)
        origin = rng.uniform((-6, -6, 0.5), (1, 1, 4))
        shown.reshape(-1)[look(scans, [[*corner, *corner + 1.5]], origin)] ^= True
        assert np.array_equal(shown, scans.solid)


def test_level_ground_in_a_face_stays_in_one_layer_despite_noise():
    grid, rng = Grid.covering((-8, -8, -1), (8, 8, 5), 0.5), np.random.default_rng(0)
    scans, directions = blank(grid), lidar(60, 32, 200).directions[:8].reshape(-1, 3)
    ranges = -ORIGIN[2] / directions[:, 2] + rng.normal(0, 0.02, len(directions))
    scans.cast(Rays(ORIGIN, directions, ranges, ranges < 20, len(ranges)), ORIGIN)
    assert np.flatnonzero((scans.flags & HIT).any(axis=(0, 1))).tolist() == [1]


def test_an_empty_ray_ends_at_a_hit_that_is_too_near_to_measure():
    scans, ray = blank(), np.array([[1.0, 0, 0]])
    scans.cast(Rays(ORIGIN, ray, np.array([0.6]), np.array([True]), 1), ORIGIN)
    for _ in range(30):
        scans.cast(Rays(ORIGIN, ray, np.array([20.0]), np.array([False]), 0), ORIGIN)
    assert (at(scans.solid, (0.7, 0.2, 2.1)), at(scans.flags, (3, 0.2, 2.1))) == (True, 0)
