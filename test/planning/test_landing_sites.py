"""Diversion times and max_diversion_time on a still map, against SciPy's Dijkstra."""

import dataclasses
import re

import numpy as np
import pytest

from oracles import scipy_field, step_seconds
from scenes import free_points, hills, maze, pads, wall
from site_oracle import scene, seconds_to, voxels_of
from voxel_risk_planner import ErrorCode, Planner, PlannerConfig, PlanningError, RiskMap

FIELD = RiskMap(np.zeros((60, 40, 6)), 5)
ENDS = (12.5, 22.5, 12.5), (287.5, 22.5, 12.5)


def limited(config, seconds):
    return dataclasses.replace(config, max_diversion_time=seconds)


def trip_of(rng, risk_map, config, sites, *, centres=True):
    """A start, a goal and their route without a limit."""
    for _ in range(20):
        start, goal = free_points(rng, risk_map, 2, centres=centres)
        try:
            return start, goal, Planner(risk_map, config).plan(start, goal, landing_sites=sites)
        except PlanningError as error:
            if error.code != ErrorCode.NO_VALID_PATH:
                raise
    return pytest.skip('this map has hardly a route')


@pytest.mark.parametrize('windy', [False, True])
@pytest.mark.parametrize('seed', range(15))
def test_times_equal_dijkstras(seed, windy):
    rng = np.random.default_rng(seed)
    risk_map, config, sites = scene(rng, windy=windy, smoothing='none')
    *_, route = trip_of(rng, risk_map, config, sites)
    expected = seconds_to(risk_map, config, sites)[tuple(voxels_of(risk_map, route.path).T)]
    assert route.diversion_times == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_times_in_a_maze_equal_dijkstras_with_the_line_down_to_each_site():
    risk_map, config = RiskMap(maze((30, 30, 3)), (2, 2, 20)), PlannerConfig(smoothing='none')
    centres = np.array([(1, 1, 10), (5, 1, 10), (61, 61, 50), (117, 1, 90)], float)
    drops = np.array([9.9, 0, 3, 6])  # The first is so deep that its neighbour is quicker.
    sites = centres - np.outer(drops, (0, 0, 1))
    route = Planner(risk_map, config).plan(centres[0], (117, 117, 90), landing_sites=sites)
    each = [
        seconds_to(risk_map, config, [c]) + d / 1.5 for c, d in zip(centres, drops, strict=True)
    ]
    expected = np.min(each, axis=0)[tuple(voxels_of(risk_map, route.path).T)]
    assert route.diversion_times == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize('windy', [False, True])
@pytest.mark.parametrize('seed', range(20))
def test_the_limited_route_is_the_cheapest_or_the_message_has_the_least_limit(seed, windy):
    rng = np.random.default_rng(seed)
    risk_map, config, sites = scene(rng, windy=windy)
    start, goal, _ = trip_of(rng, risk_map, config, sites)
    seconds, ends = seconds_to(risk_map, config, sites), voxels_of(risk_map, [start, goal])
    limit = max(seconds[tuple(ends.T)].max(), 0.01) * rng.uniform(0.98, 1.1)

    def optimum(limit):
        closed, size = (risk_map.risk >= 1) | (seconds > limit), risk_map.voxel_size
        if closed[tuple(ends.T)].any():
            return np.inf
        return scipy_field(risk_map.risk, size, ends[1:], closed=closed)[tuple(ends[0])]

    planner = Planner(risk_map, limited(config, min(limit, 1e6)))
    if optimum(min(limit, 1e6)) == np.inf:
        with pytest.raises(PlanningError, match='within max_diversion_time') as refusal:
            planner.plan(start, goal, landing_sites=sites)
        if limit == np.inf:
            assert 'no site can be reached at all' in str(refusal.value)
            return
        least = float(re.search(r'max_diversion_time to ([\d.]+) s', str(refusal.value))[1])
        assert optimum(least * (1 + 1e-6)) < np.inf == optimum(0.99 * least - 0.1)
        return
    route = planner.plan(start, goal, landing_sites=sites)
    assert route.cost == pytest.approx(optimum(limit), rel=1e-5)
    assert route.diversion_times.max() <= limit * (1 + 1e-6)
    # A point is at most half a voxel from the centre that Dijkstra knows.
    half = max(
        step_seconds(np.multiply(risk_map.voxel_size, (1, 1, z)), np.zeros((1, 2)), config)[0]
        for z in (1, -1)
    )
    flown = planner.trajectory(route).positions
    assert seconds[tuple(voxels_of(risk_map, flown).T)].max() <= limit + half * (1 + 4 * windy)


@pytest.mark.parametrize('seed', range(12))
def test_pads_margins_and_bands_keep_the_limit_that_the_message_names(seed):
    rng = np.random.default_rng(seed)
    risk_map = hills(rng)
    band = {'min_height': 6, 'max_height': 30} if seed % 2 else {}
    config = PlannerConfig(clearance=rng.choice([0, 1, 3]), max_diversion_time=1, **band)
    sites, (start, goal) = pads(rng, risk_map, 4), pads(rng, risk_map, 2)
    with pytest.raises(PlanningError, match='A site is lacking near') as refusal:
        Planner(risk_map, config).plan(start, goal, landing_sites=sites)
    least = float(re.search(r'max_diversion_time to ([\d.]+) s', str(refusal.value))[1])
    planner = Planner(risk_map, limited(config, least))
    route = planner.plan(start, goal, landing_sites=sites)
    assert route.diversion_times.shape == (len(route.path),)
    assert route.diversion_times.max() <= least * (1 + 1e-6)
    assert planner.trajectory(route).positions[-1] == pytest.approx(goal)
    across = np.linalg.norm(route.path[:, None, :2] - sites[:, :2], axis=2).min(axis=1)
    assert (route.diversion_times >= (across - 3) / config.max_speed).all()


