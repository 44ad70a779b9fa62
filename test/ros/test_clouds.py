import array
import itertools

import numpy as np
import pytest
from scipy.spatial import KDTree
from transforms3d.euler import euler2mat

pytest.importorskip('rclpy')

from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from scenes import cluttered
from voxel_risk_planner import Planner, PlanningError, RiskMap
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk import boxes
from voxel_risk_planner.risk.overlay_cloud import overlay_from_cloud
from voxel_risk_planner.risk.point_cloud import CloudConfig, map_from_cloud, patch_from_cloud
from voxel_risk_planner.ros.conversions import clouds

RISK = np.random.default_rng(0).random((6, 5, 4), np.float32)
MAP = RiskMap(RISK, (0.1, 0.2, 0.5), (-3, 7.3, 0))
ROWS = np.column_stack([MAP.grid.centre_of(np.argwhere(RISK > -1)), RISK.ravel()])
BOX = {'voxel_size': 1, 'bounds': (0, 0, 0, 8, 8, 8)}


def cloud(rows, kind='<f4', order=('x', 'y', 'z', 'risk'), pad=0, height=1, row_pad=0):
    rows = np.array(rows, float, ndmin=2)
    order = [name for name in order if name != 'risk' or rows.shape[1] == 4]
    size, width = np.dtype(kind).itemsize, len(rows) // height
    offsets = [pad + n * (size + pad) for n in range(len(order))]
    layout = {'names': order, 'formats': [kind] * len(order), 'offsets': offsets}
    points = np.zeros(len(rows), layout | {'itemsize': offsets[-1] + size + pad})
    for name, column in zip(('x', 'y', 'z', 'risk'), rows.T, strict=False):
        points[name] = column
    data = b''.join(row.tobytes() + b'\xff' * row_pad for row in points.reshape(height, width))
    datatype = PointField.FLOAT32 if size == 4 else PointField.FLOAT64
    return PointCloud2(
        height=height,
        width=width,
        fields=[
            PointField(name=name, offset=offset, datatype=datatype, count=1)
            for name, offset in zip(order, offsets, strict=True)
        ],
        is_bigendian=kind[0] == '>',
        point_step=points.itemsize,
        row_step=width * points.itemsize + row_pad,
        data=array.array('B', data),
    )


def read(message, to_map=None, **config):
    to_map = np.eye(4) if to_map is None else to_map
    found = map_from_cloud(clouds.decode(message), to_map, CloudConfig(**config))
    return found if isinstance(found, RiskMap) else found.dense()


def assert_same(found, expected):
    assert np.array_equal(found.risk, expected.risk)
    assert found.voxel_size == pytest.approx(expected.voxel_size, rel=1e-5)
    assert found.origin == pytest.approx(expected.origin, abs=1e-4)


@pytest.mark.parametrize('kind', ['<f4', '>f4', '<f8', '>f8'])
@pytest.mark.parametrize(
    'layout',
    [{}, {'order': ('risk', 'z', 'rgb', 'x', 'y'), 'pad': 3}, {'height': 6, 'row_pad': 5}],
)
def test_any_layout(kind, layout):
    assert_same(read(cloud(np.random.default_rng(1).permutation(ROWS), kind, **layout)), MAP)


def test_round_trips():
    rng = np.random.default_rng(0)
    for origin in [None] * 30 + [(465000.1, 5247000.3, 400)] * 5:
        risk_map = cluttered(rng)
        if min(risk_map.grid.shape) > 1:
            risk_map = RiskMap(risk_map.risk, risk_map.voxel_size, origin or risk_map.origin)
            assert_same(read(clouds.encode(risk_map, Header())), risk_map)
    flat = RiskMap(RISK[:, :, :1], 2)
    assert_same(read(clouds.encode(flat, Header())), flat)


def test_nan_and_repeated_points():
    rows = np.vstack([ROWS, ROWS[7] * [1, 1, 1, 0], [*ROWS[9, :3], 1], [np.nan] * 4])
    rows[3, 3] = rows[5, 0] = np.nan
    expected = RISK.copy()
    expected.ravel()[[3, 5, 9]] = 0.75, 0.75, 1
    assert np.array_equal(read(cloud(rows), unknown_risk=0.75).risk, expected)


def test_utm_coordinates_in_float32_are_read_only_if_they_can_tell_voxels_apart():
    coarse = RiskMap(RISK, 5, (465000, 5247000, 400))
    rows = np.column_stack([coarse.grid.centre_of(np.argwhere(RISK > -1)), RISK.ravel()])
    assert_same(read(cloud(rows)), coarse)
    with pytest.raises(PlanningError, match='float64'):
        read(cloud(np.add(ROWS, [465000, 5247000, 0, 0])), voxel_size=0.1)


