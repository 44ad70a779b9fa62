"""How far a whole flight is from its landing sites, for a report and its pictures."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Mask, Volume
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.router import Router
from voxel_risk_planner.spacetime.motions import subdivided


@dataclass(frozen=True, eq=False)
class Coverage:
    """The `seconds` to the quickest of some `sites`, from `points` along a flight.

    `field` has the same for each open voxel at the departure, and NaN for the others. `limit` is
    `max_diversion_time` or, without one, the longest finite time of the flight.
    """

    sites: Floats
    points: Floats
    seconds: Floats
    field: Volume
    limit: float

    @classmethod
    def of(cls, router: Router, flight: Trajectory, token: CancelToken) -> 'Coverage | None':
        """Return None if the router has no sites."""
        airspace, diversions = router.airspace, router.world.diversions
        if diversions is None:
            return None
        fine, grid, departure = (
            subdivided(flight, airspace.grid, np.inf),
            airspace.grid,
            flight.departure,
        )
        # A mission begins on the true ground, which lies inside a closed voxel.
        risks = airspace.risk_map.risk[tuple(grid.nearest_index(fine.positions).T)]
        is_free = airspace.in_map(fine.positions) & ~airspace.closes(risks)
        points = fine.positions[is_free | ~is_free.any()].clip(grid.origin, grid.far_corner)
        times = None if departure is None else departure + fine.times[is_free | ~is_free.any()]
        seconds = diversions.along(points, times, token)
        longest = float(seconds.max(where=seconds < np.inf, initial=0))
        field = diversions.field_at(departure or 0.0, token)
        return cls(
            diversions.sites, points, seconds, field, airspace.config.max_diversion_time or longest
        )

    @property
    def in_reach(self) -> Mask:
        """Which voxels are within the limit of a site."""
        return np.asarray(self.field <= np.float32(self.limit))
