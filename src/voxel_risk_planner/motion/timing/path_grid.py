"""A smooth stretch of a spline, measured: its length, and what limits the speed along it."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import divide, norms
from voxel_risk_planner.planning.geometry.spline import Spline

States: TypeAlias = tuple[Floats, Floats, Floats]  # Positions, velocities and accelerations.

_FIRST_CUTS = 3  # Of each span.
_MOST_TURN = 0.08  # Radians from one station to the next but one.
_MOST_STRETCHING = 0.15  # The logarithm of the ratio of metres for each unit of the parameter.


@dataclass(frozen=True, eq=False)
class Stations:
    """Places so close that each of their values may be interpolated, and never errs low."""

    spline: Spline
    at: Floats  # The spline's parameter.
    arcs: Floats  # Metres from the start.
    paces: Floats  # The least seconds that a metre takes.
    curvatures: Floats
    twists: Floats  # How fast the curvature changes and turns, for each metre.

    @classmethod
    def along(cls, spline: Spline, config: PlannerConfig, pace: TravelTime) -> 'Stations':
        at, cubic = _places(spline, pace), spline.cubic
        tangents, curvatures = cubic.tangents(at), norms(cubic.turnings(at))
        twists = _bounding(cubic.twists(at)) if config.max_jerk else np.zeros(len(at))
        arcs = np.append(0, np.cumsum(cubic.lengths(at[:-1], at[1:])))
        # Each limit by itself, since one may arch above the other between two stations.
        level, rise = norms(tangents[:, :2]), tangents[:, 2]
        loads = [
            level / config.max_speed,
            rise / config.max_climb_rate,
            -rise / config.max_descent_rate,
        ]
        if pace.airspeed:
            loads.append(pace.along_curve(spline.points(at), tangents))
        paces = np.max([_bounding(load) for load in loads], axis=0).clip(1e-9)
        return cls(spline, at, arcs, paces, _bounding(curvatures), twists)

    def states(self, arcs: Floats, speeds: Floats, gains: Floats) -> States:
        """Of a vehicle that has flown `arcs`, at `speeds` that change by `gains` a second."""
        cubic, guesses = self.spline.cubic, np.interp(arcs, self.arcs, self.at)
        before = np.clip(np.searchsorted(self.arcs, arcs, 'right') - 1, 0, len(self.at) - 2)
        at = cubic.past(self.at[before], self.at[before + 1], arcs - self.arcs[before], guesses)
        tangents, turning = cubic.tangents(at), cubic.turnings(at) * speeds[:, None] ** 2
        accelerations = tangents * gains[:, None] + turning
        return self.spline.points(at), tangents * speeds[:, None], accelerations


def _places(spline: Spline, pace: TravelTime) -> Floats:
    """An odd number of values of the parameter. Every other one is a midpoint."""
    at = divide(np.full(len(spline.controls) - 1, _FIRST_CUTS))
    for _ in range(8):
        tangents = spline.cubic.tangents(at)
        turns = norms(tangents[1:] - tangents[:-1]) / _MOST_TURN
        stretching = np.abs(np.diff(np.log(spline.cubic.rates(at)))) / _MOST_STRETCHING
        if pace.wind is not None:
            turns = np.maximum(turns, pace.voxels_between(spline.points(at)))
        counts = np.ceil(np.maximum(turns, stretching)).clip(1, 16).astype(np.int64)
        if counts.max() == 1:
            break
        at = np.interp(divide(counts), np.arange(len(at)), at)
    return np.interp(np.arange(2 * len(at) - 1) / 2, np.arange(len(at)), at)


def _bounding(values: Floats) -> Floats:
    """Raised where they arch, by twice as much as an arch can rise between neighbours."""
    arches = np.maximum(values[1::2] - (values[:-1:2] + values[2::2]) / 2, 0)
    padded = np.concatenate([[0], arches, [0]])
    raised = values.copy()
    raised[1::2] += arches / 2
    raised[::2] += np.maximum(padded[:-1], padded[1:]) / 2
    return raised
