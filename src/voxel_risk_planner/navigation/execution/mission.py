"""The life of one goal, as named states. docs/ros.md draws them."""

import enum
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.navigation.values import Goal


class State(enum.Enum):
    """The values are those of `goal_state` in the status."""

    NONE = 'none'  # There has been no goal yet.
    PLANNING = 'planning'
    FLYING = 'flying'
    BLOCKED = 'blocked'
    REACHED = 'reached'
    CANCELLED = 'cancelled'


class Event(enum.Enum):
    """What can happen to a goal."""

    TIMED = 'it has a route and a trajectory'
    FAILED = 'there is no route, or no trajectory'
    RESUMED = 'there is a route again'
    OUTDATED = 'its route is withdrawn, or the settings have changed'
    SETTLED = 'the vehicle is there, and slow'
    CANCELLED = 'it is no longer wanted'


# Any other event leaves the state as it is.
TRANSITIONS = {
    (State.PLANNING, Event.TIMED): State.FLYING,
    (State.PLANNING, Event.FAILED): State.BLOCKED,
    (State.PLANNING, Event.CANCELLED): State.CANCELLED,
    (State.FLYING, Event.FAILED): State.BLOCKED,
    (State.FLYING, Event.OUTDATED): State.PLANNING,
    (State.FLYING, Event.SETTLED): State.REACHED,
    (State.FLYING, Event.CANCELLED): State.CANCELLED,
    (State.BLOCKED, Event.TIMED): State.FLYING,
    (State.BLOCKED, Event.RESUMED): State.PLANNING,
    (State.BLOCKED, Event.OUTDATED): State.PLANNING,
    (State.BLOCKED, Event.SETTLED): State.REACHED,
    (State.BLOCKED, Event.CANCELLED): State.CANCELLED,
    (State.REACHED, Event.CANCELLED): State.CANCELLED,
}

_NEAR_SHARE = 0.2  # Of its distance from the vehicle. A goal that moves less has only moved on.
_NEAR_RESTARTS, _ANY_RESTARTS = 2, 10


@dataclass(eq=False)
class Mission:
    """`asked` is the goal as it came. `goal` is what is left of it, with its altitude settled."""

    asked: Goal
    goal: Goal
    id: int
    state: State = State.PLANNING
    failure: PlanningError | None = None  # Why there is no route.
    has_flown: bool = False
    has_arrived: bool = False  # Within arrival_radius, at any speed.
    seconds: float = 0.0  # Since its first trajectory.

    @classmethod
    def none(cls) -> 'Mission':
        nowhere = Goal(np.empty((0, 3)))
        return cls(nowhere, nowhere, 0, State.NONE)

    @property
    def is_active(self) -> bool:
        return self.state in (State.PLANNING, State.FLYING, State.BLOCKED)

    def on(self, event: Event, failure: PlanningError | None = None) -> None:
        self.state = TRANSITIONS.get((self.state, event), self.state)
        self.failure = failure
        self.has_flown |= self.state is State.FLYING


class Restarts:
    """A new goal stops the search for the last. But a stream of goals must not stop them all."""

    def __init__(self) -> None:
        self._count = 0  # Goals in a row that came while the last was still being planned.

    def is_due(self, old: Mission, new: Goal, distance: float) -> bool:
        """Whether to stop the search for `old`, which lies so far from the vehicle."""
        self._count = self._count + 1 if old.state is State.PLANNING else 0
        before, after = old.asked.points, new.points
        has_moved_on = (
            before.shape == after.shape
            and np.linalg.norm(after - before, axis=1).max() <= _NEAR_SHARE * distance
        )
        return self._count <= (_NEAR_RESTARTS if has_moved_on else _ANY_RESTARTS)

    def served(self) -> None:
        """A search has come to its end. The stream may go on, but any other goal comes first."""
        self._count = min(self._count, _NEAR_RESTARTS)
