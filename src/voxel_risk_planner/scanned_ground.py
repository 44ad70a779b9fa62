"""The ground in a map that holds only what a sensor has hit.

A sensor sees the ground as a thin sheet with holes, which floats above the map's floor. We close
the voxels beneath that sheet and its holes. It then stands on the floor like any other ground,
so heights, the search and the gate need know nothing of scans.

A roof or a bridge is a thin sheet too, so a sheet is ground only on the evidence in `_is_ground`.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from voxel_risk_planner.forecast.forecast import Forecast, still_part, with_still_part
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.risk_map import RiskMap, terrain_tops
from voxel_risk_planner.sparse_map import Listed, SparseMap, close_beneath, layers_between, union

_COARSEST = 2.0  # Metres. In higher voxels a storm or a zone may be as thin as a surface.
_NOISE = 0.5  # Metres. The hits on one surface may lie so far apart in height.
_FEWEST = 16  # Columns of a sheet. Fewer are stray hits.
_LOWEST = 8  # Layers of a map. In fewer, any obstacles lie about as level as ground does.
_ROUGHEST = 0.15  # The share of a sheet's neighbours that may lie over a layer higher or lower.
_LEGS = 1.0  # Metres by which a vehicle's origin may lie above the ground that it stands on.
_LARGE = 64  # Columns of a sheet that is ground by its shape alone.
_WIDE = 10  # A sheet's width, over the height of the air beneath it.
# Unseen ground is level for so many metres from what was seen. Further off it may be a valley, so
# it falls away at this slope.
_LEVEL, _FALL = 30.0, 0.25


def with_ground(risk_map: RiskMap) -> RiskMap:
    """Return a copy with all beneath its scanned ground closed, or the map if it shows none."""
    if isinstance(risk_map, Forecast):
        grounded = with_ground(still := still_part(risk_map))
        return risk_map if grounded is still else with_still_part(risk_map, grounded)
    risk, grid = risk_map.risk, risk_map.grid
    is_too_coarse = grid.voxel_size[2] > _COARSEST or grid.shape[2] < _LOWEST
    if is_too_coarse or _is_graded(risk.ravel()[::1009]) or shows_ground(risk_map):
        return risk_map
    tops = _ground_tops(grid, np.flatnonzero(risk == 1))
    if tops is None or _is_graded(risk):
        return risk_map
    closed = risk.copy()
    close_beneath(closed, tops)
    return RiskMap(
        closed,
        grid.voxel_size,
        grid.origin,
        georeference=risk_map.georeference,
        layers=risk_map.layers,
        sources=risk_map.sources,
        wind=risk_map.wind,
    )


def sparse_with_ground(sparse_map: SparseMap) -> SparseMap:
    """Do the same for a mapper's cloud."""
    tops = _listed_tops(sparse_map.grid, (sparse_map.voxels, sparse_map.risk))
    return dataclasses.replace(sparse_map, ground=tops)


def listed_with_ground(grid: Grid, listed: Listed) -> Listed:
    """Do the same for the voxels that an overlay covers."""
    tops = _listed_tops(grid, listed)
    if tops is None:
        return listed
    voxels = union([listed[0], layers_between(grid, np.zeros_like(tops), tops)])
    return voxels, np.ones(len(voxels), np.float32)


def shows_ground(risk_map: RiskMap | SparseMap) -> bool:
    """Return whether the map has terrain, or obstacles that show its floor to be the ground."""
    if isinstance(risk_map, SparseMap):
        obstacles = risk_map.voxels[risk_map.risk == 1]
        is_closed = risk_map.ground is not None or risk_map.background == 1
        return is_closed or _stands_on_floor(risk_map.grid, obstacles)
    if terrain_tops(risk_map) is not None:
        return True
    risk = risk_map.risk
    on_floor = risk[:, :, 0] == 1
    if not on_floor.any():
        return False
    if (risk[:, :, : _thickest(risk_map.grid) + 1][on_floor] == 1).all(axis=1).any():
        return True  # As in most maps, which need not be read any further.
    return _stands_on_floor(risk_map.grid, np.flatnonzero(risk == 1))


