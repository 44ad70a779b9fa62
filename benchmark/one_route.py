"""One route to a new goal, against dijkstra3d's searches for one route."""

import functools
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


def run(_: Path) -> None:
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
