"""The real nodes in real Gazebo, judged by its true pose. `.ci/fly-gazebo` runs these alone."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip('rclpy')
pytest.importorskip('yaml')

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / 'benchmark'))

import gazebo_rig

GOAL = 40, 0, 3  # The manual's.

pytestmark = [
    pytest.mark.skipif(bool(gazebo_rig.missing()), reason=f'no Gazebo: {gazebo_rig.missing()}'),
    pytest.mark.skipif(
        'PYTEST_XDIST_WORKER' in os.environ,
        reason='flights run in real time, so not beside other tests: run this file alone',
    ),
    pytest.mark.usefixtures('ros_domain'),
]


def assert_arrived_untouched(flight):
    assert flight.arrived, flight.statuses[-1]
    assert np.linalg.norm(flight.positions[-1] - GOAL) < 1
    assert np.linalg.norm(flight.velocities[-1]) < 0.5
    assert flight.gaps.min() > gazebo_rig.DRONE_RADIUS
    has_left = np.maximum.accumulate(np.hypot(*flight.positions.T[:2])) > 1
    assert flight.positions[has_left, 2].min() > gazebo_rig.DRONE_RADIUS


def test_a_known_world(tmp_path):
    world = ROOT / 'worlds' / 'courtyard.sdf'
    assert gazebo_rig.gaps(world, np.linspace((0, 0, 3), GOAL, 100)).min() == 0
    flight = gazebo_rig.fly_world(world, GOAL, logs=tmp_path)
    assert_arrived_untouched(flight)
    assert flight.gaps.min() > 0.8  # The clearance is 1.


def test_an_unknown_world(tmp_path):
    """The lidar sees neither the roof over the pad nor, from outside, the end of the alley."""
    flight = gazebo_rig.fly_world(
        ROOT / 'worlds' / 'dead_end.sdf', GOAL, sensor='lidar', logs=tmp_path
    )
    assert_arrived_untouched(flight)
    x, y, _ = flight.positions.T
    assert ((x > 9) & (x < 30) & (np.abs(y) < 4)).any(), 'It knew of the dead end beforehand.'


@pytest.mark.parametrize(
    ('sensor', 'rows', 'elevation', 'reach'),
    [('lidar', 16, 15, 20), ('wide_lidar', 32, 45, 20), ('depth_camera', 56, 29, 10)],
)
def test_a_sensor_sees_what_is_there(tmp_path, sensor, rows, elevation, reach):
    """The drone stands turned toward a wall, so a wrong frame or pose would put hits in the air."""
    wall = -3, 6, 0, 5, 7, 9
    flight = gazebo_rig.fly(
        [wall], (1, 2), 1.4, (1, 2, 2), sensor=sensor, time_limit=2, logs=tmp_path
    )
    assert len(flight.scans) > 5
    for scan in flight.scans:
        assert len(scan.points) == rows
        assert np.isinf(scan.points).any()
        hits = scan.hits[np.linalg.norm(scan.hits - scan.position, axis=1) > 0.5]
        off_the_wall = np.linalg.norm(hits - np.clip(hits, wall[:3], wall[3:]), axis=1)
        assert np.minimum(off_the_wall, np.abs(hits[:, 2])).max() < 0.2
        assert (off_the_wall < 0.1).sum() > 500
        x, y, z = ((hits - scan.position) @ scan.rotation).T
        assert np.degrees(np.arctan2(z, np.hypot(x, y))).max() == pytest.approx(elevation, abs=1)
        assert np.hypot(x, y).max() < 1.01 * reach
