"""Flying a timed route: what to command, and when to brake and hold instead."""

import enum
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from voxel_risk_planner.control.authority import Authority
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.control.reference import CRAWL, Cursor, Reference
from voxel_risk_planner.control.speedometer import Speedometer
from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats

CLOCK_SKEW = 0.2  # Seconds by which two nodes' clocks may differ.
BACKTRACK = 1.0  # Seconds of route, already flown, on which a vehicle may rejoin it.
HEAD_START = 2.0  # Seconds that a vehicle may have flown on while its route was being timed.
YAW_GAIN = 2.0  # 1/s
MAX_YAW_CORRECTION = 1.0  # rad/s
MOMENT = 0.1  # Seconds over which the acceleration is taken.
IMPLAUSIBLE = 1e4, 1e8  # m/s and m: odometry beyond these is corrupt.

_FOLLOWING, _AT_THE_END = 'Following.', 'Holding at the end of the route.'
_NO_ROUTE, _FLOWN = 'there is no route', 'the route has been flown'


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


class Doing(enum.Enum):
    """The values are those of `state` in the follower's status."""

    STANDING_BY = 'standing_by'  # Someone else is in command.
    FOLLOWING = 'following'
    WAITING = 'waiting'  # For a vehicle that lags.
    HOLDING = 'holding'
    STOPPING = 'stopping'  # Without feedback.


def _zeros() -> Floats:
    return np.zeros(3)


