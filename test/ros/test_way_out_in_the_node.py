"""Landing sites, the two services and the battery, on the real planner and follower over DDS."""

import math
import time

import numpy as np
import pytest

pytest.importorskip('rclpy')

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Path
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from planner_client import EAST, LATCHED, SOUTH, WEST, PlannerClient, points_of, several, stamped
from scenes import wall
from shared_air_nodes import Vehicle
from voxel_risk_planner import RiskMap, save_map

NEAR, BEYOND = (8.5, 16.5, 0.0), (22.5, 4.5, 0.0)


def test_latched_sites_give_a_diversion_and_the_services_fly_it(probe):
    probe.publisher(PoseArray, 'landing_sites', LATCHED).publish(several([BEYOND, NEAR]))
    probe.start('planner_node')
    client, shown = PlannerClient(probe), probe.listen(Path, 'diversion', LATCHED)
    drawings = probe.listen(MarkerArray, 'markers', LATCHED)
    client.status('NO_MAP')
    refusal = probe.call(Trigger, 'return_home')
    assert (refusal.success, 'no home yet' in refusal.message) == (False, True)
    client.fly(wall(SOUTH))
    probe.until(lambda: shown and shown[-1].poses, 'a diversion')
    assert points_of(shown[-1])[[0, -1]] == pytest.approx(np.array([WEST, NEAR]))
    probe.until(
        lambda: drawings and any(e.ns == 'landing_sites' for e in drawings[-1].markers), 'the sites'
    )

    client.send('pose', stamped(there := (20.5, 10.5, 4.5)))
    client.path(there, EAST)
    answer = probe.call(Trigger, 'divert')
    client.path(there, BEYOND)
    values = client.status('OK', 'Diverting to land')
    assert (answer.success, values['goal_reason']) == (True, 'divert')
    assert values['goal_id'] in answer.message
    assert probe.call(Trigger, 'return_home').success
    client.path(there, WEST)

    lost = several([NEAR])
    lost.header.frame_id = 'nowhere'
    client.send('landing_sites', lost)
    client.status('TF_ERROR', 'The list of landing sites is refused until it can be placed')
    client.send('landing_sites', several([(1, math.nan, 1)]))
    client.status('INVALID_INPUT', 'is not finite')
    assert shown[-1].poses
    client.send('landing_sites', several([]))
    probe.until(lambda: not shown[-1].poses, 'no diversion')
    assert not probe.call(Trigger, 'divert').success


def test_a_battery_that_drops_in_flight_brings_the_vehicle_down_at_a_site(probe, tmp_path):
    save_map(RiskMap(np.zeros((60, 20, 9))), file := tmp_path / 'map.nc')
    site, rng = (16.0, 14.0, 0.0), np.random.default_rng(0)
    probe.publisher(PoseArray, '/one/landing_sites', LATCHED).publish(several([site]))
    battery = probe.publisher(BatteryState, '/one/battery')
    vehicle = Vehicle(probe, 'one', (3, 5, 4), str(file))
    client, share, last = PlannerClient(probe, '/one'), [math.nan], [time.monotonic()]

    def fly_until(what, condition):
        def step():
            if (seconds := time.monotonic() - last[0]) > 0.04:
                last[0] += seconds
                vehicle.fly(min(seconds, 0.1), rng)
                battery.publish(BatteryState(percentage=share[0]))
            return condition()

        probe.until(step, what)

    fly_until('the planner', lambda: vehicle.is_idle)
    assert client.set(endurance=100.0, reserve=5.0).successful
    vehicle.send((55, 5, 4))
    fly_until('the refusal', lambda: vehicle.values.get('goal_state') == 'blocked')
    assert vehicle.values['code'] == 'STALE_BATTERY'
    share[0] = 0.9
    fly_until('the flight', lambda: vehicle.position[0] > 10)
    assert float(vehicle.values['battery_time']) == pytest.approx(90, abs=2)
    share[0] = 0.13
    fly_until('the turn', lambda: vehicle.values.get('goal_reason') == 'battery')
    vehicle.send((55, 5, 4))
    fly_until('the landing', lambda: vehicle.values.get('goal_state') == 'reached')
    assert math.dist(vehicle.position, site) < 1.2
    assert any('To overrule it, cancel' in each.message for each in client.statuses)
    warnings = [e for e in client.statuses if 'The battery is low, so' in e.message]
    assert {each.level for each in warnings} == {DiagnosticStatus.WARN}