def test_sparse_clouds():
    found = read(
        cloud([[1.5, 2.5, 3.5], [7.5, 0.5, 0.5], [99.5, 0.5, 0.5]]), background_risk=0.25, **BOX
    )
    assert np.argwhere(found.risk != 0.25).tolist() == [[1, 2, 3], [7, 0, 0]]
    assert (found.grid.shape, found.risk.max()) == ((8, 8, 8), 1)
    storm = [[*corner, 0.5] for corner in itertools.product((2.5, 3.5), repeat=3)]
    assert read(cloud(storm), **BOX).risk.sum() == 4
    assert read(cloud(storm), **BOX).grid.shape == (8, 8, 8)
    shifted = read(cloud([[1, 2.5, 3.5], [5, 2.5, 3.5]]), **BOX)
    assert (shifted.origin, shifted.risk.sum()) == ((-0.5, 0, 0), 2)
    masts = [[x, y, 0.5, 0.5] for x in (0.5, 6.5) for y in (0.5, 6.5)]
    assert read(cloud(masts), **BOX).risk.sum() == 2
    assert read(cloud([[1.1, 2.2, 3.3], [5.7, 2.5, 3.9]]), **BOX).risk.sum() == 2
    assert read(cloud([[1.5, 2.5, 3.5], [4.5, 2.5, 9.5]]), voxel_size=1).grid.shape == (4, 1, 7)
    assert not read(PointCloud2(), **BOX).risk.any()


def test_a_pruned_octomap_leaf_fills_its_whole_cube():
    found = read(cloud([[0.5, 0.5, 0.5], [3, 1, 1], [6, 6, 2]]), **BOX)
    expected = np.zeros((8, 8, 8))
    expected[0, 0, 0] = expected[2:4, :2, :2] = expected[4:, 4:, :4] = 1
    assert np.array_equal(found.risk, expected)


@pytest.mark.parametrize('angles', [(0, 0, 0), (0, 0, np.pi / 2), (0, 0, 0.4), (0.3, 0.2, 2)])
def test_a_map_or_patch_in_another_frame_hides_no_risk(angles):
    to_map, rng = np.eye(4), np.random.default_rng(0)
    to_map[:3, :3], to_map[:3, 3] = euler2mat(*angles), (10.03, -4, 2)
    inside = MAP.grid.to_metres(
        rng.integers(RISK.shape, size=(3000, 3)) + rng.uniform(0.15, 0.85, (3000, 3))
    )
    truth, placed = (
        RISK[tuple(MAP.grid.index_of(inside).T)],
        inside @ to_map[:3, :3].T + to_map[:3, 3],
    )
    found = read(cloud(ROWS), to_map)
    seen = found.risk[tuple(found.grid.index_of(placed).T)]
    assert (seen == truth).all() if angles[2] in (0, np.pi / 2) else (seen >= truth).all()

    planner = Planner(RiskMap(np.zeros((120, 120, 20)), MAP.voxel_size, (0, -15, 0)))
    planner.update(*patch_from_cloud(ROWS[:, :3], RISK.ravel(), to_map, planner.risk_map.grid)[:2])
    grid = planner.risk_map.grid
    kept = grid.contains(placed)
    assert kept.any()
    assert (planner.risk_map.risk[tuple(grid.index_of(placed[kept]).T)] >= truth[kept]).all()


def test_refusals_name_the_cause():
    truncated, flat = cloud(ROWS), cloud(ROWS)
    truncated.data, flat.fields = truncated.data[:-1], flat.fields[:2]
    for message, config, cause in (
        (truncated, {}, 'truncated'),
        (flat, {}, 'needs the fields x, y and z'),
        (cloud(ROWS * [1, 1, 1, 2]), {}, r'Risk must lie in \[0, 1\]'),
        (cloud(ROWS[1:]), {}, 'Set voxel_size and bounds'),
        (cloud(ROWS), {'max_voxels': 100}, 'above the limit'),
        (cloud([[0, 0, 0], [1e5, 1e5, 1e5]]), {'voxel_size': 1}, 'above the limit of 250,000,000'),
        (cloud([[np.nan] * 3]), BOX, 'finite'),
        (PointCloud2(), {}, 'empty'),
    ):
        with pytest.raises(PlanningError, match=cause):
            read(message, **config)