def _stands_on_floor(grid: Grid, hits: Indices) -> bool:
    """Return whether the floor bears more than stray hits, or the foot of a scanned slope."""
    if (hits % grid.shape[2]).all():
        return False
    lowest, is_thin = _lowest_hits(grid, hits)
    on_floor = lowest == 0
    return bool((on_floor & ~is_thin).any() or 3 * on_floor.sum() > (lowest < grid.shape[2]).sum())


def _thickest(grid: Grid) -> int:
    """Return how many layers a surface may fill. Near a face it falls on both sides of it."""
    return max(2, int(_NOISE / grid.voxel_size[2]))


def _is_graded(risk: NDArray[Any]) -> bool:
    """Return whether it holds more than obstacles and one background."""
    return bool(((risk < 1) & (risk > risk.min())).any())


def _listed_tops(grid: Grid, listed: Listed) -> Indices | None:
    hits, risk = listed
    if grid.voxel_size[2] > _COARSEST or (risk < 1).any() or _stands_on_floor(grid, hits):
        return None
    return _ground_tops(grid, hits)


def _ground_tops(grid: Grid, hits: Indices) -> Indices | None:
    """Return how many layers to close in each column, or None if the hits show no ground.

    The hits are rising flat indices.
    """
    if grid.shape[2] < _LOWEST:
        return None
    lowest, is_thin = _lowest_hits(grid, hits)
    if np.count_nonzero(is_thin) < _FEWEST:
        return None
    (box,) = ndimage.find_objects(is_thin.view(np.uint8))
    sheets = _sheets(grid, lowest[box], is_thin[box])
    is_ground, is_stray = np.zeros_like(is_thin), np.zeros_like(is_thin)
    is_smooth = _is_smooth(sheets, lowest[box], is_thin[box])
    is_ground[is_thin] = (is_smooth & _is_ground(grid, sheets, lowest, is_thin))[sheets]
    is_stray[is_thin] = np.bincount(sheets)[sheets] < _FEWEST
    if not is_ground.any():
        return None
    tops = _spread(grid, lowest, is_ground)
    is_lower = ~is_ground & ~is_stray & (lowest < tops - 1)  # As beside a roof that was the pad.
    if is_lower.any():
        tops = _spread(grid, lowest, is_ground | is_lower)
    return np.where(is_stray, tops, np.minimum(tops, lowest))


def _lowest_hits(grid: Grid, hits: Indices) -> tuple[Indices, Mask]:
    """Return each column's lowest hit layer, or the number of layers, and if that hit is thin."""
    columns, layers = np.divmod(hits, grid.shape[2])
    firsts = np.flatnonzero(np.diff(columns, prepend=-1))
    lowest, is_thin = np.full(grid.shape[:2], grid.shape[2]), np.zeros(grid.shape[:2], bool)
    lowest.reshape(-1)[columns[firsts]] = layers[firsts]
    thickest = _thickest(grid)
    above = hits[np.minimum(firsts + thickest, len(hits) - 1)]
    is_thin.reshape(-1)[columns[firsts]] = above != hits[firsts] + thickest
    return lowest, is_thin


def _sheets(grid: Grid, lowest: Indices, is_thin: Mask) -> Indices:
    """Return the number of each thin hit's sheet.

    Two hits are of one sheet if they are neighbours, also across a hole, and at most a layer apart.
    """
    levels = lowest[is_thin]
    owners = (np.cumsum(is_thin) - 1).reshape(is_thin.shape)[_nearest(grid, is_thin)[1]]
    one = np.append(owners[:-1], owners[:, :-1])
    other = np.append(owners[1:], owners[:, 1:])
    joined = (one != other) & (np.abs(levels[one] - levels[other]) <= 1)
    links = np.ones(np.count_nonzero(joined), bool), (one[joined], other[joined])
    graph = sparse.coo_matrix(links, shape=(len(levels), len(levels)))
    return np.asarray(connected_components(graph, directed=False)[1])


