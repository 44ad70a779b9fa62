"""Which voxels the search may enter, kept up to date as risk changes."""

import copy
import dataclasses
import math
import os
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask, Triple, Volume, as_points
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.ground import ground_range
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Checker, Slices
from voxel_risk_planner.planning.safety.site_range import SiteRange
from voxel_risk_planner.planning.search.graph import Graph, heed_instruction_set
from voxel_risk_planner.risk_map import RiskMap, as_risk, ground_levels, without_layers
from voxel_risk_planner.sparse_map import worst_of_each

# Why a voxel is closed. The margin and the bands are judged at its node: see `heights`.
OBSTACLE, MARGIN, BAND, HEIGHT = 1, 2, 4, 8
FAR = 16  # No landing site is within max_diversion_time.

_Index: TypeAlias = tuple[Indices, ...]
_Undo: TypeAlias = list[tuple[_Index, NDArray[np.uint8]]]  # Parts of the state as they were.


class EditableMap(Checker):
    """A map that takes patches. Unless its array `is_ours`, that is copied before the first."""

    def __init__(self, risk_map: RiskMap, config: PlannerConfig, *, is_ours: bool = False) -> None:
        super().__init__(risk_map, config)
        self._is_ours = is_ours

    def write(self, voxels: Indices, risk: Volume) -> None:
        """Set the risk of these voxels."""
        if not self._is_ours:
            self.risk_map, self._is_ours = (
                without_layers(self.risk_map, self.risk_map.risk.copy()),
                True,
            )
        writable = self.risk_map.risk.view()
        writable.flags.writeable = True
        writable[tuple(voxels.T)] = risk