@pytest.mark.filterwarnings('error')
def test_fuzzed_clouds_give_a_map_or_a_clear_error():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(1500):
        message = cloud(ROWS, rng.choice(['<f4', '<f8']), height=int(rng.choice([1, 6])))
        for _ in range(rng.integers(1, 4)):
            number = int(rng.choice([0, 1, 3, 8, 17, 255, 2**31, 2**32 - 1]))
            field, name = (
                message.fields[rng.integers(4)],
                rng.choice(
                    [
                        'width',
                        'height',
                        'point_step',
                        'row_step',
                        'offset',
                        'datatype',
                        'data',
                        'data',
                        'order',
                    ]
                ),
            )
            if name == 'data':
                message.data[rng.integers(len(message.data))] = rng.integers(256)
            elif name == 'order':
                message.is_bigendian = True
            else:
                setattr(
                    field if hasattr(field, name) else message,
                    name,
                    number % 256 if name == 'datatype' else number,
                )
        try:
            read(message, max_voxels=10**5, **[{}, {'voxel_size': 0.1}, BOX][rng.integers(3)])
            outcomes.add('map')
        except PlanningError as error:
            outcomes.add(error.code.name)
    assert outcomes == {'map', 'INVALID_INPUT'}


WIDE = {'voxel_size': 1, 'bounds': (0, 0, 0, 300, 40, 10)}


def block(low, shape, risk, side=1.0):
    centres = (np.argwhere(np.ones(shape)) + 0.5) * side + low
    return np.column_stack([centres, np.broadcast_to(risk, len(centres))])


@pytest.mark.parametrize('low', [(-2, 5, 0), (282, 22, 0), (100, 10, -3), (100, 10, 0)])
def test_the_bounds_hold_for_a_rolling_lattice(low):
    rows = block(low, (20, 20, 10), np.random.default_rng(0).choice([0, 1], 4000))
    found = read(cloud(rows), **WIDE)
    inside = found.grid.contains(rows[:, :3])
    assert (found.grid.shape, found.risk.sum()) == ((300, 40, 10), rows[inside, 3].sum())


@pytest.mark.parametrize('shape', [(2, 2, 2), (1, 3, 10), (1, 1, 10), (1, 40, 10)])
@pytest.mark.parametrize('ys', [[0], [0, 15, 30]])
def test_evenly_spaced_blocks_are_no_lattice(shape, ys):
    lows = [(x, y, 0) for x in (10, 110, 210) for y in ys if y + shape[1] <= 40]
    rows = np.vstack([block(low, shape, 0.75) for low in lows])
    found = read(cloud(rows), **WIDE)
    assert (found.grid.shape, found.risk.sum()) == ((300, 40, 10), 0.75 * len(rows))


def test_blocks_far_apart_are_not_read_as_vast_voxels_without_settings_either():
    rows = np.vstack([block((x, 0, 0), (2, 2, 2), 0.75) for x in (0, 100, 200)])
    with pytest.raises(PlanningError, match='Set voxel_size and bounds'):
        read(cloud(rows))


@pytest.mark.parametrize(('side', 'shape'), [(1, (12, 9, 8)), (4, (9, 9, 2)), (0.5, (16, 16, 16))])
def test_a_whole_map_keeps_its_own_grid_whatever_the_settings(side, shape):
    whole = RiskMap(np.random.default_rng(0).choice([0, 1], shape), side)
    assert_same(read(clouds.encode(whole, Header()), **BOX), whole)


@pytest.mark.parametrize('side', [0.5, 2])
def test_the_bounds_hold_for_a_window_of_other_cells_too(side):
    rows = block((10, 10, 0), (8, 8, 4), 0, side)
    rows[rows[:, 0] < 12, 3] = 1
    wanted = np.full((300, 40, 10), 0.25)
    wanted[10 : 10 + int(8 * side), 10 : 10 + int(8 * side), : int(4 * side)] = 0
    wanted[10:12][wanted[10:12] == 0] = 1
    assert np.array_equal(read(cloud(rows), background_risk=0.25, **WIDE).risk, wanted)


def test_each_zone_of_an_overlay_has_its_own_lattice():
    zones = [
        ((0, 0, 0), (2, 8, 2), 5),
        ((52, 3, 0), (3, 3, 2), 5),
        ((80, 0, 0), (4, 9, 5), 2),
        ((100, 2, 2), (3, 3, 3), 1),
    ]
    wanted = np.zeros((300, 40, 10))
    wanted[200, 20, 5] = 1
    for low, shape, side in zones:
        wanted[tuple(map(slice, low, np.add(low, np.multiply(shape, side))))] = 1
    rows = np.vstack(
        [[200.5, 20.5, 5.5, 1], *(block(low, shape, 1, side) for low, shape, side in zones)]
    )
    for config in ({}, {'voxel_size': 0.5}):
        assert np.array_equal(
            covered(rows, Grid(wanted.shape, (1, 1, 1), (0, 0, 0)), **config), wanted
        )


