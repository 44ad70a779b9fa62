"""Closed-loop runs of two to four real nodes that share the air. Exit status 1 on any fault.

In each run all vehicles get their goals in the same instant, and must cross each other's way. In
every third, one planner is killed in flight and started again. test/shared_air_nodes.py judges.
"""

import argparse
import io
import itertools
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from timing import heading, row

# isort: split
from ros_harness import Probe
from shared_air import open_air, street
from shared_air_nodes import Fleet, Run
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.processes import isolate

MAPS = {
    'open air': open_air(),
    'a street with room for one above another': street(),
    'a street with room for one': street(2),
}
_WITHIN_TRACKING = 0.9  # Of the separation: 0.3 m across, or 0.15 m for each vehicle in its gusts.
_MIDDLE = np.array([20, 14.5])


def places(name: str, count: int, rng: np.random.Generator) -> Floats:
    """Return points in pairs that face each other across the middle of the map."""
    if name == 'open air':
        angles = rng.uniform(0, np.pi) + np.array([0, rng.uniform(0.25, 0.75) * np.pi])
        offsets = 12 * np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        offsets = np.array(
            [(14, rng.uniform(-1, 1)), (14, rng.choice([-1, 1]) * rng.uniform(6, 9))]
        )
    across = _MIDDLE + np.stack([offsets, -offsets], axis=1).reshape(4, 2)
    return np.column_stack([across, np.full(4, MAPS[name].shape[2] / 2)])[: count + count % 2]


def runs_of(name: str, count: int, runs: int, seed: int, logs: Path) -> Iterator[Run]:
    """Each run begins where the last has ended. Every other one is an exact swap of places."""
    rng, map_file = np.random.default_rng([seed, count]), logs / 'map.nc'
    save_map(RiskMap(MAPS[name]), map_file)
    points = places(name, count, rng)
    with redirect_stdout(io.StringIO()), Probe(logs) as probe:  # It prints the nodes' logs.
        fleet = Fleet(probe, MAPS[name], map_file, points[:count], rng)
        for number in range(runs):
            if number % 2:
                old, points = points[0, :2] - _MIDDLE, places(name, count, rng)
                if np.dot(points[0, :2] - _MIDDLE, old) < 0:
                    points = _swapped(points)
            points = _swapped(points)
            yield fleet.run(points[:count], rng.uniform(1, 4) if number % 3 == 1 else None)


def _swapped(points: Floats) -> Floats:
    return points[np.arange(len(points)) ^ 1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--runs', type=int, default=100)
    parser.add_argument('--nodes', type=int, nargs='+', help='run only these groups of the table')
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--logs', type=Path, help="a folder in which to keep the nodes' logs")
    arguments, faults = parser.parse_args(), 0
    isolate()
    groups = list(itertools.product(MAPS, (2, 3, 4)))
    heading(
        'Vehicles that share the air',
        'Map',
        'Nodes',
        'Runs',
        'All arrive',
        'Below the separation',
        'Least share of it',
        'Longest run',
    )
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, count) in enumerate(groups):
            (logs := Path(arguments.logs or scratch) / str(number)).mkdir(
                parents=True, exist_ok=True
            )
            is_wanted = count in (arguments.nodes or [count])
            share = len(range(number, arguments.runs, len(groups))) * is_wanted
            runs = list(runs_of(name, count, share, arguments.seed + number, logs)) if share else []
            if runs:
                faults += sum(
                    e.has_hit or e.least < _WITHIN_TRACKING or not e.have_arrived for e in runs
                )
                least, longest = min(e.least for e in runs), max(e.seconds for e in runs)
                arrived = sum(each.have_arrived for each in runs)
                row(
                    [
                        name,
                        count,
                        len(runs),
                        arrived,
                        sum(e.least < 1 for e in runs),
                        f'{least:.2f}',
                        f'{longest:.0f} s',
                    ]
                )
    print(f'\n{faults} runs hit a wall, lost separation beyond the tracking error, or did not end.')
    return int(bool(faults))


if __name__ == '__main__':
    sys.exit(main())
