"""Settling for less than the separation for a while, where the whole of it cannot be kept."""

import math
from dataclasses import dataclass, replace

from voxel_risk_planner.track import Separation, Track

_LEEWAY = 0.16  # Metres less than a flight keeps, so that a plan can begin where the vehicle is.


@dataclass(frozen=True)
class _Concession:
    share: float
    until: float
    is_for_evasion: bool  # No flight to a goal may use it.


class Concessions:
    """For some aircraft, by name, the share of the separation that must do. No margin is kept."""

    def __init__(self) -> None:
        self.made: dict[str, _Concession] = {}

    def expire(self, now: float) -> None:
        self.made = {name: each for name, each in self.made.items() if now < each.until}

    def end_of(self, name: str) -> float:
        return self.made[name].until if name in self.made else -math.inf

    def concede(self, name: str, kept: float, until: float, *, is_for_evasion: bool) -> None:
        """Ask only for the share that is `kept`."""
        self.made = self.made | {name: _Concession(kept, until, is_for_evasion)}

    def withdraw(self, name: str) -> None:
        self.made = {other: each for other, each in self.made.items() if other != name}

    def applied_to(self, track: Track, *, for_a_goal: bool = False) -> list[Track]:
        """Return tracks that ask for the share until its time is up, and then for the whole."""
        own, concession = track.separation, self.made.get(track.name)
        if not (own and concession) or (for_a_goal and concession.is_for_evasion):
            return [track]
        share, until = concession.share, concession.until
        across, vertical = (
            min(max(each * share - _LEEWAY, 0.01), each) for each in (own.across, own.vertical)
        )
        near = replace(track, separation=Separation(across, vertical))
        if track.times[-1] < until and not track.stays:
            return [near]
        times, positions = track.between(max(track.times[0], until), max(track.times[-1], until))
        return [near, replace(track, times=times, positions=positions)]
