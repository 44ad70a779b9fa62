"""Settling for less than the separation for a while, where the whole of it cannot be kept."""

import math
from dataclasses import dataclass, replace

from voxel_risk_planner.track import Separation, Track

_LEAST_SHARE = 0.01
_LEEWAY = 0.85  # Of the share that a flight keeps, so that it stays valid.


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

    def end_of(self, name: str) -> float:
        return self.made[name].until if name in self.made else -math.inf

    def concede(self, name: str, kept: float, until: float) -> None:
        """Ask for a little less than the share that is `kept`."""
        share = min(max(_LEEWAY * kept, _LEAST_SHARE), 1.0)
        self.made = self.made | {name: _Concession(share, until)}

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
