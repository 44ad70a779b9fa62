import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk.solids import Box, Capsule, Cone, Cylinder, Ellipsoid, HalfSpace, Mesh

GRID = Grid((9, 8, 7), (0.7, 0.8, 1.0), (-3.1, -3.3, -3.4))
UNIT = Grid((8, 8, 8), (1, 1, 1), (-4, -4, -4))
CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


def pose_at(position, rotation=None):
    pose = np.eye(4)
    pose[:3, 3] = position
    if rotation is not None:
        pose[:3, :3] = rotation.as_matrix()
    return pose


def random_pose(seed):
    rng = np.random.default_rng(seed)
    return pose_at(rng.uniform(-1.5, 1.5, 3), Rotation.from_quat(rng.normal(size=4)))


def voxels(solid, pose=None, grid=UNIT):
    blocked = np.zeros(grid.shape, dtype=bool)
    solid.block(blocked, grid, np.eye(4) if pose is None else pose)
    return blocked


def hull_triangles(points):
    """Facing outwards."""
    hull = ConvexHull(points)
    corners = points[hull.simplices]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inwards = (normals * hull.equations[:, :3]).sum(axis=1) < 0
    corners[inwards] = corners[inwards, ::-1]
    return corners


def cube(size, centre=0):
    return hull_triangles(CORNERS * size + centre)


def by_linear_programs(points, grid):
    """Each voxel that holds a convex combination of the points."""
    found = np.zeros(grid.shape, dtype=bool)
    units = grid.to_voxel_units(points)
    for index in map(np.array, np.ndindex(grid.shape)):
        if (index < units.max(axis=0)).all() and (index + 1 > units.min(axis=0)).all():
            found[tuple(index)] = linprog(
                np.zeros(len(units)),
                A_ub=np.vstack([units.T, -units.T]),
                b_ub=np.r_[index + 1, -index],
                A_eq=np.ones((1, len(units))),
                b_eq=[1],
                method='highs',
            ).success
    return found


@pytest.mark.parametrize('seed', range(3))
def test_a_turned_box_is_exact_as_a_shape_and_as_a_mesh(seed):
    size, pose = [(3, 2.5, 2.8), (5, 0.01, 2), (0.02, 0.03, 7)][seed], random_pose(seed)
    expected = by_linear_programs(CORNERS * size @ pose[:3, :3].T + pose[:3, 3], GRID)
    assert np.array_equal(voxels(Box(size), pose, GRID), expected)
    assert np.array_equal(voxels(Mesh(cube(1), size), pose, GRID), expected)


@pytest.mark.parametrize('seed', range(3))
def test_a_triangle_is_exact(seed):
    corners = np.random.default_rng(seed).uniform(-4, 4, (3, 3))
    expected = by_linear_programs(corners, GRID)
    assert expected.any()
    assert np.array_equal(voxels(Mesh(corners[None]), grid=GRID), expected)


def _cone(x, y, z):
    return np.maximum((np.hypot(x, y) * 4 + (z - 2) * 2) / np.hypot(4, 2), -2 - z)


# Negative inside, and changing by at most one for each metre.
CURVED = {
    Ellipsoid((2.2, 2.2, 2.2)): lambda x, y, z: np.sqrt(x**2 + y**2 + z**2) - 2.2,
    Ellipsoid((3, 1, 2)): lambda x, y, z: np.sqrt((x / 3) ** 2 + y**2 + (z / 2) ** 2) - 1,
    Cylinder(1.5, 4): lambda x, y, z: np.maximum(np.hypot(x, y) - 1.5, abs(z) - 2),
    Cylinder(3, 0.2): lambda x, y, z: np.maximum(np.hypot(x, y) - 3, abs(z) - 0.1),
    Capsule(1, 3): lambda x, y, z: np.sqrt(x**2 + y**2 + np.maximum(abs(z) - 1.5, 0) ** 2) - 1,
    Cone(2, 4): _cone,
    HalfSpace((0, 3, 4)): lambda x, y, z: 0.6 * y + 0.8 * z,
}


@pytest.mark.parametrize('seed', range(3))
@pytest.mark.parametrize('solid', CURVED, ids=repr)
def test_a_solid_blocks_what_it_reaches_and_no_more(solid, seed):
    pose = random_pose(seed)
    lattice = np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=3))) / 2
    indices = np.array(list(np.ndindex(GRID.shape)))
    deepest = np.full(indices.shape, 0.5)
    for width in (1, 0.4, 0.15, 0.05):  # close in on each voxel's deepest point
        tries = np.clip(deepest[:, None] + lattice * width, 0, 1)
        local = (GRID.to_metres(indices[:, None] + tries) - pose[:3, 3]) @ pose[:3, :3]
        depths = CURVED[solid](*np.moveaxis(local, -1, 0))
        deepest = tries[np.arange(len(tries)), depths.argmin(axis=1)]
    depth, blocked = depths.min(axis=1), voxels(solid, pose, GRID).ravel()
    assert (depth < 0).sum() > 20
    assert blocked[depth < -1e-5].all()
    assert not blocked[depth > 0.02].any()


