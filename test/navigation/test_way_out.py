"""Landing sites, the way home and the battery, in closed loop."""

import dataclasses
import math

import numpy as np
import pytest

import battery_flights
from battery_flights import BatteryFlight
from shared_air import Air, open_air
from timed_scenes import EPOCH
from voxel_risk_planner import Forecast, PlanningError, RiskMap
from voxel_risk_planner.navigation.action_goals import Ending, Trip
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.plan import Goal

RISK = np.zeros((60, 20, 6), np.float32)
RISK[28:32, :14] = 1
TOWN = RiskMap(RISK, 2)
HOME, FAR = np.array([5.0, 11, 0]), np.array([113.0, 11, 7])
WEST, EAST = np.array([41.0, 5, 0]), np.array([81.0, 5, 0])


def on_battery(seconds, sites=(), start=HOME, **options):
    return BatteryFlight(
        TOWN, start, sites, seconds / 200, endurance=200.0, reserve=10.0, **options
    )


def is_at(flight, point):
    return math.dist(flight.position, point) < 1


def close(flight, point):
    cube = point + np.argwhere(np.ones((3, 3, 2))) * 2 - (2, 2, -1)
    flight.navigator.map.patch(lambda _: (cube, 1.0, False), len(cube), 0.0)
    flight.navigator.map_changed()


def test_the_diversion_follows_the_vehicle_and_divert_flies_it():
    flight = BatteryFlight(TOWN, HOME, [WEST, EAST], min_altitude=5.0).send(FAR).fly(6)
    assert flight.diversions[-1].path[-1] == pytest.approx(WEST)
    flight.fly(11)
    shown, goal_id = flight.diversions[-1].path, flight.values['goal_id']
    assert shown[-1] == pytest.approx(EAST)
    assert math.dist(shown[0], flight.position) < 3
    seconds, began = flight.values['diversion_time'], flight.now
    flight.call('diversion_goal')
    assert (flight.code, flight.state, flight.values['goal_reason']) == ('OK', 'flying', 'divert')
    assert flight.values['goal_id'] != goal_id
    assert 'Diverting to land at (81, 5, 0)' in flight.navigator.status.message
    assert flight.fly(30).state == 'reached'
    assert is_at(flight, EAST)
    assert flight.now - began < seconds + 2 * 2.5 + 1


def test_a_site_that_a_zone_takes_is_withdrawn_at_once_and_passed_over():
    flight = BatteryFlight(TOWN, HOME, [WEST, EAST]).send(FAR).fly(3)
    close(flight, WEST)
    assert flight.diversions[-1] is None
    flight.fly(0.2)
    assert flight.diversions[-1].path[-1] == pytest.approx(EAST)
    assert 'passed over. The site (41, 5, 0)' in flight.navigator.status.notes[-1]
    close(flight, EAST)
    flight.fly(0.2)
    assert flight.diversions[-1] is None
    assert any('There is no diversion' in note for note in flight.navigator.status.notes)


@pytest.mark.parametrize('how', ['zone', 'list', 'aircraft'])
def test_a_diversion_goes_on_to_another_site_when_its_own_is_lost(how):
    flight = BatteryFlight(TOWN, HOME, [WEST, EAST], separation=4.0).send(FAR).fly(2)
    flight.call('diversion_goal').fly(1)
    goal_id = flight.values['goal_id']
    if how == 'zone':
        close(flight, WEST)
    elif how == 'list':
        flight.navigator.set_sites(EAST[None])
    for _ in range(80):
        if how == 'aircraft':
            flight.navigator.take_intruder('parked', flight.now, WEST, np.zeros(3))
        if flight.fly(0.5).state == 'reached':
            break
    assert is_at(flight, EAST)
    assert flight.values['goal_id'] == goal_id


