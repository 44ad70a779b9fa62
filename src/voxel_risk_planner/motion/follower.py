"""Flying a timed route: what to command, and when to brake and hold instead."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.reference import CRAWL, Cursor, Reference
from voxel_risk_planner.options import Options, option

CLOCK_SKEW = 0.2  # Seconds by which two nodes' clocks may differ.
BACKTRACK = 1.0  # Seconds of route, already flown, on which a vehicle may rejoin it.
HEAD_START = 2.0  # Seconds that a vehicle may have flown on while its route was being timed.
YAW_GAIN = 2.0  # 1/s
MAX_YAW_CORRECTION = 1.0  # rad/s
IMPLAUSIBLE = 1e4, 1e8  # m/s and m: odometry beyond these is corrupt.


@dataclass(frozen=True, kw_only=True)
class FollowerConfig(Options):
    """The follower's options, which are also its node's parameters."""

    rate: float = option(50.0, 'Commands per second.', 5, 500, live=False)
    position_gain: float = option(2.5, 'Commanded m/s per metre of position error.', 0.01, 20)
    velocity_gain: float = option(0.5, 'Commanded m/s per m/s of velocity error.', 0, 5)
    response_time: float = option(
        0.3, 'Seconds by which the vehicle trails a velocity command.', 0.01, 5
    )
    max_correction: float = option(3.0, 'Most m/s that feedback adds to a command.', 0.1, 100)
    brake_acceleration: float = option(3.0, 'Braking and resuming, in m/s².', 0.1, 50)
    max_lag: float = option(
        1.0, 'Metres of error at which the setpoint waits. It slows from half of this.', 0.05, 1000
    )
    max_deviation: float = option(
        3.0, 'Metres from the route beyond which the vehicle holds and does not return.', 0.1, 1000
    )
    odom_timeout: float = option(0.5, 'Age in seconds at which odometry is stale.', 0.02, 60)
    planner_timeout: float = option(2.0, 'Seconds without status before braking.', 0.1, 3600)

    def contradictions(self) -> list[str]:
        found = super().contradictions()
        if self.max_lag > self.max_deviation:
            found.append(
                f'max_lag ({self.max_lag:g} m) is above max_deviation ({self.max_deviation:g} m), '
                'so a vehicle that lags is stopped, not waited for. Lower it.'
            )
        return found

    def contradictions_with_planner(self, stray_distance: float) -> list[str]:
        if stray_distance < self.max_deviation:
            return []
        warning = (
            f"max_deviation ({self.max_deviation:g} m) is not above the planner's stray_distance "
            f'({stray_distance:g} m). Pushed to between the two, the vehicle would hold for ever. '
            'Raise max_deviation, or lower stray_distance.'
        )
        return [warning]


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


@dataclass(frozen=True, eq=False)
class Command:
    """What to fly, in `frame`, and why. There is no `position` until there has been odometry."""

    reason: str
    frame: str = ''
    position: Floats | None = None
    yaw: float = 0.0
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    body_velocity: Floats = field(default_factory=lambda: np.zeros(3))
    yaw_rate: float = 0.0


class Follower:
    """Steers towards a cursor that moves along the route and waits for a vehicle that lags.

    To brake is to slow that cursor, so that even a stop stays on the line that was checked.
    `transform(target, source)` gives a 4×4 matrix or raises PlanningError. Times are in seconds.
    """

    def __init__(self, config: FollowerConfig, transform: Callable[[str, str], Floats]) -> None:
        self.config = config
        self._transform = transform
        self._route: Reference | None = None
        self._why_no_route = 'there is no route'
        self._progress = (math.nan, 0.0)  # A route's stamp, and how many of its seconds are flown.
        self._rewound = math.nan  # The stamp of the route in force when the clock jumped back.
        self._cursor: Cursor | None = None
        self._following = False
        self._state: VehicleState | None = None
        self._heartbeats = (-math.inf, -math.inf)
        self._now = self._stepped = -math.inf
        self._command = Command('')

    def set_route(self, route: Reference) -> None:
        self._route = route

    def withdraw(self, why: str = 'there is no route') -> None:
        self._route, self._why_no_route = None, why

    def set_state(self, state: VehicleState, now: float) -> None:
        """Corrupt odometry is ignored, so that the last good state goes stale."""
        self._see_time(now)
        fastest, farthest = IMPLAUSIBLE
        if np.all(np.abs(state.velocity) < fastest) and np.all(np.abs(state.pose) < farthest):
            if self._state is not None and state.frame != self._state.frame:
                self._cursor = None
            stamped = 0 < state.stamp <= now + CLOCK_SKEW
            self._state = state if stamped else replace(state, stamp=now)

    def heartbeat(self, now: float) -> bool:
        """Note that the planner lives. True if it is new or back, and its route is needed anew.

        It may be another process by now, which knows nothing of the route that we hold.
        """
        self._see_time(now)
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

        cursor = self._cursor
        if cursor is not None and seconds <= timeout + 1 / self.config.rate:
            cursor = self._advance(cursor, seconds, position)
        else:
            cursor = None
        joined, problem = self._on_route(cursor, position, state)
        cursor = joined or cursor
        if cursor is None or self._too_far(cursor, position):
            # The way back has not been checked for obstacles, so stop wherever we are.
            deceleration = self.config.brake_acceleration
            stop = Reference.braking(position, state.velocity, state.yaw, deceleration)
            cursor = Cursor(stop, np.eye(4))
        self._cursor, self._following = cursor, joined is not None
        self._command = self._steer(cursor, position, state, problem)
        return self._command

    def stop(self, why: str) -> Command:
        """Zero velocity and the last setpoint: all that can be done without feedback."""
        last = self._command
        return Command(f'Stopping: {why}.', last.frame, last.position, last.yaw)

    def _see_time(self, now: float) -> None:
        if now < self._now:
            # The vehicle may be anywhere now. The route stands until the planner says otherwise.
            jump = now - self._now
            self._heartbeats = (self._heartbeats[0] + jump, self._heartbeats[1] + jump)
            self._state = self._cursor = None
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
        correction /= max(1.0, float(np.linalg.norm(correction)) / config.max_correction)
        velocity = soon.velocity() + correction

        turn = YAW_GAIN * math.remainder(yaw - state.yaw, math.tau)
        yaw_rate = min(max(turn, -MAX_YAW_CORRECTION), MAX_YAW_CORRECTION)
        turned = cursor.reference.yaw(soon.time) - cursor.reference.yaw(cursor.time)
        yaw_rate += turned / config.response_time

        if problem:
            reason = f'Holding: {problem}.'
        elif np.linalg.norm(target - position) >= config.max_lag:
            reason = 'Waiting: the vehicle is more than max_lag from the setpoint.'
        else:
            reason = 'Holding at the end of the route.' if cursor.finished else 'Following.'
        body_velocity = velocity @ state.pose[:3, :3]
        return Command(reason, state.frame, target, yaw, velocity, body_velocity, yaw_rate)


def _split_error(cursor: Cursor, position: Floats) -> tuple[float, float]:
    """How far `position` is behind the cursor, and how far to its side."""
    error, heading = cursor.position() - position, cursor.planned_velocity()
    heading /= max(float(np.linalg.norm(heading)), 1e-9)
    behind = float(error @ heading)
    return behind, float(np.linalg.norm(error - behind * heading))