def test_a_large_sphere_stands_off_by_less_than_the_documented_share():
    grid = Grid((60, 60, 60), (1, 1, 1), (-30.3, -30.2, -30.1))
    centres = grid.centre_of(np.moveaxis(np.indices(grid.shape), 0, -1))
    distance = np.linalg.norm(np.maximum(np.abs(centres) - 0.5, 0), axis=-1)
    blocked = voxels(Ellipsoid((28, 28, 28)), pose_at(0, Rotation.from_rotvec([1, 2, 3])), grid)
    assert blocked[distance < 28].all()
    assert distance[blocked].max() < 28 * 1.003


@pytest.mark.parametrize('solid', [Box((4, 4, 4)), Mesh(cube(4))], ids=['box', 'mesh'])
@pytest.mark.parametrize('turn', [0, 90])
def test_faces_on_voxel_faces_block_nothing_beyond(solid, turn):
    blocked = voxels(solid, pose_at(0, Rotation.from_euler('z', turn, degrees=True)))
    assert blocked[2:6, 2:6, 2:6].all()
    assert blocked.sum() == 64


@pytest.mark.parametrize('axis', range(3))
@pytest.mark.parametrize('tilt', [0, 1e-12, 1e-7, 1e-5, 1e-3])
def test_a_wall_without_thickness_between_two_voxels_has_no_hole(axis, tilt):
    square = np.array([[0, -5, -5], [0, 5, -5], [0, 5, 5], [0, -5, 5]], dtype=float)
    sheet = np.roll(square[np.array([[0, 1, 2], [0, 2, 3]])], axis, axis=2)
    pose = pose_at(0, Rotation.from_rotvec([tilt, tilt, tilt]))
    for wall in (Mesh(sheet), Box(tuple(np.roll([0, 10, 10], axis)))):
        assert voxels(wall, pose).any(axis=axis).all()


def test_a_wire_without_thickness_along_voxel_edges_blocks():
    diagonal = pose_at(0, Rotation.from_euler('z', 45, degrees=True))
    for wire in (Cylinder(0, 20), Capsule(0, 20), Box((0, 0, 20)), Ellipsoid((0, 0, 10))):
        assert voxels(wire, diagonal).any(axis=(0, 1)).all()


def scrambled(triangles):
    flip = np.random.default_rng(0).random(len(triangles)) < 0.5
    return np.where(flip[:, None, None], triangles[:, ::-1], triangles)


FIN = np.array([[[-3, -3, -3], [-3, -3, 3], [-3, -3.5, 0]]], dtype=float)


@pytest.mark.parametrize(
    'triangles',
    [
        cube(6)[:, ::-1],
        scrambled(cube(6)),
        np.vstack([cube(6), cube(4.5, 0.1)]),
        np.vstack([scrambled(cube(6)), scrambled(cube(4.5, 0.1))]),
        np.vstack([cube(6), FIN]),
        np.vstack([cube((3, 6, 6), (-1.5, 0, 0)), cube((3, 6, 6), (1.5, 0, 0))]),
        cube(1000),
    ],
    ids=['inside out', 'scrambled', 'overlap', 'scrambled overlap', 'fin', 'shared wall', 'huge'],
)
def test_closed_meshes_are_filled(triangles):
    assert voxels(Mesh(triangles))[1:7, 1:7, 1:7].all()


def test_a_sealed_room_and_an_open_box_stay_hollow():
    room = voxels(Mesh(np.vstack([cube(8), cube(4)[:, ::-1]])))
    assert not room[2:6, 2:6, 2:6].any()
    assert room.sum() == 8**3 - 4**3
    open_box = cube(5)[(cube(5)[:, :, 0] < 0).any(axis=1)]
    assert voxels(Mesh(open_box)).sum() == 6**3 - 5 * 4**2


def test_a_ring_is_filled_and_its_hole_is_not():
    trimesh = pytest.importorskip('trimesh')
    ring = trimesh.creation.torus(2.4, 1.1, major_sections=48, minor_sections=32)
    grid, pose = Grid((36, 36, 36), (0.25,) * 3, (-4.5,) * 3), random_pose(1)
    blocked = voxels(Mesh(np.array(ring.triangles)), pose, grid)
    centres = grid.centre_of(np.moveaxis(np.indices(grid.shape), 0, -1))
    x, y, z = np.moveaxis((centres - pose[:3, 3]) @ pose[:3, :3], -1, 0)
    distance = np.hypot(np.hypot(x, y) - 2.4, z) - 1.1
    assert blocked[distance < 0.1].all()
    assert not blocked[distance > 0.25 * 3**0.5 / 2 + 0.01].any()


@pytest.mark.parametrize('solid', [Box((1, 1, 1)), Ellipsoid((1, 1, 1)), Mesh(cube(1))])
@pytest.mark.parametrize('far', [-1e9, -5, 5, 1e9])
def test_a_solid_beyond_the_map_blocks_nothing(solid, far):
    assert not voxels(solid, pose_at((far, 0, 0))).any()