@dataclass(frozen=True, eq=False)
class Target:
    """A place to be, and the motion there, for an autopilot that closes the loop itself."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    yaw_rate: float


@dataclass(frozen=True, eq=False)
class Command:
    """What to fly, in `frame`, and why. There is no `position` until there has been odometry.

    Without a `target`, the position is only where the vehicle is, or last should have been.
    """

    reason: str
    doing: Doing = Doing.STOPPING
    frame: str = ''
    position: Floats | None = None
    yaw: float = 0.0
    velocity: Floats = field(default_factory=_zeros)
    body_velocity: Floats = field(default_factory=_zeros)
    yaw_rate: float = 0.0
    target: Target | None = None

    @property
    def is_troubled(self) -> bool:
        """Whether it does anything but follow a route, or rest for want of one."""
        return self.reason not in (
            _FOLLOWING,
            _AT_THE_END,
            f'Holding: {_NO_ROUTE}.',
            f'Holding: {_FLOWN}.',
        )


class Follower:
    """Steers towards a cursor that moves along the route and waits for a vehicle that lags.

    To brake is to slow that cursor, so that even a stop stays on the line that was checked.
    Without a cursor it has no place to be, and commands zero velocity.

    `transform(target, source)` gives a 4×4 matrix or raises PlanningError. Times are in seconds.
    """

    def __init__(self, config: FollowerConfig, transform: Callable[[str, str], Floats]) -> None:
        self.config, self.authority = config, Authority()
        self._transform = transform
        self._route: Reference | None = None
        self._why_no_route = _NO_ROUTE
        self._progress = (math.nan, 0.0)  # A route's stamp, and how many of its seconds are flown.
        self._rewound = math.nan  # The stamp of the route in force when the clock jumped back.
        self._flown: Reference | None = None  # The last route whose end was reached.
        self._is_goal_reached = False
        self._speedometer = Speedometer()
        self._cursor: Cursor | None = None
        self._following = False
        self._state: VehicleState | None = None
        self._heartbeats = (-math.inf, -math.inf)
        self._now = self._stepped = -math.inf
        self._command = Command('')

    def set_route(self, route: Reference) -> None:
        self._route = route

    def withdraw(self, why: str = _NO_ROUTE) -> None:
        self._route, self._why_no_route = None, why

    def set_state(self, state: VehicleState, now: float) -> None:
        """Corrupt odometry is ignored, so that the last good state goes stale."""
        self._see_time(now)
        fastest, farthest = IMPLAUSIBLE
        if np.all(np.abs(state.velocity) < fastest) and np.all(np.abs(state.pose) < farthest):
            if self._state is not None and state.frame != self._state.frame:
                self._cursor = None
                self._speedometer.clear()
            stamp = state.stamp if 0 < state.stamp <= now + CLOCK_SKEW else now
            self._speedometer.add(stamp, state.pose[:3, 3])
            # A first velocity has nothing to bear it out.
            claimed = state.velocity if self._speedometer.span else _zeros()
            self._state = replace(state, velocity=self._speedometer.checked(claimed), stamp=stamp)

    def heartbeat(self, now: float, *, is_goal_reached: bool = False) -> bool:
        """Note that the planner lives. True if it is new or back, and its route is needed anew.

        It may be another process by now, which knows nothing of the route that we hold.
        """
        self._see_time(now)
        self._is_goal_reached = is_goal_reached
        was_alive = self._planner_alive()
        self._heartbeats = (self._heartbeats[1], now)
        back = self._planner_alive() and not was_alive
        if back:
            self.withdraw()
        return back

    def step(self, now: float) -> Command:
        self._see_time(now)
        seconds, self._stepped = now - self._stepped, now
        state, timeout = self._state, self.config.odom_timeout
        if state is None or now - state.stamp > timeout:
            self._cursor = None
            problem = 'there is no odometry' if state is None else 'odometry is stale'
            return self.stop(f'{problem}. Check odom, its stamps and use_sim_time')
        position = state.pose[:3, 3] + state.velocity * (now - state.stamp)

        if why_not := self.authority.why_not(now):
            self._cursor = None
            self._command = _at_rest(f'Not in command: {why_not}.', Doing.STANDING_BY, state)
            return self._command

        cursor = None
        if self._cursor is not None and seconds <= timeout + 1 / self.config.rate:
            cursor = self._advance(self._cursor, seconds, position)
        joined, problem = self._on_route(cursor, position, state)
        self._cursor, self._following = (
            joined or self._braking(cursor, position, state),
            bool(joined),
        )
        if joined and joined.finished:
            self._flown = joined.reference
        if self._cursor is None:
            self._command = _at_rest(f'Holding: {problem}.', Doing.HOLDING, state)
        else:
            self._command = self._steer(self._cursor, position, state, problem)
        return self._command

    def stop(self, why: str) -> Command:
        """Zero velocity and the last setpoint: all that can be done without feedback."""
        last = self._command
        return Command(f'Stopping: {why}.', Doing.STOPPING, last.frame, last.position, last.yaw)

    def _see_time(self, now: float) -> None:
        if now < self._now:
            # The vehicle may be anywhere now. The route stands until the planner says otherwise.
            jump = now - self._now
            self._heartbeats = (self._heartbeats[0] + jump, self._heartbeats[1] + jump)
            self._state = self._cursor = None
            self._speedometer.clear()
            self._progress = (self._progress[0], self._progress[1] + jump)
            self._rewound = math.nan if self._route is None else self._route.stamp
            self._command = Command('')
        self._now = now

    def _planner_alive(self) -> bool:
        # One message proves nothing: it may be the latched last word of a planner that hangs.
        before, last = self._heartbeats
        timeout = self.config.planner_timeout
        return self._now - last <= timeout and last - before <= timeout

    def _on_route(
        self, cursor: Cursor | None, position: Floats, state: VehicleState
    ) -> tuple[Cursor | None, str]:
        """A cursor on the route, or else why the route cannot be flown now."""
        route = self._route
        if route is None:
            return None, self._why_no_route
        if not self._planner_alive():
            return None, 'the planner is silent'
        elapsed = math.inf if route.stamp == self._rewound else self._now - route.stamp
        if elapsed < -CLOCK_SKEW:
            return None, 'the trajectory starts in the future. Check use_sim_time'
        try:
            placement = self._transform(state.frame, route.frame)
        except PlanningError as error:
            return None, str(error).rstrip('.')

        is_on_it = cursor is not None and cursor.reference is route and self._following
        if not is_on_it and self._is_spent(route, elapsed):
            return None, _FLOWN

        def candidates() -> Iterator[Cursor]:
            """Where we are; else what is left of the route; else any part of it."""
            if cursor is not None and cursor.reference is route:
                yield replace(cursor, placement=placement)
            stamp, flown = self._progress
            was_moving = np.linalg.norm(route.velocities[0]) > CRAWL
            latest = elapsed + (HEAD_START if was_moving else CLOCK_SKEW)
            for start in [flown - BACKTRACK, 0.0] if stamp and stamp == route.stamp else [0.0]:
                yield Cursor.beside(route, placement, position, state.velocity, (start, latest))

        for candidate in candidates():
            if not self._too_far(candidate, position):
                self._progress = route.stamp, candidate.time
                return candidate, ''
        return None, 'the vehicle is more than max_deviation from the route'

    def _is_spent(self, route: Reference, elapsed: float) -> bool:
        """Nobody has asked for such a route again. But a goal at hand is reached as it is sent."""
        flown = self._flown
        if flown is not None and (route is flown or 0 < route.stamp == flown.stamp):
            return True
        return self._is_goal_reached and elapsed > HEAD_START

    def _braking(
        self, cursor: Cursor | None, position: Floats, state: VehicleState
    ) -> Cursor | None:
        """The cursor while no route is followed. It stands only where it may hold a place."""
        may_hold = self.authority.may_hold
        if cursor is not None and not self._too_far(cursor, position):
            return cursor if may_hold or not (cursor.pace == 0 or cursor.finished) else None
        if not may_hold:
            return None
        # The way back has not been checked for obstacles, so stop wherever we are.
        deceleration = self.config.brake_acceleration
        return Cursor(
            Reference.braking(position, state.velocity, state.yaw, deceleration), np.eye(4)
        )

    def _too_far(self, cursor: Cursor, position: Floats) -> bool:
        return not np.linalg.norm(cursor.position() - position) <= self.config.max_deviation

    def _advance(self, cursor: Cursor, seconds: float, position: Floats) -> Cursor:
        wanted = self._wanted_pace(cursor, position - cursor.velocity() * seconds)
        cursor = cursor.after(seconds, wanted, self.config.brake_acceleration)
        # For a vehicle that is behind, the cursor slows at once: a lead is what cuts corners.
        behind, _ = _split_error(cursor, position)
        return replace(cursor, pace=min(cursor.pace, self._pace_at(behind)))

    def _wanted_pace(self, cursor: Cursor, position: Floats) -> float:
        return self._pace_at(_split_error(cursor, position)[1]) if self._following else 0.0

    def _pace_at(self, error: float) -> float:
        return min(max(2 - 2 * error / self.config.max_lag, 0.0), 1.0)

    def _steer(
        self, cursor: Cursor, position: Floats, state: VehicleState, problem: str
    ) -> Command:
        config, target, yaw = self.config, cursor.position(), cursor.yaw()
        # The vehicle takes time to respond, so it is asked now for what it should do then.
        wanted = self._wanted_pace(cursor, position)
        soon = cursor.after(config.response_time, wanted, config.brake_acceleration)
        correction = config.position_gain * (target - position)
        correction += config.velocity_gain * (cursor.velocity() - state.velocity)
        velocity = soon.velocity() + _at_most(correction, config.max_correction)
        pull = _at_most(config.target_gain * (target - position), config.max_correction)

        turn = YAW_GAIN * math.remainder(yaw - state.yaw, math.tau)
        yaw_rate = min(max(turn, -MAX_YAW_CORRECTION), MAX_YAW_CORRECTION)
        turned = cursor.reference.yaw(soon.time) - cursor.reference.yaw(cursor.time)
        turning = turned / config.response_time

        doing, reason = Doing.FOLLOWING, _FOLLOWING
        if problem:
            doing, reason = Doing.HOLDING, f'Holding: {problem}.'
        elif np.linalg.norm(target - position) >= config.max_lag:
            doing = Doing.WAITING
            reason = 'Waiting: the vehicle is more than max_lag from the setpoint.'
        elif cursor.finished:
            doing, reason = Doing.HOLDING, _AT_THE_END
        next_ = cursor.after(MOMENT, wanted, config.brake_acceleration)
        acceleration = (next_.velocity() - cursor.velocity()) / MOMENT
        return Command(
            reason,
            doing,
            state.frame,
            target,
            yaw,
            velocity,
            velocity @ state.pose[:3, :3],
            yaw_rate + turning,
            Target(target, cursor.velocity() + pull, acceleration, turning),
        )


def _at_most(vector: Floats, length: float) -> Floats:
    return vector / max(1.0, float(np.linalg.norm(vector)) / length)


def _at_rest(reason: str, doing: Doing, state: VehicleState) -> Command:
    return Command(reason, doing, state.frame, state.pose[:3, 3], state.yaw)


def _split_error(cursor: Cursor, position: Floats) -> tuple[float, float]:
    """How far `position` is behind the cursor, and how far to its side."""
    error, heading = cursor.position() - position, cursor.planned_velocity()
    heading /= max(float(np.linalg.norm(heading)), 1e-9)
    behind = float(error @ heading)
    return behind, float(np.linalg.norm(error - behind * heading))
