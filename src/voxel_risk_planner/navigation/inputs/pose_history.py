"""The vehicle's latest poses, from which that at the moment of a scan is interpolated."""

import bisect
from collections import deque

import numpy as np
from transforms3d.quaternions import quat2mat

from voxel_risk_planner.grid import Floats

LONGEST_GAP = 0.6  # Seconds between two poses, beyond which the way between them is not known.
_SAME_MOMENT = 0.02  # Seconds.
_MOST_POSES = 2000

_Pose = tuple[float, float, float, float, float, float, float]  # x, y, z, then w, x, y, z.


class PoseHistory:
    """The poses of one stream: those of the frame `child`, given in `frame`."""

    def __init__(self) -> None:
        self.frame = self.child = ''
        self._stamps: deque[float] = deque(maxlen=_MOST_POSES)
        self._poses: deque[_Pose] = deque(maxlen=_MOST_POSES)

    def add(self, stamp: float, frame: str, child: str, pose: _Pose) -> None:
        """Take a pose. If time has gone back or a frame has changed, the others are dropped."""
        is_back = bool(self._stamps) and stamp < self._stamps[-1]
        if is_back or (frame, child) != (self.frame, self.child):
            self._stamps.clear()
            self._poses.clear()
        self.frame, self.child = frame, child
        self._stamps.append(stamp)
        self._poses.append(pose)

    def at(self, stamp: float) -> Floats | None:
        """Return the 4×4 pose at this moment, or None if the poses so far do not show it."""
        stamps, later = self._stamps, bisect.bisect_right(self._stamps, stamp)
        if 0 < later < len(stamps) and stamps[later] - stamps[later - 1] <= LONGEST_GAP:
            share = (stamp - stamps[later - 1]) / (stamps[later] - stamps[later - 1])
            return _between(self._poses[later - 1], self._poses[later], share)
        for index in (later - 1, later):
            if 0 <= index < len(stamps) and abs(stamps[index] - stamp) <= _SAME_MOMENT:
                return _between(self._poses[index], self._poses[index], 0)
        return None


def _between(first: _Pose, second: _Pose, share: float) -> Floats:
    one, other, matrix = np.array(first), np.array(second), np.eye(4)
    with np.errstate(all='ignore'):  # The caller refuses what is not finite.
        if one[3:] @ other[3:] < 0:  # A quaternion and its negative are the same turn.
            other[3:] *= -1
        mixed = one + share * (other - one)
        matrix[:3, :3], matrix[:3, 3] = quat2mat(mixed[3:]), mixed[:3]
    return matrix
