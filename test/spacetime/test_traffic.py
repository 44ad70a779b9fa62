"""Other aircraft: the formula against samples, and flights against a brute-force optimum."""

import math
from dataclasses import replace

import numpy as np
import pytest

import traffic_trials
from timed_scenes import EPOCH, gated
from voxel_risk_planner import ErrorCode, Planner, PlannerConfig, PlanningError, RiskMap
from voxel_risk_planner.forecast.changes import within
from voxel_risk_planner.gate import validate
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.motions import Samples
from voxel_risk_planner.spacetime.traffic import Traffic
from voxel_risk_planner.track import as_tracks

AIR = np.zeros((60, 40, 12), np.float32)
START, GOAL = (5, 20, 5), (55, 20, 5)
CONFIG = PlannerConfig(separation=4, vertical_separation=2, clearance=0.5)


def track(*rows):
    return np.add(rows, (EPOCH, 0, 0, 0))


CROSSING = track((0, 30, 0, 5), (12, 30, 39, 5))
HEAD_ON = track((0, *GOAL), (12, *START))


def street(layers=12):
    risk = AIR[..., :layers].copy()
    risk[10:50, :18] = risk[10:50, 22:] = 1
    return risk


def fly(traffic, risk=AIR, ends=(START, GOAL), departure=EPOCH, velocity=(0, 0, 0), **options):
    """Return a route and its trajectory, which keeps its separation."""
    config = replace(CONFIG, **options)
    planner = Planner(risk if isinstance(risk, RiskMap) else RiskMap(risk), config)
    route = planner.plan(*ends, departure=departure, traffic=traffic)
    flown = planner.trajectory(route, velocity)
    assert traffic_trials.least_share(flown, traffic, config, after=60) >= 1
    return route, flown


def refusal(*arguments, **options):
    with pytest.raises(PlanningError) as caught:
        fly(*arguments, **options)
    return caught.value.code, str(caught.value)


@pytest.mark.parametrize('seed', range(40))
def test_the_formula_agrees_with_samples(seed):
    """Lines on a coarse lattice are often parallel, level or at rest."""
    rng = np.random.default_rng(seed)
    lines = [
        np.column_stack([np.cumsum(rng.integers(1, 4, n)), rng.integers(1, 5, (n, 3)) * (3, 3, 1)])
        for n in rng.integers((2, 1), 12)
    ]
    own, other = lines[0] - (lines[0][0, 0], 0, 0, 0.0), lines[1] + (EPOCH, 0, 0, 0)
    config = PlannerConfig(separation=2.6, vertical_separation=0.7, time_margin=seed % 2 * 0.4)
    traffic = Traffic(as_tracks([other]), Checker(RiskMap(AIR), config))
    motion, is_last = Samples.along(own[:, 1:], own[:, 0]), seed % 4 > 1
    forbidden = traffic.forbidden_starts(motion, is_last=is_last)
    times = np.arange(0, own[-1, 0] + 70 * is_last + 1e-9, 0.01)
    for departure in EPOCH + rng.uniform(-30, 35, 12):
        shifts = departure + np.unique(np.linspace(-1, 1, 9) * config.time_margin)
        apart = traffic_trials.places(own, times) - [
            traffic_trials.places(other, times + shift) for shift in shifts
        ]
        shares = np.maximum(np.hypot(*apart.T[:2]) / 2.6, abs(apart.T[2]) / 0.7).min(axis=1)
        met = traffic.first_encounter(motion, departure, is_last=is_last)
        assert within(forbidden, np.array([departure]))[0] == bool(met)
        if shares.min() < 1:
            assert met.time <= times[(shares < 1).argmax()] + 1e-4
        if met:
            assert shares[np.abs(times - met.time) < 0.07].min() < 1.2


@pytest.mark.parametrize('seed', range(4))
def test_a_point_is_taken_when_a_vehicle_at_rest_there_would_meet_something(seed):
    """The search has a formula of its own for points."""
    rng = np.random.default_rng(seed)
    rows = np.column_stack([np.arange(12.0), rng.integers(1, 5, (12, 3)) * (3, 3, 1)])
    config = PlannerConfig(separation=2.6, vertical_separation=0.7, time_margin=seed % 2 * 0.4)
    traffic = Traffic(as_tracks([rows]), Checker(RiskMap(AIR), config))
    points, firsts = (
        rng.uniform((2, 2, 1), (13, 13, 4), (600, 3)),
        rng.uniform(-2, 14, 200).repeat(3),
    )
    taken = traffic.are_taken(points, np.column_stack([firsts, firsts + 0.5]))
    met = [
        traffic.first_encounter(Samples.at_rest(point, 0, 0.5), first) is not None
        for point, first in zip(points, firsts, strict=True)
    ]
    assert (taken.tolist(), 20 < sum(met) < 400) == (met, True)