def covered(rows, grid, to_map=None, **config):
    to_map = np.eye(4) if to_map is None else to_map
    flat, risk = overlay_from_cloud(clouds.decode(cloud(rows)), to_map, CloudConfig(**config))(grid)
    values = np.zeros(grid.shape)
    values.reshape(-1)[flat] = risk
    return values


@pytest.mark.parametrize('side', [0.3, 1, 5, (2, 2, 1), (8, 8, 20)])
@pytest.mark.parametrize('turn', [0, 0.5])
@pytest.mark.parametrize('config', [{}, {'voxel_size': 0.25}])
def test_an_overlay_covers_its_zone_on_any_grid_without_holes(side, turn, config):
    rng, to_map = np.random.default_rng(0), np.eye(4)
    to_map[:3, :3] = euler2mat(0, 0, turn)
    rows = block((3, 3, 0), (7, 7, 3), 1, np.array(side))
    rows = rows[np.hypot(*(rows[:, :2] - rows[:, :2].mean(axis=0)).T) < 3.3 * np.max(side)]
    inside = rng.choice(rows[:, :3], 3000) + rng.uniform(-0.45, 0.45, (3000, 3)) * side
    inside = inside @ to_map[:3, :3].T
    for grid in (
        Grid((90, 90, 30), (0.7,) * 3, (-20, 0, 0)),
        Grid((20, 20, 9), (4, 4, 2), (-19, 1, 0)),
    ):
        values, seen = covered(rows, grid, to_map, **config), inside[grid.contains(inside)]
        assert values[tuple(grid.index_of(seen).T)].all()
        apart, _ = KDTree(rows[:, :3] @ to_map[:3, :3].T).query(grid.centre_of(np.argwhere(values)))
        assert apart.max() <= np.linalg.norm(np.add(side, grid.voxel_size))


@pytest.mark.parametrize('config', [{}, {'voxel_size': 1}])
def test_an_overlay_of_a_maps_own_voxels_covers_just_those(config):
    rng, grid = np.random.default_rng(0), Grid((300, 40, 10), (1, 1, 1), (0, 0, 0))
    masts = np.vstack([block((x, y, 0), (1, 1, 10), 1) for x in (5, 25) for y in (3, 30)])
    row = np.vstack([block((x, 0, 0), (1, 1, 10), 1) for x in (10, 110, 210)])
    scattered = [block(rng.integers(grid.shape), (1, 1, 1), 0.5) for _ in range(12)]
    for rows in (
        masts,
        row,
        block((15, 3, 0), (1, 3, 9), 1),
        *(np.vstack(scattered[:n]) for n in (1, 2, 12)),
    ):
        wanted = np.zeros(grid.shape)
        wanted[tuple(grid.index_of(rows[:, :3]).T)] = rows[:, 3]
        assert np.array_equal(covered(rows, grid, **config), wanted)
    measured = rng.uniform(0, 10, (200, 3))
    assert covered(measured, grid, **config).sum() == len(np.unique(measured // 1, axis=0))


@pytest.mark.parametrize('side', [0, 0.2])
@pytest.mark.parametrize('is_uniform', [False, True])
def test_a_large_cloud_marks_each_voxel_with_its_worst_point(side, is_uniform):
    grid, rng = Grid((40, 30, 20), (0.2, 0.2, 0.2), (-3, 1, 0.4)), np.random.default_rng(0)
    voxels = rng.integers(-2, np.add(grid.shape, 2), (23_456, 3))
    points = grid.centre_of(voxels) + (0 if side else rng.uniform(-0.099, 0.099, voxels.shape))
    risk = np.float32(np.ones(len(points)) if is_uniform else rng.uniform(0.1, 1, len(points)))
    expected, inside = np.zeros(grid.shape, 'f4'), grid.contains(points)
    np.maximum.at(expected, tuple(voxels[inside].T), risk[inside])
    flat, worst = boxes.covered(grid, points, np.full(3, side / 2), risk)
    assert flat.tolist() == np.flatnonzero(expected).tolist()
    assert (worst == expected.ravel()[flat]).all()
    if side:  # One late box that straddles a face marks the voxel beyond it too.
        points[-1], risk[-1] = grid.to_metres([5.5, 5.5, 6]), 1
        flat, worst = boxes.covered(grid, points, np.full(3, side / 2), risk)
        assert (
            worst[np.isin(flat, np.ravel_multi_index((5, 5, [5, 6]), grid.shape))] == [1, 1]
        ).all()
