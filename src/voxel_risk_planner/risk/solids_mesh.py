"""The voxels of a triangle mesh: its surface, and the inside of each closed shell."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.risk.solids_scan import Voxels, as_normals, index_range, scan, spread

# Corners snap to this fraction of a voxel. That joins the corners which files repeat, and makes
# "lies on a voxel face" an exact question, so that the graze need only cover rounding.
_SNAP = 2.0**-16
_GRAZE = 1e-9
_TRIANGLES_AT_ONCE = 10_000

# A voxel that the surface misses is wholly inside or outside, so any point of it can be asked.
# Irrational offsets keep that point's vertical ray off the edges of the triangles.
_PROBE = np.array([2**0.5 - 1, np.pi - 2.5])


def block_mesh(blocked: Mask, triangles: Floats, *, solid: bool = True) -> None:
    """Block what (n, 3, 3) triangles in voxel units enter, and if `solid` what they enclose."""
    triangles = np.round(triangles / _SNAP) * _SNAP
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    first, stop = index_range(low - 1, high + 1, blocked.shape, 0)
    if (stop <= first).any():
        return
    # A rim of one voxel lets a face on the map's border see what is behind it.
    window = np.zeros(stop - first + 2, dtype=bool)
    triangles -= first - 1
    if solid:
        _fill(window, triangles)
    for voxels in _surface(triangles, window.shape):
        window[voxels] = True
    for axis in range(3):
        _block_sheets(window, triangles, axis)
    blocked[tuple(map(slice, first, stop))] |= window[1:-1, 1:-1, 1:-1]


def _surface(triangles: Floats, shape: tuple[int, ...]) -> Iterator[Voxels]:
    for start in range(0, len(triangles), _TRIANGLES_AT_ONCE):
        corners = triangles[start : start + _TRIANGLES_AT_ONCE]
        first, stop = index_range(corners.min(axis=1), corners.max(axis=1), shape, _GRAZE)
        edges = np.roll(corners, -1, axis=1) - corners
        # With the bounding box these are all the separating axes of a triangle and a cube.
        across = np.cross(edges[:, :, None], np.eye(3)).reshape(-1, 9, 3)
        normals = as_normals(np.hstack([np.cross(edges[:, :1], edges[:, 1:2]), across]))
        reach = (normals @ corners.transpose(0, 2, 1)).max(axis=2)
        yield from scan(normals, reach, first, stop, _GRAZE)


def _block_sheets(window: Mask, triangles: Floats, axis: int) -> None:
    """A triangle on the face between two voxels enters neither, yet must not be flown through."""
    level = triangles[:, :, axis]
    sheets = triangles[(level == np.round(level[:, :1])).all(axis=1) & (level[:, 0] > 0)]
    sheets[:, :, axis] += 0.5
    for above in _surface(sheets, window.shape):
        below = tuple(index - (n == axis) for n, index in enumerate(above))
        window[above] |= ~window[below]


def _fill(window: Mask, triangles: Floats) -> None:
    shell, is_oriented = _closed_shells(triangles)
    closed = np.flatnonzero(shell >= 0)
    crossings = list(_crossings(triangles[closed], window.shape))
    if not crossings:
        return
    face, column, height, turn = (np.concatenate(part) for part in zip(*crossings, strict=True))
    # Oriented shells share one winding number, so that overlaps are solid and cavities hollow.
    # Each of the others is inside after an odd number of its own crossings.
    group = np.where(is_oriented, -1, shell)[closed[face]]
    order = np.lexsort((height, column, group))
    group, column, height, turn = group[order], column[order], height[order], turn[order]
    is_first = np.r_[True, (np.diff(group) != 0) | (np.diff(column) != 0)]
    total = np.cumsum(turn)
    winding = total - (total - turn)[is_first][np.cumsum(is_first) - 1]
    inside = np.flatnonzero(np.where(group < 0, winding, winding % 2)[:-1] * ~is_first[1:])
    k = np.clip(np.ceil(height - 0.5), 0, window.shape[2]).astype(np.int64)
    columns = window.reshape(-1, window.shape[2])
    for run, level in spread(k[inside], k[inside + 1]):
        columns[column[inside[run]], level] = True


def _crossings(
    triangles: Floats, shape: tuple[int, ...]
) -> Iterator[tuple[Indices, Indices, Floats, Indices]]:
    """Where each column's ray meets a triangle: which one, the column, the height, up or down."""
    plan = triangles[:, :, :2] - _PROBE
    first, stop = index_range(plan.min(axis=1) + 1, plan.max(axis=1), shape[:2], 0)
    for owner, rows in spread(first[:, 0], stop[:, 0]):
        for row, j in spread(first[owner, 1], stop[owner, 1], 100_000):
            face, i = owner[row], rows[row]
            x, y = plan[face, :, 0] - i[:, None], plan[face, :, 1] - j[:, None]
            weights = np.roll(x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1), -1, axis=1)
            turn = (weights > 0).all(axis=1).astype(np.int64) - (weights < 0).all(axis=1)
            hit = turn != 0
            height = (weights[hit] * triangles[face[hit], :, 2]).sum(1) / weights[hit].sum(1)
            if hit.any():
                yield face[hit], (i * shape[1] + j)[hit], height, turn[hit]


def _closed_shells(triangles: Floats) -> tuple[Indices, Mask]:
    """Each triangle's closed shell or -1, and whether that shell's triangles all face one way."""
    tail = _label_rows(triangles.reshape(-1, 3))
    head = np.roll(tail.reshape(-1, 3), -1, axis=1).ravel()
    edge = _label_rows(np.column_stack([np.minimum(tail, head), np.maximum(tail, head)]))
    count = len(triangles)
    face = np.repeat(np.arange(count), 3)
    shell, is_oriented = np.full(count, -1), np.zeros(count, dtype=bool)
    # First join across plain edges only, which parts a shell from a sheet that hangs on it. Then
    # join what is left across every edge, which finds shells that share a wall.
    for attempt, joins in enumerate([np.bincount(edge)[edge] == 2, np.True_]):
        left = (shell[face] < 0) & (tail != head)
        ends = face[left & joins], count + edge[left & joins]
        links = coo_matrix((np.ones(len(ends[0])), ends), shape=(4 * count, 4 * count))
        part = connected_components(links, directed=False)[1][:count].astype(np.int64)
        owner = part[face[left]]
        use = _label_rows(np.column_stack([owner, edge[left]]))
        is_odd = np.bincount(use)[use] % 2 == 1
        is_unbalanced = np.bincount(use, np.sign(head - tail)[left])[use] != 0
        closed = (shell < 0) & ~np.isin(part, owner[is_odd])
        shell[closed] = 2 * part[closed] + attempt
        is_oriented[closed] = ~np.isin(part[closed], owner[is_unbalanced])
    return shell, is_oriented


def _label_rows(rows: Floats | Indices) -> Indices:
    """Equal rows get equal numbers. Several times faster than `np.unique` along an axis."""
    order = np.lexsort(rows.T)
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    return labels