@pytest.mark.parametrize('is_parked', [True, False])
def test_two_vehicles_do_not_divert_to_one_site(is_parked):
    air, sites = Air(open_air()), np.array([(20.0, 15, 0), (35, 25, 0)])
    first = air.add('a', sites[0] if is_parked else (14, 15, 5), priority=-1 if is_parked else 1)
    second = air.add('b', (25, 12, 5))
    air.fly(2)
    for member in [second] if is_parked else air.members:
        member.navigator.set_sites(sites)
        member.navigator.set_goal(member.navigator.contingency.diversion_goal())
    air.fly(15)
    assert np.array([first.position, second.position]) == pytest.approx(sites, abs=0.5)
    assert air.least >= 1


def test_return_home_flies_round_the_wall_and_serves_after_a_landing_elsewhere():
    flight = BatteryFlight(TOWN, HOME).send(EAST).fly(40)
    assert is_at(flight, EAST)
    assert flight.call('home_goal').values['goal_reason'] == 'return_home'
    assert is_at(flight.fly(40), HOME)
    assert np.array(flight.track)[-300:, 2].max() > 28


def test_home_is_where_a_pilot_took_off_and_moves_with_each_take_off_for_a_goal():
    flight = BatteryFlight(TOWN, HOME)
    for z in np.arange(0, 7, 0.1):
        flight.stream(HOME + np.array([z, 0, z]), (1, 0, 1))
    flight.position = HOME + np.array([7, 0, 7])
    flight.fly(1).send(WEST).fly(30)
    assert flight.navigator.contingency.home.point == pytest.approx(HOME, abs=0.3)
    flight.send(FAR).fly(1)
    assert flight.navigator.contingency.home.point == pytest.approx(WEST, abs=1)


def test_the_services_say_what_they_lack():
    contingency = BatteryFlight(TOWN, FAR).navigator.contingency
    with pytest.raises(PlanningError, match='no landing site'):
        contingency.diversion_goal()
    with pytest.raises(PlanningError, match='no home yet'):
        contingency.home_goal()


def test_a_diversion_aborts_a_running_action_and_says_why():
    flight = BatteryFlight(TOWN, HOME, [WEST])
    trip = Trip(flight.navigator, Health(flight.navigator), Goal(FAR[None]), 1, 10.0)
    assert trip.outcome(flight.fly(2).now) is None
    outcome = trip.outcome(flight.call('diversion_goal').now)
    assert (outcome.ending, outcome.message) == (Ending.ABORTED, 'The vehicle was told to divert.')
    assert flight.state == 'flying'


def test_a_flight_that_loses_a_site_stops_within_max_diversion_time_and_can_still_go_home():
    flight = BatteryFlight(TOWN, HOME, [WEST, EAST], max_diversion_time=11.0).send(FAR).fly(2)
    assert flight.code == 'OK'
    close(flight, EAST)
    flight.fly(25)
    assert (flight.code, flight.state) == ('NO_VALID_PATH', 'blocked')
    assert 'A site is lacking near' in flight.navigator.status.message
    assert flight.values['diversion_time'] <= 11
    flight.navigator.set_sites(FAR[None])
    flight.call('home_goal')
    assert 'cannot keep max_diversion_time' in flight.navigator.status.notes[0]
    assert is_at(flight.fly(30), HOME)


def test_a_flight_that_loses_all_of_its_sites_is_blocked():
    flight = BatteryFlight(TOWN, HOME, [WEST, EAST], max_diversion_time=11.0).send(FAR).fly(2)
    flight.navigator.set_sites(np.empty((0, 3)))
    assert (flight.fly(1).state, flight.trajectories[-1]) == ('blocked', None)
    assert 'needs landing sites' in flight.navigator.status.message


def test_a_search_that_began_before_the_sites_were_lost_is_not_flown():
    flight = BatteryFlight(TOWN, HOME, [WEST, EAST], max_diversion_time=11.0)
    flight.navigator.set_goal(Goal(FAR[None]))
    flight.navigator.set_sites(np.empty((0, 3)))
    assert (flight.fly(1).state, any(flight.trajectories)) == ('blocked', False)