class Airspace(EditableMap):
    """A map with a `state` for each voxel: 0 if open, else the reasons why it is closed.

    The search runs between nodes, one in each voxel. A node is its voxel's centre, except where a
    band thinner than a voxel passes: there `heights` puts it in the band.
    """

    def __init__(
        self, risk_map: RiskMap, config: PlannerConfig, token: CancelToken, *, is_ours: bool = False
    ) -> None:
        super().__init__(risk_map, config, is_ours=is_ours)
        heed_instruction_set()
        self.threads = config.threads or min(_cores(), 8)
        self.state: NDArray[np.uint8] = self.closes(risk_map.risk).view('u1')
        risks = risk_map.risk.ravel()  # A sample shows of most maps that they have free air.
        self._least_risk = float(risks[::1009].min() and risks.min())
        self._least_by_column: Volume | None = None  # Of its open voxels, once that is needed.
        self.heights = self.grid.centres(2)
        self.thin_layers = self._place_thin_band() or self._place_thin_height_band()
        if self._has_margin:
            near = self._near(self.state, 0, self._margin, token)
            raise_if_due(token)
            self.state |= np.multiply(near, np.uint8(MARGIN), out=near.view('u1'))
        beyond = (self.heights < config.min_altitude) | (self.heights > config.max_altitude)
        if beyond.any():
            self.state |= beyond * np.uint8(BAND)
        if self.has_band[1]:
            columns = np.zeros((self.grid.shape[1], 3), np.int64)
            columns[:, 1] = np.arange(len(columns))
            for row in range(len(self.state)):
                columns[:, 0] = row
                self.state[row] |= self._off_height(columns) * np.uint8(HEIGHT)

    def with_time_price(self, time_price: float) -> 'Airspace':
        """Return a view in which a second costs so much more. It is valid until the next update."""
        other = copy.copy(self)
        other.cost = dataclasses.replace(self.cost, time=self.cost.time + time_price)
        return other

    def within(self, site_range: SiteRange) -> 'Airspace':
        """Return a view in which all beyond that range is closed, until the next update."""
        other = copy.copy(self)
        other.site_range = site_range
        other.state = self.state | (site_range.nodes_beyond & (self.state == 0)) * np.uint8(FAR)
        return other

    @property
    def graph(self) -> Graph:
        east, north, up = self.grid.voxel_size
        if len(self.thin_layers) == 2:
            up = float(np.ptp(self.heights[self.thin_layers]))
        weights = self.cost.weights
        return Graph(
            self.risk_map.risk,
            self.state,
            (east, north, up),
            weights,
            self.threads,
            self._least_risk,
            relaxation=self._relaxation,
        )

    def _relaxation(self) -> Graph:
        """Return a graph of one layer that has each column's least risk."""
        if self._least_by_column is None:
            self._least_by_column = _kernel.least_by_column(self.risk_map.risk, self.state)
        least = self._least_by_column
        return Graph(least, (least == 1).view('u1'), self.grid.voxel_size, self.cost.level_weights)

    def nodes(self, voxels: ArrayLike) -> Floats:
        """Return the position in metres of each voxel's node."""
        points = self.grid.centre_of(voxels)
        if self.thin_layers:
            points[..., 2] = self.heights[np.asarray(voxels)[..., 2]]
        return points

    def near_obstacles(
        self, low: Indices, high: Indices, distance: float, token: CancelToken
    ) -> Mask:
        """Return which nodes of `box(low, high)` are nearer than `distance` to an obstacle."""
        spare = self.reach(distance)
        wide, corner = self.box(low - spare, high + spare)
        part, first = self.box(low, high)
        near = self._near(self.obstacles(wide), corner[2], distance, token)
        raise_if_due(token)
        return near[tuple(map(slice, first - corner, first - corner + self.state[part].shape))]

    def margin_around(self, closed: Mask, first_layer: int, token: CancelToken) -> Mask | None:
        """Return which nodes of a box would lie in the margin of its `closed` voxels, if any do."""
        if not self._has_margin:
            return None
        return self._near(closed.view('u1'), first_layer, self._margin, token)

    @property
    def _has_margin(self) -> bool:
        return self.config.clearance > min(self.grid.voxel_size) / 2 or bool(self.thin_layers)

    @property
    def _margin(self) -> float:
        return max(self.config.clearance, self.contact)

    def _near(
        self, obstacles: NDArray[np.uint8], first_layer: int, distance: float, token: CancelToken
    ) -> Mask:
        near = within(obstacles, self.grid.voxel_size, distance, self.threads, token)
        for layer in self.thin_layers:
            if first_layer <= layer < first_layer + near.shape[2]:
                level = self._near_level(obstacles, first_layer, self.heights[layer], distance)
                near[:, :, layer - first_layer] = level
        return near

    def _near_level(
        self, obstacles: NDArray[np.uint8], first_layer: int, height: float, distance: float
    ) -> Mask:
        """Return which columns are nearer than `distance` to an obstacle, at one height."""
        faces = self.grid.edges(2)[first_layer : first_layer + obstacles.shape[2] + 1]
        apart = np.abs(height - np.clip(height, faces[:-1], faces[1:]))
        near = np.zeros(obstacles.shape[:2], bool)
        for layer in np.flatnonzero(apart < distance - self.rounding / 2):
            sideways = math.sqrt(distance**2 - apart[layer] ** 2)
            near |= within(obstacles[:, :, layer, None], self.grid.voxel_size, sideways)[:, :, 0]
        return near

    def _place_thin_band(self) -> list[int]:
        """Move the nodes into an altitude band that is thinner than a voxel. Return their layers.

        Each layer that the band passes gets the height in it that leaves most air open.
        """
        grid, floor, ceiling = self.grid, self.config.min_altitude, self.config.max_altitude
        if not (math.isfinite(floor) and ceiling - floor < grid.voxel_size[2]):
            return []
        ends = dict(
            zip(
                (floor, ceiling),
                grid.index_of([[floor] * 3, [ceiling] * 3])[:, 2].tolist(),
                strict=True,
            )
        )
        layers = sorted({layer for layer in ends.values() if 0 <= layer < grid.shape[2]})
        for layer in layers:
            levels = [float(np.clip(self.heights[layer], floor, ceiling))]
            levels += [height for height, own in ends.items() if own == layer]
            self.heights[layer] = min(
                dict.fromkeys(levels),
                key=lambda height: self._near_level(self.state, 0, height, self._margin).sum(),
            )
        return layers

    def _place_thin_height_band(self) -> list[int]:
        """Do the same for a height band. One shift serves, where the ground is level."""
        low, high, side = self.floors[1], self.ceilings[1], self.grid.voxel_size[2]
        if not (math.isfinite(low) and high - low < side):
            return []
        levels = ground_levels(self.risk_map)
        ground = 0 if levels is None else side * float(np.median(levels % 1))  # Above a face.
        if (math.ceil((ground + low) / side - 0.5) + 0.5) * side <= ground + high:
            return []
        self.heights = self.grid.edges(2)[:-1] + (ground + (low + high) / 2) % side
        return list(range(len(self.heights)))

    def _off_height(self, columns: Indices) -> Mask:
        """Return which nodes lie outside the height band, in the column of each of these voxels."""
        most, least = self.heights - ground_range(self.risk_map, columns)[:, :, None]
        slack = self.rounding / 2
        return np.asarray((least < self.floors[1] - slack) | (most > self.ceilings[1] + slack))

    def _follow_ground(self, voxels: Indices, undo: _Undo) -> tuple[Indices, Indices]:
        """Apply the height band anew in these columns. Return the voxels that closed and opened."""
        columns = np.unique(voxels * (1, 1, 0), axis=0)
        at = columns[:, 0], columns[:, 1]
        is_off, was_off = self._off_height(columns), self.state[at] & HEIGHT != 0
        self._toggle(at, (is_off != was_off) * np.uint8(HEIGHT), undo)
        closed, opened = (
            np.column_stack([columns[rows, :2], layers])
            for rows, layers in map(np.nonzero, (is_off & ~was_off, was_off & ~is_off))
        )
        return closed, opened

    def nearest(
        self, point: Floats, limit: float, usable: Callable[[Slices], Mask]
    ) -> tuple[Indices, float] | None:
        """Return the nearest `usable` voxel within `limit` metres, and the distance to its node."""
        voxel, most = self.grid.index_of(point), self.reach(limit)
        reach = np.ones(3, np.int64)
        while True:  # A large limit seldom needs all of its box.
            box, corner = self.box(voxel - reach, voxel + reach)
            voxels = np.argwhere(usable(box)) + corner
            distances = norms(self.nodes(voxels) - point)
            best = float(distances.min(initial=np.inf))
            enough = np.minimum(self.reach(best), most)
            if (reach >= enough).all():
                return (voxels[distances.argmin()], best) if best <= limit * (1 + 1e-9) else None
            reach = np.minimum(2 * reach, enough)

    def obstacles(self, box: Slices) -> NDArray[np.uint8]:
        return self.state[box] & np.uint8(OBSTACLE)

    def update(self, voxels: Indices, risk: Volume) -> tuple[Indices, Indices]:
        """Set the risk of distinct voxels. Return the voxels that got worse, and better.

        If it raises, as when memory runs out, the risk and the state are as they were.
        """
        before, undo = self.risk_map.risk[tuple(voxels.T)], _Undo()
        try:
            self.write(voxels, risk)
            return self._follow_risk(voxels, before, risk, undo)
        except BaseException:
            for index, state in reversed(undo):
                self.state[index] = state
            if self._is_ours:
                self.write(voxels, before)
            raise

    def _toggle(self, index: _Index, bits: int | NDArray[np.uint8], undo: _Undo) -> None:
        undo.append((index, self.state[index]))
        self.state[index] ^= bits

    def _follow_risk(
        self, voxels: Indices, before: Volume, risk: Volume, undo: _Undo
    ) -> tuple[Indices, Indices]:
        """Bring the state up to date with these voxels' new risk. Return what `update` does."""
        self._least_risk = float(risk.min(initial=self._least_risk))
        flipped = voxels[self.closes(risk) != self.state[tuple(voxels.T)] & OBSTACLE]
        self._toggle(tuple(flipped.T), OBSTACLE, undo)
        worse, better = [voxels[risk > before]], [voxels[risk < before]]
        if self.has_band[1] and ground_levels(self.risk_map) is None:
            closed, opened = self._follow_ground(voxels[(risk == 1) != (before == 1)], undo)
            worse, better = [*worse, closed], [*better, opened]
        reach = self.reach(self._margin)
        for low, high in _clusters(flipped, reach) if self._has_margin else ():
            part, first = self.box(low - reach, high + reach)
            state = self.state[part]
            near = self.near_obstacles(low - reach, high + reach, self._margin, CancelToken())
            turned = np.unravel_index(np.flatnonzero(near != (state & MARGIN != 0)), state.shape)
            rows = np.column_stack(turned) + first
            self._toggle(tuple(rows.T), MARGIN, undo)
            worse.append(rows[near[turned]])
            better.append(rows[~near[turned]])
        gained = np.concatenate(better)
        if self._least_by_column is not None:  # It only has to stay low enough.
            columns, risks = (*gained.T[:2], 0), self.risk_map.risk[tuple(gained.T)]
            np.minimum.at(self._least_by_column, columns, risks)
        return np.concatenate(worse), gained


