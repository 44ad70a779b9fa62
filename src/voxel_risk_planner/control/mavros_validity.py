"""Whether PX4's position is valid, from what MAVROS passes on.

PX4 sends its local position even when it has lost it, so we go by its estimator's status. But 1.14
and 1.15 clear every flag of that status on any fault, even a moment of clipping, while PX4 itself
flies on. Such a blank status says nothing about the position, so other evidence must stand in.
"""

import math

_DEAD_RECKONING = 5.0  # Seconds for which PX4 by default trusts a position that nothing aids.
_FIX_AGE = 1.0  # Seconds.


class MavrosValidity:
    """Until a status comes the position is valid, since not every link carries one.

    While the status is blank, a position that was valid stays so for as long as satellite fixes
    come, which PX4 sends only with a valid position, or else for as long as PX4 would dead reckon.
    Times are in seconds.
    """

    def __init__(self) -> None:
        self._is_blank = False
        self._valid_at: float | None = math.inf  # None if the last real status denied it.
        self._fixed_at = -math.inf

    def see_status(
        self, time: float, *, attitude: bool, position: bool, horizontal: bool, vertical: bool
    ) -> None:
        """Record which estimates the status calls good. The last two are velocities."""
        self._is_blank = not (attitude or position or horizontal or vertical)
        if not self._is_blank:
            self._valid_at = time if position and horizontal and vertical else None

    def see_fix(self, time: float) -> None:
        self._fixed_at = time

    def is_valid(self, time: float) -> bool:
        if self._valid_at is None:
            return False
        is_recent = abs(time - self._valid_at) <= _DEAD_RECKONING
        return not self._is_blank or is_recent or abs(time - self._fixed_at) <= _FIX_AGE
