"""One route to a new goal, against dijkstra3d's searches for one route, and against A* in C++."""

import ctypes
import functools
import math
import subprocess
from collections.abc import Callable
from pathlib import Path

import dijkstra3d
import numpy as np

from timing import CITIES, DATA, heading, ms, random_points, row, seconds

# isort: split
from scenes import voxel_benchmark
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, load_map
from voxel_risk_planner.simulation.city import city

_TRIPS = 41


def _against_dijkstra3d(name: str, risk_map: RiskMap) -> None:
    """The peer gets its costs ready made, and the faster of its searches counts for each trip."""
    risk, planner = risk_map.risk, Planner(risk_map, PlannerConfig(threads=1))
    costs = np.asfortranarray(np.where(risk < 1, risk + np.float32(0.001), np.float32(np.inf)))
    times = []
    for trip in random_points(np.random.default_rng(0), risk_map, 2 * _TRIPS).reshape(-1, 2, 3):
        search = functools.partial(dijkstra3d.dijkstra, costs, *risk_map.grid.index_of(trip))
        theirs = min(
            seconds(functools.partial(search, **{way: True}))
            for way in ('compass', 'bidirectional')
        )
        try:
            times.append((theirs, seconds(functools.partial(planner.plan, *trip))))
        except PlanningError:
            continue  # One end is shut in.
    theirs, ours = np.median(times, axis=0)
    row(
        [name, f'{risk.size / 1e6:.1f}M', len(times), ms(theirs), ms(ours), f'{theirs / ours:.1f}×']
    )


def _astar(out: Path) -> Callable[..., float]:
    source, library = Path(__file__).with_name('astar.cpp'), out / 'astar.so'
    subprocess.run(
        ['g++', '-std=c++17', '-O3', '-shared', '-fPIC', source, '-o', library], check=True
    )
    search = ctypes.CDLL(str(library)).astar
    search.argtypes, search.restype = [ctypes.c_void_p, *[ctypes.c_int] * 5], ctypes.c_double
    return search


def _against_astar(name: str, astar: Callable[..., float]) -> None:
    """Both must find the published cost. Only ours smooths and checks its route."""
    risk, problems = voxel_benchmark(DATA / 'benchmarks' / name)
    blocked = np.pad(risk.astype(np.uint8), 1, constant_values=1)
    planner, rng = (
        Planner(RiskMap(risk), PlannerConfig(threads=1, distance_weight=1)),
        np.random.default_rng(0),
    )
    published = problems[rng.choice(len(problems), 200, replace=False)]
    anywhere = random_points(rng, planner.risk_map, 400).reshape(-1, 6) - 0.5
    for kind, trips in (("The benchmark's own", published), ('Random', anywhere)):
        times = []
        for trip in trips:
            voxels, found = trip[:6].reshape(2, 3), list(trip[6:])
            ends = np.ravel_multi_index(tuple(voxels.T.astype(int) + 1), blocked.shape).tolist()
            theirs = seconds(
                lambda f=found, ends=ends: f.append(
                    astar(blocked.ctypes.data, *blocked.shape, *ends)
                )
            )
            if found[-1] >= 0:
                ours = seconds(lambda f=found, at=voxels: f.append(planner.plan(*at + 0.5).cost))
                assert all(math.isclose(cost, found[0], rel_tol=1e-6) for cost in found)
                times.append((theirs, ours))
        medians, means = np.median(times, axis=0), np.mean(times, axis=0)
        row([name, kind, *(f'{ms(a)} / {ms(b)} = {a / b:.2f}×' for a, b in (medians, means))])


def run(out: Path) -> None:
    heading(
        'One route, one thread: medians', 'Map', 'Voxels', 'Trips', 'dijkstra3d', 'Ours', 'ratio'
    )
    has_data = (DATA / 'maps').is_dir()
    if has_data:
        _against_dijkstra3d('Manhattan', load_map(DATA / 'maps' / 'manhattan.nc'))
        _against_dijkstra3d(
            'Complex.3dmap', RiskMap(voxel_benchmark(DATA / 'benchmarks' / 'Complex.3dmap')[0])
        )
        _against_dijkstra3d('Davos', load_map(DATA / 'maps' / 'davos.nc'))
    _against_dijkstra3d('City', city(CITIES['10M']))
    if not has_data:
        print('\nThe real maps are skipped: set VOXEL_RISK_PLANNER_DATA.')
        return
    heading("A*'s time over ours", 'Map', 'Trips', 'Medians', 'Means')
    astar = _astar(out)
    for name in ('Simple.3dmap', 'Complex.3dmap'):
        _against_astar(name, astar)
