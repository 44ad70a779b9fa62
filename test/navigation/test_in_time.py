"""The navigator on a forecast, with the real follower and a vehicle that trails its commands."""

import numpy as np
import pytest

from closed_loop import ClosedLoop
from navigator_bench import EAST, WEST
from sensor_flight import SensorFlight
from sensor_judge import judge
from timed_scenes import EPOCH, gated
from unknown_worlds import SENSORS, World
from voxel_risk_planner import Forecast, RiskMap
from voxel_risk_planner.control.command import Activity
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.forecast.changes import Cutter
from voxel_risk_planner.navigation.inputs.overlays import Overlay
from voxel_risk_planner.navigation.worker.queries import Query
from voxel_risk_planner.plan import Goal


class Flight(ClosedLoop):
    def is_in_the_door_between(self, first, last):
        times, x, *_ = np.transpose(self.track)
        return bool(((times > first) & (times < last) & (np.abs(x - 15.5) < 1)).any())


@pytest.mark.parametrize('window', [0, 100])
def test_it_waits_for_a_door_says_until_when_and_why_and_arrives(window):
    flight = Flight(gated((0, 25)), departure_window=window).fly(15)
    status = flight.navigator.status
    assert (flight.code, flight.state, flight.values['stalled']) == ('OK', 'flying', False)
    assert ('waits for' if window else 'holds at') in status.message
    assert (
        'to avoid closed air (from 2027-01-15T08:00Z until 2027-01-15T08:00:25Z)' in status.message
    )
    assert 20 < flight.values['waiting_until'] - EPOCH < 26
    assert flight.values['time_remaining'] == pytest.approx(15, abs=2)
    assert flight.command.activity is Activity.HOLDING
    assert not flight.command.is_troubled
    assert np.linalg.norm(flight.position - WEST) < 0.01
    flight.fly(20)
    assert flight.state == 'reached'
    assert not flight.is_in_the_door_between(0, 25.5)
    assert len(flight.trajectories) == 1
    assert 'waiting_until' not in flight.values


def test_a_vehicle_that_falls_behind_is_stopped_before_what_has_closed():
    flight = Flight(gated((7, 25)))
    assert flight.trajectories[-1].flight_time < 9  # It would be through in time.
    flight.top_speed = 1.2
    flight.fly(20)
    assert flight.position[0] < 14.2
    flight.top_speed = 99
    assert flight.fly(30).state == 'reached'
    assert not flight.is_in_the_door_between(7, 25)


@pytest.mark.parametrize(('top_speed', 'closes', 'margin'), [(0.9, 12, 1), (1.4, 10, 0)])
def test_a_slow_vehicle_is_not_caught_in_a_wide_zone(top_speed, closes, margin):
    """At its planned speed it would be through long before the zone closes."""
    clear, shut = np.zeros((2, 30, 21, 9), np.float32)
    shut[9:21] = 1
    maps, times = map(RiskMap, (clear, shut, clear)), np.array([0, closes, closes + 4, 200])
    flight = Flight(Forecast(list(maps), EPOCH + times), time_margin=margin)
    assert flight.trajectories[-1].flight_time < 8
    flight.top_speed = top_speed
    flight.fly(closes + 4.5)
    times, x, *_ = np.transpose(flight.track)
    is_closed = (times > closes) & (times < closes + 4)
    assert (np.abs(x[is_closed] - 15) > 6.8).all()
    assert flight.codes <= {'NO_GOAL', 'OK'}
    assert 'has not kept up' in flight.navigator.status.notes[-1]
    flight.top_speed = 99  # What held it back has passed.
    assert flight.fly(15).state == 'reached'


def test_a_vehicle_at_its_goal_is_not_ok_once_the_forecast_has_run_out():
    flight = Flight(gated(end=15)).fly(12)
    assert (flight.state, flight.code) == ('reached', 'OK')
    flight.stream(flight.position, seconds=8)
    assert flight.announced[-1].code.name == 'STALE_MAP'


def test_a_slow_vehicle_is_left_alone_where_nothing_closes():
    flight = Flight(gated((200, 210)))
    flight.top_speed = 2
    assert flight.fly(40).state == 'reached'
    assert len(flight.trajectories) == 1


def test_a_newer_forecast_replaces_the_old_in_flight():
    flight = Flight(gated((200, 210))).fly(1.5)
    flight.set_map(gated((0, 100)))
    flight.fly(12)
    assert np.linalg.norm(flight.velocity) < 0.05
    assert 'holds at' in flight.navigator.status.message
    flight.set_map(gated((0, 20)))
    assert flight.fly(20).state == 'reached'
    assert not flight.is_in_the_door_between(0, 20)
    flight = Flight(gated((0, 100))).fly(3)
    flight.set_map(RiskMap(np.zeros((30, 21, 9))))
    assert flight.fly(12).state == 'reached'


def closed_wall(x, until):
    """An overlay that closes a plane of any map until then."""

    def wall(grid):
        cutter, corner = Cutter(), (int(grid.index_of([x, 0, 0])[0]), 0, 0)
        cutter.add(np.ones((1, *grid.shape[1:]), bool), (-np.inf, until), corner=corner)
        return cutter.changes()

    return Overlay(lambda _: (np.empty(0, np.int64), np.empty(0, np.float32)), timed=wall)


