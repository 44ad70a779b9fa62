"""One route on Moving AI Lab's voxel maps and their own trips, against A* in C++.

It takes each .3dmap in the data's folder `benchmarks`, with the .3dscen beside it.
"""

import ctypes
import math
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np

from timing import DATA, heading, ms, row, seconds

# isort: split
from scenes import voxel_benchmark
from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.grid import Floats

_TRIPS = 100


def _astar(out: Path) -> Callable[..., float]:
    source, library = Path(__file__).with_name('astar.cpp'), out / 'astar.so'
    subprocess.run(
        ['g++', '-std=c++17', '-O3', '-shared', '-fPIC', source, '-o', library], check=True
    )
    search = ctypes.CDLL(str(library)).astar
    search.argtypes, search.restype = [ctypes.c_void_p, *[ctypes.c_int] * 5], ctypes.c_double
    return search


def _times(path: Path, astar: Callable[..., float]) -> Floats:
    """Return a row for each trip: the seconds of A*, of an unsmoothed plan and of a smooth one."""
    risk, problems = voxel_benchmark(path)
    blocked = np.pad(risk.astype(np.uint8), 1, constant_values=1)
    drawn = problems[np.random.default_rng(0).choice(len(problems), _TRIPS, replace=False)]

    def race(planner: Planner, problem: Floats) -> tuple[float, float]:
        voxels, costs = problem[:6].reshape(2, 3), []
        ends = np.ravel_multi_index(tuple(voxels.T.astype(int) + 1), blocked.shape).tolist()
        arguments, (start, goal) = (blocked.ctypes.data, *blocked.shape, *ends), voxels + 0.5
        theirs = seconds(lambda: costs.append(astar(*arguments)))
        ours = seconds(lambda: costs.append(planner.plan(start, goal).cost))
        assert all(math.isclose(cost, problem[6], rel_tol=1e-6) for cost in costs)
        return theirs, ours

    def round_with(smoothing: str) -> Floats:
        config = PlannerConfig(threads=1, distance_weight=1, smoothing=smoothing)
        planner = Planner(RiskMap(risk), config)
        return np.transpose([race(planner, problem) for problem in drawn])

    # To touch memory for the first time can take longer than all trips. The quickest round counts.
    rounds = [(round_with('none'), round_with('optimised')) for _ in range(2)]
    (first, unsmoothed), (second, smooth) = np.min(rounds, axis=0)
    return np.column_stack([np.minimum(first, second), unsmoothed, smooth])


def _report(name: str, times: Floats) -> None:
    (theirs, ours, smooth), sums = np.median(times, axis=0), times.sum(axis=0)
    ratios = theirs / ours, sums[0] / sums[1], smooth / ours, sums[2] / sums[1]
    row([name, ms(theirs), ms(ours), *(f'{ratio:.2f}×' for ratio in ratios)])


def run(out: Path) -> None:
    if not (paths := sorted((DATA / 'benchmarks').glob('*.3dmap'))):
        print("\nMoving AI Lab's maps are skipped: set VOXEL_RISK_PLANNER_DATA.")
        return
    heading(
        'Free and blocked voxels, one thread',
        *('Map', 'A*, median', 'Unsmoothed, median'),
        *('A* over unsmoothed: medians', 'sums', 'Smooth over unsmoothed: medians', 'sums'),
    )
    astar, times = _astar(out), []
    for path in paths:
        times.append(_times(path, astar))
        _report(path.stem, times[-1])
    _report('All', np.vstack(times))