def test_a_route_from_site_to_site_begins_and_ends_at_zero():
    risk_map = hills(rng := np.random.default_rng(1))
    sites = pads(rng, risk_map, 2)
    route = Planner(risk_map, PlannerConfig(clearance=3)).plan(*sites, landing_sites=sites)
    assert route.diversion_times[[0, -1]] == pytest.approx(0, abs=1e-6)
    assert route.diversion_times.max() > 1


def test_the_route_bends_toward_a_site_and_is_flown_without_a_stop():
    sites = [*ENDS, (152.5, 122.5, 12.5)]
    planner = Planner(FIELD, PlannerConfig(max_diversion_time=20))
    route = planner.plan(*ENDS, landing_sites=sites)
    flight = planner.trajectory(route)
    across = np.linalg.norm(flight.positions[:, None, :2] - np.array(sites)[:, :2], axis=2)
    assert across.min(axis=1).max() <= 20 * 5
    assert flight.positions[:, 1].max() > 35
    assert np.linalg.norm(flight.velocities[30:-30], axis=1).min() > 3


def test_the_message_names_the_gap_between_two_sites():
    with pytest.raises(PlanningError, match=r'near \(1(48|52), .* to 27 s') as refusal:
        Planner(FIELD, PlannerConfig(max_diversion_time=20)).plan(*ENDS, landing_sites=ENDS)
    assert refusal.value.code == ErrorCode.NO_VALID_PATH


def test_a_site_behind_a_wall_counts_by_the_way_round():
    risk_map, site = RiskMap(wall(np.s_[19:, :])), (16.5, 0.5, 4.5)
    route = Planner(risk_map).plan((14.9, 0.5, 4.5), (2, 2, 4), landing_sites=[site])
    assert route.diversion_times[0] > 2 * 18.5 / 5


def test_a_site_across_a_diagonal_wall_does_not_count():
    risk = np.zeros((20, 20, 1))
    risk[np.arange(20), np.arange(20)] = 1
    route = Planner(RiskMap(risk)).plan(
        (9.99, 10.01, 0.5), (2, 15, 0.5), landing_sites=[(11, 9, 0.5)]
    )
    assert np.isinf(route.diversion_times).all()
    assert any('no landing site can be reached' in note for note in route.notes)


def test_waypoints_and_candidates_keep_the_limit():
    planner, site = Planner(FIELD, PlannerConfig(max_diversion_time=15)), [(100, 100, 10)]
    near, far = (165, 100, 10), (100, 185, 10)
    route = planner.plan((100, 150, 10), [far, near], landing_sites=site)
    assert route.goal_index == 1
    assert 'further than max_diversion_time' in route.notes[0]
    assert planner.plan_through(site[0], [near, (100, 40, 10)], landing_sites=site).goal_index == 1
    with pytest.raises(PlanningError, match=r'lacking near \(100, 185, 10\)'):
        planner.plan_through(site[0], [far, near], landing_sites=site)


def test_both_limits_hold_together():
    risk = np.zeros((60, 40, 2))
    risk[20:40, :14] = 0.5
    config = PlannerConfig(max_diversion_time=24, max_flight_time=62)
    planner, ends = Planner(RiskMap(risk, 5), config), np.multiply(ENDS, (1, 1, 0.4))
    route = planner.plan(*ends, landing_sites=[*ends, (150, 0, 5)])
    assert route.diversion_times.max() <= 24
    assert planner.trajectory(route).flight_time <= 62


def test_an_update_that_takes_a_site_is_heeded():
    planner = Planner(FIELD, PlannerConfig(max_diversion_time=20))
    sites = [*ENDS, (152.5, 22.5, 12.5)]
    route = planner.plan(*ENDS, landing_sites=sites)
    planner.update([sites[2]], 1)
    with pytest.raises(PlanningError, match='no longer clear'):
        planner.trajectory(route)
    with pytest.raises(PlanningError, match=r'passed over. The site \(152.* is inside'):
        planner.plan(*ENDS, landing_sites=sites)


def test_momentum_may_leave_the_range_and_a_note_says_so():
    planner, site = Planner(FIELD, PlannerConfig(max_diversion_time=10)), [(102.5, 102.5, 12.5)]
    route = planner.plan((150, 102.5, 12.5), site, landing_sites=site)
    assert 'beyond max_diversion_time' in planner.trajectory(route, (5, 0, 0)).notes[0]
    route = planner.plan((140, 102.5, 12.5), site, landing_sites=site)
    assert not planner.trajectory(route, (5, 0, 0)).notes


def test_without_sites_there_are_no_times_and_no_limit():
    assert Planner(FIELD).plan(*ENDS).diversion_times is None
    with pytest.raises(ValueError, match='max_diversion_time needs landing sites'):
        Planner(FIELD, PlannerConfig(max_diversion_time=9)).plan(*ENDS)
    with pytest.raises(ValueError, match=r'landing site .* is not finite'):
        Planner(FIELD).plan(*ENDS, landing_sites=[(1, np.nan, 1)])
