"""The gate: what it refuses, where and when, and that nothing gets round it."""

import dataclasses

import numpy as np
import pytest

from voxel_risk_planner import ErrorCode, Planner, PlannerConfig, PlanningError, RiskMap, Stop
from voxel_risk_planner.gate import validate
from voxel_risk_planner.plan import Goal, World
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router

SHAPE, START, GOAL = (60, 30, 9), np.array([2.5, 10.5, 4.5]), np.array([57.5, 10.5, 4.5])


def planned(velocity=(0, 0, 0)):
    token = start_clock(None, 0)
    router = Router(Airspace(RiskMap(np.zeros(SHAPE)), PlannerConfig(), token))
    plan = router.plan(START, Goal(GOAL[None]), token)
    return router.timed(plan, np.array(velocity, float), 0.0, token)


def world(closed=np.s_[:0], wind=None, **options):
    """It has the plan's own version, which must count for nothing."""
    risk = np.zeros(SHAPE)
    risk[closed] = 1
    return World(0, Checker(RiskMap(risk, wind=wind), PlannerConfig(**options)))


def test_a_violation_says_up_to_when_the_plan_can_be_flown():
    plan = planned()
    assert validate(plan, world()) is None
    violation, trajectory = validate(plan, world(np.s_[40])), plan.trajectory
    hits_at = np.interp(40, trajectory.positions[:, 0], trajectory.times)
    assert violation.code == ErrorCode.NO_VALID_PATH
    assert hits_at - 1 <= violation.time <= hits_at
    assert 35 <= violation.position[0] <= 40


def test_what_has_been_flown_is_left_out():
    plan = planned()
    assert validate(plan, world(np.s_[10]), from_time=6, from_metres=20) is None
    assert validate(plan, world(np.s_[10]), from_time=6).time is None  # Only the route is blocked.
    assert validate(plan, world(np.s_[10]), from_metres=20).time < 6


def test_a_bare_route_is_judged_without_the_trajectory_that_swings_wide_of_it():
    plan, beside = planned((0, 5, 0)), world(np.s_[:, 14])
    assert validate(plan.route, beside) is None
    assert 'trajectory' in validate(plan, beside).message


@pytest.mark.parametrize('speed', [0, 5])
@pytest.mark.parametrize(
    ('changed', 'says'),
    [
        (world(np.s_[30, 12], clearance=2), 'not clear'),
        (world(max_altitude=4), 'band'),
        (world(max_speed=4), 'max_speed'),
        (world(max_acceleration=1), 'max_acceleration'),
        (world(wind=(-1, 0), max_airspeed=5), 'max_airspeed'),
    ],
)
def test_every_limit_counts(speed, changed, says):
    assert says in validate(planned((speed, 0, 0)), changed).message


def test_a_route_against_a_gale_and_a_world_with_a_missing_zone():
    route, missing = planned().route, PlanningError(ErrorCode.TF_ERROR, 'No transform.')
    assert 'wind' in validate(route, world(wind=(-6, 0), max_airspeed=5)).message
    assert validate(route, dataclasses.replace(world(), hold=missing)).code == missing.code


def test_nothing_is_returned_that_a_stale_cache_has_made():
    risk = np.zeros(SHAPE, np.float32)
    planner = Planner(RiskMap(risk))
    route = planner.plan(START, GOAL)
    risk[30] = 1  # Behind the planner's back.
    for call in (planner.plan, planner.plan_through):
        with pytest.raises(PlanningError, match='withheld'):
            call(START, GOAL)
    with pytest.raises(PlanningError, match='no longer clear'):
        planner.trajectory(route)


@pytest.mark.parametrize('velocity', [(0, 0, 0), (0, 4, 0)])
def test_a_timeout_or_a_stop_ends_a_trajectory(velocity):
    air, stop = RiskMap(np.zeros(SHAPE)), Stop()
    route = Planner(air).plan(START, GOAL)
    stop.request()
    for planner, given, code in (
        (Planner(air, PlannerConfig(timeout=1e-9)), None, ErrorCode.TIMEOUT),
        (Planner(air), stop, ErrorCode.CANCELLED),
    ):
        with pytest.raises(PlanningError) as raised:
            planner.trajectory(route, velocity, stop=given)
        assert raised.value.code == code
