"""What is believed of the vehicle: a pose that jumps counts only once it has stayed away."""

import dataclasses
import itertools
import math

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.motion.speedometer import Speedometer
from voxel_risk_planner.navigation.values import Pose

_DOUBT = 0.5  # Seconds for which a jump is doubted.
_JITTER = 1.0  # Metres.
_OVERSPEED = 1.5  # Times its limit, or its last speed.
_SILENCE = 1.5  # Seconds without a pose, after which it has been placed and is not streaming.
_MOST_DOUBTED = 1000


class Vehicle:
    """`pose` is the latest one, and `believed` the latest that is not in doubt.

    A move is two rows: where a believed step began, and where it ended.
    """

    def __init__(self) -> None:
        self.pose: Pose | None = None
        self.believed: Pose | None = None
        self._doubted: list[Pose] = []
        self._doubted_since = self._seen_at = -math.inf
        self._speedometer = Speedometer()

    @property
    def is_in_doubt(self) -> bool:
        return bool(self._doubted)

    def see(self, pose: Pose, now: float, top_speed: float) -> list[Floats]:
        """The moves that are believed now."""
        as_points(pose.position, 'pose')
        if not (np.abs([*pose.velocity, pose.yaw]) < 1e6).all():
            raise InputError(
                "The pose's velocity or orientation is not finite. Check the odometry."
            )
        if pose.stamp is None:
            self._speedometer.clear()
        else:
            self._speedometer.add(pose.stamp, pose.position)
            pose = dataclasses.replace(pose, velocity=self._speedometer.checked(pose.velocity))
        before, self.pose, self._seen_at = self.believed or pose, pose, now
        if _could_fly(before, pose, top_speed):
            self.believed, self._doubted = pose, []
            return [np.array([before.position, pose.position])]
        if not self._doubted:
            self._doubted_since = now
        self._doubted = [*self._doubted[-_MOST_DOUBTED:], pose]
        return self.wait(now)

    def wait(self, now: float) -> list[Floats]:
        """The moves that time alone has confirmed. The jump itself passes through nothing."""
        if not self._doubted or 0 <= now - self._doubted_since < _DOUBT:
            return []
        poses, self._doubted, self.believed = self._doubted, [], self.pose
        if len(poses) == 1:
            self._speedometer.clear()
        steps = itertools.pairwise([poses[0], *poses])
        return [np.array([first.position, second.position]) for first, second in steps]

    def is_streaming(self, now: float) -> bool:
        return bool(self.pose and self.pose.stamp is not None and now - self._seen_at < _SILENCE)

    def speed(self, now: float) -> float:
        """What it says, or what its positions show if that is more."""
        said = self.pose.velocity if self.pose else np.zeros(3)
        shown = self._speedometer.velocity if self.is_streaming(now) else np.zeros(3)
        return max(math.hypot(*said), math.hypot(*shown))

    def clock_jumped(self, now: float) -> None:
        """Its pose is as old as if it had just come."""
        self._speedometer.clear()
        if self.pose and self.pose.stamp is not None:
            self.pose = dataclasses.replace(self.pose, stamp=now, link_stamp=None)
        self.believed, self._doubted, self._seen_at = self.pose, [], -math.inf


def _could_fly(before: Pose, after: Pose, top_speed: float) -> bool:
    """A pose without a stamp was placed by hand, and so is never doubted."""
    if before.stamp is None or after.stamp is None:
        return True
    speed = _OVERSPEED * max(top_speed, math.hypot(*before.velocity))
    seconds = max(after.stamp - before.stamp, 0)
    return math.dist(before.position, after.position) <= _JITTER + speed * seconds