def test_an_overlay_with_hours_lies_over_a_still_map():
    flight = Flight(RiskMap(np.zeros((30, 21, 9)))).fly(1)
    flight.navigator.map.set_overlay('zones', closed_wall(15, EPOCH + 15))
    flight.navigator.map_changed()
    assert flight.fly(30).state == 'reached'
    assert not flight.is_in_the_door_between(0, 15)


@pytest.mark.parametrize(('sensor', 'window'), [('wide_lidar', 0), ('depth_camera', 60)])
def test_by_a_sensor_it_waits_for_a_zone_and_keeps_to_seen_air(sensor, window):
    scene = World.of([8, -4, 0, 8.3, 16, 9], (0, 0, 3), (24, 0, 3))
    flight = SensorFlight(scene, SENSORS[sensor], time_margin=1.0, departure_window=window)
    flight.navigator.map.set_overlay('zones', closed_wall(16, 25))
    flight.navigator.map_changed()
    record = flight.fly(60)
    assert record.arrived
    assert judge(scene, SENSORS[sensor], record).is_safe
    assert record.positions[record.times < 25, 0].max() < 15.3


def closing_over_the_start(has_ground):
    risks = np.zeros((3, 30, 21, 9))
    risks[..., :4] = has_ground
    risks[..., 0] = 1
    risks[:2, 15], risks[1, :8] = 1, 1
    return Forecast(list(map(RiskMap, risks)), EPOCH + np.array([0, 8, 20, 200]))


def test_only_on_the_ground_may_it_wait_under_a_closure():
    landed = Flight(
        closing_over_the_start(True), (3.5, 10.5, 4), (26.5, 10.5, 6), departure_window=60
    ).fly(19)
    assert landed.position.tolist() == [3.5, 10.5, 4]
    assert landed.codes == {'NO_GOAL', 'OK'}
    assert landed.fly(20).state == 'reached'

    hovering = Flight(closing_over_the_start(False), departure_window=60).fly(8)
    assert 8.8 < hovering.position[0] < 14.2
    assert hovering.fly(30).state == 'reached'
    assert hovering.codes == {'NO_GOAL', 'OK'}


def test_a_start_that_is_closed_now_is_tried_again_when_it_opens():
    forecast = closing_over_the_start(True)
    flight = Flight(
        Forecast([forecast.at(EPOCH + t) for t in (10, 30)], EPOCH + np.array([0, 5, 200])),
        (3.5, 10.5, 4),
        (26.5, 10.5, 6),
    )
    assert (flight.fly(3).code, flight.state) == ('START_OCCUPIED', 'blocked')
    assert flight.fly(20).state == 'reached'


def test_the_status_is_not_ok_when_a_storm_reaches_the_vehicle_at_its_goal():
    risks = np.zeros((2, 30, 21, 9))
    risks[1, 24:] = 1
    flight = Flight(Forecast(list(map(RiskMap, risks)), EPOCH + np.array([0, 20, 200]))).fly(15)
    assert (flight.state, flight.code) == ('reached', 'OK')
    flight.stream(flight.position, seconds=15)
    assert flight.code == 'START_OCCUPIED'
    assert 'is inside closed air (from' in flight.navigator.status.message


def test_nothing_is_flown_beyond_the_forecast():
    flight = Flight(gated(end=5))
    assert (flight.code, flight.trajectories) == ('NO_VALID_PATH', [None])
    assert 'The forecast ends at' in flight.navigator.status.message


def test_a_tour_with_a_hold_on_the_way_back():
    flight = Flight(gated((7, 30)), goal=[EAST, WEST + np.array([0, 3, 0])])
    assert flight.fly(60).state == 'reached'
    assert flight.values['waypoint_index'] == 1
    assert not flight.is_in_the_door_between(7, 30)
    assert flight.codes == {'NO_GOAL', 'OK'}


def test_the_wait_for_a_departure_is_no_flight_time():
    flight = Flight(gated((0, 25)), departure_window=100, max_flight_time=12)
    assert flight.fly(40).state == 'reached'
    assert flight.codes == {'NO_GOAL', 'OK'}


def test_a_query_is_planned_for_now():
    flight, answers = Flight(gated((100, 300))), []
    for seconds in (0, 150):
        flight.now += seconds
        flight.navigator.query(Query(WEST, Goal(EAST[None]), 0, answers.append))
        flight.settle()
    assert answers[0].path[-1].tolist() == EAST.tolist()
    assert 'No route is open' in str(answers[1])


def test_the_follower_leaves_no_hold_early_and_joins_one_on_time():
    flight = Flight(gated((0, 25)))
    flight.fly(20)
    flight.follower = Follower(FollowerConfig(), lambda *_: np.eye(4))  # It has been restarted.
    flight.fly(0.2)
    flight.follower.set_route(flight.reference)
    assert flight.fly(13).state == 'reached'
    assert not flight.is_in_the_door_between(0, 25.5)
    assert len(flight.trajectories) == 1
