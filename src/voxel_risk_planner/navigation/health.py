"""What a status must add to the navigator's own: messages that are refused, waiting or stale."""

import dataclasses
from dataclasses import dataclass

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.navigation.inputs.overlay_ages import OverlayAges
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import Status, Values

_SHOWN_FOR = 5.0  # Seconds, so that a status that repeats does not hide a notice at once.
_MOST_OF_A_SOURCE = 3
_CALM = None, ErrorCode.NO_GOAL, ErrorCode.PLANNING
_FINE = None, ErrorCode.NO_GOAL, ErrorCode.NO_POSE


@dataclass(eq=False)
class _Notice:
    """A line for the status: its code and message if it has a `code`, and else a note."""

    source: str
    text: str
    since: float
    code: ErrorCode | None
    lasts: bool = False  # The map lacks what was refused, so the notice does not fade.


class Health:
    """Adds refusals and ages to the status. A source is a kind of message, such as a goal."""

    def __init__(self, navigator: Navigator) -> None:
        self._refused_id: int | None = None
        self._navigator = navigator
        self._notices: list[_Notice] = []
        self._waiting: dict[str, _Notice] = {}
        self._map_time = 0.0
        self.overlays = OverlayAges()

    def refused(self, source: str, error: PlanningError, now: float) -> None:
        lasts = source == 'patch' or source.startswith('overlay')
        self._add(_Notice(source, f'The {source} is refused. {error}', now, error.code, lasts))

    def refused_goal(self, goal_id: int, error: PlanningError, now: float) -> None:
        self._refused_id = goal_id
        text = f'The goal is refused. {error} Its id is {goal_id}.'
        self._add(_Notice('goal', text, now, error.code))

    def accepted(self, source: str) -> None:
        """Note a good message from this source. Its earlier refusals become notes."""
        for notice in self._notices:
            if notice.source == source:
                notice.code = None
            # An overlay is replaced by the next on its topic, and a patch by the next map.
            if source == ('map' if notice.source == 'patch' else notice.source):
                notice.lasts = False

    def waits(self, source: str, error: PlanningError, now: float) -> None:
        """Report that a message waits for its transform, until `placed` is called."""
        text = f'The {source} is refused until it can be placed. {error}'
        self._waiting[source] = _Notice(source, text, now, error.code)

    def placed(self, source: str) -> None:
        self._waiting.pop(source, None)

    def wiped(self, count: int, now: float) -> None:
        text = (
            f'A new map has wiped out patches that closed {count} voxels, which are open again. '
            'Send zones on risk_overlay, which outlives maps.'
        )
        self._add(_Notice('wipe', text, now, None))

    def map_is_from(self, stamp: float, *, patched: bool = False) -> None:
        self._map_time = max(stamp, self._map_time) if patched else stamp

    def clock_jumped(self, now: float) -> None:
        """Start all ages again, since stamps from before the jump mean nothing now."""
        self._map_time = now
        self.overlays.clock_jumped(now)
        for notice in (*self._notices, *self._waiting.values()):
            notice.since = now
        self._navigator.clock_jumped()

    def pose_age(self, now: float) -> float | None:
        """Return the age of the pose, or of a transform that placed it, if that is stale."""
        pose = self._navigator.vehicle.pose
        age = pose.age(now) if pose else 0
        return age if 0 < self._navigator.config.max_pose_age < age else None

    def headline(self, now: float) -> object:
        """A value that changes when the code that this adds does. It is cheaper than `status`."""
        heads = [(notice.source, notice.code) for notice in self._shown(now) if notice.code]
        return heads[-1:], self.pose_age(now) is None, self._map_age(now) is None

    @property
    def values(self) -> Values:
        return {} if self._refused_id is None else {'refused_id': self._refused_id}

    def status(self, now: float) -> Status:
        status = self._aged(self._navigator.status, now)
        silent = self.overlays.notes(now, self._navigator.config.max_map_age)
        status = dataclasses.replace(status, notes=(*status.notes, *silent))
        values = status.values | self.values
        notices = self._shown(now, is_calm=status.code in _CALM)
        head = next((notice for notice in reversed(notices) if notice.code), None)
        if head is None or status.code == ErrorCode.INTERNAL_ERROR:
            texts = (notice.text for notice in notices)
            return Status(status.code, status.message, values, (*texts, *status.notes))
        hidden = [status.message] if status.code else []
        others = (notice.text for notice in notices if notice is not head)
        return Status(head.code, head.text, values, (*hidden, *others, *status.notes))

    def _add(self, notice: _Notice) -> None:
        others = [each for each in self._notices if each.text != notice.text]
        alike = [each for each in others if each.source == notice.source]
        dropped = alike[: 1 - _MOST_OF_A_SOURCE]
        self._notices = [each for each in others if each not in dropped] + [notice]

    def _shown(self, now: float, *, is_calm: bool = True) -> list[_Notice]:
        """The notices to show, from the oldest on. `is_calm` says that nothing else is wrong."""
        has_map, shown = self._navigator.map.checker is not None, []
        for notice in (*self._waiting.values(), *self._notices):
            is_waiting = self._waiting.get(notice.source) is notice
            if now - notice.since < _SHOWN_FOR or (notice.source == 'map' and not has_map):
                is_head = True
            elif is_waiting:  # The last map and the last pose still serve.
                is_head = notice.source not in ('map', 'pose')
            elif notice.lasts:
                is_head = is_calm and notice.source != 'patch'
            else:
                continue
            shown.append(notice if is_head else dataclasses.replace(notice, code=None))
        return sorted(shown, key=lambda each: each.since)

    def _map_age(self, now: float) -> float | None:
        navigator, age = self._navigator, now - self._map_time
        return age if navigator.map.checker and 0 < navigator.config.max_map_age < age else None

    def _aged(self, status: Status, now: float) -> Status:
        if status.code == ErrorCode.INTERNAL_ERROR:
            return status
        if (age := self.pose_age(now)) is not None:
            pose = self._navigator.vehicle.pose
            is_link = pose and pose.link_stamp is not None and now - pose.link_stamp >= age
            what = 'A transform on TF that places the pose' if is_link else 'The pose'
            message = (
                f'{what} is {age:.1f} s old, above max_pose_age. Planning waits for a new one.'
            )
            return Status(ErrorCode.STALE_POSE, message, status.values, status.notes)
        if status.code in _FINE and (age := self._map_age(now)) is not None:
            message = f'The map is {age:.1f} s old, above max_map_age. Check its publisher.'
            return Status(ErrorCode.STALE_MAP, message, status.values, status.notes)
        return status
