"""Watching the plan in force: that it stays valid, and that the vehicle gets on along it."""

import dataclasses
import math
from collections.abc import Callable

from voxel_risk_planner.gate import Violation, lag_of, validate, without_blocked_voxel_path
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.execution.arrival import Arrival, seconds_to_settle
from voxel_risk_planner.navigation.execution.home import Home
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.tracking.pace import PaceLimit, PaceWatch
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.tracking.stall import ProgressChecker
from voxel_risk_planner.navigation.tracking.valid_part import valid_part
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.endpoints.lift import SETTLING

_LAG_STEP = 0.1  # Seconds by which a vehicle's lag may change before its plan is checked again.


class Supervisor:
    """Holds the `State` against the map, the vehicle and the clock. It plans nothing."""

    def __init__(
        self, live_map: LiveMap, vehicle: Vehicle, state: State, clock: Callable[[], float]
    ) -> None:
        self._map, self._vehicle, self._state, self._clock = live_map, vehicle, state, clock
        self.home = Home(live_map, vehicle, state)
        self._progress_checker, self._timed_at = ProgressChecker(), math.inf
        self._checked_lag, self._pace_watch, self._pace_limit = 0.0, PaceWatch(), PaceLimit()

    @property
    def is_stalled(self) -> bool:
        return self._progress_checker.is_stalled

    @property
    def pace(self) -> float:
        """Below 1, the share of its speed limits at which the vehicle is falling behind."""
        return self._pace_watch.pace

    @property
    def schedule(self) -> Schedule | None:
        """How the flight stands against `max_flight_time`, if there is one."""
        limit, pose = self._map.config.max_flight_time, self._vehicle.believed
        if not (limit and pose):
            return None
        is_in_flight = self.home.is_in_flight
        return self._state.schedule(limit, pose.velocity, is_in_flight=is_in_flight)

    # The gate

    def put_in_force(self, progress: Progress) -> Violation | None:
        """Put a plan in force if it passes the gate. Otherwise return the violation."""
        progress = progress.at(self._clock())
        plan, world, flown = progress.plan, self._map.world, progress.seconds_flown
        assert world
        self._checked_lag = _lag(progress)
        metres, pace = progress.metres_flown, self.pace
        if violation := validate(plan, world, flown, metres, progress.now, pace):
            if pace < 1 and world.hazards:  # The next plan must be one that it can keep to.
                self._pace_limit.lower(pace)
                self._map.plan_at(self._pace_limit.pace)
            return violation
        plan = without_blocked_voxel_path(plan, world)
        self._state.progress = dataclasses.replace(progress, plan=plan)
        return None

    def valid_part(self, progress: Progress, violation: Violation) -> Progress | None:
        world = self._map.world
        self.measure_anew()
        return valid_part(progress.at(self._clock()), violation, world) if world else None

    @property
    def is_off_schedule(self) -> bool:
        """Whether the vehicle is slow or beyond `time_margin`, and not as at the last check."""
        progress, hazards = self._state.progress, self._map.hazards
        if not (progress and hazards and self._state.goal):
            return False
        lag = _lag(progress)
        has_changed = not abs(lag - self._checked_lag) <= _LAG_STEP
        return (abs(lag) > hazards.margin or self.pace < 1) and has_changed

    # The vehicle's progress

    def note_moves(self, moves: list[Floats]) -> None:
        """Advance along the plan by these moves, and tick off the waypoints and the goal."""
        mission, arrival = self._state.mission, self._arrival
        if mission and arrival:
            had_arrived, passed = mission.has_arrived, mission.goal.passed
            arrival.note(moves)
            if mission.goal.passed != passed:  # A tour may fly the same stretch again.
                self.forget_progress()
            if mission.has_arrived and not had_arrived:
                self.measure_anew()

    def count_time(self, now: float) -> None:
        """Let the clock reach the plan and the mission, and what time alone may have mended."""
        state, mission, hazards = self._state, self._state.mission, self._map.hazards
        progress = state.progress = state.progress and state.progress.at(now)
        if pose := self._vehicle.believed:
            is_watched = hazards and state.goal and progress and progress.is_on_track
            lag = _lag(progress) if progress and is_watched else math.inf
            self._pace_watch.note(self._map.config, now, lag, pose.position)
        if progress and not progress.wait:
            self._pace_limit.count(max(now - self._timed_at, 0))
            self._map.plan_at(self._pace_limit.pace)
        has_not_left = mission and not mission.seconds and progress and progress.seconds_to_wait
        if mission and mission.seconds is not None and not has_not_left:
            mission.seconds += max(now - self._timed_at, 0)
        if hazards and state.failure and hazards.changes_between(self._timed_at, now):
            state.expire_outcome()
        self._timed_at = now

    def check_progress(self, now: float) -> None:
        """Bring `is_stalled` up to date."""
        state, vehicle, config = self._state, self._vehicle, self._map.config
        mission, progress, pose = state.mission, state.progress, vehicle.believed
        is_watched = vehicle.is_streaming(now) and not vehicle.is_stale
        is_under_way = state.goal_state in (GoalState.FLYING, GoalState.PLANNING)
        if not (mission and mission.has_flown and pose and is_watched and is_under_way):
            self.forget_progress()
        elif progress and state.goal_state is GoalState.FLYING:
            left = progress.seconds_ahead + progress.seconds_to_wait
            if mission.has_arrived:
                left = seconds_to_settle(config, progress, pose)
            self._progress_checker.trail.add(pose.position, 2 * max(config.stray_distance, 0.5))
            self._progress_checker.note(left, now, config.progress_timeout)

    def measure_anew(self) -> None:
        """The time that is left will jump, as with a new plan. That is no progress, and no loss."""
        self._progress_checker.measure_anew()

    def forget_progress(self) -> None:
        self._progress_checker = ProgressChecker()

    def start_over(self) -> None:
        """Forget how the vehicle got on with its last goal."""
        self.forget_progress()
        self._pace_limit = PaceLimit()
        self._map.plan_at(self._pace_limit.pace)

    def is_repeat(self, mission: Mission, goal: Goal) -> bool:
        """Whether a goal asks for nothing but the mission that is under way, or done."""
        if mission.why_cancelled or not goal.is_same(mission.asked):
            return False
        if mission.is_active:
            return True
        # One that is reached is flown again if it is a tour, or was moved and may have opened.
        plan, arrival = self._state.plan, self._arrival
        if plan is None or arrival is None or (mission.goal.passed and goal.stamp != mission.id):
            return False
        if plan.route.goal_offset > SETTLING and goal.stamp not in (0, mission.id):
            return False
        return arrival.is_at_end(plan) and arrival.is_settled(plan)

    @property
    def _arrival(self) -> Arrival | None:
        if (checker := self._map.checker) is None:
            return None
        return Arrival(self._state, checker, self._map.config, self._vehicle, self._clock())


def _lag(progress: Progress) -> float:
    trajectory, now = progress.plan.trajectory, progress.now
    return (
        lag_of(trajectory, progress.seconds_flown, now) if trajectory and now is not None else 0.0
    )
