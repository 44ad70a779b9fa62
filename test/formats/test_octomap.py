import contextlib
import struct

import numpy as np
import pytest

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.octomap import read_octomap

UNKNOWN, FREE, OCCUPIED = range(3)
LOW = np.array([-5, -3, 2])


def encode(cells, resolution=0.25):
    """A .bt file of an array of states whose first cell is LOW, pruned as OctoMap prunes."""

    def node(corner, side):
        first = np.clip(corner - LOW, 0, cells.shape)
        part = cells[tuple(map(slice, first, np.clip(corner - LOW + side, 0, cells.shape)))]
        if not part.any():
            return UNKNOWN, b'', 0
        if part.size == side**3 and part.min() == part.max():
            return int(part.max()), b'', 1
        half = side // 2
        steps = [(x, y, z) for z in (0, half) for y in (0, half) for x in (0, half)]
        states, bodies, counts = zip(*(node(corner + step, half) for step in steps), strict=True)
        word = sum(state << 2 * n for n, state in enumerate(states))
        return 3, struct.pack('<H', word) + b''.join(bodies), 1 + sum(counts)

    _, body, size = node(np.full(3, -32768), 65536)
    return header(size, resolution) + body


def header(size, resolution=0.25):
    text = f'# Octomap OcTree binary file\n#\nid OcTree\nsize {size}\nres {resolution}\ndata\n'
    return text.encode()


@pytest.fixture
def cells():
    states = np.random.default_rng(1).choice(3, (12, 10, 8), p=[0.05, 0.9, 0.05])
    states[5:9, 3:7, 2:6], states[1:5, 3:7, 2:6] = OCCUPIED, FREE  # each is pruned to one leaf
    return states


@pytest.fixture
def file(tmp_path, cells):
    (tmp_path / 'scan.bt').write_bytes(encode(cells))
    return tmp_path / 'scan.bt'


@pytest.mark.parametrize('unknown', [0, 0.5, 1])
def test_each_cell_keeps_its_place_and_state(file, cells, unknown):
    risk_map = read_octomap(file, unknown_risk=unknown)
    assert (risk_map.origin, risk_map.voxel_size) == (tuple(LOW / 4), (0.25,) * 3)
    assert np.array_equal(risk_map.risk, np.array([unknown, 0, 1])[cells])


def test_unknown_space_is_closed_by_default_even_beyond_the_tree(file):
    risk = read_octomap(file, voxel_size=100, bounds=((8000, 0, 0), (9000, 100, 100))).risk
    assert risk.min() == 1


def test_other_voxel_sizes_take_the_worst_of_the_cells_that_they_overlap(file, cells):
    fine = np.kron(np.array([0.5, 0, 1])[cells], np.ones((2, 2, 2)))
    expected = np.pad(fine, [(0, 0), (0, 1), (0, 0)], constant_values=0.5)
    expected = expected.reshape(8, 3, 7, 3, 16, 1).max(axis=(1, 3, 5))
    risk_map = read_octomap(file, voxel_size=(0.375, 0.375, 0.125), unknown_risk=0.5)
    assert np.array_equal(risk_map.risk, expected)


def test_a_real_scan_has_the_voxels_that_octomap_counts(data):
    risk_map = read_octomap(data / 'octomap' / 'geb079.bt', unknown_risk=0)
    assert np.count_nonzero(risk_map.risk) == 185_673


@pytest.mark.parametrize(
    ('content', 'cause'),
    [
        (b'# Octomap OcTree file\nid OcTree\nsize 1\nres 1\ndata\n', 'convert_octree'),
        (header(0), 'empty'),
        (header(2, 'nan') + b'\2\0', 'resolution'),
        (header(2, '0,1') + b'\2\0', 'header'),
        (header(5) + b'\3\0', 'ends before'),
        (header(5) + b'\2\0', 'header says 5'),
        (header(42) + b'\3\0' * 40 + b'\2\0', 'levels deep'),
        (header(2) + b'\2\0', 'above the limit'),
    ],
)
def test_bad_files_are_refused_by_cause(tmp_path, content, cause):
    (tmp_path / 'bad.bt').write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_octomap(tmp_path / 'bad.bt')


def test_damage_gives_a_map_or_a_clear_error(file):
    rng, clean = np.random.default_rng(0), file.read_bytes()
    for _ in range(200):
        damaged = bytearray(clean)
        for at in rng.integers(len(clean), size=rng.integers(1, 4)):
            damaged[at] = rng.integers(256)
        file.write_bytes(damaged[: rng.choice([len(clean), rng.integers(len(clean))])])
        with contextlib.suppress(InputError):
            assert read_octomap(file, bounds=((-2, -2, 0), (2, 2, 3)), voxel_size=0.5).risk.size


def test_a_tree_with_no_free_cell_is_named(tmp_path, caplog):
    (tmp_path / 'a.bt').write_bytes(header(2) + bytes([0b10, 0]))
    assert read_octomap(tmp_path / 'a.bt', voxel_size=4096).risk.min() == 1
    assert '--unknown-risk' in caplog.text
