"""Holding the vehicle's own track against those of other aircraft."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.grid import interpolated
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.navigation.separation.avoidance import widened
from voxel_risk_planner.navigation.separation.concessions import Concessions
from voxel_risk_planner.navigation.separation.own_track import DRIFT
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.planning.endpoints.lift import are_landed
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.spacetime.motions import Samples
from voxel_risk_planner.spacetime.traffic import Encounter, Traffic, shares_kept
from voxel_risk_planner.track import Separation, Track

REACTION = 1.0  # Seconds from a conflict to a new trajectory.
_WARNING = 30.0  # Seconds ahead within which a conflict is acted on and reported.
_TO_BEGIN = Separation(0.2, 0.2)  # The room beyond the separation that a plan may need to begin.
_IN_HAND = 0.9  # Of the room that a flight plans to keep, so that a small delay does not end it.
_GAIN = 1.15  # By so much the room must have grown, to be asked for again.
_STEP = 0.02  # Seconds between the samples for a share of the separation.


@dataclass(frozen=True, eq=False)
class Conflict:
    """The vehicle is too near an aircraft, or is heading for that."""

    aircraft: str
    seconds: float  # Until then.
    is_on_the_ground: bool  # One of the two is, as on pads that lie close together.
    is_imminent: bool  # Whatever room can be had is better than to wait.
    kept: float  # The share of the separation that is left at the worst.
    tracks: Sequence[Track]  # Of all aircraft that have the right of way.


@dataclass(frozen=True, eq=False)
class LookAhead:
    """What lies ahead of a vehicle that is at `pose` now, and will fly its `own` track."""

    checker: Checker
    own: Track
    pose: Pose
    now: float

    def first_encounter(self, tracks: Sequence[Track], seconds: float) -> Encounter | None:
        """Return the first within so many seconds. Its time counts from now."""
        if not tracks:
            return None
        motion = Samples.along(self.own.positions, self.own.times - self.now)
        traffic = Traffic(tracks, self.checker, on_the_ground=True)
        met = traffic.first_encounter(motion, self.now, is_last=True)
        return met if met and met.time <= seconds else None

    def sure_conflict(self, tracks: Sequence[Track]) -> Conflict | None:
        """Return the first conflict that the errors of the two tracks cannot explain."""
        if (met := self.first_encounter(_narrow(tracks), _WARNING)) is None:
            return None
        is_landed = bool(are_landed(self.checker, self.pose.position)[0])
        return Conflict(
            met.aircraft,
            met.time,
            is_on_the_ground=is_landed or self._is_parked(_called(met.aircraft, tracks)),
            is_imminent=met.time <= self._to_get_clear,
            kept=self.share_kept(tracks, met.time + self._to_get_clear),
            tracks=tracks,
        )

    def concede_what_is_past_avoiding(
        self,
        tracks: Sequence[Track],
        concessions: Concessions,
        *,
        is_flying: bool,
        has_failed: bool,
    ) -> None:
        """Let a flight go on, or begin, that is too near an aircraft by no more than an error.

        A parked one may be left from any distance. From all others, only an evasion leads away.
        """
        ahead, near, least, soon = self, tracks, self.now, REACTION / 2
        if not is_flying and math.hypot(*self.pose.velocity) < CRAWL:
            # A plan begins at the pose itself, and its time to get clear has yet to begin.
            ahead = self._on(Track(np.array([self.now]), self.pose.position[None], ''))
            near = [widened(each, _TO_BEGIN) for each in tracks] if has_failed else tracks
            least += self._to_get_clear - soon
        while met := ahead.first_encounter(near, soon):
            its, until = _called(met.aircraft, tracks), self.now + self._to_get_clear
            is_slight = self._is_parked(its) or not self.first_encounter(_narrow(its), soon)
            if is_slight and concessions.end_of(met.aircraft) < least:
                kept = ahead.share_kept(its, soon)
                concessions.concede(met.aircraft, kept, until, is_for_evasion=False)
            near = [each for each in near if each.name != met.aircraft]

    def take_back(self, tracks: Sequence[Track], concessions: Concessions) -> None:
        """Ask again for the room that has been regained, so that no new plan gives it away."""
        for name, made in concessions.made.items():
            its, seconds = _called(name, tracks), made.until - self.now
            kept = self.share_kept(its, seconds)
            if kept > _GAIN and not self.first_encounter(its, seconds):
                concessions.withdraw(name)
            elif made.share < 1 and kept > _GAIN * made.share:
                concessions.concede(
                    name, _IN_HAND * kept, made.until, is_for_evasion=made.is_for_evasion
                )

    def concede_for(
        self, evasion: Trajectory, tracks: Sequence[Track], concessions: Concessions
    ) -> None:
        """Concede what room a flight out of the way cannot keep."""
        ahead = self._on(Track.of(evasion, ''))
        for name in {each.name for each in tracks}:
            if met := ahead.first_encounter(its := _called(name, tracks), self._to_get_clear):
                seconds = met.time + self._to_get_clear
                kept = ahead.share_kept(its, seconds)
                concessions.concede(name, _IN_HAND * kept, self.now + seconds, is_for_evasion=True)

    def _is_parked(self, its: Sequence[Track]) -> bool:
        """Whether the aircraft with these tracks stands on the ground."""
        is_at_rest = len(its) == 1 and len(its[0].positions) == 1
        return is_at_rest and bool(are_landed(self.checker, its[0].positions)[0])

    def _on(self, track: Track) -> 'LookAhead':
        return LookAhead(self.checker, track, self.pose, self.now)

    def share_kept(self, tracks: Sequence[Track], seconds: float) -> float:
        """Return about the least distance in the next seconds, as a share of the separation."""
        own, times = self.own, self.now + np.arange(0, seconds + _STEP, _STEP)
        positions = interpolated(times, own.times, own.positions)
        return float(shares_kept(tracks, times, positions))

    @property
    def _to_get_clear(self) -> float:
        """About the seconds in which a vehicle at rest can fly out of another's separation."""
        config = self.checker.config
        to_speed = config.max_speed / config.max_acceleration
        return REACTION + to_speed + 2 * config.separation / config.max_speed


def _narrow(tracks: Sequence[Track]) -> list[Track]:
    return [widened(each, Separation(-DRIFT, -DRIFT)) for each in tracks]


def _called(name: str, tracks: Sequence[Track]) -> list[Track]:
    return [each for each in tracks if each.name == name]
