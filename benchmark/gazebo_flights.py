"""Flights in Gazebo Harmonic through gazebo.launch.py. It needs ros_gz and Gazebo's `gz` command.

Gazebo's discovery uses multicast, so run this in a network namespace that has only loopback.
"""

import argparse
import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rosgraph_msgs.msg import Clock

from timing import heading, row
from tower import COLUMNS, Tower, running
from voxel_risk_planner import RiskMap, load_map
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.conversions.messages import seconds
from voxel_risk_planner.ros.processes import isolate
from voxel_risk_planner.ros.transport import qos

COURTYARD = Path(__file__).parents[1] / 'worlds' / 'courtyard.sdf'
TRIPS = {'manhattan': (-130, 60, 12), 'davos': (120, 0, 70)}  # From where the drone stands.


@contextlib.contextmanager
def launched(folder: Path, risk_map: RiskMap, *more: str) -> Iterator[tuple[Tower, int]]:
    """Also the number of the launch's process group."""
    command = 'ros2', 'launch', 'voxel_risk_planner', 'gazebo.launch.py', 'gui:=false', *more
    with running(folder / 'launch.log', *command) as launch, Client() as client:
        tower = Tower(client, risk_map)
        client.until(lambda: client.code == 'NO_GOAL' and tower.odometry, 'the drone', 100)
        tower.wait(3)
        assert np.ptp(np.array(tower.odometry)[:, 3]) < 0.1, 'It moved without a goal.'
        yield tower, launch.pid


def control(request: str) -> None:
    kinds = '--reqtype', 'gz.msgs.WorldControl', '--reptype', 'gz.msgs.Boolean', '--timeout', '5000'
    command = 'gz', 'service', '-s', '/world/courtyard/control', *kinds, '--req', request
    subprocess.run(command, check=True, capture_output=True)


def measured(tower: Tower, began: float, goal: Floats) -> list[str]:
    return tower.measure(np.array(tower.odometry), [(began, np.inf)], goal)


def courtyard(folder: Path) -> None:
    """A pause in mid-flight, a reset at the goal, and a reset in mid-flight."""
    goal = np.array([40.0, 0, 3])
    with launched(folder, read_world(COURTYARD, exclude=['drone'])) as (tower, _):
        began = time.time()
        tower.send(goal)
        tower.client.until(lambda: tower.position[0] > 8, 'cruising speed')
        control('pause: true')
        tower.wait(5)
        control('pause: false')
        tower.arrive()
        row(['courtyard, with a pause', *measured(tower, began, goal), ''])

        control('reset: {all: true}')
        tower.wait(2)
        tower.odometry.clear()
        tower.wait(12)
        moved = np.ptp(np.array(tower.odometry)[:, 1:], axis=0).max()
        note = f'After a reset at the goal it moved {moved:.2f} m in 12 s.'
        tower.send(goal)
        tower.client.until(lambda: tower.position[0] > 8, 'cruising speed')
        control('reset: {all: true}')
        before = len(tower.trajectories)
        tower.client.until(lambda: len(tower.trajectories) > before, 'a trajectory after the reset')
        began = time.time()
        tower.arrive()
        row(['courtyard, after a reset in flight', *measured(tower, began, goal), note])


def real_place(folder: Path, name: str) -> None:
    file = Path(os.environ['VOXEL_RISK_PLANNER_DATA']) / 'maps' / f'{name}.nc'
    with launched(folder, load_map(file), f'map_file:={file}') as (tower, group):
        ticks = []
        keep = lambda tick: ticks.append((time.time(), seconds(tick.clock)))  # noqa: E731
        tower.client.node.create_subscription(Clock, '/clock', keep, qos.newest())
        began, goal = time.time(), tower.position + TRIPS[name]
        tower.send(goal)
        tower.arrive()
        wall, simulated = np.subtract(ticks[-1], ticks[0])
        note = f'{simulated / wall:.2f} of real time, in {_gigabytes(group):.2f} GB.'
        row([name, *measured(tower, began, goal), note])


def _gigabytes(group: int) -> float:
    """The peak of the largest process, which is Gazebo's."""
    peaks = []
    for process in subprocess.check_output(['pgrep', '-g', str(group)], text=True).split():
        words = Path(f'/proc/{process}/status').read_text().split()
        peaks.append(int(words[words.index('VmHWM:') + 1]) / 1e6)
    return max(peaks)


def main() -> None:
    names = 'courtyard', *TRIPS
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--flights', nargs='+', choices=names, default=names)
    arguments = parser.parse_args()
    isolate()
    logs = Path(tempfile.mkdtemp(prefix='gazebo_flights_'))
    heading(f'gazebo.launch.py, in metres. Logs: {logs}', *COLUMNS)
    for name in arguments.flights:
        (logs / name).mkdir()
        if name == 'courtyard':
            courtyard(logs / name)
        else:
            real_place(logs / name, name)


if __name__ == '__main__':
    main()