def _is_smooth(sheets: Indices, lowest: Indices, is_thin: Mask) -> Mask:
    """Return which sheets are surfaces. Scattered obstacles join into sheets by chance."""
    pairs, steps = np.zeros((2, *lowest.shape), np.int8)
    for one, other in (np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]):
        is_pair = is_thin[one] & is_thin[other]
        is_step = is_pair & (np.abs(lowest[one] - lowest[other]) > 1)
        for side in one, other:
            pairs[side] += is_pair
            steps[side] += is_step
    return np.bincount(sheets, steps[is_thin]) <= _ROUGHEST * np.bincount(sheets, pairs[is_thin])


def _is_ground(grid: Grid, sheets: Indices, lowest: Indices, is_thin: Mask) -> Mask:
    """Return which sheets are ground, given the sheet of each thin hit.

    A mapper's frame begins where the vehicle took off, so its ground is at z = 0, in the lower
    half of the map. Any other sheet must begin in the lowest third, and leave no air worth flying
    in: no hole leads beneath it, or it is far wider than high.
    """
    (east, north, up), layers = grid.voxel_size, grid.shape[2]
    counts, levels = np.bincount(sheets), lowest[is_thin]
    base = np.full(len(counts), layers)
    np.minimum.at(base, sheets, levels)
    bottoms = grid.edges(2)[levels]
    at_zero = (bottoms <= up / 100) & (bottoms + up >= -_LEGS)
    is_pad = np.bincount(sheets, at_zero & (levels > 0) & (2 * levels < layers)) >= _FEWEST
    is_most = 2 * counts > lowest.size
    spans = is_most & (lowest < layers).all()
    width = np.sqrt(counts * east * north)
    # A ramp to a bridge rises from the floor as a slope does, but is narrow.
    is_slope = (base == 0) & (
        is_most | (width >= _WIDE * up * np.bincount(sheets, levels) / counts)
    )
    # A floor at z = 0, or with something on it, may be the ground itself, under a wide roof.
    may_float = grid.origin[2] != 0 and lowest.all()
    is_wide = may_float & (width >= _WIDE * up * base)
    is_low = (3 * base <= layers) & (counts >= _LARGE)
    return np.asarray(is_pad | (is_low & (spans | is_slope | is_wide)))


def _spread(grid: Grid, lowest: Indices, is_ground: Mask) -> Indices:
    """Return the first layer above the ground in every column, from the nearest that shows it."""
    reach = _LEVEL + (lowest[is_ground].max() + 1) * grid.voxel_size[2] / _FALL
    (seen,) = ndimage.find_objects(is_ground.view(np.uint8))
    margins = np.ceil(reach / np.array(grid.voxel_size[:2])).astype(np.int64)
    box = tuple(slice(max(s.start - n, 0), s.stop + n) for s, n in zip(seen, margins, strict=True))
    metres, nearest = _nearest(grid, is_ground[box])
    level = lowest[box][nearest] + 1
    # A vehicle at z = 0 stands inside that layer, on ground which it cannot see. Leave it free.
    level[level == grid.index_of(np.zeros(3))[2] + 1] -= 1
    fall = np.maximum(metres - _LEVEL, 0) * _FALL / grid.voxel_size[2]
    tops = np.zeros_like(lowest)
    tops[box] = np.maximum(level - fall.astype(np.int64), 0)
    return tops


def _nearest(grid: Grid, among: Mask) -> tuple[Floats, tuple[Indices, ...]]:
    """Return the metres from each column to the nearest of these, and that one's index."""
    metres, index = ndimage.distance_transform_edt(~among, grid.voxel_size[:2], return_indices=True)
    return metres, tuple(index)
