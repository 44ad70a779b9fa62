"""A quick share of benchmark/in_time.py and promises.py."""

import dataclasses

import numpy as np
import pytest

import timed_judge
from timed_scenes import EPOCH, gated, small_scene, steps_of
from timed_trials import against_the_optimum, broken_promises
from voxel_risk_planner import Forecast, Planner, PlannerConfig, RiskMap
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.spacetime import search


def test_the_cost_is_near_the_optimum_and_no_route_is_missed():
    found = [against_the_optimum(seed)[0] for seed in (*range(6), 103, 117, 123)]
    assert [each.faults for each in found] == [[]] * len(found)
    ratios = [each.flown / each.optimum for each in found if each.optimum < np.inf]
    assert len(ratios) >= 7
    assert 0.9 < np.median(ratios) <= 1.05
    assert max(ratios) <= 1.25


def test_a_route_that_needs_a_run_up_and_full_speed_is_found():
    (found,) = against_the_optimum(159, [{}])
    assert found.flown <= 1.05 * found.optimum
    assert found.faults == []


@pytest.mark.parametrize('first', range(0, 80, 20))
def test_flights_with_every_option_keep_their_promises(first):
    found = [broken_promises(seed) for seed in range(first, first + 20)]
    assert [each for each in found if each] == []
    assert found.count([]) >= 12


@pytest.mark.parametrize('seed', [4544, 7333, 11284])
def test_an_end_under_a_roof_at_a_corner_or_above_the_ceiling_gets_what_the_manual_says(seed):
    assert broken_promises(seed) == []


def test_the_judge_sees_a_flight_that_is_early():
    forecast, config = gated((0, 60)), PlannerConfig(clearance=1)
    planner = Planner(forecast, config)
    flown = planner.trajectory(planner.plan((3, 9, 4), (27, 9, 4), departure=(EPOCH, EPOCH + 99)))
    for seconds, words in ((0.2, 'keeps only'), (5, 'enters')):
        early = dataclasses.replace(flown, departure=flown.departure - seconds)
        assert words in timed_judge.faults(early, *steps_of(forecast), config)[0]


@pytest.mark.parametrize('knob', ['_GUIDE_STATES', '_MOST_BYTES'])
def test_a_narrow_way_is_found_with_a_blind_guide_or_no_memory(monkeypatch, knob):
    """The only door is one voxel wide, far off the straight line, and open for three seconds."""
    monkeypatch.setattr(search, knob, 1)
    shut = np.zeros((30, 21, 9), np.float32)
    shut[15] = 1
    ajar = shut.copy()
    ajar[15, 19, 7] = 0
    forecast = Forecast(list(map(RiskMap, (shut, ajar, shut))), EPOCH + np.array([0, 70, 73, 200]))
    planner = Planner(forecast)
    flown = planner.trajectory(planner.plan((3, 2, 1), (27, 2, 1), departure=EPOCH))
    assert timed_judge.faults(flown, *steps_of(forecast), planner.config) == []


def test_every_instruction_set_finds_the_same_flight():
    scene, routes = small_scene(3), []
    ends = scene.centre(scene.start), scene.centre(scene.goal)
    try:
        for number in range(len(_kernel.instruction_sets())):
            _kernel.use_instruction_set(number)
            routes.append(Planner(scene.forecast, scene.config).plan(*ends, departure=scene.window))
    finally:
        _kernel.use_instruction_set(0)
    assert all(np.array_equal(each.path, routes[0].path) for each in routes)
