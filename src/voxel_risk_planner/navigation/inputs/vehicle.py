"""What is believed of the vehicle: a pose that jumps counts only once it has stayed away."""

import dataclasses
import itertools
import math

import numpy as np

from voxel_risk_planner.control.speedometer import Speedometer
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.navigation.values import Pose

_DOUBT = 0.5  # Seconds for which a jump is doubted.
_JITTER = 1.0  # Metres.
_OVERSPEED = 1.5  # Times its limit, or its last speed.
_SILENCE = 1.5  # Seconds without a pose, after which it has been placed and is not streaming.
_STEADY = 1.3  # The ratio within which the periods of a stream agree.
_PROOF = 0.15  # Seconds.
_MOST_DOUBTED = 1000


class Vehicle:
    """Filters poses. `pose` is the latest one, and `believed` the latest that is not in doubt.

    A move is two rows: where a believed step began, and where it ended.
    """

    def __init__(self) -> None:
        self.pose: Pose | None = None
        self.believed: Pose | None = None
        self.is_stale = False  # Whether the pose is older than max_pose_age. Its feeder sets this.
        self._doubted: list[Pose] = []
        self._doubted_since = self._seen_at = self._first_seen_at = -math.inf
        self._intervals = math.inf, math.inf  # Before each of the last two poses.
        self._speedometer = Speedometer()

    @property
    def sure_pose(self) -> Pose | None:
        """The pose, unless it is stale or in doubt. Nothing is planned or reached without it."""
        return None if self.is_stale or self._doubted else self.believed

    def see(self, pose: Pose, now: float, top_speed: float) -> list[Floats]:
        """Take a pose. Returns the moves that are believed now."""
        as_points(pose.position, 'pose')
        if not (np.abs([*pose.velocity, pose.yaw]) < 1e6).all():
            raise InputError(
                "The pose's velocity or orientation is not finite. Check the odometry."
            )
        if pose.stamp is None:
            self._speedometer.clear()
        else:
            is_first = self._speedometer.add(pose.stamp, pose.position)
            if is_first:
                self._first_seen_at = now
            pose = dataclasses.replace(pose, velocity=self._speedometer.checked(pose.velocity))
        before, was_streaming = self.believed or pose, self.has_streamed and self.is_streaming(now)
        self._intervals = self._intervals[1], now - self._seen_at
        self.pose, self._seen_at = pose, now
        if _could_fly(before, pose, top_speed, is_streaming=was_streaming):
            self.believed, self._doubted = pose, []
            return [np.array([before.position, pose.position])]
        if not self._doubted:
            self._doubted_since = now
        self._doubted = [*self._doubted[-_MOST_DOUBTED:], pose]
        return self.wait(now)

    def wait(self, now: float) -> list[Floats]:
        """Return the moves that time alone has confirmed. A jump itself passes through nothing."""
        # A slow stream must have its next pose too.
        shorter, longer = sorted(self._intervals)
        period = longer if longer < min(_SILENCE, _STEADY * shorter) else 0
        if not self._doubted or 0 <= now - self._doubted_since < max(_DOUBT, _STEADY * period):
            return []
        poses, self._doubted, self.believed = self._doubted, [], self.pose
        if len(poses) == 1:
            self._speedometer.clear()
        steps = itertools.pairwise([poses[0], *poses])
        return [np.array([first.position, second.position]) for first, second in steps]

    def is_unproven(self, now: float) -> bool:
        """Whether a new stream claims a velocity that its positions have yet to confirm."""
        is_moving = self.pose and self.pose.stamp is not None and self.pose.velocity.any()
        return bool(is_moving and 0 <= now - self._first_seen_at < _PROOF)

    def is_streaming(self, now: float) -> bool:
        return bool(self.pose and self.pose.stamp is not None and now - self._seen_at < _SILENCE)

    def silence(self, now: float) -> float:
        """The seconds since its poses stopped streaming. It is 0 if they never did."""
        return max(now - self._seen_at, 0) if self.has_streamed else 0.0

    @property
    def has_streamed(self) -> bool:
        """Whether its poses come by themselves, and were not placed by hand."""
        return bool(self.pose and self.pose.stamp is not None and max(self._intervals) < _SILENCE)

    def speed(self, now: float) -> float:
        """Return the speed that the pose states, or that its positions show if that is more."""
        said = self.pose.velocity if self.pose else np.zeros(3)
        shown = self._speedometer.velocity if self.is_streaming(now) else np.zeros(3)
        return max(math.hypot(*said), math.hypot(*shown))

    def clock_jumped(self, now: float) -> None:
        """Treat the last pose as if it had just come."""
        self._speedometer.clear()
        if self.pose and self.pose.stamp is not None:
            self.pose = dataclasses.replace(self.pose, stamp=now, link_stamp=None)
        self.believed, self._doubted = self.pose, []
        self._seen_at = self._first_seen_at = now  # It may have been put back, too.


def _could_fly(before: Pose, after: Pose, top_speed: float, *, is_streaming: bool) -> bool:
    """Return whether a step is plausible. One placed by hand is, unless poses are streaming."""
    if before.stamp is None or before.stamp == after.stamp or not (after.stamp or is_streaming):
        return True  # Under a paused clock, too, a doubt would never end.
    speed = _OVERSPEED * max(top_speed, math.hypot(*before.velocity))
    seconds = max((after.stamp or 0) - before.stamp, 0)
    return math.dist(before.position, after.position) <= _JITTER + speed * seconds
