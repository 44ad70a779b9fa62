"""Trips between pads in Manhattan, planned by `fleet` and judged by test/traffic_judge.py.

    python benchmark/fleet.py days     # Separation, refusals, delays and cost.
    python benchmark/fleet.py speed    # A plan among as many tracks as there are trips.

The exit status is 1 if a flight breaks a promise.
"""

import argparse
import contextlib
import csv
import io
import itertools
import logging
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from mission_audit import Sources
from missions import recipe_of
from timing import DATA, heading, ms, row
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, build_map, save_map
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.operations.courses.surfaces import surface_under

# isort: split
from traffic_judge import approaches, losses, read_fleet

ACROSS, ABOVE = 15, 8
VEHICLE = {'clearance': 2, 'min_altitude': 2, 'min_height': 20, 'max_height': 120}
WINDOW = 120  # Seconds by which a trip with a window may leave late.
_NOON = 1_906_545_600
_SHORTEST = 100  # Metres between a trip's pads.
_OVER_TIMES_SQUARE = -40, 20, 100


@dataclass(frozen=True)
class Trip:
    """`alone` is its flight in an empty sky, as rows of t, x, y, z."""

    name: str
    start: np.ndarray
    goal: np.ndarray
    departure: int
    alone: np.ndarray


@dataclass(frozen=True)
class Day:
    """What `fleet` made of some trips."""

    table: dict[str, dict[str, str]]
    flights: dict[str, np.ndarray]
    faults: list[str]
    least_share: float  # Of the separation, at the nearest approach.
    seconds: float


