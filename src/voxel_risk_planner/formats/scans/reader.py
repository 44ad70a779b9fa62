"""A point cloud as a map."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.formats import kinds
from voxel_risk_planner.formats.scans.cloud import Cloud
from voxel_risk_planner.formats.scans.pcd import read_pcd
from voxel_risk_planner.formats.scans.ply import read_ply
from voxel_risk_planner.grid import Floats, Grid, Mask, Triple, as_triple
from voxel_risk_planner.risk.solids_mesh import block_mesh
from voxel_risk_planner.risk_map import RiskMap, as_risk

KINDS = (kinds.PCD, kinds.PLY, kinds.LAS)

_FARTHEST = 1e9
_VOXEL_SIZES = {'open': 0.5, 'closed': 2.0}
_HEADROOM = 30.0  # Metres of air above an airborne scan.

_log = logging.getLogger(__name__)


def read_scan(
    file: Path,
    *,
    voxel_size: ArrayLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    unknown_risk: float | None = None,
    beneath: str | None = None,
) -> RiskMap:
    """Risk 1 in each voxel that holds a point.

    With `beneath` closed, the default for LAS, so is all below, and a column without points is
    unknown. With `beneath` open, nothing is.
    """
    kind = kinds.kind_of(file)
    beneath = beneath or ('closed' if kind == kinds.LAS else 'open')
    if beneath == 'open' and unknown_risk is not None:
        raise InputError('--unknown-risk applies to a cloud only with --beneath closed.')
    unknown = as_risk([math.nan], 1.0 if unknown_risk is None else unknown_risk)[0]
    cloud = _read(file, kind)
    size = as_triple(_VOXEL_SIZES[beneath] if voxel_size is None else voxel_size, 'voxel_size')
    if min(size) < 1e-6:
        raise InputError(f'voxel_size must be at least a micrometre, not {size}.')
    low, high = bounds or _around(cloud, size, _HEADROOM * (beneath == 'closed'), file)
    grid = Grid.covering(low, high, size)
    grid.check_size()

    blocked, tops, count = _voxels(cloud, grid)
    if count == 0:
        raise InputError(f'{file} has no point within --bounds. Leave them out to see where it is.')
    note = f'point cloud {file.name}; {count:,} points{cloud.note}'
    if beneath == 'open':
        _log.warning(
            '%s: air without a point is taken as free, even where the sensor never looked. For a '
            'scan from above, give --beneath closed.',
            file,
        )
        risk, note = blocked.astype(np.float32), f'{note}; all else is free'
    else:
        tops = _without_gaps(tops, count)
        risk = (np.arange(grid.shape[2]) <= tops[:, :, None]).astype(np.float32)
        unseen = np.isinf(tops)
        risk[unseen], note = unknown, f'{note}; closed beneath them'
        if unseen.any():
            gaps = f'{unseen.mean():.1%} of the columns have no point, and take risk {unknown:g}'
            _log.warning('%s: %s. Water leaves such gaps. --unknown-risk sets that.', file, gaps)
            note += f'; {gaps}'
    return RiskMap(
        risk, grid.voxel_size, grid.origin, georeference=cloud.georeference, sources=[note]
    )


def _read(file: Path, kind: kinds.Kind | None) -> Cloud:
    if kind == kinds.LAS:
        require_extra('geo', 'Reading LAS', 'laspy', 'pyproj')
        from voxel_risk_planner.formats.scans.las import read_las

        return read_las(file)
    if kind == kinds.PLY:
        return read_ply(file)
    if kind in (kinds.PCD, None):
        return read_pcd(file)
    raise kinds.misplaced(file, kind, 'a point cloud')


def _points(cloud: Cloud) -> Iterator[Floats]:
    """Without those that stand for a ray that hit nothing."""
    for batch in cloud.batches():
        for start in range(0, len(batch), 1_000_000):
            part = batch[start : start + 1_000_000]
            yield part[(np.abs(part) < _FARTHEST).all(axis=1)]


def _around(cloud: Cloud, size: Triple, headroom: float, file: Path) -> Floats:
    """No wider than the scan, or routes would go round its walls through air that it never saw."""
    ends = [end(part, axis=0) for part in _points(cloud) if len(part) for end in (np.min, np.max)]
    if not ends:
        raise InputError(f'{file} holds no points. Save it after something was scanned.')
    lattice = Grid((1, 1, 1), size, (0, 0, 0))
    low, high = np.min(ends, axis=0), np.max(ends, axis=0) + np.array([0, 0, headroom])
    return lattice.to_metres(np.floor(lattice.to_voxel_units([low, high])) + np.array([[0], [1]]))


def _voxels(cloud: Cloud, grid: Grid) -> tuple[Mask, Floats, int]:
    """Those that hold a point, each column's highest one or -inf, and the points in columns."""
    blocked, tops, count = np.zeros(grid.shape, bool), np.full(grid.shape[:2], -np.inf), 0
    for part in _points(cloud):
        index = grid.index_of(part)
        inside = (index >= 0) & (index < grid.shape)
        blocked[tuple(index[inside.all(axis=1)].T)] = True
        i, j, k = index[inside[:, :2].all(axis=1)].T
        np.maximum.at(tops, (i, j), k.astype(float))
        count += len(k)
    if cloud.triangles is not None:
        real = cloud.triangles[(np.abs(cloud.triangles) < _FARTHEST).all(axis=(1, 2))]
        if len(real):
            block_mesh(blocked, grid.to_voxel_units(real), solid=False)
        highest = grid.shape[2] - 1 - blocked[:, :, ::-1].argmax(axis=2)
        tops = np.maximum(tops, np.where(blocked.any(axis=2), highest, -np.inf))
        count = count or int(blocked.any())
    return blocked, tops, count


def _without_gaps(tops: Floats, count: int) -> Floats:
    """A column that the rays merely missed takes the highest top around it."""
    seen = np.isfinite(tops)
    spacing = math.sqrt(tops.size / count)  # In columns.
    width = 2 * min(math.ceil(1.5 * spacing), 3) + 1
    around = ndimage.maximum_filter(tops, width, mode='nearest')
    is_small = ndimage.minimum_filter(np.isfinite(around), width, mode='nearest')
    return np.where(is_small & ~seen, around, tops)
