"""Whole flights by a sensor, judged by the true boxes and the rays themselves."""

import numpy as np
import pytest

from sensor_flight import SensorFlight
from sensor_judge import judge
from unknown_worlds import LEGS, SENSORS, World, world
from voxel_risk_planner.plan import Goal

PAD, HOVER = (0, 0, LEGS), (0, 0, 3)
WALLS = [[x, -4 * side, 0, x + 0.3, 16 * side, 9] for x, side in ((8, 1), (16, -1), (24, 1))]
WALLS = np.sort(np.reshape(WALLS, (-1, 2, 3)), axis=1)


def flown(scene, sensor, *, blind_height=2.0, kind=SensorFlight, **options):
    flight = kind(scene, SENSORS[sensor], blind_height=blind_height, **options)
    record = flight.fly(patience=3)
    verdict = judge(scene, SENSORS[sensor], record, blind_height)
    assert verdict.is_safe, verdict
    return flight, record


@pytest.mark.parametrize('seed', [0, 145, 11])
def test_a_seeded_world_is_crossed_and_every_trajectory_ends_at_rest(seed):
    flight, record = flown(world(seed), list(SENSORS)[seed % 3])
    assert record.arrived
    assert not any(each.velocities[-1].any() for each in flight.trajectories if each)


def test_the_judge_catches_a_vehicle_that_flies_by_what_it_has_not_seen():
    scene, sensor = World.of(WALLS, HOVER, (30, 0, 3), yaw=3), SENSORS['depth_camera']
    record = SensorFlight(scene, sensor, stored=scene.risk_map()).fly(seconds=4)
    assert judge(scene, sensor, record).blind_moments


def test_it_does_not_climb_into_a_roof_above_its_view():
    _, record = flown(World.of([-4, -4, 3, 4, 4, 3.2], PAD, (3, 0, 6)), 'lidar')
    assert record.arrived


@pytest.mark.parametrize('heading', ['path', 'keep'])
def test_it_turns_before_it_flies_at_a_wall_behind_it(heading):
    scene = World.of([4.5, -3, 0, 4.8, 3, 9], (2, 0, 3), (10, 0, 3), yaw=np.pi)
    assert flown(scene, 'depth_camera', heading=heading)[1].arrived


def test_a_silent_sensor_stops_it_until_scans_come_again():
    scene, sensor = World.of(WALLS, HOVER, (30, 0, 3)), SENSORS['lidar']
    flight = SensorFlight(scene, sensor)
    flight.fly(seconds=2.5)
    flight.is_sensing = False
    flight.run(5)
    assert (flight.code, flight.trajectories[-1]) == ('STALE_SCAN', None)
    assert np.linalg.norm(flight.velocity) < 0.05
    flight.is_sensing = True
    assert flight.fly().arrived
    assert judge(scene, sensor, flight.record).is_safe


@pytest.mark.parametrize('sensor', ['lidar', 'depth_camera'])
def test_it_takes_off_blind_only_if_that_is_allowed(sensor):
    flight, record = flown(World.of([], PAD, (8, 0, 3)), sensor, blind_height=0)
    assert (flight.code, record.arrived) == ('UNSEEN_AIR', False)
    assert 'blind_height' in flight.navigator.status.message
    assert np.linalg.norm(record.positions - PAD, axis=1).max() < 0.5


def test_it_takes_off_straight_up_and_counts_its_height_from_the_ground():
    scene = World.of([], PAD, (25, 0, 2.8))
    _, record = flown(scene, 'wide_lidar', min_height=2.0, blind_height=3.0)
    x, _, z = record.positions.T
    assert record.arrived
    assert x[z < 1].max() < 0.4
    assert z[x > 2].min() > 1.9


@pytest.mark.parametrize('sensor', SENSORS)
def test_it_lands(sensor):
    flight = SensorFlight(World.of([], HOVER, (15, 0, LEGS)), SENSORS[sensor], goal_tolerance=0.0)
    record = flight.fly(patience=3)
    x, _, z = record.positions.T
    assert record.arrived
    assert z[-1] < 0.3
    assert z[np.abs(x - 15) > 1.5].min() > 0.6


