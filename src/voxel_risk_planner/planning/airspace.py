"""Which voxels the search may enter, kept up to date as risk changes."""

import os
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask, Triple, Volume, as_points
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.collision import Checker
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.planning.stop import raise_if_due
from voxel_risk_planner.planning.wavefront import Graph
from voxel_risk_planner.risk_map import RiskMap, as_risk

# Why a voxel is closed. The margin and the band are judged at its centre.
OBSTACLE, MARGIN, BAND = 1, 2, 4

Slices: TypeAlias = tuple[slice, ...]


class EditableMap(Checker):
    """A map that takes patches. The caller's array is copied before the first one."""

    _own_risk: Volume | None = None

    def write(self, voxels: Indices, risk: Volume) -> None:
        if self._own_risk is None:
            old = self.risk_map
            self._own_risk = old.risk.copy()
            self.risk_map = RiskMap(
                self._own_risk, old.voxel_size, old.origin, georeference=old.georeference
            )
        self._own_risk[tuple(voxels.T)] = risk


class Airspace(EditableMap):
    """A map with a `state` for each voxel: 0 if open, else the reasons why it is closed."""

    def __init__(self, risk_map: RiskMap, config: PlannerConfig, stop: _kernel.Stop) -> None:
        super().__init__(risk_map, config)
        self.threads = config.threads or min(_cores(), 8)
        self.state: NDArray[np.uint8] = (risk_map.risk >= np.float32(config.max_risk)).view('u1')
        if self._has_margin:
            near = within(self.state, self.grid.voxel_size, config.clearance, self.threads, stop)
            raise_if_due(stop)
            self.state |= np.multiply(near, np.uint8(MARGIN), out=near.view('u1'))
        heights = self.grid.centres(2)
        beyond = (heights < config.min_altitude) | (heights > config.max_altitude)
        if beyond.any():
            self.state |= beyond * np.uint8(BAND)

    @property
    def graph(self) -> Graph:
        weights = self.cost.weights
        return Graph(self.risk_map.risk, self.state, self.grid.voxel_size, weights, self.threads)

    @property
    def _has_margin(self) -> bool:
        return self.config.clearance > min(self.grid.voxel_size) / 2

    def reach(self, metres: ArrayLike) -> Indices:
        """How many voxels cover that distance on each axis."""
        voxels = np.minimum(np.ceil(np.divide(metres, self.grid.voxel_size)), self.grid.shape)
        return np.asarray(voxels, dtype=np.int64)

    def box(self, low: Indices, high: Indices) -> tuple[Slices, Indices]:
        """The part of the map from voxel `low` to voxel `high` inclusive, and its first voxel."""
        low, end = np.maximum(low, 0), np.minimum(high + 1, self.grid.shape)
        return tuple(map(slice, low, end)), low

    def nearest(
        self, point: Floats, limit: float, usable: Callable[[Slices], Mask], half: float = 0.0
    ) -> tuple[Indices, float] | None:
        """The nearest usable voxel within `limit`, and how far it is.

        That is measured to its centre or, with `half` at 0.5, to its box.
        """
        voxel, most = self.grid.index_of(point), self.reach(limit)
        reach = np.ones(3, np.int64)
        while True:  # A large limit seldom needs all of its box.
            box, corner = self.box(voxel - reach, voxel + reach)
            voxels = np.argwhere(usable(box)) + corner
            apart = np.abs(self.grid.centre_of(voxels) - point) - np.multiply(
                half, self.grid.voxel_size
            )
            distances = np.linalg.norm(np.maximum(apart, 0), axis=1)
            best = float(distances.min(initial=np.inf))
            enough = np.minimum(self.reach(best), most)
            if (reach >= enough).all():
                return (voxels[distances.argmin()], best) if best <= limit * (1 + 1e-9) else None
            reach = np.minimum(2 * reach, enough)

    def obstacles(self, box: Slices) -> NDArray[np.uint8]:
        return self.state[box] & np.uint8(OBSTACLE)

    def update(self, voxels: Indices, risk: Volume) -> tuple[Indices, Indices]:
        """Set the risk of distinct voxels. Returns those that got worse, and better."""
        at = tuple(voxels.T)
        before = self.risk_map.risk[at]
        self.write(voxels, risk)
        flipped = voxels[(risk >= np.float32(self.config.max_risk)) != self.state[at] & OBSTACLE]
        self.state[tuple(flipped.T)] ^= OBSTACLE
        worse, better = [voxels[risk > before]], [voxels[risk < before]]
        reach = self.reach(self.config.clearance)
        for low, high in _clusters(flipped, reach) if self._has_margin else ():
            wide, corner = self.box(low - 2 * reach, high + 2 * reach)
            part, first = self.box(low - reach, high + reach)
            state = self.state[part]
            near = within(
                self.obstacles(wide),
                self.grid.voxel_size,
                self.config.clearance,
                self.threads,
            )[tuple(map(slice, first - corner, first - corner + state.shape))]
            was_near = state & MARGIN != 0
            worse.append(np.argwhere(near & ~was_near) + first)
            better.append(np.argwhere(was_near & ~near) + first)
            state ^= (near != was_near) * np.uint8(MARGIN)
        return np.concatenate(worse), np.concatenate(better)


def within(
    obstacles: NDArray[np.uint8],
    voxel_size: Triple,
    distance: float,
    threads: int = 1,
    stop: _kernel.Stop | None = None,
) -> Mask:
    """The voxels whose centres are nearer than `distance` to an obstacle's box, or inside one."""
    exactly_so_far_is_clear = distance * (1 - 1e-12)
    stop = stop or _kernel.Stop()
    return _kernel.within(obstacles, voxel_size, exactly_so_far_is_clear, threads, stop).view(bool)


def patch_voxels(grid: Grid, points: ArrayLike, risk: ArrayLike) -> tuple[Indices, Volume]:
    """The distinct voxels that hold these points, each with the worst of its risks."""
    where, values = as_points(points, 'point to update'), as_risk(risk).ravel()
    if len(values) not in (1, len(where)):
        raise InputError(f'{len(where)} points need one risk or {len(where)}, not {len(values)}.')
    inside = grid.contains(where)
    if len(where) and not inside.any():
        raise InputError("No point of the update lies in the map. Give them in the map's frame.")
    flat = np.ravel_multi_index(tuple(grid.index_of(where[inside]).T), grid.shape)
    values = np.broadcast_to(values, len(where))[inside]
    order = np.lexsort((-values, flat))
    first = order[np.diff(flat[order], prepend=-1) != 0]
    return np.column_stack(np.unravel_index(flat[first], grid.shape)), values[first]


def _clusters(voxels: Indices, reach: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Bounding boxes that cover the voxels, split where that saves work."""
    pending = [voxels] if len(voxels) else []
    while pending:
        group = pending.pop()
        low, high = group.min(axis=0), group.max(axis=0)
        axis = int(np.argmax((high - low) / (reach + 2)))
        is_dense = np.prod(high - low + 1.0) < 1000 * len(group)
        if is_dense or high[axis] - low[axis] < 8 * (reach[axis] + 2):
            yield low, high
        else:
            lower = group[:, axis] <= (low[axis] + high[axis]) // 2
            pending += [group[lower], group[~lower]]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count() or 1
