"""Flights by a sensor through seeded unknown worlds, judged by the true pose.

    python benchmark/unknown.py simulated [--seeds 300]   # A point mass. 10 minutes on two cores.
    python benchmark/unknown.py gazebo [--seeds 20]       # The same first worlds. 20 minutes.

The sensors take turns, by the seed. A goal counts as reachable if the same vehicle gets there when
it is given the whole map. The exit status is 1 after a contact or a blind moment.
"""

import argparse
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

import gazebo_rig
from timing import heading, row

# isort: split
from sensor_flight import Record, SensorFlight, Sweep
from sensor_judge import RADIUS, Verdict, judge
from unknown_worlds import BOUNDS, SENSORS, SIDE, World, world


@dataclass(frozen=True)
class Result:
    """One world, flown by a sensor and, for comparison, by the whole map."""

    seed: int
    sensor: str
    verdict: Verdict
    has_arrived: bool
    is_reachable: bool
    slowdown: float  # The time by the sensor, over that on the known map.


def _simulated(scene: World, sensor: str) -> Record:
    return SensorFlight(scene, SENSORS.get(sensor)).fly()


def _in_gazebo(scene: World, sensor: str) -> Record:
    parameters = {'bounds': BOUNDS, 'voxel_size': [SIDE]}
    flight = gazebo_rig.fly(
        scene.boxes, scene.start, scene.yaw, scene.goal, parameters, sensor, time_limit=180
    )
    sweeps = []
    for scan in flight.scans:
        points = scan.points.reshape(-1, 3)
        ranges = np.nan_to_num(np.linalg.norm(points, axis=1), nan=np.inf, posinf=np.inf)
        hit = np.isfinite(ranges)
        # The judge takes the rays' directions from our own model of the sensor.
        model = SENSORS[sensor].directions.reshape(-1, 3)
        assert np.allclose(points[hit] / ranges[hit, None], model[hit], atol=0.02)
        sweeps.append(Sweep(scan.time, scan.position, scan.rotation, ranges))
    lines = [(each.received, each.positions) for each in flight.trajectories]
    is_there = flight.arrived and np.linalg.norm(flight.positions[-1] - scene.goal) <= 1
    seconds = flight.times[-1] - flight.goal_time
    return Record(
        flight.times, flight.positions, flight.velocities, sweeps, lines, seconds, bool(is_there)
    )


_WAYS = {'simulated': (_simulated, 300), 'gazebo': (_in_gazebo, 20)}


def _result(way: str, seed: int) -> Result:
    fly, scene, sensor = _WAYS[way][0], world(seed), list(SENSORS)[seed % len(SENSORS)]
    known, record = fly(scene, ''), fly(scene, sensor)
    verdict = judge(scene, SENSORS[sensor], record)
    result = Result(
        seed, sensor, verdict, record.arrived, known.arrived, float(record.seconds / known.seconds)
    )
    if not verdict.is_safe or (known.arrived and not record.arrived) or way == 'gazebo':
        print(result, file=sys.stderr, flush=True)
    return result


def _report(name: str, results: list[Result]) -> None:
    reachable = [each for each in results if each.is_reachable]
    slowdowns = [each.slowdown for each in reachable if each.has_arrived]
    row(
        [
            name,
            len(results),
            sum(each.verdict.least_gap <= RADIUS for each in results),
            sum(len(each.verdict.blind_moments) for each in results),
            f'{min(each.verdict.least_gap for each in results):.2f} m',
            f'{len(slowdowns)} of {len(reachable)}',
            f'{statistics.median(slowdowns):.2f}, {max(slowdowns):.2f}' if slowdowns else '',
        ]
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('way', choices=_WAYS)
    parser.add_argument('--seeds', type=int, help='how many worlds')
    parser.add_argument('--first', type=int, default=0, help='the first seed')
    arguments = parser.parse_args()
    way, count = arguments.way, arguments.seeds or _WAYS[arguments.way][1]
    seeds = range(arguments.first, arguments.first + count)
    with ProcessPoolExecutor(1 if way == 'gazebo' else None) as pool:
        results = list(pool.map(_result, [way] * count, seeds))
    columns = 'Flights', 'Contacts', 'Blind moments', 'Least gap', 'Reached', 'Time: median, worst'
    heading(f'Unknown worlds, {way}', 'Sensor', *columns)
    for sensor in SENSORS:
        if own := [each for each in results if each.sensor == sensor]:
            _report(sensor, own)
    _report('All', results)
    return int(not all(each.verdict.is_safe for each in results))


if __name__ == '__main__':
    sys.exit(main())
