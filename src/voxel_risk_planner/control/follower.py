"""Following a trajectory: what to command, and when to brake and hold instead."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from voxel_risk_planner.control.authority import Authority
from voxel_risk_planner.control.command import (
    AS_PLANNED,
    AT_THE_END,
    FLOWN,
    FOLLOWING,
    NO_ROUTE,
    Activity,
    Command,
    Target,
    VehicleState,
)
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


class Follower:
    """Steers towards a cursor: a setpoint that moves along the route and waits for the vehicle.

    It brakes by slowing the cursor, so that even a stop stays on the line that was checked. Without
    a cursor it commands zero velocity.

    `transform(target, source)` returns a 4×4 matrix or raises PlanningError. Times are in seconds.
    """

    def __init__(self, config: FollowerConfig, transform: Callable[[str, str], Floats]) -> None:
        self.config, self.authority = config, Authority(is_enabled=config.start_enabled)
        self._transform = transform
        self._route: Reference | None = None
        self._why_no_route = NO_ROUTE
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

    def withdraw(self, why: str = NO_ROUTE) -> None:
        """Drop the route, so that the vehicle brakes. `why` appears in the status."""
        self._route, self._why_no_route = None, why

    def set_state(self, state: VehicleState, now: float) -> None:
        """Take new odometry. Corrupt odometry is ignored, so the last good state goes stale."""
        self._see_time(now)
        fastest, farthest = IMPLAUSIBLE
        if np.all(np.abs(state.velocity) < fastest) and np.all(np.abs(state.pose) < farthest):
            if self._state is not None and state.frame != self._state.frame:
                self._cursor = None
                self._speedometer.clear()
            stamp = state.stamp if 0 < state.stamp <= now + CLOCK_SKEW else now
            self._speedometer.add(stamp, state.pose[:3, 3])
            # The first velocity cannot be checked against positions.
            claimed = state.velocity if self._speedometer.span else np.zeros(3)
            self._state = replace(state, velocity=self._speedometer.checked(claimed), stamp=stamp)

    def heartbeat(self, now: float, *, is_goal_reached: bool = False) -> bool:
        """Record a status from the planner. Return whether it is new, or back from silence.

        The route is then dropped and must be fetched again, since this may be another process that
        knows nothing of it.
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
        """Advance the cursor to `now`, and return the command."""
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
            self._command = _at_rest(f'Not in command: {why_not}.', Activity.STANDING_BY, state)
            return self._command

        cursor = None
        if self._cursor is not None and seconds <= timeout + 1 / self.config.rate:
            cursor = self._advance(self._cursor, seconds, position)
        joined, problem = self._on_route(cursor, position, state)
        self._cursor = joined or self._braking(cursor, position, state)
        self._following = bool(joined)
        if joined and joined.finished:
            self._flown = joined.reference
        if self._cursor is None:
            self._command = _at_rest(f'Holding: {problem}.', Activity.HOLDING, state)
        else:
            self._command = self._steer(self._cursor, position, state, problem)
        return self._command

    def stop(self, why: str) -> Command:
        """Return a command of zero velocity at the last setpoint, for when there is no feedback."""
        last = self._command
        return Command(f'Stopping: {why}.', Activity.STOPPING, last.frame, last.position, last.yaw)

    def _see_time(self, now: float) -> None:
        """Record the time. If the clock has jumped back, forget the odometry and the cursor."""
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
        # One message proves nothing: it may be a latched one, from a planner that hangs.
        before, last = self._heartbeats
        timeout = self.config.planner_timeout
        return self._now - last <= timeout and last - before <= timeout

    def _on_route(
        self, cursor: Cursor | None, position: Floats, state: VehicleState
    ) -> tuple[Cursor | None, str]:
        """Return a cursor on the route, or else None and why the route cannot be flown now."""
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
        if not is_on_it and self._is_already_flown(route, elapsed):
            return None, FLOWN

        def candidates() -> Iterator[Cursor]:
            """Yield the present cursor, the nearest point not yet flown, and the nearest of all."""
            if cursor is not None and cursor.reference is route:
                yield replace(cursor, placement=placement)
            stamp, flown = self._progress
            was_moving = np.linalg.norm(route.velocities[0]) > CRAWL
            latest = elapsed + (HEAD_START if was_moving else CLOCK_SKEW)
            is_begun = stamp and stamp == route.stamp
            for start in [flown - BACKTRACK, 0.0] if is_begun else [0.0]:
                yield Cursor.beside(route, placement, position, state.velocity, (start, latest))

        for candidate in candidates():
            if not self._too_far(candidate, position):
                joined = _on_the_clock(candidate, elapsed, is_joining=not is_on_it)
                self._progress = route.stamp, joined.time
                return joined, ''
        return None, 'the vehicle is more than max_deviation from the route'

    def _is_already_flown(self, route: Reference, elapsed: float) -> bool:
        """Return whether the route has been flown to its end, and so must not be started again.

        A new route counts as not flown even if the planner says that its goal is reached, since a
        goal beside the vehicle is reached as soon as it is sent.
        """
        flown = self._flown
        if flown is not None and (route is flown or 0 < route.stamp == flown.stamp):
            return True
        return self._is_goal_reached and elapsed > HEAD_START

    def _braking(
        self, cursor: Cursor | None, position: Floats, state: VehicleState
    ) -> Cursor | None:
        """Return the cursor to brake with while no route is followed, or None for zero velocity.

        A cursor at rest is kept only if the follower may hold a position.
        """
        may_hold = self.authority.may_hold
        if cursor is not None and not self._too_far(cursor, position):
            is_at_rest = cursor.time_scale == 0 or cursor.finished
            return None if is_at_rest and not may_hold else cursor
        if not may_hold:
            return None
        # The line back has not been checked for obstacles, so stop wherever we are.
        deceleration = self.config.brake_acceleration
        return Cursor(
            Reference.braking(position, state.velocity, state.yaw, deceleration), np.eye(4)
        )

    def _too_far(self, cursor: Cursor, position: Floats) -> bool:
        return not np.linalg.norm(cursor.position() - position) <= self.config.max_deviation

    def _advance(self, cursor: Cursor, seconds: float, position: Floats) -> Cursor:
        wanted = self._wanted_scale(cursor, position - cursor.velocity() * seconds)
        cursor = cursor.after(seconds, wanted, self.config.brake_acceleration)
        # For a vehicle that is behind, the cursor slows at once: a lead is what cuts corners.
        behind, _ = _split_error(cursor, position)
        return replace(cursor, time_scale=min(cursor.time_scale, self._scale_at(behind)))

    def _wanted_scale(self, cursor: Cursor, position: Floats) -> float:
        return self._scale_at(_split_error(cursor, position)[1]) if self._following else 0.0

    def _scale_at(self, error: float) -> float:
        """Return the time scale for an error: 1 up to `max_lag` / 2, and 0 at twice that."""
        return min(max(2 - 2 * error / self.config.max_lag, 0.0), 1.0)

    def _steer(
        self, cursor: Cursor, position: Floats, state: VehicleState, problem: str
    ) -> Command:
        """Return the command that tracks the cursor: its motion, plus feedback on the errors."""
        config, target, yaw = self.config, cursor.position(), cursor.yaw()
        # The vehicle takes time to respond, so it is asked now for what it should do then.
        wanted = self._wanted_scale(cursor, position)
        soon = cursor.after(config.response_time, wanted, config.brake_acceleration)
        correction = config.position_gain * (target - position)
        correction += config.velocity_gain * (cursor.velocity() - state.velocity)
        velocity = soon.velocity() + _at_most(correction, config.max_correction)
        pull = _at_most(config.target_gain * (target - position), config.max_correction)

        turn = YAW_GAIN * math.remainder(yaw - state.yaw, math.tau)
        yaw_rate = min(max(turn, -MAX_YAW_CORRECTION), MAX_YAW_CORRECTION)
        turned = cursor.reference.yaw(soon.time) - cursor.reference.yaw(cursor.time)
        turning = turned / config.response_time

        activity, reason = Activity.FOLLOWING, FOLLOWING
        if problem:
            activity, reason = Activity.HOLDING, f'Holding: {problem}.'
        elif np.linalg.norm(target - position) >= config.max_lag:
            activity = Activity.WAITING
            reason = 'Waiting: the vehicle is more than max_lag from the setpoint.'
        elif cursor.finished:
            activity, reason = Activity.HOLDING, AT_THE_END
        elif cursor.reference.hold_at(cursor.time):
            activity, reason = Activity.HOLDING, AS_PLANNED
        next_moment = cursor.after(MOMENT, wanted, config.brake_acceleration)
        acceleration = (next_moment.velocity() - cursor.velocity()) / MOMENT
        return Command(
            reason,
            activity,
            state.frame,
            target,
            yaw,
            velocity,
            velocity @ state.pose[:3, :3],
            yaw_rate + turning,
            Target(target, cursor.velocity() + pull, acceleration, turning),
        )


def _on_the_clock(cursor: Cursor, elapsed: float, *, is_joining: bool) -> Cursor:
    """Return the cursor so that it leaves no hold early, and joins one as far on as the clock is.

    The air ahead may be closed until a hold ends. A route without a stamp has no clock.
    """
    hold = cursor.reference.hold_at(cursor.time) if cursor.reference.stamp else None
    if hold is None or not (is_joining or elapsed < cursor.time):
        return cursor
    return replace(cursor, time=min(max(elapsed, hold[0]), hold[1]))


def _at_most(vector: Floats, length: float) -> Floats:
    return vector / max(1.0, float(np.linalg.norm(vector)) / length)


def _at_rest(reason: str, activity: Activity, state: VehicleState) -> Command:
    return Command(reason, activity, state.frame, state.pose[:3, 3], state.yaw)


def _split_error(cursor: Cursor, position: Floats) -> tuple[float, float]:
    """Return the metres by which `position` is behind the cursor, and to its side."""
    error, heading = cursor.position() - position, cursor.planned_velocity()
    heading /= max(float(np.linalg.norm(heading)), 1e-9)
    behind = float(error @ heading)
    return behind, float(np.linalg.norm(error - behind * heading))
