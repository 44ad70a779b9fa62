"""What an operator asks of a forecast: how the risk of a flight depends on when it leaves."""

import contextlib
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.forecast.changes import within
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.router import Router
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.exposure import Exposure

_MOMENTS, _NEW_PLANS = 400, 12


@dataclass(frozen=True, eq=False)
class Departures:
    """The total risk of a flight for each departure in the forecast. NaN stands for no flight.

    `same_route` is that of the `chosen` trajectory as it is, at each of `moments`. `replanned` is
    that of a new plan for each of the fewer `samples`.
    """

    moments: Floats
    same_route: Floats
    samples: Floats
    replanned: Floats
    chosen: tuple[float, float]  # A departure and its total risk.


def compare_departures(router: Router, plan: Plan) -> Departures | None:
    """Return None unless the plan was made in time, on a forecast."""
    hazards, trajectory = router.world.hazards, plan.trajectory
    if not (hazards and trajectory) or trajectory.departure is None:
        return None
    first = hazards.timeline.start
    last = max(hazards.deadline - trajectory.flight_time, first)
    moments = np.union1d(np.linspace(first, last, _MOMENTS), trajectory.departure)
    risks = Exposure.of(hazards, trajectory).total_risks(moments)
    is_closed = within(hazards.forbidden_starts(trajectory), moments)
    risks[is_closed & (moments != trajectory.departure)] = np.nan

    samples = np.linspace(first, last, _NEW_PLANS)
    replanned = np.array([_risk_at(router, plan, time) for time in samples.tolist()])
    chosen = trajectory.departure, plan.route.metrics.total_risk
    return Departures(moments, risks, samples, replanned, chosen)


def _risk_at(router: Router, plan: Plan, time: float) -> float:
    with contextlib.suppress(PlanningError):
        token = start_clock(None, router.airspace.config.timeout)
        other = router.plan(plan.route.path[0], plan.goal, token, departure=Departure(time, time))
        return other.route.metrics.total_risk
    return np.nan
