"""Where another aircraft is, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxel_risk_planner.clock import is_on_the_calendar, show_time
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, interpolated

_ROWS = 'Give a Trajectory that was planned with a departure, or rows of t, x, y, z.'
_UNITS = 'Give times in seconds, and positions in metres.'
_FARTHEST = 1e12  # In metres or seconds. Anything more is a mistake.


@dataclass(frozen=True)
class Separation:
    """The metres to keep from an aircraft, across or else above and below.

    They are kept even if it is `early` or `late` by so many seconds.
    """

    across: float
    vertical: float
    early: float = 0.0
    late: float = 0.0


@dataclass(frozen=True, eq=False)
class Track:
    """Positions at rising `times`, in POSIX seconds, with steady flight between them.

    The aircraft is not in the air before the first. If it `stays`, it is at its last position for
    ever after. None means that it does so unless it has landed. Without a `separation` of its own,
    that of the options applies.
    """

    times: Floats
    positions: Floats
    name: str
    stays: bool | None = None
    separation: Separation | None = None

    @classmethod
    def of(cls, given: Any, name: str) -> 'Track':
        """Read a trajectory that has a departure, or rows of t, x, y, z."""
        if isinstance(given, Track):
            return given
        if not hasattr(given, 'departure'):
            rows = _as_rows(given, name)
            times, positions = rows[:, 0], rows[:, 1:]
        elif given.departure is None:
            raise InputError(f'{name} has no departure, so it is not known when it flies. {_ROWS}')
        else:
            times, positions = given.departure + given.times, given.positions
        if not (np.abs(times).max() < _FARTHEST and np.abs(positions).max() < _FARTHEST):
            raise InputError(f'{name} holds a number that is not finite, or is too large. {_UNITS}')
        if (times[1:] < times[:-1]).any():
            raise InputError(f'The times of {name} do not rise. Sort its rows by t.')
        return cls(times, positions, name)

    def position_at(self, time: float) -> Floats:
        """Before its first time and after its last, this is the position that it has then."""
        return interpolated(time, self.times, self.positions)

    def between(self, first: float, last: float) -> tuple[Floats, Floats]:
        """Return the times and positions of the part from `first` to `last`."""
        inside = (self.times > first) & (self.times < last)
        ends = self.position_at(first), self.position_at(last)
        return (
            np.concatenate([[first], self.times[inside], [last]]),
            np.vstack([ends[0], self.positions[inside], ends[1]]),
        )


def as_tracks(traffic: Any) -> list[Track]:
    """Read the argument `traffic`. A track without a name is called after its place in it."""
    if isinstance(traffic, str | bytes | dict) or not hasattr(traffic, '__iter__'):
        raise InputError(f'traffic must be a list of tracks, not a {type(traffic).__name__}.')
    return [Track.of(each, f'traffic[{number}]') for number, each in enumerate(traffic)]


def notes_on_clocks(tracks: Sequence[Track], departure: float) -> tuple[str, ...]:
    """Return a note if a track that moves seems to go by another clock than the departure."""
    is_dated = is_on_the_calendar(departure)
    for each in tracks:
        if is_on_the_calendar(each.times[-1]) != is_dated and np.ptp(each.positions, axis=0).any():
            note = (
                f'{each.name} ends at {show_time(each.times[-1])}, but the departure is at '
                f'{show_time(departure)}. Give its rows as t, x, y, z, with t on the same clock.'
            )
            return (note,)
    return ()


def _as_rows(given: Any, name: str) -> Floats:
    try:
        rows = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f'{name} is no track. {_ROWS}') from error
    if rows.ndim != 2 or rows.shape[1] != 4 or not len(rows):
        hint = ' traffic is a list of them, even of one.' * (rows.shape == (4,))
        raise InputError(f'{name} has the shape {rows.shape}. {_ROWS}{hint}')
    return rows
