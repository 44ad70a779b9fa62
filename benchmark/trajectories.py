"""Trajectories from random moving starts: their quality and their speed.

promises.py judges their safety.
The real maps are read from the folder that VOXEL_RISK_PLANNER_DATA names.
"""

import argparse
import dataclasses
import functools
import itertools
import multiprocessing
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / 'test'))

from flight_oracle import losses
from moving_starts import DRONE, TAXI, Trip, random_place, trips
from voxel_risk_planner import PlanningError, RiskMap, load_map
from voxel_risk_planner.motion.moving_start import last_resort, search
from voxel_risk_planner.motion.moving_start.effort import USUAL, Effort, Merges
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router
from voxel_risk_planner.simulation.city import city
from voxel_risk_planner.simulation.town import town

SHARES = {'random': 0.6, 'town': 0.14, 'city': 0.05, 'manhattan': 0.18, 'davos': 0.03}
DENSE = Effort(
    good_enough=-np.inf,
    entries=tuple(np.geomspace(0.08, 7, 18)),
    direct=Merges(
        (1, 0.97, 0.92, 0.85, 0.75, 0.6, 0.45, 0.3, 0.15, 0), (0, 1, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2)
    ),
    after_primitive=Merges((1, 0.9, 0.6, 0.25), (1, 0.75, 0.45)),
    bearings=(180, *np.outer([165, 150, 135, 120, 105, 95, 80, 50, 20], [1, -1]).ravel()),
    sizes=(0, 0.03, 0.06, 0.1, 0.16, 0.25, 0.36, 0.5, 0.7, 1, 1.4),
    coasts=(0, 0.2, 0.5),
    of_each_kind=2,
    paths=6,
)


@functools.cache
def place(name: str) -> tuple[RiskMap, dict[str, float]]:
    if name in ('town', 'city'):
        return (town(0).risk_map, DRONE) if name == 'town' else (city(), TAXI)
    risk_map = load_map(Path(os.environ['VOXEL_RISK_PLANNER_DATA']) / 'maps' / f'{name}.nc')
    return risk_map, DRONE if name == 'manhattan' else TAXI


def trips_of(name: str, seed: int, routes: int, velocities: int) -> Iterator[Trip]:
    rng = np.random.default_rng(seed)
    return trips(rng, *(random_place(rng) if name == 'random' else place(name)), routes, velocities)


def ratios(name: str, seed: int) -> list[tuple[float, float]]:
    """Our cost and flight time, as shares of those of the dense search."""
    found, clock = [], start_clock(None, 0)
    for trip in trips_of(name, seed, 3, 1):
        router = Router(Airspace(trip.planner.risk_map, trip.planner.config, clock))
        plan = router.plan(trip.waypoints[0], Goal(trip.waypoints[1:], 'in_order'), clock)
        try:
            both = [
                router.timed(plan, trip.velocity, None, clock, each).trajectory
                for each in (USUAL, DENSE)
            ]
        except PlanningError:
            continue
        ours, dense = (
            np.array([router.airspace.cost_of(t.positions), t.flight_time]) for t in both
        )
        found.append(tuple(ours / dense))
    return found


def quality(count: int) -> bool:
    everything = []
    with multiprocessing.Pool() as pool:
        for name, share in SHARES.items():
            seeds = range(1000, 1000 + round(share * count / 3))
            rows = np.array(
                [*itertools.chain(*pool.map(functools.partial(ratios, name), seeds, 1))]
            )
            everything.append(rows)
            _print_ratios(name, rows)
    _print_ratios('all', np.concatenate(everything))
    return True


def _print_ratios(name: str, rows: np.ndarray) -> None:
    cost, seconds = np.percentile(rows, [50, 99, 100], axis=0).round(3).T
    print(f'{name}: {len(rows)} flights; median, 99% and worst cost {cost}, time {seconds}', end='')
    print(f'; {(rows > 1.25).any(axis=1).sum()} above 1.25', flush=True)


def outcome(trip: Trip, effort: Effort = USUAL) -> tuple[float, ...]:
    """The metres lost of the clearance and the band, the cost and the time. All inf if doomed."""
    clock = start_clock(None, 0)
    router = Router(Airspace(trip.planner.risk_map, trip.planner.config, clock))
    plan = router.plan(trip.waypoints[0], Goal(trip.waypoints[1:], 'in_order'), clock)
    try:
        flight = router.timed(plan, trip.velocity, None, clock, effort).trajectory
    except PlanningError:
        return (np.inf,) * 4
    lost = losses(trip.obstacles, trip.planner.config, flight.positions, trip.waypoints)
    return *np.round(lost, 2), router.airspace.cost_of(flight.positions), flight.flight_time


def outcomes_without_each_stage(trip: Trip) -> Iterator[tuple[str, tuple[float, ...]]]:
    for name in ('second_pass', 'third_pass'):
        yield name, outcome(trip, dataclasses.replace(USUAL, **{name: None}))
    with mock.patch.object(search, 'least_harmful', return_value=[]):
        yield 'last resort', outcome(trip)
    with mock.patch.object(last_resort, '_NUDGES', ()):
        yield 'nudges', outcome(trip)


def stages(count: int) -> bool:
    """How many flights get worse, and better, if one stage of the search is left out."""
    counts: Counter[tuple[str, str]] = Counter()
    every = (trip for seed in itertools.count(1000) for trip in trips_of('random', seed, 3, 1))
    for trip in itertools.islice(every, count):
        usual = outcome(trip)
        for name, other in outcomes_without_each_stage(trip):
            if other[:2] != usual[:2]:
                counts[name, 'more violation' if other[:2] > usual[:2] else 'less violation'] += 1
            elif other != usual:
                change = other[2] / usual[2] - 1 + (other[3] / usual[3] - 1) / 2
                if abs(change) > 0.01:
                    counts[name, 'worse score' if change > 0 else 'better score'] += 1
    for (name, kind), flights in sorted(counts.items()):
        print(f'without {name}: {kind} in {flights} of {count}')
    return True


def speed(count: int) -> bool:
    for name in ('city', 'manhattan'):
        seconds, every = (
            [],
            (trip for seed in itertools.count() for trip in trips_of(name, seed, 3, 1)),
        )
        while len(seconds) < count:
            trip, began = next(every), time.perf_counter()
            if trip.fly():
                is_plain = len(trip.waypoints) == 2 and not trip.planner.config.max_jerk
                seconds.append((time.perf_counter() - began, is_plain))
        took, plain = np.transpose(seconds)
        for kind, each in (('all', took), ('no waypoint, no max_jerk', took[plain == 1])):
            figures = (1000 * np.percentile(each, [50, 90, 100])).round()
            print(f'{name}, {kind}: median, 90% and worst ms {figures}')
    return True


if __name__ == '__main__':
    parts = {
        'quality': (quality, 600),
        'stages': (stages, 1000),
        'speed': (speed, 300),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('part', choices=parts)
    parser.add_argument('--count', type=int, help='of trajectories')
    arguments = parser.parse_args()
    run, usual_count = parts[arguments.part]
    sys.exit(0 if run(arguments.count or usual_count) else 1)
