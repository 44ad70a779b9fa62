"""The velocity that a vehicle's positions imply, as a check on the one that it reports."""

from collections import deque

import numpy as np

from voxel_risk_planner.grid import Floats

_WINDOW = 0.3  # Seconds.
_NOISE = 0.05  # Metres by which two positions may be off.
_HARDEST = 8.0  # m/s². A mean velocity trails the present one by up to half a window of this.
_SLACK = 0.3  # m/s
_LATE = 0.3  # The share of a window by which a position may be older than its stamp.
_ENOUGH = 4  # Positions, to tell fast flight from one jump.


class Speedometer:
    """Keeps the positions of the last 0.3 s."""

    def __init__(self) -> None:
        self._times: deque[float] = deque()
        self._positions: deque[Floats] = deque()

    def add(self, time: float, position: Floats) -> bool:
        """Record a position, and return whether it is the only one.

        A repeated time is ignored, and an earlier one clears the history.
        """
        times, positions = self._times, self._positions
        if times and time < times[-1]:
            self.clear()
        is_first = not times
        if is_first or time > times[-1]:
            times.append(time)
            positions.append(position)
        while len(times) > 2 and times[1] <= time - _WINDOW:
            times.popleft()
            positions.popleft()
        return is_first

    def clear(self) -> None:
        self._times.clear()
        self._positions.clear()

    @property
    def span(self) -> float:
        """The seconds that its positions cover."""
        return self._times[-1] - self._times[0] if self._times else 0.0

    @property
    def velocity(self) -> Floats:
        """The mean velocity over the span."""
        if not self.span:
            return np.zeros(3)
        return (self._positions[-1] - self._positions[0]) / self.span

    def checked(self, claimed: Floats) -> Floats:
        """Return the `claimed` velocity, or what the positions imply if they contradict it.

        A claim of all zeros means that none was made, and is returned as it is.
        """
        span, mean = self.span, self.velocity
        if not (span and claimed.any()):
            return claimed
        tolerance = _SLACK + _HARDEST * span / 2 + _NOISE / span + _LATE * np.linalg.norm(mean)
        if np.linalg.norm(mean - claimed) <= tolerance:
            return claimed
        # A jump of the position spoils the mean, but not the median.
        steps = np.diff(self._positions, axis=0) / np.diff(self._times)[:, None]
        median = np.median(steps, axis=0)
        shown: Floats = min(mean, median, key=lambda each: float(np.linalg.norm(each - claimed)))
        is_sound = len(self._times) >= _ENOUGH and np.linalg.norm(mean - median) <= tolerance
        is_slower = np.linalg.norm(shown) < np.linalg.norm(claimed)
        if np.linalg.norm(shown - claimed) > tolerance and (is_sound or is_slower):
            return shown
        return claimed
