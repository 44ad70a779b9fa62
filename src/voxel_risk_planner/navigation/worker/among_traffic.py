"""Searching among aircraft that move on meanwhile: with room to spare first, and not for long."""

import time
from collections.abc import Callable, Sequence

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.track import Track

_LEAST = 0.5  # Seconds.
_USUAL = 4  # Times as long as the last search that found a plan.


class TimeBudget:
    """How long a search may take while the vehicle flies on, or an aircraft is coming.

    Most that take much longer than usual fail in the end, and their answer would be out of date.
    """

    def __init__(self) -> None:
        self._seconds = _LEAST

    def search(
        self,
        sets: Sequence[Sequence[Track]],
        plan_among: Callable[[Sequence[Track], float], Plan],
        *,
        is_urgent: bool,
        is_needed: bool,
    ) -> Plan:
        """Return a plan among the first of the `sets` of tracks that allows one.

        `plan_among` takes the seconds that it may use, where 0 is any. If a plan `is_needed` and
        time runs out, the next search gets more, since the map may simply be large.
        """
        errors = []
        for tracks in sets if is_needed else sets[:1]:
            began = time.monotonic()
            try:
                plan = plan_among(tracks, self._seconds * is_urgent)
            except PlanningError as error:
                is_ours = is_urgent and time.monotonic() - began >= self._seconds
                if error.code == ErrorCode.CANCELLED or (
                    error.code == ErrorCode.TIMEOUT and not is_ours
                ):
                    raise
                errors.append(error)
            else:
                self._seconds = max(_USUAL * (time.monotonic() - began), _LEAST)
                return plan
        if errors[-1].code != ErrorCode.TIMEOUT:
            raise errors[-1]
        self._seconds *= 2 if is_needed else 1
        raise PlanningError(
            ErrorCode.NO_VALID_PATH, 'No way through the traffic was found in time. It tries again.'
        )
