"""Planning in time: against the optimum, and its speed and memory.

    python benchmark/in_time.py optimum [--seeds 200]     # Against dynamic programming.
    python benchmark/in_time.py traffic [--seeds 200]     # The same among other aircraft.
    python benchmark/in_time.py speed
    python benchmark/in_time.py memory                    # These two need the Davos files.
    python benchmark/in_time.py davos

The first two use every core, or as many as `--processes` says. The exit status is 1 if a flight
breaks a promise. promises.py judges many more flights, without the optimum.
"""

import argparse
import functools
import itertools
import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from timing import DATA, heading, ms, random_points, row, seconds
from voxel_risk_planner import (
    Forecast,
    Planner,
    PlannerConfig,
    PlanningError,
    RiskMap,
    build_map,
    load_map,
    save_map,
)
from voxel_risk_planner.simulation.city import city

# isort: split
from timed_scenes import EPOCH, storms
from timed_trials import AGILE, against_the_optimum
from traffic_trials import among_traffic

_STEPS = 24


def optimum(seeds: int, processes: int | None) -> int:
    return _compared(against_the_optimum, seeds, processes)


def traffic(seeds: int, processes: int | None) -> int:
    return _compared(among_traffic, seeds, processes)


def _compared(judge: Callable[..., list], seeds: int, processes: int | None) -> int:
    heading(
        f'The cost as flown, over that of dynamic programming, on {seeds} small maps',
        *('Vehicle', 'Routes', 'Missed', 'Median', '90%', 'Worst', 'Above 1.25', 'Faults'),
    )
    faults, vehicles = 0, {'100 m/s²': AGILE, '2 m/s², the default': {}}
    with ProcessPoolExecutor(processes) as pool:
        compare = functools.partial(judge, vehicles=list(vehicles.values()))
        by_seed = list(pool.map(compare, range(seeds)))
    for name, *found in zip(vehicles, *by_seed, strict=True):
        ratios = np.array([each.flown / each.optimum for each in found if each.optimum < np.inf])
        flown, count = ratios[ratios < np.inf], sum(bool(each.faults) for each in found)
        shares = (f'{each:.3f}' for each in np.percentile(flown, (50, 90, 100)))
        row([name, len(ratios), len(ratios) - len(flown), *shares, (flown > 1.25).sum(), count])
        faults += count
    return faults


def _stormy_city(step_seconds: float) -> Forecast:
    """The paper's city, with four storms that drift over it."""
    still = city()
    over = storms(np.random.default_rng(0), still.grid.shape, _STEPS, 4)
    maps = [RiskMap(np.maximum(still.risk, each[..., None]), 20) for each in over]
    return Forecast(maps, EPOCH + step_seconds * np.arange(_STEPS + 1))


def _windblown_city(step_seconds: float) -> Forecast:
    """The paper's city, whose cloud and rain drift by 80 m a step. Every open voxel changes."""
    still = city()
    weather = (still.layers['cloud'] + still.layers['rain']) / 2
    drifted = (np.roll(weather, 4 * step, axis=0) for step in range(_STEPS))
    maps = [RiskMap(np.where(still.risk == 1, 1, each.clip(max=0.999)), 20) for each in drifted]
    return Forecast(maps, EPOCH + step_seconds * np.arange(_STEPS + 1))


def speed(trips: int) -> int:
    heading(
        f'{trips} trips on the 1M city with {_STEPS} steps, over a still plan and its trajectory',
        *('Weather', 'Step', 'Still', 'Fixed departure', '90%', 'Window of all steps', '90%'),
    )
    scenes = {'Storms': _stormy_city, 'Drifting cloud': _windblown_city}
    for (name, scene), step_seconds in itertools.product(scenes.items(), (120, 900)):
        forecast, config = scene(step_seconds), PlannerConfig(clearance=10, threads=1)
        first, rng = forecast.at(EPOCH), np.random.default_rng(1)
        still, in_time = Planner(first, config), [Planner(forecast, config) for _ in range(2)]
        cases = (still, None), (in_time[0], EPOCH), (in_time[1], (EPOCH, forecast.times[-1]))
        times: list[list[float]] = []
        while len(times) < trips:
            trip = random_points(rng, first, 2)
            try:
                times.append([seconds(functools.partial(_fly, *case, trip)) for case in cases])
            except PlanningError:
                continue  # A storm has shut the start in, or the goal.
        table = np.array(times)
        ratios = np.percentile(table[:, 1:] / table[:, :1], (50, 90), axis=0).T.ravel()
        row([name, f'{step_seconds} s', ms(np.median(table[:, 0])), *(f'{r:.1f}×' for r in ratios)])
    return 0


def _fly(planner: Planner, departure: object, trip: np.ndarray) -> object:
    return planner.trajectory(planner.plan(*trip, departure=departure))


