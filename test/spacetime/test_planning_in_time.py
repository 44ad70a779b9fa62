"""`Planner.plan` with a departure. The wall of `gated` stands between WEST and EAST."""

import dataclasses

import numpy as np
import pytest

import timed_judge
from timed_scenes import EPOCH, gated, steps_of
from voxel_risk_planner import (
    ErrorCode,
    Forecast,
    Planner,
    PlannerConfig,
    PlanningError,
    RiskMap,
    Stop,
)
from voxel_risk_planner.forecast.forecast import still_part, timeline_of
from voxel_risk_planner.gate import validate
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router
from voxel_risk_planner.simulation.city import city, vertiport
from voxel_risk_planner.spacetime.departure import Departure

WEST, EAST = (3.5, 10.5, 4.5), (26.5, 10.5, 4.5)
HALL = 30, 21, 9


def flown(forecast, departure, start=WEST, goal=EAST, velocity=(0, 0, 0), **options):
    config = PlannerConfig(**options)
    planner = Planner(forecast, config)
    route = planner.plan(start, goal, departure=EPOCH + np.array(departure))
    trajectory = planner.trajectory(route, velocity)
    assert timed_judge.faults(trajectory, *steps_of(forecast), config) == []
    return route, trajectory


def passes_the_wall(trajectory):
    return (
        trajectory.departure - EPOCH + trajectory.times[(trajectory.positions[:, 0] > 15).argmax()]
    )


def refusal(*arguments, **options):
    with pytest.raises(PlanningError) as caught:
        flown(*arguments, **options)
    return caught.value.code, str(caught.value)


def in_steps(risks, times, **options):
    return Forecast(
        [RiskMap(np.broadcast_to(r, HALL), **options) for r in risks], EPOCH + np.array(times)
    )


def test_a_forecast_that_never_changes_gives_the_still_route_at_once():
    still, trip = city(), (vertiport('A'), vertiport('C'))
    planner = Planner(Forecast([still] * 3, [0, 900, 1800, 2700]))
    route, usual = planner.plan(*trip, departure=(5, 1000)), Planner(still).plan(*trip)
    assert route.cost == usual.cost
    np.testing.assert_array_equal(route.path, usual.path)
    assert planner.trajectory(route).departure == 5


def test_a_still_map_takes_a_departure_too():
    planner = Planner(RiskMap(np.zeros(HALL)))
    assert planner.trajectory(planner.plan(WEST, EAST, departure=(7, 9))).departure == 7
    assert planner.trajectory(planner.plan(WEST, EAST)).departure is None


def test_without_a_departure_a_short_closure_closes_the_day():
    with pytest.raises(PlanningError) as caught:
        Planner(gated((100, 110))).plan(WEST, EAST)
    assert caught.value.code == ErrorCode.NO_VALID_PATH
    assert flown(gated((100, 110)), 0)[1].flight_time < 10


@pytest.mark.parametrize('margin', [0, 5])
def test_a_window_is_waited_out_before_the_departure(margin):
    route, trajectory = flown(gated((0, 60)), (0, 200), time_margin=margin, clearance=1)
    assert 60 + margin < passes_the_wall(trajectory) < 61 + margin
    assert trajectory.flight_time < 8  # It holds nowhere.
    assert 'waits for' in route.notes[-1]
    assert 'until 2027-01-15T08:01Z)' in route.notes[-1]


def test_a_fixed_departure_holds_at_the_start_and_no_further_on():
    route, trajectory = flown(gated((0, 60)), 0, clearance=1)
    assert trajectory.departure == EPOCH
    assert 60 < passes_the_wall(trajectory) < 61
    np.testing.assert_allclose(trajectory.positions[trajectory.times < 55] - WEST, 0)
    assert 'holds at' in route.notes[-1]


def test_it_moves_on_to_hold_where_the_air_stays_open():
    risks = np.zeros((3, *HALL))
    risks[:2, 15], risks[1, :9] = 1, 1  # The start closes before the wall opens.
    _, trajectory = flown(in_steps(risks, [0, 10, 60, 200]), 0, clearance=1)
    assert 10 <= np.interp(30, trajectory.times, trajectory.positions[:, 0]) <= 14


def test_it_goes_round_when_a_second_has_a_price_and_waits_when_not():
    risks = np.zeros((2, *HALL))
    risks[0, 15, :18] = 1
    forecast = in_steps(risks, [0, 60, 200])
    assert flown(forecast, 0, time_weight=0.01)[1].flight_time < 12
    assert flown(forecast, 0)[1].flight_time > 60
    assert flown(forecast, 0, max_flight_time=30)[1].flight_time < 30


def test_it_holds_for_no_hour_where_another_way_is_as_short():
    risks = np.zeros((2, *HALL))
    risks[:, 15], risks[:, 15, 14:17], risks[1, 15, 4:7] = 1, 0, 0
    for each in (risks, risks[:, :, ::-1]):
        assert flown(in_steps(each, [0, 3600, 7200]), 0)[1].flight_time < 15


