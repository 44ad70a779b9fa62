"""Height above ground, time, wind and endurance. It needs the public data."""

import dataclasses
import functools
import heapq
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import yaml
from scipy import ndimage

from fields import contenders
from timing import DATA, heading, ms, random_points, row, seconds, side_by_side

# isort: split
from oracles import heights_along
from scenes import pads
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, build_map, load_map
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.simulation.city import VERTIPORTS, city


def shipped(name: str) -> PlannerConfig:
    text = (Path(__file__).parents[1] / 'config' / f'{name}.yaml').read_text('utf-8')
    given = yaml.safe_load(text)['/**/planner']['ros__parameters']
    return PlannerConfig(**{key: given[key] for key in given.keys() & PlannerConfig.options()})


def _band() -> None:
    heading('100 trips over Davos Dorf, in 10 m voxels', 'Band', 'Above the map', 'Above the DEM')
    dem = DATA / 'terrain' / 'davosdorf_dem.tif'
    with rasterio.open(dem) as raster:
        to_dem, pixels, place = (
            pyproj.Transformer.from_crs(4326, raster.crs),
            raster.read(1),
            ~raster.transform,
        )
        lat, lon = to_dem.transform(
            *raster.xy(raster.height // 2, raster.width // 2), direction='INVERSE'
        )
    area = {'center': {'lat': lat, 'lon': lon}, 'size': [5000, 4400], 'altitude': [1500, 3000]}
    risk_map = build_map({'area': area, 'voxel_size': [10, 10, 10], 'terrain': {'file': dem}})
    for ceiling in (120, 100):
        planner = Planner(
            risk_map, PlannerConfig(min_height=50, max_height=ceiling, time_weight=0.1)
        )
        ranges = []
        for trip in pads(np.random.default_rng(0), risk_map, 200).reshape(-1, 2, 3):
            route = planner.plan(*trip + np.array([0, 0, 75]))
            for line in (route.path, planner.trajectory(route).positions):
                points, heights = heights_along(risk_map, line)
                lats, lons, altitudes = risk_map.georeference.to_earth(points).T
                columns, rows = np.array(place * to_dem.transform(lats, lons)).astype(int)
                true = altitudes - pixels[rows, columns]
                ranges.append([heights.min(), heights.max(), true.min(), true.max()])
        low, high = np.min(ranges, axis=0), np.max(ranges, axis=0)
        row([f'50 to {ceiling} m', *(f'{low[n]:.1f} to {high[n + 1]:.1f} m' for n in (0, 2))])


def _long_trips(risk_map: RiskMap) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    while True:
        trip = pads(rng, risk_map, 2)
        is_open = (risk_map.risk[tuple(risk_map.grid.index_of(trip).T)] < 0.75).all()
        if is_open and np.hypot(*(trip[1] - trip[0])[:2]) > 10_000:
            yield trip


def _air_taxi() -> None:
    columns = 'Trips', 'Mean speed', 'Minutes', 'Total risk, as a share', 'Way below 150 m'
    heading('Air taxi on Davos, pad to pad, over 10 km: medians', 'Options', *columns)
    risk_map, taxi = load_map(DATA / 'maps' / 'davos.nc'), shipped('air_taxi')
    trips, first = list(itertools.islice(_long_trips(risk_map), 100)), None
    for name, config in {
        'air_taxi.yaml, without `time_weight`': dataclasses.replace(taxi, time_weight=0),
        'air_taxi.yaml': taxi,
        'air_taxi_150m.yaml': shipped('air_taxi_150m'),
    }.items():
        planner, results = Planner(risk_map, config), np.full((len(trips), 4), np.nan)
        for result, trip in zip(results, trips, strict=True):
            try:
                route = planner.plan(*trip)
            except PlanningError:
                continue
            m, seconds = route.metrics, planner.trajectory(route).flight_time
            points, heights = heights_along(risk_map, route.path)
            low = np.linalg.norm(np.diff(points, axis=0), axis=1) @ (heights[1:] < 149.99)
            result[:] = m.length / seconds, seconds / 60, m.total_risk, low / m.length
        first = results[:, 2].copy() if first is None else first
        results[:, 2] /= first
        speed, minutes, risk, low = np.nanmedian(results, axis=0)
        count = np.isfinite(results[:, 0]).sum()
        row([name, count, f'{speed:.1f} m/s', f'{minutes:.1f}', f'{risk:.3f}', f'{low:.0%}'])


def _field_in_wind() -> None:
    heading('Whole field in wind, 1M city, one thread', 'dijkstra3d, without', 'Ours', 'ratio')
    risk, goal = city().risk, VERTIPORTS['C']
    wind = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(*risk.shape, 2)), (8, 8, 8, 0)
    )
    wind = (wind * 3 / wind.std() + (5, 2)).astype(np.float32)
    config = PlannerConfig(threads=1, time_weight=0.5, max_airspeed=20, max_speed=25)

    def ours() -> object:
        return Planner(RiskMap(risk, 20, wind=wind), config).wavefront(np.add(goal, 0.5) * 20)

    t = side_by_side({'peer': contenders(risk, goal)['peer'], 'ours': ours}, 15)
    row([ms(t['peer']), ms(t['ours']), f'{t["peer"] / t["ours"]:.1f}×'])


