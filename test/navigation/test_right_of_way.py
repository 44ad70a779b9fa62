"""Vehicles that share the air: who gives way, and what happens when one cannot or falls silent."""

import itertools

import numpy as np
import pytest

from shared_air import Air, open_air, street
from timed_scenes import EPOCH
from voxel_risk_planner.navigation.values import Pose

WEST, EAST, SOUTH, NORTH = (8, 14.5, 3.5), (32, 14.5, 3.5), (20, 2.5, 3.5), (20, 26.5, 3.5)


def crossing(air, **options):
    """Two vehicles that would meet in the middle, with goals sent in the same instant."""
    alpha, bravo = air.add('alpha', WEST), air.add('bravo', SOUTH, **options)
    air.fly(1.7)
    return alpha.go(EAST), bravo.go(NORTH)


def said(member):
    return ' '.join(' '.join([each.message, *each.notes]) for each in member.announced)


@pytest.mark.parametrize(('priority', 'delay'), [(0, 0.0), (1, 0.0), (0, 1.0)])
def test_exactly_one_gives_way_by_priority_and_then_by_name(priority, delay):
    air = Air(open_air(), lambda: delay, lambda: 0.1, max_speed=2.0)
    keeps, gives = crossing(air, priority=priority)[:: -1 if priority else 1]
    assert air.fly(20, until_all_arrive=True)
    assert air.least > 1
    assert len(keeps.trajectories) == 1 < len(gives.trajectories)
    assert keeps.trajectories[0].flight_time < 13.2


def test_the_status_names_the_vehicle_that_it_waits_for():
    air = Air(street(2))
    west, east = (6, 14.5, 1), (34, 14.5, 1)
    alpha, bravo = air.add('alpha', west), air.add('bravo', east)
    air.fly(1.7)
    alpha.go(east), bravo.go(west)
    assert air.fly(30, until_all_arrive=True)
    assert (air.least > 1, air.has_hit) == (True, False)
    assert 'blocked' not in {each.values.get('goal_state') for each in alpha.announced}
    waiting = [each for each in bravo.announced if 'waiting_for' in each.values]
    assert waiting[0].values['waiting_for'] == 'alpha'
    assert (waiting[0].code, 'to avoid the aircraft alpha' in waiting[0].message) == (None, True)


def test_a_vehicle_without_a_goal_is_avoided_whatever_its_rank():
    air = Air(open_air())
    alpha, idle = air.add('alpha', WEST, priority=9), air.add('idle', (20, 14.5, 3.5), separation=5)
    alpha.go(EAST)  # It listens before it plans.
    assert air.fly(20, until_all_arrive=True)
    assert (len(alpha.trajectories), idle.trajectories, idle.code) == (1, [], 'NO_GOAL')
    apart = alpha.trajectories[0].positions - idle.position
    assert ((np.hypot(*apart.T[:2]) > 5) | (np.abs(apart[:, 2]) > 1.5)).all()


def test_one_that_cannot_give_way_says_so_and_the_other_does():
    """Bravo is in a dead end, at alpha's goal."""
    risk = street(2)
    risk[28:] = 1
    air = Air(risk, latency=lambda: 0.1)
    alpha, bravo = air.add('alpha', (9, 14.5, 1)), air.add('bravo', (26, 14.5, 1))
    air.fly(1.7)
    alpha.go((26, 14.5, 1)), bravo.go((4, 14.5, 1))
    assert air.fly(40, until_all_arrive=True)
    assert (air.least > 1, air.has_hit) == (True, False)
    assert 'cannot give way to alpha' in said(bravo)


def test_a_vehicle_that_hears_nothing_is_avoided_after_all():
    air = Air(open_air())
    alpha, bravo = crossing(air)
    bravo.navigator.take_intent = lambda _: None
    bravo.navigator.tracks.contacts.clear()
    assert air.fly(25, until_all_arrive=True)
    assert (air.least > 1, len(bravo.trajectories), len(alpha.trajectories) > 1) == (True, 1, True)


