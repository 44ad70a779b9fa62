"""The grid points at which a smooth stretch of a spline is timed, and the speed limits there."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.spline import Spline

States: TypeAlias = tuple[Floats, Floats, Floats]  # Positions, velocities and accelerations.

_ALONG_EACH_AXIS = np.tri(4, 3, -1)  # A line of three steps, each a metre long.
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
        voxels_a_metre = travel_time.voxels_between(_ALONG_EACH_AXIS).tolist()
        at = spline.cubic.grid_places(_MOST_TURN, _MOST_STRETCHING, voxels_a_metre)
        arcs, curvatures, twists, rise, level = spline.cubic.survey(at, bool(config.max_jerk))
        # Each limit by itself, since one may arch above the other between two grid points.
        loads = [
            level / config.max_speed,
            rise / config.max_climb_rate,
            -rise / config.max_descent_rate,
        ]
        if travel_time.airspeed:
            loads.append(travel_time.along_curve(spline.points(at), spline.cubic.tangents(at)))
        bounds = _kernel.raised_bulges(np.array([curvatures, twists, *loads]))
        return cls(spline, at, arcs, bounds[2:].max(axis=0, initial=1e-9), bounds[0], bounds[1])

    def states(self, arcs: Floats, speeds: Floats, gains: Floats) -> States:
        """Return the states `arcs` metres along, at `speeds` that rise by `gains` m/s²."""
        cubic = self.spline.cubic
        at, velocities, accelerations = cubic.states(self.at, self.arcs, arcs, speeds, gains)
        return self.spline.points(at), velocities, accelerations
