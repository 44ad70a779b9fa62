"""The manual's programs, against the real planner."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip('rclpy')

from planner_client import PlannerClient, map_cloud, stamped

EXAMPLES = Path(__file__).parents[2] / 'examples'


def test_the_example_mission_skips_a_blocked_point(probe):
    probe.start('planner_node')
    client, risk = PlannerClient(probe), np.zeros((30, 21, 9))
    risk[20] = 1
    client.send('risk_map', map_cloud(risk))
    command = [sys.executable, EXAMPLES / 'mission.py', '25,5,4', '6,5,4']
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as mission:
        try:

            def is_done():
                is_there = client.paths and client.paths[-1].poses
                client.send('pose', stamped((6 if is_there else 4, 5, 4)), forget=False)
                probe.spin(0.1)
                return mission.poll() is not None

            probe.until(is_done, 'the mission')
        finally:
            mission.kill()
        skipped, reached = mission.stdout.read().splitlines()
    assert skipped.startswith('skipped: ')
    assert 'shut in' in skipped
    assert reached == 'reached: 6,5,4'


def test_the_example_map_reaches_a_planner_that_starts_later(probe):
    with subprocess.Popen([sys.executable, EXAMPLES / 'publish_map.py']) as publisher:
        try:
            probe.until(lambda: probe.node.count_publishers('/risk_map'), 'the publisher')
            probe.start('planner_node')
            path = PlannerClient(probe).fly(None, (0, -2, 3), (40, 0, 3))
            publisher.send_signal(signal.SIGINT)
            assert publisher.wait(10) == 0
        finally:
            publisher.kill()
    # The way south of the wall is shorter, but lies in the storm.
    assert np.interp(20, path[:, 0], path[:, 1]) > 10
