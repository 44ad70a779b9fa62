"""Timing side by side, and the scenes that the benchmarks share with the tests."""

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Floats

sys.path.insert(0, str(Path(__file__).parents[1] / 'test'))

DATA = Path(os.environ.get('VOXEL_RISK_PLANNER_DATA', '.'))
CITIES = {'1M': (100, 100, 100), '10M': (316, 316, 100), '100M': (1000, 1000, 100)}


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    result = work()
    elapsed = time.perf_counter() - began
    del result
    return elapsed


def side_by_side(works: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds. The works take turns, so that a busy spell slows them all."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: statistics.median(each[name] for each in times) for name in works}


def random_points(rng: np.random.Generator, risk_map: RiskMap, count: int) -> Floats:
    """Centres of free voxels."""
    voxels = rng.integers(risk_map.grid.shape, size=(20 * count, 3))
    return risk_map.grid.centre_of(voxels[risk_map.risk[tuple(voxels.T)] < 1][:count])


def heading(title: str, *columns: str) -> None:
    print(f'\n### {title}\n')
    row(columns)
    row(['---'] * len(columns))


def row(cells: Iterable[object]) -> None:
    print('| ' + ' | '.join(map(str, cells)) + ' |', flush=True)


def ms(value: float) -> str:
    return f'{value * 1e3:,.{0 if value > 0.02 else 1 if value > 0.001 else 2}f} ms'
