"""Point clouds in each encoding, against the voxels of their own points."""

import struct

import numpy as np
import pytest

from voxel_risk_planner import load_map
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.scans.reader import read_scan

POINTS = np.random.default_rng(0).uniform((-4, -3, 0), (4, 3, 5), (200, 3)).astype('f4')
POINTS[100:] = POINTS[100]  # Repeats, for the compression to refer back to.


def lzf(data):
    """New bytes one by one, and a copy wherever the last four repeat."""
    out, at = b'', 0
    while at < len(data):
        n = 0
        while at >= 4 and n < 264 and at + n < len(data) and data[at + n] == data[at + n - 4]:
            n += 1
        if n < 3:
            out, at = out + b'\0' + data[at : at + 1], at + 1
        else:
            out, at = out + (bytes([n - 2 << 5, 3]) if n < 9 else bytes([224, n - 9, 3])), at + n
    return out


def pcd(encoding, points=POINTS):
    fields = [('ring', '<u2'), ('x', '<f4'), ('normal', '<f4', 3), ('z', '<f8'), ('y', '<f4')]
    table = np.zeros(len(points), fields)
    table['x'], table['y'], table['z'] = points.T
    header = (
        '# .PCD v0.7\nVERSION 0.7\nFIELDS ring x normal z y\nSIZE 2 4 4 8 4\nTYPE U F F F F\n'
        f'COUNT 1 1 3 1 1\nWIDTH {len(points)}\nHEIGHT 1\nVIEWPOINT 9 9 9 1 0 0 0\n'
        f'POINTS {len(points)}\nDATA {encoding}\n'
    )
    if encoding == 'ascii':
        return (header + ''.join(f'7 {x} 0 0 1 {z} {y}\n' for x, y, z in points)).encode()
    if encoding == 'binary':
        return header.encode() + table.tobytes() + bytes(100)  # PCL pads to a page.
    packed = lzf(b''.join(table[name].tobytes() for name, *_ in fields))
    return header.encode() + struct.pack('<II', len(packed), table.nbytes) + packed


def ply(encoding, points=POINTS, faces=()):
    header = (
        f'ply\nformat {encoding} 1.0\ncomment a scan\nelement camera 1\nproperty float focal\n'
        f'element vertex {len(points)}\nproperty uchar red\nproperty double x\nproperty float32 y\n'
        f'property float z\nelement face {len(faces)}\nproperty list uchar int vertex_indices\n'
        'property uchar flags\nend_header\n'
    )
    rows = [('f', [1.0]), *(('Bdff', [9, *p]) for p in points.tolist())]
    rows += [(f'B{len(face)}iB', [len(face), *face, 0]) for face in faces]
    if encoding == 'ascii':
        return (header + ''.join(' '.join(map(str, row)) + '\n' for _, row in rows)).encode()
    order = '>' if 'big' in encoding else '<'
    return header.encode() + b''.join(struct.pack(order + kind, *row) for kind, row in rows)


def las(path, points=POINTS, crs=None, classes=1):
    laspy = pytest.importorskip('laspy')
    header = laspy.LasHeader(version='1.4', point_format=6)
    header.scales, header.offsets = [1e-5] * 3, np.floor(points.min(axis=0))
    if crs:
        header.add_crs(pytest.importorskip('pyproj').CRS(crs))
    data = laspy.LasData(header)
    data.x, data.y, data.z = points.astype(float).T
    data.classification = np.broadcast_to(classes, len(points))
    data.write(path)
    return path


PLY_ENCODINGS = ['ascii', 'binary_little_endian', 'binary_big_endian']
FORMS = {
    **{f'{each}.pcd': pcd(each) for each in ('ascii', 'binary', 'binary_compressed')},
    **{f'{each}.ply': ply(each) for each in PLY_ENCODINGS},
    'windows.pcd': b'\xef\xbb\xbf' + pcd('ascii').replace(b'\n', b'\r\n'),
    'wide.ply': ply('ascii').decode().encode('utf-16'),
    'no_return.pcd': pcd('binary', np.vstack([POINTS, [np.nan] * 3])),
}


def written(folder, name):
    if name not in FORMS:
        return las(folder / name)
    (folder / name).write_bytes(FORMS[name])
    return folder / name


@pytest.mark.parametrize('name', [*FORMS, 'a.las', 'a.laz'])
def test_each_point_closes_its_voxel(tmp_path, name, caplog):
    file, out = written(tmp_path, name), tmp_path / 'map.nc'
    assert main(['convert', str(file), str(out), '--beneath', 'open']) == 0
    risk_map = load_map(out)
    found = risk_map.grid.centre_of(np.argwhere(risk_map.risk == 1))
    assert found.tolist() == np.unique(np.floor(POINTS * 2) / 2 + 0.25, axis=0).tolist()
    assert (risk_map.origin, risk_map.grid.shape) == ((-4, -3, 0), (16, 12, 10))
    assert 'never looked' in caplog.text


@pytest.mark.parametrize('encoding', PLY_ENCODINGS)
@pytest.mark.parametrize('faces', [[[0, 1, 2, 3]], [[0, 1, 4], [0, 1, 2, 3]]])
def test_a_mesh_has_no_holes_between_its_corners(tmp_path, encoding, faces):
    corners = np.array([(0, 1.2, 0), (9.9, 1.2, 0), (9.9, 1.2, 4.9), (0, 1.2, 4.9), (0, 3, 0)])
    (tmp_path / 'a.ply').write_bytes(ply(encoding, corners, faces))
    risk = read_scan(tmp_path / 'a.ply').risk
    assert (risk.shape, risk[:, 0].min(), risk[:, 1:, 1:].max()) == ((20, 5, 10), 1, 0)


