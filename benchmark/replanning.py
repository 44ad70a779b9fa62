"""What a kept planner saves: short hops and new starts. And what a wide margin costs."""

import contextlib
import functools
from pathlib import Path

import numpy as np

from timing import CITIES, heading, ms, random_points, row, seconds, side_by_side
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.simulation.city import city, vertiport

GOAL = vertiport('C')


def run(_: Path) -> None:
    heading('Replanning', 'Work', 'Median', 'Worst', 'Compared with')
    _new_starts(city())
    medium = city(CITIES['10M'])
    _margins(medium)
    _hops(city(CITIES['100M']))


def _report(work: str, times: list[float], compared: str = '') -> None:
    row([work, ms(float(np.median(times))), ms(max(times)), compared])


def _new_starts(risk_map: RiskMap) -> None:
    planner = Planner(risk_map)
    planner.wavefront(GOAL)
    starts = random_points(np.random.default_rng(0), risk_map, 200)
    _report('New start, 1M', [seconds(functools.partial(planner.plan, s, GOAL)) for s in starts])


def _block(rng: np.random.Generator, risk_map: RiskMap) -> Floats:
    """A cube of 20 voxels a side, anywhere but on the goal."""
    while True:
        corner = rng.integers(np.subtract(risk_map.grid.shape, 19))
        points = risk_map.grid.centre_of(np.argwhere(np.ones((20, 20, 20))) + corner)
        if not (points == GOAL).all(axis=1).any():
            return points


def _margins(risk_map: RiskMap) -> None:
    configs = {n: PlannerConfig(clearance=20.0 * n, threads=1, timeout=0.1) for n in (2, 20, 200)}
    ready = side_by_side(
        {str(n): functools.partial(Planner, risk_map, config) for n, config in configs.items()}, 5
    )
    for voxels, config in configs.items():
        planner, rng, time = Planner(risk_map, config), np.random.default_rng(2), ready[str(voxels)]
        trips = random_points(rng, risk_map, 40).reshape(-1, 2, 3)
        longest = max(seconds(functools.partial(_attempt, planner, trip)) for trip in trips)
        patches = [
            seconds(functools.partial(planner.update, _block(rng, risk_map), 1)) for _ in range(9)
        ]
        compared = (
            f'{time / ready["2"]:.1f}× that of 2; {ms(float(np.median(patches)))} a patch; '
            f'with a timeout of 100 ms, the longest plan takes {ms(longest)}'
        )
        row([f'Ready with a clearance of {voxels} voxels, 10M', ms(time), '', compared])


def _attempt(planner: Planner, trip: Floats) -> None:
    with contextlib.suppress(PlanningError):
        planner.plan(*trip)


def _hops(risk_map: RiskMap) -> None:
    planner, rng, times = Planner(risk_map), np.random.default_rng(3), []
    whole = seconds(lambda: Planner(risk_map).wavefront(GOAL))
    for start in random_points(rng, risk_map, 80):
        way = rng.normal(size=3)
        goal = start + way / np.linalg.norm(way) * 30 * 20
        if risk_map.grid.contains(goal) and risk_map.risk[tuple(risk_map.grid.index_of(goal))] < 1:
            times.append(seconds(functools.partial(planner.plan, start, goal)))
    shares = np.array(times) / whole
    compared = (
        f'{np.median(shares):.3f} of the field; {np.mean(shares < 0.1):.0%} are under a tenth'
    )
    _report('30-voxel hop, 100M', times, compared)
