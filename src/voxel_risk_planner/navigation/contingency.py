"""The vehicle's way out: its diversion, its home and its battery.

From the latest survey it tells which goal should be flown instead, and what the status must say.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.execution.alerts import Alerts
from voxel_risk_planner.navigation.execution.home import Home
from voxel_risk_planner.navigation.execution.mission import GoalState
from voxel_risk_planner.navigation.execution.reserve import Balance, Reserve, battery_alerts
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.execution.way_out import Budget
from voxel_risk_planner.navigation.inputs.battery import Battery
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.values import Pose, Values
from voxel_risk_planner.navigation.worker.surveys import Surveys
from voxel_risk_planner.plan import Goal, Plan

_MOST_NOTES = 3


class Contingency:
    """Only while it `is_enabled` does it choose a goal by itself."""

    def __init__(
        self,
        live_map: LiveMap,
        vehicle: Vehicle,
        state: State,
        home: Home,
        surveys: Surveys,
        clock: Callable[[], float],
    ) -> None:
        self._map, self._vehicle, self._state, self._clock = live_map, vehicle, state, clock
        self._surveys, self._reserve = surveys, Reserve()
        self.home, self.battery = home, Battery()
        self.is_enabled = True

    def diversion_goal(self) -> Goal:
        if not len(self._map.sites):
            raise InputError('There is no landing site. Publish landing_sites, or return home.')
        return Goal.diversion(self._map.sites)

    def home_goal(self) -> Goal:
        if self.home.point is None:
            raise InputError('There is no home yet, since the vehicle has not flown. Send a goal.')
        return Goal(self.home.point[None], reason='return_home')

    def require_no_turn(self) -> None:
        """Refuse a goal while the battery has made the vehicle turn, since goals may stream."""
        if self._state.goal and self._state.goal.reason == 'battery':
            words = 'The battery is low, and the vehicle is flying to land. To overrule it, cancel.'
            raise PlanningError(ErrorCode.LOW_BATTERY, words)

    def follow_the_sites(self) -> None:
        """Give a diversion that is under way the sites as they are now."""
        mission, pose = self._state.mission, self._vehicle.believed
        if mission and mission.is_active and mission.goal.is_diversion and pose:
            is_forced = mission.goal.reason == 'battery'
            places = self.home.places_to_land(pose.position) if is_forced else self._map.sites
            if len(places) and not np.array_equal(places, mission.goal.points):
                mission.goal = mission.asked = dataclasses.replace(mission.goal, points=places)
                self._state.cancel_request()

    # The battery

    def read_battery(self, share: float, stamp: float) -> None:
        before, failure = self.battery.share, self._state.failure
        self.battery.read(share, stamp)
        is_refused = failure and failure.code in (ErrorCode.LOW_BATTERY, ErrorCode.STALE_BATTERY)
        if is_refused and math.isfinite(self.battery.share) and not self.battery.share <= before:
            self._state.expire_outcome()

    def places(self, pose: Pose) -> Floats | None:
        """Return where the battery must let the vehicle land, or None if it is ignored."""
        return self.home.places_to_land(pose.position) if self._map.config.endurance else None

    def budget(self, pose: Pose) -> Budget | None:
        mission, now, config = self._state.mission, self._clock(), self._map.config
        if not (mission and config.endurance):
            return None
        may_refuse = mission.goal.reason == 'asked' and not mission.has_flown
        is_down = self.home.is_down(now)
        places = self.home.places_to_land(pose.position)
        if is_down and may_refuse:  # This will be its home.
            places = np.vstack([self._map.sites, pose.position])
        seconds = self.battery.seconds_left(config, now) - config.reserve
        return Budget(seconds, places, is_down, may_refuse)

    def schedule(self, pose: Pose) -> Schedule | None:
        """Return how the flight in force stands against the battery, if that may be short."""
        balance, progress = self._balance, self._state.progress_to_goal
        if not (balance and progress and math.isfinite(balance.by_the_goal + balance.left)):
            return None
        if progress.plan.goal.is_diversion:  # That is the quickest already.
            return None
        spare = balance.left - balance.reserve - balance.by_the_goal
        needed = progress.seconds_ahead
        if spare > needed and not progress.plan.route.time_price:
            return None  # To hold each new route against it would only cost time.
        return Schedule(needed + spare, needed, pose.velocity, 'the battery')

    def goal_instead(self) -> Goal | None:
        """Return the goal that the battery calls for now, if any."""
        now, pose, mission = self._clock(), self._vehicle.sure_pose, self._state.mission
        self.home.update(now)
        if not (self.is_enabled and pose and (balance := self._balance)):
            return None
        if mission and mission.is_active and mission.goal.reason == 'battery':
            return None
        is_overruled = mission and mission.goal.reason == 'battery' and mission.why_cancelled
        if not self._reserve.must_turn(balance, now) or is_overruled or self._has_landed:
            return None
        places = self.home.places_to_land(pose.position)
        return Goal.diversion(places, 'battery') if len(places) else None

    # What the status says

    @property
    def values(self) -> Values:
        found, config = self._surveys.latest, self._map.config
        values = {'diversion_time': found.diversion_time if found else math.nan}
        if config.endurance:
            values['battery_time'] = self.battery.seconds_left(config, self._clock())
        return {name: value for name, value in values.items() if not math.isnan(value)}

    @property
    def alerts(self) -> Alerts:
        found, goal, balance = self._surveys.latest, self._state.goal, self._balance
        notes = found.notes[:_MOST_NOTES] if found else ()
        if found and found.error:
            notes = (f'There is no diversion. {found.error}', *notes)
        if found and found.error and found.error.code == ErrorCode.INTERNAL_ERROR:
            return Alerts(found.error.code, notes[0], notes[1:])  # Nothing guards the battery now.
        if balance is None:
            return Alerts(None, '', notes)
        fault = self.battery.fault(self._map.config, self._clock())
        has_turned = bool(goal and goal.reason == 'battery')
        own = battery_alerts(balance, fault, has_turned=has_turned, is_down=self._has_landed)
        return Alerts(own.code, own.message, own.notes + notes)

    @property
    def _has_landed(self) -> bool:
        """Whether it is down, or rests at a place to land that was given in the air."""
        now, pose = self._clock(), self._vehicle.believed
        if pose is None or self.home.is_down(now):
            return True
        places = self.home.places_to_land(pose.position)
        apart = np.linalg.norm(places - pose.position, axis=1).min(initial=np.inf)
        is_at_rest = self._state.goal_state is not GoalState.FLYING
        return bool(is_at_rest and apart <= self._map.config.arrival_radius)

    @property
    def _balance(self) -> Balance | None:
        config, found, now = self._map.config, self._surveys.latest, self._clock()
        if not config.endurance:
            return None
        progress, by_the_goal = self._state.progress_to_goal, math.nan
        if progress and self._state.goal_state is GoalState.FLYING:
            is_measured = found and found.flown and _same_end(found.flown, progress.plan)
            after = found.from_the_goal if found and is_measured else math.nan
            by_the_goal = progress.seconds_ahead + (0.0 if math.isnan(after) else after)
            by_the_goal += 0.0 if self.home.is_down(now) else progress.seconds_to_wait
        left, here = self.battery.seconds_left(config, now), found.from_here if found else math.nan
        return Balance(left, config.reserve, here, by_the_goal)


def _same_end(one: Plan, other: Plan) -> bool:
    return np.array_equal(one.route.path[-1], other.route.path[-1])