def _least_on_the_grid(risk: Floats, start: tuple, goal: tuple, metres: float) -> float:
    """The exact least cost of a flat grid's paths that are no longer than so many `metres`."""
    shortest, labels = {}, [(0.0, 0.0, start)]
    while labels:
        cost, length, (i, j) = heapq.heappop(labels)
        if length + np.hypot(i - goal[0], j - goal[1]) > metres or length >= shortest.get(
            (i, j), np.inf
        ):
            continue
        if (i, j) == goal:
            return cost
        shortest[i, j] = length - 1e-9
        for a, b in itertools.product((i - 1, i, i + 1), (j - 1, j, j + 1)):
            if 0 <= a < len(risk) and 0 <= b < risk.shape[1] and (a, b) != (i, j):
                step = np.hypot(a - i, b - j)
                rate = (risk[i, j] + risk[a, b]) / 2 + 0.001
                heapq.heappush(labels, (cost + step * rate, length + step, (a, b)))
    return np.inf


def _endurance() -> None:
    heading(
        'max_flight_time: cost, as a share of the exact least on the grid',
        'Trips',
        'Median',
        'Worst',
    )
    shares, free = [], PlannerConfig(max_speed=1, max_acceleration=1000, max_yaw_rate=100)
    for seed in range(40):
        noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(50, 40)), 3)
        risk = 0.9 * ((noise - noise.min()) / np.ptp(noise)) ** 3
        risk_map, trip = RiskMap(risk[:, :, None]), ((2.5, 20.5, 0.5), (47.5, 20.5, 0.5))
        unhurried = Planner(risk_map, free).plan(*trip).metrics.length
        for limit in 45.1 + np.array([0.25, 0.5, 0.75]) * max(unhurried - 45.1, 0):
            config = dataclasses.replace(free, max_flight_time=limit)
            m = Planner(risk_map, config).plan(*trip).metrics
            least = _least_on_the_grid(risk, (2, 20), (47, 20), limit)
            shares.append((m.total_risk + 0.001 * m.length) / least)
    row([len(shares), f'{np.median(shares):.2f}', f'{max(shares):.2f}'])


def _time_to_fit() -> None:
    """Three trips over Davos, each through 20 random waypoints."""
    shares, risk_map = (0.95, 0.9, 0.8, 0.7), load_map(DATA / 'maps' / 'davos.nc')
    heading(
        'max_flight_time: planning time, over that without',
        *(f'{e:.0%} of the time' for e in shares),
    )

    def planner(limit: float) -> Planner:
        return Planner(risk_map, PlannerConfig(threads=1, max_speed=30, max_flight_time=limit))

    for seed in range(3):
        start, *points = random_points(np.random.default_rng(seed), risk_map, 21)
        free = planner(0)
        usual = free.trajectory(free.plan_through(start, points)).flight_time
        took = [
            min(
                seconds(functools.partial(planner(share * usual).plan_through, start, points))
                for _ in range(3)
            )
            for share in (0, *shares)
        ]
        row(f'{each / took[0]:.1f}' for each in took[1:])


def run(_: Path) -> None:
    _field_in_wind()
    _endurance()
    if not (DATA / 'maps').is_dir():
        print('\nThe rest is skipped: set VOXEL_RISK_PLANNER_DATA.')
        return
    _time_to_fit()
    _air_taxi()
    _band()