def survey():
    """Ground at 401 m, a roof at 431 m, a lake that gave no return, and a bird."""
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 6000))
    z = np.where((abs(x - 30) < 10) & (abs(y - 30) < 10), 431, 401)
    points = np.column_stack([x, y, z])[(x < 60) | (y < 60)]
    return np.vstack([points, (10, 80, 900)]), [1] * len(points) + [18]


def test_an_airborne_scan_closes_what_is_beneath_it(tmp_path, caplog):
    points, classes = survey()
    corner = np.array([465_000, 5_247_000, 0])
    file = las(tmp_path / 'a.laz', points + corner, 'EPSG:32632', classes)
    risk_map = read_scan(file)
    assert risk_map.origin == (465_000, 5_247_000, 400)
    depth = (risk_map.risk == 1).sum(axis=2)
    assert (depth[11:19, 11:19] == 16).all()
    assert (depth[:8] == 1).all()  # No gap between the rays stands as a pillar.
    assert (depth[31:, 31:] == risk_map.grid.shape[2]).all()
    assert risk_map.grid.far_corner[2] == 462
    assert '--unknown-risk' in caplog.text
    assert risk_map.georeference.to_earth([corner])[0] == pytest.approx(
        (47.3752, 8.5364, 0), abs=1e-3
    )
    assert read_scan(file, unknown_risk=0.5).risk[40, 40] == pytest.approx(0.5)
    low = read_scan(file, bounds=tuple(np.add(corner, [(0, 0, 390), (50, 50, 420)])))
    assert (low.risk[15, 15].min(), low.risk[2, 2].tolist()) == (1, [1] * 6 + [0] * 9)


@pytest.mark.parametrize(
    ('crs', 'corner', 'across', 'up'),
    [
        ('EPSG:2263+6360', (988_000, 215_000), 0.3048, 0.3048),
        ('EPSG:2263+5703', (988_000, 215_000), 0.3048, 1),
        ('EPSG:3857', (-8_236_000, 4_976_000), 0.757, 1),
    ],
)
def test_feet_and_web_mercator_become_true_metres(tmp_path, crs, corner, across, up):
    points = np.add([(0, 0, 0), (1000, 1000, 100)], (*corner, 0))
    risk_map = read_scan(las(tmp_path / 'a.las', points, crs), beneath='open', voxel_size=4)
    size = np.multiply(risk_map.grid.shape, 4)
    assert size == pytest.approx([1000 * across, 1000 * across, 100 * up], abs=8)
    assert risk_map.georeference.to_earth([(0, 0, 0)])[0] == pytest.approx(
        (40.76, -73.98, 0), abs=0.02
    )


def test_a_survey_in_feet_that_names_a_projection_in_metres(tmp_path):
    laspy, pyproj = pytest.importorskip('laspy'), pytest.importorskip('pyproj')
    header = laspy.LasHeader(version='1.2', point_format=1)
    header.add_crs(pyproj.CRS('EPSG:32104'))
    (record,) = header.vlrs.get('GeoKeyDirectoryVlr')
    record.geo_keys.append(laspy.vlrs.known.GeoKeyEntryStruct(3076, 0, 1, 9003))
    record.geo_keys_header.number_of_keys += 1
    data = laspy.LasData(header)
    data.x, data.y, data.z = np.add([(0, 0, 0), (1000, 1000, 100)], (2_445_180, 604_300, 1350)).T
    data.write(tmp_path / 'a.las')
    risk_map = read_scan(tmp_path / 'a.las', beneath='open', voxel_size=4)
    assert np.multiply(risk_map.grid.shape, 4) == pytest.approx([305, 305, 30], abs=8)
    corner = risk_map.georeference.to_earth([risk_map.grid.origin])[0]
    assert corner == pytest.approx((41.455, -97.063, 408), abs=0.002)


def test_rows_that_are_longer_than_their_header_says(tmp_path):
    (file := tmp_path / 'a.ply').write_bytes(ply('binary_little_endian') + b'\n')
    assert read_scan(file).risk.any()
    file.write_bytes(file.read_bytes().replace(b'property uchar red\n', b''))
    with pytest.raises(InputError, match='201 bytes more than its header says'):
        read_scan(file)


@pytest.mark.parametrize('name', [*list(FORMS)[:6], 'a.las', 'a.laz'])
def test_a_cloud_cut_short_is_refused(tmp_path, name):
    file = written(tmp_path, name)
    data = file.read_bytes()
    for share in (0, 0.02, 0.5, 0.9):
        file.write_bytes(data[: int(len(data) * share)])
        with pytest.raises(InputError, match=name):
            read_scan(file)


@pytest.mark.parametrize('name', [*list(FORMS)[:6], 'mesh.ply'])
def test_damage_is_never_a_crash(tmp_path, name):
    data, file = (
        FORMS.get(name) or ply('binary_big_endian', POINTS[:4], [[0, 1, 2]]),
        tmp_path / name,
    )
    random, refused = np.random.default_rng(0), 0
    for _ in range(150):
        broken = bytearray(data)
        broken[random.integers(min(len(data), 400))] = random.choice(list(b'09- \n\0\xffx'))
        file.write_bytes(broken)
        try:
            read_scan(file, bounds=((-4, -4, 0), (4, 4, 5)))
        except InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize('count', ['records', 'extended records', 'chunks'])
def test_a_false_count_in_a_laz_file(tmp_path, count):
    data = bytearray(las(file := tmp_path / 'a.laz').read_bytes())
    (table,) = struct.unpack_from('<q', data, struct.unpack_from('<I', data, 96)[0])
    at = {'records': 100, 'extended records': 243, 'chunks': table + 4}[count]
    data[at : at + 4] = b'\xff' * 4
    file.write_bytes(data)
    with pytest.raises(InputError, match='does not fit its size'):
        read_scan(file)
