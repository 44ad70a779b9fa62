"""The whole field, against dijkstra3d, scikit-image and the paper's algorithm in plain Python."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import dijkstra3d
import numpy as np
from matplotlib.figure import Figure
from skimage.graph import MCP_Geometric

from timing import CITIES, heading, ms, row, side_by_side

# isort: split
from scenes import maze
from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.grid import Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.search.plain_wavefront import plain_wavefront
from voxel_risk_planner.simulation.city import VERTIPORTS, city

Voxel = tuple[int, int, int]


def ours(risk: Volume, goal: Voxel, threads: int) -> object:
    """Everything from the risk array to RD and PD."""
    planner = Planner(RiskMap(risk, 20), PlannerConfig(threads=threads))
    return planner.wavefront(np.add(goal, 0.5) * 20)


def contenders(risk: Volume, goal: Voxel) -> dict[str, Callable[[], object]]:
    # The peer is handed its own cost array and memory order ready made.
    costs = np.asfortranarray(np.where(risk < 1, risk + np.float32(0.001), np.float32(np.inf)))
    return {
        'peer': lambda: dijkstra3d.distance_field(costs, goal),
        'one': lambda: ours(risk, goal, 1),
        'two': lambda: ours(risk, goal, 2),
    }


def _noise(*shape: int) -> Volume:
    return np.random.default_rng(0).random(shape, np.float32) * np.float32(0.99)


def _rubble() -> Volume:
    risk = (_noise(100, 100, 100) < 0.6).astype(np.float32)
    risk[:5, :5, :5] = 0
    return risk


SHAPES: dict[str, Callable[[], Volume]] = {
    'White noise, 100³': lambda: _noise(100, 100, 100),
    'Maze, 30 deep': lambda: maze((100, 100, 1)).repeat(30, 2),
    '3D maze, passages 1 wide': lambda: maze((50, 50, 50)),
    '3D maze, passages 4 wide': lambda: np.kron(maze((13, 13, 13)), np.ones((4, 4, 4), 'f4')),
    'Maze, 1 deep': lambda: maze((500, 500, 1)),
    'White noise, 1 deep': lambda: _noise(1000, 1000, 1),
    'White noise, 4 deep': lambda: _noise(500, 500, 4),
    'Empty, 100³': lambda: np.zeros((100, 100, 100), np.float32),
    '60% random obstacles': _rubble,
    'Shaft, 3 × 3 × 100,000': lambda: _noise(3, 3, 100_000),
    'Line of 1M voxels': lambda: _noise(1_000_000, 1, 1),
}


def run(out: Path) -> None:
    heading('Whole field', 'Map', 'dijkstra3d', '1 thread', 'ratio', '2 threads', 'ratio')
    ratios = {}
    cities = {f'City, {n}': functools.partial(lambda s: city(s).risk, s) for n, s in CITIES.items()}
    for name, make in (cities | SHAPES).items():
        risk = make()
        goal = VERTIPORTS['C'] if name in cities else (0, 0, 0)
        t = side_by_side(
            contenders(risk, goal), 1 if risk.size > 5e7 else 5 if risk.size > 5e6 else 15
        )
        one, two = ratios[name] = t['peer'] / t['one'], t['peer'] / t['two']
        row([name, ms(t['peer']), ms(t['one']), f'{one:.1f}×', ms(t['two']), f'{two:.1f}×'])
        if name == 'City, 100M':
            memory = _peak_bytes(risk)
    print(f"\nPeak memory beyond the caller's array, 100M voxels: {memory:.1f} bytes a voxel.")
    _others()
    _plot(ratios, out / 'speed.png')


def _others() -> None:
    heading(
        'Other peers and instruction sets, one thread', 'Against', 'Map', 'Theirs', 'Ours', 'ratio'
    )
    risk, small, goal = city().risk, city((30, 30, 30)).risk, VERTIPORTS['C']
    costs = np.where(risk < 1, risk + 0.001, np.inf)
    races = [
        ('MCP_Geometric', risk, goal, lambda: MCP_Geometric(costs).find_costs([goal]), 0),
        (
            'Algorithm 2 in Python',
            small,
            (0, 0, 29),
            lambda: plain_wavefront(small, [(0, 0, 29)], (20, 20, 20)),
            0,
        ),
    ]
    for number, name in enumerate(_kernel.instruction_sets()):
        if number:
            races.append(
                (f'dijkstra3d, ours on {name}', risk, goal, contenders(risk, goal)['peer'], number)
            )
    for name, volume, source, theirs, instruction_set in races:
        _kernel.use_instruction_set(instruction_set)
        t = side_by_side({'peer': theirs, 'one': functools.partial(ours, volume, source, 1)}, 5)
        _kernel.use_instruction_set(0)
        row(
            [
                name,
                f'City, {len(volume)}³',
                ms(t['peer']),
                ms(t['one']),
                f'{t["peer"] / t["one"]:,.1f}×',
            ]
        )


def peak_growth(risk: Volume, size: float, work: str) -> float:
    """Bytes by which a new process's peak memory grows while it runs `work` on `risk_map`."""
    script = f"""
import sys, numpy as np
from voxel_risk_planner import *
def peak(): return int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024
risk = np.load(sys.argv[1])
before = peak()
risk_map = RiskMap(risk, {size})
{work}
print(peak() - before)
"""
    with tempfile.NamedTemporaryFile(suffix='.npy') as file:
        np.save(file.name, risk)
        return float(subprocess.check_output([sys.executable, '-c', script, file.name]))


def _peak_bytes(risk: Volume) -> float:
    work = 'Planner(risk_map, PlannerConfig(clearance=15)).wavefront([1790, 270, 930])'
    return peak_growth(risk, 20, work) / risk.size


def _plot(ratios: dict[str, tuple[float, float]], path: Path) -> None:
    figure = Figure(figsize=(8, 5.5), constrained_layout=True)
    panel, rows = figure.subplots(), np.arange(len(ratios))
    for shift, values, label in zip(
        (-0.2, 0.2), np.transpose(list(ratios.values())), ('1 thread', '2 threads'), strict=True
    ):
        panel.bar_label(
            panel.barh(rows + shift, values, 0.4, label=label), fmt='%.1f', padding=2, fontsize=8
        )
    panel.axvline(1, color='black', linewidth=0.8)
    panel.set_yticks(rows, list(ratios))
    panel.invert_yaxis()
    panel.set_xlabel('times as fast as dijkstra3d.distance_field')
    panel.legend(loc='lower right')
    figure.savefig(path, dpi=100)
