"""Who gives way to whom, and so which tracks the vehicle's own plans must avoid.

Every vehicle applies the same rules to the same messages, so none needs an answer from another:

1. A vehicle without a goal, a silent one and an intruder cannot give way. All avoid them.
2. Of two others, the one of lower rank gives way. If it fails to, it *insists*, and they swap.
3. One that should give way is avoided only for the next few seconds, so that it has time to. If
   it has not by the time that the other would need to stop, the other avoids it after all.
"""

import math
import secrets
from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.navigation.execution import avoidance
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.own_track import DRIFT, THINNING, OwnTrack
from voxel_risk_planner.navigation.execution.report import Alerts
from voxel_risk_planner.navigation.execution.state import Request, State
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.tracks import Contact, Intent, Terms, Tracks
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.planning.endpoints.lift import are_landed
from voxel_risk_planner.spacetime.motions import Samples
from voxel_risk_planner.spacetime.traffic import Encounter, Traffic
from voxel_risk_planner.track import Separation, Track

_HEARTBEAT = 0.25  # Seconds between messages, and between looks at the conflicts.
_LISTENING = 1.5  # Seconds after its start for which a vehicle plans nothing, to hear the others.
_REACTION = 1.0  # Seconds from a conflict to a new trajectory.
_GRACE = 2.0  # Further seconds that a new plan leaves to a vehicle that must give way to it.
_RETRY = 1.0  # Seconds after which a failure may have passed with the traffic.
_DEADLOCK = 5.0  # Seconds without a plan, after which a vehicle ceases to insist.
_WARNING = 30.0  # Seconds ahead within which a conflict is acted on and reported.
_LEAST_SHARE = 0.1
# Plans keep so much more than the gate asks for, so that a small error needs no new plan.
_SPARES = Separation(0.5, 0.4, 0.3, 0.3), Separation(2 * THINNING, 2 * THINNING)


@dataclass(frozen=True)
class _Escape:
    """Until then, only this share of the separation from an aircraft can be kept."""

    share: float
    until: float