def test_it_slips_through_a_short_gap_between_two_closures():
    _, trajectory = flown(gated((0, 40), (41.5, 300)), 0)
    assert 40 < passes_the_wall(trajectory) < 41.5


def test_the_earliest_of_the_cheapest_departures():
    forecast = in_steps([0.5, 0.2, 0.1, 0.4, 0.1], [0, 100, 200, 300, 400, 500])
    route, trajectory = flown(forecast, (0, 500))
    assert trajectory.departure - EPOCH == pytest.approx(200, abs=0.2)
    assert route.metrics.total_risk == pytest.approx(0.1 * 23, rel=0.01)
    assert flown(forecast, (0, 150))[1].departure - EPOCH == pytest.approx(100, abs=0.2)


def test_it_does_not_sit_under_a_storm_for_nothing():
    _, trajectory = flown(in_steps([0.8, 0.1], [0, 100, 200]), 0)
    assert trajectory.flight_time < 10


def test_the_start_may_be_closed_while_the_vehicle_has_not_left():
    risks = np.zeros((2, *HALL))
    risks[0, :8] = 1
    forecast = in_steps(risks, [0, 60, 200])
    assert 60 <= flown(forecast, (0, 100))[1].departure - EPOCH < 60.2
    for departure in (0, (0, 50)):
        code, message = refusal(forecast, departure)
        assert code == ErrorCode.START_OCCUPIED
        assert 'until 2027-01-15T08:01Z' in message
    planner = Planner(forecast, PlannerConfig(escape_distance=8))
    assert planner.trajectory(planner.plan(WEST, EAST, departure=EPOCH)).flight_time < 15


def test_a_pad_beside_a_closed_zone_gives_no_right_to_pass_it():
    risks = np.zeros((2, *HALL))
    risks[:, :, :, 0], risks[0, 5:7, :, 1:] = 1, 1
    planner = Planner(in_steps(risks, [0, 60, 200]), PlannerConfig(clearance=2))
    route = planner.plan((3.5, 10.5, 1), (0.5, 2.5, 5), departure=(EPOCH, EPOCH + 100))
    assert planner.trajectory(route).departure >= EPOCH + 60


def test_a_goal_on_a_pad_waits_for_a_zone_beside_it_though_the_start_was_excused():
    risks = np.zeros((2, *HALL))
    risks[:, :, :, 0], risks[0, 5:26, 10, 1:3] = 1, 1
    planner = Planner(in_steps(risks, [0, 60, 200]), PlannerConfig(clearance=2))
    route = planner.plan((3.5, 10.5, 1), (27.5, 10.5, 1), departure=EPOCH)
    assert planner.trajectory(route).flight_time > 60


def test_a_moved_goal_keeps_its_note():
    risks = np.zeros((2, *HALL))
    risks[:, 26], risks[0, 15] = 1, 1
    risks[1, 3:9, 8:13] = 0.5  # So it must neither leave at once nor wait at its start.
    route, _ = flown(in_steps(risks, [0, 60, 200]), 0, goal_tolerance=2)
    assert route.goal_offset == 1
    assert 'was moved 1.00 m' in route.notes[0]


def test_no_flight_runs_beyond_the_forecast():
    assert 'The forecast ends at' in refusal(gated(end=100), 96)[1]
    assert 'time_margin is 9 s' in refusal(gated(end=100), 88, time_margin=9)[1]
    assert 'says nothing of a departure' in refusal(gated(end=100), -1)[1]
    assert 'says nothing of a departure' in refusal(gated(end=100), (101, 200))[1]
    assert flown(gated(end=100), (-50, 500))[1].departure == EPOCH
    code, message = refusal(gated((0, 98), end=100), (0, 100))
    assert code == ErrorCode.NO_VALID_PATH
    assert 'the usual route meets closed air' in message


def test_a_goal_that_never_opens_in_time_is_named():
    risks = np.zeros((2, *HALL))
    risks[1, 24:] = 1
    assert refusal(in_steps(risks, [0, 10, 200]), 20)[0] == ErrorCode.GOAL_OCCUPIED


def test_of_several_goals_the_cheapest_at_that_time():
    forecast, goals = gated((0, 100), risk=0.9), [(3.5, 0.5, 4.5), (17.5, 10.5, 4.5)]
    start = (13.5, 10.5, 4.5)
    assert flown(forecast, 0, start, goals, time_weight=0.01)[0].goal_index == 0
    assert flown(forecast, 100, start, goals, time_weight=0.01)[0].goal_index == 1


