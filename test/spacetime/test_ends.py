"""Starts and goals beside what is closed for a while, and waits that have two reasons."""

import contextlib
import re

import numpy as np
import pytest

import timed_judge
from flight_oracle import Obstacles, losses
from timed_scenes import EPOCH
from voxel_risk_planner import Forecast, Planner, PlannerConfig, PlanningError, RiskMap

GROUND = np.s_[:, :, 0]


def closed(*boxes):
    risk = np.zeros((60, 20, 10), np.float32)
    for box in boxes:
        risk[box] = 1
    return risk


def flown(steps, times, start, goal, departure, winds=(None,) * 3, **options):
    maps = [RiskMap(risk, wind=wind) for risk, wind in zip(steps, winds, strict=False)]
    planner = Planner(Forecast(maps, EPOCH + np.array(times)), PlannerConfig(**options))
    route = planner.plan(start, goal, departure=departure)
    return route, planner.trajectory(route)


@pytest.mark.parametrize(
    ('zone', 'start', 'goal', 'options'),
    [
        (np.s_[50:, :, 3], (5, 10, 1), (55, 10, 1), {'min_height': 4, 'clearance': 0.5}),
        (np.s_[:8, :, 4], (5, 10, 1), (55, 10, 1), {'min_height': 5, 'clearance': 0.5}),
        (np.s_[50:, :, 4], (5, 10, 2), (52, 10, 8), {'max_altitude': 3}),
    ],
    ids=['over the landing', 'over the take-off', 'beneath a goal above the band'],
)
def test_a_connector_goes_round_a_zone_that_it_cannot_wait_out(zone, start, goal, options):
    steps, times = np.array([closed(GROUND, zone), closed(GROUND)]), [0, 899, 900]
    _, trajectory = flown(steps, times, start, goal, EPOCH, **options)
    assert trajectory.positions[-1] == pytest.approx(goal)
    assert not timed_judge.faults(trajectory, steps, EPOCH + np.array(times), 1, PlannerConfig())


def under_a_zone_to_come(mast):
    """The least gap from a mast, of a flight that must leave before a zone closes just above it."""
    steps, options = [closed(mast), closed(mast, np.s_[:8, :, 8:])], {'max_acceleration': 0.5}
    start, goal = (1.1, 4, 7.5), (12.5, 6.5, 3.5)
    _, flight = flown(steps, [0, 2, 200], start, goal, EPOCH, clearance=1, max_speed=2, **options)
    return timed_judge.gaps(flight.positions, steps[0] == 1, 1, 1).min()


def test_a_closure_to_come_excuses_no_nearness_to_a_wall():
    assert under_a_zone_to_come(np.s_[7, 3:6, 2]) >= 1 - 1e-5
    with contextlib.suppress(PlanningError):  # The start is 0.9 m from this one.
        assert under_a_zone_to_come(np.s_[2, 3:6, 7]) >= 0.9 - 1e-5


def test_momentum_excuses_no_closure_without_a_note():
    roof = np.s_[2:5, :3, 8:]
    steps = np.array([closed(roof), closed(np.s_[:8, :, 8:])])
    forecast = Forecast(list(map(RiskMap, steps)), EPOCH + np.array([0, 2, 200]))
    planner = Planner(forecast, PlannerConfig(clearance=1, max_speed=2, max_acceleration=0.5))
    route = planner.plan((4.364, 1.499, 7.824), (12.5, 6.5, 3.5), departure=EPOCH)
    flight = planner.trajectory(route, (0, 0.5, 0))
    gaps = timed_judge.gaps(flight.positions[flight.times >= 2], steps[1] == 1, 1, 1)
    noted = re.findall(r'([\d.]+) m into the margin', ' '.join(flight.notes))
    assert 1 - gaps.min() <= max(map(float, noted), default=0) + 0.01


@pytest.mark.parametrize(('opens', 'is_moved'), [(899, True), (100, False)])
def test_a_closed_goal_is_moved_only_if_no_wait_reaches_it(opens, is_moved):
    steps = closed(np.s_[54:]), closed()
    route, trajectory = flown(
        steps, [0, opens, 900], (5, 10, 5), (55, 10, 5), EPOCH, goal_tolerance=5, time_margin=1
    )
    assert (trajectory.positions[-1, 0] < 54) == is_moved == (route.goal_offset > 0)
    assert any('was moved' in note for note in route.notes) == is_moved


@pytest.mark.parametrize(
    ('zone', 'options'), [(np.s_[:4], {'clearance': 2}), (np.s_[:7], {'escape_distance': 5})]
)
def test_a_window_does_no_worse_than_its_first_moment(zone, options):
    steps, window = (closed(zone), closed()), (EPOCH, EPOCH + 10)
    _, trajectory = flown(steps, [0, 300, 600], (5, 10, 5), (55, 10, 5), window, **options)
    assert trajectory.departure == EPOCH


@pytest.mark.parametrize('gale', [(12, 0), (0, 12)])
@pytest.mark.parametrize('max_speed', [5, 15])
def test_a_gale_is_waited_out(gale, max_speed):
    trip = (closed(), closed()), [0, 60, 3000], (5, 10, 5), (55, 10, 5), (EPOCH, EPOCH + 120)
    _, trajectory = flown(*trip, (gale, (1, 0)), max_airspeed=8, max_speed=max_speed)
    assert trajectory.departure - EPOCH == pytest.approx(60, abs=0.5)


def test_a_wait_beyond_a_closure_says_both_of_its_reasons():
    steps, window = (closed(30), closed() + 0.5, closed()), (EPOCH, EPOCH + 500)
    route, _ = flown(steps, [0, 60, 300, 900], (5, 10, 5), (55, 10, 5), window)
    (note,) = route.notes
    assert 'to avoid closed air' in note
    assert 'and then for less risk' in note


def test_a_ragged_window_is_refused():
    with pytest.raises(ValueError, match='departure must be'):
        flown([closed()], [0, 600], (5, 10, 5), (55, 10, 5), (EPOCH, (EPOCH, EPOCH)))


def test_clearance_from_a_wall_is_not_lost_in_silence_beside_a_closure():
    config, noted = PlannerConfig(clearance=1, max_speed=2), 0
    for seed in range(25):
        rng, still = np.random.default_rng(seed), np.zeros((14, 12, 10))
        still[:6, :3] = 1
        zone = still.copy()
        zone[:6, 5:8] = 1
        forecast = Forecast([RiskMap(zone), RiskMap(still)], EPOCH + np.array([0, 10, 200.0]))
        planner, stops = (
            Planner(forecast, config),
            [rng.uniform((2, 3.8, 3), (6, 4.9, 7)), (12, 6, 5)],
        )
        try:
            route = planner.plan(*stops, departure=EPOCH)
            flight = planner.trajectory(route, rng.normal(0, 0.3, 3))
        except PlanningError:
            continue
        lost, _ = losses(Obstacles(RiskMap(still)), config, flight.positions, np.array(stops))
        said = re.findall(r'([\d.]+) m into the margin', ' '.join(flight.notes))
        assert bool(said) or not lost
        noted += any('margin of an obstacle' in note for note in flight.notes)
    assert noted
