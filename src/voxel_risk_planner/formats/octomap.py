"""OctoMap's binary trees (.bt)."""

import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike, read_bytes
from voxel_risk_planner.grid import Grid, Indices, as_triple
from voxel_risk_planner.risk.solids import GRAZE
from voxel_risk_planner.risk.solids_scan import block_boxes, index_range
from voxel_risk_planner.risk_map import RiskMap, as_risk

_MAX_BYTES = 16_000_000
_DEPTH = 16
_HALF = 1 << (_DEPTH - 1)  # cells from the tree's centre, which is (0, 0, 0), to its faces

# An inner node is two bytes: two bits for each child. Its inner children follow it, depth first.
_UNKNOWN, _FREE, _OCCUPIED, _INNER = range(4)
_OCTANTS = np.array([(n & 1, n >> 1 & 1, n >> 2) for n in range(8)])


def read_octomap(
    path: PathLike,
    *,
    voxel_size: ArrayLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    unknown_risk: float = 1.0,
) -> RiskMap:
    """Risk 1 where any part of a voxel is occupied, else `unknown_risk` where any is unknown.

    By default the voxels are the tree's finest cells, and `bounds` (the lowest and the highest
    corner) hold all that was observed.
    """
    unknown = as_risk([math.nan], unknown_risk)[0]
    resolution, states = _read_nodes(path)
    levels = list(_levels(states, path))
    size = as_triple(resolution if voxel_size is None else voxel_size, 'voxel_size')
    low, high = bounds or _observed(levels, path) * resolution
    grid = Grid.covering(low, high, size)
    grid.check_size()

    def in_voxels(low: Indices, high: Indices) -> tuple[Indices, Indices]:
        units = grid.to_voxel_units(low * resolution), grid.to_voxel_units(high * resolution)
        return index_range(*units, grid.shape, GRAZE * min(1, resolution / max(size)))

    risk = np.full(grid.shape, unknown, dtype=np.float32)
    # Only voxels wholly within the tree can be free.
    edges = grid.to_voxel_units(np.array([[-_HALF], [_HALF]]) * resolution)
    risk[tuple(map(slice, *index_range(edges[0] + 1, edges[1] - 1, grid.shape, -GRAZE)))] = 0
    for state, value in ((_UNKNOWN, unknown), (_OCCUPIED, 1)):
        found = np.zeros(grid.shape, dtype=bool)
        for nodes, corners, side in levels:
            node, child = np.nonzero(nodes == state)
            cells = corners[node] + _OCTANTS[child] * side
            block_boxes(found, *in_voxels(cells, cells + side))
        risk[found] = value
    if unknown == 1 and not (states == _FREE).any():
        logging.getLogger(__name__).warning(
            '%s has no free cell, so every voxel is closed. If it lists only obstacles, give '
            '--unknown-risk a value below 1.',
            path,
        )
    return RiskMap(risk, grid.voxel_size, grid.origin, sources=[f'OctoMap {Path(path).name}'])


def _read_nodes(path: PathLike) -> tuple[float, Indices]:
    """The finest cell's side, and the states of the eight children of each inner node."""
    data = read_bytes(path, max_bytes=_MAX_BYTES)
    end = re.search(rb'^data[ \t\r]*\n', data[:65536], re.MULTILINE)
    if not data.startswith(b'# Octomap OcTree binary file') or not end:
        raise InputError(
            f'{path} is not a binary OctoMap. Save it with writeBinary or octomap_saver, or '
            'turn an .ot file into a .bt file with convert_octree.'
        )
    header = dict(re.findall(rb'^(res|size)[ \t]+(\S+)', data[: end.start()], re.MULTILINE))
    try:
        resolution, size = float(header[b'res']), int(header[b'size'])
    except (KeyError, ValueError) as error:
        raise _damaged(path, 'its header needs the numbers "res" and "size"') from error
    if not 1e-6 <= resolution <= 1e6:
        raise _damaged(path, f'its resolution is {resolution} m')
    if size == 0:
        raise InputError(f'{path} is an empty OctoMap. Save it after something was scanned.')
    words = np.frombuffer(data, '<u2', (len(data) - end.end()) // 2, end.end())
    states = (words[:, None] >> np.arange(0, 16, 2, dtype=np.uint16) & 3).astype(np.int8)
    finished = np.flatnonzero(np.cumsum((states == _INNER).sum(axis=1) - 1) < 0)
    if len(finished) == 0:
        raise _damaged(path, 'it ends before its tree does')
    states = states[: finished[0] + 1]
    if (found := np.count_nonzero(states) + 1) != size:
        raise _damaged(path, f'it has {found:,} nodes, but its header says {size:,}')
    return resolution, states


def _levels(states: Indices, path: PathLike) -> Iterator[tuple[Indices, Indices, int]]:
    """From the root down: inner nodes' states, their lowest cells, and their children's side."""
    is_inner = states == _INNER
    # A depth-first reader keeps a stack of nodes to come. A child is the first node after its
    # parent to find that stack as high as it was with the child on top, so a search finds it.
    change = is_inner.sum(axis=1) - 1
    height = np.cumsum(change) - change
    keys = np.sort(height * len(states) + np.arange(len(states)))
    nodes, corners = np.zeros(1, dtype=np.int64), np.full((1, 3), -_HALF, dtype=np.int64)
    for level in range(_DEPTH):
        side = _HALF >> level
        yield states[nodes], corners, side
        row, child = np.nonzero(is_inner[nodes])
        parent, rank = nodes[row], np.arange(len(row)) - np.searchsorted(row, row)
        wanted = (height[parent] + change[parent] - rank) * len(states) + parent
        nodes = keys[np.searchsorted(keys, wanted, side='right')] % len(states)
        corners = corners[row] + _OCTANTS[child] * side
    if len(nodes):
        raise _damaged(path, f'its tree is more than {_DEPTH} levels deep')


def _observed(levels: list[tuple[Indices, Indices, int]], path: PathLike) -> Indices:
    """The lowest and the highest corner of all that is free or occupied, in cells."""
    extremes = []
    for nodes, corners, side in levels:
        node, child = np.nonzero((nodes == _FREE) | (nodes == _OCCUPIED))
        if len(node):
            cells = corners[node] + _OCTANTS[child] * side
            extremes += [cells.min(axis=0), cells.max(axis=0) + side]
    if not extremes:
        raise _damaged(path, 'it has no free or occupied cell')
    return np.array([np.min(extremes, axis=0), np.max(extremes, axis=0)])


def _damaged(path: PathLike, cause: str) -> InputError:
    return InputError(f'{path} is damaged: {cause}. Save or copy it again, as a binary file.')