def within(
    obstacles: NDArray[np.uint8],
    voxel_size: Triple,
    distance: float,
    threads: int = 1,
    token: CancelToken | None = None,
) -> Mask:
    """Return which voxel centres are nearer than `distance` to an obstacle's box, or inside one."""
    exactly_so_far_is_clear = distance * (1 - 1e-12)
    token = token or CancelToken()
    return _kernel.within(obstacles, voxel_size, exactly_so_far_is_clear, threads, token).view(bool)


def patch_voxels(grid: Grid, points: ArrayLike, risk: ArrayLike) -> tuple[Indices, Volume]:
    """Return the distinct voxels that hold these points, and the worst risk given for each."""
    where, values = as_points(points, 'point to update'), as_risk(risk).ravel()
    if len(values) not in (1, len(where)):
        raise InputError(f'{len(where)} points need one risk or {len(where)}, not {len(values)}.')
    inside = grid.contains(where)
    if len(where) and not inside.any():
        raise InputError("No point of the update lies in the map. Give them in the map's frame.")
    flat = np.ravel_multi_index(tuple(grid.index_of(where[inside]).T), grid.shape)
    flat, worst = worst_of_each(flat, np.broadcast_to(values, len(where))[inside])
    return np.column_stack(np.unravel_index(flat, grid.shape)), worst


def _clusters(voxels: Indices, reach: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Yield the low and high corners of boxes that cover the voxels, split where it saves work."""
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
