"""How fast a vehicle flies that does not keep up with its trajectory, and what to ask of it."""

import math
from collections import deque

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.spacetime.motions import least_seconds

_WINDOW = 1.5  # Seconds.
_SLIPPING = 0.1  # Seconds that it must lose in each second.
_STEADY = 1.2  # The ratio within which its speeds in both halves of the window agree.
_STANDING = 0.03  # A lower pace is a standstill, which says nothing of how it will go on.
_IN_HAND = 0.9  # A slow vehicle is asked for this share of what it has reached.
_PATIENCE = 10.0  # Seconds of flight after which it is first asked for more again.


class PaceWatch:
    """A pace is the share of its speed limits that a vehicle reaches.

    `pace` is 1 unless the vehicle flies steadily, and yet falls further and further behind.
    """

    def __init__(self) -> None:
        self.pace = 1.0
        self._seen: deque[Floats] = deque()  # Each is a time, a lag and a position.

    def note(self, config: PlannerConfig, now: float, lag: float, position: Floats) -> None:
        """Take where the vehicle is, and the seconds by which it is late."""
        seen, self.pace = self._seen, 1.0
        if not math.isfinite(lag) or (seen and now < seen[-1][0]):
            seen.clear()
            return
        seen.append(np.array([now, lag, *position]))
        while len(seen) > 3 and now - seen[1][0] >= _WINDOW:
            seen.popleft()
        rows = np.array([seen[0], seen[len(seen) // 2], seen[-1]])
        seconds, lost = np.diff(rows[:, :2], axis=0).T
        if seconds.sum() >= _WINDOW and (lost > _SLIPPING * seconds).all():
            with np.errstate(all='ignore'):
                before, after = least_seconds(rows[:, 2:], config) / seconds
            if after > _STANDING and before / _STEADY < after < before * _STEADY:
                self.pace = float(min(after, 1.0))


class PaceLimit:
    """The `pace` at which plans are made.

    What held the vehicle back may pass. So the limit is lifted after a while, which is twice as
    long each time that it has been needed.
    """

    def __init__(self) -> None:
        self.pace, self._patience, self._seconds_left = 1.0, _PATIENCE, 0.0

    def lower(self, reached: float) -> None:
        if self.pace == 1:
            self._seconds_left, self._patience = self._patience, 2 * self._patience
        self.pace = _IN_HAND * reached

    def count(self, seconds: float) -> None:
        """Take so many more seconds in which the vehicle has flown, and not waited."""
        self._seconds_left -= seconds
        if self._seconds_left <= 0:
            self.pace = 1.0