def test_a_tour_is_timed_as_a_whole():
    """To wait for the cheaper air on the way out would miss the last chance to come back."""
    risks = np.zeros((3, *HALL))
    risks[0, 15], risks[2, 15] = 0.5, 1
    forecast = in_steps(risks, [0, 50, 52, 200])
    planner = Planner(forecast)
    trajectory = planner.trajectory(planner.plan_through(WEST, [EAST, WEST], departure=EPOCH))
    assert timed_judge.faults(trajectory, *steps_of(forecast), planner.config) == []
    assert np.linalg.norm(trajectory.positions - EAST, axis=1).min() < 0.05


@pytest.mark.parametrize('jerk', [0, 4])
@pytest.mark.parametrize('velocity', [(4, 0, 0), (0, 3, 0), (-1.5, 0, 1)])
def test_a_moving_vehicle_comes_to_a_hold(velocity, jerk):
    _, trajectory = flown(gated((0, 30)), 0, velocity=velocity, clearance=1, max_jerk=jerk)
    np.testing.assert_allclose(trajectory.velocities[0], velocity, atol=0.01)
    assert 30 < passes_the_wall(trajectory) < 36


def test_a_head_wind_is_waited_out_and_its_airspeed_kept():
    winds = [(-7.5, 0), (-3, 0), (2, 0)]
    forecast = Forecast(
        [RiskMap(np.zeros(HALL), wind=w) for w in winds], EPOCH + np.array([0, 50, 100, 200])
    )
    config = PlannerConfig(max_airspeed=6, max_speed=8, time_weight=0.01)
    planner = Planner(forecast, config)
    for window, leaves in (((0, 200), 100), ((0, 60), 50)):
        trajectory = planner.trajectory(
            planner.plan(WEST, EAST, departure=EPOCH + np.array(window))
        )
        assert trajectory.departure - EPOCH == pytest.approx(leaves, abs=2)
        assert timed_judge.faults(trajectory, *steps_of(forecast), config, np.array(winds)) == []


def test_without_a_departure_the_airspeed_holds_in_every_wind():
    winds = np.array([(4, 0), (-3, 0)])
    forecast = Forecast([RiskMap(np.zeros(HALL), wind=w) for w in winds], [0, 50, 100])
    planner = Planner(forecast, PlannerConfig(max_airspeed=6, max_speed=8))
    velocities = planner.trajectory(planner.plan(WEST, EAST)).velocities[:, :2]
    assert np.linalg.norm(velocities[:, None] - winds, axis=2).max() <= 6.01


def test_an_update_counts_in_all_steps_and_outdates_a_route():
    planner = Planner(gated((100, 110), risk=0.5))
    route = planner.plan(WEST, EAST, departure=EPOCH)
    planner.update([(9.5, y + 0.5, z + 0.5) for y in range(18) for z in range(9)], 1)
    with pytest.raises(PlanningError, match='no longer clear'):
        planner.trajectory(route)
    for departure in (EPOCH, None):
        assert planner.plan(WEST, EAST, departure=departure).path[:, 1].max() >= 18
    assert planner.risk_map.at(EPOCH + 105).risk[[9, 15], 0, 0].tolist() == [1, 0.5]


@pytest.mark.parametrize('departure', ['noon', (5, 1), np.nan, (1, 2, 3), True, (0, None)])
def test_a_bad_departure_is_refused(departure):
    with pytest.raises(PlanningError, match='departure') as caught:
        Planner(gated()).plan(WEST, EAST, departure=departure)
    assert caught.value.code == ErrorCode.INVALID_INPUT


def test_it_can_be_stopped():
    (stop := Stop()).request()
    with pytest.raises(PlanningError) as caught:
        Planner(gated((0, 60))).plan(WEST, EAST, departure=EPOCH, stop=stop)
    assert caught.value.code == ErrorCode.CANCELLED


@pytest.mark.parametrize('margin', [0, 2])
def test_the_gate_is_exact_to_a_millisecond_on_both_sides(margin):
    forecast, token = gated((100, 110)), CancelToken()
    airspace = Airspace(still_part(forecast), PlannerConfig(clearance=1, time_margin=margin), token)
    router, goal = Router(airspace, timeline_of(forecast)), Goal(np.array([EAST]))
    plan = router.plan(np.array(WEST), goal, token, departure=Departure(EPOCH, EPOCH))
    own, world = plan.trajectory, router.world
    comes, goes = np.interp([14, 17], own.positions[:, 0], own.times)

    def at(departure):
        moved = dataclasses.replace(own, departure=EPOCH + departure)
        return validate(
            dataclasses.replace(plan, flight=dataclasses.replace(plan.flight, trajectory=moved)),
            world,
        )

    for edge, inward in ((100 - margin - goes, 1e-3), (110 + margin - comes, -1e-3)):
        assert at(edge - inward) is None
        assert 'meets closed air' in at(edge + inward).message
    assert at(300 - margin - own.flight_time - 1e-3) is None
    assert 'leaves the forecast' in at(300 - margin - own.flight_time + 1e-3).message
    assert validate(plan, world, 1.0, now=EPOCH + 50) is None
    assert 'meets closed air' in validate(plan, world, 1.0, now=EPOCH + 101).message
