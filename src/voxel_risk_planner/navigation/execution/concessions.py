"""Settling for less than the separation for a while, where the whole of it cannot be kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.track import Separation, Track

_LEAST_SHARE = 0.1
_LEEWAY = 0.9  # Of the share that is kept now, so that the vehicle's own place is open.
_STEP = 0.8  # By which a share shrinks after each failure.


@dataclass(frozen=True)
class _Concession:
    share: float
    until: float


class Concessions:
    """For some aircraft, by name, the share of the separation that must do. No margin is kept."""

    def __init__(self) -> None:
        self.made: dict[str, _Concession] = {}

    def expire(self, now: float) -> None:
        self.made = {name: each for name, each in self.made.items() if now < each.until}

    def concede(self, name: str, kept: float, until: float) -> bool:
        """Ask for less than before, and than is `kept`. Returns False if there is no less."""
        old = self.made.get(name)
        if old and old.share <= _LEAST_SHARE:
            return False
        share = min(_LEEWAY * kept, _STEP * old.share if old else 1.0)
        self.made = self.made | {name: _Concession(max(share, _LEAST_SHARE), until)}
        return True

    def applied_to(self, track: Track) -> list[Track]:
        """Return tracks that ask for the share until its time is up, and then for the whole."""
        own, concession = track.separation, self.made.get(track.name)
        if not (own and concession):
            return [track]
        share, until = concession.share, concession.until
        near = replace(track, separation=Separation(own.across * share, own.vertical * share))
        if track.times[-1] < until and not track.stays:
            return [near]
        times, positions = track.between(max(track.times[0], until), max(track.times[-1], until))
        return [near, replace(track, times=times, positions=positions)]


def share_kept(own: Track, others: Sequence[Track], first: float, last: float) -> float:
    """Return about the least distance between two times, as a share of the separation."""

    def at(other: Track, time: float) -> float:
        east, north, up = other.position_at(time) - own.position_at(time)
        assert other.separation
        across, vertical = other.separation.across, other.separation.vertical
        return max(math.hypot(east, north) / across, abs(up) / vertical)

    return min(at(other, time) for other in others for time in np.linspace(first, last, 6).tolist())


def seconds_to_get_clear(config: PlannerConfig) -> float:
    """Return about how long a vehicle at rest takes to fly out of another's separation."""
    return config.max_speed / config.max_acceleration + 2 * config.separation / config.max_speed
