"""Where the vehicle itself is expected to be: along its trajectory, or braking, or at rest."""

import math

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.grid import Floats, Indices, interpolated
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.spacetime.motions import Samples, at_pace, with_points_at
from voxel_risk_planner.track import Track

THINNING = 0.05  # Metres by which a track may differ from its trajectory, to have fewer points.
DRIFT = 0.3  # Metres by which the vehicle may be off its track before that is revised.
_CALM = 0.25  # The least seconds between two revisions for drift.
_MERGING = 1.5  # Seconds in which a vehicle is back on its trajectory.
_BRAKING_POINTS = 6


class OwnTrack:
    """Keeps one `track` for as long as that holds, since each new one makes the others plan."""

    def __init__(self) -> None:
        self.track: Track | None = None
        self._flown: Trajectory | None = None
        self._revised = -math.inf

    def update(
        self,
        config: NavigatorConfig,
        pose: Pose,
        progress: Progress | None,
        pace: float | None,
        now: float,
    ) -> None:
        """`progress` is None unless the vehicle flies that plan.

        Without a `pace`, nothing shows how the flight gets on, and it is taken to be on time.
        """
        flown = progress.plan.trajectory if progress else None
        if self.track and flown is self._flown and now >= self._revised:
            is_on_it = math.dist(pose.position, self.track.position_at(now)) < DRIFT
            if is_on_it or (flown and pace is None) or now < self._revised + _CALM:
                return
        if progress and flown:
            rest = at_pace(flown, config, pace or 1.0, progress.seconds_flown)
            times, line = rest.times + progress.seconds_to_wait, rest.positions
            if progress.seconds_to_wait:
                times, line = np.append(0, times), np.vstack([line[0], line])
            times, line = _merging(times, line, pose.position)
        else:
            times, line = _braking(config, pose)
        kept = _fewest_points(times, line)
        self.track = Track(now + times[kept], line[kept], config.vehicle_name, stays=True)
        self._flown, self._revised = flown, now


def _merging(times: Floats, line: Floats, position: Floats) -> tuple[Floats, Floats]:
    """Return a flight that begins where the vehicle is, and is soon back on its line."""
    own = Samples.along(np.vstack([line, line[-1]]), np.append(times, times[-1] + _MERGING))
    cut = with_points_at(own, np.array([_MERGING]))
    shares = np.clip(1 - cut.times / _MERGING, 0, 1)
    return cut.times, cut.positions + np.outer(shares, position - line[0])


def _braking(config: NavigatorConfig, pose: Pose) -> tuple[Floats, Floats]:
    speed = math.hypot(*pose.velocity)
    if speed < CRAWL:
        return np.zeros(1), pose.position[None]
    shares, seconds = np.linspace(0, 1, _BRAKING_POINTS), speed / config.max_acceleration
    way = np.outer(shares - shares**2 / 2, pose.velocity) * seconds
    return shares * seconds, pose.position + way


def _fewest_points(times: Floats, line: Floats) -> Indices:
    """Douglas and Peucker's method, which here measures each point at its own time."""
    kept = np.unique([0, len(times) - 1])
    while True:
        steady = interpolated(times, times[kept], line[kept])
        errors = norms(steady - line)
        errors[kept] = 0
        worst = np.maximum.reduceat(errors, kept)[
            np.searchsorted(kept, np.arange(len(line)), 'right') - 1
        ]
        if not len(new := np.flatnonzero((errors == worst) & (errors > THINNING))):
            return kept
        kept = np.union1d(kept, new)
