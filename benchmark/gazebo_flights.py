"""How closely the shipped drone follows its trajectory in Gazebo Harmonic, on known maps.

gazebo_rig.py says what must be installed. The real places need VOXEL_RISK_PLANNER_DATA.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

from gazebo_rig import ROOT, Flight, fly_world
from timing import heading, row
from tower import COLUMNS, measured
from voxel_risk_planner import RiskMap, load_map
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.simulation.spot import free_spot

COURTYARD = ROOT / 'worlds' / 'courtyard.sdf'
INTERRUPTIONS = {'courtyard': '', 'pause': 'pause', 'reset': 'reset'}  # All in the courtyard.
TRIPS = {'manhattan': (-130, 60, 12), 'davos': (120, 0, 70)}  # From where the drone stands.


def report(name: str, flight: Flight, risk_map: RiskMap, goal: Floats) -> None:
    track = np.column_stack([flight.times, flight.positions])
    trajectories = [(each.received, each.positions) for each in flight.trajectories]
    pace = (flight.times[-1] - flight.goal_time) / flight.wall_time
    note = f'{pace:.2f} of real time.' if flight.arrived else flight.statuses[-1][1]['message']
    row([name, *measured(track, trajectories, risk_map, goal), note])


def courtyard(name: str, logs: Path) -> None:
    goal = np.array([40.0, 0, 3])
    flight = fly_world(COURTYARD, goal, logs=logs, interruption=INTERRUPTIONS[name])
    report(name, flight, read_world(COURTYARD, exclude=['drone']), goal)


def real_place(name: str, logs: Path) -> None:
    file = Path(os.environ['VOXEL_RISK_PLANNER_DATA']) / 'maps' / f'{name}.nc'
    risk_map = load_map(file, layers=False)
    goal = free_spot(risk_map) + TRIPS[name]
    report(name, fly_world(file, goal, time_limit=400, logs=logs), risk_map, goal)


def main() -> None:
    names = *INTERRUPTIONS, *TRIPS
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--flights', nargs='+', choices=names, default=names)
    arguments = parser.parse_args()
    logs = Path(tempfile.mkdtemp(prefix='gazebo_flights_'))
    heading(f'Gazebo, in metres. Logs: {logs}', *COLUMNS)
    for name in arguments.flights:
        (real_place if name in TRIPS else courtyard)(name, logs / name)


if __name__ == '__main__':
    main()
