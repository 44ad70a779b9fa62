"""A search among traffic gives up early, and gets longer if that was too early."""

import pytest

from voxel_risk_planner import ErrorCode, PlanningError
from voxel_risk_planner.navigation.worker import among_traffic


class Searches:
    """Each takes so many seconds of a clock of its own. Among `roomy` tracks there is no route."""

    def __init__(self, monkeypatch, takes):
        self.now, self.takes, self.asked = 0.0, takes, []
        self.time_budget = among_traffic.TimeBudget()
        monkeypatch.setattr(among_traffic, 'time', self)

    def monotonic(self):
        return self.now

    def among(self, tracks, seconds):
        self.asked.append((tracks, seconds))
        self.now += min(self.takes, seconds or self.takes)
        if 0 < seconds < self.takes:
            raise PlanningError(ErrorCode.TIMEOUT, '')
        if tracks == 'roomy':
            raise PlanningError(ErrorCode.GOAL_OCCUPIED, '')
        return 'plan'

    def run(self, **how):
        try:
            how = {'is_urgent': True, 'is_needed': True} | how
            return self.time_budget.search(['roomy', 'tight'], self.among, **how)
        except PlanningError as error:
            return error.code


def test_a_large_map_gets_its_plan_in_the_end(monkeypatch):
    searches = Searches(monkeypatch, takes=1.5)
    assert [searches.run() for _ in range(4)] == [ErrorCode.NO_VALID_PATH] * 2 + ['plan'] * 2
    assert [seconds for _, seconds in searches.asked[::2]] == pytest.approx([0.5, 1, 2, 6])


def test_a_vehicle_at_rest_has_all_the_time(monkeypatch):
    assert Searches(monkeypatch, takes=100).run(is_urgent=False) == 'plan'


def test_a_valid_plan_is_not_given_up_for_one_without_room(monkeypatch):
    assert Searches(monkeypatch, takes=0.1).run(is_needed=False) == ErrorCode.GOAL_OCCUPIED
