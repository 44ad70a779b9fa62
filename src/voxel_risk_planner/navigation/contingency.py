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
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.reserve import Balance, Reserve
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.execution.way_out import Budget, SurveyResult
from voxel_risk_planner.navigation.execution.way_out_alerts import (
    Phase,
    of_the_battery,
    of_the_sites,
)
from voxel_risk_planner.navigation.inputs.battery import Battery
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.values import Pose, Values
from voxel_risk_planner.navigation.worker.surveys import Surveys
from voxel_risk_planner.plan import Goal, Plan

_SETTLED = 3.0  # Seconds on the ground.


class Contingency:
    """Only while it is enabled does it choose a goal by itself."""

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
        self._is_enabled = True
        self._forgiven: Mission | None = None  # A cancelled turn that no longer overrules the next.

    def enable(self, *, is_enabled: bool) -> None:
        self._is_enabled, self._forgiven = is_enabled, self._state.mission

    def diversion_goal(self) -> Goal:
        if not len(self._map.sites):
            raise InputError('There is no landing site. Publish landing_sites, or return home.')
        return Goal.diversion(self._map.sites)

    def home_goal(self) -> Goal:
        if self.home.point is None:
            raise InputError(
                'There is no home yet. The vehicle has not been on the ground, nor flown a goal.'
            )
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
        mission, home, balance = self._state.mission, self.home, self._balance
        if not (mission and balance):
            return None
        may_refuse = mission.goal.reason == 'asked' and (home.is_down or not mission.has_flown)
        places = home.places_to_land(pose.position)
        if home.is_down and may_refuse:  # This will be its home.
            places = np.vstack([self._map.sites, pose.position])
        elif balance.spare_here < 0 and all(map(home.is_ground, mission.goal.points)):
            may_refuse = False  # It is too late for the usual places, so any ground will do.
        return Budget(balance.left - balance.reserve, places, home.is_down, may_refuse)

    def schedule(self, pose: Pose) -> Schedule | None:
        """Return how the flight in force stands against the battery, if that may be short."""
        balance, progress = self._balance, self._state.progress_to_goal
        if not (balance and progress and math.isfinite(spare := balance.spare_by_the_goal)):
            return None
        needed, plan = progress.seconds_ahead, progress.plan
        if plan.goal.is_diversion or (spare > needed and not plan.route.time_price):
            return None  # To hold each new route against it would only cost time.
        return Schedule(needed + spare, needed, pose.velocity, 'the battery')

    def goal_instead(self) -> Goal | None:
        """Return the goal that the battery calls for now, if any."""
        now, pose, mission = self._clock(), self._vehicle.sure_pose, self._state.mission
        if self.home.is_down:
            self._forgiven = mission if self._is_overruled else self._forgiven
        if not (self._is_enabled and pose and (balance := self._balance)):
            return None
        is_due = self._reserve.must_turn(balance, now)
        if not (is_due and self._is_airborne) or self._has_turned or self._is_overruled:
            return None
        places = self.home.places_to_land(pose.position)
        return Goal.diversion(places, 'battery') if len(places) else None

    @property
    def must_stay_down(self) -> bool:
        """Whether the battery no longer allows a flight that has not left the ground yet."""
        goal, balance = self._state.goal, self._balance
        is_waiting = self.home.is_down and goal and goal.reason == 'asked'
        return bool(is_waiting and balance and balance.misses_the_goal)

    @property
    def has_landed_elsewhere(self) -> bool:
        """Whether a pilot or a failsafe has put the vehicle down during its turn."""
        mission = self._state.mission
        is_down = self._clock() - self.home.down_since > _SETTLED
        return bool(self._has_turned and mission and is_down and not mission.has_arrived)

    # What the status says

    @property
    def values(self) -> Values:
        found, config = self._surveys.latest, self._map.config
        values = {'diversion_time': found.diversion_time if found else math.nan}
        if config.endurance:
            values['battery_time'] = self.battery.seconds_left(config, self._clock())
        return {name: value for name, value in values.items() if not math.isnan(value)}

    @property
    def alerts(self) -> tuple[Alerts, ...]:
        """The most pressing comes first. The seconds are among the `values`."""
        config, state, balance = self._map.config, self._state, self._balance
        sites = of_the_sites(self._surveys.latest, self._map, state, is_airborne=self._is_airborne)
        if balance is None:
            return (sites,)
        fault = self.battery.fault(config, self._clock())
        stale = Alerts(ErrorCode.STALE_BATTERY if fault else None, fault, ())
        return of_the_battery(balance, self._phase(balance)), stale, sites

    def _phase(self, balance: Balance) -> Phase:
        mission = self._state.mission
        if not (self._is_airborne or balance.is_flying):
            return 'down'
        if mission and mission.goal.reason == 'battery' and mission.is_reached:
            plan = self._state.plan
            return 'down' if plan and self.home.is_ground(plan.route.path[-1]) else 'stuck'
        return 'turned' if self._has_turned else 'overruled' if self._is_overruled else 'flying'

    # How things stand

    @property
    def _is_airborne(self) -> bool:
        """Whether it surely is. One that has never moved may stand on ground that the map lacks."""
        shows_it = self.home.has_moved or self.battery.drains_as_in_flight(self._map.config)
        return shows_it and not self.home.is_down

    @property
    def _has_turned(self) -> bool:
        return bool(self._state.goal and self._state.goal.reason == 'battery')

    @property
    def _is_overruled(self) -> bool:
        mission = self._state.mission
        is_cancelled = mission and mission.goal.reason == 'battery' and mission.why_cancelled
        return bool(is_cancelled and mission is not self._forgiven)

    @property
    def _balance(self) -> Balance | None:
        config, found = self._map.config, self._surveys.latest or SurveyResult(None)
        if not config.endurance:
            return None
        left = self.battery.seconds_left(config, self._clock())
        balance = Balance(left, config.reserve, found.from_here, found.is_closing)
        progress, mission = self._state.progress_to_goal, self._state.mission
        if not (progress and mission and self._state.goal_state is GoalState.FLYING):
            return balance
        is_measured = found.flown and _same_end(found.flown, progress.plan)
        after = found.from_the_goal if is_measured and found.from_the_goal >= 0 else 0.0
        lands = self.home.is_ground(progress.plan.route.path[-1])
        if mission.has_arrived and not lands:  # In gusts it may never come to rest there.
            return balance
        seconds = progress.seconds_ahead + (0.0 if self.home.is_down else progress.seconds_to_wait)
        return dataclasses.replace(balance, to_the_goal=seconds, from_the_goal=after, lands=lands)


def _same_end(one: Plan, other: Plan) -> bool:
    return np.array_equal(one.route.path[-1], other.route.path[-1])
