"""A goal must leave enough of the battery to reach a place to land from there."""

import dataclasses
import math
from collections.abc import Callable

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.execution.state import Request
from voxel_risk_planner.navigation.execution.way_out import Budget
from voxel_risk_planner.navigation.worker.replanning import Answer
from voxel_risk_planner.navigation.worker.surveying import seconds_to_land
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.router import Router

_AIM = 0.97  # The share of the time that a route is fitted to, so that the vehicle can keep it.
_MOST_CANDIDATES = 8


class WithinBattery:
    """Answers a request by `replan`, and again for a quicker route or another goal if it must."""

    def __init__(
        self, router: Router, request: Request, replan: Callable[[Request], Answer], now: float
    ) -> None:
        self._router, self._request, self._replan, self._now = router, request, replan, now

    def answer(self) -> Answer:
        request, budget = self._request, self._request.budget
        if not (budget and budget.may_refuse):
            return self._replan(request)
        if math.isnan(budget.seconds):
            words = 'The goal waits for a battery reading. Publish battery, or set endurance to 0.'
            raise PlanningError(ErrorCode.STALE_BATTERY, words)
        rows, needs = list(range(len(request.goal.points))), []
        first = self._replan(request)
        if not (first.plan and first.plan.trajectory):
            return first
        goal, found = first.plan.goal, first
        while found.plan and found.plan.trajectory:
            index = found.plan.route.goal_index
            found, need = self._fitted(found, found.plan, budget)
            if found.plan and sum(need) <= budget.seconds:
                route = dataclasses.replace(found.plan.route, goal_index=rows[index])
                return Answer(dataclasses.replace(found.plan, goal=goal, route=route), found.error)
            needs.append(need)
            del rows[index]
            if goal.kind != 'cheapest' or not rows or len(needs) == _MOST_CANDIDATES:
                break
            found = self._tried(dataclasses.replace(request, goal=goal.only(rows)))
        raise _refusal(*min(needs, key=sum), budget.seconds)

    def _fitted(
        self, found: Answer, plan: Plan, budget: Budget
    ) -> tuple[Answer, tuple[float, float]]:
        """Return the answer or a quicker one to the same point, and what that needs."""
        request, (flight, after) = self._request, self._need(plan, budget)
        if flight + after <= budget.seconds or after >= budget.seconds:
            return found, (flight, after)
        left = _AIM * (budget.seconds - after)
        goal = (
            plan.goal.only([plan.route.goal_index]) if plan.goal.kind == 'cheapest' else plan.goal
        )
        schedule = Schedule(left, math.nan, request.pose.velocity, 'the battery')
        quicker = self._tried(dataclasses.replace(request, goal=goal, schedule=schedule))
        if quicker.plan and quicker.plan.trajectory:
            return quicker, self._need(quicker.plan, budget)
        return found, (flight, after)

    def _tried(self, request: Request) -> Answer:
        try:
            return self._replan(request)
        except PlanningError as error:
            if error.code == ErrorCode.CANCELLED:
                raise
            return Answer(None, error.with_traceback(None))

    def _need(self, plan: Plan, budget: Budget) -> tuple[float, float]:
        """Return the seconds in the air to the plan's end, and from there to a place to land."""
        trajectory, token = plan.trajectory, start_clock(self._request.stop, 0)
        assert trajectory
        flight = trajectory.flight_time + (plan.early_stop.seconds_beyond if plan.early_stop else 0)
        wait = 0.0 if trajectory.departure is None else max(trajectory.departure - self._now, 0)
        end, arrival = plan.route.path[-1], self._now + wait + flight
        after = seconds_to_land(self._router, budget.places, end, arrival, token)
        return flight + (0 if budget.is_down else wait), after


def _refusal(flight: float, after: float, seconds: float) -> PlanningError:
    if after == math.inf:
        words = 'From the goal no landing site or home can be reached. Add a site, or move it.'
    else:
        words = (
            f'The goal takes {flight:.0f} s, and a landing site or home {after:.0f} s more. The '
            f'battery has {max(seconds, 0):.0f} s above its reserve. Send a nearer goal, add a '
            'site, or charge it.'
        )
    return PlanningError(ErrorCode.LOW_BATTERY, words)
