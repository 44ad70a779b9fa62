"""Seeded trajectories of every kind, judged by the independent checkers in test/.

    python benchmark/promises.py                        # 100,000 trajectories, on every core.
    python benchmark/promises.py --part 1 4             # The first of four parts of those.
    python benchmark/promises.py --kinds traffic --first 17 --count 1  # One seed again.

The kinds from `random` to `davos` are moving starts on still maps. The last two of those are read
from the folder that VOXEL_RISK_PLANNER_DATA names. A seed of `scans` is a whole flight through an
unknown world, and each trajectory that is published on the way counts. The exit status is 1 after
any fault.
"""

import argparse
import functools
import multiprocessing
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from timing import heading, row

# isort: split
import sensor_judge
import timed_trials
import traffic_trials
from flight_oracle import broken_limits, faults
from sensor_flight import SensorFlight
from trajectories import trips_of
from unknown_worlds import SENSORS, world
from voxel_risk_planner import PlanningError

_LOSSES = 'margin', 'band', 'total risk'  # A trajectory's notes may announce these.


@dataclass
class Tally:
    """Of one seed, or of many."""

    trajectories: int = 0
    refused: int = 0  # Trips for which the planner says that there is no trajectory.
    faults: list[str] = field(default_factory=list)
    announced: Counter[str] = field(default_factory=Counter)
    cpu_seconds: float = 0.0

    def add(self, other: 'Tally') -> None:
        self.trajectories += other.trajectories
        self.refused += other.refused
        self.faults += other.faults
        self.announced += other.announced
        self.cpu_seconds += other.cpu_seconds


def from_moving_starts(name: str, seed: int) -> Tally:
    tally = Tally()
    for number, trip in enumerate(trips_of(name, seed, 4 if name == 'random' else 10, 4)):
        flight, config = trip.fly(), trip.planner.config
        found = faults(trip.obstacles, config, trip.waypoints, trip.velocity, flight)
        notes = ' '.join(flight.notes) if flight else ''
        announced = Counter(word for word in _LOSSES if word in notes)
        found = [f'trip {number}: {each}' for each in found]
        tally.add(Tally(bool(flight), not flight, found, announced))
    return tally


def in_time(broken_promises: Callable[[int], list[str] | None], seed: int) -> Tally:
    broken = broken_promises(seed)
    return Tally(refused=1) if broken is None else Tally(1, faults=broken)


def by_a_sensor(seed: int) -> Tally:
    scene, sensor = world(seed), list(SENSORS.values())[seed % len(SENSORS)]
    flight = SensorFlight(scene, sensor)
    record = flight.fly()
    verdict = sensor_judge.judge(scene, sensor, record)
    published = [each for each in flight.trajectories if each]
    found = [
        f'trajectory {number}: {limit}'
        for number, each in enumerate(published)
        for limit in broken_limits(each, flight.navigator.config)
    ]
    found += [] if verdict.is_safe else [str(verdict)]
    found += ['INTERNAL_ERROR'] * ('INTERNAL_ERROR' in flight.codes)
    return Tally(len(published), not record.arrived, found)


KINDS: dict[str, tuple[float, Callable[[int], Tally]]] = {  # With the share of each.
    'random': (0.48, functools.partial(from_moving_starts, 'random')),
    'town': (0.11, functools.partial(from_moving_starts, 'town')),
    'city': (0.04, functools.partial(from_moving_starts, 'city')),
    'manhattan': (0.14, functools.partial(from_moving_starts, 'manhattan')),
    'davos': (0.03, functools.partial(from_moving_starts, 'davos')),
    'forecasts': (0.05, functools.partial(in_time, timed_trials.broken_promises)),
    'traffic': (0.10, functools.partial(in_time, traffic_trials.broken_promises)),
    'scans': (0.05, by_a_sensor),
}


def judged(kind: str, seed: int) -> Tally:
    began = time.process_time()
    try:
        tally = KINDS[kind][1](seed)
    except PlanningError as error:
        tally = Tally(faults=[f'{error.code.name}: {error}'])
    except Exception as error:  # noqa: BLE001  One crash must not end a long run.
        tally = Tally(faults=[repr(error)])
    tally.faults = [f'{kind}, seed {seed}: {each}' for each in tally.faults]
    tally.cpu_seconds = time.process_time() - began
    return tally


def tallies(kind: str, seeds: range, processes: int | None) -> Iterator[Tally]:
    if processes == 1:
        yield from (judged(kind, seed) for seed in seeds)
    else:
        with multiprocessing.Pool(processes) as pool:
            yield from pool.imap(functools.partial(judged, kind), seeds)


def fly(kind: str, count: float, seeds: range, processes: int | None) -> tuple[Tally, range]:
    """Judge seeds in turn until `count` trajectories are flown. Returns the seeds used too."""
    total, used = Tally(), 0
    for tally in tallies(kind, seeds, processes):
        total.add(tally)
        used += 1
        for fault in tally.faults:
            print(fault, file=sys.stderr, flush=True)
        if total.trajectories + len(total.faults) >= count:
            break
    return total, seeds[:used]


def _report(name: str, seeds: str, tally: Tally) -> None:
    announced = ', '.join(f'{count} {loss}' for loss, count in sorted(tally.announced.items()))
    each = 1e3 * tally.cpu_seconds / max(tally.trajectories, 1)
    cpu = f'{tally.cpu_seconds:.0f} s, {each:.0f} ms each'
    row([name, seeds, tally.trajectories, tally.refused, announced, len(tally.faults), cpu])


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('--count', type=int, default=100_000, help='trajectories, in all parts')
    parser.add_argument('--kinds', nargs='+', choices=KINDS, default=list(KINDS))
    parser.add_argument('--first', type=int, default=0, help='the first seed')
    parser.add_argument(
        '--part', nargs=2, type=int, default=(1, 1), metavar=('I', 'N'), help='every Nth seed'
    )
    parser.add_argument('--processes', type=int, help='one for each core by default')
    arguments = parser.parse_args()
    part, parts = arguments.part
    if not 1 <= part <= parts:
        parser.error('--part needs I from 1 to N')
    seeds = range(arguments.first + part - 1, arguments.first + 10**7, parts)
    shares = {kind: KINDS[kind][0] for kind in arguments.kinds}
    columns = 'Kind', 'Seeds', 'Trajectories', 'Refused', 'Announced losses', 'Faults', 'CPU time'
    heading(f'Promises, part {part} of {parts}', *columns)
    total = Tally()
    for kind, share in shares.items():
        count = arguments.count / parts * share / sum(shares.values())
        tally, used = fly(kind, count, seeds, arguments.processes)
        _report(kind, f'{used[0]} to {used[-1]}', tally)
        total.add(tally)
    _report('all', '', total)
    print('', *total.faults, sep='\n')
    return int(bool(total.faults))


if __name__ == '__main__':
    sys.exit(main())
