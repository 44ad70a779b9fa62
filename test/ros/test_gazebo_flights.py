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