def test_a_silent_vehicle_is_avoided_where_it_may_have_halted_and_forgotten_aloud():
    air = Air(open_air(), max_traffic_age=12)
    alpha, bravo = crossing(air)
    air.fly(1.3)
    alpha.running = False  # Its follower halts it near the crossing.
    air.fly(11)
    assert abs(alpha.position[0] - 20) < 3
    assert (air.least > 1, 'Nothing current is heard of alpha' in said(bravo)) == (True, True)
    air.fly(2)
    assert 'alpha for max_traffic_age' in bravo.navigator.status.notes[-1]


@pytest.mark.parametrize('seconds', [1.2, 1.8, 2.5])
def test_room_that_was_conceded_to_a_silent_vehicle_is_no_licence_to_squeeze_past_it(seconds):
    """Bravo follows alpha through a street, and stops where alpha may have halted, but has not."""
    air = Air(street(2))
    alpha, bravo = air.add('alpha', (9, 14.5, 1)), air.add('bravo', (5, 14.5, 1))
    air.fly(1.7)
    alpha.go((36, 20, 1)), bravo.go((36, 9, 1))
    air.fly(seconds)
    alpha.running = False
    air.fly(4)
    alpha.restart()
    air.fly(5)
    assert (air.least > 0.95, bravo.state) == (True, 'blocked')


def test_a_restarted_node_replaces_its_old_self():
    air = Air(open_air())
    alpha, bravo = crossing(air)
    air.fly(1.5)
    alpha.restart()
    alpha.go(EAST)
    assert air.fly(30, until_all_arrive=True)
    assert (air.least > 1, len(bravo.navigator.tracks.contacts)) == (True, 1)
    assert bravo.navigator.status.notes == ()


def test_messages_that_overtake_each_other_do_no_harm():
    delays = itertools.cycle([0.9, 0, 0.5, 0, 0.1])
    air = Air(open_air(), lambda: next(delays))
    crossing(air)
    assert air.fly(20, until_all_arrive=True)
    assert air.least > 1


@pytest.mark.parametrize(('is_intruder', 'offset'), [(False, 1000), (False, -1000), (True, -1e9)])
def test_an_aircraft_with_another_clock_is_avoided_and_is_not_ok(is_intruder, offset):
    air, place = Air(open_air()), np.array([20, 14.5, 3.5])
    alpha = air.add('alpha', WEST).go(EAST)
    if is_intruder:
        air.intruders['other'], air.intruders_clock = lambda _: (place, np.zeros(3)), offset
    else:
        air.add('other', place).now += offset
    assert air.fly(20, until_all_arrive=True)
    assert (air.least > 1, alpha.code) == (True, 'INVALID_INPUT')
    assert 'The stamps of other are far off' in alpha.navigator.status.message


@pytest.mark.parametrize('apart', [2.0, 2.6, 2.95, 3.001, 3.02, 3.15])
def test_two_that_hover_at_the_edge_of_their_separation_part(apart):
    air = Air(open_air())
    alpha, bravo = air.add('alpha', (18, 14.5, 3.5)), air.add('bravo', (18 + apart, 14.5, 3.5))
    alpha.go((14, 14.5, 3.5)), bravo.go((25, 14.5, 3.5))
    assert air.fly(9, until_all_arrive=True)
    assert air.least > 0.97 * min(apart / 3, 1)


def test_two_nodes_of_one_name_say_so_and_still_keep_apart():
    air = Air(open_air())
    one, other = air.add('alpha', WEST), air.add('alpha', SOUTH)
    air.fly(1.7)
    one.go(EAST), other.go(NORTH)
    assert air.fly(20, until_all_arrive=True)
    assert (air.least > 1, one.code) == (True, 'INVALID_INPUT')


