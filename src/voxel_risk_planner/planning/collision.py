"""The exact check that has the last word on every route. It reads nothing but the risk itself."""

import math

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.planning.cost import Cost
from voxel_risk_planner.planning.polyline import project
from voxel_risk_planner.risk_map import RiskMap

# Each segment of a route has an allowance: the metres that it must keep from every obstacle.
# Only the way out of a start or into a goal has a finite one, and it may leave the altitude band.
CRUISE = math.inf  # The full clearance, inside the band.
TOUCHING = 0.0  # May lie on an obstacle's face, as a vehicle on a pad does, but not enter it.
ESCAPING = -1.0  # Leaves the obstacle in which it starts, and enters none after that.

_ROUNDING = 1e-7  # Of a voxel's side.


class Checker:
    """Measures segments against the boxes of obstacle voxels, without sampling."""

    def __init__(self, risk_map: RiskMap, config: PlannerConfig) -> None:
        self.risk_map = risk_map
        self.grid = risk_map.grid
        self.configure(config)

    def configure(self, config: PlannerConfig) -> None:
        self.config, self.cost = config, Cost.of(config)
        side = min(self.grid.voxel_size)
        self._contact = 100 * _ROUNDING * side  # Nearer than this counts as touching.
        self.required = max(config.clearance - _ROUNDING * min(side, 1), self._contact)

    def costs(self, line: Floats) -> Floats:
        return self.cost.of_segments(self.risk_map, line)

    def cost_of(self, line: Floats) -> float:
        return float(self.costs(line).sum())

    def is_obstacle(self, voxel: ArrayLike) -> bool:
        return bool(self.risk_map.risk[tuple(np.ravel(voxel))] >= np.float32(self.config.max_risk))

    def gaps(self, line: Floats, cap: float, pads: Floats | None = None) -> Floats:
        """Each segment's distance to the nearest obstacle, up to `cap`. `pads` grow obstacles."""
        pads = np.zeros((len(line) - 1, 3)) if pads is None else pads / self.grid.voxel_size
        units = self.grid.to_voxel_units(line)
        risk, size = self.risk_map.risk, self.grid.voxel_size
        return _kernel.gaps(risk, size, self.config.max_risk, units, pads, cap)

    def allowances(self, line: Floats) -> Floats:
        """The most that can be asked of each segment, up to the clearance."""
        gaps = self.gaps(line, self.required)
        shaved = np.where(gaps < self.required, gaps * (1 - 1e-6), gaps)
        return np.where(gaps < self._contact, TOUCHING, shaved)

    def allowance(self, a: Floats, b: Floats) -> float:
        """The same for one segment, but CRUISE if that is clear."""
        line = np.array([a, b])
        return CRUISE if self.is_clear(line) else float(self.allowances(line)[0])

    def is_clear(self, line: Floats, allowances: ArrayLike = CRUISE) -> bool:
        return not self.violations(line, allowances).any()

    def violations(self, line: Floats, allowances: ArrayLike, inner: Floats | None = None) -> Mask:
        """Which segments break their allowance, or leave the map or the band.

        With `inner`, the two inner Bézier points of the curve over each segment, that curve is
        checked too: it lies in the convex hull of its Bézier points.
        """
        allowed = np.broadcast_to(np.asarray(allowances, dtype=float), len(line) - 1)
        low, high = np.minimum(line[:-1], line[1:]), np.maximum(line[:-1], line[1:])
        if inner is not None:
            low, high = np.minimum(low, inner.min(axis=0)), np.maximum(high, inner.max(axis=0))
        slack = _ROUNDING * min(self.grid.voxel_size)
        inside = (low >= np.subtract(self.grid.origin, slack)) & (
            high <= self.grid.far_corner + slack
        )
        bad: Mask = np.asarray(~inside.all(axis=1))
        if bad.any():  # The kernel takes only points in the map.
            line = np.clip(np.nan_to_num(line), self.grid.origin, self.grid.far_corner)
            inner = (
                None if inner is None else np.clip(inner, self.grid.origin, self.grid.far_corner)
            )
        bad |= (allowed == CRUISE) & (
            (low[:, 2] < self.config.min_altitude - slack)
            | (high[:, 2] > self.config.max_altitude + slack)
        )
        pads = None if inner is None else _bulges(line, inner)
        bad |= self.gaps(line, self.required, pads) < np.minimum(allowed, self.required)
        escaped = False
        for i in np.flatnonzero(allowed <= TOUCHING):
            ends = self.grid.to_voxel_units(line[i : i + 2])
            risks = _kernel.exposures(self.risk_map.risk, self.grid.voxel_size, ends)[0, 1:]
            all_inside, some_inside = risks >= np.float32(self.config.max_risk)
            bad[i] |= some_inside and (escaped or allowed[i] == TOUCHING)
            escaped |= not all_inside
        return bad


def _bulges(line: Floats, inner: Floats) -> Floats:
    """How far, on each axis, the curve can stray from each segment."""
    _, offsets = project(line, inner)
    bulges: Floats = np.abs(offsets).max(axis=0)
    return bulges