def test_a_vehicle_in_flight_takes_a_goal_that_is_a_little_too_long_and_says_so():
    flight = BatteryFlight(TOWN, HOME).send(FAR).fly(15)
    flight.navigator.configure(dataclasses.replace(flight.navigator.config, max_flight_time=9.0))
    flight.send(HOME)
    assert (flight.state, flight.code) == ('flying', 'NO_VALID_PATH')
    assert is_at(flight.fly(40), HOME)
    assert flight.send(FAR).state == 'blocked'  # On the ground it is refused.


def test_a_goal_needs_the_time_to_a_site_or_home_and_the_reserve():
    flight = on_battery(50).send(FAR)
    assert (flight.code, flight.state) == ('LOW_BATTERY', 'blocked')
    assert 'has 40 s above its reserve' in flight.navigator.status.message
    assert flight.trajectories[-1] is None
    flight.navigator.set_sites(EAST[None])
    assert (flight.fly(1).code, flight.state) == ('OK', 'flying')
    assert flight.values['battery_time'] == pytest.approx(49, abs=1)
    assert on_battery(70).send(FAR).code == 'OK'


def test_of_several_goals_it_takes_one_that_the_battery_allows():
    flight = on_battery(40, [EAST], start=WEST).send([(9, 35, 9), FAR * (0.75, 1, 1)], 'cheapest')
    assert (flight.code, flight.values['goal_index']) == ('OK', 0)
    flight = on_battery(36, [EAST, WEST], start=WEST).send([(1, 39, 9), EAST], 'cheapest')
    assert (flight.code, flight.values['goal_index']) == ('OK', 1)


def test_a_riskier_route_is_flown_if_the_battery_has_no_time_for_the_safest():
    risk = np.zeros((60, 40, 2), np.float32)
    risk[25:35, :35] = 0.5
    goal, lengths = np.array([115.0, 11, 0]), []
    for seconds in (100, 40):
        options = {'endurance': 100.0, 'reserve': 10.0}
        flight = BatteryFlight(RiskMap(risk, 2), HOME, [goal], seconds / 100, **options).send(goal)
        lengths.append(flight.trajectories[-1].flight_time)
        assert is_at(flight.fly(60), goal)
        assert flight.codes <= {'OK', 'NO_GOAL'}
        assert len(flight.trajectories) == 1
    assert lengths[1] < 30 < lengths[0]


def test_a_battery_that_drops_brings_a_warning_then_a_turn_and_goals_are_refused():
    flight = on_battery(100, [WEST]).send(FAR).fly(5)
    flight.charge = 0.17
    assert (flight.fly(1).code, flight.values['goal_reason']) == ('LOW_BATTERY', 'asked')
    assert (flight.fly(2.5).code, flight.values['goal_reason']) == ('LOW_BATTERY', 'battery')
    with pytest.raises(PlanningError, match='To overrule it, cancel'):
        flight.navigator.contingency.require_no_turn()
    assert is_at(flight.fly(30), WEST)


def test_a_dip_of_the_gauge_passes_without_a_turn():
    flight = on_battery(100, [WEST]).send(FAR).fly(5)
    flight.gauge = lambda _: 0.17
    flight.fly(1).gauge = lambda share: share
    assert is_at(flight.fly(30), FAR)


@pytest.mark.parametrize('then', ['reached', 'cancelled', 'blocked'])
def test_a_hovering_vehicle_warns_and_lands_with_its_reserve(then):
    flight = on_battery(70, [EAST]).send(FAR).fly(40 if then == 'reached' else 22)
    if then == 'cancelled':
        flight.navigator.cancel()
    elif then == 'blocked':
        flight.send((59, 5, 5))
    assert flight.state == then
    flight.fly(60, until='flying')
    assert any('must soon fly' in ' '.join([e.message, *e.notes]) for e in flight.announced)
    assert is_at(flight.fly(30), EAST)
    assert 10 < flight.charge * 200 < 18


