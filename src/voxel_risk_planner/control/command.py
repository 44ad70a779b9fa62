"""What the follower takes and gives: the state of the vehicle, and a command with its reason."""

import enum
import math
from dataclasses import dataclass, field

import numpy as np

from voxel_risk_planner.grid import Floats

FOLLOWING, AT_THE_END = 'Following.', 'Holding at the end of the route.'
AS_PLANNED = 'Holding, as the route does.'
NO_ROUTE, FLOWN = 'there is no route', 'the route has been flown'


@dataclass(frozen=True, eq=False)
class VehicleState:
    """A 4×4 pose and a velocity, both in `frame`. A `stamp` of 0 means: when it was received."""

    pose: Floats
    velocity: Floats
    frame: str = ''
    stamp: float = 0.0

    @property
    def yaw(self) -> float:
        return math.atan2(self.pose[1, 0], self.pose[0, 0])


class Activity(enum.Enum):
    """What the follower is doing. The values are those of `state` in its status."""

    STANDING_BY = 'standing_by'  # Someone else is in command.
    FOLLOWING = 'following'
    WAITING = 'waiting'  # For a vehicle that lags.
    HOLDING = 'holding'
    STOPPING = 'stopping'  # Without feedback.


def _zeros() -> Floats:
    return np.zeros(3)


@dataclass(frozen=True, eq=False)
class Target:
    """The position, velocity and acceleration for an autopilot that closes the loop itself."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    yaw_rate: float


@dataclass(frozen=True, eq=False)
class Command:
    """What to fly, in `frame`, and the `reason`. `position` is None until there is odometry.

    Without a `target`, the position is only where the vehicle is, or where it last should have
    been.
    """

    reason: str
    activity: Activity = Activity.STOPPING
    frame: str = ''
    position: Floats | None = None
    yaw: float = 0.0
    velocity: Floats = field(default_factory=_zeros)
    body_velocity: Floats = field(default_factory=_zeros)
    yaw_rate: float = 0.0
    target: Target | None = None

    @property
    def is_troubled(self) -> bool:
        """Whether it does anything other than follow a route, or hold because none is left."""
        return self.reason not in (
            FOLLOWING,
            AT_THE_END,
            AS_PLANNED,
            f'Holding: {NO_ROUTE}.',
            f'Holding: {FLOWN}.',
        )