class WithPropellers(SensorFlight):
    """Its driver leaves out the rays without a return, and one sector shows the vehicle's arm."""

    def cloud(self, ranges):
        ranges[200:210] = 0.35
        points = super().cloud(ranges).reshape(-1, 3)
        return points[np.isfinite(points).all(axis=1)][None]


def test_a_cloud_without_its_empty_rays_needs_a_stated_view():
    scene = World.of(WALLS[:1], HOVER, (14, 0, 4))
    assert flown(scene, 'lidar', kind=WithPropellers, scan_field_of_view=(360, -15, 15))[1].arrived
    flight, record = flown(World.of([], HOVER, (14, 0, 6)), 'depth_camera', kind=WithPropellers)
    assert (flight.code, record.arrived) == ('UNSEEN_AIR', False)
    assert 'scan_field_of_view' in flight.navigator.status.message


def test_over_a_stored_map_it_avoids_a_crane_without_stopping():
    stored = World.of([], HOVER, HOVER).risk_map()
    scene = World.of([[20, -1, 0, 21, 1, 9]], HOVER, (32, 0, 3))
    record = SensorFlight(scene, SENSORS['depth_camera'], stored=stored).fly()
    is_cruising = np.abs(record.positions[:, 0] - 16) < 10
    assert record.arrived
    assert scene.gaps(record.positions).min() > 0.8
    assert np.linalg.norm(record.velocities[is_cruising], axis=1).min() > 2


def test_a_goal_in_a_closed_room_is_refused_in_the_end():
    room = [[10, -3, 0, 16, 3, 5]]
    flight, record = flown(World.of(room, HOVER, (13, 0, 2.5)), 'wide_lidar')
    assert (flight.state, record.arrived) == ('blocked', False)
    flight.navigator.set_goal(Goal(np.array([HOVER], float)))
    flight.run(20)
    assert flight.state == 'reached'


class Failing(SensorFlight):
    """After two seconds its driver goes on sending clouds, but with no return in them."""

    def cloud(self, ranges):
        return super().cloud(ranges if self.now < 2 else ranges * np.nan)


def test_a_sensor_that_loses_even_the_ground_counts_as_silent():
    scene = World.of([28, -16, 0, 28.3, 16, 9], HOVER, (33, 0, 3))
    flight, record = flown(scene, 'wide_lidar', kind=Failing)
    assert (flight.code, record.positions[:, 0].max() < 12) == ('STALE_SCAN', True)


@pytest.mark.parametrize('sensor', ['lidar', 'depth_camera'])
def test_a_wall_in_its_own_voxel_is_neither_flown_through_nor_stood_on(sensor):
    boxes = [[1.7, -9, 0, 1.8, 9, 5], [-1, -1, 4.4, 1.7, 1, 4.5]]
    flight = SensorFlight(World.of(boxes, (1, 0.2, 3), (12, 0, 7)), SENSORS[sensor], side=2)
    record = flight.fly(patience=2)
    assert (flight.code, np.ptp(record.positions, axis=0).max()) == ('START_OCCUPIED', 0)


@pytest.mark.parametrize(('floor', 'clearance'), [(-1, 1), (-0.75, 0.5), (-0.6, 0.7)])
def test_it_takes_off_and_lands_wherever_the_ground_lies_in_its_voxel(floor, clearance):
    scene, bounds = World.of([], (0, 0.13, LEGS), (12, 0, LEGS)), (-5, -9, floor, 20, 9, 7)
    record = SensorFlight(scene, SENSORS['lidar'], bounds=bounds, clearance=clearance).fly()
    assert record.arrived
    assert record.positions[-1, 2] < 0.55


@pytest.mark.parametrize('silence', [0.05, 0.1, 1])
def test_a_goal_may_come_before_the_first_scan(silence):
    scene = World.of([], (0, 0.13, LEGS), (8, 0, 2))
    flight = SensorFlight(scene, SENSORS['depth_camera'])
    flight.is_sensing = False
    flight.run(0.1)
    flight.navigator.set_goal(Goal(scene.goal[None]))
    flight.run(silence)
    flight.is_sensing = True
    flight.run(15)
    assert flight.state == 'reached'