class RightOfWay:
    """Lays the tracks that have the right of way over the map, and tells what the vehicle flies.

    `conflict` is the first that the vehicle is heading for with any of those, at a time of day.
    """

    def __init__(self, live_map: LiveMap, state: State) -> None:
        self.tracks, self.sender = Tracks(), secrets.token_hex(4)
        self.conflict: Encounter | None = None
        self._map, self._state, self._own = live_map, state, OwnTrack()
        self._is_on_the_ground = False  # Whether one of the two in that conflict is.
        self._terms = Terms('')
        self._mission: Mission | None = None
        self._insists: dict[str, float] = {}  # With when it last had a plan.
        self._overdue: set[Track] = set()  # Of vehicles that have not given way in time.
        self._escapes: dict[str, _Escape] = {}
        self._heeded: list[Track] = []  # With their whole separation.
        self._yielding: list[Contact] = []
        self._laid: object = None
        self._sent: Intent | None = None
        self._looked: object = None
        self._began = self._looked_at = self._retried_at = math.inf

    # What the vehicle knows

    def update(self, pose: Pose, now: float, pace: float, *, is_stalled: bool) -> bool:
        """Bring all up to date. Returns whether the map has changed."""
        config, state = self._map.config, self._state
        self.tracks.age(now, config.max_traffic_age)
        if not (config.vehicle_name or self.tracks.contacts or self._laid):
            return False
        self._began, progress = min(self._began, now), state.progress and state.progress.at(now)
        is_flown = progress and progress.is_on_track and state.goal and not is_stalled
        self._own.update(config, pose, progress if is_flown else None, pace, now)
        self._let_time_pass(now)
        self._terms = self._own_terms(is_able=bool(state.goal) and not is_stalled)
        has_changed, looked = self._lay(), (self._laid, self._own.track)
        if looked != self._looked or not 0 <= now - self._looked_at < _HEARTBEAT:
            self._find_overdue(pose, now)
            has_changed |= self._lay()
            self._looked, self._looked_at = (self._laid, self._own.track), now
            sure = [avoidance.widened(e, Separation(-DRIFT, -DRIFT)) for e in self._heeded]
            self.conflict = self._first_conflict(sure, now, _WARNING)
            self._is_on_the_ground = self._concerns_a_landed_one(pose)
        return has_changed

    def is_listening(self, now: float) -> bool:
        return bool(self._map.config.vehicle_name) and not now - self._began >= _LISTENING

    def for_request(self, pose: Pose, now: float) -> list[list[Track]]:
        """Return the tracks to plan among: with room to spare and, in case that fails, without."""
        if self._map.traffic is None:
            return []
        last, near = now + self._notice(pose) + _GRACE, []
        for each in self._yielding:
            (track,) = avoidance.whole(each, self._map.config)
            near += self._as_kept(avoidance.until(track, now - _REACTION, last))
        tracks = [*self._map.traffic, *near]
        return [[avoidance.widened(e, by) for e in tracks] for by in _SPARES[: 1 + bool(tracks)]]

    def note_failure(self, request: Request, pose: Pose, now: float) -> None:
        """There is no new plan. If that leaves a conflict, insist, or settle for less room."""
        if (conflict := self.conflict) is None:
            return
        if conflict.aircraft != request.in_the_way_of:  # The search did not know of it yet.
            self._state.expire_outcome()
            return
        name, escape = conflict.aircraft, self._escapes.get(conflict.aircraft)
        terms = [each.terms for each in self.tracks.contacts if each.track.name == name]
        can_swap = name not in self._insists and any(each and each.gives_way for each in terms)
        if can_swap:
            self._insists[name] = now
        elif conflict.time - now > self._seconds_to_get_clear / 2:
            return
        if not can_swap or conflict.time <= now:
            tracks = [each for each in self._heeded if each.name == name]
            kept = min(avoidance.share_kept(each, pose.position, now) for each in tracks)
            share = min(0.9 * kept, 0.75 * escape.share if escape else 0.9)
            if escape and escape.share <= _LEAST_SHARE:
                return
            until = now + self._seconds_to_get_clear
            self._escapes[name] = _Escape(max(share, _LEAST_SHARE), until)
        self._state.expire_outcome()

    def clock_jumped(self, now: float) -> None:
        self.tracks.clock_jumped(now)
        self._insists, self._escapes, self._began = {}, {}, math.inf

    # What it tells

    def due_intent(self, now: float) -> Intent | None:
        """Return the message for the others, if it has changed or is due again."""
        track, last = self._own.track, self._sent
        if not (track and self._terms.name):
            return None
        is_same = last and last.track is track and last.terms == self._terms
        if last and is_same and 0 <= now - last.sent < _HEARTBEAT:
            return None
        self._sent = Intent(self._terms, track, now)
        return self._sent

    @property
    def alerts(self) -> Alerts:
        conflict, names = self.conflict, ', '.join(sorted(self._insists))
        notes = [f'The vehicle cannot give way to {names}, and has said so.'] * bool(names)
        notes += self.tracks.warnings
        others = (each for each in self.tracks.contacts if each.terms and not each.is_silent)
        if any(each.track.name == self._terms.name for each in others):
            words = f'Another node has the vehicle_name {self._terms.name}. Give each its own.'
            return Alerts(ErrorCode.INVALID_INPUT, words, tuple(notes))
        if conflict is None:
            return Alerts(notes=tuple(notes))
        when = 'is' if conflict.time <= self._looked_at else 'will soon be'
        words = f'The vehicle {when} too near {conflict.what}.'
        if self._is_on_the_ground:
            return Alerts(notes=(words, *notes))
        return Alerts(ErrorCode.LOSS_OF_SEPARATION, words, tuple(notes))

    @property
    def must_leave_its_goal(self) -> bool:
        """Whether an aircraft is coming for a vehicle that hovers there."""
        conflict = self.conflict
        return bool(conflict and conflict.time > self._looked_at and not self._is_on_the_ground)

    # The rules

    def _own_terms(self, *, is_able: bool) -> Terms:
        config, world, plan = self._map.config, self._map.world, self._state.plan
        margin = config.time_margin
        return Terms(
            config.vehicle_name,
            self.sender,
            config.priority,
            Separation(config.separation, config.vertical_separation, margin, margin),
            bool(is_able and world and not world.hold),
            frozenset(self._insists),
            bool(plan and plan.trajectory and not plan.early_stop),
        )

    def _gives_way_to_us(self, contact: Contact) -> bool:
        own, other = self._terms, contact.terms
        if not (own.name and other and other.gives_way) or contact.is_silent:
            return False
        if own.name in other.insists or contact.track in self._overdue:
            return False
        return other.name in own.insists or not own.gives_way or own.rank < other.rank

    def _lay(self) -> bool:
        """Give the map the tracks that the gate must check, if they have changed."""
        config, contacts = self._map.config, self.tracks.contacts
        self._yielding = [each for each in contacts if self._gives_way_to_us(each)]
        laid = self.tracks.version, config, [e.track for e in self._yielding], dict(self._escapes)
        if laid == self._laid:
            return False
        self._laid, self._heeded = laid, []
        for each in contacts:
            tracks, terms = avoidance.whole(each, config), each.terms
            if each not in self._yielding:
                self._heeded += tracks
            elif terms and terms.ends_at_goal and terms.rank < self._terms.rank:
                self._heeded.append(avoidance.at_its_end(tracks[0]))  # To insist takes no goal.
        kept = [part for track in self._heeded for part in self._as_kept(track)]
        self._map.set_traffic(kept if contacts or config.vehicle_name else None)
        if self._state.failure:
            self._state.expire_outcome()
        return True

    def _as_kept(self, track: Track) -> list[Track]:
        escape = self._escapes.get(track.name)
        return avoidance.narrowed(track, escape.share, escape.until) if escape else [track]

    def _find_overdue(self, pose: Pose, now: float) -> None:
        self._overdue &= {each.track for each in self.tracks.contacts}
        for each in self._yielding:
            tracks = avoidance.whole(each, self._map.config)
            if self._first_conflict(tracks, now, self._notice(pose)):
                self._overdue.add(each.track)

    def _first_conflict(self, tracks: list[Track], now: float, seconds: float) -> Encounter | None:
        own, checker = self._own.track, self._map.checker
        if not (own and checker and tracks):
            return None
        motion = Samples.along(own.positions, own.times - now)
        traffic = Traffic(tracks, checker, on_the_ground=True)
        met = traffic.first_encounter(motion, now, is_last=True)
        return replace(met, time=now + met.time) if met and met.time <= seconds else None

    def _concerns_a_landed_one(self, pose: Pose) -> bool:
        if not (self.conflict and self._map.checker):
            return False
        others = [each for each in self._heeded if each.name == self.conflict.aircraft]
        parked = [each.positions for each in others[:1] if len(each.positions) == 1]
        return bool(are_landed(self._map.checker, np.vstack([pose.position, *parked])).any())

    def _let_time_pass(self, now: float) -> None:
        state = self._state
        if state.mission is not self._mission or state.goal is None:
            self._mission, self._insists = state.mission, {}
        if state.goal_state is GoalState.FLYING:
            self._insists = dict.fromkeys(self._insists, now)
        self._insists = {name: t for name, t in self._insists.items() if now - t < _DEADLOCK}
        self._escapes = {name: e for name, e in self._escapes.items() if now < e.until}
        if not (state.failure and self.tracks.contacts and state.request is None):
            self._retried_at = now
        elif now - self._retried_at > _RETRY:
            state.expire_outcome()

    def _notice(self, pose: Pose) -> float:
        """Return the seconds of its flight within which the vehicle can react and stop."""
        braking = math.hypot(*pose.velocity) / self._map.config.max_acceleration
        return _REACTION + 0.6 * braking  # It brakes within the way of half that time.

    @property
    def _seconds_to_get_clear(self) -> float:
        config = self._map.config
        to_speed = config.max_speed / config.max_acceleration
        return _REACTION + to_speed + 2 * config.separation / config.max_speed
