"""How long flight takes within the speed limits, in the map's wind.

The formula is in kernel/core/travel_time.hpp.
"""

import itertools

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.frame import frame_of
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.risk_map import RiskMap, other_winds

_BULGE = 0.02  # The share of a short step by which a curve may stray from it.


class TravelTime:
    """Without `max_airspeed` the wind is ignored. A map without wind has still air.

    A map that stands for several times has other winds too. The search goes by its own, and a
    trajectory must hold in them all. If it has only those others, it gives lower bounds: the times
    at `max_speed`.
    """

    def __init__(self, risk_map: RiskMap, config: PlannerConfig) -> None:
        self._grid, self._others = risk_map.grid, other_winds(risk_map)
        self.airspeed = 0.0 if self._others and risk_map.wind is None else config.max_airspeed
        self.wind = risk_map.wind if self.airspeed else None
        speed, rates = config.max_speed, (config.max_climb_rate, config.max_descent_rate)
        if self.wind is None:
            speed = min(speed, self.airspeed or speed)
        self.speed = speed  # The most over the ground.
        airspeed = 0 if self.wind is None else self.airspeed
        self.kernel = _kernel.TravelTime(speed, *rates, airspeed, self.wind)

    @property
    def has_several_winds(self) -> bool:
        return self.wind is not None and self._others is not None

    def seconds(self, lines: Floats) -> Floats:
        """Return the least time for each segment of one or many polylines, or inf if unflyable."""
        return self.kernel.along(frame_of(self._grid), lines)

    def unflyable(self, line: Floats) -> Mask:
        """Return which segments of a polyline the wind does not let the vehicle fly."""
        if self.wind is None:
            return np.zeros(len(line) - 1, bool)
        return np.asarray(np.isinf(self.seconds(line)))

    def winds_at(self, points: Floats) -> Floats:
        """Return the wind toward east and north at each point, in m/s."""
        if self.wind is None:
            return np.zeros((len(points), 2))
        return np.asarray(self.wind[tuple(self._grid.nearest_index(points).T)], np.float64)

    def all_winds_at(self, points: Floats) -> Floats:
        """Return `winds_at` for each wind that may blow, along a first axis."""
        if self.wind is None or self._others is None:
            return self.winds_at(points)[None]
        return np.asarray(self._others(self._grid.nearest_index(points)), np.float64)

    def gales(self, points: Floats) -> Mask:
        """Return at which points the wind is too strong for the vehicle to hover."""
        return np.asarray(norms(self.all_winds_at(points)).max(axis=0) > self.airspeed)

    def at(self, points: Floats, directions: Floats) -> Floats:
        """Return the least seconds that a metre takes, from each point along a unit vector."""
        each = [self.kernel.of_steps(directions, winds) for winds in self.all_winds_at(points)]
        return np.asarray(np.max(each, axis=0))

    def along_curve(self, points: Floats, tangents: Floats) -> Floats:
        """Return `at` for points on a curve, in the worst wind between each and its neighbours.

        Neighbours must be at most a voxel apart.
        """
        steps = np.abs(np.diff(points, axis=0)).max(axis=1, keepdims=True) * _BULGE
        box = (
            np.minimum(points[:-1], points[1:]) - steps,
            np.maximum(points[:-1], points[1:]) + steps,
        )
        worst = np.zeros(len(points))
        for sides in itertools.product((0, 1), repeat=3):
            corners = np.column_stack([box[side][:, axis] for axis, side in enumerate(sides)])
            ends = slice(None, -1), slice(1, None)
            for winds, rows in itertools.product(self.all_winds_at(corners), ends):
                seconds = self.kernel.of_steps(tangents[rows], winds)
                # The curve only passes by what it could not fly through.
                np.maximum(worst[rows], seconds, out=worst[rows], where=np.isfinite(seconds))
        return worst

    def voxels_between(self, points: Floats) -> Floats:
        """Return how many voxels each step spans, or 0 if the wind is the same everywhere."""
        if self.wind is None or not (self._others or any(self.wind.strides[:3])):
            return np.zeros(len(points) - 1)
        return np.asarray(np.abs(np.diff(points, axis=0) / self._grid.voxel_size).max(axis=1))
