"""Times: POSIX seconds in programs, and ISO 8601 for people."""

import math
import numbers
from datetime import datetime, timezone

from voxel_risk_planner.errors import InputError

_LATEST = 253_402_300_799  # The end of the year 9999.
_SIMULATED = 100_000_000  # A clock that reads less, which is before 1973, counts from its start.


def as_seconds(time: object, name: str) -> float:
    """Return POSIX seconds, given those or a `datetime` with a time zone."""
    if isinstance(time, datetime) and time.tzinfo:
        return time.timestamp()
    is_number = isinstance(time, numbers.Real) and not isinstance(time, bool)
    if is_number and abs(seconds := float(time)) <= _LATEST:  # type: ignore[arg-type]
        return seconds
    raise InputError(
        f'{name} must be POSIX seconds, or a datetime with a time zone, not {time!r:.100}.'
    )


def is_on_the_calendar(seconds: float) -> bool:
    """Whether a time is a date, and not the seconds since a simulator's start."""
    return bool(_SIMULATED <= seconds <= _LATEST)


def show_time(seconds: float) -> str:
    """Return a time as messages print it: in UTC to the second, or as a simulator's seconds."""
    if not is_on_the_calendar(seconds):
        return f'{round(seconds, 1) + 0.0:.10g} s'
    moment = datetime.fromtimestamp(round(seconds), timezone.utc)
    return f'{moment:%Y-%m-%dT%H:%M:%S}Z' if moment.second else f'{moment:%Y-%m-%dT%H:%M}Z'


def show_period(start: float, end: float) -> str:
    """Return such words as "from ... until ...". An end that is infinite is left out."""
    ends = ('from', start), ('until', end)
    words = [f'{word} {show_time(time)}' for word, time in ends if math.isfinite(time)]
    return ' '.join(words) or 'at all times'
