"""One goal from its arrival to its end."""

import enum
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.plan import Goal

_NEAR_SHARE = 0.2  # Of its distance from the vehicle. A goal that moves less has only moved on.
_NEAR_RESTARTS, _ANY_RESTARTS = 2, 10


class GoalState(enum.Enum):
    """The values of `goal_state` in the status. docs/missions.md draws them."""

    PLANNING = 'planning'
    FLYING = 'flying'
    BLOCKED = 'blocked'
    REACHED = 'reached'
    CANCELLED = 'cancelled'


@dataclass(eq=False)
class Mission:
    """What has happened to a goal so far. It knows nothing of plans."""

    asked: Goal  # As it came.
    goal: Goal  # What is left of it, with its altitude settled.
    id: int
    came: float = 0.0  # On the vehicle's clock.
    seconds: float | None = None  # Since its first trajectory, without any wait for the departure.
    has_arrived: bool = False  # It has been within arrival_radius, at any speed.
    is_reached: bool = False  # It has been there at rest, too.
    why_cancelled: str | None = None

    @property
    def is_active(self) -> bool:
        return not (self.is_reached or self.why_cancelled)

    @property
    def has_flown(self) -> bool:
        return self.seconds is not None


class Restarts:
    """A new goal stops the search for the last. But a stream of goals must not stop them all."""

    def __init__(self) -> None:
        self._count = 0  # Goals in a row that came while the last was still being planned.

    def is_due(self, unplanned: Goal | None, new: Goal, distance: float) -> bool:
        """Whether to stop the running search for a `new` goal, so many metres from the vehicle.

        `unplanned` is the goal before it, if that has had neither a plan nor a refusal.
        """
        if unplanned is None:
            self._count = 0
            return True
        self._count += 1
        before, after = unplanned.points, new.points
        has_moved_on = (
            before.shape == after.shape
            and np.linalg.norm(after - before, axis=1).max() <= _NEAR_SHARE * distance
        )
        return self._count <= (_NEAR_RESTARTS if has_moved_on else _ANY_RESTARTS)

    def served(self) -> None:
        """Note a finished search. After it, a goal that lies far from the last restarts again."""
        self._count = min(self._count, _NEAR_RESTARTS)
