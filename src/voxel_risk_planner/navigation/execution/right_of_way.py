"""Who gives way to whom, and so which tracks the vehicle's own plans must avoid.

Every vehicle applies the same rules to the same messages, so none needs an answer from another:

1. A vehicle without a goal, a silent one and an intruder cannot give way. All avoid them.
2. Of two others, the one of lower rank gives way. If it fails to, it *insists*, and they swap.
3. One that should give way is avoided only for the next few seconds, so that it has time to. If
   it has not by the time that the other would need to stop, the other avoids it after all.
"""

import math
import secrets

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.navigation.execution.alerts import Alerts
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.state import Request, State
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.tracks import Contact, Intent, Terms, Tracks
from voxel_risk_planner.navigation.separation import avoidance
from voxel_risk_planner.navigation.separation.concessions import Concessions
from voxel_risk_planner.navigation.separation.conflicts import REACTION, Conflict, LookAhead
from voxel_risk_planner.navigation.separation.own_track import THINNING, OwnTrack
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.track import Separation, Track

_HEARTBEAT = 0.25  # Seconds between messages, and between looks at the conflicts.
_LISTENING = 1.5  # Seconds after its start for which a vehicle plans nothing, to hear the others.
_GRACE = 2.0  # Further seconds that a new plan leaves to a vehicle that must give way to it.
_RETRY = 1.0  # Seconds after which a failure may have passed with the traffic.
_DEADLOCK = 5.0  # Seconds without a plan, after which a vehicle ceases to insist.
# Plans keep so much more than the gate asks for, so that a small error needs no new plan.
_SPARES = Separation(0.5, 0.4, 0.3, 0.3), Separation(2 * THINNING, 2 * THINNING)
_TOGETHER = 1.5  # Seconds within which goals that were sent together are known to all.
_PAUSE = 0.15  # Seconds between tries meanwhile.


