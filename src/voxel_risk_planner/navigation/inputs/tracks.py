"""What is known of other aircraft: what vehicles say they will fly, and where intruders are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.track import Separation, Track

_SILENCE = 1.5  # Seconds without a message from a vehicle, which sends four in each.
_INTRUDER_SILENCE = 5.0  # ADS-B reports about once a second, and many reports are lost.
_OLDEST = 30.0  # Seconds. No message takes so long to come.
_FORESIGHT = 600.0  # Seconds for which an intruder is carried forward.
INTRUDER_ERROR = 0.25  # Metres by which its track may miss what its newest report predicts...
_SOON = 10.0  # ...within so many seconds.
_JUMP, _SWERVE = 30.0, 100.0  # In m and m/s. A report that is further off is of another aircraft.
_AT_REST = 0.05  # m/s.
_REMEMBERED = 60.0  # Seconds for which the status tells of an aircraft that has been forgotten.
_SILENT = 'Nothing current is heard of {}. Its last track is avoided.'
_FORGOTTEN = 'Nothing current was heard of {} for max_traffic_age. It is no longer avoided.'
NO_SEPARATION = Separation(0, 0)


@dataclass(frozen=True)
class Terms:
    """What a vehicle says of itself, beside its track."""

    name: str
    sender: str = ''  # It differs for each run of each node.
    priority: int = 0
    separation: Separation = NO_SEPARATION  # With its time margin as `early` and `late`.
    gives_way: bool = False  # It has a goal, and will change its plan for one that ranks higher.
    insists: frozenset[str] = frozenset()  # The vehicles to which it has failed to give way.
    ends_at_goal: bool = False

    @property
    def rank(self) -> tuple[int, str, str]:
        """The least has the right of way."""
        return -self.priority, self.name, self.sender


@dataclass(frozen=True, eq=False)
class Intent:
    """What a vehicle means to fly, as of the moment when that was `sent`. It stays at the end."""

    terms: Terms
    track: Track
    sent: float


@dataclass(frozen=True, eq=False)
class Contact:
    """An aircraft that was last `heard` at that time. An intruder has no `terms`."""

    track: Track
    heard: float
    terms: Terms | None = None
    is_silent: bool = False
    has_another_clock: bool = False  # Its stamps are far off, so it counts from when it came.


class Tracks:
    """The latest of each aircraft. `version` rises with every change but that of `heard`."""

    def __init__(self) -> None:
        self.contacts: list[Contact] = []
        self.version = 0
        self._forgotten: dict[str, float] = {}

    def hear(self, intent: Intent, now: float) -> None:
        """Take a vehicle's message, unless a later one has overtaken it."""
        terms, track = intent.terms, intent.track
        alike = [each for each in self.contacts if each.terms and each.terms.name == terms.name]
        old = next((e for e in alike if e.terms and e.terms.sender == terms.sender), None)
        is_off = not -_SILENCE < now - intent.sent < _OLDEST
        heard = now if is_off else min(intent.sent, now)
        if old and heard < old.heard:
            return
        if is_off:
            track = replace(track, times=track.times + round(now - intent.sent))
        if old and _is_same(old.track, track):
            track = old.track
        self._replace(old, Contact(track, heard, terms, is_off or now - heard > _SILENCE, is_off))
        for other in alike:
            if other is not old and other.is_silent and other.heard < heard:  # It has restarted.
                self._replace(other, None)

    def see(self, name: str, stamp: float, position: Floats, velocity: Floats, now: float) -> None:
        """Take a report of an intruder."""
        is_off = not -_SILENCE < now - stamp < _OLDEST
        stamp = now if is_off else min(stamp, now)
        as_points(position, 'intruder')
        if not (np.abs(velocity) < 1e4).all():
            raise InputError(f"The velocity of {name} is not finite, or is no aircraft's.")
        alike = [each for each in self.contacts if not each.terms and each.track.name == name]
        misses = [math.dist(each.track.position_at(stamp), position) for each in alike]
        old = alike[int(np.argmin(misses))] if alike else None
        if old and min(misses) > _JUMP + _SWERVE * abs(stamp - old.heard):
            old = None
        if old and stamp < old.heard:
            return
        stays = math.hypot(*velocity) < _AT_REST
        line = position + np.outer((0, _FORESIGHT * (not stays)), velocity)
        track = Track(stamp + np.array([0, _FORESIGHT]), line, name, stays)
        if old and _predicts_the_same(old.track, track):
            track = old.track
        self._replace(old, Contact(track, stamp, has_another_clock=is_off))

    def age(self, now: float, most: float) -> None:
        """Mark what has fallen silent, and forget it after `most` seconds, unless that is 0."""
        for each in list(self.contacts):
            age = now - each.heard
            if 0 < most < age:
                self._replace(each, None)
                self._forgotten[each.track.name] = now
            elif not each.is_silent and age > (_SILENCE if each.terms else _INTRUDER_SILENCE):
                self._replace(each, replace(each, is_silent=True))
        self._forgotten = {name: t for name, t in self._forgotten.items() if now - t < _REMEMBERED}

    def clock_jumped(self, now: float) -> None:
        """Take each aircraft as hovering where it last was, until it is heard again."""
        for each in list(self.contacts):
            place = each.track.position_at(each.heard)[None]
            track = Track(np.array([now]), place, each.track.name, stays=True)
            self._replace(each, replace(each, track=track, heard=now))

    @property
    def warnings(self) -> tuple[str, ...]:
        silent = {
            each.track.name
            for each in self.contacts
            if each.is_silent and not each.has_another_clock
        }
        groups = (silent, _SILENT), (self._forgotten, _FORGOTTEN)
        return tuple(words.format(', '.join(sorted(names))) for names, words in groups if names)

    def _replace(self, old: Contact | None, new: Contact | None) -> None:
        self.contacts = [each for each in self.contacts if each is not old] + ([new] if new else [])
        if new and not new.is_silent:
            self._forgotten.pop(new.track.name, None)
        before, after = (each and (each.track, each.terms, each.is_silent) for each in (old, new))
        self.version += before != after


def _is_same(one: Track, other: Track) -> bool:
    return np.array_equal(one.times, other.times) and np.array_equal(one.positions, other.positions)


def _predicts_the_same(old: Track, new: Track) -> bool:
    now = new.times[0]
    misses = (math.dist(old.position_at(t), new.position_at(t)) for t in (now, now + _SOON))
    return max(misses) <= INTRUDER_ERROR and now - old.times[0] < _FORESIGHT / 10
