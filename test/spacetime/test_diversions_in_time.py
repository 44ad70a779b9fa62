"""On a forecast, a diversion counts only if it is open when it would be flown."""

import re

import numpy as np
import pytest

from site_oracle import seconds_to, voxels_of
from voxel_risk_planner import Forecast, Planner, PlannerConfig, PlanningError, RiskMap

SHAPE, T0 = (40, 20, 3), 1.8e9
START, GOAL = (12.5, 22.5, 7.5), (187.5, 22.5, 7.5)
MIDDLE, NORTH = (102.5, 7.5, 7.5), (102.5, 92.5, 7.5)
OPEN = RiskMap(np.zeros(SHAPE), 5)


def closed_at(*points):
    risk = np.zeros(SHAPE)
    risk[tuple(voxels_of(OPEN, points).T)] = 1
    return RiskMap(risk, 5)


def forecast(maps, *seconds):
    return Forecast(maps, T0 + np.array([0, *seconds, 3000]))


def straight_seconds(points, sites):
    return np.linalg.norm(points[:, None, :2] - np.array(sites)[:, :2], axis=2) / 5


def test_a_site_counts_only_until_the_last_moment_to_reach_it():
    planner = Planner(forecast([OPEN, closed_at(MIDDLE)], 30))
    route = planner.plan(START, GOAL, departure=T0, landing_sites=[MIDDLE, NORTH])
    flight = planner.trajectory(route)
    moments = np.interp(route.path[:, 0], flight.positions[:, 0], flight.times)
    middle, north = straight_seconds(route.path, [MIDDLE, NORTH]).T
    is_early, is_late = moments + 1.1 * middle + 2 < 30, moments + middle > 30
    assert is_early.sum() > 20 < is_late.sum()
    assert route.diversion_times[is_early] == pytest.approx(middle[is_early], rel=0.09)
    assert route.diversion_times[is_late] == pytest.approx(north[is_late], rel=0.09)


def test_without_a_departure_all_steps_count():
    route = Planner(forecast([OPEN, closed_at(MIDDLE)], 2000)).plan(
        START, GOAL, landing_sites=[MIDDLE, NORTH]
    )
    assert (route.diversion_times >= straight_seconds(route.path, [NORTH])[:, 0] - 1e-3).all()
    assert any('passed over. The site (102.5, 7.5, 7.5)' in note for note in route.notes)


def test_each_step_has_its_own_wind_and_a_diversion_across_two_takes_the_worse():
    config = PlannerConfig(max_airspeed=5, smoothing='none')
    calm, head = (RiskMap(np.zeros(SHAPE), 5, wind=(east, 0)) for east in (0, 2.5))
    planner, site = Planner(forecast([calm, head], 1000), config), [(2.5, 22.5, 7.5)]
    for departure, steady in ((0, calm), (1500, head)):
        route = planner.plan(START, GOAL, departure=T0 + departure, landing_sites=site)
        expected = seconds_to(steady, config, site)[tuple(voxels_of(OPEN, route.path).T)]
        assert route.diversion_times == pytest.approx(expected, rel=1e-5)
    route = planner.plan(GOAL, START, departure=T0 + 980, landing_sites=site)
    assert route.diversion_times[0] == pytest.approx(185 / 2.5)


def test_a_diversion_must_end_before_the_forecast():
    route = Planner(forecast([OPEN])).plan(START, GOAL, departure=T0 + 2950, landing_sites=[START])
    assert np.isfinite(route.diversion_times[:20]).all()
    assert np.isinf(route.diversion_times[-1])


def test_the_flight_waits_until_a_site_opens():
    planner = Planner(
        forecast([closed_at(MIDDLE), OPEN], 200), PlannerConfig(max_diversion_time=12)
    )
    sites = [START, MIDDLE, GOAL]
    route = planner.plan(START, GOAL, departure=(T0, T0 + 500), landing_sites=sites)
    flight = planner.trajectory(route)
    needs_it = straight_seconds(flight.positions, [START, GOAL]).min(axis=1) > 12
    assert 200 <= flight.departure - T0 + flight.times[needs_it].min() < 210
    assert 'no landing site within max_diversion_time' in ' '.join(route.notes)
    assert route.diversion_times.max() <= 12.1


def test_the_flight_passes_a_site_before_it_closes_or_is_told_what_limit_would_do():
    weather, sites = forecast([OPEN, closed_at(MIDDLE)], 40), [START, MIDDLE, GOAL]
    planner = Planner(weather, PlannerConfig(max_diversion_time=12))
    assert planner.plan(START, GOAL, departure=T0, landing_sites=sites).diversion_times.max() < 12
    with pytest.raises(PlanningError, match='A site is lacking near') as refusal:
        planner.plan(START, GOAL, departure=T0 + 30, landing_sites=sites)
    least = float(re.search(r'max_diversion_time to ([\d.]+) s', str(refusal.value))[1])
    assert 17 <= least < 19
    Planner(weather, PlannerConfig(max_diversion_time=least)).plan(
        START, GOAL, departure=T0 + 30, landing_sites=sites
    )


def test_a_site_over_which_another_aircraft_stays_is_passed_over():
    hovering = np.array([(T0, *MIDDLE), (T0 + 1, *MIDDLE)])
    route = Planner(OPEN).plan(
        START, GOAL, departure=T0, traffic=[hovering], landing_sites=[MIDDLE, NORTH]
    )
    assert route.diversion_times.min() > 12
    assert any('(102.5, 7.5, 7.5) is taken by the aircraft' in n for n in route.notes)


@pytest.mark.parametrize('seed', range(12))
def test_from_each_point_some_site_is_open_and_within_the_limit(seed):
    """Zones come and go. At each sample, Dijkstra is run on what is closed at that very time."""
    rng = np.random.default_rng(seed)
    sites = OPEN.grid.centre_of(rng.integers(SHAPE, size=(6, 3)))
    maps, edges = [], np.sort(rng.uniform(5, 90, 4))
    for _ in range(5):
        risk = closed_at(*sites[rng.permutation(6)[:2]]).risk.copy()
        i, j = rng.integers((5, 0), (32, 16))
        risk[i : i + 3, j : j + 6] = 1
        maps.append(RiskMap(risk, 5))
    options = {'clearance': rng.choice([0, 2]), 'time_margin': rng.choice([0, 2])}
    limit, asked = (
        rng.uniform(12, 25),
        {'departure': (T0, T0 + 60 * (seed % 2)), 'landing_sites': sites},
    )
    for _ in range(2):
        planner = Planner(
            forecast(maps, *edges), PlannerConfig(max_diversion_time=limit, **options)
        )
        try:
            route = planner.plan(START, GOAL, **asked)
            break
        except PlanningError as error:
            if not (found := re.search(r'max_diversion_time to ([\d.]+) s', str(error))):
                raise
            limit = float(found[1])
    flight, config = planner.trajectory(route), PlannerConfig()
    assert route.diversion_times.max() <= limit + 0.05
    moments, voxels = flight.departure - T0 + flight.times, voxels_of(OPEN, flight.positions)
    for step in range(5):
        rows = np.searchsorted(edges, moments, 'right') == step
        # No diversion is quicker than on what is closed both now and for all of the limit.
        last = np.searchsorted(edges, moments[rows].max(initial=0) + limit, 'right')
        lasting = RiskMap(
            np.min([each.risk for each in maps[step : max(last, step) + 1]], axis=0), 5
        )
        usable = sites[lasting.risk[tuple(voxels_of(OPEN, sites).T)] < 1]
        assert (seconds_to(lasting, config, usable)[tuple(voxels[rows].T)] <= limit + 2).all()
