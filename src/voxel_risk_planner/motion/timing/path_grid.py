"""The grid points at which a smooth stretch of a spline is timed, and the speed limits there."""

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
_MOST_TURN = 0.08  # Radians from one grid point to the next but one.
_MOST_STRETCHING = 0.15  # The logarithm of the ratio of metres for each unit of the parameter.


@dataclass(frozen=True, eq=False)
class PathGrid:
    """Points along a spline, so close that interpolating between them underestimates nothing."""

    spline: Spline
    at: Floats  # The spline's parameter.
    arcs: Floats  # Metres from the start.
    slownesses: Floats  # The least seconds that a metre takes.
    curvatures: Floats
    twists: Floats  # How fast the curvature changes and turns, for each metre.

    @classmethod
    def along(cls, spline: Spline, config: PlannerConfig, travel_time: TravelTime) -> 'PathGrid':
        """Return the grid for a spline without sharp corners."""
        at, cubic = _places(spline, travel_time), spline.cubic
        tangents, curvatures = cubic.tangents(at), norms(cubic.turnings(at))
        twists = _bounding(cubic.twists(at)) if config.max_jerk else np.zeros(len(at))
        arcs = np.append(0, np.cumsum(cubic.lengths(at[:-1], at[1:])))
        # Each limit by itself, since one may arch above the other between two grid points.
        level, rise = norms(tangents[:, :2]), tangents[:, 2]
        loads = [
            level / config.max_speed,
            rise / config.max_climb_rate,
            -rise / config.max_descent_rate,
        ]
        if travel_time.airspeed:
            loads.append(travel_time.along_curve(spline.points(at), tangents))
        slownesses = np.max([_bounding(load) for load in loads], axis=0).clip(1e-9)
        return cls(spline, at, arcs, slownesses, _bounding(curvatures), twists)

    def states(self, arcs: Floats, speeds: Floats, gains: Floats) -> States:
        """Return the states `arcs` metres along, at `speeds` that rise by `gains` m/s²."""
        cubic, guesses = self.spline.cubic, np.interp(arcs, self.arcs, self.at)
        before = np.clip(np.searchsorted(self.arcs, arcs, 'right') - 1, 0, len(self.at) - 2)
        at = cubic.past(self.at[before], self.at[before + 1], arcs - self.arcs[before], guesses)
        tangents, turning = cubic.tangents(at), cubic.turnings(at) * speeds[:, None] ** 2
        accelerations = tangents * gains[:, None] + turning
        return self.spline.points(at), tangents * speeds[:, None], accelerations


def _places(spline: Spline, travel_time: TravelTime) -> Floats:
    """Return the spline's parameter at each grid point. Every second one is a midpoint."""
    at = divide(np.full(len(spline.controls) - 1, _FIRST_CUTS))
    for _ in range(8):
        tangents = spline.cubic.tangents(at)
        turns = norms(tangents[1:] - tangents[:-1]) / _MOST_TURN
        stretching = np.abs(np.diff(np.log(spline.cubic.rates(at)))) / _MOST_STRETCHING
        if travel_time.wind is not None:
            turns = np.maximum(turns, travel_time.voxels_between(spline.points(at)))
        counts = np.ceil(np.maximum(turns, stretching)).clip(1, 16).astype(np.int64)
        if counts.max() == 1:
            break
        at = np.interp(divide(counts), np.arange(len(at)), at)
    return np.interp(np.arange(2 * len(at) - 1) / 2, np.arange(len(at)), at)


def _bounding(values: Floats) -> Floats:
    """Return the values, raised where they bulge, so that interpolation gives an upper bound.

    They are raised by twice as much as a parabola can rise between two neighbours.
    """
    arches = np.maximum(values[1::2] - (values[:-1:2] + values[2::2]) / 2, 0)
    padded = np.concatenate([[0], arches, [0]])
    raised = values.copy()
    raised[1::2] += arches / 2
    raised[::2] += np.maximum(padded[:-1], padded[1:]) / 2
    return raised