def test_cancel_overrules_the_turn_and_a_landed_vehicle_never_takes_off_by_itself():
    flight = on_battery(70, [EAST]).send(FAR).fly(40).fly(60, until='flying').fly(1)
    flight.navigator.cancel()
    assert (flight.fly(5).state, flight.code) == ('cancelled', 'LOW_BATTERY')
    flight = on_battery(70).send(WEST).fly(40)
    flight.charge = 0.01
    flight.fly(3, until=None)
    for z in np.arange(0, 2, 0.02):  # Its altitude drifts.
        flight.stream(WEST + np.array([0, 0, z]))
    assert (flight.state, flight.code) == ('reached', 'LOW_BATTERY')


@pytest.mark.parametrize('gauge', [None, lambda _: math.nan, lambda _: -1, lambda s: 100 * s])
def test_a_silent_or_senseless_gauge_is_reported_and_counted_down(gauge):
    flight = on_battery(70, [EAST]).send(FAR).fly(3)
    flight.gauge = gauge
    assert (flight.fly(6).code, flight.state) == ('STALE_BATTERY', 'flying')
    assert flight.values['battery_time'] == pytest.approx(flight.charge * 200, abs=1)
    assert is_at(flight.fly(40).fly(60, until='flying').fly(30), EAST)
    assert flight.charge * 200 > 9


def test_without_a_reading_a_goal_waits_but_divert_flies():
    flight = BatteryFlight(TOWN, FAR, [EAST], math.nan, endurance=200.0, reserve=10.0).send(WEST)
    assert (flight.code, flight.state) == ('STALE_BATTERY', 'blocked')
    assert 'battery_time' not in flight.values
    assert flight.call('diversion_goal').state == 'flying'
    flight.send(WEST).charge = 1.0
    assert (flight.fly(1).code, flight.state) == ('OK', 'flying')


def closing(at, until=None):
    closed, times = RISK.copy(), [0, at, *([until] if until else []), 500]
    closed[38:43, :5] = closed[:5, 3:8] = 1
    return Forecast([TOWN, RiskMap(closed, 2), TOWN][: len(times) - 1], EPOCH + np.array(times))


@pytest.mark.parametrize('forecast', [closing(70), Forecast([TOWN], [EPOCH, EPOCH + 70])])
def test_it_leaves_while_it_can_if_a_forecast_closes_its_last_site_or_ends(forecast):
    flight = BatteryFlight(forecast, HOME, [EAST], endurance=200.0, reserve=5.0).send(FAR).fly(40)
    assert (flight.code, flight.state) == ('OK', 'reached')
    assert is_at(flight.fly(60, until='flying').fly(30), EAST)
    assert 50 < flight.now - EPOCH < 70


def test_it_stays_if_its_site_opens_again_in_good_time():
    flight = BatteryFlight(closing(55, 65), HOME, [EAST], endurance=200.0, reserve=5.0).send(FAR)
    assert flight.fly(40).fly(30, until='flying').state == 'reached'


def test_a_vehicle_that_never_comes_to_rest_at_its_goal_turns_all_the_same():
    flight = on_battery(70, [EAST]).send(FAR).fly(20)
    while flight.values['goal_reason'] == 'asked':
        assert flight.charge * 200 > 15
        flight.velocity = np.add(flight.velocity, (0, 1.5 * (-1) ** len(flight.track), 0))
        flight.fly(0.05)
        assert flight.state != 'reached'


def test_a_low_hover_and_one_above_a_site_are_not_landings():
    for goal, options in (((90, 5, 0.4), {}), ((81, 5, 9), {'arrival_radius': 10.0})):
        flight = on_battery(55, [EAST], clearance=0.0, **options).send(goal).fly(40)
        assert flight.fly(40, until='flying').values['goal_reason'] == 'battery'


def test_one_wild_velocity_does_not_make_a_landed_vehicle_fly():
    flight = on_battery(70).send(WEST).fly(40).fly(1, until=None)
    flight.charge, count = 0.06, len(flight.trajectories)
    for _ in range(30):
        flight.fly(0.05, until=None).stream(flight.position, (0, 0, 0.9), 0.01)
    assert len(flight.trajectories) == count


