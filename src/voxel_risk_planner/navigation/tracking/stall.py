"""Whether the vehicle is still getting on."""

import math
from collections import deque

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.geometry.polyline import norms, unit

_MOST_STEPS = 2000
_STEPS_IN_RADIUS = 4
_LATEST = 3 * _STEPS_IN_RADIUS  # So many steps are the present pass, not an earlier one.


class Trail:
    """The steps that the vehicle has flown. Places within `radius` metres count as the same."""

    def __init__(self) -> None:
        self.is_retraced = False  # Whether the last step was flown before, in the same direction.
        self._steps: deque[Floats] = deque(maxlen=_MOST_STEPS)  # An end, and a direction.
        self._last: Floats | None = None

    def add(self, position: Floats, radius: float) -> None:
        if self._last is None:
            self._last = position
        if math.dist(position, self._last) < radius / _STEPS_IN_RADIUS:
            return
        direction, self._last = unit(position - self._last), position
        self._steps.append(np.array([position, direction]))
        ends, directions = np.array(self._steps)[:-_LATEST].transpose(1, 0, 2)
        is_near = norms(ends - position) <= radius
        self.is_retraced = bool((directions[is_near] @ direction > 0.5).any())


class ProgressChecker:
    """The vehicle has stalled unless its time to fly falls by a tenth of the time that passes.

    A new plan may be longer or shorter, and that counts as neither. But on a stretch that the
    vehicle has flown before in the same direction, only a time lower than ever counts. So it may
    back out of a dead end, and may not turn to and fro.
    """

    def __init__(self) -> None:
        self.is_stalled, self.trail, self._is_new_plan = False, Trail(), True
        self._left = self._gained = 0.0  # Seconds: the last figure, and the sum since `_since`.
        self._least = self._since = math.inf

    def note(self, seconds_left: float, now: float, timeout: float) -> None:
        """Take the time that is left along the plan in force."""
        gain = timeout / 10
        if not self._is_new_plan:
            self._gained += self._left - seconds_left
        self._left, self._is_new_plan = seconds_left, False
        is_getting_on = self._gained >= gain and not self.trail.is_retraced
        if is_getting_on or seconds_left <= self._least - gain or now < self._since:
            self._gained, self._since, self._least = 0.0, now, min(self._least, seconds_left)
        self.is_stalled = bool(0 < timeout <= now - self._since)
        if self.is_stalled:  # Having been driven back, it need not regain it all.
            self._gained = max(self._gained, 0)

    def measure_anew(self) -> None:
        """Take the next figure as it comes, since it is of a new plan. The clock runs on."""
        self._is_new_plan = True