class Manhattan:
    """The map of benchmark/missions.py, and one kind of vehicle."""

    def __init__(self, data: Path, folder: Path, **options: float) -> None:
        self._recipe, self._folder = recipe_of('Manhattan', data), folder
        self._map, self._sources = build_map(self._recipe), Sources(self._recipe)
        save_map(self._map, folder / 'manhattan.nc')
        self._options = {'separation': ACROSS, 'vertical_separation': ABOVE, **VEHICLE, **options}
        # In a fleet one vehicle may be early while the other is late, so the margin counts twice.
        margin = 2 * options['time_margin']
        self.planner = Planner(self._map, PlannerConfig(**self._options | {'time_margin': margin}))
        self.separation = ACROSS, ABOVE, margin
        self.passed_over = 0  # Trips that could not be flown even alone.

    def trips(self, seed: int, seconds: int, pad_count: int = 0) -> Iterator[Trip]:
        """Pads lie anywhere, in streets and on roofs. Without a count, each trip has its own."""
        rng = np.random.default_rng(seed)
        pads = self._pads(rng)
        shared = list(itertools.islice(pads, pad_count))
        for number in itertools.count():
            start, goal = rng.choice(shared, 2) if shared else (next(pads), next(pads))
            departure = _NOON + int(rng.integers(seconds))
            if np.linalg.norm((goal - start)[:2]) >= _SHORTEST:
                try:
                    alone = self.flight(start, goal, departure, [])
                except PlanningError:
                    self.passed_over += 1
                else:  # The order of planning has nothing to do with that of the departures.
                    yield Trip(f'trip {number:04}', start, goal, departure, alone)

    def flight(
        self, start: np.ndarray, goal: np.ndarray, departure: object, traffic: list
    ) -> np.ndarray:
        route = self.planner.plan(start, goal, departure=departure, traffic=traffic)
        flown = self.planner.trajectory(route)
        return np.column_stack([flown.departure + flown.times, flown.positions])

    def day(self, trips: list[Trip], window: int, *flags: str) -> Day:
        """Run the command, and judge nothing but the files that it writes."""
        file, out = self._folder / 'trips.csv', self._folder / 'fleet'
        with file.open('w', encoding='utf-8', newline='') as stream:
            writer = csv.writer(stream)
            writer.writerow(['name', 'start', 'goal', 'departure', 'latest_departure'])
            for trip in trips:
                ends = (f'{x} {y} ground' for x, y, _ in (trip.start, trip.goal))
                times = trip.departure, trip.departure + window
                dates = (datetime.fromtimestamp(each, timezone.utc).isoformat() for each in times)
                writer.writerow([trip.name, *ends, *dates])
        words = [f'--{name.replace("_", "-")}={value}' for name, value in self._options.items()]
        words += [str(self._folder / 'manhattan.nc'), str(file), f'--out={out}', *flags]
        began, said = time.perf_counter(), io.StringIO()
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            status = main(['fleet', *words])
        seconds = time.perf_counter() - began
        assert status in (0, 1), said.getvalue()
        table, flights = read_fleet(out)
        near = approaches(flights, *self.separation)
        faults = [f'{each} loses separation' for each in near if each.is_lost]
        for trip in trips:
            if trip.name in flights:
                faults += [
                    f'{trip.name} {f}' for f in self._faults(trip, flights[trip.name], window)
                ]
        shares = [each.share for each in near]
        return Day(table, flights, faults, min(shares, default=np.inf), seconds)

    def _pads(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield the random spots below the ceiling from which a vehicle can take off."""
        half = np.divide(self._recipe['area']['size'], 2) - 20
        while True:
            pad = surface_under(
                self._map, np.append(rng.uniform(-half, half).round(1), -np.inf)
            ).top
            with contextlib.suppress(PlanningError):
                if pad[2] < self.planner.config.max_height:
                    self.planner.plan(pad, _OVER_TIMES_SQUARE)
                    yield pad

    def _faults(self, trip: Trip, flight: np.ndarray, window: int) -> list[str]:
        """Separation would be easy to keep by another trip, at any speed, or through walls."""
        times, points, config = flight[:, 0], flight[:, 1:], self.planner.config
        speeds = np.hypot(*np.diff(points[:, :2], axis=0).T) / np.diff(times)
        moments = np.arange(times[0], times[-1], 0.1)
        fine = np.column_stack([np.interp(moments, times, axis) for axis in points.T])
        gaps = self._sources.gaps(fine, config.clearance)
        # A pad may lie within the clearance of a wall, and then so does the way straight up.
        is_cruise = (
            np.linalg.norm((fine[:, None] - points[[0, -1]])[..., :2], axis=2).min(axis=1) > 4
        )
        is_aloft = np.linalg.norm(fine[:, None] - points[[0, -1]], axis=2).min(axis=1) > 1
        broken = {
            'leaves at another time': not 0 <= times[0] - trip.departure <= window,
            'joins other pads': not np.allclose(points[[0, -1]], [trip.start, trip.goal]),
            'is too fast': speeds.max() > 1.01 * config.max_speed,
            'comes too near a building': gaps[is_cruise].min() < config.clearance - 0.01,
            'touches a building': gaps[is_aloft].min() <= 0,
        }
        return [words for words, is_broken in broken.items() if is_broken]


def cost(flight: np.ndarray, config: PlannerConfig) -> float:
    """The map's open air has no risk."""
    metres = np.linalg.norm(np.diff(flight[:, 1:], axis=0), axis=1).sum()
    return config.distance_weight * metres + config.time_weight * np.ptp(flight[:, 0])


def days(place: Manhattan, count: int, seed: int, pad_counts: list[int]) -> int:
    columns, faults = {}, []
    for pads in pad_counts:
        trips = list(itertools.islice(place.trips(seed, 600, pads), count))
        alone = {trip.name: trip.alone for trip in trips}
        unplanned = {
            'Pairs that lose separation if each flies alone': len(losses(alone, *place.separation)),
            'The same, without the time margin': len(losses(alone, ACROSS, ABOVE)),
        }
        for window in (0, WINDOW):
            day = place.day(trips, window, '--no-page')
            name = f'{pads or "Own"} pads, {f"{window} s window" if window else "fixed"}'
            columns[name] = unplanned | _figures(place, trips, day)
            faults += [f'{name}: {each}' for each in day.faults]
    heading(f'{count} trips in ten minutes', '', *columns)
    for name in next(iter(columns.values())):
        row([name, *(each[name] for each in columns.values())])
    print(f'\n{place.passed_over} trips could not be flown even alone, and were drawn again.')
    print(*faults, sep='\n')
    return len(faults)


def _figures(place: Manhattan, trips: list[Trip], day: Day) -> dict[str, object]:
    flown, config = [trip for trip in trips if trip.name in day.flights], place.planner.config
    pairs = [(day.flights[trip.name], trip.alone) for trip in flown]
    costs = np.array([[cost(each, config) for each in pair] for pair in pairs])
    seconds = np.array([[np.ptp(each[:, 0]) for each in pair] for pair in pairs])
    delays = np.array([own[0, 0] - alone[0, 0] for own, alone in pairs])
    late = np.array([own[-1, 0] - alone[-1, 0] for own, alone in pairs])
    codes = Counter(r['notes'].split(':')[0] for r in day.table.values() if not r['trajectory'])
    return {
        'Pairs that lose it in the fleet': sum('separation' in each for each in day.faults),
        'Other faults': sum('separation' not in each for each in day.faults),
        'Nearest approach, over the separation': f'{day.least_share:.4f}',
        'Planned': len(flown),
        'Refused': ', '.join(f'{n} {code}' for code, n in codes.most_common()) or 0,
        'Mean cost, over that alone': f'{costs[:, 0].mean() / costs[:, 1].mean():.3f}',
        'Worst cost, over that alone': f'{(costs[:, 0] / costs[:, 1]).max():.2f}',
        'Mean time in the air, over that alone': f'{np.divide(*seconds.mean(axis=0)):.3f}',
        'Leave over a second late': int((delays > 1).sum()),
        'Delay of the departure: mean, worst': f'{delays.mean():.1f} s, {delays.max():.0f} s',
        'Delay of the arrival: mean, worst': f'{late.mean():.1f} s, {late.max():.0f} s',
        'The whole command, without its page': f'{day.seconds:.0f} s',
    }


def speed(place: Manhattan, count: int, seed: int, pad_counts: list[int]) -> int:
    """Trips are planned until there are `count` tracks. Each further one is timed among those."""
    heading(
        f'A plan and its trajectory among {count} tracks, for 100 further trips',
        *('Pads', 'Departure', 'Median', '90%', 'Worst', 'Refused', 'Median of the flown', 'Alone'),
    )
    for pads, window in itertools.product(pad_counts, (0, WINDOW)):
        trips, tracks = place.trips(seed, 600, pads), []
        while len(tracks) < count:
            tracks += _timed(place, next(trips), window, tracks)[1]
        further = list(itertools.islice(trips, 100))
        seconds, flights = zip(
            *(_timed(place, each, window, tracks) for each in further), strict=True
        )
        alone = [_timed(place, each, window, [])[0] for each in further]
        is_flown = np.array(list(map(bool, flights)))
        row(
            [
                *(pads or 'Own', f'{window} s window' if window else 'Fixed'),
                *map(ms, np.percentile(seconds, (50, 90, 100))),
                (~is_flown).sum(),
                *(ms(np.median(each)) for each in (np.array(seconds)[is_flown], alone)),
            ]
        )
    return 0


def _timed(place: Manhattan, trip: Trip, window: int, tracks: list) -> tuple[float, list]:
    """Return the seconds that a plan takes, and its flight unless it is refused."""
    began, flights = time.perf_counter(), []
    with contextlib.suppress(PlanningError):
        departure = trip.departure, trip.departure + window
        flights.append(place.flight(trip.start, trip.goal, departure, tracks))
    return time.perf_counter() - began, flights


if __name__ == '__main__':
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('part', choices=('days', 'speed'))
    parser.add_argument('--trips', type=int, default=200)
    shared = 'how many pads the trips share. With 0, each trip has its own.'
    parser.add_argument('--pads', type=int, nargs='+', default=[0, 20], help=shared)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--time-margin', type=float, default=2)
    parser.add_argument('--time-weight', type=float, default=0)
    parser.add_argument('--threads', type=int, default=0)
    given = vars(parser.parse_args())
    part, *scene = (given.pop(name) for name in ('part', 'trips', 'seed', 'pads'))
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        manhattan = Manhattan(DATA, Path(scratch), **given)
        sys.exit(bool({'days': days, 'speed': speed}[part](manhattan, *scene)))
