"""A trajectory's height, speed and risk along its way."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, interpolated
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.operations.courses.surfaces import LOW, surface_under
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.risk_map import RiskMap

_SAMPLES = 1200


@dataclass(frozen=True)
class Profile:
    """At even steps of the way. `risk` is the highest up to the next, so that no peak is missed.

    Beyond the map, the ground and the risk are NaN. So is the risk in the voxel that holds a pad.
    """

    metres: Floats
    seconds: Floats
    points: Floats
    ground: Floats
    speed: Floats
    risk: Floats

    @classmethod
    def of(cls, risk_map: RiskMap, trajectory: Trajectory) -> 'Profile':
        arcs = arc_lengths(trajectory.positions)
        metres = np.linspace(0, arcs[-1], _SAMPLES)

        def at(distances: Floats) -> Floats:
            return interpolated(distances, arcs, trajectory.positions)

        fine = np.sort(np.concatenate([metres, arcs]))  # With the corners, which steps would cut.
        low, high = risk_map.origin, risk_map.grid.far_corner
        line = at(fine).clip(low, high)
        highs = np.append(exposures(risk_map, line)[1], 0)
        is_vertical = np.abs(np.diff(line[:, :2], axis=0)).max(axis=1) <= risk_map.grid.rounding
        for n in np.flatnonzero(is_vertical & (highs[:-1] >= 1)):
            pad, z = surface_under(risk_map, line[n]), line[n : n + 2, 2]
            if pad.floor[2] - LOW <= z.min() and z.max() <= pad.top[2] + risk_map.grid.rounding:
                highs[n] = np.nan
        risk = np.fmax.reduceat(highs, np.searchsorted(fine, metres))
        risk[-1] = risk[-2]
        speed = np.sqrt(np.interp(metres, arcs, (trajectory.velocities**2).sum(axis=1)))
        seconds, points = np.interp(metres, arcs, trajectory.times), at(metres)
        is_beyond = np.abs(points - points.clip(low, high)) > risk_map.grid.rounding
        ground = np.where(is_beyond[:, :2].any(axis=1), np.nan, ground_under(risk_map, points))
        risk = np.where(is_beyond.any(axis=1), np.nan, risk)
        return cls(metres, seconds, points, ground, speed, risk)
