"""What a status must add to the navigator's own: refused messages, and stale ones."""

import dataclasses

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import Status

_SHOWN_FOR = 5.0  # Seconds, so that a status that repeats does not hide a refusal at once.


class Health:
    """Times are seconds on the node's clock."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._refusal: tuple[str, PlanningError, float] | None = None
        self._map_time = 0.0

    def refused(self, source: str, error: PlanningError, now: float) -> None:
        self._refusal = source, error, now

    def accepted(self, source: str, stamp: float) -> None:
        """A good goal or map ends any refusal. A pose or patch ends only that of its kind."""
        if self._refusal and source in (self._refusal[0], 'goal', 'map'):
            self._refusal = None
        if source in ('map', 'patch'):
            self._map_time = stamp if source == 'map' else max(stamp, self._map_time)

    def clock_jumped(self, now: float) -> None:
        """Ages start again, since stamps from before the jump mean nothing now."""
        navigator = self._navigator
        self._map_time, self._refusal = now, None
        if navigator.pose and navigator.pose.stamp is not None:
            navigator.pose = dataclasses.replace(navigator.pose, stamp=now)
        navigator.map.forget_stamps()
        navigator.retime()

    def pose_age(self, now: float) -> float | None:
        """The pose's age, if it is stale."""
        pose, limit = self._navigator.pose, self._navigator.config.max_pose_age
        age = now - pose.stamp if pose and pose.stamp is not None else 0
        return age if 0 < limit < age else None

    def status(self, now: float) -> Status:
        navigator = self._navigator
        status, has_map = navigator.status, navigator.map.checker is not None
        if status.code == ErrorCode.INTERNAL_ERROR:
            return status
        if self._refusal and (now - self._refusal[2] < _SHOWN_FOR or not has_map):
            source, error, _ = self._refusal
            failure = (status.message,) * (status.code is not None)
            return Status(error.code, f'The {source} is refused. {error}', status.values, failure)
        if (age := self.pose_age(now)) is not None:
            message = (
                f'The pose is {age:.1f} s old, above max_pose_age. Planning waits for a new one.'
            )
            return Status(ErrorCode.STALE_POSE, message, status.values)
        age, is_fine = (
            now - self._map_time,
            status.code in (None, ErrorCode.NO_GOAL, ErrorCode.NO_POSE),
        )
        if has_map and is_fine and 0 < navigator.config.max_map_age < age:
            message = f'The map is {age:.1f} s old, above max_map_age. Check its publisher.'
            return Status(ErrorCode.STALE_MAP, message, status.values, status.notes)
        return status