def test_the_gate_sees_a_jet_between_two_samples():
    """It is within the separation for 3 ms."""
    router = Router(Airspace(RiskMap(AIR), CONFIG, token := CancelToken()))
    goal, departure = Goal(np.array([GOAL], float)), Departure.of(EPOCH)
    plan = router.plan(np.array(START, float), goal, token, departure=departure)
    x = np.interp(6.033, plan.trajectory.times, plan.trajectory.positions[:, 0])

    def violation(beside):
        jet = track((5.033, x + beside, -280, 5), (7.033, x + beside, 320, 5))
        router.set_traffic(as_tracks([jet]))
        return validate(plan, router.world)

    assert violation(4.03) is None
    assert 'meets the aircraft traffic[0]' in violation(3.97).message
    assert violation(3.97).time == pytest.approx(6.033, abs=0.003)


def test_it_leaves_later_if_it_may():
    route, flown = fly([CROSSING], departure=(EPOCH, EPOCH + 60), time_weight=1)
    assert 0.5 < flown.departure - EPOCH < 2
    assert route.metrics.length == pytest.approx(50)
    assert 'to avoid the aircraft traffic[0]' in route.notes[0]


def test_it_holds_where_time_is_free():
    route, flown = fly([CROSSING])
    assert (flown.departure, route.metrics.length) == (EPOCH, pytest.approx(50))


def test_the_margin_is_kept_on_both_sides():
    plain, wide = (fly([CROSSING], time_margin=each)[1].flight_time for each in (0, 1))
    assert wide - plain == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize('velocity', [(0, 0, 0), (4, 0, 0)])
def test_head_on_it_climbs_or_goes_round_whichever_is_cheaper(velocity):
    over = fly([HEAD_ON], street(), velocity=velocity)[1].positions
    round_ = fly([HEAD_ON], velocity=velocity, climb_weight=1)[1].positions
    assert (np.ptp(over[:, 2]) > 2, np.ptp(over[:, 1]) < 2) == (True, True)
    assert (np.ptp(round_[:, 2]) < 1, np.ptp(round_[:, 1]) > 4) == (True, True)


def test_it_waits_beside_a_street_that_has_room_for_one():
    ends = (5, 20, 1.5), (55, 20, 1.5)
    route, _ = fly([track((0, *ends[1]), (12, *ends[0]))], street(3), ends)
    assert 'holds at' in route.notes[0]


def test_it_leaves_a_start_that_is_about_to_be_taken_though_to_wait_there_would_be_cheaper():
    ends = (5, 20, 1.5), (55, 20, 1.5)
    blocker = track((0, 30, 20, 1.5), (30, 30, 20, 1.5), (32, 30, 20, 50))
    visitor = track((3, *ends[0]), (30, *ends[0]), (31, -50, 20, 1.5))
    route, flown = fly([blocker, visitor], street(3), ends, (EPOCH, EPOCH + 20), time_weight=0.1)
    assert (flown.departure < EPOCH + 3, 'holds at' in route.notes[-1]) == (True, True)


def test_a_goal_in_the_air_is_reached_only_when_the_vehicle_can_stay():
    later = track((40, 55, 0, 1), (50, 55, 39, 1))
    assert fly([np.add(later, (0, 0, 0, 4))])[1].flight_time > 45
    planner = Planner(RiskMap(AIR), CONFIG)
    landing = planner.plan(START, (55, 20, 0), departure=EPOCH, traffic=[later])
    assert planner.trajectory(landing).flight_time < 15


def test_a_track_stays_in_the_air_and_over_a_zone_but_not_on_a_roof():
    risk = AIR.copy()
    risk[56:59, 19:22, :5] = 1
    parked, ends = [track((-9, 57, 20, 5))], (START, (54, 20, 5))
    planner = Planner(RiskMap(risk), CONFIG)
    assert planner.plan(*ends, departure=EPOCH, traffic=parked).notes == ()
    zone = RiskMap(risk, layers={'buildings': np.zeros_like(risk), 'zones': risk})
    for risk_map in RiskMap(AIR), zone:
        code, message = refusal(parked, risk_map, ends)
        assert (code, 'traffic[0], which stays there' in message) == (ErrorCode.GOAL_OCCUPIED, True)


