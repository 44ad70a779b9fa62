"""Keeps the survey of the vehicle's way out up to date. It takes turns at the worker."""

import dataclasses
import math
from collections.abc import Callable

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.gate import validate
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.execution.way_out import SurveyResult
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.navigation.worker.jobs import Jobs
from voxel_risk_planner.navigation.worker.surveying import Survey
from voxel_risk_planner.plan import Plan

_PERIOD = 0.5  # Seconds between surveys, unless something calls for one at once.
_OVERDUE = 1.5  # Seconds after which a survey goes before the search for a better route.
_STILL = 0.1  # Metres.


class Surveys:
    """`latest` is None until there are sites or a battery. Its diversion has passed the gate."""

    def __init__(self, live_map: LiveMap, state: State, jobs: Jobs) -> None:
        self._map, self._state, self._jobs = live_map, state, jobs
        self.latest: SurveyResult | None = None
        self._asked: Survey | None = None  # The last one, which may still be running.
        self._version, self._has_given_way, self._was_stopped = 0, False, False

    @property
    def diversion(self) -> Plan | None:
        return self.latest.diversion if self.latest else None

    def is_due(self, pose: Pose, now: float, *, is_overdue: bool = False) -> bool:
        """Whether to start one. With `is_overdue`, whether it has waited too long for its turn."""
        live_map, asked = self._map, self._asked
        if not (len(live_map.sites) or live_map.config.endurance):
            self.latest = self._asked = None
            return False
        if asked is None or self._was_stopped:
            return not is_overdue or bool(asked and abs(now - asked.now) >= _OVERDUE)
        age = abs(now - asked.now)
        flown = self._state.progress if self._state.goal else None
        before, plan = (each and each.plan.flight for each in (asked.progress, flown))
        is_urgent = self._version < live_map.urgent_version or before is not plan
        has_changed = live_map.hazards or self._version < live_map.version
        has_moved = math.dist(pose.position, asked.pose.position) > _STILL
        has_moved |= math.dist(pose.velocity, asked.pose.velocity) > _STILL
        is_due = is_urgent or (age >= _PERIOD and bool(has_changed or has_moved))
        return is_due and (age >= _OVERDUE or not is_overdue)

    def start(self, survey: Survey, then: Callable[[SurveyResult], None]) -> None:
        def take(result: SurveyResult | PlanningError) -> None:
            if isinstance(result, PlanningError):
                if result.code == ErrorCode.CANCELLED:
                    self._was_stopped = True
                    return
                result = SurveyResult(None, error=result)
            self.latest, self._has_given_way = result, False
            self.check()
            then(result)

        self._asked, self._version, self._was_stopped = survey, self._map.version, False
        self._jobs.start(survey.run, take)

    def preempt(self) -> None:
        """Let the vehicle's own route go first, but not twice in a row."""
        if self._asked and self._jobs.is_running(self._asked.run) and not self._has_given_way:
            self._has_given_way = True
            self._asked.stop.request()

    def cancel(self) -> None:
        if self._asked:
            self._asked.stop.request()

    def check(self) -> None:
        """Withdraw a diversion that the world no longer allows, or whose site is gone."""
        world, found = self._map.world, self.latest
        if not (world and found and found.diversion):
            return
        site = found.diversion.goal.points[found.diversion.route.goal_index]
        if not (self._map.sites == site).all(axis=1).any():
            self.latest = dataclasses.replace(found, diversion=None)
        # It leads through unseen air as a route does, and is flown as far as that is seen.
        elif violation := validate(found.diversion, dataclasses.replace(world, known_air=None)):
            self.latest = dataclasses.replace(found, diversion=None, error=violation.error)