def _davos_recipe(first_day: int, hours: int, voxel_size: list[float]) -> dict[str, object]:
    """ERA5's wind on pressure levels and its rain, over 12 × 20 km of SRTM's terrain."""
    start = np.datetime64(f'2020-01-{first_day:02}T00:00')
    winds = {'file': DATA / 'weather/era5_pl_davos_202001.nc', 'variables': ['u', 'v']}
    rain = {'file': DATA / 'weather/era5_sfc_davos_202001.nc', 'variables': ['tp']}
    return {
        'area': {
            'center': {'lat': 46.8, 'lon': 9.9},
            'size': [12_000, 20_000],
            'altitude': [1000, 4000],
        },
        'voxel_size': voxel_size,
        'time': [f'{start}Z', f'{start + np.timedelta64(hours, "h")}Z'],
        'time_step': 3600,
        'terrain': {'file': DATA / 'terrain/davos_srtm_30m_utm32.tif', 'missing': 'closed'},
        'weather': [
            winds | {'name': 'wind_speed', 'limits': [0, 15], 'missing': 'nearest'},
            rain | {'name': 'rain', 'limits': [0, 0.002]},
        ],
        'wind': winds | {'missing': 'nearest'},
    }


_AIR_TAXI = PlannerConfig(max_speed=25, max_airspeed=35, clearance=50, max_height=600)


def _valley_trips(forecast: RiskMap, count: int) -> list[np.ndarray]:
    """Pairs of points 200 m above the ground, at least 8 km apart."""
    rng, grid, trips = np.random.default_rng(0), forecast.grid, []
    while len(trips) < count:
        columns = rng.integers(grid.shape[:2], size=(2, 2))
        tops = (forecast.risk[tuple(columns.T)] == 1).sum(axis=1)
        ends = grid.centre_of(np.column_stack([columns, tops])) + np.array([0, 0, 200])
        if np.linalg.norm(ends[0] - ends[1]) > 8000 and grid.contains(ends).all():
            trips.append(ends)
    return trips


def _peak_megabytes() -> str:
    return f'{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f} MB'


def _build(path: Path) -> None:
    took = seconds(lambda: save_map(build_map(_davos_recipe(17, 48, [40, 40, 44])), path))
    row([f'Build and save {path.stat().st_size / 1e6:,.0f} MB', f'{took:.0f} s', _peak_megabytes()])


def _plan_on(path: Path) -> None:
    loaded: list[RiskMap] = []
    took = seconds(lambda: loaded.append(load_map(path, layers=False)))
    (forecast,) = loaded
    assert isinstance(forecast, Forecast)
    row([f'Load {forecast.risk.size:,} voxels', f'{took:.0f} s', _peak_megabytes()])
    planner, (first, last) = Planner(forecast, _AIR_TAXI), forecast.times[[0, -1]]
    for name, departure in (('A fixed departure', first), ('A window of all steps', (first, last))):
        trips = _valley_trips(forecast, 5)
        took = max(seconds(functools.partial(_fly, planner, departure, trip)) for trip in trips)
        row([f'{name}, the slowest of 5 trips', f'{took:.1f} s', _peak_megabytes()])


def memory(_: int) -> int:
    heading('Davos in 10M voxels and 48 hourly steps, with wind', 'Work', 'Time', 'Peak memory')
    with tempfile.TemporaryDirectory() as folder:
        for work in (_build, _plan_on):  # Each has a process of its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:
                pool.submit(work, Path(folder) / 'davos.nc').result()
    return 0


def davos(days: int) -> int:
    """One trip on each day of January 2020, on a forecast of that day."""
    saved = []
    for day in range(1, days + 1):
        forecast = build_map(_davos_recipe(day, 24, [100, 100, 50]))
        assert isinstance(forecast, Forecast)
        planner, trip = Planner(forecast, _AIR_TAXI), _valley_trips(forecast, days)[day - 1]
        window = forecast.times[0], forecast.times[-1]
        try:
            risks = [
                planner.plan(*trip, departure=each).metrics.total_risk
                for each in (None, window[0], window)
            ]
        except PlanningError as error:
            print(f'January {day}: {error}', flush=True)
            continue
        saved.append([1 - risks[2] / risks[0], 1 - risks[2] / risks[1]])
    heading(
        f'The risk that the best departure saves, on {len(saved)} days',
        'Against',
        'Least',
        'Median',
        'Most',
    )
    for name, shares in zip(
        ("The day's worst weather", 'Leaving at midnight'), np.transpose(saved), strict=True
    ):
        row([name, *(f'{each:.0%}' for each in np.percentile(shares, (0, 50, 100)))])
    return 0


_PARTS: dict[Callable[..., int], int] = {
    optimum: 200,
    traffic: 200,
    speed: 30,
    memory: 0,
    davos: 30,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument('part', choices=[part.__name__ for part in _PARTS])
    parser.add_argument('--seeds', type=int)
    parser.add_argument('--processes', type=int)
    arguments = parser.parse_args()
    part = next(part for part in _PARTS if part.__name__ == arguments.part)
    count = arguments.seeds or _PARTS[part]
    faults = part(count, arguments.processes) if part in (optimum, traffic) else part(count)
    return int(faults > 0)


if __name__ == '__main__':
    sys.exit(main())
