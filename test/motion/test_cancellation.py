"""A trajectory's search gives up at its next poll, wherever that is, with the token's own error."""

import sys

import numpy as np
import pytest

from voxel_risk_planner import ErrorCode, PlannerConfig, PlanningError, RiskMap
from voxel_risk_planner.motion.flight import fly
from voxel_risk_planner.motion.moving_start.effort import USUAL
from voxel_risk_planner.planning import cancellation
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.routes.cost_to_go import CostToGo
from voxel_risk_planner.planning.routes.optimal_path import PathFinder
from voxel_risk_planner.planning.search.airspace import Airspace


class Polls:
    """Counts the polls in Python, and cancels the token at poll number `last`."""

    def __init__(self, monkeypatch):
        self.count, self.last, self._poll = 0, None, cancellation.raise_if_due
        for name, module in list(sys.modules.items()):
            if name.startswith('voxel_risk_planner') and hasattr(module, 'raise_if_due'):
                monkeypatch.setattr(module, 'raise_if_due', self)

    def __call__(self, token):
        self.count += 1
        if self.count == self.last:
            token.request()
        self._poll(token)


def flyer(risk, start, goal, velocity, **options):
    """A function that times one route with the token that it is given."""
    airspace = Airspace(RiskMap(risk), PlannerConfig(**options), CancelToken())
    route = (
        PathFinder(airspace).to_cheapest(np.array(start), np.array([goal]), 0, CancelToken()).curve
    )

    def run(token):
        cost_to_go = CostToGo(airspace, None, route.polygon, token)
        return fly(airspace, cost_to_go, route, np.array(velocity, float), None, token, USUAL)

    return run


def before_a_wall(velocity, **options):
    risk = np.zeros((50, 30, 3))
    risk[16, :16] = 1
    return flyer(risk, (10, 15, 1.5), (45, 15, 1.5), velocity, clearance=3, **options)


@pytest.mark.parametrize('jerk', [0, 8])
@pytest.mark.parametrize('speed', [0, 2, 5])
def test_no_step_swallows_a_cancellation(monkeypatch, speed, jerk):
    run, polls = before_a_wall((speed, 0, 0), max_jerk=jerk), Polls(monkeypatch)
    run(CancelToken())
    assert polls.count > 3
    for last in np.unique(np.linspace(1, polls.count, 12).astype(int)):
        polls.count, polls.last = 0, last
        with pytest.raises(PlanningError) as stopped:
            run(CancelToken())
        assert (stopped.value.code, polls.count) == (ErrorCode.CANCELLED, last)


@pytest.mark.parametrize('speed', [0, 5, 40])
def test_a_deadline_that_has_passed_is_a_timeout_even_if_no_trajectory_exists(speed):
    token = CancelToken().with_timeout(-1)
    with pytest.raises(PlanningError) as stopped:
        before_a_wall((speed, 0, 0))(token)
    assert stopped.value.code == ErrorCode.TIMEOUT


def test_a_route_with_many_corners_is_polled_at_each(monkeypatch):
    risk = np.zeros((120, 3, 1))
    risk[3::8, :2] = risk[7::8, 1:] = 1
    run = flyer(risk, (0.5, 0.5, 0.5), (118.5, 0.5, 0.5), (0, 0, 0), smoothing='none')
    polls = Polls(monkeypatch)
    corners = len(run(CancelToken()).polygon.points)
    assert polls.count > corners > 50