def test_a_shared_goal_goes_to_the_higher_rank():
    air = Air(open_air())
    alpha, bravo = air.add('alpha', WEST), air.add('bravo', (24, 6, 3.5))
    air.fly(1.7)
    alpha.go(EAST), bravo.go(EAST)
    air.fly(10)
    assert (alpha.state, bravo.code, air.least > 1) == ('reached', 'GOAL_OCCUPIED', True)
    assert 'alpha' in bravo.navigator.status.message


def test_it_takes_off_beside_a_parked_vehicle():
    air = Air(open_air())
    alpha, _ = air.add('alpha', (8, 14.5, 0)), air.add('bravo', (10, 14.5, 0))
    alpha.go(EAST)
    assert air.fly(25, until_all_arrive=True)
    assert air.least > 0.55
    assert 'LOSS_OF_SEPARATION' not in {each.code and each.code.name for each in alpha.announced}


def helicopter(at, velocity, when):
    """It passes a point at this time."""
    return lambda t: (np.add(at, np.multiply(velocity, t - when)), np.array(velocity, float))


def test_an_intruder_has_the_right_of_way_even_without_a_name():
    air = Air(open_air())
    own = air.add('', WEST, priority=1000).go(EAST)
    air.fly(1)
    air.intruders['HB-ZRX'] = helicopter((20, 14.5, 3.5), (0, 30, 0), when=4.2)
    assert air.fly(20, until_all_arrive=True)
    assert (air.least > 1, air.mail, hasattr(own, 'last_intent')) == (True, [], False)


@pytest.mark.parametrize('goal', [WEST, (20, 5, 3.5)])
def test_a_hovering_vehicle_steps_aside(goal):
    """It has reached its goal, and comes back. Or it cannot reach it."""
    air = Air(street())
    own = air.add('', WEST).go(goal)
    air.fly(1)
    before = own.state
    air.intruders['HB-ZRX'] = helicopter(WEST, (0, 10, 0), when=7)
    air.fly(12)
    assert (air.least > 1, own.state) == (True, before)
    assert (np.linalg.norm(own.position - WEST) < 0.5) == (before == 'reached')


def test_a_vehicle_without_a_goal_stays_and_is_not_ok():
    air = Air(open_air())
    own = air.add('', WEST)
    air.intruders['HB-ZRX'] = helicopter(WEST, (0, 10, 0), when=3)
    air.fly(1)
    assert (own.code, own.trajectories) == ('LOSS_OF_SEPARATION', [])
    assert 'HB-ZRX' in own.announced[-1].message
    air.fly(3)
    assert own.code == 'NO_GOAL'


def test_what_comes_too_soon_gets_what_room_there_is_and_no_ok():
    air = Air(open_air(), separation=6, vertical_separation=6)
    own = air.add('', WEST).go(WEST)
    air.fly(1)
    air.intruders['HB-ZRX'] = helicopter(WEST, (0, 10, 0), when=3.4)
    air.fly(1.5)
    assert (own.code != 'OK', 'gets out of the way of HB-ZRX' in said(own)) == (True, True)
    air.fly(10)
    assert (0.45 < air.least < 1, own.code, own.state) == (True, 'OK', 'reached')


def test_a_vehicle_that_was_placed_by_hand_is_taken_to_keep_its_times():
    own = Air(open_air()).add('alpha', WEST)
    own.navigator.set_pose(Pose(own.position, stamp=own.now))
    own.go(EAST).wait(2)
    flight = own.last_intent.track
    own.wait(3)
    assert (len(flight.times) > 2, own.last_intent.track is flight) == (True, True)


def test_two_intruders_of_one_name_are_both_kept():
    own = Air(open_air()).add('', WEST)
    for second in range(3):
        own.now = EPOCH + second
        for north in (100, 900):
            place, velocity = np.array([20.0 * second, north, 5]), np.array([20.0, 0, 0])
            own.navigator.take_intruder('base_link', EPOCH + second, place, velocity)
    assert (len(own.navigator.tracks.contacts), own.navigator.tracks.version) == (2, 2)
