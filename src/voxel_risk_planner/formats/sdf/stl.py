"""Binary STL. Our own worlds use it, so it needs no extra."""

import numpy as np

from voxel_risk_planner.grid import Floats

_HEADER = 80  # Bytes. The count of triangles follows.
_TRIANGLE = np.dtype([('normal', '<f4', 3), ('corners', '<f4', (3, 3)), ('spare', '<u2')])


def encode(triangles: Floats) -> bytes:
    records = np.zeros(len(triangles), _TRIANGLE)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    records['normal'] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    records['corners'] = triangles
    return (
        b'voxel_risk_planner'.ljust(_HEADER)
        + len(records).to_bytes(4, 'little')
        + records.tobytes()
    )


def decode(data: bytes) -> Floats | None:
    """None unless it is binary STL, whole."""
    count, first = int.from_bytes(data[_HEADER : _HEADER + 4], 'little'), _HEADER + 4
    if len(data) != first + count * _TRIANGLE.itemsize:
        return None
    with np.errstate(invalid='ignore'):
        return np.frombuffer(data, _TRIANGLE, count, first)['corners'].astype(np.float64)