def test_a_vehicle_that_has_never_moved_flies_only_if_its_battery_drains_as_in_flight():
    flight = on_battery(30, [EAST], start=FAR)
    flight.drain, flight.gauge = 0, None
    assert (flight.fly(25).state, flight.code) == (None, 'LOW_BATTERY')
    assert is_at(on_battery(40, [EAST], start=FAR).fly(40), EAST)


def test_goals_that_stream_during_the_take_off_leave_home_on_the_pad():
    flight = on_battery(200)
    for step in range(25):
        flight.send((113, 11 + step / 10, 7)).fly(0.1)
    assert flight.navigator.contingency.home.point == pytest.approx(HOME, abs=0.05)


def test_with_nowhere_to_go_it_says_land_now_and_takes_a_goal_on_the_ground():
    flight = on_battery(200).send(FAR).fly(40)
    close(flight, HOME)
    flight.fly(1, until=None)
    assert flight.navigator.status.notes[-1] == 'No landing site or home can be reached from here.'
    flight.charge = 0.2
    assert 'Land now' in flight.fly(1, until=None).navigator.status.message
    assert is_at(flight.send(FAR * (1, 1, 0)).fly(20), FAR * (1, 1, 0))


def test_after_a_restart_in_the_air_it_says_land_now_with_or_without_a_goal():
    flight = on_battery(40, start=FAR).fly(15)
    assert (flight.code, 'Land now' in flight.navigator.status.message) == ('LOW_BATTERY', True)
    flight = (
        on_battery(40, start=FAR).send(FAR - (20, 0, 0)).fly(20).fly(30, until='flying').fly(20)
    )
    assert is_at(flight, FAR)
    assert (flight.code, 'Land now' in flight.navigator.status.message) == ('LOW_BATTERY', True)


def test_a_landing_elsewhere_ends_the_turn_and_a_deactivation_does_not_overrule_it():
    flight = on_battery(70, [EAST]).send(FAR).fly(40).fly(60, until='flying').fly(0.5)
    flight.navigator.contingency.enable(is_enabled=False)
    flight.navigator.cancel()
    flight.navigator.contingency.enable(is_enabled=True)
    assert flight.fly(1, until='flying').state == 'flying'
    for z in np.linspace(flight.position[2], -3, 100).clip(0):
        flight.stream((*flight.position[:2], z), seconds=0.2)
    assert (flight.state, flight.trajectories[-1]) == ('cancelled', None)


def test_a_flight_that_has_not_left_is_withdrawn_when_the_battery_drops():
    flight = on_battery(100, [EAST]).send(FAR)
    flight.navigator.contingency.read_battery(0.1, flight.now)
    flight.stream(HOME)
    assert (flight.code, flight.state, flight.trajectories[-1]) == ('LOW_BATTERY', 'blocked', None)


def test_one_empty_reading_or_an_old_one_starts_no_turn():
    flight = on_battery(200, [EAST]).send(FAR).fly(40)
    for stamp in (flight.now, flight.now - 500):
        flight.navigator.contingency.read_battery(0.0, stamp)
        assert flight.fly(2, until='flying').state == 'reached'


def test_a_hovering_vehicle_that_has_lost_its_site_is_not_ok():
    flight = BatteryFlight(TOWN, HOME, [WEST, EAST], max_diversion_time=11.0).send(FAR).fly(40)
    flight.navigator.set_sites(WEST[None])
    assert flight.fly(1, until=None).code == 'NO_VALID_PATH'
    assert flight.call('diversion_goal').code == 'OK'
    flight.navigator.set_sites(np.empty((0, 3)))
    assert 'flies on to the one that it had' in flight.navigator.status.notes[-1]


@pytest.mark.parametrize('seed', [1, 2])
def test_in_a_rising_head_wind_it_is_down_before_the_battery_is_empty(seed):
    outcome = battery_flights.fly(seed)
    assert outcome.has_left
    assert outcome.metres_from_a_pad < 1
    assert outcome.seconds_left > 0
    assert not outcome.has_collided
