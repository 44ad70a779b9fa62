"""Other aircraft as obstacles that move.

Two aircraft keep their separation if they are so far apart across, or else above each other. That
is measured by formula, for each pair of straight segments: see kernel/geometry/separation.hpp.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.endpoints.lift import are_landed
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.spacetime.motions import Motion
from voxel_risk_planner.track import Separation, Track


@dataclass(frozen=True, eq=False)
class Encounter:
    """The first moment at which a motion meets something, and what that is, with its hours."""

    time: float
    what: str
    aircraft: str = ''  # Its name, if it is one.


class Traffic:
    """Some `tracks`, as a vehicle with the options of `still` must heed them.

    With `on_the_ground`, the vehicle needs its separation even while it stands there.
    """

    def __init__(
        self, tracks: Sequence[Track], still: Checker, *, on_the_ground: bool = False
    ) -> None:
        self.tracks, self.on_the_ground, self._still = tuple(tracks), on_the_ground, still
        config, self.kernel = still.config, _kernel.Traffic()
        self._allowance = 0.0, 0.0, config.time_margin
        self.widest = usual = Separation(config.separation, config.vertical_separation)
        ends = np.reshape([each.positions[-1] for each in tracks], (-1, 3))
        for track, has_landed in zip(tracks, are_landed(still, ends).tolist(), strict=True):
            own, stays = track.separation or usual, track.stays
            line = _line(track.times, track.positions, not has_landed if stays is None else stays)
            self.kernel.add(*line, own.across, own.vertical, own.early, own.late)
            self.widest = max(self.widest, own, key=lambda each: each.across)

    def for_checker(self, still: Checker) -> 'Traffic':
        """Return the same traffic for a map and options that may be others."""
        if still is self._still:
            return self
        return Traffic(self.tracks, still, on_the_ground=self.on_the_ground)

    @property
    def all_at_rest(self) -> float:
        """A time from which only those aircraft are left that stay."""
        ends = (
            each.times[-1] + (each.separation.late if each.separation else 0)
            for each in self.tracks
        )
        return float(max(ends, default=0.0)) + self._allowance[2] + 1

    def counts_at(self, point: Floats) -> bool:
        """Return whether a vehicle that rests at this point needs its separation there."""
        return bool(self.tracks) and (self.on_the_ground or not are_landed(self._still, point)[0])

    def forbidden_starts(
        self, motion: Motion, earliest: float = -math.inf, *, is_last: bool = False
    ) -> Floats:
        """Return the sorted periods in which a motion must not begin, from `earliest` on.

        If the motion `is_last`, the vehicle stays where it ends.
        """
        return self.kernel.forbidden_starts(*self._own(motion, is_last), self._allowance, earliest)

    def first_encounter(
        self, motion: Motion, departure: float, since: float = 0.0, *, is_last: bool = False
    ) -> Encounter | None:
        """Return where a motion that begins at `departure` first comes too near, after `since`."""
        own = self._own(motion, is_last)
        number, time = self.kernel.first_loss(*own, self._allowance, departure, since)
        if number < 0:
            return None
        name = self.tracks[number].name
        return Encounter(time, f'the aircraft {name}', name)

    def are_taken(
        self, points: Floats, periods: Floats, room: Sequence[float] = (0.0, 0.0)
    ) -> Mask:
        """Return which points are too near to an aircraft at some time in their own period.

        The `room` is added to the separation, across and vertically.
        """
        return self.kernel.are_taken(
            points, np.ascontiguousarray(periods), (*room, self._allowance[2])
        )

    def _own(self, motion: Motion, is_last: bool) -> tuple[Floats, Floats]:
        stays = is_last and self.counts_at(motion.positions[-1])
        return _line(motion.times, motion.positions, stays)


def _line(times: Floats, positions: Floats, stays: bool) -> tuple[Floats, Floats]:
    """Return a track as the kernel takes it."""
    if not stays and len(times) > 1:
        return times, positions
    last = math.inf if stays else times[-1]
    return np.append(times, last), np.concatenate([positions, positions[-1:]])


def shares_kept(tracks: Sequence[Track], times: Floats, positions: Floats) -> Floats:
    """Return for some flights the least share of the separation that each keeps at these times.

    It only samples, so it serves to compare them. The tracks have separations of their own.
    """
    least = np.full(positions.shape[:-2], np.inf)
    for track in tracks:
        own = track.separation
        assert own
        rows = (times >= track.times[0]) & (times <= (np.inf if track.stays else track.times[-1]))
        east, north, up = (
            positions[..., rows, axis]
            - np.interp(times[rows], track.times, track.positions[:, axis])
            for axis in range(3)
        )
        squares = np.maximum((east**2 + north**2) / own.across**2, (up / own.vertical) ** 2)
        least = np.minimum(least, np.sqrt(squares.min(axis=-1, initial=np.inf)))
    return least
