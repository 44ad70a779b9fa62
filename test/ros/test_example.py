"""The manual's mission program, against the real planner."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip('rclpy')

from planner_client import PlannerClient, map_cloud, stamped


def test_the_example_mission_skips_a_blocked_point(probe):
    probe.start('planner_node')
    client, risk = PlannerClient(probe), np.zeros((30, 21, 9))
    risk[20] = 1
    client.send('risk_map', map_cloud(risk))
    example = Path(__file__).parents[2] / 'examples' / 'mission.py'
    command = [sys.executable, example, '25,5,4', '6,5,4']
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