class RightOfWay:
    """Lays the tracks that have the right of way over the map, and tells what the vehicle flies.

    `conflict` is the first that the vehicle is heading for with any of those.
    """

    def __init__(self, live_map: LiveMap, state: State) -> None:
        self.tracks, self.sender = Tracks(), secrets.token_hex(4)
        self.conflict: Conflict | None = None
        self._map, self._state, self._own = live_map, state, OwnTrack()
        self._terms = Terms('')
        self._mission: Mission | None = None
        self._insists: dict[str, float] = {}  # With when it last had a plan.
        self._overdue: set[Track] = set()  # Of vehicles that have not given way in time.
        self._concessions = Concessions()
        self._heeded: list[Track] = []  # With their whole separation.
        self._yielding: list[Contact] = []
        self._laid: object = None
        self._sent: Intent | None = None
        self._looked: object = None
        self._began = self._listens_until = self._looked_at = self._retried_at = math.inf

    # What the vehicle knows

    def update(self, pose: Pose, now: float, pace: float | None, *, is_stalled: bool) -> bool:
        """Bring all up to date. Returns whether the map has changed."""
        config, state = self._map.config, self._state
        self.tracks.age(now, config.max_traffic_age)
        if not (config.vehicle_name or self.tracks.contacts or self._laid):
            return False
        if now < self._began:
            self._began, self._listens_until = now, now + _LISTENING
        progress = state.progress and state.progress.at(now)
        is_flown = progress and progress.is_on_track and state.goal and not is_stalled
        self._own.update(config, pose, progress if is_flown else None, pace, now)
        self._let_time_pass(now)
        self._terms = self._own_terms(is_able=bool(state.goal) and not is_stalled)
        has_changed, looked = self._lay(), (self._laid, self._own.track)
        is_due = looked != self._looked or not 0 <= now - self._looked_at < _HEARTBEAT
        if is_due and (ahead := self._ahead(pose, now)):
            has_changed |= self._look_ahead(ahead)
            self._looked, self._looked_at = (self._laid, self._own.track), now
        return has_changed

    def is_listening(self, now: float) -> bool:
        """Whether it is too soon to plan."""
        return bool(self._map.config.vehicle_name) and now < self._listens_until

    def may_pass(self, error: PlanningError | None, now: float) -> bool:
        """Whether to try a new goal again in a moment, and say nothing of this error yet.

        Goals are often sent together, and the vehicle in the way may be about to leave.
        """
        mission, codes = self._state.mission, (ErrorCode.GOAL_OCCUPIED, ErrorCode.NO_VALID_PATH)
        is_new = (
            mission
            and not mission.has_flown
            and now < max(mission.came, self._began + _LISTENING) + _TOGETHER
        )
        is_shared = any(each.terms for each in self.tracks.contacts)
        if is_new and is_shared and error and error.code in codes and self.conflict is None:
            self._listens_until = now + _PAUSE
            return True
        return False

    def for_request(self, pose: Pose, now: float) -> list[list[Track]]:
        """Return the tracks to plan among: with room to spare and, in case that fails, without."""
        if self._map.traffic is None:
            return []
        last, whole = now + self._notice(pose) + _GRACE, [*self._heeded]
        for each in self._yielding:
            (track,) = avoidance.whole(each, self._map.config)
            whole.append(avoidance.until(track, now - REACTION, last))
        tracks = [
            e for track in whole for e in self._concessions.applied_to(track, for_a_goal=True)
        ]
        return [[avoidance.widened(e, by) for e in tracks] for by in _SPARES[: 1 + bool(tracks)]]

    def note_failure(self, request: Request, now: float) -> None:
        """There is no plan to the goal. If that leaves a conflict with a vehicle, insist."""
        if self.conflict is None:
            return
        name = self.conflict.aircraft
        heard = (e.terms for e in self.tracks.contacts if e.track.name == name and not e.is_silent)
        if request.conflict is None or request.conflict.aircraft != name:
            self._state.expire_outcome()  # The search did not know of it yet.
        elif name not in self._insists and any(each and each.gives_way for each in heard):
            self._insists[name] = now
            self._state.expire_outcome()

    def settle_for(self, evasion: Trajectory, pose: Pose, now: float) -> None:
        """Let the gate accept a flight out of the way, with what room that keeps."""
        if ahead := self._ahead(pose, now):
            ahead.concede_for(evasion, self._heeded, self._concessions)
            self._lay()

    def clock_jumped(self, now: float) -> None:
        self.tracks.clock_jumped(now)
        self._insists, self._concessions, self._began = {}, Concessions(), math.inf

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
        return Alerts.of(self._terms.name, self.tracks, self._insists, self.conflict)

    @property
    def must_leave_its_goal(self) -> bool:
        """Whether an aircraft is coming for a vehicle that hovers there."""
        conflict = self.conflict
        return bool(conflict and conflict.seconds > 0 and not conflict.is_on_the_ground)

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
        laid = (
            self.tracks.version,
            config,
            [e.track for e in self._yielding],
            self._concessions.made,
        )
        if laid == self._laid:
            return False
        if self._state.failure:
            self._state.expire_outcome()
        self._laid, self._heeded = laid, []
        for each in contacts:
            tracks, terms = avoidance.whole(each, config), each.terms
            if each not in self._yielding:
                self._heeded += tracks
            elif terms and terms.ends_at_goal and terms.rank < self._terms.rank:
                self._heeded.append(avoidance.at_its_end(tracks[0]))  # To insist takes no goal.
        kept = [part for track in self._heeded for part in self._concessions.applied_to(track)]
        if not kept and self._map.traffic == [] and config.vehicle_name:
            return False  # It has the right of way over all, so its plan stands.
        self._map.set_traffic(kept if contacts or config.vehicle_name else None)
        return True

    def _look_ahead(self, ahead: LookAhead) -> bool:
        """Find who is overdue, and the conflict. Returns whether the map has changed."""
        state, notice = self._state, self._notice(ahead.pose)
        self._overdue &= {each.track for each in self.tracks.contacts}
        for each in self._yielding:
            if ahead.first_encounter(avoidance.whole(each, self._map.config), notice):
                self._overdue.add(each.track)
        has_changed = self._lay()
        ahead.take_back(self._heeded, self._concessions)
        ahead.concede_what_is_past_avoiding(
            self._heeded,
            self._concessions,
            is_flying=state.goal_state is GoalState.FLYING,
            has_failed=state.failure is not None,
        )
        self.conflict = ahead.sure_conflict(self._heeded)
        return self._lay() or has_changed

    def _ahead(self, pose: Pose, now: float) -> LookAhead | None:
        checker, own = self._map.checker, self._own.track
        return LookAhead(checker, own, pose, now) if checker and own else None

    def _let_time_pass(self, now: float) -> None:
        state = self._state
        if state.mission is not self._mission or state.goal is None:
            self._mission, self._insists = state.mission, {}
        if state.goal_state is GoalState.FLYING:
            self._insists = dict.fromkeys(self._insists, now)
        self._insists = {name: t for name, t in self._insists.items() if now - t < _DEADLOCK}
        self._concessions.expire(now)
        if not (state.failure and self.tracks.contacts and state.request is None):
            self._retried_at = now
        elif now - self._retried_at > _RETRY:
            state.expire_outcome()

    def _notice(self, pose: Pose) -> float:
        """Return the seconds of its flight within which the vehicle can react and stop."""
        braking = math.hypot(*pose.velocity) / self._map.config.max_acceleration
        return REACTION + 0.6 * braking  # It brakes within the way of half that time.
