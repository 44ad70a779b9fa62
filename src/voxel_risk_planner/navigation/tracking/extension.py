"""When a trajectory that ends before unseen air is due to be extended."""

import math
from dataclasses import dataclass

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.navigation.inputs.scans import Scans
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import EarlyStop

_LEAD = 0.6  # Seconds before it would brake, in which the next scan and the planning must fit.
_PATIENCE = 0.7  # Seconds that it waits at the end for a scan to show more.
_FACING = 0.15  # Radians.


@dataclass(eq=False)
class Extension:
    """Follows the early stop of the plan in force from scan to scan."""

    due: EarlyStop | None = None  # The early stop that a new trajectory should replace now.
    _waiting: tuple[EarlyStop, float] | None = None  # At which stop, and since when.

    def note(self, scans: Scans, progress: Progress | None, pose: Pose, now: float) -> None:
        """Call this after each scan. It tells `scans` of a look that was in vain."""
        stop, place = progress and progress.plan.early_stop, progress and progress.on_trajectory
        if not (progress and stop and place and scans.map and len(stop.unseen)):
            return
        config, trajectory = scans.config, progress.plan.trajectory
        assert trajectory
        near, speed = min(scans.map.grid.voxel_size), math.hypot(*pose.velocity)
        if scans.map.is_known(stop.unseen).any() or scans.known_air is None:
            soon = min(speed + _LEAD * config.max_acceleration, max(config.max_speed, speed))
            braking = soon * _LEAD + soon**2 / (2 * config.max_acceleration)
            if config.max_jerk:
                braking += soon * config.max_acceleration / config.max_jerk
            # A viewpoint was chosen for all that it shows, not for the first of that.
            if place.metres_ahead <= near + (braking if stop.cause == 'unseen' else 0):
                self.due = stop
            return

        is_facing = abs(math.remainder(pose.yaw - trajectory.yaws[-1], math.tau)) <= _FACING
        if not (place.metres_ahead <= near and speed <= CRAWL and is_facing):
            self._waiting = None
        elif self._waiting is None or self._waiting[0] is not stop:
            self._waiting = stop, now
        elif abs(now - self._waiting[1]) >= _PATIENCE and self.due is not stop:
            scans.looked_in_vain(pose.position, stop.unseen)
            self.due = stop