def test_an_end_may_lie_just_beyond_the_separation():
    fly([track((0, 9.05, 20, 5)), track((0, 50.95, 20, 5))])


def test_a_taken_goal_gives_way_to_another():
    route, _ = fly([track((0, *GOAL))], ends=(START, [GOAL, (58, 35, 5)]))
    assert route.goal_index == 1


@pytest.mark.parametrize('since', [0, 5])
def test_a_taken_goal_is_moved_within_its_tolerance(since):
    route, _ = fly([track((since, 57.5, 20, 5))], goal_tolerance=5)
    assert (1.5 < route.goal_offset < 3, 'was moved' in route.notes[0]) == (True, True)


def test_a_track_on_another_clock_is_pointed_out():
    assert 'traffic[0] ends at 12 s' in fly([np.subtract(CROSSING, (EPOCH, 0, 0, 0))])[0].notes[0]
    assert fly([np.array([(0, 30, 5, 5)])])[0].notes == ()


def test_a_trajectory_that_was_planned_again_says_so():
    route, flown = fly([CROSSING], velocity=(2, 0, 0))
    assert ('holds' in route.notes[0], 'planned again' in flown.notes[0]) == (True, True)


def test_waypoints_and_a_forecast_count_too():
    config, points = replace(CONFIG, time_margin=0.5), [(10, 15, 4), (26, 10, 4)]
    planner, other = (
        Planner(gated((0, 10)), config),
        [track((0, 10, 15, 4), (9, 10, 15, 4), (14, 3, 2, 4))],
    )
    flown = planner.trajectory(
        planner.plan_through((3, 10, 4), points, departure=EPOCH, traffic=other)
    )
    assert traffic_trials.least_share(flown, other, config) >= 1
    assert np.linalg.norm(flown.positions - points[0], axis=1).min() < 0.1


def test_a_trajectory_is_traffic_for_the_next_and_is_then_forgotten():
    planner = Planner(RiskMap(AIR), CONFIG)
    first = planner.trajectory(planner.plan((30, 0, 5), (30, 39, 5), departure=EPOCH + 1))
    second = planner.plan(START, GOAL, departure=EPOCH, traffic=[first])
    alone = planner.trajectory(planner.plan(START, GOAL))
    rows = np.column_stack([first.departure + first.times, first.positions])
    assert traffic_trials.least_share(replace(alone, departure=EPOCH), [rows], CONFIG) < 1
    assert traffic_trials.least_share(planner.trajectory(second, (1, 0, 0)), [rows], CONFIG) >= 1


def test_a_refusal_names_the_aircraft():
    assert refusal([CROSSING, track((0, 6, 21, 5))])[0] == ErrorCode.START_OCCUPIED
    code, message = refusal([track((0, 30, 20, 1.5))], street(3), ((5, 20, 1.5), (55, 20, 1.5)))
    assert (code, 'meets the aircraft traffic[0]' in message) == (ErrorCode.NO_VALID_PATH, True)


@pytest.mark.parametrize(
    ('traffic', 'departure', 'says'),
    [
        ([CROSSING], None, 'needs a departure'),
        (CROSSING, EPOCH, 'a list of them, even of one'),
        ([CROSSING[:, 1:]], EPOCH, 'rows of t, x, y, z'),
        ([CROSSING[::-1]], EPOCH, 'do not rise'),
        ([CROSSING, CROSSING * math.nan], EPOCH, 'traffic[1] holds a number that is not finite'),
        ([[]], EPOCH, 'has the shape'),
        (['bravo'], EPOCH, 'is no track'),
        (3, EPOCH, 'a list of tracks'),
    ],
)
def test_bad_traffic_is_refused(traffic, departure, says):
    code, message = refusal(traffic, departure=departure)
    assert (code, says in message) == (ErrorCode.INVALID_INPUT, True), message


def test_a_trajectory_without_a_departure_is_no_traffic():
    planner = Planner(RiskMap(AIR))
    assert 'has no departure' in refusal([planner.trajectory(planner.plan(START, GOAL))])[1]


@pytest.mark.parametrize('seed', [2, 4])
def test_against_dynamic_programming(seed):
    (found,) = traffic_trials.among_traffic(seed)
    assert (found.faults, found.flown <= 1.1 * found.optimum < math.inf) == ([], True)


def test_every_option_keeps_the_separation():
    found = [traffic_trials.broken_promises(seed) for seed in range(3, 19)]
    assert [each for each in found if each] == []
    assert found.count([]) >= 8
